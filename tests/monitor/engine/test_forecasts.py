"""Measurements, sisters and calendars, through the daemon's own path."""

import math
from datetime import date

import numpy as np
import pytest

from tests.harness.site import DAY, HOUR, PINION, START, WHEEL, gear, steady

COARSE = '[gearbox.{}]\ndesign = "vl10"\nmax_gap_s = 90000\n'


@pytest.fixture
def site(site):
    return site.configure(COARSE.format("loco"))


def run(site, hours, gearbox="loco", from_hours=0, **load):
    site.send(
        "telemetry",
        steady(hours - from_hours, start=START + from_hours * HOUR, step_s=25 * HOUR, **load),
        gearbox,
    )


def measure(site, hours, gearbox="loco", **reading):
    site.send("inspection", {"time": START + hours * HOUR, "gear": WHEEL, **reading}, gearbox)
    return site.state(gearbox)


def follow(site, factor, every_hours, times, gearbox="loco", from_hours=0, start_mm=0.0):
    """Run, and measure wear that grows `factor` times as fast as the model's."""
    base_mm = gear(site.state(gearbox))["model_wear_mm"]
    for step in range(times):
        hours = from_hours + (step + 1) * every_hours
        run(site, hours, gearbox, hours - every_hours)
        wear_mm = start_mm + factor * (gear(site.state(gearbox))["model_wear_mm"] - base_mm)
        state = measure(site, hours, gearbox, wear_mm=wear_mm)
    return state


def kinds(state):
    return {alert["kind"] for alert in state["alerts"]}


def test_an_unmeasured_gear_has_the_models_life_and_a_wide_range(site):
    wheel = gear(site.state())
    assert (wheel["calibrated"], wheel["limited_by"], wheel["due"]["p50"]) == (False, "wear_limit", None)
    assert wheel["remaining_hours"]["p50"] == pytest.approx(42823, rel=0.01)
    assert 2.8 < wheel["remaining_hours"]["p50"] / wheel["remaining_hours"]["p05"] < 4
    assert 2.8 < wheel["remaining_hours"]["p95"] / wheel["remaining_hours"]["p50"] < 4.5


def test_measurements_correct_level_and_rate(site):
    state = follow(site, 2, 2000, 4)
    wheel, life = gear(state), gear(state)["remaining_hours"]
    assert wheel["calibrated"] and not gear(state, PINION)["calibrated"]
    assert wheel["wear_mm"] == pytest.approx(2 * wheel["model_wear_mm"], rel=0.02)
    # The model reaches 1 mm, half the limit, after about 18,900 h.
    assert life["p05"] < 10_900 < life["p95"] < 4 * life["p05"]
    assert life["p50"] == pytest.approx(10_900, rel=0.15)
    assert not state["alerts"]


def test_a_reading_entered_weeks_late_counts_at_its_own_time(site):
    run(site, 4000)
    site.state()
    wheel = gear(measure(site, 3000, wear_mm=0.35))
    assert wheel["wear_mm"] == pytest.approx(0.35 * 4 / 3, rel=0.08)


def test_a_gear_worn_before_monitoring_gives_a_level_not_a_rate(site):
    run(site, 25)
    state = measure(site, 25, wear_mm=1.0)
    assert gear(state)["wear_mm"] == pytest.approx(1.0, abs=0.02)
    assert 8_000 < gear(state)["remaining_hours"]["p50"] < 40_000
    assert not state["alerts"]


def test_a_wild_reading_is_doubted_until_another_agrees(site):
    before = gear(follow(site, 1, 2000, 3))
    doubted = measure(site, 6000, wear_mm=10 * before["wear_mm"])
    assert kinds(doubted) == {"wear_rate"} and "Measure again" in doubted["alerts"][0]["text"]
    assert gear(doubted)["wear_mm"] == pytest.approx(before["wear_mm"], rel=0.02)
    assert gear(doubted)["next_inspection"]["hours"] == 0
    believed = measure(site, 6001, wear_mm=10.1 * before["wear_mm"])
    assert "wear_limit" in kinds(believed) and gear(believed)["unconfirmed_wear_mm"] is None


def test_a_wild_reading_that_a_later_one_overturns_is_named(site):
    before = gear(follow(site, 1, 2000, 3))
    state = measure(site, 5000, wear_mm=12)
    assert gear(state)["wear_mm"] == before["wear_mm"] and not state["alerts"]
    assert "Set aside, as later readings disagree: 12 mm" in gear(state)["notes"][0]


def test_a_withdrawn_reading_leaves_the_state_but_not_the_history(any_site):
    site = any_site.configure(COARSE.format("loco"))
    before = follow(site, 1, 2000, 2)
    reading = site.json("inspect", "loco", WHEEL, "--wear-mm", 12, "--time", START + 4000 * HOUR)
    assert kinds(reading["gearboxes"][0]) == {"wear_rate"}
    site.cli("inspect", "loco", "--withdraw", reading["reading"], "--note", "12 for 1.2")
    assert measure(site, 4000, wear_mm=12) == before
    kept = site.sql("SELECT wear_mm, withdrawn_reason FROM inspection_history WHERE withdrawn IS NOT NULL")
    assert kept == [{"wear_mm": 12, "withdrawn_reason": "12 for 1.2"}]


def test_dust_in_the_oil_is_followed_within_two_inspections(site):
    clean = gear(follow(site, 1, 1500, 5))
    state = follow(site, 4, 1500, 2, from_hours=7500, start_mm=clean["wear_mm"])
    assert "wear_rate" in kinds(state)
    true_hours = (2 - gear(state)["wear_mm"]) / (4 * 5.05e-5)
    assert gear(state)["remaining_hours"]["p50"] == pytest.approx(true_hours, rel=0.3)


def test_sisters_and_earlier_lives_teach_an_unmeasured_gear(site):
    site.configure("".join(COARSE.format(name) for name in ("loco", "b", "c", "d")))
    alone = gear(site.state())["remaining_hours"]
    for name, factor in (("b", 2.8), ("c", 3.2), ("d", 3.0)):
        follow(site, factor, 3000, 3, name)
    taught = gear(site.state())
    assert (taught["sisters"], taught["calibrated"]) == (3, False)
    assert taught["remaining_hours"]["p50"] < 0.55 * alone["p50"]
    assert gear(site.state("b"))["sisters"] == 2
    site.send("maintenance", {"time": START + 9000 * HOUR, "gear": WHEEL, "action": "replace"}, "b")
    assert gear(site.state("b"))["sisters"] == 3


@pytest.mark.parametrize("found", [{0: 1.0, 1: 1.5, 2: 1.9}, {25: 0.5, 50: 0.6}, {1000: 0.5}])
def test_a_sister_that_shows_no_rate_teaches_nothing(site, found):
    site.configure(COARSE.format("loco") + COARSE.format("b"))
    alone = gear(site.state())
    run(site, max(25, *found), "b")
    for hours, wear_mm in found.items():
        measure(site, hours, "b", wear_mm=wear_mm)
    # It does lend its habit of running day and night.
    alone["life"]["running_share"] = 1.0 if max(found) > 7 * 24 else 0.5
    assert gear(site.state()) == alone


def test_a_calliper_reading_gives_its_thinning_when_both_flanks_wear(site):
    site.configure('[gearbox.loco]\ndesign = "er5"')
    site.send("telemetry", steady(600, 1.4, 2800)[:-1] + steady(600, -1.4, 2800, START + 600 * HOUR))
    reading = {"time": START + 1200 * HOUR, "gear": "motor.pinion", "thickness_mm": 0.75 * math.pi}
    site.send("inspection", reading)
    state = site.state()
    pinion = gear(state, "motor.pinion")
    assert pinion["relative_wear_pct"] == pytest.approx(25, abs=0.6)
    assert pinion["k_u"] == pytest.approx(1.093, rel=0.012)
    assert pinion["flanks"]["drive"]["wear_mm"] == pytest.approx(
        pinion["flanks"]["coast"]["wear_mm"], rel=0.1
    )
    assert pinion["limited_by"] == "thinning" and "worn_tooth" in kinds(state)

    site.send("inspection", {"time": reading["time"], "gear": "motor.pinion", "pitting": True})
    pitted = gear(site.state(), "motor.pinion")
    assert pitted["k_u"] == pytest.approx((1 - pitted["relative_wear_pct"] / 100) ** -2, rel=1e-4)
    assert pitted["bending_safety"] == pytest.approx(
        pinion["bending_safety"] * pinion["k_u"] / pitted["k_u"], rel=1e-4
    )


def test_a_sensor_in_every_message_is_no_surer_than_its_trend(site):
    noise = np.random.default_rng(1).normal(0, 0.02, 24_001)
    samples = steady(4000, step_s=600)
    for index, sample in enumerate(samples):
        sample |= {"gear": WHEEL, "wear_mm": max(0, 2 * 0.2335 * index / 24_000 + noise[index])}
    site.send("telemetry", samples[:12_000])
    site.send("telemetry", samples[12_000:])
    state = site.state()
    wheel, life = gear(state), gear(state)["remaining_hours"]
    assert wheel["calibrated"] and wheel["wear_mm"] == pytest.approx(0.467, abs=0.03)
    assert life["p05"] < 14_900 < life["p95"] and life["p95"] > 1.5 * life["p05"]
    assert not state["alerts"]


def test_dates_follow_utilisation_and_a_parked_gearbox_has_none(site):
    for day in range(30):
        site.send(
            "telemetry", steady(0, start=START + day * DAY) + steady(0, 0, 0, START + day * DAY + 6 * HOUR)
        )
    state = site.state()
    wheel = gear(state)
    assert state["utilisation"] == pytest.approx(0.25, abs=0.015)
    days = (date.fromisoformat(wheel["due"]["p50"]) - date(2026, 3, 30)).days
    assert days == pytest.approx(wheel["remaining_hours"]["p50"] / 6, rel=0.06)
    assert state["next_inspection_due"] < wheel["due"]["p05"]

    site.send("telemetry", steady(30 * 24, 0, 0, START + 30 * DAY, step_s=DAY))
    parked = site.state()
    assert parked["parked"] and set(gear(parked)["due"].values()) == {None}
    assert gear(parked)["remaining_hours"] == wheel["remaining_hours"]


def test_what_if_scales_life_by_the_wear_law_and_stores_nothing(site):
    run(site, 100)
    now = site.json("status")
    lighter = site.json("status", "loco", "--what-if", "80%")
    ratio = (
        gear(lighter["gearboxes"][0])["remaining_hours"]["p50"]
        / gear(now["gearboxes"][0])["remaining_hours"]["p50"]
    )
    assert ratio == pytest.approx(0.8**-1.6, rel=0.02)
    assert site.json("status") == now
    assert "--what-if" in site.cli("status", "--what-if", "lots", status=2).stderr
