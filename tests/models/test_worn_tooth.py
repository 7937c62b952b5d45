import math

import numpy as np
import pytest
from pytest import approx

from models import build_model
from tests.models.gearboxes import ER5, VL10, gear, single

WEAR_PCT = np.linspace(0, 150, 1501)


def studied(**keys):
    return single(gear(28, **keys), 28).gears[0]


def test_form_factor_of_the_studied_tooth():
    assert studied().worn_tooth_rule.root_form == approx(0.439, rel=0.03)


@pytest.mark.parametrize(
    ("wear_pct", "pitted", "k_u"),
    [
        (0, False, 1),
        (20, False, 1),
        (25, False, 1.093),
        (30, False, 1.206),
        (20, True, 1.5625),
        (40, False, 2.778),
    ],
)
def test_check_values(wear_pct, pitted, k_u):
    assert studied().k_u(wear_pct, pitted) == approx(k_u, rel=0.01)


@pytest.mark.parametrize(
    "keys", [{}, {"worn_form_slope": 0.02}, {"worn_form_factor": 0.1}, {"worn_form_factor": 1}]
)
def test_k_u_is_finite_never_falls_and_is_never_lowered_by_pitting(keys):
    sound, pitted = (studied(**keys).k_u(WEAR_PCT, state) for state in (False, True))
    assert np.isfinite(pitted).all()
    assert (np.diff(sound) >= 0).all() and (np.diff(pitted) >= 0).all()
    assert (pitted >= sound).all() and sound.min() == 1


def test_the_slope_and_the_second_form_factor_are_configurable():
    root = studied().worn_tooth_rule.root_form
    assert studied(worn_form_slope=0.009).k_u(20.001, False) == approx(1, abs=1e-4)
    assert studied(worn_form_slope=0.009).k_u(30, False) == approx(root / (root - 0.09))
    assert studied(worn_form_factor=0.55).k_u(30, False) == approx(root / (0.55 - 0.225))


def test_more_teeth_and_more_shift_make_a_stronger_tooth():
    for pinions in ([gear(18), gear(28), gear(80)], [gear(28, -0.2), gear(28), gear(28, 0.4)]):
        forms = [single(pinion, 40).gears[0].worn_tooth_rule.root_form for pinion in pinions]
        assert forms[0] < forms[1] < forms[2]


def test_relative_wear_and_the_calliper():
    tooth = studied(pitch_wear_ratio=0.5)
    thinning_mm = 0.5 * 0.4 / math.cos(math.radians(20))
    assert tooth.relative_wear_pct(0.4) == approx(100 * thinning_mm / math.pi)
    assert tooth.thinning_mm("thickness", math.pi - thinning_mm) * tooth.depth_per_thinning == approx(0.4)
    assert tooth.relative_wear_pct(tooth.end_depth_mm) == approx(30)
    assert build_model(VL10).gears[0].new_thickness_mm == approx(18.620, rel=1e-4)


def test_the_output_says_when_a_gear_is_not_of_the_studied_kind():
    assert build_model(ER5).gears[0].k_u_note is None
    assert "helical teeth, carburised, module 10" in build_model(VL10).gears[0].k_u_note


@pytest.mark.parametrize("teeth", [10, 14, 28, 200])
def test_the_generated_flank_runs_from_root_to_tip_without_a_jump(teeth):
    tooth = single(gear(teeth, 0.25), gear(40, -0.25), tip_rounding=0.3, helix_angle_deg=15).gears[0].tooth
    x, y = tooth.flank
    radius = np.hypot(x, y)
    assert radius[[0, -1]] - tooth.radius == approx([-1.0, 1.25])
    assert (np.diff(radius) >= 0).all()
    assert np.hypot(np.diff(x), np.diff(y)).max() < 0.05
    on_reference = np.interp(tooth.radius, radius, np.arctan2(x, y)) * tooth.teeth
    assert on_reference == approx(math.pi / 2 + 0.5 * math.tan(math.radians(20)), rel=1e-3)


def test_undercut_and_contact_on_the_fillet_are_noted():
    assert (
        "root fillet"
        in single(gear(28, 0.5), gear(200, -0.5), tip_rounding=0, rack_dedendum=1.1).gears[0].notes[0]
    )
    assert not any(each.notes for built_in in (VL10, ER5) for each in build_model(built_in).gears)
    assert "undercuts" in single(15, 28).gears[0].notes[0]
    assert single(18, 28).gears[0].notes == ()


@pytest.mark.parametrize("index", [0, 1], ids=["pinion", "wheel"])
@pytest.mark.parametrize(("wear_pct", "section"), [(10, "root"), (25, "wear step"), (500, "wear step")])
def test_the_outline_loses_metal_on_the_worn_side_only(index, wear_pct, section):
    model = build_model(ER5)
    tooth, depth = model.gears[index], model.advance(model.new_depth(), model.rated_exposure_per_hour)[index]
    depth *= wear_pct / tooth.relative_wear_pct(depth.max())
    outline = tooth.tooth_outline(depth)
    lost_on_coast, lost_on_drive = np.split(outline.new_x - outline.worn_x, 2)
    coast, drive = np.split(outline.worn_x, 2)
    assert outline.section == section
    assert not lost_on_coast.any()
    assert (drive[::-1] >= coast - 1e-12).all()
    assert outline.section_y < 0 and outline.new_y.max() == approx(2, abs=0.02)
    if wear_pct < 30:
        assert lost_on_drive.max() == approx(depth.max(), rel=0.1)
