"""The estimator: screen the readings, fit the part's own trend, then correct it by its sisters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from models.forecast.analogy import sister_passage
from models.forecast.passage import Z95, own_passage
from models.forecast.readings import USUAL_SIGMA, Floats, Reading, Series, condense
from models.forecast.screening import find_wild
from models.forecast.sisters import gauge_noise, sister_curves, usual_rate
from models.forecast.trend import RatePrior, fit_trend

UNMEASURED_FACTOR = 3.0  # how far the true rate may be from the expected one, either way
# Further wear at which the forecast is worked out, as shares of what is left to the limit.
GAPS = np.array([0.02, 0.06, 0.13, 0.25, 0.4, 0.55, 0.7, 0.85, 1.0, 1.25, 1.6, 2.5, 5.0])
LIMIT_AT = GAPS.tolist().index(1.0)
MOST_POINTS = 16
TABLE_POINTS = 128


@dataclass(frozen=True, eq=False)
class WearEstimate:
    """A part's wear from its last believed reading on, in the caller's units."""

    start_wear: float
    rate: float
    doubted: tuple[int, ...]
    rate_change: float | None
    _usage: Floats = field(repr=False)
    _wear: Floats = field(repr=False)
    _last_rate: Floats = field(repr=False)  # of each quantile, beyond the table

    def wear_at(self, usage: ArrayLike) -> Floats:
        """The 5, 50 and 95 % quantiles of true wear, shape (3, n). Earlier usages get the latest level."""
        at = np.atleast_1d(np.asarray(usage, dtype=float))
        within = np.array([np.interp(at, self._usage, row) for row in self._wear])
        return np.asarray(within + self._last_rate[:, None] * np.maximum(at - self._usage[-1], 0))

    def usage_at(self, wear: float) -> Floats:
        """The 5, 50 and 95 % quantiles of the usage at which this wear is reached: `wear_at` inverted."""
        within = np.array([np.interp(wear, row, self._usage) for row in self._wear])
        usage = within + np.maximum(wear - self._wear[:, -1], 0) / self._last_rate
        return np.where(self._wear[:, 0] >= wear, self._usage[0], usage)[::-1]


def estimate_wear(
    readings: Sequence[Reading],
    limit: float,
    sisters: Sequence[Sequence[Reading]] = (),
    *,
    expected_rate: float | None = None,
    starts_new: bool = True,
) -> WearEstimate:
    """Estimate a part's wear against usage.

    `expected_rate` is a model's wear per usage. Without `starts_new`, the part may be worn at usage 0.
    """
    for name, value in (("limit", limit), ("expected rate", expected_rate)):
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"the {name} must be a finite number above zero, not {value}")
    others = [Series.of(sister, limit) for sister in sisters if len(sister)]
    if expected_rate is not None and not others and not len(readings):
        return _unmeasured(expected_rate, ())
    return estimate_series(Series.of(readings, limit), limit, others, expected_rate, starts_new)


def estimate_series(
    series: Series, limit: float, sisters: list[Series], expected_rate: float | None, starts_new: bool
) -> WearEstimate:
    model_rate = None if expected_rate is None else expected_rate / limit
    noise = gauge_noise(sisters)
    curves = sister_curves(sisters, series, model_rate, noise)
    rate = usual_rate(curves, series.usage.max(initial=0), model_rate) if curves else model_rate
    doubted = tuple(find_wild(series, rate, starts_new, noise))
    series = condense(series.without(doubted), MOST_POINTS)
    if not len(series.usage):
        if expected_rate is not None and not curves:
            return _unmeasured(expected_rate, doubted)
        series, starts_new = Series.of([Reading(0.0, 0.0, 0.0)], limit), True
    if rate is not None:
        prior = RatePrior(rate, 0.65, True)
    elif series.usage[-1] > 0:
        prior = RatePrior(max(series.wear[-1], USUAL_SIGMA / 2) / series.usage[-1], 1.5, False)
    else:
        raise ValueError("nothing shows a rate of wear: give a reading after some usage, or sisters")
    trend = fit_trend(series, prior, starts_new, noise)
    gaps = GAPS * max(1 - trend.level, 0.05)
    log_usage = own_passage(trend, gaps)
    if curves:
        log_usage = sister_passage(curves, series, trend, gaps, log_usage, LIMIT_AT)
    ahead, wear = _tabulate(trend.level, trend.level_sd, gaps, log_usage)
    if series.wear[-1] >= 1:
        wear = np.maximum(wear, 1.0)
    rate = gaps[0] * math.exp(-log_usage[1, 0]) * limit
    last_rate = np.maximum.accumulate((wear[:, -1] - wear[:, 0]) / ahead[-1]) * limit
    return WearEstimate(
        trend.start * limit, rate, doubted, trend.rate_change, trend.usage + ahead, wear * limit, last_rate
    )


def _unmeasured(rate: float, doubted: tuple[int, ...]) -> WearEstimate:
    slopes = rate * UNMEASURED_FACTOR ** np.array([-1.0, 0.0, 1.0])
    return WearEstimate(0.0, rate, doubted, None, np.zeros(1), np.zeros((3, 1)), slopes)


def _tabulate(level: float, level_sd: float, gaps: Floats, log_usage: Floats) -> tuple[Floats, Floats]:
    """Turn quantiles of the usage to each gap into quantiles of wear at each further usage."""
    log_gaps = np.log(gaps)
    # However fast wear gets, each further gap takes some usage.
    least = 0.02 * log_gaps
    log_usage = np.maximum.accumulate(log_usage - least, axis=1) + least
    grid = np.linspace(log_usage[0, 0] - 1, log_usage[2, -1] + 0.5, TABLE_POINTS)
    slow, middle, fast = (
        np.exp(np.interp(grid, row, log_gaps) + grid - np.clip(grid, row[0], row[-1]))
        for row in log_usage[::-1]
    )
    margin = Z95 * level_sd
    growth = [middle - np.hypot(margin, middle - slow), middle, middle + np.hypot(margin, fast - middle)]
    wear = level + np.hstack([[[-margin], [0.0], [margin]], growth])
    return np.concatenate([[0.0], np.exp(grid)]), np.maximum.accumulate(np.maximum(wear, 0), axis=1)
