import csv
import io
import json
from datetime import UTC, datetime, timedelta

import click
import msgspec
import pytest
from icalendar import Calendar

from monitor.domain.state import GearboxState
from monitor.reports.ical import calendar
from monitor.reports.plan import marks, plan, within
from tests.monitor.reports.fleet import MILL_PINION, day


def states(fleet):
    return {state["id"]: state for state in fleet.json("status")["gearboxes"]}


def test_every_gear_and_one_visit_a_gearbox_in_order(sqlite_fleet):
    tasks, known = sqlite_fleet.json("plan")["tasks"], states(sqlite_fleet)
    assert {(t["gearbox"], t["gear"]): (t["due"], t["hours"]) for t in tasks if t["task"] == "replace"} == {
        (name, gear["id"]): (gear["due"]["p05"], gear["remaining_hours"]["p05"])
        for name, state in known.items()
        for gear in state["gears"]
    }
    assert sorted((t["gearbox"], t["due"]) for t in tasks if t["task"] == "inspect") == [
        (name, state["next_inspection_due"]) for name, state in known.items()
    ]
    assert [(t["gearbox"], t["task"]) for t in tasks if t["overdue"]] == [
        ("quiet", "inspect"),
        ("quiet", "replace"),
    ]
    dates = [task["due"] for task in tasks]
    assert dates == sorted(filter(None, dates)) + [None] * 6
    assert {(t["gearbox"], t["no_date"]) for t in tasks[-6:]} == {
        ("siding", "parked"),
        ("spare", "never seen running"),
    }
    assert {task["gearbox"] for task in tasks if task["stale"]} == {"quiet"}


def test_a_horizon_keeps_what_is_overdue_or_has_no_date(sqlite_fleet):
    found = sqlite_fleet.json("plan", "--days", 30)
    assert [task["gearbox"] for task in found["tasks"] if task["due"]] == ["quiet", "quiet", "hard", "hard"]
    assert (len(found["tasks"]), found["later"]) == (10, 5)
    table = sqlite_fleet.cli("plan", "--horizon", 30).stdout
    assert "OVERDUE, first measurement, not measured, stale" in table.splitlines()[2]
    assert "parked" in table and "not shown: 5" in table


def test_a_parked_gear_without_hours_is_overdue_and_a_far_one_is_later(sqlite_fleet):
    known = states(sqlite_fleet)
    known["siding"]["gears"][0]["remaining_hours"]["p05"] = 0
    known["loco"]["gears"][0]["due"]["p05"] = None
    known["loco"]["stale"] = True
    known["hard"]["gears"][1]["next_inspection"] |= {"reason": "follow the faster wear", "code": "faster"}
    tasks = plan(msgspec.convert(list(known.values()), list[GearboxState]), day(0))
    assert (tasks[2].gearbox, tasks[2].overdue, tasks[2].due) == ("siding", True, None)
    assert tasks[3].reason == "routine; main.wheel: follow the faster wear"
    [far] = [task for task in tasks if task.gearbox == "loco" and task.due is None]
    assert marks(far) == ["over 100 years", "not measured", "stale"]
    assert far not in within(tasks, day(0), 365)


def test_the_calendar_and_the_csv_hold_the_same_tasks(sqlite_fleet):
    tasks = sqlite_fleet.json("plan")["tasks"]
    rows = list(csv.DictReader(io.StringIO(sqlite_fleet.cli("plan", "--csv").stdout)))
    assert list(rows[0]) == list(tasks[0])
    assert [(row["due"] or None, float(row["hours"])) for row in rows] == [
        (t["due"], t["hours"]) for t in tasks
    ]

    raw = sqlite_fleet.cli("plan", "--format", "ical").stdout_bytes
    assert max(map(len, raw.split(b"\r\n"))) <= 75
    found = Calendar.from_ical(raw)
    assert [str(event.start) for event in found.events] == [str(day(0))] * 2 + [t["due"] for t in tasks[2:9]]
    assert {event.duration for event in found.events} == {timedelta(days=1)}
    assert found.events[1]["summary"] == f"Overdue: Replace {MILL_PINION} of quiet (not measured, stale)"
    assert tasks[1]["due"] in found.events[1]["description"]
    assert len(found.todos) == 6 and len({entry["uid"] for entry in found.subcomponents}) == 15


def test_a_later_export_moves_events_and_adds_none(sqlite_fleet):
    state, now = states(sqlite_fleet)["hard"], datetime.now(UTC)

    def export(moment):
        return {
            e["uid"]: e
            for e in Calendar.from_ical(
                calendar(plan([msgspec.convert(state, GearboxState)], day(0)), moment)
            ).events
        }

    before = export(now)
    for gear in state["gears"]:
        gear["due"]["p05"] = str(day(700))
    state["gears"][1]["next_inspection"] |= {"hours": 1, "date": str(day(700))}
    after = export(now + timedelta(days=1))
    assert before.keys() == after.keys()
    assert "af3cb2a7-747c-528c-ae60-e96d6a0776dd" in after, "users' calendars hold the old UIDs"
    assert all(after[uid].start == day(700) != before[uid].start for uid in before)
    assert all(after[uid]["sequence"] > before[uid]["sequence"] for uid in before)


@pytest.mark.parametrize(
    ("name", "flags", "start"),
    [
        ("p.ics", [], "BEGIN:VCAL"),
        ("p.CSV", [], "due,task"),
        ("p.txt", [], "due  "),
        ("p.csv", ["--json"], "{"),
    ],
)
def test_a_file_goes_by_its_ending(sqlite_fleet, tmp_path, name, flags, start):
    path = tmp_path / name
    path.write_text("old")
    assert sqlite_fleet.cli("plan", "--output", path, *flags).stdout == ""
    assert path.read_text().startswith(start) and "siding" in path.read_text()
    assert list(tmp_path.iterdir()) == [path]


def test_mistakes_and_an_empty_fleet(site, tmp_path):
    assert "one format" in site.cli("plan", "--csv", "--format", "ical", status=2).stderr
    assert "cannot write" in site.cli("plan", "-o", tmp_path / "absent" / "p.ics", status=1).stderr
    site.database_url = "sqlite:///empty.db"
    site.configure("")
    assert "No gearboxes" in site.cli("plan").stdout
    assert json.loads(site.cli("plan", "--format", "json").stdout)["tasks"] == []


def test_a_narrow_terminal_keeps_dates_and_names_whole(sqlite_fleet, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr("click.testing._NamedTextIOWrapper.isatty", lambda _: True, raising=False)
    table = sqlite_fleet.cli("plan").stdout.split("\n\n")[0]
    assert max(map(len, click.unstyle(table).splitlines())) <= 80
    for task in sqlite_fleet.json("plan")["tasks"]:
        whole = [task["due"] or "-", task["task"], task["gearbox"], task["gear"]]
        assert whole in [line.split()[:4] for line in table.splitlines()]
