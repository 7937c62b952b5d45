"""A gearbox's usual work is learnt from its service, and not from trials, the shop or the yard."""

import pytest
from pytest import approx

from monitor.engine.wear.integrator import WearIntegrator
from monitor.store import duty
from tests.harness.site import DAY, HOUR, gear, steady
from tests.monitor.depot.records import (
    LOCO,
    SIX_YEARS,
    TODAY,
    YEAR_HOURS,
    ago,
    box,
    change,
    days_until,
    life,
    reading,
    work,
    yearly,
)


def test_sisters_lend_their_habits_and_meters_outrank_them(site):
    site.configure(LOCO + box("sister")).send("inspection", SIX_YEARS)
    guessed = life(site.state())
    site.send("telemetry", work(ago(days=30), 30, hours=4), "sister")
    state = site.state()
    assert state["assumed_from"] == ["sisters"] and state["assumed_hours"] == approx(6 * 365 * 4, rel=0.02)
    assert life(state)["p95"] / life(state)["p05"] < guessed["p95"] / guessed["p05"]
    site.send("meter", [{"time": ago(6, 1), "hour_meter": 100}, {"time": ago(days=1), "hour_meter": 12_100}])
    assert (site.state()["assumed_from"], site.state()["assumed_hours"]) == (["meter"], 12_000)


@pytest.mark.parametrize("first_hours", [0, 2100], ids=["early in its record", "after its habit is learnt"])
@pytest.mark.parametrize("moved_after_days", [(10,), (10, 20), (20,)])
def test_a_move_in_the_yard_changes_neither_its_past_nor_its_work_on_return(
    site, first_hours, moved_after_days
):
    site.send("inspection", yearly(ago(days=150), 0.5, 0.75, 1.0))
    working = steady(first_hours + 120, start=ago(days=50) - (first_hours + 120) * HOUR, step_s=HOUR)
    site.send(
        "telemetry", [each | {"speed_rpm": 400 * (at % 24 < 12)} for at, each in enumerate(working[:-1])]
    )
    site.send("telemetry", steady(50 * 24, 0, 0, ago(days=50), 6 * HOUR))
    before = site.state()
    for days in moved_after_days:
        start = ago(days=50 - days) + 60
        site.send("telemetry", steady(0, 50, 100, start) + steady(0, 0, 0, start + 300))
    state = site.state()
    assert state["parked"] and life(state, "life")["running_share"] == approx(0.5, abs=0.06)
    assert state["assumed_hours"] == approx(before["assumed_hours"], rel=0.1)


@pytest.mark.parametrize(
    "telemetry",
    [
        work(ago(days=40), 30, hours=0) + work(ago(days=10), 10),
        work(ago(days=60), 3) + work(ago(days=57), 27, hours=0) + work(ago(days=30), 30),
        work(ago(days=11), 1, hours=1) + work(ago(days=10), 10, hours=0),
    ],
    ids=["before service", "amid service", "after a trial run"],
)
def test_a_stay_in_the_shop_is_not_taken_for_the_habit_of_years(site, telemetry):
    site.send("inspection", SIX_YEARS)
    site.send("telemetry", telemetry)
    state = site.state()
    assert state["assumed_hours"] == approx(6 * YEAR_HOURS, rel=0.1)
    assert life(state)["p50"] == approx(2 * YEAR_HOURS, rel=0.25) and not state["alerts"]


@pytest.mark.parametrize("read_after_days", [0, 1])
def test_a_history_is_redone_for_a_new_habit_only_if_it_rests_on_it(site, monkeypatch, read_after_days):
    site.send("inspection", reading(ago(days=60 - read_after_days), 0.01))
    site.send("telemetry", work(ago(days=60), 20))
    site.state()
    days, add_day = [], WearIntegrator.add_day
    monkeypatch.setattr(WearIntegrator, "add_day", lambda *args: days.append(args) or add_day(*args))
    site.send("telemetry", work(ago(days=40), 10, power_kw=400))
    site.state()
    assert len(days) == (11 if read_after_days else 30)
    query = "SELECT * FROM wear_history ORDER BY 1, 2, 3, 4"
    history = site.sql(query)
    site.cli("rebuild")
    assert site.sql(query) == history


def test_old_logs_that_come_after_the_first_live_sample_teach_the_habit(site):
    site.send("inspection", SIX_YEARS)
    site.send("telemetry", work(ago(days=1), 1, hours=6)[:1])
    site.state()
    site.send("telemetry", work(ago(days=31), 30, hours=6))
    assert site.state()["assumed_hours"] == approx(3 * YEAR_HOURS, rel=0.05)


def test_a_meter_that_was_only_read_in_the_shop_is_not_taken_for_the_habit_of_years(site):
    site.send("inspection", SIX_YEARS)
    site.send("meter", [{"time": ago(days=11), "hour_meter": 100}, {"time": ago(days=1), "hour_meter": 102}])
    state = site.state()
    assert life(state)["p50"] == approx(2 * YEAR_HOURS, rel=0.25) and not state["alerts"]


@pytest.mark.parametrize("hours", [3, 30])
def test_first_hours_in_reverse_do_not_put_the_years_before_on_the_other_flank(site, hours):
    site.send("inspection", [each | {"flank": "drive"} for each in SIX_YEARS])
    site.send("telemetry", steady(hours, 600, -450, start=TODAY - hours * HOUR))
    state = site.state()
    assert gear(state)["wear_mm"] == approx(1.5, abs=0.1) and not state["alerts"]
    assert days_until(life(state, "due")["p50"]) == approx(730, rel=0.25)


def test_first_days_without_load_do_not_undo_years_of_wear(site):
    site.send("inspection", SIX_YEARS)
    site.send("telemetry", work(ago(days=3), 3, power_kw=0))
    assert life(site.state())["p50"] == approx(2 * YEAR_HOURS, rel=0.35)


def standing(from_days, to_days):
    return steady((from_days - to_days) * 24 - 6, 0, 0, ago(days=from_days), 6 * HOUR)


def run_once(days, seconds):
    return steady(0, 50, 100, ago(days=days) + 60) + steady(0, 0, 0, ago(days=days) + 60 + seconds)


@pytest.mark.parametrize("moved_days", [[3], range(5, 34, 7), range(1, 40)], ids=["once", "weekly", "daily"])
def test_moves_in_the_yard_leave_it_parked(site, moved_days):
    moves = [sample for days in moved_days for sample in run_once(days, 300)]
    site.send("telemetry", work(ago(days=140), 100) + standing(40, 0) + moves)
    state = site.state()
    assert state["parked"] and life(state, "due")["p50"] is None
    assert life(state, "life")["running_share"] == approx(0.5, abs=0.06)
    site.send("telemetry", steady(0.1, 50, 100, TODAY - HOUR, 60))
    # Moves in the first days after its work cannot be told from that work's end.
    assert site.state()["utilisation"] == approx(0.5, rel=0.2)


@pytest.mark.parametrize("past", ["none", "on paper", "in store"])
@pytest.mark.parametrize("trial_s", [600, 5 * HOUR])
def test_a_trial_and_the_wait_after_it_do_not_dilute_its_utilisation(site, past, trial_s):
    if past == "on paper":
        site.send("inspection", yearly(ago(days=150), 0.5, 0.75, 1.0))
    before = work(ago(days=140), 60) + standing(80, 14) if past == "in store" else []
    site.send("telemetry", before + run_once(14, trial_s) + standing(14, 4) + work(ago(days=4), 4))
    assert site.state()["utilisation"] == approx(0.5, abs=0.02)


@pytest.mark.parametrize("run_s", [600, 5 * HOUR])
def test_a_standby_that_runs_once_a_week_is_in_service_at_that_use(site, run_s):
    runs = [sample for days in range(3, 144, 7) for sample in run_once(days, run_s)]
    site.send("telemetry", standing(143, 0) + runs)
    assert site.state()["utilisation"] == approx(run_s / (7 * DAY), rel=0.1)


def standing_with_runs(from_days, to_days, run_days, seconds):
    runs = [run_once(days, seconds) for days in run_days]
    rest = [
        each
        for each in standing(from_days, to_days)
        if not any(start["time"] < each["time"] < stop["time"] for start, stop in runs)
    ]
    return sorted(rest + [each for run in runs for each in run], key=lambda each: each["time"])


def hours_a_day_before(site, telemetry):
    """What is assumed of the four years on paper before that telemetry."""
    site.send("inspection", yearly(telemetry[0]["time"], 0, 0.25, 0.5, 0.75, 1.0))
    site.send("telemetry", telemetry)
    return site.state()["assumed_hours"] / (4 * 365)


@pytest.mark.parametrize(
    "before",
    [
        standing_with_runs(40, 30, [40], 5 * HOUR),
        standing_with_runs(40, 30, [40], 11 * HOUR),
        standing_with_runs(50, 30, [50, 40], 4 * HOUR),
        standing_with_runs(51, 30, [51, 44, 37], 3 * HOUR),
        work(ago(days=70), 5) + standing_with_runs(65, 30, [40], 5 * HOUR),
        work(ago(days=65), 5) + standing_with_runs(60, 30, range(35, 60, 7), 300),
        work(ago(days=65), 5) + standing_with_runs(60, 30, range(31, 60), 300),
    ],
    ids=["5 h", "11 h", "two trials", "three trials", "trial after store", "weekly moves", "daily moves"],
)
def test_trials_and_moves_before_its_work_do_not_dilute_its_past(site, before):
    assert hours_a_day_before(site, before + work(ago(days=30), 30)) == approx(12, rel=0.1)


@pytest.mark.parametrize("run_hours", [1, 5])
def test_the_waits_of_a_standby_are_its_habit(site, run_hours):
    weeks = standing_with_runs(90, 0, range(6, 91, 7), run_hours * HOUR)
    assert hours_a_day_before(site, weeks) == approx(run_hours / 7, rel=0.1)


@pytest.mark.parametrize(
    ("run_hours", "every_days", "seen_days", "true_hours"),
    [
        (3, 7, 21, 429),
        (3, 7, 28, 429),
        (1 / 3, 1, 28, 333),
        (1 / 3, 7, 28, 48),
        (6, 14, 42, 429),
        (1, 30, 90, 33),
    ],
)
def test_a_young_standby_among_busy_sisters_has_its_own_past(
    site, run_hours, every_days, seen_days, true_hours
):
    site.configure(LOCO + box("sister")).send("telemetry", work(ago(days=10), 10, hours=20), "sister")
    site.send("maintenance", change(ago(days=seen_days + 1000)))
    site.send(
        "telemetry", standing_with_runs(seen_days, 0, range(seen_days, 0, -every_days), run_hours * HOUR)
    )
    state = site.state()
    assert state["assumed_hours"] == approx(true_hours, rel=0.05) and not state["alerts"]


def test_a_stay_in_store_is_not_among_the_waits_of_a_standby(site):
    runs = standing_with_runs(90, 0, [90, 35, 28, 21, 14, 7], 3 * HOUR)
    assert hours_a_day_before(site, runs) == approx(3 / 7, rel=0.1)


def test_weekly_moves_alone_make_no_standby(site):
    assert hours_a_day_before(site, standing_with_runs(28, 0, [28, 21, 14, 7], 300)) > 1


def test_every_other_week_off_is_its_habit(site):
    weeks = [each for at in range(12) for each in work(ago(days=84 - 7 * at), 7, hours=12 * (at % 2 == 0))]
    assert hours_a_day_before(site, weeks) == approx(6, rel=0.1)


def test_a_gearbox_that_has_never_run_is_not_searched_for_a_habit_again(site, monkeypatch):
    searches, search = [], duty.first_in_service
    site.send("telemetry", standing(30, 20))
    site.state()
    monkeypatch.setattr(duty, "first_in_service", lambda *given: searches.append(given) or search(*given))
    site.send("telemetry", standing(20, 10))
    assert site.state()["parked"] and not searches
    site.send("inspection", SIX_YEARS)
    site.send("telemetry", work(ago(days=10), 10, hours=6))
    assert site.state()["assumed_from"] == ["habit"] and searches
