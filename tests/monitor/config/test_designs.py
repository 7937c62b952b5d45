"""Drawings as they come: units, grades and layouts, through the config and `life`."""

import re

import msgspec
import pytest
from pytest import approx

from models import BUILT_IN_DESIGNS, Design, build_model
from models.strength.pitting import contact_curve
from monitor.errors import UsageError
from tests.harness.site import MILL
from tests.shared_data import ROOT

EXAMPLES = sorted((ROOT / "config" / "designs").glob("*.toml"))
WINCH = """
[design.winch]
rated_power_kw = 90
rated_speed_rpm = 1480
oil = { grade = 220 }
[[design.winch.stage]]
name = "first"
layout = "planetary"
pressure_angle_deg = 20
module_mm = 4
face_width_mm = 60
sun = { teeth = 21, material = "18CrNiMo7-6", roughness_um = 0.6, case_depth_mm = 0.9 }
planet = { teeth = 33, material = "18CrNiMo7-6" }
ring = { teeth = 87, material = "42CrMo4" }
"""


def ring_material(site, name="42CrMo4", more=""):
    return site.configure(WINCH.replace("42CrMo4", name) + more).config.designs["winch"].gears[2].material


def test_inches_pitch_and_horsepower(site):
    text = WINCH.replace("module_mm", "diametral_pitch").replace("face_width_mm = 60", "face_width_in = 2.5")
    text = text.replace("_kw", "_hp").replace("case_depth_mm = 0.9", "case_depth_in = 0.05")
    design = site.configure(text.replace("_um = 0.6", "_uin = 32")).config.designs["winch"]
    (stage,) = design.stages
    found = (
        design.rated_power_kw,
        stage.module_mm,
        stage.face_width_mm,
        stage.sun.case_depth_mm,
        stage.sun.ra_um,
    )
    assert found == approx((67.113, 6.35, 63.5, 1.27, 0.8128), rel=1e-5)


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        ("SAE 4140", "4140"),
        ("42crmo 4", "42CrMo4"),
        ("40Х", "40Kh"),
        ("Сталь 45", "45"),
        ("20ХН3А", "20KhN3A"),
    ],
)
def test_a_grade_as_a_drawing_spells_it(site, spelling, name):
    assert ring_material(site, spelling).name == name


def test_a_grade_is_changed_under_any_spelling(site):
    assert ring_material(site, "4140", '[material."SAE 4140"]\nhardness_hb = 240').vickers == approx(252)


def test_a_grade_keeps_its_class_when_its_hardness_is_changed(site):
    softer = ring_material(site, more="[material.42CrMo4]\nhardness_hb = 240")
    assert (softer.vickers, contact_curve(softer).limit_mpa) == approx((252, 1.313 * 252 + 373))
    harder = ring_material(site, "8620", "[material.8620]\nhardness_hrc = 62\nhardness_hb = 300")
    assert (harder.vickers, contact_curve(harder).limit_mpa) == approx((751, 1500))


def test_a_users_own_whole_material_owes_nothing_to_a_grade_of_its_name(site):
    own = "tensile_strength_mpa = 900\nhardness_hb = 280\nwear_resistance = 1e6\nwear_exponent = 2"
    material = ring_material(site, more=f"[material.42CrMo4]\n{own}")
    assert (material.elastic_modulus_mpa, contact_curve(material).limit_mpa) == (210_000, 630)


def test_a_stored_design_that_wrote_out_its_defaults_wears_as_the_config_does(site):
    configured = site.configure(MILL).config.designs["mill"]
    stored = msgspec.to_builtins(configured)
    stored["stages"][0].update({"tip_rounding": 0.2, "law": "fatigue"})
    then, now = build_model(msgspec.convert(stored, Design)), build_model(configured)
    assert (then.rated_exposure_per_hour == now.rated_exposure_per_hour).all()
    assert site.config.designs["er5"] == BUILT_IN_DESIGNS["er5"]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"planetary"', '"worm"', "stage[0].layout: worm gears slide"),
        ('"planetary"', '"hypoid"', "hypoid gears"),
        ('layout = "planetary"', "", 'sun is not for a pair stage: remove it, or set layout = "planetary"'),
        ("module_mm = 4", "module_mm = 4\ndiametral_pitch = 6", "diametral_pitch and module_mm are both set"),
        ("module_mm = 4", "diametral_pitch = 0", "diametral_pitch: give a positive number"),
        ("module_mm = 4", "module_mm = 4\nplanets = 5", "design.winch: stage first: planets = 5 cannot be"),
        ("face_width_mm = 60", 'face_width_in = "2"', "face_width_in: give a positive number"),
        ("grade = 220", "grade = 220, viscosity_40 = 200", "oil: grade and viscosity_40 are both set"),
        ("grade = 220", "grade = 220, viscosity_100 = 300", "viscosity_100 = 300.0 is out of range"),
        ("grade = 220", 'base = "ester"', "oil.base: 'ester' is not one of"),
        ("{ grade = 220 }", "220", "oil: Expected a table"),
        ('"42CrMo4"', '"42CrMo5"', "did you mean '42CrMo4'?"),
    ],
)
def test_a_drawing_that_cannot_be_read_is_refused_with_its_key(site, old, new, words):
    with pytest.raises(UsageError, match=re.escape(words)):
        assert site.configure(WINCH.replace(old, new)).config


def test_life_rates_each_mesh_and_marks_what_was_defaulted(site):
    report = site.configure(WINCH).json("life", "winch", "--hours", 50_000)
    (stage,) = report["stages"]
    first, second = stage["meshes"]
    assert (first["gears"], second["gears"]) == (
        ["first.sun", "first.planet"],
        ["first.planet", "first.ring"],
    )
    assert first["tangential_force_n"] == approx(90 * 9549.3 / 1480 / (3 * 0.042), rel=1e-4)
    assert first["film_ratio"] == approx(first["film_um"] / 0.7)
    marked = report["defaulted"]
    assert (marked["first.planets"], marked["first.planet.case_depth_mm"], marked["oil.temperature_c"]) == (
        3,
        0.6,
        60,
    )
    assert not {"first.pressure_angle_deg", "first.sun.roughness_um", "oil.grade", "--hours"} & set(marked)

    hard = site.json("life", "winch", "--power-kw", 360, "--oil-temperature-c", 95)
    (mesh, _), sun = hard["stages"][0]["meshes"], hard["stages"][0]["gears"][0]
    assert mesh["nominal_contact_stress_mpa"] == approx(2 * first["nominal_contact_stress_mpa"])
    assert sun["nominal_root_stress_mpa"] == approx(4 * stage["gears"][0]["nominal_root_stress_mpa"])
    assert 1 < 2 * sun["contact_safety"] / stage["gears"][0]["contact_safety"] < 1.04
    assert any("too thin for 100 % of the time under load, at 1,480 rpm" in line for line in hard["warnings"])
    assert re.search(r"Defaulted inputs.*planets = 3.*ten times", site.cli("life", "winch").stdout, re.S)


def test_a_sweep_of_the_suns_shift_keeps_the_ring_fitting(site):
    sweep = site.configure(WINCH).json("life", "winch", "--sweep", "shift", "--range", -0.2, 0.3)["sweep"]
    assert sweep["roles"] == ["sun", "planet"] and not any(point["refused"] for point in sweep["points"])
    assert site.json("life", "winch", "--total-shift", 0.4)["stages"][0]["centre_distance_mm"] > 109


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_is_marked_illustrative_and_is_sound(site, path):
    report = site.configure(path.read_text()).json("life", path.stem)
    gears = [gear for stage in report["stages"] for gear in stage["gears"]]
    assert report["illustrative"] and report["life_hours"] > 20_000
    assert min(min(gear["contact_safety"], gear["bending_safety"]) for gear in gears) > 1.2
