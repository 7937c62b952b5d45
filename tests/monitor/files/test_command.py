"""The real command, with its database."""

import json
import re
import shlex

import pytest

from monitor.config.load import load_config
from monitor.engine.refresh import catch_up
from monitor.store.database import Database
from tests.harness.site import as_json
from tests.shared_data import ROOT, shared_file

HOUR = "time,speed_rpm,power_kw\n" + "".join(f"{1773410700 + 60 * n},700,500\n" for n in range(61))
TURBINES = ("--gearbox-column", "TurbineName", "--power", "ActivePowerMean", "--speed", "GenRpmMean")
PASON = ("--gearbox", "rig", "--time", "YYYY/MM/DD", "--time", "HH:MM:SS", "--speed", "Rotary RPM (RPM)")
VOLVE = ("--gearbox", "rig", "--time", "Time", "--torque", "TORQUE_AVG", "--speed", "SURF_RPM")


def state(site, gearbox="loco-1"):
    with Database(load_config(site.folder / "gearwatch.toml")) as db:
        return as_json(catch_up(db, [gearbox])[0])


def model_wear_mm(gearbox):
    return [gear["model_wear_mm"] for gear in gearbox["gears"]]


def test_import_repeat_list_and_undo(site):
    path = site.file(HOUR)
    said = site.run("import", path, "--gearbox", "loco-1").output
    assert "Rows: 61 taken, 0 repeated, 0 refused" in said
    assert "--undo 1" in said
    again = site.json("import", path, "--gearbox", "loco-1")
    assert (again["taken"], again["repeated"], again["warnings"]) == (0, 61, [])
    assert state(site)["operating_hours"] == pytest.approx(1)
    assert site.json("import", "--list")["imports"][0]["rows"] == 61
    site.run("import", "--undo", "1")
    assert state(site)["samples"] == 61
    site.run("import", "--undo", "2")
    assert (state(site)["samples"], model_wear_mm(state(site))) == (0, [0, 0])
    assert "undone" in site.run("import", "--list").output
    site.run("import", "--undo", "9", status=2)


def test_a_repeat_with_other_flags_is_warned_of(site):
    site.run("import", site.file(HOUR), "--gearbox", "loco-1")
    result = site.run("import", site.file(HOUR), "--gearbox", "loco-1", "--unit", "power=hp", "--json")
    assert "61 repeated rows differ" in json.loads(result.stdout)["warnings"][0]


def test_an_inspection_calibrates_its_gear(site):
    site.run("import", site.file(HOUR), "--gearbox", "loco-1")
    sheet = site.file("time,gearbox,gear,wear_mm\n2026-03-13T15:05:00Z,loco-1,traction.wheel,0.4\n")
    assert site.json("import", sheet)["taken"] == 1
    assert site.json("import", sheet)["repeated"] == 1
    assert state(site)["gears"][1]["calibrated"]


def test_a_dry_run_makes_no_database(site):
    assert site.json("import", site.file(HOUR), "--gearbox", "loco-1", "--dry-run")["taken"] == 61
    assert sorted(path.name for path in site.folder.iterdir()) == ["data.csv", "gearwatch.toml"]


def test_a_late_doubt_stores_nothing(site, small_chunks):
    rows = "".join(f"{1773410700 + n},700,500\n" for n in range(1200))
    path = site.file(f"time,speed_rpm,power_kw\n{rows}time,power_kw,speed_rpm\n")
    assert "nothing was stored" in site.run("import", path, "--gearbox", "loco-1", status=2).stderr
    assert (state(site)["samples"], site.json("import", "--list")["imports"]) == (0, [])


def test_no_usable_row_fails_with_the_reasons(site):
    path = site.file("time,gearbox,speed_rpm,power_kw\n1773410700,\x1b[31mred,700,5\n")
    assert "1 refused: unknown gearbox '\\x1b[31mred'" in site.run("import", path, status=1).stderr


@pytest.mark.parametrize(
    "flags",
    [
        ("--gearbox", "loco-9"),
        ("--unit", "power=furlong"),
        ("--unit", "kW"),
        ("--scale", "speed=nan"),
        ("--timezone", "Mars/Olympus"),
        ("--encoding", "hex"),
        ("--start", "yesterday"),
        ("--sheet", "Log"),
        ("--undo", "1"),
    ],
)
def test_wrong_flags(site, flags):
    site.run("import", site.file(HOUR), "--gearbox", "loco-1", *flags, status=2)
    assert not list(site.folder.glob("*.db"))


def test_the_example_in_the_manual(site, monkeypatch):
    content, session = re.findall(r"```\w+\n(.*?)```", (ROOT / "docs/import.md").read_text("utf-8"), re.S)[:2]
    command, _, output = session.partition("\n")
    (site.folder / "march.csv").write_text(content, "utf-8")
    monkeypatch.chdir(site.folder)
    assert site.run(*shlex.split(command)[2:]).output == output


def test_homer(site):
    site.configure("HMR_T01")
    path = shared_file("load/res_homer_2023-07.csv")
    result = site.json("import", path, "--time", "TimeStamp_StartFormat", *TURBINES)
    assert (result["taken"], result["skipped"], result["refused"]) == (3707, 757, 4464)
    turbine = state(site, "HMR_T01")
    assert (turbine["samples"], turbine["operating_hours"]) == (3707, pytest.approx(617.667, rel=0.01))
    assert model_wear_mm(turbine) == pytest.approx([6.233e-3, 9.633e-3], rel=0.01)


def test_marge(site):
    site.configure(*(f"MRG_T0{n}" for n in range(1, 10)), top='timezone = "Europe/Paris"')
    result = site.json("import", shared_file("load/res_marge_2020-02.csv"), *TURBINES)
    assert (result["taken"] + result["skipped"], len(result["gearboxes"])) == (3883, 9)
    first = result["gearboxes"][0]
    assert (first["first"], first["last"]) == ("2020-02-26T23:00:00Z", "2020-02-29T22:50:00Z")


def test_pason(site):
    site.configure("rig")
    command = ("import", shared_file("load/pason_drilling_1hz.csv"), *PASON, "--shaft", "output", "--torque")
    assert "missing throughout" in site.run(*command, "Top Drive Torque (kft_lb)", status=2).stderr
    site.run(*command, "Convertible Torque (kft_lb)", "--unit", "torque=kft_lb")
    rig = state(site, "rig")
    assert (rig["samples"], rig["operating_hours"]) == (3996, pytest.approx(1.0608, rel=0.01))
    assert model_wear_mm(rig) == pytest.approx([5.253e-6, 8.432e-6], rel=0.01)


@pytest.mark.parametrize("flags", [(), ("--scale", "speed=60"), ("--unit", "speed=Hz")])
def test_volve(site, flags):
    site.configure("rig")
    path = shared_file("load/volve_F-9_witsml_timelog.csv")
    header, _, *rows = (line.split(",") for line in path.read_text().splitlines())
    peak_rpm = 60 * max(float(row[header.index("SURF_RPM")]) for row in rows)
    ratio = load_config(site.folder / "gearwatch.toml").gearboxes["rig"].design.ratio
    result = site.json("import", path, *VOLVE, "--shaft", "output", *flags)
    assert result["taken"] == len(rows)
    assert result["gearboxes"][0]["peak_speed_rpm"] == pytest.approx(peak_rpm * ratio)


def test_old_records_may_have_a_former_id(site):
    (site.folder / "gearwatch.toml").write_text('[gearbox.new]\ndesign = "vl10"\nformer_ids = ["old"]\n')
    done = site.load("time,gearbox,gear,wear_mm\n2026-03-13,old,wheel,0.4\n", gearbox=None)
    assert [each["id"] for each in done["gearboxes"]] == ["new"]
