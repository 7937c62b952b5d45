import math

import numpy as np
import pytest
from pytest import approx

from tests.models.gearboxes import gear, nrel_planetary, single

SUN = single(
    gear(19, 0.617), gear(17, 0.8021), module_mm=45, face_width_mm=491, centre_distance_mm=863, tip_rounding=0
).gears[0]
PINION, WHEEL = single(
    gear(24, 0.48),
    gear(95, 0.6691),
    module_mm=14,
    face_width_mm=360,
    helix_angle_deg=10,
    centre_distance_mm=861,
).gears


@pytest.mark.parametrize(
    ("tooth", "method", "setting", "new", "thinning", "worn"),
    [
        (SUN, "span", 3, 363.082, 0.175, 362.917),
        (SUN, "over_pins", 95, 1050.690, 0.175, 1050.390),
        (SUN, "chord", 64.317, 90.726, 0.175, 90.551),
        (nrel_planetary().gears[2], "over_pins", 80, 2445.378, 0.430, 2446.539),
        (PINION, "span", 4, 154.167, 0.130, 154.045),
        (PINION, "over_pins", 28, 397.284, 0.130, 397.035),
        (PINION, "chord", 20.271, 26.857, 0.130, 26.727),
        (WHEEL, "span", 13, 542.490, 0.240, 542.264),
        (WHEEL, "over_pins", 25, 1404.574, 0.240, 1403.997),
    ],
)
def test_the_sizes_in_the_kisssoft_reports(tooth, method, setting, new, thinning, worn):
    found = [tooth.thinning_mm(method, value, setting) for value in (new, worn)]
    assert found == approx([0, thinning], abs=0.005)


@pytest.mark.parametrize("height_mm", [0.5, 1.5, 3.0])
def test_a_chord_at_any_height_agrees_with_the_generated_flank(height_mm):
    tooth = single(40, 40).gears[0]
    x, y = (2 * values for values in tooth.tooth.flank)
    assert tooth.thinning_mm("chord", 2 * np.interp(42 - height_mm, y, x), height_mm) == approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("method", "value", "setting", "words"),
    [
        ("span", 154, None, "needs span_teeth"),
        ("span", 360, 9, "miss the flanks.*span 4 teeth"),
        ("span", 154, 3.5, "miss the flanks"),
        ("span", 154.1, 3, "cannot be of this gear"),
        ("span", 6.07, 4, "check span_teeth, the gear and the unit"),
        ("over_pins", 340, 5, "do not rest on the flanks.*23.8 mm"),
        ("over_pins", 600, 120, "do not rest on the flanks"),
        ("over_pins", 15.6, 28, "cannot be of this gear"),
        ("chord", 30, 40, "below the working flank.*20.30 mm"),
        ("chord", math.nan, 20, "cannot be of this gear"),
    ],
)
def test_a_gauge_that_cannot_have_read_so_is_refused_in_words(method, value, setting, words):
    with pytest.raises(ValueError, match=words):
        PINION.thinning_mm(method, value, setting)


def test_a_face_too_narrow_for_the_span_is_refused():
    with pytest.raises(ValueError, match="measure over pins"):
        single(90, 90, helix_angle_deg=30, face_width_mm=8).gears[0].thinning_mm("span", 90, 15)


def test_a_thinning_limit_lowers_the_end_of_life_and_never_raises_it():
    low, high = single(gear(28, thinning_limit_mm=0.314), gear(28, thinning_limit_mm=2)).gears
    assert (low.thinning_limit_pct, high.thinning_limit_pct) == approx((10, 30), rel=1e-3)
    assert low.end_depth_mm == approx(0.314 * low.depth_per_thinning) == 0.314 * low.backlash_per_thinning
    wear = np.array([[0, 0], [low.end_depth_mm] * 2])
    assert low.first_limit(np.array([0.0, 100]), wear, math.inf, False) == (approx(50), "thinning")
    assert low.mates == (high.id,)


def test_a_ring_and_a_bevel_gear_take_only_the_gauges_that_suit_them():
    ring, bevel = nrel_planetary().gears[2], single(20, 40, layout="bevel", face_width_mm=10).gears[0]
    x, y = (45 * values for values in ring.tooth.flank)
    chord_mm = 2 * np.interp(ring.circles.tip - 50, y, x)
    assert ring.thinning_mm("chord", chord_mm, 50) == approx(0, abs=0.005)
    for tooth, method, words in ((ring, "span", "between pins"), (bevel, "over_pins", "suit a bevel")):
        with pytest.raises(ValueError, match=words):
            tooth.thinning_mm(method, 40, 3)
