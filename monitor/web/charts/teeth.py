"""A tooth, new and worn, and the contact fatigue of each tooth."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.train.gearbox import build_model
from monitor.engine.wear.assessment import Assessment, GearOutlook
from monitor.web.charts.axes import Axis, from_zero, points

# The drawing's width over its height, and that width.
_ASPECT, _WIDTH = 1.3, 300


@dataclass(frozen=True)
class ToothDrawing:
    """To scale, in a box of `width` by `height` with the tip at the top."""

    width: float
    height: float
    new: str
    worn: str
    reference_y: float
    section: str
    section_x: tuple[float, float]
    section_y: float
    section_mm: float


def tooth_drawing(assessment: Assessment, index: int) -> ToothDrawing:
    """The model gives the shape of the wear, and the estimate its depth."""
    outlook, depth = assessment.gears[index], assessment.wear_state.clock[index]
    model = build_model(assessment.gearbox.design)
    # For a flank that was worn before we saw it run.
    usual = model.advance(model.new_depth(), model.rated_exposure_per_hour)[index, 0]
    shapes = np.array([flank if flank.max() > 0 else usual for flank in depth])
    scales = np.maximum(outlook.wear_mm[1, 0], 0) / shapes.max(axis=1)
    outline = outlook.model.tooth_outline(shapes * scales[:, None])

    top, bottom, half = float(outline.new_y.max()), float(outline.new_y.min()), float(outline.new_x.max())
    # Deep enough for the words under the section, which on a ring lies at the very root.
    rim = min(bottom, outline.section_y - 0.1 * (top - bottom)) - 0.12 * (top - bottom)
    height = _WIDTH / _ASPECT
    scale = min(height / (top - rim), _WIDTH / (2.1 * half))
    edge = _WIDTH / 2 / scale

    def shape(x: Floats, y: Floats) -> str:
        """Standing on a piece of its rim."""
        xs, ys = np.r_[-edge, -edge, x, edge, edge], np.r_[rim, bottom, y, bottom, rim]
        return points(_WIDTH / 2 + scale * xs, scale * (top - ys))

    left, right = outline.section_x
    return ToothDrawing(
        _WIDTH,
        round(scale * (top - rim), 1),
        shape(outline.new_x, outline.new_y),
        shape(outline.worn_x, outline.worn_y),
        round(scale * top, 1),
        outline.section,
        (round(_WIDTH / 2 + scale * left, 1), round(_WIDTH / 2 + scale * right, 1)),
        round(scale * (top - outline.section_y), 1),
        right - left,
    )


@dataclass(frozen=True)
class ToothDamage:
    y: Axis
    tops: list[float]
    # Counted from 1, and known only from measured pitch errors.
    worst: int | None
    # "measured" or "drawn" pitch errors, or "alike" without any.
    basis: str


def tooth_damage(outlook: GearOutlook) -> ToothDamage:
    """In percent of the worst tooth's."""
    model = outlook.model
    shares, y = model.tooth_damage_shares, from_zero(100, upright=True)
    if shares.min() > 0.999:
        basis = "alike"
    elif any(gear.pitch_error_sd_um for gear in model.stage_model.stage.gears):
        basis = "drawn"
    else:
        basis = "measured"
    worst = int(shares.argmax()) + 1 if basis == "measured" else None
    return ToothDamage(y, [y.at(100 * share) for share in shares], worst, basis)
