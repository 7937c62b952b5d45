import math

import numpy as np
import pytest

from models import BUILT_IN_DESIGNS, Design, build_model
from monitor.simulate.duty import Duty
from monitor.simulate.machine import Machine, Messages, Upkeep, rated_life_hours
from monitor.simulate.truth import FLEET_SPREAD, GEAR_SPREAD, GEARBOX_SPREAD, TrueWear
from tests.harness.site import DAY, START, WHEEL, gear

VL10, ER5 = BUILT_IN_DESIGNS["vl10"], BUILT_IN_DESIGNS["er5"]
MONTH_S = START + np.arange(0, 30 * DAY, 60.0)


def history(machine, *ends_days):
    whole = Messages()
    for days in ends_days:
        for report in machine.run(START + days * DAY):
            for subject, items in vars(report).items():
                getattr(whole, subject).extend(items)
    return whole


def drill(seed=1, upkeep=None, rate=8):
    gears = {"motor.pinion": TrueWear(rate=rate)}
    return Machine(ER5, seed, START, 1800, upkeep or Upkeep(40), first_gears=gears)


def test_a_seed_gives_one_history_however_it_is_cut():
    whole = history(drill(), 70)
    assert whole.inspection and whole.maintenance
    assert history(drill(), 0.3, 11, 11, 59.99, 70) == whole
    assert history(drill(seed=2), 70).telemetry != whole.telemetry
    assert [sample["time"] for sample in whole.telemetry] == list(np.arange(70 * 48 + 1) * 1800 + START)


def test_no_telemetry_runs_ahead_of_an_event_in_its_report():
    for report in drill().run(START + 70 * DAY):
        for event in report.inspection + report.maintenance:
            assert event["time"] == report.telemetry[-1]["time"]


def test_a_locomotive_hauls_brakes_and_stops():
    torque_nm, speed_rpm = Duty(VL10, 1, START).at(MONTH_S)
    assert 0.05 < np.mean(torque_nm < 0) < 0.15
    assert 0.2 < np.mean(speed_rpm == 0) < 0.5
    assert 0.6 < torque_nm.max() / VL10.rated_torque_nm < 1.15
    assert not torque_nm[speed_rpm == 0].any()


def test_a_drill_works_in_shifts_and_keeps_out_of_resonance():
    _, speed_rpm = Duty(ER5, 1, START).at(MONTH_S)
    hours = MONTH_S[speed_rpm > 0] % DAY / 3600
    assert (hours.min(), hours.max()) == pytest.approx((6, 21.5), abs=0.1)
    assert not build_model(ER5).is_resonant(speed_rpm).any()


def test_any_other_design_is_worked_around_its_rating():
    other = Design(name="mill", rated_power_kw=300, rated_speed_rpm=900, stages=VL10.stages)
    torque_nm, speed_rpm = Duty(other, 1, START).at(MONTH_S)
    assert np.median(speed_rpm) == pytest.approx(900, rel=0.05)
    assert 0.5 < np.median(torque_nm) / other.rated_torque_nm < 0.9


def test_true_wear_runs_in_accelerates_and_meets_dust():
    def rate(truth, worn):
        return 0.005 / (truth.model_worn(worn + 0.005) - truth.model_worn(worn))

    truth = TrueWear(2, running_in=3, acceleration=4, accelerates_from=0.7, dust=1.5, dust_from=0.5)
    assert [rate(truth, worn) for worn in (0, 0.4, 0.6, 1)] == pytest.approx([6, 2, 3, 12], rel=0.04)
    assert truth.worn(truth.model_worn(0.77)) == pytest.approx(0.77)
    assert math.exp(1.645 * math.hypot(FLEET_SPREAD, GEARBOX_SPREAD, GEAR_SPREAD)) == pytest.approx(
        3, abs=0.1
    )


def test_rated_lives():
    assert [rated_life_hours(ER5), rated_life_hours(VL10)] == pytest.approx([3751, 42_800], rel=0.002)


def test_a_drill_is_read_by_calliper_and_its_pinion_changed_when_worn():
    machine = drill()
    told = history(machine, 70)
    (change,) = [each for each in told.maintenance if each["gear"] == "motor.pinion"][:1]
    readings = [each for each in told.inspection if each["gear"] == "motor.pinion"]
    lost = [(each["time"] < change["time"], 1 - each["thickness_mm"] / math.pi) for each in readings]
    assert [share for old, share in lost if old][-1] == pytest.approx(0.28, abs=0.02)
    assert next(share for old, share in lost if not old) < 0.04
    assert not machine.endings


def test_a_gear_that_nobody_measures_runs_to_its_true_limit():
    machine = drill(upkeep=Upkeep(None))
    told = history(machine, 70)
    assert not told.inspection
    assert [each["gear"] for each in told.maintenance] == ["motor.pinion"]
    # Drilling averages some 0.8 of the rated power.
    assert machine.endings[0].operating_hours == pytest.approx(3751 / 8 / 0.8, rel=0.2)


def test_the_daemon_finds_the_true_wear_from_what_a_machine_tells(site):
    machine = Machine(VL10, 3, START, 900, Upkeep(100), first_gears={WHEEL: TrueWear(rate=2)})
    machine.start_worn(WHEEL, 0.5)
    site.send_all(
        [m for report in machine.run(START + 40 * DAY) for m in report.messages("gearwatch", "loco")]
    )
    state = site.state()
    assert site.sql("SELECT reason FROM rejected_messages") == []
    assert (state["samples"], state["unobserved_hours"], state["alerts"]) == (machine.samples, 0, [])
    assert state["operating_hours"] == pytest.approx(machine.operating_hours, abs=0.25)
    assert machine.true_depth_mm(1).max() == pytest.approx(1.03, abs=0.03)
    assert gear(state)["wear_mm"] == pytest.approx(machine.true_depth_mm(1).max(), abs=0.06)
