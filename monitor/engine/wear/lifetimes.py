"""The lives that risks and spares are worked out from. No database here."""

from dataclasses import astuple

from models.arrays import Floats
from models.forecast.lifetime import Lifetime
from models.forecast.remaining import RateEvidence, RemainingLife, remaining_life
from models.train.gear import GearModel
from monitor.engine.wear import estimates
from monitor.engine.wear.curves import Curves, wear_curves
from monitor.engine.wear.estimates import Series
from monitor.engine.wear.state import Life


def of_present(ends: RemainingLife, gear: GearModel, curves: Curves) -> Lifetime:
    """`ends` are along the curves. Where one is 0, the range of wear says how likely life was over."""
    spent = 1 - Lifetime.through(*curves.wear_mm[:, 0].max(axis=1).tolist()).risk(gear.end_depth_mm)
    return _tidy(Lifetime.through(ends.p05, ends.p50, ends.p95, curves.elapsed_hours, spent))


def of_successor(
    life: Life,
    gear: GearModel,
    sisters: tuple[Series, ...],
    others: list[RateEvidence],
    projection: tuple[Floats, Floats],
    rates: Floats,
) -> Lifetime:
    """Of a new gear in its place, under the same duty. The present one will be its sister."""
    own = estimates.shared_points(life)
    if not sisters and estimates.shows_a_rate(own, gear.end_depth_mm, life.starts_new):
        sisters, others = (estimates.as_series(own),), []
    new = wear_curves(Life(starts_new=True), gear, *projection, sisters, others)
    safety = float(gear.fatigue_safety(rates))
    ends = remaining_life(gear, new.hours, new.wear_mm, safety, pitted=False, maybe_pitted=False).spread(0)
    return _tidy(Lifetime.through(ends.p05, ends.p50, ends.p95))


def _tidy(life: Lifetime) -> Lifetime:
    return Lifetime(*(float(f"{each:.6g}") for each in astuple(life)))
