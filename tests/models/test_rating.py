"""Against KISSsoft's reports on the NREL 5 MW gearbox, and example 1 of ISO/TR 6336-30."""

import math

import numpy as np
import pytest
from pytest import approx

from models import BUILT_IN_MATERIALS, Material, Oil, build_model
from models.arrays import PITTING
from models.strength import rating
from models.strength.bending import bending_limit_mpa
from models.strength.pitting import contact_curve
from tests.models.gearboxes import design, gear, nrel_planetary, planetary, run, single, stage, steel

YEARS_20_H = 175_200


def nrel_helical(load_factor=1.0, rz_um=None):
    hard = {"material": steel(), "roughness_um": 0.6, "roughness_rz_um": rz_um}
    sizes = {"module_mm": 14, "face_width_mm": 360, "helix_angle_deg": 10, "centre_distance_mm": 861}
    pair = stage(gear(24, 0.48, **hard), gear(95, 0.6691, **hard), **sizes)
    oil = Oil(grade=220, temperature_c=80)
    return build_model(
        design(pair, rated_power_kw=5000, rated_speed_rpm=1165.9, load_factor=load_factor, oil=oil)
    )


def iso_example(rz_um=None):
    hard = {"material": steel(), "roughness_um": 1, "roughness_rz_um": rz_um}
    pair = stage(
        gear(17, 0.14522, tip_diameter_mm=159.66, **hard),
        gear(103, tip_diameter_mm=872.35, **hard),
        module_mm=8,
        face_width_mm=100,
        helix_angle_deg=15.8,
        centre_distance_mm=500,
        rack_dedendum=1.4,
        rack_tip_radius=0.39,
    )
    rated = {"rated_power_kw": 9 * 12 * math.pi, "rated_speed_rpm": 360, "oil": Oil(grade=320)}
    return build_model(design(pair, load_factor=1.1635, **rated))


def safeties(model, hours, mesh=0):
    turns = np.array([60.0 * hours * model.design.rated_speed_rpm])
    return [side.contact_safety(np.ones(1), np.ones(1), turns) for side in model.meshes[mesh].sides]


@pytest.mark.parametrize(
    ("model", "tips", "force", "millions", "angles", "ratios", "contact", "root"),
    [
        (
            nrel_planetary(),
            (978.808, 905.470, 2475.118),
            779_455,
            (1124.7, 419.0, 381.6),
            (28.118, 17.161),
            (1.115, 1.278),
            (759.92, 588.62),
            (113.46, 108.94, 95.70, 95.32),
        ),
        (
            nrel_helical(),
            (380.747, 1395.376),
            240_064,
            (12_256, 3096),
            (22.856,),
            (1.463,),
            (570.79,),
            (117.92, 127.69),
        ),
    ],
)
def test_geometry_and_nominal_stresses(model, tips, force, millions, angles, ratios, contact, root):
    (own,), meshes = model.stages, model.meshes
    assert [2 * abs(each.circles.tip) for each in model.gears] == approx(tips, abs=0.01)
    assert own.nominal_force_n == approx(force, rel=1e-4)
    turns = 60e-6 * YEARS_20_H * model.design.rated_speed_rpm
    assert [turns * each for each in own.contacts_per_input_turn.values()] == approx(millions, rel=2e-4)
    assert [math.degrees(mesh.geometry.working_angle) for mesh in meshes] == approx(angles, rel=1e-4)
    assert [mesh.rated_geometry.contact_ratio for mesh in meshes] == approx(ratios, rel=1e-3)
    assert [mesh.nominal_stress_mpa for mesh in meshes] == approx(contact, rel=1e-3)
    assert [side.nominal_root_stress_mpa for mesh in meshes for side in mesh.sides] == approx(root, rel=0.02)


@pytest.mark.parametrize(
    ("rz_um", "iso_rz_um", "within"), [((None, None), None, 0.025), ((4.8, 8), 6, 0.006)]
)
def test_contact_safety(rz_um, iso_rz_um, within):
    assert safeties(nrel_planetary(1.59, rz_um), YEARS_20_H) == approx([1.37, 1.41], rel=within)
    assert safeties(nrel_planetary(1.66, rz_um), YEARS_20_H, 1) == approx([1.80, 0.96], rel=within)
    assert safeties(nrel_helical(1.679, rz_um[0]), YEARS_20_H) == approx([1.81, 1.88], rel=within)
    assert safeties(iso_example(iso_rz_um), 50_000) == approx([1.029, 1.087], rel=within)


def test_the_second_nrel_stage_to_which_nothing_was_fitted():
    def second(load_factor):
        hard = {"material": steel(), "roughness_um": 0.6}
        soft = steel("42CrMo4", hardness_hv=252, contact_limit_mpa=700)
        gears = (
            gear(18, 0.389, **hard),
            gear(36, 0.5039, **hard),
            gear(93, 0.1171, material=soft, roughness_um=1.05),
        )
        sizes = {"module_mm": 21, "face_width_mm": 550, "centre_distance_mm": 584, "input": "carrier"}
        rated = {"rated_power_kw": 5000, "rated_speed_rpm": 47.763, "load_factor": load_factor}
        return build_model(design(planetary(*gears, **sizes), **rated))

    sun_side, ring_side = second(1.25 * 1.06 * 2.06), second(1.25 * 1.06 * 1.15)
    assert [mesh.nominal_stress_mpa for mesh in sun_side.meshes] == approx([573.40, 312.44], rel=1e-3)
    roots = [side.nominal_root_stress_mpa for mesh in sun_side.meshes for side in mesh.sides]
    assert roots[:3] == approx([73.95, 74.21, 61.98], rel=1e-3) and roots[3] == approx(69.12, rel=0.025)
    found = safeties(sun_side, YEARS_20_H) + safeties(ring_side, YEARS_20_H, 1)
    assert found == approx([1.21, 1.38, 3.43, 1.81], rel=0.02)


def test_the_iso_example_keeps_its_full_tips():
    (mesh,) = iso_example().meshes
    assert (mesh.rated_geometry.contact_ratio, mesh.nominal_stress_mpa) == approx(
        (1.54909, 1206.58), rel=5e-4
    )


@pytest.mark.parametrize(
    ("model", "number", "single_contact", "z_l", "z_v", "z_r", "z_w", "z_nt"),
    [
        (nrel_planetary(1, (4.8, 8)), 0, (1.04, 1.05), 1.020, 0.961, 1.024, 1, (0.909, 0.937)),
        (nrel_planetary(1, (4.8, 8)), 1, (1, 1), 1.038, 0.916, 1.025, 1.135, (0.937, 0.940)),
        (nrel_helical(1, 4.8), 0, (1, 1), 1.020, 1.022, 1.007, 1, (0.850, 0.881)),
    ],
)
def test_each_factor(model, number, single_contact, z_l, z_v, z_r, z_w, z_nt):
    mesh, speed = model.meshes[number], model.stages[0].speed_m_s
    geometry, softer = mesh.rated_geometry, mesh.sides[0].strength.softer_limit_mpa
    radius, (one, other) = geometry.pitch_radius_of_curvature, geometry.gears
    assert [rating.single_contact_factor(geometry, n) for n in (0, 1)] == approx(single_contact, abs=0.005)
    found = (
        rating.lubricant_factor(softer, 220),
        rating.velocity_factor(softer, np.array(speed)),
        rating.roughness_factor(softer, (one.rz_um + other.rz_um) / 2, radius),
        rating.work_hardening_factor(other, one, radius, 220 * speed),
    )
    assert found == approx((z_l, z_v, z_r, z_w), abs=0.001)
    at_knee = [
        side.contact_safety(np.ones(1), np.ones(1), np.array([5e7 / side.contacts_per_input_turn]))
        for side in mesh.sides
    ]
    assert np.divide(safeties(model, YEARS_20_H, number), at_knee) == approx(z_nt, abs=0.001)


def test_safety_falls_with_life_and_levels_off_at_both_ends():
    found = [safeties(iso_example(), hours)[0] for hours in (0.01, 1, 100, 1e4, 1e6, 1e8)]
    assert found[0] == approx(found[1]) == approx(1.6 * 1500 / (1206.58 * 1.1635**0.5), rel=1e-3)
    assert found[1] > found[2] > found[3] > found[4] == approx(found[5])


def test_a_spectrum_is_rated_between_its_loads():
    side, turns = iso_example().meshes[0].sides[0], np.full(2, 1e8)
    heavy, mixed, light = (
        side.contact_safety(np.array(load), np.ones(2), turns) for load in ([1.0, 1], [1, 0.5], [0.5, 0.5])
    )
    assert heavy < mixed < light == approx(heavy * 2**0.5)


@pytest.mark.parametrize("speed_rpm", [40, 360])
def test_pitting_damage_reaches_one_no_later_than_safety_does(speed_rpm):
    model = iso_example()
    hours = 1 / run(model, 1.1 * model.design.rated_torque_nm, speed_rpm)[0, 0, PITTING]
    duty = np.array([[1.1], [speed_rpm / 360], [60 * speed_rpm * hours]])
    assert 0.995 < model.meshes[0].sides[0].contact_safety(*duty) < 1.02


def test_spur_teeth_get_no_credit_for_their_contact_ratio_in_service():
    model = single(*[gear(40, material=steel())] * 2)
    side, rated = model.meshes[0].sides[0], model.rated_exposure_per_hour[0, 0, PITTING]
    stress = model.meshes[0].nominal_stress_mpa / rating.contact_ratio_factor(1.7135, 0)
    assert rated == approx(84_000 * side.contact_curve.damage_per_cycle(np.array(stress)), rel=0.01, abs=0)


def test_the_default_tip_rounding_wears_as_ever_and_leaves_the_ratings_alone():
    unwritten, written, full = (single(tip_rounding=each) for each in (None, 0.2, 0))
    worn = [
        each.advance(each.new_depth(), 1e4 * each.rated_exposure_per_hour) for each in (unwritten, written)
    ]
    assert (worn[0] == worn[1]).all()
    assert unwritten.meshes[0].nominal_stress_mpa == full.meshes[0].nominal_stress_mpa
    assert unwritten.gears[0].rated_root_stress_mpa == full.gears[0].rated_root_stress_mpa
    assert written.gears[0].rated_root_stress_mpa > full.gears[0].rated_root_stress_mpa


def test_neither_the_rounding_nor_the_full_tips_refuse_teeth_that_can_run():
    sun = single(gear(19, 0.617), gear(17, 0.8021), module_mm=45, centre_distance_mm=863)
    assert sun.meshes[0].geometry.contact_ratio == approx(1.115, rel=1e-3)
    assert "full tips would interfere" in single(14, 28).stages[0].notes[0]


@pytest.mark.parametrize(
    ("kind", "hardness", "contact", "bending"),
    [
        ("carbon_steel", {"hardness_hv": 200}, 545, 211),
        ("alloy_steel", {"hardness_hb": 300 / 1.05}, 766.9, 314.5),
        ("through_hardened", {"hardness_hv": 300}, 766.9, 314.5),
        ("alloy_steel", {"hardness_hv": 500}, 845.7, 340),
        ("cast_steel", {"hardness_hv": 300}, 680.8, 270.2),
        ("carburised", {"hardness_hv": 700}, 1500, 425),
        ("induction_hardened", {"hardness_hv": 550}, 1179.6, 365.9),
        ("nitrided", {"hardness_hrc": 62}, 1250, 420),
        ("nodular_iron", {"hardness_hb": 250}, 569.5, 206.5),
    ],
)
def test_strength_by_class(kind, hardness, contact, bending):
    material = Material(name="x", kind=kind, **hardness)
    found = contact_curve(material).limit_mpa, bending_limit_mpa(material)
    assert found == approx((contact, 2 * bending), rel=1e-4)


def test_every_grade_lies_in_its_class_and_needs_no_constant():
    for material in BUILT_IN_MATERIALS.values():
        model = single(*[gear(28, material=material)] * 2)
        assert not model.gears[0].notes and model.rated_exposure_per_hour.any()
    assert "from 200 to 360 HV" in single(gear(28, material=steel("4140", hardness_hv=450))).gears[0].notes[0]


def test_films_of_the_reference_gearbox():
    for model, films_um, ratios in (
        (nrel_planetary(), (0.390, 0.325), (0.649, 0.394)),
        (nrel_helical(), (1.54,), (2.567,)),
    ):
        found = model.film_ratios(
            *np.array([[model.design.rated_torque_nm], [model.design.rated_speed_rpm]])
        )[:, 0]
        assert found == approx(ratios, rel=0.015)
        assert found * [mesh.roughness_um for mesh in model.meshes] == approx(films_um, rel=0.015)


def test_wear_of_the_reference_gearbox_in_twenty_years():
    model = nrel_planetary()
    sun, planet, ring = model.advance(model.new_depth(), YEARS_20_H * model.rated_exposure_per_hour).max(
        axis=2
    )
    assert (sun[0], planet[0], ring[0]) == approx((0.136, 0.0341, 0.541), rel=0.03)
    assert sun[1] == ring[1] == 0 < planet[1]
