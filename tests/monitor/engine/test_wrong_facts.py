"""Misdated, mistyped and corrected facts must not leave a wrong number or a missed alert behind."""

import pytest

from tests.harness.site import DAY, HOUR, LOCO, START, WHEEL, gear, steady

YEAR = 365 * DAY


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    """Our own clock, in seconds, a month after START unless a test sets it."""
    now = [START + 30 * DAY]
    for module in ("domain.clock_trust", "engine.alerts.life", "store.registry"):
        monkeypatch.setattr(f"monitor.{module}.now_us", lambda: round(now[0] * 1e6))
    return now


def kinds(site):
    return {alert["kind"] for alert in site.state()["alerts"]}


def reading(site, hours, wear_mm, **more):
    site.send("inspection", {"time": START + hours * HOUR, "gear": WHEEL, "wear_mm": wear_mm, **more})


@pytest.mark.parametrize(
    ("subject", "payload"),
    [
        ("maintenance", {"time": START + YEAR, "gear": WHEEL, "action": "replace"}),
        ("inspection", {"time": START + YEAR, "gear": WHEEL, "wear_mm": 1.0}),
        ("telemetry", {"time": START + YEAR, "gear": WHEEL, "wear_mm": 1.0}),
        ("telemetry", steady(0.5, start=START + 10 * YEAR)),
    ],
)
def test_what_is_dated_far_ahead_waits_for_its_time(site, clock, subject, payload):
    site.send("telemetry", steady(50))
    reading(site, 50, 2.1)
    before = site.state()
    site.send(subject, payload)
    state = site.state()
    assert (state["gears"], state["as_of"]) == (before["gears"], before["as_of"])
    assert kinds(site) == {"remaining_life", "wear_limit", "data_quality"}
    clock[0] = START + 11 * YEAR
    site.send("telemetry", steady(51))
    assert "data_quality" not in kinds(site) and site.state()["as_of"] > "2027"


def test_steady_data_is_believed_when_our_own_clock_is_behind(site, clock):
    clock[0] = 0
    site.send("telemetry", steady(50))
    reading(site, 60, 0.5)
    assert gear(site.state())["calibrated"] and not kinds(site)


def test_a_sample_from_a_reset_clock_is_no_gap_of_decades(site):
    site.send("telemetry", steady(0, start=946684800) + steady(50))
    assert (site.state()["unobserved_hours"], kinds(site)) == (0, set())


def test_hours_from_a_clock_that_ran_ahead_are_reported_and_can_be_discarded(any_site):
    site = any_site
    site.send("telemetry", steady(50))
    before = site.state()
    site.send("telemetry", steady(5, start=START + YEAR))
    assert "data_quality" in kinds(site)
    span = ("discard", "loco", "--since", "2027-01-01", "--until", "2100-01-01")
    assert site.json(*span) == {"samples": 21, "removed": False} and site.state()["samples"] == 222
    site.cli(*span, "--yes")
    assert site.state() == before
    site.cli("discard", "loco", "--since", START + 900, "--until", START + 1800, "--yes")
    assert (site.state()["samples"], site.state()["unobserved_hours"]) == (200, 0.5)


@pytest.mark.parametrize("subject", ["inspection", "telemetry"])
def test_after_a_flip_new_wear_goes_to_the_working_flank(site, subject):
    site.send("telemetry", steady(100))
    reading(site, 100, 1.0)
    site.send("maintenance", {"time": START + 100 * HOUR, "gear": WHEEL, "action": "flip"})
    site.send("telemetry", steady(400))
    for hours, wear_mm in ((200, 0.02), (300, 0.04), (400, 0.06)):
        site.send(subject, {"time": START + hours * HOUR, "gear": WHEEL, "wear_mm": wear_mm})
    reading(site, 400, 1.01)
    flanks = gear(site.state())["flanks"]
    assert [flanks[name]["wear_mm"] for name in ("drive", "coast")] == pytest.approx([0.06, 1], abs=0.03)


def test_a_doubted_reading_does_not_make_up_for_unobserved_time(site):
    site.send("telemetry", steady(100) + steady(1, start=START + 600 * HOUR))
    reading(site, 100, 1.0)
    before = gear(site.state())["remaining_hours"]
    reading(site, 601, 0.1)
    assert gear(site.state())["remaining_hours"] == pytest.approx(before, rel=1e-3)


def test_what_was_withdrawn_can_be_entered_again_by_hand(site):
    site.cli("replace", "loco", WHEEL, "--time", START)
    site.cli("replace", "loco", WHEEL, "--withdraw")
    site.cli("replace", "loco", WHEEL, "--time", START)
    measure = ("inspect", "loco", WHEEL, "--wear-mm", 0.1, "--time", START + HOUR)
    site.cli("inspect", "loco", "--withdraw", site.json(*measure)["reading"])
    site.cli(*measure)
    assert gear(site.state())["fitted"] and gear(site.state())["calibrated"]


def overload(site):
    return [
        alert["id"]
        for alert in site.state()["alerts"]
        if (alert["kind"], alert["gear"]) == ("overload", WHEEL)
    ]


def test_an_acknowledged_overload_stays_done_with_until_its_samples_go(site):
    peaks = [
        {"time": START + second, "torque_nm": nm, "speed_rpm": 400}
        for second, nm in ((100, 8e4), (101, 0), (3000, 9e4), (3001, 0))
    ]
    site.send("telemetry", peaks)
    site.cli("ack", *overload(site))
    reading(site, 0.5, 0.01)
    site.send("maintenance", {"time": START - DAY, "gear": WHEEL, "action": "replace"})
    assert not overload(site)
    site.cli("discard", "loco", "--since", START, "--until", START + HOUR, "--yes")
    site.send("telemetry", peaks[:2])
    assert overload(site) == [f"loco:{WHEEL}:overload:2"]


def test_readings_of_a_gear_that_left_the_design_are_reported(site):
    reading(site, 0, 2.1)
    site.state()
    site.configure(LOCO.replace("vl10", "er5"))
    assert kinds(site) == {"data_quality"}
    site.cli("inspect", "loco", "motor.pinion", "--wear-mm", 0.01, "--time", START + HOUR)
    assert "data_quality" not in kinds(site)
