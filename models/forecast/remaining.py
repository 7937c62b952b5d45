"""A gear's remaining life: the model's projection of both flanks, corrected by what was measured."""

import math
from typing import NamedTuple

import numpy as np

from models.arrays import Floats
from models.forecast import WearEstimate
from models.train.gear import GearModel, Limit

LONGEST_HOURS = 1e7
_Z95 = 1.645
# How far, as the log of a ratio, one flank's true rate may differ from the other's.
_FLANK_SPREAD = 0.3


class FlankEstimate(NamedTuple):
    """`read_at_mm` is the model's depth at the flank's latest reading, or None without one."""

    estimate: WearEstimate
    read_at_mm: float | None


class RemainingLife(NamedTuple):
    p05: float
    p50: float
    p95: float
    limited_by: Limit


def true_wear(flanks: tuple[FlankEstimate, FlankEstimate], model_mm: Floats, limit_mm: float) -> Floats:
    """The 5, 50 and 95 % quantiles (3, N, flank) of true depth, at the model's depths (N, flank).

    Both flanks run in the same oil, so one that was never measured takes the other's rate.
    """
    wear = np.empty((3, *model_mm.shape))
    for side, (own, other) in enumerate((flanks, flanks[::-1])):
        if own.read_at_mm is None and other.read_at_mm is not None:
            wear[:, :, side] = _rates(other.estimate, other.read_at_mm, limit_mm)[:, None] * model_mm[:, side]
        else:
            wear[:, :, side] = own.estimate.wear_at(model_mm[:, side])
    return wear


def _rates(estimate: WearEstimate, read_at_mm: float, limit_mm: float) -> Floats:
    """Quantiles of true over model wear, from the start to a little past the latest reading."""
    ahead_mm = 0.1 * limit_mm
    low, middle, high = estimate.wear_at(np.array([read_at_mm + ahead_mm]))[:, 0] - estimate.start_wear
    floor = 0.01 * ahead_mm
    low, middle, high = (max(value, floor) for value in (low, middle, high))
    below, above = (math.hypot(math.log(value / middle), _FLANK_SPREAD) for value in (low, high))
    return np.exp([-min(below, 1.5), 0.0, min(above, 1.5)]) * (middle / (read_at_mm + ahead_mm))


def remaining_life(
    gear: GearModel,
    hours: Floats,
    wear_mm: Floats,
    fatigue_safety: float,
    *,
    pitted: bool,
    maybe_pitted: bool,
    duty_spread: float,
    unobserved_hours: float,
) -> RemainingLife:
    """Operating hours until the first limit, along the quantiles `wear_mm` (3, N, flank) of `true_wear`.

    `duty_spread` is the standard deviation of the log of the future rate of dose. The pessimistic bound also
    takes it that the gear ran through `unobserved_hours`, and that it is pitted if it may be.
    """
    if gear.wear_limit_mm is not None:
        # A flank that no longer wears, as after a flip, cannot end life by a limit that it has not reached.
        at_rest = (wear_mm[1, -1] <= wear_mm[1, 0]) & (wear_mm[1, 0] < gear.wear_limit_mm)
        wear_mm = np.where(at_rest, np.minimum(wear_mm, 0.999 * gear.wear_limit_mm), wear_mm)
    early, _ = gear.first_limit(hours, wear_mm[2], fatigue_safety, pitted or maybe_pitted)
    median, cause = gear.first_limit(hours, wear_mm[1], fatigue_safety, pitted)
    late, _ = gear.first_limit(hours, wear_mm[0], fatigue_safety, pitted)
    early, median, late = (min(value, LONGEST_HOURS) for value in (early, median, late))
    if median > 0:
        if early > 0:
            early = median / math.exp(math.hypot(math.log(median / early), _Z95 * duty_spread))
        late = median * math.exp(math.hypot(math.log(max(late / median, 1)), _Z95 * duty_spread))
    early = max(0.0, min(early, median) - unobserved_hours)
    return RemainingLife(early, median, min(late, LONGEST_HOURS), cause)
