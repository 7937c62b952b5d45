"""Time to build a design's tables, and to use them. Run: python -m tests.benchmarks.tables"""

import json
import tempfile
import time
import timeit
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from models import BUILT_IN_DESIGNS, Design
from models.train.gearbox import GearboxModel
from tests.harness.site import START, Site
from tests.models.gearboxes import STEEL, design, gear, planetary, steel
from tests.shared_data import ROOT

TARGET_S = 2.0
SAMPLES = 20_000


def seconds(call, number=1):
    return min(timeit.repeat(call, timer=time.process_time, number=number, repeat=5)) / number


def with_pitch_errors(design: Design) -> Design:
    """Without errors the slice model has nothing to solve, so this is the case that tests the target."""
    (stage,) = design.stages
    pinion, wheel = (replace(gear, pitch_error_sd_um=8) for gear in stage.gears)
    return replace(
        design, name="vl10 with pitch errors", stages=(replace(stage, pinion=pinion, wheel=wheel),)
    )


def three_planetary(name, material, **keys):
    """Helical, so that pitch errors need every slice."""
    sun, planet, ring = (gear(teeth, material=material, **keys) for teeth in (21, 33, 87))
    stages = (
        planetary(sun, planet, ring, name=f"s{n}", module_mm=2 + n, helix_angle_deg=8) for n in range(3)
    )
    return design(*stages, name=name)


DESIGNS = (
    *BUILT_IN_DESIGNS.values(),
    with_pitch_errors(BUILT_IN_DESIGNS["vl10"]),
    replace(
        BUILT_IN_DESIGNS["vl10"],
        name="vl10, film law",
        stages=(replace(*BUILT_IN_DESIGNS["vl10"].stages, law="film"),),
    ),
    three_planetary("3 planetary, fatigue law", STEEL),
    three_planetary("3 planetary, film law", steel()),
    three_planetary("the same, pitch errors", steel(), pitch_error_sd_um=4),
)


def stored_sample_s(with_oil):
    """From a message through storage to the state, for the planetary drill at 1 Hz."""
    drill = (
        '[gearbox.loco]\ndesign = "drill-rotation"\n'
        + (ROOT / "config/designs/drill-rotation.toml").read_text()
    )
    columns = np.random.default_rng(1).uniform((30, 1500, 60), (80, 2500, 80), (SAMPLES, 3)).round(1).tolist()
    names = ("power_kw", "speed_rpm", "oil_temperature_c")[: 2 + with_oil]
    messages = [
        (
            "gearwatch/loco/telemetry",
            json.dumps({"time": START + at, **dict(zip(names, row, strict=False))}).encode(),
        )
        for at, row in enumerate(columns)
    ]
    with tempfile.TemporaryDirectory() as folder:
        site = Site(Path(folder)).configure(drill)
        site.state()
        began = time.process_time()
        site.send_all(messages)
        assert site.state()["samples"] == SAMPLES
        return (time.process_time() - began) / SAMPLES


def main():
    print(f"{'design':26}build, ms  of target  µs/sample  with oil  day, µs  life, µs")
    for each in DESIGNS:
        build_s = seconds(partial(GearboxModel, each))
        model = GearboxModel(each)
        torque, speed = np.random.default_rng(1).uniform(-1.5, 1.5, (2, SAMPLES))
        samples = (torque * each.rated_torque_nm, speed * each.rated_speed_rpm, np.ones(SAMPLES))
        hour = model.rated_exposure_per_hour
        depth, day = model.advance(model.new_depth(), 1000 * hour), np.cumsum([hour] * 24, axis=0)
        print(
            f"{each.name:26}{1e3 * build_s:9.1f}{build_s / TARGET_S:11.1%}"
            f"{1e6 * seconds(partial(model.exposure, *samples)) / SAMPLES:11.2f}"
            f"{1e6 * seconds(partial(model.exposure, *samples, 60 + 20 * speed)) / SAMPLES:10.2f}"
            f"{1e6 * seconds(partial(model.advance, depth, day), 50):9.0f}"
            f"{1e6 * seconds(partial(model.project, depth, hour), 10):10.0f}"
        )
    without, with_oil = np.min([(stored_sample_s(False), stored_sample_s(True)) for _ in range(5)], axis=0)
    print(f"Message to state: {1e6 * without:.1f} µs, and with oil {with_oil / without:.2f} times")


if __name__ == "__main__":
    main()
