import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from models import DesignError, Dynamics, Oil, build_model
from models.arrays import COAST, DRIVE, WEAR, WORK
from models.train.gearbox import GearboxModel
from models.train.lubrication import mesh_films
from tests.models.gearboxes import STEEL, design, gear, planetary, run, single, stage, steel

pytestmark = pytest.mark.filterwarnings("error")
HARD = steel()


def hard(teeth, shift=0.0, **keys):
    return gear(teeth, shift, material=HARD, **keys)


def deepest(model, *duties):
    return model.advance(model.new_depth(), sum(run(model, *duty) for duty in duties)).max(axis=2)


LAYOUTS = {
    "sun": design(planetary()),
    "carrier": design(planetary(input="carrier", helix_angle_deg=8), rated_speed_rpm=200),
    "idler": design(stage(hard(21), hard(50), idler=hard(30))),
    "pinions": design(stage(hard(21), hard(90), pinions=2), enclosure="dusty"),
    "spiral": design(
        stage(hard(17, 0.3), hard(41, -0.3), layout="bevel", face_width_mm=12, helix_angle_deg=35)
    ),
}
each_layout = pytest.mark.parametrize("model", [*map(build_model, LAYOUTS.values())], ids=LAYOUTS)


def test_a_planetary_stage_by_hand():
    model = build_model(design(planetary(efficiency=0.9), stage(hard(20), hard(40), name="last")))
    carrier = 1400 / (1 + 87 / 21)
    relative = 1400 - carrier
    assert model.gear_ids[:3] == ("main.sun", "main.planet", "main.ring")
    assert [each.mates for each in model.gears[:2]] == [("main.planet",), ("main.sun", "main.ring")]
    assert model.rated_exposure_per_hour[:4, :, WORK] / 60 == approx(
        np.array([[3 * relative, 0], [relative * 21 / 33] * 2, [3 * carrier, 0], [carrier, 0]])
    )
    first, last = model.stages
    assert (first.nominal_force_n, first.load_factor) == approx((9549.3 / (3 * 21), 1.1), rel=1e-5)
    assert last.nominal_force_n == approx(9549.3 * 0.9 * 108 / 21 / 20, rel=1e-5)
    assert [each.bending_limit_mpa for each in model.gears[:3]] == approx([850, 0.7 * 850, 850])


def test_driving_the_carrier_wears_as_driving_the_sun_at_the_same_speeds():
    ratio = planetary().ratio
    by_sun, by_carrier = (build_model(design(planetary(input=each))) for each in ("sun", "carrier"))
    assert by_carrier.design.ratio == approx(1 / ratio)
    assert deepest(by_carrier, (10 * ratio, 500 / ratio, 1e4)) == approx(deepest(by_sun, (10, 500, 1e4)))


@pytest.mark.parametrize("material", [HARD, STEEL], ids=["film", "fatigue"])
def test_an_idler_wears_on_both_flanks_as_in_two_pairs(material):
    pinion, idler, wheel = (gear(teeth, material=material) for teeth in (21, 30, 50))
    train = deepest(single(pinion, wheel, idler=idler), (10, 1400, 1e4))
    first = deepest(single(pinion, idler), (10, 1400, 1e4))
    second = deepest(single(idler, wheel), (10 * 30 / 21, 980, 1e4))
    expected = [[first[0, DRIVE], 0], [first[1, DRIVE], second[0, DRIVE]], [second[1, DRIVE], 0]]
    assert train == approx(np.array(expected), rel=0.002)


@each_layout
def test_reversed_torque_swaps_the_flanks_and_both_ways_add_up(model):
    ahead, back = (10, 900, 1e4), (-6, 300, 3e4)
    assert deepest(model, (-10, 900, 1e4)) == approx(deepest(model, ahead)[:, ::-1])
    stepwise = model.advance(model.advance(model.new_depth(), run(model, *ahead)), run(model, *back))
    assert model.advance(model.new_depth(), run(model, *ahead) + run(model, *back)) == approx(stepwise)


def test_two_pinions_give_the_wheel_twice_the_contacts_at_half_the_force():
    two, twin = (
        single(hard(21), hard(90), **keys)
        for keys in ({"pinions": 2, "mesh_load_factor": 1}, {"load_paths": 2})
    )
    assert two.gears[1].rated_root_stress_mpa == twin.gears[1].rated_root_stress_mpa
    assert deepest(two, (10, 900, 1e4)) == approx(deepest(twin, (10, 900, 1e4)) * [[1], [2]])


def test_a_bevel_pair_is_its_virtual_pair_with_the_real_contacts():
    # Cones of 36.87° and 53.13° and a cone distance of 60: at the middle of the face the module is 3.6.
    bevel = single(hard(18), hard(24), layout="bevel", module_mm=4, face_width_mm=12)
    geometry = bevel.meshes[0].geometry
    assert (geometry.module, *(each.teeth for each in geometry.circles)) == approx((3.6, 22.5, 40))
    assert bevel.stages[0].nominal_force_n == approx(9549.3 / (3.6 * 9), rel=1e-5)
    assert bevel.rated_exposure_per_hour[:, DRIVE, WORK] == approx([84_000, 63_000])
    assert "approximate" in bevel.stages[0].notes[0] and "dynamics" in bevel.stages[0].notes[1]
    mean = single(hard(18), hard(24), layout="bevel", module_mm=3.6, module_at="mean", face_width_mm=12)
    assert mean.meshes[0].nominal_stress_mpa == approx(bevel.meshes[0].nominal_stress_mpa)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: planetary(planets=5), "planets = 5 cannot be assembled.*108 teeth.*allow 1 or 2 or 3 or 4$"),
        (lambda: planetary(planets=6), "planets = 6.*tips collide"),
        (lambda: planetary(ring=90), "planets do not fit.*ring.teeth"),
        (lambda: planetary(ring=hard(87, -0.5)), "planets do not fit.*ring.profile_shift"),
        (lambda: planetary(ring=30), "ring.teeth = 30.*about 87"),
        (lambda: planetary(18, 18, 54), "interference.*ring.tip_diameter_mm, which must be over 104.43"),
        (lambda: planetary(ring=None), "ring is missing"),
        (lambda: planetary(dynamics=Dynamics()), "let load_factor stand"),
        (lambda: stage(idler=gear(30), dynamics=Dynamics()), "let load_factor stand"),
        (lambda: stage(planets=3), 'planets is not for a pair.*layout = "planetary"'),
        (lambda: stage(idler=gear(30), centre_distance_mm=58), "remove centre_distance_mm"),
        (lambda: stage(layout="bevel", face_width_mm=30), "face_width_mm = 30 reaches.*under 18.3"),
        (lambda: stage(30, 40, pinions=8), "pinions = 8 do not fit"),
        (lambda: stage(20, 60, layout="bevel", shaft_angle_deg=130), "lower shaft_angle_deg"),
    ],
)
def test_a_train_that_cannot_work_is_refused_with_the_key(build, words):
    with pytest.raises(DesignError, match=words):
        GearboxModel(design(build()))


def test_the_widest_face_that_a_bevel_refusal_names_is_taken():
    assert single(layout="bevel", face_width_mm=18.2).gear_ids


def test_a_ring_that_pinches_its_planets_is_noted():
    def noted(ring_shift):
        notes = build_model(design(planetary(ring=hard(87, ring_shift)))).stages[0].notes
        return [note for note in notes if "thinner" in note]

    assert noted(0) == noted(-0.1) == []
    assert "planet and ring imply a centre distance of 53.797 mm. 54 mm is used" in noted(0.1)[0]


@pytest.mark.parametrize("keys", [{"oil": Oil(grade=320)}, {"enclosure": "dusty"}])
def test_oil_or_dust_that_the_law_ignores_is_noted(keys):
    assert "no part in the fatigue law" in build_model(design(stage(), **keys)).stages[0].notes[-1]
    assert build_model(design(stage(law="film"), **keys)).stages[0].notes == single().stages[0].notes == ()


def test_a_pair_has_the_attributes_that_it_was_released_with():
    model = build_model(design(stage(20, 40, efficiency=0.9), stage(20, 60, name="slow"), load_factor=1.5))
    slow, wheel = model.stages[1], model.gears[3]
    assert (slow.upstream_ratio, slow.stage.engagements, wheel.turns_per_input_turn) == approx((2, 1, 1 / 6))
    assert (slow.pinion_torque_nm, slow.tangential_force_n) == approx((17.189, 1289.2), rel=1e-4)
    assert slow.line_load.max() == approx(1289.2 / 16 / math.cos(math.radians(20)), rel=1e-4)
    assert (slow.geometry.centre_distance, slow.contact_length_mm.min()) == approx((80, 16))
    assert slow.pitch_pressure_mpa in slow.pressure_mpa and len(slow.path.roll) == 40 and slow.unevenness
    assert wheel.depth_from_thickness(math.pi - 0.1) == approx(0.09397, rel=1e-4)
    assert wheel.exposure_per_turn(np.array([2.0]))[WEAR] == approx(2**wheel.wear.load_exponent)
    assert wheel.contact_curve.limit_mpa == 670


def test_pitch_errors_reach_both_meshes_of_a_planet():
    model = build_model(design(planetary(ring=hard(87, pitch_error_sd_um=4))))
    sun, planet, ring = (each.k_h_alpha(10) for each in model.gears)
    assert sun == 1 < min(planet, ring)


def test_the_case_limits_wear_under_the_film_law_or_where_it_is_written():
    old = {"material": replace(HARD, wear_resistance=1e6, wear_exponent=2)}
    gears = [
        hard(28),
        hard(28, case_depth_mm=0.8),
        hard(28, wear_limit_mm=0.5),
        gear(28, material=steel("C45")),
    ]
    gears += [gear(28, **old), gear(28, case_depth_mm=0.8, **old)]
    assert [single(each, each).gears[0].wear_limit_mm for each in gears] == [0.15, 0.4, 0.5, None, None, 0.4]


def test_the_law_follows_from_the_constants_and_sets_the_doubt():
    dusty = gear(28, material=replace(HARD, archard_mm2_per_n=1e-11))
    stages = stage(), stage(dusty, dusty), stage(28, hard(28)), stage(law="film")
    assert [each.wear_law for each in stages] == ["fatigue", "archard", "film", "film"]
    assert [build_model(design(each)).gears[0].rate_doubt for each in stages] == [3, 3, 10, 10]


@each_layout
def test_hotter_or_slower_running_never_wears_less_a_turn(model):
    torque, speeds, heat = np.full(300, 10.0), np.geomspace(3e4, 1e-3, 300), np.linspace(-60, 260, 300)
    slower = model.exposure(torque, speeds, 1 / speeds)[..., WEAR]
    hotter = model.exposure(torque, np.full(300, 500.0), np.ones(300), heat)[..., WEAR]
    for dose in (slower, hotter):
        assert (np.diff(dose, axis=0) >= -1e-12 * dose[1:]).all()
        assert dose[-1].sum() > 1.5 * dose[0].sum()


@each_layout
def test_an_unknown_temperature_is_the_designs(model):
    load = np.full(2, 10.0), np.full(2, 500.0), np.ones(2)
    assert model.exposure(*load, np.array([math.nan, 60])) == approx(model.exposure(*load), abs=0, rel=1e-12)


def test_thicker_oil_smoother_flanks_and_harder_steel_wear_less():
    def wear(oil=None, **keys):
        pair = stage(*[gear(28, **{"material": HARD} | keys)] * 2)
        return deepest(build_model(design(pair, oil=oil)), (10, 500, 1e4)).max()

    assert wear(Oil(grade=100)) > wear() > wear(Oil(grade=460))
    assert wear(roughness_um=0.4) < wear() < wear(material=steel("4140"))
    assert wear(material=steel(hardness_hv=350)) == approx(4 * wear())


@each_layout
@pytest.mark.parametrize("factor", [0, 0.5, 1.7])
def test_scaling_a_steady_load_thins_the_film_too(model, factor):
    true = run(model, 10 * factor, 900)[..., WEAR]
    assert model.scale_load(run(model, 10, 900), factor)[..., WEAR] == approx(true)


def test_the_thin_part_of_a_duty_is_named():
    model = single(hard(28), hard(28), module_mm=6)
    duty = np.array([[10, 3000, 60, math.nan], [10, 50, 20, 90], [10, 100, 20, 70], [0, 1, 900, 20]]).T
    (film,) = mesh_films(model, *duty)
    assert film.film_ratio < 0.1 and film.usual_film_ratio > 1
    assert film.thin_part == "40 % of the time under load, at 50 to 100 rpm with the oil at 70 to 90 °C"
    assert mesh_films(model, *duty[:, 3:]) == []


@each_layout
@pytest.mark.parametrize("ratio", [1, 0.5])
def test_the_drawing_shows_the_thinning_that_is_counted_on_a_smooth_flank(model, ratio):
    (own,) = model.design.stages
    gears = {role: replace(each, pitch_wear_ratio=ratio) for role, each in own.members.items()}
    model = build_model(replace(model.design, stages=(replace(own, **gears),)))
    for tooth, depth in zip(
        model.gears, model.advance(model.new_depth(), model.rated_exposure_per_hour), strict=True
    ):
        depth *= 21 * ratio / tooth.relative_wear_pct(depth.max(axis=1).sum())
        outline = tooth.tooth_outline(depth)
        lost = np.split(outline.new_x - outline.worn_x, 2)
        height, across = np.split(outline.new_y, 2)[0], lost[1][::-1] - lost[0]
        assert np.interp(0, height, across) / tooth.new_thickness_mm == approx(0.21 * ratio, rel=0.01)
        slope = np.sign(np.diff(across[across > 0]).round(9))
        assert np.count_nonzero(np.diff(slope[slope != 0])) <= 2


@settings(derandomize=True, deadline=None, database=None, max_examples=80)
@given(
    st.tuples(st.integers(9, 60), st.integers(9, 60), st.integers(-1, 1)),
    st.tuples(st.floats(-0.3, 0.9), st.floats(-0.3, 0.9)),
    st.sampled_from([HARD, STEEL]),
    st.sampled_from([0, 12, 30]),
    st.sampled_from([15, 20, 28]),
)
def test_any_planetary_stage_is_refused_in_words_or_gives_sane_numbers(teeth, shifts, material, helix, angle):
    sun, planet = (gear(*each, material=material) for each in zip(teeth, shifts, strict=False))
    ring_shift = max(-2, teeth[2] / 2 - shifts[0] - 2 * shifts[1])
    ring = gear(teeth[0] + 2 * teeth[1] + teeth[2], ring_shift, material=material)
    try:
        model = GearboxModel(
            design(planetary(sun, planet, ring, planets=1, helix_angle_deg=helix, pressure_angle_deg=angle))
        )
    except DesignError:
        return
    depth = model.advance(model.new_depth(), 1e5 * model.rated_exposure_per_hour)
    assert np.isfinite(depth).all() and depth.min() >= 0 and depth[1, COAST].any()
    for tooth, own in zip(model.gears, depth, strict=True):
        assert 0.3 < tooth.rated_root_stress_mpa / (model.stages[0].nominal_force_n / 32) < 12
        assert np.isfinite(tooth.tooth_outline(own).worn_x).all()
