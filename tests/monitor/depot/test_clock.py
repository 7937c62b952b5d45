"""Time without telemetry is assumed, and never taken for nothing."""

import math
import random

import pytest
from pytest import approx

from tests.harness.site import DAY, HOUR, PINION, Site, gear, steady
from tests.monitor.depot.records import (
    LOCO,
    SIX_YEARS,
    TODAY,
    YEAR,
    YEAR_HOURS,
    ago,
    alerts,
    box,
    change,
    days_until,
    life,
    reading,
    work,
    yearly,
)


def test_years_on_paper_and_weeks_of_telemetry(site):
    site.send("inspection", SIX_YEARS)
    site.send("telemetry", work(ago(days=90), 90))
    state = site.state()
    assert life(state)["p05"] < 2 * YEAR_HOURS < life(state)["p95"]
    assert life(state)["p50"] == approx(2 * YEAR_HOURS, rel=0.15)
    assert (state["operating_hours"], state["unobserved_hours"]) == (90 * 12, 0)
    assert state["assumed_hours"] == approx(6 * YEAR_HOURS - 89 * 12, rel=0.01)
    assert gear(state)["model_wear_mm"] < 0.06 and state["assumed_from"] == ["habit"]
    assert not state["alerts"] and state["limiting_gear"] == gear(state)["id"]
    pinion = gear(state, PINION)
    assert pinion["needs_measuring"] and pinion["wear_mm"] > 0.4 and pinion["next_inspection"]["hours"] == 0


def test_telemetry_does_not_undo_a_wheel_that_paper_shows_nearly_spent(site):
    papers = yearly(ago(days=17), *(0.235 * year for year in range(9)))
    site.send("inspection", [each | {"hour_meter": each["wear_mm"] / 0.235 * 3000} for each in papers])
    before = site.state()
    site.send("telemetry", work(ago(days=16), 16))
    state = site.state()
    assert gear(state)["wear_mm"] >= 1.88 and life(state)["p50"] == approx(1500, rel=0.25)
    assert days_until(life(state, "due")["p05"]) < 160
    assert [each["id"] for each in state["alerts"]] >= [each["id"] for each in before["alerts"]] > []
    assert "cleared" not in {row["event"] for row in site.sql("SELECT event FROM alert_history")}


def three_years_and_a_dead_logger(site):
    site.send("telemetry", work(ago(1, 200), 200))
    site.send("inspection", yearly(ago(1) - 1, 0, 0.44, 0.89, 1.33))


def test_a_logger_that_dies_at_a_standstill_leaves_a_hole(site):
    three_years_and_a_dead_logger(site)
    sure = gear(site.state())["wear_range_mm"]
    site.send("telemetry", work(ago(days=1), 1))
    state = site.state()
    wear = gear(state)["wear_range_mm"]
    assert wear["p50"] == approx(1.77, abs=0.08) and wear["p95"] - wear["p05"] > 5 * (
        sure["p95"] - sure["p05"]
    )
    assert state["unobserved_hours"] == approx(364 * 24, abs=1)
    assert (gear(state)["next_inspection"]["hours"], gear(state)["next_inspection"]["code"]) == (
        0,
        "unobserved",
    )

    # Telemetry that turns up later takes the place of what was assumed.
    site.send("telemetry", work(ago(1), 364, hours=3))
    state = site.state()
    assert state["unobserved_hours"] == 0 and gear(state)["wear_mm"] == approx(1.44, abs=0.02)


@pytest.mark.parametrize("days_silent", [2, 40, 365, 900])
def test_a_fact_about_one_gear_postpones_no_date_of_another(site, clock, days_silent):
    three_years_and_a_dead_logger(site)
    before = gear(site.state())
    clock[0] = ago(1) + days_silent * DAY
    site.send("inspection", reading(clock[0], gear=PINION, pitting=False))
    after = gear(site.state())
    assert after["due"]["p05"] <= before["due"]["p05"]
    assert days_until(after["due"]["p50"]) == approx(days_until(before["due"]["p50"]), abs=1)
    assert after["next_inspection"]["date"] <= before["next_inspection"]["date"]


@pytest.mark.parametrize(
    ("setting", "meters", "assumed_hours"),
    [
        ("", (), 240),
        ("silence_means_off = true", (), 0),
        ("unobserved_after_days = 30", (), 0),
        ("", (500, 500), 0),
        ("", (500, 550), 50),
        ("silence_means_off = true", (500, 550), 50),
    ],
)
def test_what_settles_a_silence(site, setting, meters, assumed_hours):
    site.configure(box("loco", setting))
    site.send("telemetry", work(ago(days=60), 30) + work(ago(days=10), 10))
    for time, hours in zip((ago(days=30) - 1, ago(days=10)), meters, strict=False):
        site.send("meter", {"time": time, "hour_meter": hours})
    state = site.state()
    assert state["assumed_hours"] == approx(assumed_hours, rel=0.04)
    if setting == "":
        assert state["unobserved_hours"] == approx(480 * bool(assumed_hours), abs=0.1)


def test_a_weekend_without_a_logger_is_a_standstill(site):
    site.send("telemetry", work(ago(days=12), 5) + work(ago(days=5), 5))
    assert (site.state()["assumed_hours"], site.state()["unobserved_hours"]) == (0, 0)


@pytest.mark.parametrize(
    ("setting", "basis", "hours_a_day"), [("", "guess", 12), ("hours_per_day = 5", "hours_per_day", 5)]
)
def test_paper_alone_gives_dates_whatever_the_hours(site, setting, basis, hours_a_day):
    site.configure(box("loco", setting)).send("inspection", SIX_YEARS)
    state = site.state()
    assert days_until(life(state, "due")["p50"]) == approx(730, rel=0.2)
    assert life(state)["p50"] == approx(730 * hours_a_day, rel=0.2)
    assert state["assumed_from"] == [basis] and "assumed" in state["notes"][0]


def test_an_odometer_counts_by_the_wheel_and_life_is_in_kilometres(site):
    papers = [each | {"odometer_km": each["wear_mm"] * 400_000} for each in SIX_YEARS]
    site.send("inspection", papers)
    assert "wheel_diameter_mm" in site.state()["notes"][-1] and life(site.state(), "remaining_km") is None
    state = site.configure(box("loco", "wheel_diameter_mm = 1250")).state()
    assert life(state, "remaining_km")["p50"] == approx(200_000, rel=0.2)
    # At its rating the locomotive makes 24.6 km/h.
    assert state["assumed_hours"] == approx(600_000 / 24.633, rel=1e-3)


def test_a_meter_that_counts_idling_is_held_against_the_telemetry(site):
    site.send("telemetry", work(ago(days=40), 40))
    times = (ago(1, 38), ago(days=38), ago(days=20))
    site.send("meter", [{"time": time, "hour_meter": (time - times[0]) / DAY * 18} for time in times])
    assert site.state()["assumed_hours"] == approx(363 * 12, rel=0.01)


def test_a_slip_on_the_meter_is_named_and_the_last_one_is_asked_about(site):
    shown = (1000, 4000, 70_000, 10_000, 130_000)
    site.send("meter", [{"time": ago(4 - at), "hour_meter": each} for at, each in enumerate(shown)])
    state = site.state()
    assert "70,000" in state["notes"][-2] and "mistyped" in state["notes"][-2]
    assert "130,000" in next(each["text"] for each in state["alerts"] if each["kind"] == "data_quality")
    assert state["assumed_hours"] == approx(12_000, rel=0.02)
    site.cli("meter", "loco", "--withdraw")
    assert "data_quality" not in alerts(site.state())


def test_a_silent_gearbox_is_warned_of_as_its_date_nears_and_its_state_stays(site, clock):
    site.send("inspection", SIX_YEARS)
    before = site.state()
    clock[0] = TODAY + days_until(life(before, "due")["p05"]) * DAY - 20 * DAY
    state = site.state()
    assert not alerts(before) and alerts(state, gear(state)["id"]) == {"remaining_life": "warning"}
    assert gear(state) | {"severity": "ok"} == gear(before)


def test_parking_clears_no_warning(site):
    site.send("telemetry", work(ago(days=60), 40))
    site.send("inspection", yearly(ago(days=21), 1.0, 1.25, 1.5))
    days = days_until(life(site.state(), "due")["p05"]) + 20
    site.configure(LOCO + f"[alerts]\nwarning_days = {days * 1.05}")
    (raised,) = (each for each in site.state()["alerts"] if each["gear"] == gear(site.state())["id"])
    for start, hours in ((20, 0), (15, 0), (10, 0), (5, 12)):
        site.send("telemetry", work(ago(days=start), 5, hours))
        assert raised["id"] in [each["id"] for each in site.state()["alerts"]]
        assert site.state()["parked"] == (start == 10)


def test_readings_of_the_coast_flank_on_paper_show_a_trend(site):
    site.send("inspection", [each | {"flank": "coast"} for each in SIX_YEARS])
    assert days_until(life(site.state(), "due")["p50"]) == approx(730, rel=0.25)


def test_a_first_reading_is_a_level_however_old_the_other_records_are(site):
    site.send("inspection", [*SIX_YEARS, reading(ago(days=1), 0.05, PINION, sigma_mm=0.005)])
    pinion = gear(site.state(), PINION)
    assert pinion["wear_mm"] == approx(0.05, abs=0.02) and pinion["remaining_hours"]["p05"] < 25_000


def test_a_measured_gear_informs_its_unmeasured_mate(site):
    site.send("telemetry", work(ago(days=200), 200))
    alone = gear(site.state())["wear_range_mm"]
    tenth_mm = gear(site.state(), PINION)["model_wear_mm"] / 10
    site.send("inspection", reading(TODAY - 1, tenth_mm, PINION, sigma_mm=0.002))
    wheel = gear(site.state())
    assert wheel["wear_range_mm"]["p05"] < alone["p50"] / 10 * 2 and wheel["wear_mm"] < alone["p50"] / 2
    assert not wheel["calibrated"] and "share its oil" in " ".join(wheel["notes"])


@pytest.mark.parametrize("seed", range(3))
def test_any_order_of_a_depots_facts_gives_one_state(site, tmp_path, seed):
    facts = [
        *(("loco/inspection", each | {"serial": "W1"}) for each in yearly(ago(2), 0.3, 0.6, 0.9)),
        *(
            ("loco/meter", {"time": ago(year) + HOUR, "hour_meter": 3000 * (5 - year)})
            for year in (4, 3, 1, 0.03)
        ),
        ("loco/maintenance", change(ago(1.5), "W2")),
        ("other/maintenance", change(ago(1), "W1")),
        ("other/inspection", reading(ago(0.5), 1.2, tooth=1)),
        ("other/inspection", reading(ago(0.5) + 60, 1.1, tooth=9)),
        *(("loco/telemetry", work(ago(days=start), 6, power_kw=400 + 9 * start)) for start in (30, 24, 9)),
        ("other/telemetry", work(ago(days=12), 9, hours=7)),
    ]
    messages = [(f"gearwatch/{topic}", payload) for topic, payload in facts]
    at_once = Site(tmp_path / "at-once")
    for each in (site, at_once):
        each.configure(LOCO + box("other"))
    at_once.send_all(messages)
    random.Random(seed).shuffle(messages)
    for message in messages:
        site.send_all([message])
        site.state()
    for name in ("loco", "other"):
        assert site.state(name) | {"alerts": 0, "severity": 0} == at_once.state(name) | {
            "alerts": 0,
            "severity": 0,
        }
    for view in ("gear_lives", "wear_history"):
        query = f"SELECT * FROM {view} ORDER BY 1, 2, 3, 4"
        assert site.sql(query) == [approx(row) for row in at_once.sql(query)]
    assert gear(site.state("other"))["assumed_hours"] > 2 * YEAR / HOUR / 4


@pytest.mark.parametrize("depths_mm", [(1, 1.4, 1.8, 0.2, 0.6, 1.0), (1.4, 1.6, 1.8, 0.7, 0.9, 1.1)])
def test_a_change_that_nobody_recorded_is_not_taken_for_gauge_noise(site, depths_mm):
    site.send("inspection", yearly(ago(days=1), *depths_mm))
    state = site.state()
    years = (2 - depths_mm[-1]) / (depths_mm[-1] - depths_mm[-2])
    assert days_until(gear(state)["due"]["p50"]) == approx(365 * years, rel=0.3)
    assert days_until(gear(state)["due"]["p05"]) < 365 * years < days_until(gear(state)["due"]["p95"])
    assert "Set aside" in gear(state)["notes"][0]


def test_a_meter_that_stands_while_the_teeth_wear_is_stuck(site):
    hours = [1000, 4000, 7000, 10000, 10000, 10000, 10000]
    papers = sorted(SIX_YEARS, key=lambda each: each["time"])
    site.send("inspection", [each | {"hour_meter": at} for each, at in zip(papers, hours, strict=True)])
    state = site.state()
    assert state["assumed_hours"] == approx(18000, rel=0.01) and not state["alerts"]
    assert days_until(gear(state)["due"]["p50"]) == approx(730, rel=0.25)
    assert "has not moved" in state["notes"][-1]


def test_a_meter_that_stands_while_telemetry_shows_running_settles_no_silence(site):
    site.send("telemetry", work(ago(days=130), 30))
    site.send("meter", [{"time": ago(days=days), "hour_meter": 500} for days in (130, 0)])
    assert site.state()["assumed_hours"] == approx(100 * 12, rel=0.05)


def test_backlash_without_a_baseline_does_not_make_a_guess_at_the_depth_an_alarm(site):
    site.send("inspection", [reading(ago(years), backlash_mm=1 - 0.05 * years) for years in range(5)])
    state = site.state()
    assert gear(state)["needs_measuring"] and not state["alerts"]


def test_dates_by_pitted_area_count_from_its_last_reading(site):
    site.send("inspection", [reading(ago(years, 1), pitted_pct=15 - 5 * years) for years in range(3)])
    early, likely, late = map(days_until, life(site.state(), "due").values())
    assert 60 < early < 365 < late < 4 * 365 and likely == approx(365, rel=0.25)


def test_kilometres_at_an_assumed_speed_say_so_and_are_less_sure(site):
    site.configure(box("loco", "wheel_diameter_mm = 1250")).send("inspection", SIX_YEARS)
    times = [ago(years, 1) for years in range(6, -1, -1)]
    site.send("meter", [{"time": time, "hour_meter": 3000 * at} for at, time in enumerate(times)])
    assumed = site.state()
    hours, km = life(assumed), life(assumed, "remaining_km")
    assert any("an assumed 24.6 km/h" in note for note in assumed["notes"])
    # Two years are left, at a true 11 km/h.
    assert km["p05"] < 6000 * 11 < hours["p05"] * 24.6
    assert risks_within(site, km["p05"]) == approx([0.05, 0.05], abs=0.002)
    site.send("meter", [{"time": time, "odometer_km": 33_000 * at} for at, time in enumerate(times)])
    known = site.state()
    assert life(known, "remaining_km")["p05"] == approx(life(known)["p05"] * 11, rel=1e-3)
    assert not any("km/h" in note for note in known["notes"])


@pytest.mark.parametrize("days_since_read", [0, 300])
def test_hours_from_an_odometer_alone_are_less_sure_and_its_kilometres_are_not(site, days_since_read):
    site.configure(box("loco", "wheel_diameter_mm = 1250"))
    papers = yearly(ago(days=days_since_read), *(0.25 * year for year in range(7)))
    site.send("inspection", [each | {"odometer_km": each["wear_mm"] * 400_000} for each in papers])
    site.send("inspection", reading(TODAY, gear=PINION, pitting=False))
    state = site.state()
    hours, km, due = (life(state, name) for name in ("remaining_hours", "remaining_km", "due"))
    at_rating = {name: each / 24.633 for name, each in km.items()}
    assert hours["p50"] == approx(at_rating["p50"], rel=1e-3)
    for name in ("p05", "p95"):
        by_wear, by_speed = math.log(at_rating[name] / hours["p50"]), 1.645 * 0.35
        assert abs(math.log(hours[name] / hours["p50"])) == approx(math.hypot(by_wear, by_speed), rel=1e-3)
    # It makes 100,000 km a year, and its dates allow for that to change.
    assert km["p50"] / 100_000 * 365 == approx(days_until(due["p50"]), abs=2)
    assert km["p95"] / 100_000 * 365 == approx(days_until(due["p95"]), rel=0.1)
    assert risks_within(site, km["p95"]) == approx([0.95, 0.95], abs=0.005)


def risks_within(site, km):
    """By the command and by the view."""
    (asked,) = site.json("status", "loco", "--until", f"{km:.0f}km")["gearboxes"]
    query = "SELECT risk FROM risk_by_distance WHERE gear = :gear AND km = :km"
    return [life(asked, "risk"), site.sql(query, gear=gear(asked)["id"], km=round(km, -3))[0]["risk"]]


def reset_notes(site):
    return [note for note in site.state()["notes"] if "clock that was reset" in note]


@pytest.mark.parametrize(
    ("subject", "fact"),
    [
        ("telemetry", work(ago(days=30), 10) + work(ago(days=5), 5)),
        ("inspection", [reading(ago(days=30), 0.5), reading(TODAY, 0.52)]),
        ("meter", [{"time": ago(days=30), "hour_meter": 100}, {"time": TODAY, "hour_meter": 460}]),
    ],
)
def test_a_clock_that_is_taken_as_reset_is_noted_until_an_earlier_record_comes(site, subject, fact):
    site.send("telemetry", steady(0.5, start=ago(days=400)))
    assert not reset_notes(site)
    site.send(subject, fact)
    [note] = reset_notes(site)
    assert "2025-11-13" in note and "2026-11-18" in note and site.state()["assumed_hours"] <= 30 * 24

    site.send("maintenance", change(ago(days=401)))
    assert not reset_notes(site) and site.state()["assumed_hours"] > 370 * 11


@pytest.mark.parametrize(
    ("hours", "days", "setting"), [(1.5, 400, ""), (0.5, 170, ""), (0.5, 400, "silence_means_off = true")]
)
def test_no_reset_is_noted_where_none_is_assumed(site, hours, days, setting):
    site.configure(box("loco", setting))
    site.send("telemetry", steady(hours, start=ago(days=days)) + work(ago(days=5), 5))
    assert not reset_notes(site)


def test_a_reading_amid_the_first_hour_of_samples_is_no_reset(site):
    site.send("telemetry", steady(5, start=ago(days=1)))
    site.send("inspection", reading(ago(days=1) + 600, 0.1))
    assert not reset_notes(site)


def test_the_years_since_a_reset_clock_do_not_make_work_of_moves_in_the_yard(site):
    moves = [steady(0, 50, 100, ago(days=days)) + steady(0, 0, 0, ago(days=days) + 600) for days in range(30)]
    samples = [
        *steady(0.25, start=ago(26)),
        *work(ago(days=90), 60),
        *(each for two in moves for each in two),
    ]
    site.send("telemetry", sorted(samples, key=lambda each: each["time"]))
    assert site.state()["parked"] and reset_notes(site)
    site.cli("discard", "loco", "--since", "2000-01-01", "--until", "2001-12-31", "--yes")
    assert site.state()["parked"] and not reset_notes(site)
