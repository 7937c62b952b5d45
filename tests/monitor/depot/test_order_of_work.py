"""What a planner is told to do first, and what not to do twice."""

import re

import pytest

from monitor.web.app import create_app
from tests.harness.site import DAY, PINION, WHEEL, gear
from tests.monitor.depot.records import TODAY, ago, box, change, day, days_until, reading, work, yearly


@pytest.fixture(autouse=True)
def today(monkeypatch):
    for module in ("cli.plan", "cli.state_tables", "web.fleet", "reports.risk"):
        monkeypatch.setattr(f"monitor.{module}.now_us", lambda: round(TODAY * 1e6))


def worn_to(depth_mm, time=TODAY):
    return yearly(time, *(depth_mm * year / 8 for year in range(1, 9)))


def tasks(site, kind):
    return [task for task in site.json("plan")["tasks"] if task["task"] == kind]


@pytest.mark.parametrize("parked", [False, True], ids=["in service", "parked"])
@pytest.mark.parametrize(("fitted_years", "wheel_mm"), [(9, 2.02), (9, 1.99), (5, 1.98), (14, 2.02)])
def test_a_gear_at_its_limit_leads_one_that_is_only_unknown(site, fitted_years, wheel_mm, parked):
    site.send("maintenance", change(ago(fitted_years), gear=PINION))
    site.send("inspection", worn_to(wheel_mm))
    if parked:
        site.send("telemetry", work(ago(days=40), 20) + work(ago(days=20), 20, hours=0))
    state = site.state()
    assert state["parked"] == parked and not gear(state, PINION)["needs_measuring"]
    assert state["limiting_gear"] == WHEEL


def test_the_plan_and_the_fleet_go_by_the_chance_of_being_spent(site):
    years = {"a-unknown": 6, "b-older": 9}
    site.configure("".join(map(box, [*years, "c-spent", "d-sound"])))
    for name, fitted in years.items():
        site.send("maintenance", change(ago(fitted), gear=PINION), name)
    for name, depth_mm in {"a-unknown": 1.2, "b-older": 1.2, "c-spent": 2.02, "d-sound": 1.2}.items():
        site.send("inspection", worn_to(depth_mm), name)
    first = [("c-spent", WHEEL), ("b-older", PINION), ("a-unknown", PINION)]
    changes = tasks(site, "replace")[:3]
    assert [(task["gearbox"], task["gear"]) for task in changes] == first
    assert changes[0]["risk"] > 0.95 > changes[1]["risk"] > changes[2]["risk"] > 0.05
    assert changes[1]["due"] < changes[0]["due"] == str(day(TODAY))
    assert next(t["task"] for t in site.json("plan")["tasks"] if t["gearbox"] == "b-older") == "inspect"
    # It may be spent, so it still limits a gearbox whose other gear is sound, and still alerts.
    assert (site.state("b-older")["limiting_gear"], site.state("b-older")["severity"]) == (PINION, "critical")

    names = ["c-spent", "b-older", "a-unknown", "d-sound"]
    assert [line.split()[0] for line in site.cli("status").stdout.splitlines()[2:6]] == names
    with site.open() as db:
        page = create_app(site.config, db, None).test_client().get("/").text
    assert re.findall(r'<th scope="row"><a href="[^"]+">(.+?)</a>', page) == names
    assert f'<p class="what">{WHEEL} ' in page


@pytest.mark.parametrize(
    "readings",
    [
        worn_to(1.998),
        worn_to(2.02),
        [reading(ago(years), pitted_pct=30 - 10 * years) for years in range(3)],
        [*worn_to(1.5, ago(1)), reading(TODAY, pitted_pct=30)],
    ],
    ids=["nearly spent", "spent", "spent by pits", "spent by pits, with an old depth"],
)
def test_what_was_measured_today_is_not_due_to_be_measured(site, readings):
    site.send("maintenance", change(TODAY, gear=PINION))
    site.send("inspection", readings)
    [visit] = tasks(site, "inspect")
    assert gear(site.state())["remaining_hours"]["p05"] < 24
    # A day's running, at the guess of 12 hours a day.
    assert (visit["gear"], visit["hours"], visit["overdue"], days_until(visit["due"])) == (
        WHEEL,
        24,
        False,
        2,
    )


def test_a_spent_gear_that_runs_on_is_due_to_be_measured_again(site):
    site.send("inspection", worn_to(2.02, TODAY - 5 * DAY))
    site.send("telemetry", work(ago(days=5), 5))
    assert gear(site.state())["next_inspection"]["hours"] == 0


def test_a_look_at_the_pits_is_not_asked_for_again_when_it_is_the_depth_that_is_due(site):
    site.send("inspection", [*worn_to(1.5, ago(2)), reading(TODAY, pitting=True)])
    visit = gear(site.state())["next_inspection"]
    assert (visit["hours"], visit["code"]) == (0, "unobserved")


def test_an_overdue_visit_names_the_gear_that_has_waited_longest(site):
    site.send("inspection", worn_to(1.5, ago(3)))
    site.send("maintenance", change(ago(2), gear=PINION))
    site.send("inspection", reading(TODAY, gear=PINION, pitting=False))
    state, [visit] = site.state(), tasks(site, "inspect")
    assert [each["next_inspection"]["hours"] for each in state["gears"]] == [0, 0]
    assert (visit["gear"], visit["due"]) == (WHEEL, state["next_inspection_due"])
