"""A drawing of a worn tooth in its normal section."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from models.arrays import COAST, DRIVE, Floats
from models.geometry.tooth import Tooth

# Enough of the fillet's points for a smooth drawing.
DRAWN_POINTS = 60


@dataclass(frozen=True, eq=False)
class ToothOutline:
    """In mm, from the coast side's root over the tip to the drive side's root.

    x is 0 on the centre line and positive on the drive side; y is 0 on the reference circle.
    """

    new_x: Floats
    new_y: Floats
    worn_x: Floats
    worn_y: Floats
    section_x: tuple[float, float]  # the ends of the weakest section
    section_y: float
    section: Literal["root", "wear step"]


def smooth_loss(height_mm: Floats, depth: Floats, pitch_wear_ratio: float) -> Floats:
    """The depth that is drawn for profiles (flank, point): what the numbers count, without the laws' steps.

    It is `pitch_wear_ratio` times the deepest wear on the reference circle. From there it grows, as a
    parabola, to the deepest wear of the dedendum and of the addendum.
    """
    on_reference = pitch_wear_ratio * depth.max(axis=1, keepdims=True)
    lost: Floats = on_reference * np.ones_like(depth)
    for part in (height_mm < 0, height_mm > 0):
        if part.any():
            more = np.maximum(depth[:, part].max(axis=1, keepdims=True) - on_reference, 0)
            lost[:, part] += more * (height_mm[part] / np.abs(height_mm[part]).max()) ** 2
    return lost


def tooth_outline(
    tooth: Tooth, module_mm: float, height_mm: Floats, depth: Floats, at_step: bool
) -> ToothOutline:
    """Cut `depth` (flank, point) into the tooth, at rising heights over the reference circle."""
    flank_x, flank_y = (values * module_mm for values in tooth.flank)
    reference_mm = tooth.radius * module_mm
    flank_height = np.copysign(np.hypot(flank_x, flank_y), tooth.teeth) - reference_mm
    # The lowest point of contact appears twice, unworn and worn: that is the step.
    below = np.linspace(0, 1, DRAWN_POINTS // 2) ** 2 * (height_mm[0] - flank_height[0]) + flank_height[0]
    heights = np.concatenate([below, height_mm, flank_height[-1:]])
    x, y = (np.interp(heights, flank_height, values) for values in (flank_x, flank_y - reference_mm))

    # Depth is normal to the flank, and is drawn across the tooth as thinning is counted.
    lost = np.concatenate([np.zeros((2, len(below))), depth, depth[:, -1:]], axis=1)
    lost /= math.cos(tooth.pressure_angle)
    lost *= np.minimum(1, 2 * x / np.maximum(lost.sum(axis=0), 1e-30))  # a tooth worn through has no width
    drive, coast = x - lost[DRIVE], lost[COAST] - x

    ends, level = (float(coast[len(below)]), float(drive[len(below)])), float(y[len(below)])
    if not at_step:
        root = tooth.root_section
        ends = (-root.thickness * module_mm / 2, root.thickness * module_mm / 2)
        level = root.height * module_mm - reference_mm
    both_y = np.append(y, y[::-1])
    section: Literal["root", "wear step"] = "wear step" if at_step else "root"
    return ToothOutline(
        np.append(-x, x[::-1]), both_y, np.append(coast, drive[::-1]), both_y, ends, level, section
    )
