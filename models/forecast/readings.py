"""Readings, and the array form in which the estimator works on them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# The gauge noise assumed until readings show otherwise, as a share of the limit.
USUAL_SIGMA = 0.01


class Reading(NamedTuple):
    """One measurement. An unknown `sigma` is learnt; `sensor` marks a summary from a fixed sensor."""

    usage: float
    wear: float
    sigma: float | None = None
    sensor: bool = False


class Series(NamedTuple):
    """One part's readings in time order, with wear and sigma as shares of the limit."""

    usage: Floats
    wear: Floats
    sigma: Floats  # NaN where unknown
    sensor: Floats  # 1 or 0
    merged: Floats  # how many readings each point stands for

    @classmethod
    def of(cls, readings: Sequence[Reading], limit: float) -> "Series":
        usage, wear, sigma, sensor = np.array(list(zip(*readings, strict=True)), dtype=float).reshape(4, -1)
        if not np.isfinite(usage + wear).all():
            raise ValueError("the usage and wear of every reading must be finite numbers")
        rising = np.maximum.accumulate(np.maximum(usage, 0))
        if (usage < rising * (1 - 1e-9)).any():  # a rounding error is let through
            raise ValueError("readings must come in time order, and usage cannot be negative")
        return cls(rising, wear / limit, sigma / limit, sensor, np.ones(len(usage)))

    def take(self, indices: Sequence[int] | NDArray[np.intp]) -> "Series":
        return Series(*np.array(self)[:, indices])


class Noise(NamedTuple):
    """What is known of the gauge before looking at the part itself."""

    sigma: float = USUAL_SIGMA
    vagueness: float = 1.0  # falls as sisters' readings show the sigma


def condense(series: Series, most: int) -> Series:
    """Average neighbours down to `most` points, keeping the finest detail at the recent end."""
    size = len(series.usage)
    if size <= most:
        return series
    steps = np.arange(most + 1)
    from_end = steps + np.floor((size - most) * (steps / most) ** 2.5 + 1e-9).astype(int)
    starts = size - from_end[:0:-1]
    merged = np.add.reduceat(series.merged, starts)
    usage, wear, sigma, sensor = (
        np.add.reduceat(np.array(series[:4]) * series.merged, starts, axis=1) / merged
    )
    return Series(np.maximum.accumulate(usage), wear, sigma, sensor, merged)


def condense_by_kind(series: Series, most: int) -> Series:
    """Like `condense`, but inspections are never averaged with a sensor's summaries."""
    kinds = [np.flatnonzero(series.sensor == kind) for kind in (1, 0)]
    if not all(map(len, kinds)):
        return condense(series, most)
    joined = Series(*np.hstack([condense(series.take(kind), most * 2 // 3) for kind in kinds]))
    return joined.take(np.lexsort((joined.sensor == series.sensor[-1], joined.usage)))


def scatter(usage: Floats, wear: Floats) -> Floats:
    """Each inner reading's distance from the line through its neighbours, scaled to one reading's noise."""
    span = usage[2:] - usage[:-2]
    share = (usage[1:-1] - usage[:-2]) / np.where(span > 0, span, 1.0)
    miss = wear[1:-1] - (1 - share) * wear[:-2] - share * wear[2:]
    return np.asarray(np.abs(miss) / np.sqrt(1 + share**2 + (1 - share) ** 2))
