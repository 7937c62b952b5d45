"""Time to build a design's tables, and to use them. Run: python -m tests.benchmarks.tables"""

import timeit
from dataclasses import replace
from functools import partial

import numpy as np

from models import BUILT_IN_DESIGNS, Design
from models.train.gearbox import GearboxModel

TARGET_S = 2.0
SAMPLES = 20_000


def seconds(call, number=1):
    return min(timeit.repeat(call, number=number, repeat=5)) / number


def with_pitch_errors(design: Design) -> Design:
    """Without errors the slice model has nothing to solve, so this is the case that tests the target."""
    (stage,) = design.stages
    pinion, wheel = (replace(gear, pitch_error_sd_um=8) for gear in stage.gears)
    return replace(
        design, name="vl10 with pitch errors", stages=(replace(stage, pinion=pinion, wheel=wheel),)
    )


def main():
    print(f"{'design':24}{'build, ms':>10}{'of target':>11}{'µs/sample':>11}{'day, µs':>9}{'life, µs':>10}")
    for design in (*BUILT_IN_DESIGNS.values(), with_pitch_errors(BUILT_IN_DESIGNS["vl10"])):
        build_s = seconds(partial(GearboxModel, design))
        model = GearboxModel(design)
        torque, speed = np.random.default_rng(1).uniform(-1.5, 1.5, (2, SAMPLES))
        samples = (torque * design.rated_torque_nm, speed * design.rated_speed_rpm, np.ones(SAMPLES))
        hour = model.rated_exposure_per_hour
        depth, day = model.advance(model.new_depth(), 1000 * hour), np.cumsum([hour] * 24, axis=0)
        print(
            f"{design.name:24}{1e3 * build_s:10.1f}{build_s / TARGET_S:11.1%}"
            f"{1e6 * seconds(partial(model.exposure, *samples)) / SAMPLES:11.2f}"
            f"{1e6 * seconds(partial(model.advance, depth, day), 50):9.0f}"
            f"{1e6 * seconds(partial(model.project, depth, hour), 10):10.0f}"
        )


if __name__ == "__main__":
    main()
