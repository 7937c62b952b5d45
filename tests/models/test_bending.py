import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from models import BUILT_IN_MATERIALS, build_model
from models.strength.bending import bending_limit_mpa, root_factors, size_factor, static_strength_mpa
from tests.models.gearboxes import MILL, STEEL, VL10, gear, run, single

GREY, MODIFIED, CARBURISED = (BUILT_IN_MATERIALS[name] for name in ("SCh21-40", "MSCh28-48", "20KhN3A"))


def factors(model):
    return [root_factors(each.sides[0].mesh.rated_geometry, each.tooth) for each in model.gears]


def test_iso_factors_of_equal_gears():
    assert factors(single(28, 28, tip_rounding=0))[0] == approx((1.460, 1.905), rel=0.005)


def test_iso_factors_of_fzg_type_c():
    pinion, wheel = gear(16, 0.1817, tip_diameter_mm=82.6353), gear(24, 0.1715, tip_diameter_mm=118.5435)
    on_pinion, on_wheel = factors(single(pinion, wheel, module_mm=4.5, tip_rounding=0))
    assert on_pinion == approx((1.689, 1.851), rel=0.005)
    assert on_wheel == approx((1.583, 1.917), rel=0.005)


def test_root_stress_and_safety_by_hand():
    model = single(28, 28, tip_rounding=0)
    pinion, stress = model.gears[0], 9549.3 / 28 / (16 * 2) * 1.460 * 1.905
    assert pinion.fatigue_safety(model.rated_exposure_per_hour[0]) == approx(525 / stress, rel=0.005)
    safety = pinion.static_safety(np.array([9.5493, -19.0986, 0]), np.array([1400, 0, 1400]))
    assert safety == approx([931 / stress, 931 / stress / 2, math.inf], rel=0.005)


def test_twin_paths_halve_the_root_stress_and_pairs_in_mesh_do_not():
    one, twin, shared = (single(**keys).gears[0] for keys in ({}, {"load_paths": 2}, {"pairs_in_mesh": 2}))
    assert one.rated_root_stress_mpa == approx(2 * twin.rated_root_stress_mpa) == shared.rated_root_stress_mpa


@pytest.mark.parametrize(
    ("material", "expected"),
    [
        (GREY, (1, 0.992, 0.771, 0.671)),
        (MODIFIED, (1, 1, 0.828, 0.748)),
        (replace(GREY, size_slope=0.163), (1, 1, 0.824, 0.742)),
        (replace(GREY, size_coefficients=None), (1, 0.992, 0.771, 0.671)),
        (STEEL, (1, 1, 0.97, 0.91)),
        (CARBURISED, (1, 1, 0.95, 0.85)),
    ],
)
def test_size_factor(material, expected):
    assert [size_factor(material, module) for module in (2, 5, 10, 20)] == approx(expected, abs=6e-4)


def test_the_size_factor_of_steel_levels_off():
    assert (size_factor(STEEL, 60), size_factor(CARBURISED, 60)) == (0.85, 0.8)


def test_the_size_factor_is_in_both_safeties_and_flagged_past_module_20():
    iron = replace(GREY, wear_resistance=1e6, wear_exponent=2)
    real, ideal = (
        single(gear(28, material=each), module_mm=20) for each in (iron, replace(iron, size_slope=0.2))
    )
    load, hour = np.array([[1000.0], [100.0]]), real.rated_exposure_per_hour[0]
    assert real.gears[0].fatigue_safety(hour) / ideal.gears[0].fatigue_safety(hour) == approx(0.671, rel=1e-3)
    assert real.gears[0].static_safety(*load) / ideal.gears[0].static_safety(*load) == approx(0.671, rel=1e-3)
    assert real.gears[0].notes == ()
    assert "extrapolated" in single(gear(28, material=iron), module_mm=25).gears[0].notes[0]


def test_customary_limits_and_their_overrides():
    assert [bending_limit_mpa(each) for each in (STEEL, CARBURISED, GREY)] == approx([525, 800, 117.6])
    assert [static_strength_mpa(each) for each in (STEEL, GREY, MODIFIED)] == [931, 392, 471]
    assert bending_limit_mpa(replace(STEEL, bending_limit_mpa=400)) == 400


def test_fatigue_safety_ignores_the_length_of_the_duty_and_idling():
    model = build_model(VL10)
    wheel, torque = model.gears[1], VL10.rated_torque_nm
    heavy = run(model, 2 * torque, 400)[1]
    safety = wheel.fatigue_safety(heavy)
    assert safety == approx(wheel.fatigue_safety(model.rated_exposure_per_hour[1]) / 2)
    assert wheel.fatigue_safety(np.array([heavy * 1e-9, heavy * 1e9])) == approx(safety)
    assert wheel.fatigue_safety(heavy + run(model, 0, 400, 99)[1]) == approx(safety)
    assert wheel.fatigue_safety(heavy + run(model, torque / 50, 400, 9)[1]) == approx(safety, rel=0.02)
    assert wheel.fatigue_safety(heavy + run(model, -torque, 400, 99)[1]) == approx(safety)
    assert wheel.fatigue_safety(run(model, 0, 400)[1]) == math.inf


def test_a_mixed_duty_is_no_safer_than_by_miners_mean():
    model = build_model(VL10)
    wheel, hour = model.gears[1], model.rated_exposure_per_hour[1]
    mixed = wheel.fatigue_safety(9 * hour + run(model, 2 * VL10.rated_torque_nm, 400)[1])
    rated = wheel.fatigue_safety(hour)
    assert rated / 2 < mixed < rated / (0.9 + 0.1 * 2**6) ** (1 / 6)


class TestFirstLimit:
    HOURS = np.array([0.0, 1000.0])
    UNLIMITED = single().gears[0]
    AT_30_PCT = UNLIMITED.end_depth_mm

    def limit(self, tooth, drive_mm, coast_mm=0.0, safety=math.inf, pitted=False):
        return tooth.first_limit(self.HOURS, np.array([[0, 0], [drive_mm, coast_mm]]), safety, pitted)

    def test_the_depth_limit_is_per_flank_and_thinning_adds_both(self):
        pinion = build_model(MILL).gears[0]
        assert self.limit(pinion, 0.1, 1.2) == (approx(500), "wear_limit")
        assert self.limit(pinion, 1.0, 1.0) == (approx(500 * self.AT_30_PCT), "thinning")

    @pytest.mark.parametrize(("wear_pct", "pitted"), [(25, False), (21, False), (10, True), (29, True)])
    def test_bending_ends_life_where_k_u_uses_up_the_safety(self, wear_pct, pitted):
        safety = 1.2 * self.UNLIMITED.k_u(wear_pct, pitted)
        when = self.limit(self.UNLIMITED, self.AT_30_PCT, safety=safety, pitted=pitted)
        assert when == (approx(1000 * wear_pct / 30), "bending")

    def test_a_strong_tooth_ends_by_thinning_and_a_weak_one_at_once(self):
        assert self.limit(self.UNLIMITED, 2 * self.AT_30_PCT, safety=1.5) == (approx(500), "thinning")
        assert self.limit(self.UNLIMITED, 0, safety=1.19) == (0, "bending")

    def test_without_wear_the_nearest_limit_is_named(self):
        assert self.limit(build_model(MILL).gears[0], 0) == (math.inf, "wear_limit")
        assert self.limit(self.UNLIMITED, 0) == (math.inf, "thinning")
