"""When alerts come and go, and what a change of gear does."""

import numpy as np
import pytest

from tests.harness.site import HOUR, LOCO, PINION, START, WHEEL, gear, steady

RATED_NM = 15_995


def events(site, kind):
    rows = site.sql(
        "SELECT id, event, severity FROM alert_history WHERE kind = :kind AND gear <> :pinion "
        "ORDER BY sequence",
        kind=kind,
        pinion=PINION,
    )
    return [(int(row["id"].rsplit(":", 1)[1]), row["event"], row["severity"]) for row in rows]


def thresholds(site, **limits):
    site.configure(LOCO + "[alerts]\n" + "\n".join(f"{key} = {value}" for key, value in limits.items()))
    return site.state()


def torque(second, times_rating):
    return {"time": START + second, "torque_nm": times_rating * RATED_NM, "speed_rpm": 400}


def test_an_alert_is_raised_escalated_acknowledged_and_cleared_once_each(any_site):
    site = any_site
    p05 = gear(site.state())["remaining_hours"]["p05"]
    for share in (0.99, 1.01, 0.99, 1.01, 0.9):
        state = thresholds(site, warning_hours=share * p05)
    assert state["severity"] == "warning"
    for _ in range(2):
        site.cli("ack", state["alerts"][0]["id"])
    assert site.state()["alerts"][0]["state"] == "acknowledged"
    for share in (1.01, 0.99, 1.01):
        state = thresholds(site, warning_hours=1.02 * p05, critical_hours=share * p05)
    assert (state["severity"], state["alerts"][0]["state"]) == ("critical", "active")
    assert thresholds(site, warning_hours=0.5 * p05)["alerts"] == []
    thresholds(site, warning_hours=1.01 * p05)
    assert events(site, "remaining_life") == [
        (1, "raised", "warning"),
        (1, "acknowledged", "warning"),
        (1, "escalated", "critical"),
        (1, "cleared", "critical"),
        (2, "raised", "warning"),
    ]


def test_thresholds_in_days(site):
    site.send("telemetry", steady(48))
    days = gear(site.state())["remaining_hours"]["p05"] / 24
    assert thresholds(site, warning_days=0.9 * days)["severity"] == "ok"
    assert thresholds(site, warning_days=1.1 * days)["severity"] == "warning"
    assert thresholds(site, critical_days=1.1 * days)["severity"] == "critical"


def test_a_replacement_starts_a_new_life_and_leaves_the_mate_worn(any_site):
    site = any_site
    site.send("telemetry", steady(200))
    site.send("inspection", {"time": START + 200 * HOUR, "gear": WHEEL, "wear_mm": 2.1, "pitting": True})
    worn = site.state()
    site.send("maintenance", {"time": START + 200 * HOUR, "gear": WHEEL, "action": "replace"})
    state = site.state()
    assert (worn["severity"], state["severity"]) == ("critical", "ok")
    wheel = gear(state)
    assert (wheel["wear_mm"], wheel["model_wear_mm"], wheel["k_u"], wheel["calibrated"]) == (0, 0, 1, False)
    assert gear(state, PINION)["wear_mm"] == gear(worn, PINION)["wear_mm"] > 0
    lives = site.sql("SELECT operating_hours, wear_mm FROM gear_lives WHERE gear = :g ORDER BY life", g=WHEEL)
    assert [tuple(life.values()) for life in lives] == [(200, pytest.approx(2.1, abs=0.02)), (0, 0)]
    assert (
        site.sql("SELECT count(*) AS n FROM wear_history WHERE gear = :g AND life = 1", g=WHEEL)[0]["n"] > 200
    )

    site.cli("replace", "loco", WHEEL, "--withdraw")
    assert site.state()["gears"] == worn["gears"]
    assert len(site.sql("SELECT 1 FROM gear_lives")) == 2


def test_a_replacement_within_an_hour_splits_its_wear_exactly(site):
    site.configure(LOCO + '[gearbox.fresh]\ndesign = "vl10"')
    site.send("telemetry", steady(0.25, 1200)[:1] + steady(0.75, 200, start=START + 900))
    site.send("maintenance", {"time": START + 1000, "gear": WHEEL, "action": "replace"})
    site.send("telemetry", steady(2600 / HOUR, 200, start=START + 1000, step_s=100), "fresh")
    assert gear(site.state())["model_wear_mm"] == pytest.approx(
        gear(site.state("fresh"))["model_wear_mm"], rel=1e-3
    )


def test_a_flip_puts_the_fresh_flank_to_work(site):
    site.send("telemetry", steady(100))
    site.send("inspection", {"time": START + 100 * HOUR, "gear": WHEEL, "wear_mm": 1.98})
    assert site.state()["severity"] == "critical"
    site.cli("replace", "loco", WHEEL, "--flip", "--time", START + 100 * HOUR)
    state = site.state()
    flanks = gear(state)["flanks"]
    assert (flanks["drive"]["wear_mm"], flanks["coast"]["wear_mm"]) == (0, pytest.approx(1.98, abs=0.01))
    assert gear(state)["remaining_hours"]["p05"] > 3000 and state["severity"] == "ok"


def test_one_sample_of_overload_stays_until_acknowledged_and_a_second_raises_again(site):
    site.send("telemetry", steady(100, start=START - 100 * HOUR))
    site.send("telemetry", [torque(second, 6 if second == 5 else 1) for second in range(10)])
    site.state()
    site.send("telemetry", [torque(second, 1) for second in range(10, 600)])
    overloads = [alert for alert in site.state()["alerts"] if alert["kind"] == "overload"]
    assert {alert["gear"] for alert in overloads} == {PINION, WHEEL}
    for alert in overloads:
        site.cli("ack", alert["id"])
    site.cli("rebuild")
    assert site.state()["alerts"] == []
    site.send("telemetry", [torque(600, 4.5), torque(601, 1)])
    site.state()
    assert [event[:2] for event in events(site, "overload")] == [
        (1, "raised"),
        (1, "acknowledged"),
        (1, "cleared"),
        (2, "raised"),
    ]


def test_pitting_damage_asks_for_a_look_and_a_sound_flank_settles_it(site):
    site.configure(LOCO + "max_gap_s = 90000")
    site.send("telemetry", steady(2000, 1.5 * 670, step_s=20 * HOUR))
    state = site.state()
    assert gear(state)["pitting_damage"] > 1 and gear(state)["k_u"] == 1
    assert gear(state)["next_inspection"]["reason"] == "look for pitting"
    site.cli("inspect", "loco", WHEEL, "--no-pitting", "--time", START + 2000 * HOUR)
    assert [event[1] for event in events(site, "pitting")] == ["raised", "cleared"]


def quality(site):
    return next((alert["text"] for alert in site.state()["alerts"] if alert["kind"] == "data_quality"), None)


def test_watts_as_kilowatts_are_refused_and_said_so(site):
    site.send("telemetry", steady(2, 670_000))
    assert "watts" in quality(site) and site.state()["samples"] == 0
    site.send("telemetry", steady(0.5, start=START + 3 * HOUR))
    assert quality(site)
    site.send("telemetry", steady(3, start=START + 3 * HOUR))
    assert quality(site) is None


def test_a_torque_that_no_tooth_would_survive_wears_nothing_and_is_said_so(site):
    site.send("telemetry", steady(2, 100 * 670))
    assert "times the rating" in quality(site)
    assert (gear(site.state())["model_wear_mm"], site.state()["unobserved_hours"]) == (0, 2)


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (steady(2 / 60, 150_000, step_s=60), "watts as kilowatts"),
        (steady(9, step_s=HOUR), "max_gap_s = 900"),
        (steady(1.5, 500, 0), "speed sensor"),
        (
            [*steady(0), *({"time": START + n * 600, "power_kw": 600} for n in range(1, 5))],
            "No speed since 2026-03-01T00:00:00Z",
        ),
        ([each | {"power_kw": None} for each in steady(1)], "No load (power, torque or amps) yet"),
        (steady(2, 512.7, 412.3, step_s=60), "frozen"),
    ],
)
def test_telemetry_that_cannot_be_right_is_said_so_until_it_is(site, samples, words):
    site.send("telemetry", samples)
    assert words in quality(site) and not site.state()["parked"]
    site.send("telemetry", steady(1, start=START + 10 * HOUR))
    assert quality(site) is None


def test_a_moment_of_overload_is_not_taken_for_the_duty_to_come(site):
    site.send("telemetry", [*steady(24, start=START - 24 * HOUR), torque(1, 10), torque(2, 1)])
    state = site.state()
    assert {alert["kind"] for alert in state["alerts"]} == {"overload"}
    assert gear(state)["remaining_hours"]["p50"] == pytest.approx(42_800, rel=0.01)


def test_a_sensor_that_freezes_is_told_from_a_steady_set_point(site):
    site.send("telemetry", steady(5, step_s=60))
    assert quality(site) is None
    lively = steady(1, start=START + 5 * HOUR, step_s=60)
    for sample, noise in zip(lively, np.random.default_rng(0).normal(0, 20, 61), strict=True):
        sample["power_kw"] += noise
    site.send("telemetry", lively + steady(0.9, lively[-1]["power_kw"], start=START + 6 * HOUR, step_s=60))
    assert quality(site) is None
    site.send("telemetry", steady(1.2, lively[-1]["power_kw"], start=START + 6 * HOUR, step_s=60))
    assert "frozen" in quality(site)
    site.send("telemetry", steady(1, 500, start=START + 7.3 * HOUR, step_s=60))
    assert quality(site) is None
