import csv
import io

import pytest

from monitor.reports.spreadsheet import csv_lines
from monitor.store.history import KINDS, count, history
from tests.harness.site import HOUR, START, WHEEL, steady
from tests.monitor.reports.fleet import MILL_PINION, MILL_WHEEL, NOTE, at, day


def us(days):
    return round(at(days) * 1e6)


def test_both_databases_give_the_same_rows(sqlite_fleet, postgresql_fleet):
    def rows(site):
        with site.open() as db:
            found = {(box, kind): history(db, box, kind) for box in ("hard", "loco") for kind in KINDS}
        for (_, kind), (_, each) in found.items():
            by_clock = ["recorded", "withdrawn", *["time"] * (kind in ("alerts", "rejected"))]
            for row in each:
                row.update({name: len(row[name]) for name in by_clock if row.get(name)})
        # As text, since 1 == True.
        return {key: repr(value) for key, value in found.items()}

    assert rows(sqlite_fleet) == rows(postgresql_fleet)


def test_pages_add_up_to_the_whole(fleet):
    with fleet.open() as db:
        _, whole = history(db, "hard", "wear")
        pages = [history(db, "hard", "wear", limit=37, offset=offset)[1] for offset in range(0, 300, 37)]
        assert count(db, "hard", "wear") == len(whole) > 192
        assert history(db, "hard", "wear", since_us=-(2**62), until_us=2**62, limit=10**30)[1] == whole
    assert [row for page in pages for row in page] == whole
    assert [row["time"] for row in whole] == sorted(row["time"] for row in whole)
    changed = [row for row in whole if (row["gear"], row["time"]) == (MILL_WHEEL, f"{day(-2)}T00:00:00Z")]
    assert [(row["life"], row["operating_hours"]) for row in changed] == [(1, 48), (2, 0)]


def test_a_span_includes_its_start_and_not_its_end(fleet):
    with fleet.open() as db:
        _, duty = history(db, "hard", "duty", since_us=us(-3), until_us=us(-2))
        _, early = history(db, "hard", "lives", gear=MILL_WHEEL, until_us=us(-3))
        _, late = history(db, "hard", "lives", gear=MILL_WHEEL, since_us=us(-1))
    assert [row["time"] for row in duty] == [f"{day(-3)}T{hour:02}:00:00Z" for hour in range(24)]
    assert [row["life"] for row in early + late] == [1, 2]


def test_a_long_table_is_cut_and_says_so(sqlite_fleet):
    whole = sqlite_fleet.json("history", "hard", "--gear", MILL_PINION)["rows"]
    wear = sqlite_fleet.cli("history", "hard", "--gear", MILL_PINION).stdout
    assert f"of {len(whole)} rows" in wear and 20 < wear.count(MILL_PINION) <= 42
    assert f"{day(-4)} 00:00:00" in wear and f"{day(0)} 00:00:00" in wear
    duty = sqlite_fleet.cli("history", "hard", "--of", "duty").stdout
    assert "The newest 40 of 97 rows" in duty and str(day(0)) in duty and str(day(-4)) not in duty
    assert len(sqlite_fleet.cli("history", "hard", "--of", "duty", "--csv").stdout.splitlines()) == 98
    assert sqlite_fleet.json("history", "hard", "--gear", MILL_PINION, "--limit", 2)["rows"] == whole[-2:]


def test_readings_show_id_and_withdrawal_and_their_notes_stay_text(sqlite_fleet):
    arguments = ("history", "hard", "--of", "inspections")
    wrong = sqlite_fleet.json(*arguments)["rows"][3]
    assert (wrong["note"], wrong["withdrawn_reason"]) == (NOTE, "wrong gear") and wrong["pitting"] is False
    table = sqlite_fleet.cli(*arguments).stdout
    [line] = [line for line in table.splitlines() if wrong["id"] in line]
    assert "[red]dry[/red]" in line and "wrong gear" in line and "\x1b" not in table
    rows = list(csv.DictReader(io.StringIO(sqlite_fleet.cli(*arguments, "--csv").stdout)))
    assert rows[3]["note"] == "'" + NOTE
    assert [bool(row["withdrawn"]) for row in rows] == [False, False, False, True, False]


def test_new_facts_show_and_dates_are_local_days(site):
    site.configure(top='timezone = "Europe/Berlin"')
    assert site.json("history", "loco")["rows"] == []
    assert "No history of wear" in site.cli("history", "loco").stdout
    site.send("telemetry", steady(50))
    rows = site.json("history", "loco", "--of", "duty", "--since", "2026-03-02", "--until", "2026-03-02")[
        "rows"
    ]
    assert (rows[0]["time"], len(rows)) == ("2026-03-01T23:00:00Z", 24)


def test_a_change_is_withdrawn_by_the_time_shown(site):
    site.send("maintenance", {"time": START + HOUR + 0.25, "gear": WHEEL, "action": "replace"})
    [change] = site.json("history", "loco", "--of", "maintenance")["rows"]
    site.cli("replace", "loco", WHEEL, "--withdraw", "--time", change["time"])
    assert site.json("history", "loco", "--of", "maintenance")["rows"][0]["withdrawn"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["lock"], "did you mean 'loco'"),
        (["loco", "--gear", "traction.weel"], "did you mean 'traction.wheel'"),
        (["loco", "--of", "duty", "--gear", WHEEL], "whole gearbox"),
        (["loco", "--since", "yesterday"], "ISO 8601"),
        (["loco", "--until", "2026-02-30"], "ISO 8601"),
        (["loco", "--since", "2026-03-05", "--until", "2026-03-01"], "is not before"),
        (["loco", "--json", "--csv"], "not both"),
    ],
)
def test_a_mistake_is_named(sqlite_fleet, arguments, words):
    result = sqlite_fleet.cli("history", *arguments, status=2)
    assert words in result.stderr and not result.stdout


@pytest.mark.parametrize("text", ["=1+1", "+1", "-2+3", "@SUM(A1)", "  =1", "\t1", "\r=1", "＝1"])
def test_no_text_becomes_a_formula(text):
    lines = csv_lines(["a", "b", "c", "d", "e"], [{"a": text, "b": -1.5, "c": None, "d": True, "e": "a=b"}])
    assert list(csv.reader(lines))[1] == ["'" + text, "-1.5", "", "true", "a=b"]
