"""Ask the estimator what a part's readings mean, and what sisters may learn from them."""

from functools import lru_cache
from itertools import groupby

from models.arrays import Floats
from models.forecast import Reading, WearEstimate, estimate_wear
from models.forecast.estimate import UNMEASURED_FACTOR
from models.forecast.remaining import FlankEstimate, true_wear
from models.train.gear import GearModel
from monitor.engine.wear.flanks import ALREADY_WORN
from monitor.engine.wear.readings import flank_points
from monitor.engine.wear.state import FlankReading, Life

Series = tuple[Reading, ...]

# Of the limit: the model's wear that a record must span before others learn from it.
_SPAN_FROM_NEW, _SPAN_IF_WORN = 0.005, 0.02
_FEWEST_KEPT = 512


def as_series(points: list[FlankReading]) -> Series:
    return tuple(Reading(p.model_mm, p.wear_mm, p.sigma_mm, p.reading_id is None) for p in points)


def shared_points(life: Life) -> list[FlankReading]:
    """The worst of each visit. A sensor's last point still moves, and would keep all sisters recomputing."""
    points = max(life.points, key=lambda points: points[-1].model_mm if points else -1)
    points = points[:-1] if points and points[-1].reading_id is None else points
    visits = groupby(points, lambda point: point.model_mm if point.reading_id else point)
    return [list(visit)[-1] for _, visit in visits]


def seems_worn_before(first: FlankReading, limit_mm: float, starts_new: bool) -> bool:
    return not starts_new and first.wear_mm > ALREADY_WORN * first.model_mm + _SPAN_IF_WORN * limit_mm


def shows_a_rate(points: list[FlankReading], limit_mm: float, starts_new: bool) -> bool:
    """Whether others may learn from it. Readings over little running show only the gauge, or old wear."""
    if not points:
        return False
    first, reach_mm = points[0], points[-1].model_mm
    if seems_worn_before(first, limit_mm, starts_new):
        return reach_mm - first.model_mm >= _SPAN_IF_WORN * limit_mm
    return reach_mm >= _SPAN_FROM_NEW * limit_mm


def of_flanks(
    life: Life, gear: GearModel, sisters: tuple[Series, ...] = ()
) -> tuple[FlankEstimate, FlankEstimate]:
    both = [flank_points(life, flank) for flank in (0, 1)]

    def of(points: list[FlankReading]) -> FlankEstimate:
        taught = sisters if points or not any(both) else ()
        found = estimate(as_series(points), gear.end_depth_mm, taught, life.starts_new, gear.rate_doubt)
        last = next(
            (point for at, point in reversed(list(enumerate(points))) if at not in found.doubted), None
        )
        # A sensor may see one flank only, so it bounds no other.
        other_mm = last.other_mm if last and last.reading_id else None
        return FlankEstimate(found, points[-1].model_mm if points else None, other_mm)

    return of(both[0]), of(both[1])


def own_wear_mm(life: Life, gear: GearModel, clock_mm: Floats) -> Floats:
    """The likeliest wear at those clocks (N, flank), by the part's own readings alone."""
    if not any(life.points):
        return clock_mm
    wear_mm: Floats = true_wear(of_flanks(life, gear), clock_mm, gear.end_depth_mm)[1]
    return wear_mm


@lru_cache(maxsize=_FEWEST_KEPT)
def estimate(
    series: Series,
    limit_mm: float,
    sisters: tuple[Series, ...],
    starts_new: bool,
    rate_doubt: float = UNMEASURED_FACTOR,
) -> WearEstimate:
    return estimate_wear(
        series, limit_mm, sisters, expected_rate=1.0, starts_new=starts_new, rate_doubt=rate_doubt
    )


def keep_for(gears: int) -> None:
    """A measured flank has two estimates, with its sisters and without. One takes 4 kB, and 10 ms to make.

    With room for a few too few, each round would push out every one just before it is needed.
    """
    global estimate
    # A gear that teaches has a third, without its readings. A large daemon has room for both flanks.
    estimate = lru_cache(max(_FEWEST_KEPT, 3 * gears + 4, 4 * gears - 256))(estimate.__wrapped__)
