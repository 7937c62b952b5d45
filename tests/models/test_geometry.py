import math

import numpy as np
import pytest

from models import DesignError
from models.geometry.pair import contact_path, inverse_involute, involute
from models.train.contact import least_contact_length
from tests.models.gearboxes import gear, pair_geometry, single, stage, vl10


@pytest.mark.parametrize(
    ("pair", "working_angle", "distance", "tips", "contact_ratio"),
    [
        (
            vl10(centre_distance_mm=None, tip_rounding=0).stages[0],
            23.24452,
            616.3954,
            (280.386, 991.999),
            1.37749,
        ),
        (stage(28, 28, tip_rounding=0), 20, 56, (60, 60), 1.638),
    ],
)
def test_check_values(pair, working_angle, distance, tips, contact_ratio):
    geometry = pair_geometry(pair)
    assert math.degrees(geometry.working_angle) == pytest.approx(working_angle, rel=1e-4)
    assert geometry.centre_distance == pytest.approx(distance, rel=1e-4)
    assert [2 * circles.tip for circles in geometry.circles] == pytest.approx(tips, rel=1e-4)
    assert geometry.contact_ratio == pytest.approx(contact_ratio, rel=1e-4)


def test_a_given_centre_distance_overrides_the_shifts():
    geometry = pair_geometry(vl10().stages[0])
    assert geometry.centre_distance == 615.222
    assert geometry.shifts_centre_distance == pytest.approx(616.395, rel=1e-5)


@pytest.mark.parametrize(
    ("pair", "words"),
    [
        (stage(14, 28, tip_rounding=0), "interference.*pinion.profile_shift"),
        (stage(28, 14, tip_rounding=0), "interference.*wheel.profile_shift"),
        (stage(gear(12, 1.0), gear(90, -1.0)), "pinion has a pointed tip"),
        (stage(28, 28, tip_rounding=0.5), "contact ratio is 0.8.*below 1"),
        (stage(28, 28, centre_distance_mm=560), "centre_distance_mm = 560.*imply 56.000"),
        (stage(gear(20, -1), gear(20, -1)), "profile_shift sums to -2"),
        (stage(gear(28, tip_diameter_mm=50), 28), "no involute flank.*tip_diameter_mm"),
        (stage(gear(28, tip_diameter_mm=61.5), 28), "runs into its mate's root"),
    ],
)
def test_teeth_that_cannot_run_are_refused(pair, words):
    with pytest.raises(DesignError, match=words):
        pair_geometry(pair)


def test_overlap_makes_up_for_a_short_path():
    assert pair_geometry(stage(28, 28, tip_rounding=0.5, helix_angle_deg=20)).contact_ratio < 1


@pytest.mark.parametrize("degrees", [0.5, 5, 20, 45, 80])
def test_inverse_involute(degrees):
    assert math.degrees(inverse_involute(involute(math.radians(degrees)))) == pytest.approx(degrees)


def test_the_grid_holds_the_ends_the_pitch_point_and_both_sides_of_each_change():
    geometry = pair_geometry(stage(18, 28))
    path = contact_path(geometry)
    assert (path.roll[0], path.roll[-1]) == (geometry.entry, geometry.exit)
    assert geometry.pitch_point in path.roll
    assert (np.diff(path.roll) >= 0).all()
    for change in (geometry.exit - geometry.base_pitch, geometry.entry + geometry.base_pitch):
        assert sorted(path.pairs[path.roll == change]) == [1, 2]


def test_a_contact_ratio_over_two_alternates_two_and_three_pairs():
    geometry = pair_geometry(stage(80, 90, pressure_angle_deg=14.5, tip_rounding=0))
    assert geometry.contact_ratio > 2
    assert set(contact_path(geometry).pairs) == {2, 3}


@pytest.mark.parametrize(("contact_ratio", "overlap"), [(1.05, 1.32), (1.7, 0.6), (1.4, 0.2), (0.8, 1.5)])
def test_least_contact_length_against_counting_the_lines(contact_ratio, overlap):
    lag, phase = np.linspace(0, overlap, 1000)[:, None], np.linspace(0, 1, 200)
    lines = sum((phase - lag) % 1 + pair < contact_ratio for pair in range(2))
    counted = 100 * lines.mean(axis=0).min()
    assert least_contact_length(100, contact_ratio, overlap, 0) == pytest.approx(counted, rel=0.005)


def test_arc_teeth_keep_the_spur_section_and_carry_load_as_two_helical_halves():
    arc, spur = single(face_width_mm=40, arc_radius_mm=30).meshes[0], single(face_width_mm=40).meshes[0]
    geometry = arc.geometry
    assert geometry.circles == spur.geometry.circles
    assert geometry.overlap_ratio == pytest.approx((30 - math.sqrt(500)) / (2 * math.pi))
    half = least_contact_length(20, geometry.contact_ratio, geometry.overlap_ratio, geometry.base_helix_angle)
    assert arc.contact_length_mm == pytest.approx(2 * half)
    assert arc.pitch_pressure_mpa < spur.pitch_pressure_mpa
