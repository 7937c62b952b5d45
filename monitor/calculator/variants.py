"""What-if variants of a design: other profile shifts, another curvature rule."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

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
    """Of the stage's first mesh, whose gears the words pinion and wheel stand for here."""
    return sum(gear.profile_shift for gear in stage.gears[:2])


def pinion_share(stage: Stage, split: str) -> float:
    """The part of the total shift that one of SPLITS gives to the pinion."""
    by_own_teeth = 1 / (1 + stage.gears[1].teeth / stage.gears[0].teeth)
    return {"mate": 1 - by_own_teeth, "own": by_own_teeth, "equal": 0.5, "pinion": 1.0, "wheel": 0.0}[split]


def with_stage(design: Design, stage: Stage) -> Design:
    return replace(design, stages=tuple(stage if old.name == stage.name else old for old in design.stages))


def _with_gears(stage: Stage, gears: Iterable[Gear], **keys: Any) -> Stage:
    keys.update(zip(stage.members, gears, strict=True))
    return replace(stage, **keys)


def with_shifts(stage: Stage, pinion_shift: float, total: float) -> Stage:
    """The same total keeps a given centre distance; another frees it. A third gear follows the second."""

    def shifted(role: str, gear: Gear, shift: float) -> Gear:
        growth_mm = (-2 if role == "ring" else 2) * stage.module_mm * (shift - gear.profile_shift)
        tip_mm = None if gear.tip_diameter_mm is None else gear.tip_diameter_mm + growth_mm
        return replace(gear, profile_shift=shift, tip_diameter_mm=tip_mm)

    shifts, added = [pinion_shift, round(total - pinion_shift, 12)], total - total_shift(stage)
    later_total = sum(gear.profile_shift for gear in stage.gears[1:]) - (added if stage.ring else 0)
    gears = map(shifted, stage.members, stage.gears, [*shifts, round(later_total - shifts[1], 12)])
    return _with_gears(
        stage, gears, centre_distance_mm=stage.centre_distance_mm if abs(added) < 1e-9 else None
    )


def with_curvature(design: Design, rule: Curvature) -> Design:
    return replace(design, stages=tuple(replace(stage, curvature=rule) for stage in design.stages))


def without_errors(design: Design) -> Design:
    """Pitch errors and misalignment change pitting only, and their tables are the slow part of a model."""

    def perfect(gear: Gear) -> Gear:
        return replace(gear, pitch_errors_um=(), pitch_error_sd_um=0.0)

    stages = (_with_gears(stage, map(perfect, stage.gears), misalignment_um=0.0) for stage in design.stages)
    return replace(design, stages=tuple(stages))
