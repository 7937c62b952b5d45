"""Oil temperature, from a sample to wear and alerts; and a reducer that is known by its drawing alone."""

import numpy as np
import pytest

from models import build_model
from monitor.engine.refresh import catch_up
from monitor.store.purge import expire_chunk
from monitor.times import now_us
from tests.harness.site import DAY, HOUR, START, gear, steady

REDUCER = """
[gearbox.loco]
design = "reducer"
[design.reducer]
rated_power_kw = 250
rated_speed_rpm = 1480
{more}
[[design.reducer.stage]]
name = "fast"
module_mm = 5
face_width_mm = 90
helix_angle_deg = 12
pinion = {{ teeth = 23, profile_shift = 0.3, material = "18CrNiMo7-6" }}
wheel = {{ teeth = 89, material = "18CrNiMo7-6" }}
[[design.reducer.stage]]
name = "slow"
module_mm = 8
face_width_mm = 150
helix_angle_deg = 10
pinion = {{ teeth = 21, profile_shift = 0.3, material = "18CrNiMo7-6" }}
wheel = {{ teeth = 76, material = "18CrNiMo7-6" }}
"""


def reducer(site, more=""):
    return site.configure(REDUCER.format(more=more))


def run(site, hours, oil_c, start=START, step_s=900):
    samples = steady(hours, 200, 1480, start, step_s)
    site.send("telemetry", [each | ({"oil_temperature_c": oil_c} if oil_c else {}) for each in samples])
    return site.state()


def worn_mm(state):
    return gear(state, "slow.pinion")["model_wear_mm"]


def test_each_sample_wears_by_its_own_temperature_or_else_by_the_designs(site):
    reducer(site, "oil = { grade = 220, temperature_c = 50 }")
    model, total = build_model(site.config.designs["reducer"]), 0
    for day, (sent_c, used_c) in enumerate([(None, 50), (85, 85), (40, 40)]):
        total += model.exposure(*np.array([[200 * 9549.3 / 1480], [1480], [10 * HOUR], [used_c]]))[0]
        expected = model.advance(model.new_depth(), total)[2].max()
        assert worn_mm(run(site, 10, sent_c, START + day * DAY)) == pytest.approx(expected, rel=1e-3)


def test_temperature_outlives_the_raw_samples_and_a_corrected_design(site):
    seconds = np.arange(0, 3 * DAY, 30.0)
    columns = {
        "time": START + seconds,
        "power_kw": 150 + 90 * np.sin(seconds / 97),
        "speed_rpm": 1000 + 400 * np.sin(seconds / 411),
        "oil_temperature_c": 70 + 20 * np.sin(seconds / 700),
    }
    samples = [dict(zip(columns, row, strict=True)) for row in np.array([*columns.values()]).T.tolist()]
    for sample in samples[::200]:
        sample["oil_temperature_c"] = None
    reducer(site, "oil = { grade = 150 }").send("telemetry", samples)
    from_raw = worn_mm(site.state())
    before = worn_mm(reducer(site).state())
    with site.open() as db:
        catch_up(db)
        while expire_chunk(db, "loco", 1, now_us() + 400 * DAY * 10**6):
            pass
    assert site.sql("SELECT sum(count) AS n FROM sample_blocks")[0]["n"] < len(samples)
    site.cli("rebuild")
    assert worn_mm(site.state()) == before < from_raw / 1.3
    assert worn_mm(reducer(site, "oil = { grade = 150 }").state()) == pytest.approx(from_raw, rel=0.01)
