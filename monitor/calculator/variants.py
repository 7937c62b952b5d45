"""What-if variants of a design: other profile shifts, another curvature rule."""

from dataclasses import replace
from typing import Literal

from models.design import Design, Gear, Stage
from monitor.errors import UsageError, suggest

Curvature = Literal["scaled", "chord", "off"]

SPLITS = {
    "mate": "by the mate's teeth",
    "own": "by own teeth",
    "equal": "equally",
    "pinion": "all on the pinion",
    "wheel": "all on the wheel",
}


def find_stage(design: Design, name: str) -> Stage:
    stages = {stage.name: stage for stage in design.stages}
    if name not in stages:
        raise UsageError(f"design {design.name} has no stage {name!r}; {suggest(name, stages)}")
    return stages[name]


def total_shift(stage: Stage) -> float:
    return stage.pinion.profile_shift + stage.wheel.profile_shift


def pinion_share(stage: Stage, split: str) -> float:
    """The part of the total shift that one of SPLITS gives to the pinion."""
    by_own_teeth = 1 / (1 + stage.ratio)
    return {"mate": 1 - by_own_teeth, "own": by_own_teeth, "equal": 0.5, "pinion": 1.0, "wheel": 0.0}[split]


def with_stage(design: Design, stage: Stage) -> Design:
    return replace(design, stages=tuple(stage if old.name == stage.name else old for old in design.stages))


def with_shifts(stage: Stage, pinion_shift: float, total: float) -> Stage:
    """The same total keeps a given centre distance; another total frees it."""

    def shifted(gear: Gear, shift: float) -> Gear:
        growth_mm = 2 * stage.module_mm * (shift - gear.profile_shift)
        tip_mm = None if gear.tip_diameter_mm is None else gear.tip_diameter_mm + growth_mm
        return replace(gear, profile_shift=shift, tip_diameter_mm=tip_mm)

    return replace(
        stage,
        pinion=shifted(stage.pinion, pinion_shift),
        wheel=shifted(stage.wheel, round(total - pinion_shift, 12)),
        centre_distance_mm=stage.centre_distance_mm if abs(total - total_shift(stage)) < 1e-9 else None,
    )


def with_curvature(design: Design, rule: Curvature) -> Design:
    return replace(design, stages=tuple(replace(stage, curvature=rule) for stage in design.stages))


def without_errors(design: Design) -> Design:
    """Pitch errors and misalignment change pitting only, and their tables are the slow part of a model."""

    def perfect(gear: Gear) -> Gear:
        return replace(gear, pitch_errors_um=(), pitch_error_sd_um=0.0)

    stages = (
        replace(stage, pinion=perfect(stage.pinion), wheel=perfect(stage.wheel), misalignment_um=0.0)
        for stage in design.stages
    )
    return replace(design, stages=tuple(stages))
