"""Remaining usage from plain pairs of usage and wear."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from models.forecast.estimate import NoRateError, estimate_series, require_positive
from models.forecast.readings import Series
from models.forecast.screening import WILD_FACTOR

MOST_READINGS = 96
SETTLED_READINGS = 3  # that outvote one wild reading


@dataclass(frozen=True)
class UsageForecast:
    """Quantiles of the usage left after the last reading."""

    p05: float
    p50: float
    p95: float


def forecast_usage(readings: ArrayLike, limit: float, sisters: Iterable[ArrayLike] = ()) -> UsageForecast:
    """Forecast the usage left after the last reading until wear reaches `limit`.

    `readings` holds one part's `(usage, wear)` pairs since new, in any units and any order.
    `sisters` holds such a list for each other part of its kind.

    >>> left = forecast_usage([(100, 0.2), (200, 0.4), (300, 0.6)], limit=1.0)
    >>> left.p05 < 200 < left.p95
    True
    """
    try:
        limit = float(limit)
    except (TypeError, ValueError):
        raise ValueError(f"the limit must be a number, not {limit!r}") from None
    require_positive("limit", limit)
    if not isinstance(sisters, Iterable):
        raise ValueError("sisters must be a list that holds one list of (usage, wear) pairs for each part")
    own = _series(readings, limit, "the readings")
    others = [_series(sister, limit, f"sister {number}") for number, sister in enumerate(sisters, 1)]
    if len(own.wear) and own.wear[-1] >= 1 and (len(own.wear) == 1 or own.wear[-2] >= 1):
        return UsageForecast(0.0, 0.0, 0.0)
    others = [other for other in others if len(other.usage)]
    now = own.usage.max(initial=0)
    try:
        estimate = estimate_series(own, limit, others)
    except NoRateError:
        estimate = estimate_series(own, limit, others, believe_all=True)
    ends = estimate.usage_at(limit)
    if len(own.usage) - 1 in estimate.doubted:
        # Nobody can be asked for another reading, so the interval spans both verdicts.
        trusting = estimate_series(own, limit, others, believe_all=True).usage_at(limit)
        settled = len(own.usage) - len(estimate.doubted) >= SETTLED_READINGS or own.wear[-1] > WILD_FACTOR
        middle = ends[1] if settled else min(ends[1], trusting[1])
        ends = np.array([min(ends[0], trusting[0]), middle, max(ends[2], trusting[2])])
    return UsageForecast(*(max(float(end - now), 0.0) for end in ends))


def _series(pairs: ArrayLike, limit: float, name: str) -> Series:
    try:
        listed = list(pairs) if isinstance(pairs, Iterable) and not isinstance(pairs, np.ndarray) else pairs
        table = np.asarray(listed, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be (usage, wear) pairs of numbers") from None
    if table.size == 0:
        table = table.reshape(0, 2)
    if table.ndim != 2 or table.shape[1] != 2:
        raise ValueError(f"{name} must be (usage, wear) pairs, not an array of shape {table.shape}")
    if not np.isfinite(table).all():
        raise ValueError(f"every usage and wear in {name} must be finite, not NaN or infinite")
    if (table[:, 0] < 0).any():
        raise ValueError(f"usage in {name} must not be negative")
    table = table[np.argsort(table[:, 0], kind="stable")]
    merged = np.ones(len(table))
    if len(table) > MOST_READINGS:
        # Medians of equal blocks shrug off wild values; the last few readings stay as they are.
        block = len(table) // (MOST_READINGS // 2)
        blocks = (len(table) - 2) // block
        medians = np.median(table[-2 - blocks * block : -2].reshape(blocks, block, 2), axis=1)
        table, merged = np.vstack([medians, table[-2:]]), np.append(np.full(blocks, block), [1.0, 1.0])
    return Series(table[:, 0], table[:, 1] / limit, np.full(len(table), np.nan), np.zeros(len(table)), merged)
