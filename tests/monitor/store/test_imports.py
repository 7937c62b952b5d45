"""Undoing imports that overlap, and our own exports read back, on both databases."""

import csv
import io
import json

import pytest
from click.testing import CliRunner
from pytest import approx

from monitor.cli import cli
from tests.harness.site import START

WHEEL = "traction.wheel"


@pytest.fixture
def run(any_site):
    def run(*arguments, status=0):
        result = CliRunner().invoke(
            cli, ["-c", str(any_site.path), *map(str, arguments)], catch_exceptions=False
        )
        assert result.exit_code == status, result.output
        return result.stdout if status == 0 else result.stderr

    return run


@pytest.fixture
def load(any_site, run):
    def load(content, *flags, gearbox="loco", status=0):
        (path := any_site.folder / "sheet.csv").write_text(content)
        said = run("import", path, "--gearbox", gearbox, "--json", *flags, status=status)
        return said if status else json.loads(said)

    return load


def minutes(first, last):
    rows = (f"{START + 60 * n:.0f},400,600,{100 + n / 60}\n" for n in range(first, last + 1))
    return "time,speed_rpm,power_kw,hour_meter\n" + "".join(rows)


def exported(run, kind, gearbox="loco"):
    return list(csv.DictReader(io.StringIO(run("history", gearbox, "--of", kind, "--csv"))))


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_undoing_one_import_keeps_the_samples_of_another(any_site, run, load, order):
    done = [load(minutes(0, 60)), load(minutes(30, 150))]
    assert (done[1]["taken"], done[1]["repeated"], any_site.state()["energy_kwh"]) == (90, 31, approx(1500))
    run("import", "--undo", done[order[0]]["id"])
    assert any_site.state()["energy_kwh"] == approx((600, 1200)[order[1]])
    run("import", "--undo", done[order[1]]["id"])
    assert (any_site.state()["samples"], any_site.sql("SELECT * FROM meter_history")) == (0, [])


def test_undoing_one_sheet_keeps_the_records_of_another(any_site, run, load):
    def notes():
        return {row["wear_mm"]: row["note"] for row in exported(run, "inspections")}

    header = "time,gear,wear_mm,note,hour_meter\n"
    first = load(f"{header}2025-01-13,wheel,0.1,a,10\n2025-02-13,wheel,0.2,b,20\n")
    second = load(f"{header}2025-02-13,wheel,0.2,crack,20\n2025-03-13,wheel,0.3,c,30\n")
    third = load(f"{header}2025-02-13,wheel,0.2,pits,20\n")
    assert notes() == {"0.1": "a", "0.2": "b; crack; pits", "0.3": "c"}
    run("import", "--undo", first["id"])
    assert notes() == {"0.2": "crack; pits", "0.3": "c"}
    assert len(any_site.sql("SELECT * FROM meter_history")) == 2
    run("import", "--undo", third["id"])
    assert notes() == {"0.2": "crack", "0.3": "c"}
    run("import", "--undo", second["id"])
    assert (notes(), any_site.sql("SELECT * FROM meter_history")) == ({}, [])


def test_undo_takes_back_what_a_sheet_added_to_a_replacement(run, load):
    run("replace", "loco", WHEEL, "--time", "2025-01-13")
    done = load(
        "time,gear,action,serial,wear_mm\n2025-01-13,wheel,replace,A,0.5\n2025-02-13,wheel,replace,B,\n"
    )
    assert [row["serial"] for row in exported(run, "maintenance")] == ["A", "B"]
    run("import", "--undo", done["id"])
    assert [(row["serial"], row["wear_mm"]) for row in exported(run, "maintenance")] == [("", "")]


def test_our_exports_come_back_to_the_same_state(any_site, run, load):
    def facts():
        keys = ("wear_mm", "remaining_hours", "severity", "serial", "fitted")
        return [[gear.get(key) for key in keys] for gear in any_site.state()["gears"]], exported(
            run, "inspections"
        )[0]["note"]

    sheets = [
        "time,gear,action,serial\n2024-01-13,wheel,replace,W-1\n2024-09-13,wheel,flip,\n",
        "time,gear,wear_mm,tooth,pitting,note\n2024-06-13,wheel,0.3,4,no,=1+1\n2025-01-13,wheel,6,,,\n",
        "time,hour_meter,odometer_km\n2024-01-13,10,100\n2025-01-13,3010,90100\n",
    ]
    done = [load(sheet) for sheet in sheets]
    run("inspect", "loco", "--withdraw", exported(run, "inspections")[1]["id"])
    run("replace", "loco", WHEEL, "--withdraw")
    before = facts()
    exports = [
        run("history", "loco", "--of", kind, "--csv") for kind in ("inspections", "maintenance", "meters")
    ]
    for each in done:
        run("import", "--undo", each["id"])
    assert [(each["taken"], each["skipped"]) for each in map(load, exports)] == [(1, 1), (1, 1), (4, 0)]
    assert facts() == before
    for kind in ("wear", "duty", "forecasts"):
        assert "computed" in load(run("history", "loco", "--of", kind, "--csv"), status=2)


def test_an_export_repeats_records_that_were_made_between_whole_seconds(run, load):
    run("replace", "loco", WHEEL, "--time", "2025-01-13T10:00:00.25Z")
    run("inspect", "loco", WHEEL, "--wear-mm", 0.1, "--time", "2025-02-13T10:00:00.75Z")
    for kind in ("maintenance", "inspections"):
        assert load(run("history", "loco", "--of", kind, "--csv"))["repeated"] == 1
        assert len(exported(run, kind)) == 1


def test_a_sheet_of_replacements_is_judged_as_a_whole(any_site, run, load):
    def serials():
        return [any_site.state(each)["gears"][1]["serial"] for each in ("a", "b")]

    def sheet(*rows):
        (path := any_site.folder / "moves.csv").write_text("\n".join(["time,gearbox,gear,serial", *rows]))
        return path

    any_site.configure('[gearbox.a]\ndesign = "vl10"\n[gearbox.b]\ndesign = "vl10"\n')
    swap = ["2025-06-13,a,wheel,Y", "2025-01-13,b,wheel,Y", "2025-01-13,a,wheel,X", "2025-06-13,b,wheel,X"]
    assert "4 taken" in run("import", sheet(*swap))
    assert serials() == ["Y", "X"]
    said = run("import", sheet("2025-07-13,a,pinion,P", "2025-08-13,a,wheel,X"), status=2)
    assert all(words in said for words in ("nothing was stored", "X", " a", " b"))
    assert (serials(), len(any_site.sql("SELECT * FROM maintenance_history"))) == (["Y", "X"], 4)
