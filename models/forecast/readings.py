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
        return cls(usage, wear / limit, sigma / limit, sensor, np.ones(len(usage)))

    def without(self, indices: Sequence[int]) -> "Series":
        return Series(*np.delete(np.array(self), list(indices), axis=1)) if indices else self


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


def scatter(usage: Floats, wear: Floats) -> Floats:
    """Each inner reading's distance from the line through its neighbours, scaled to one reading's noise."""
    span = usage[2:] - usage[:-2]
    share = np.divide(usage[1:-1] - usage[:-2], span, out=np.full(len(span), 0.5), where=span > 0)
    miss = wear[1:-1] - (1 - share) * wear[:-2] - share * wear[2:]
    return np.asarray(np.abs(miss) / np.sqrt(1 + share**2 + (1 - share) ** 2))
