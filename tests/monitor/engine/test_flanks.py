"""The working flank changes without a flip. True depths are plain sums here: rate times the model's wear."""

from types import SimpleNamespace

import numpy as np
import pytest

from models.forecast.remaining import true_wear
from monitor.engine.wear import estimates, flanks
from monitor.engine.wear.state import FlankReading, Life
from tests.harness.site import HOUR, START, WHEEL, gear, steady

LIMIT_MM, MM_A_YEAR = 2.0, 0.2
GEAR = SimpleNamespace(end_depth_mm=LIMIT_MM, rate_doubt=3.0)


class Part:
    """It loses 0.2 mm a year, which is `rate` times the model's wear."""

    def __init__(self, rate=4.0, old_mm=0.0):
        self.rate, self.life = rate, Life(starts_new=not old_mm)
        self.clock_mm, self.true_mm = np.zeros(2), np.array([old_mm, 0.0])
        if old_mm:
            self.run(0.01, 1)

    def run(self, years, forwards):
        self.pace_mm = MM_A_YEAR * np.array([forwards, 1 - forwards])
        self.true_mm += years * self.pace_mm
        self.clock_mm += years * self.pace_mm / self.rate
        self.life.operating_s += years * 4000 * 3600

    def read(self, factor=1.0, calliper=False, wear_mm=None):
        wear_mm = wear_mm or factor * float(self.true_mm.sum() if calliper else self.true_mm.max())
        time_us = round(self.life.operating_s * 1e6)
        reading = FlankReading(time_us, 0.0, wear_mm, None, f"{time_us}/{factor}", self.life.counters)
        if calliper:
            flanks.add_thinning(self.life, GEAR, self.clock_mm, reading)
        else:
            flanks.add_depth(self.life, GEAR, self.clock_mm, reading, None)

    def follow(self, years, forwards, a_year=1, calliper=False):
        for _ in range(years * a_year):
            self.run(1 / a_year, forwards)
            self.read(calliper=calliper)

    def forecast(self):
        """Both flanks' depth now, and p05, p50 and p95 of the years left."""
        years = np.linspace(0, 60, 601)
        clock_mm = self.clock_mm + np.outer(years, self.pace_mm / self.rate)
        wear_mm = true_wear(estimates.of_flanks(self.life, GEAR), clock_mm, LIMIT_MM)
        return wear_mm[1, 0], [np.interp(LIMIT_MM, row.max(axis=1), years) for row in wear_mm[::-1]]


@pytest.mark.parametrize("calliper", [False, True])
@pytest.mark.parametrize("a_year", [1, 12])
@pytest.mark.parametrize("old_mm", [0.0, 0.5])
@pytest.mark.parametrize("rate", [0.4, 4.0])
def test_a_gear_that_is_turned_round_wears_out_on_its_other_flank(rate, old_mm, a_year, calliper):
    part = Part(rate, old_mm)
    if old_mm:
        part.read(calliper=calliper)
    part.follow(2, 0.95, a_year, calliper)
    part.follow(7, 0.05, a_year, calliper)
    # Drive: 2 * 0.19 + 7 * 0.01. Coast: 2 * 0.01 + 7 * 0.19, which leaves 0.65 mm at 0.19 a year.
    now_mm, (p05, p50, p95) = part.forecast()
    assert now_mm == pytest.approx([old_mm + 0.45, 1.35], abs=0.08)
    assert p05 < 3.42 < p95 and p50 == pytest.approx(3.42, rel=0.25)


@pytest.mark.parametrize("a_year", [1, 12])
@pytest.mark.parametrize("forwards", [0.0, 0.05, 0.3])
def test_the_forecast_holds_all_through_the_change(forwards, a_year):
    part = Part()
    part.follow(2, 1, a_year)
    for year in range(1, 7):
        part.follow(1, forwards, a_year)
        assert part.forecast()[1][1] == pytest.approx(10 / (1 - forwards) - year, rel=0.2)


@pytest.mark.parametrize("old_mm", [0.0, 0.5])
def test_even_running_both_ways_keeps_one_record(old_mm):
    part = Part(old_mm=old_mm)
    for month in range(60):
        part.run(1 / 12, 1 - month % 2)
        part.read(1 + 0.04 * (month % 3 - 1))
    assert not part.life.points[1]


@pytest.mark.parametrize("old_mm", [0.0, 0.5])
def test_another_tooth_after_an_hour_in_reverse_is_of_the_same_flank(old_mm):
    part = Part(old_mm=old_mm)
    part.follow(2, 1)
    part.run(1 / 4000, 0)
    for factor in (1.3, 0.6):
        part.read(factor)
    assert not part.life.points[1]


@pytest.mark.parametrize("teeth", [(0.68, 1.0, 0.9), (1.0, 0.68, 0.9)])
def test_the_teeth_of_one_visit_go_to_one_flank(teeth):
    part = Part()
    part.follow(2, 1)
    part.run(3, 0)
    for factor in teeth:
        part.read(factor)
    assert part.forecast()[0] == pytest.approx([0.4, 0.6], abs=0.03)


def test_a_slip_of_the_pen_changes_no_flank():
    part = Part()
    part.follow(3, 1)
    part.run(1, 0)
    part.read(10)
    part.follow(1, 0)
    assert part.forecast()[0] == pytest.approx([0.6, 0.4], abs=0.05)


def test_a_shallow_reading_is_of_the_flank_that_now_works():
    part = Part()
    part.follow(4, 1)
    part.run(1, 0)
    part.read(wear_mm=0.25)
    assert part.forecast()[0] == pytest.approx([0.8, 0.25], abs=0.03)


@pytest.mark.parametrize(("faster", "years", "visits"), [(2.5, 1, 2), (2, 3, 3), (4, 1, 1), (8, 0.5, 1)])
def test_shallow_readings_show_that_the_working_flank_wears_faster(faster, years, visits):
    part = Part(rate=1.0)
    part.follow(6, 1)
    for visit in range(1, visits + 1):
        part.run(years / visits, 0)
        part.read(wear_mm=faster * MM_A_YEAR * years * visit / visits)
    now_mm, (p05, p50, p95) = part.forecast()
    assert now_mm == pytest.approx([1.2, faster * MM_A_YEAR * years], abs=0.08)
    left = 10 / faster - years
    assert p05 < left < p95 and p50 == pytest.approx(left, rel=0.25)


def test_a_shallow_reading_at_a_wild_rate_still_counts():
    part = Part()
    part.follow(6, 1)
    part.run(0.5, 0)
    # 32 times the model's wear.
    part.read(wear_mm=0.8)
    now_mm, (p05, _, p95) = part.forecast()
    assert now_mm == pytest.approx([1.2, 0.8], abs=0.08) and p05 < 0.75 < p95


def turned_wheel(site, backwards):
    """Three years forwards to 1.23 mm, and then those (hours, mm) in reverse."""
    site.configure('[gearbox.loco]\ndesign = "vl10"\nmax_gap_s = 700000\n')
    site.send("maintenance", {"time": START, "gear": WHEEL, "action": "replace"})
    site.send("telemetry", steady(26280, 670, 400, step_s=146 * HOUR)[:-1])
    site.send("telemetry", steady(backwards[-1][0], 670, -400, START + 26280 * HOUR, step_s=146 * HOUR))
    forwards = [(4380 * visit - 26280, 0.205 * visit) for visit in range(1, 7)]
    for hours, wear_mm in forwards + backwards:
        site.send("inspection", {"time": START + (26280 + hours) * HOUR, "gear": WHEEL, "wear_mm": wear_mm})
    return gear(site.state())


def test_a_turned_wheel_is_measured_on_its_faster_flank(site):
    wheel = turned_wheel(site, [(4380, 0.51), (8760, 1.02)])
    assert wheel["remaining_hours"]["p05"] < 8374 < wheel["remaining_hours"]["p95"]
    assert wheel["remaining_hours"]["p50"] == pytest.approx(8374, rel=0.15)
    assert not any("fallen" in note for note in wheel["notes"])


@pytest.mark.parametrize(("hours", "wear_mm"), [(292, 0.7), (8760, 0.123)])
def test_a_shallow_reading_that_fits_neither_flank_is_asked_about(site, hours, wear_mm):
    wheel = turned_wheel(site, [(hours, wear_mm)])
    assert any(f"fallen to {wear_mm} mm" in note for note in wheel["notes"])


def test_a_calliper_puts_faster_wear_on_the_flank_that_works():
    part = Part()
    part.follow(2, 1, calliper=True)
    part.run(2, 0)
    part.read(calliper=True, wear_mm=1.4)
    assert part.forecast()[0] == pytest.approx([0.4, 1.0], abs=0.05)


@pytest.mark.parametrize("subject", ["inspection", "telemetry"])
def test_a_fast_gear_runs_backwards_and_then_forwards(site, subject):
    site.configure('[gearbox.loco]\ndesign = "vl10"\nmax_gap_s = 90000\n')
    site.send("maintenance", {"time": START, "gear": WHEEL, "action": "replace"})
    site.send("telemetry", steady(1000, 670, -400, step_s=25 * HOUR)[:-1])
    site.send("telemetry", steady(2000, 670, 400, START + 1000 * HOUR, step_s=25 * HOUR))
    # 0.3 mm in 1,000 hours, which leaves 1.4 mm for 4,667 hours.
    for hours in range(250, 3001, 250):
        wear_mm = 3e-4 * max(min(hours, 1000), hours - 1000)
        site.send(subject, {"time": START + hours * HOUR, "gear": WHEEL, "wear_mm": wear_mm})
    wheel = gear(site.state())
    depths_mm = [wheel["flanks"][name]["wear_mm"] for name in ("drive", "coast")]
    assert depths_mm == pytest.approx([0.6, 0.3], abs=0.03)
    assert wheel["remaining_hours"]["p05"] < 4667 < wheel["remaining_hours"]["p95"]
    assert wheel["remaining_hours"]["p50"] == pytest.approx(4667, rel=0.3)
