"""How samples, whole or partial, become running time and torque."""

import math

import numpy as np
import pytest

from models import BUILT_IN_DESIGNS
from monitor.config.schema import Gearbox, GearboxSettings
from monitor.domain.channels import OIL_TEMPERATURE
from monitor.domain.facts import ABSENT, AMPS, MISSING, RECORD, TORQUE_NM
from monitor.engine.duty.intervals import split_at, to_intervals
from tests.harness.site import HOUR, LOCO, START, gear, steady

GEARBOX = Gearbox(
    id="a", design=BUILT_IN_DESIGNS["vl10"], settings=GearboxSettings(design="vl10", max_gap_s=10)
)


def report(second, speed=ABSENT, load=ABSENT, kind=TORQUE_NM, volts=ABSENT):
    return (round((START + second) * 1e6), speed, load, volts, kind, 0)


def intervals(*reports):
    return to_intervals(np.array(list(reports), RECORD), None, False, GEARBOX)


def seconds(column):
    return (column / 1e6).tolist()


def test_a_sample_holds_for_at_most_the_gap():
    found = intervals(report(0, 400, 100), report(10, 400, 100), report(21, 0, 0), report(99, 400, 100))
    assert seconds(found.known_us) == [10, 0, 0, 0]
    assert seconds(found.unobserved_us) == [0, 11, 0, 0]


def test_the_first_value_for_a_time_stands():
    found = intervals(
        report(5, 400, 1), report(0, 400, 100), report(0, 800, 999), report(0, MISSING, MISSING)
    )
    assert (found.speed_rpm[0], found.torque_nm[0], len(found.time_us)) == (400, 100, 2)


def test_speed_and_load_each_hold_until_their_own_limit():
    found = intervals(
        report(0, speed=400), report(2, load=100), report(8, load=200), report(14, load=300), report(16, 400)
    )
    assert seconds(found.known_us) == [0, 6, 2, 0, 0]
    assert seconds(found.unobserved_us) == [2, 0, 4, 2, 0]
    assert found.torque_nm[1:3].tolist() == [100, 200]


def test_bad_quality_is_unobserved_and_not_zero():
    found = intervals(report(0, 400, 100), report(2, load=MISSING), report(5, load=100), report(6, 400))
    assert seconds(found.known_us) == [2, 0, 1, 0]
    assert seconds(found.unobserved_us) == [0, 3, 0, 0]
    assert found.is_sample.tolist() == [True, False, True, True]


def oil(second, celsius):
    return report(second, load=celsius, kind=OIL_TEMPERATURE.kind)


def test_oil_temperature_holds_by_itself_and_never_touches_the_load():
    load = [report(second, 400, 100) for second in (0, 8, 16, 24, 32, 50)]
    found = intervals(oil(-9, 50), *load, oil(4, 60.1), oil(26, 70), oil(30, MISSING), oil(41, 80))
    assert seconds(found.known_us) == [4, 4, 8, 8, 2, 4, 2, 0, 0]
    nan = math.nan
    assert found.oil_temperature_c == pytest.approx([50, 60.1, 60.1, nan, nan, 70, nan, nan, 80], nan_ok=True)
    assert (found.is_sample.sum(), found.unobserved_us.sum()) == (6, 18e6)
    assert np.isnan(intervals(*load).oil_temperature_c).all()


def test_oil_temperature_alone_is_no_sample(site):
    warm = [{"time": START + minute * 60, "oil_temperature_c": 60} for minute in range(0, 300, 7)]
    site.send("telemetry", steady(1) + warm + steady(1, start=START + 3 * HOUR))
    state = site.state()
    assert (state["samples"], state["operating_hours"], state["unobserved_hours"]) == (10, 2, 2)
    assert state["last_sample"] == "2026-03-01T04:00:00Z"


def test_volts_and_amps_make_power():
    found = intervals(
        report(0, volts=3000), report(1, load=200, kind=AMPS), report(2, speed=400), report(3, 400)
    )
    assert found.torque_nm[2] == pytest.approx(600e3 / (400 * math.pi / 30))


@pytest.mark.parametrize("speed", [0, 1e-9, 0.5, 1.5, 15])
def test_power_near_standstill_is_no_overload(site, speed):
    site.send("telemetry", steady(1, speed_rpm=speed))
    state = site.state()
    assert state["operating_hours"] == (speed >= 1)
    assert "overload" not in {alert["kind"] for alert in state["alerts"]}
    assert site.sql("SELECT max(peak_torque_nm) AS nm FROM duty_history")[0]["nm"] <= 2.001 * 15995


def test_a_cut_splits_an_interval_and_loses_nothing():
    whole = intervals(report(0, 400, 100), report(8, 400, 200), report(30, 400, 300))
    cuts = np.array([round((START + second) * 1e6) for second in (-1, 2, 5, 8, 20)])
    found = split_at(whole, cuts)
    assert seconds(found.known_us) == [2, 3, 3, 0, 0]
    assert seconds(found.unobserved_us) == [0, 0, 0, 22, 0]
    assert found.is_sample.sum() == 3


@pytest.mark.parametrize(
    ("power_kw", "speed_rpm", "flank"),
    [(670, 400, "drive"), (-670, -400, "drive"), (-670, 400, "coast"), (670, -400, "coast")],
)
def test_the_sign_of_the_torque_picks_the_flank(site, power_kw, speed_rpm, flank):
    site.send("telemetry", steady(10, power_kw, speed_rpm))
    worn = {name for name, each in gear(site.state())["flanks"].items() if each["wear_mm"] > 0}
    assert worn == {flank}


def test_two_duties_give_the_check_values(site):
    site.send("telemetry", steady(500, 900, 300)[:-1] + steady(500, 300, 800, START + 500 * HOUR))
    assert [each["model_wear_mm"] for each in site.state()["gears"]] == pytest.approx(
        [0.03143, 0.06235], rel=0.01
    )


def test_a_gap_counts_as_usual_running_unless_silence_means_off(site):
    samples = steady(100) + steady(100, start=START + 300 * HOUR)
    site.configure(LOCO + '[gearbox.off]\ndesign = "vl10"\nsilence_means_off = true')
    site.send("telemetry", samples)
    site.send("telemetry", samples, "off")
    watched, off = site.state(), site.state("off")
    assert watched["unobserved_hours"] == off["unobserved_hours"] == 200
    assert (watched["assumed_hours"], off["assumed_hours"]) == (pytest.approx(200, rel=0.01), 0)
    assert (watched["operating_hours"], gear(watched)["model_wear_mm"]) == (200, gear(off)["model_wear_mm"])
    assert gear(watched)["wear_mm"] == pytest.approx(2 * gear(off)["wear_mm"], rel=0.01)
    for bound, hours in gear(off)["remaining_hours"].items():
        assert hours - gear(watched)["remaining_hours"][bound] == pytest.approx(
            200, abs=100 if bound == "p95" else 10
        )
    assert watched["utilisation"] == 1
    assert off["utilisation"] == pytest.approx(1 / 2, abs=0.03)


def test_a_sample_from_2099_or_next_year_does_not_freeze_the_gearbox(site, monkeypatch):
    monkeypatch.setattr("monitor.domain.clock_trust.now_us", lambda: round((START + 3 * HOUR) * 1e6))
    site.send("telemetry", [*steady(1), *steady(0, start=4070908800), *steady(0, start=START + 8760 * HOUR)])
    site.state()
    site.send("telemetry", steady(2))
    state = site.state()
    assert (state["as_of"], state["operating_hours"], state["unobserved_hours"]) == (
        "2026-03-01T02:00:00Z",
        2,
        0,
    )
    assert "2099" in site.sql("SELECT reason FROM rejected_messages")[0]["reason"]
    assert "2027-03-01" in state["alerts"][0]["text"]
