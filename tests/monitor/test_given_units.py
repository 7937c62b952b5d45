"""A refusal speaks in the unit that the user gave, at every door."""

import pytest

from monitor.domain.units import as_given
from monitor.errors import UsageError
from tests.harness.site import LOCO, START, WHEEL
from tests.monitor.config.test_designs import WINCH
from tests.monitor.web.conftest import web  # noqa: F401
from tests.monitor.web.test_pages import OURS

TIME = "2026-03-01T00:00:00Z"
# Of module 10: -0.04 to 100 mm.
TOO_DEEP = "wear_in 12 is implausible for this gear: not within -0.001575 to 3.937 in"


def rejected(site):
    return [row["reason"] for row in site.sql("SELECT reason FROM rejected_messages ORDER BY sequence")]


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"wear_in": 12}, TOO_DEEP),
        ({"wear_mm": 304.8}, "wear_mm 304.8 is implausible for this gear: not within -0.04 to 100 mm"),
        ({"backlash_in": 2}, "backlash_in 2 is implausible for this gear: not within 0 to 1.237 in"),
        ({"wear_mm": 1, "sigma_in": 5}, "sigma_in 5 is implausible for this gear: not within 0 to 3.937 in"),
        (
            {"wear_in": 0.01, "sigma_mm": 200},
            "sigma_mm 200 is implausible for this gear: not within 0 to 100 mm",
        ),
        ({"span_in": 3}, "span_in needs span_teeth"),
        ({"over_pins_in": 30}, "over_pins_in needs pin_in"),
        (
            {"over_pins_in": 3.1234, "pin_in": 0.67},
            "over_pins_in = 3.1234 cannot be of this gear with pin_in = 0.67",
        ),
        (
            {"over_pins_in": 30, "pin_in": 3},
            "pin_in = 3 do not rest on the flanks of this gear: use pins of about 0.6693 in",
        ),
        ({"chord_in": 0.5, "chord_height_in": 3}, "set the calliper to about 0.4445 in"),
    ],
)
def test_a_reading(site, web, fields, reason):  # noqa: F811
    client, entry, path = web(), {"gear": WHEEL, "time": TIME, **fields}, site.folder / "sheet.csv"
    flags = [each for name, value in entry.items() for each in (f"--{name.replace('_', '-')}", value)]
    path.write_text(f"{','.join(entry)}\n{','.join(map(str, entry.values()))}\n")
    site.send("inspection", entry)
    assert reason in rejected(site)[0]
    assert reason in site.cli("inspect", "loco", *flags, status=2).stderr
    assert reason in client.post("/api/v1/gearboxes/loco/inspections", json=entry).json["error"]
    assert reason in client.post("/gearboxes/loco/inspection", data=entry, headers=OURS).text
    assert reason in site.cli("import", path, status=1).stderr


def test_a_spares_wear(site):
    site.send("maintenance", {"gear": WHEEL, "action": "replace", "wear_in": 12})
    assert rejected(site) == [TOO_DEEP]
    assert TOO_DEEP in site.cli("replace", "loco", WHEEL, "--wear-in", 12, status=2).stderr


def test_a_sheet_in_thou(site):
    (path := site.folder / "sheet.csv").write_text("time,gear,Wear (thou)\n2026-03-01,wheel,12000\n")
    said = site.cli("import", path, status=1).stderr
    assert "wear (thou) 12000 is implausible for this gear: not within -1.575 to 3937 thou" in said


def test_a_sources_wear_and_wheel(site):
    site.configure(f"""{LOCO}
[[source]]
topic = "plc"
gearbox = "loco"
time_field = "t"
power = {{ field = "p", unit = "kW" }}
road_speed = {{ field = "v", unit = "mph" }}
wheel_diameter = {{ field = "d", unit = "inch" }}
wear = [{{ field = "w", unit = "inch", gear = "{WHEEL}" }}]
""")
    site.send_all([("plc", {"t": START, "w": 12, "d": 1250})])
    assert set(rejected(site)) == {
        TOO_DEEP,
        "wheel_diameter 1250 in is implausible: not within 3.937 to 196.9 in",
    }


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        (
            "face_width_mm = 60",
            "face_width_in = 200",
            "width_in = 200 is out of range: give a value from 0.01969 to 118.1",
        ),
        (
            "module_mm = 4",
            "diametral_pitch = 300",
            "pitch = 300 is out of range: give a value from 0.254 to 254",
        ),
        (
            "face_width_mm = 60",
            "face_width_in = 2\narc_radius_in = 1",
            "arc_radius_in = 1 is out of range: give a value from 1.414 to 3937 in",
        ),
        (
            "face_width_mm = 60",
            "face_width_mm = 60\ncentre_distance_in = 5",
            "centre_distance_in = 5 does not fit these teeth, whose profile shifts imply 4.252 in",
        ),
    ],
)
def test_a_drawing(site, old, new, reason):
    with pytest.raises(UsageError, match=reason):
        assert site.configure(WINCH.replace(old, new)).config


def test_the_users_own_words_and_an_odd_scale_are_left_alone():
    assert as_given("unknown gear '5 mm'", {"wear_mm": 25.4}) == "unknown gear '5 mm'"
    assert as_given("wear_mm 300", {"wear_mm": 3.0}) == "wear_mm 300"
