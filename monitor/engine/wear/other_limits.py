"""The limits that are forecast from their own readings: backlash, and pitted area. No database here."""

from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np

from models.arrays import Floats
from models.forecast import Reading, forecast_usage
from models.forecast.remaining import RemainingLife
from models.train.gear import GearModel, hours_to_reach
from monitor.domain.reasons import Limit
from monitor.engine.wear import estimates
from monitor.engine.wear.curves import Curves
from monitor.engine.wear.state import Life

READ_LIMITS: tuple[Limit, ...] = ("backlash", "pitted_area")
# Pits that are seen for the first time are taken to have begun no longer ago than this.
_PITS_BEGAN_HOURS = 2000.0
_RATE_HOURS = 1000.0


def other_limits(
    life: Life, gear: GearModel, fleet: Mapping[str, tuple[GearModel, Curves]]
) -> Iterator[RemainingLife]:
    """In hours along the gear's curves. `fleet` has every gear of the gearbox."""
    curves = fleet[gear.id][1]
    both_mm = curves.clock_mm.sum(axis=1)
    clock_per_hour = max(_slope(curves, both_mm), 1e-30)

    def ends(clocks_mm: Floats, cause: Limit) -> RemainingLife:
        early, likely, late = (hours_to_reach(curves.hours, both_mm, each) for each in clocks_mm.tolist())
        return RemainingLife(early, likely, late, cause)

    if life.pitted_pct:
        began_mm = _pits_began_mm(life, _PITS_BEGAN_HOURS * clock_per_hour)
        yield ends(_pitted_at_mm(tuple(life.pitted_pct), began_mm, gear.gear.pitted_limit_pct), "pitted_area")
    for mate, series in life.backlash_mm.items():
        if gear.backlash_limit_mm is None or not series or mate not in fleet:
            continue
        (first_at_mm, first_mm), left_mm = series[0], gear.backlash_limit_mm - series[0][1]
        if series[-1][1] >= gear.backlash_limit_mm or left_mm <= 0:
            yield RemainingLife(0.0, 0.0, 0.0, "backlash")
            continue
        thinning_per_hour = sum(
            _slope(its, its.wear_mm[1].sum(axis=1)) / model.depth_per_thinning
            for model, its in (fleet[gear.id], fleet[mate])
        )
        # The clock is scaled to the growth of backlash that the two gears' estimates would give.
        scale = float(f"{max(thinning_per_hour * gear.backlash_per_thinning / clock_per_hour, 1e-3):.2g}")
        grown = tuple(Reading((at_mm - first_at_mm) * scale, mm - first_mm) for at_mm, mm in series[1:])
        yield ends(
            first_at_mm + estimates.estimate(grown, left_mm, (), True).usage_at(left_mm) / scale, "backlash"
        )


def _slope(curves: Curves, values: Floats) -> float:
    ahead = float(np.interp(curves.elapsed_hours + _RATE_HOURS, curves.hours, values))
    return (ahead - float(values[curves.now])) / _RATE_HOURS


def _pits_began_mm(life: Life, longest_mm: float) -> float:
    """Where the first two readings point back to; but after the last look that found none."""
    (first_mm, first_pct), sound_mm = life.pitted_pct[0], life.sound_at_mm
    earliest_mm = sound_mm if sound_mm is not None and sound_mm < first_mm else -np.inf
    if len(life.pitted_pct) > 1 and (second := life.pitted_pct[1])[1] > first_pct:
        back_mm = first_pct * (second[0] - first_mm) / (second[1] - first_pct)
        return float(max(first_mm - back_mm, earliest_mm))
    return first_mm - float(f"{min(longest_mm, (first_mm - earliest_mm) / 2):.2g}")


@lru_cache(maxsize=256)
def _pitted_at_mm(series: tuple[tuple[float, float], ...], began_mm: float, limit_pct: float) -> Floats:
    if series[-1][1] >= limit_pct:
        return np.zeros(3)
    left = forecast_usage([(at_mm - began_mm, pct) for at_mm, pct in series], limit_pct)
    return np.array([series[-1][0] + each for each in (left.p05, left.p50, left.p95)])
