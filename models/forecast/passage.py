"""How much more usage it takes to wear by a given gap, from the part's own trend alone."""

import numpy as np
from scipy.special import ndtr, ndtri

from models.forecast.readings import Floats
from models.forecast.trend import Trend

# Further wear at which the forecast is worked out, as shares of what is left to the limit.
GAPS = np.array([0.02, 0.06, 0.13, 0.25, 0.4, 0.55, 0.7, 0.85, 1.0, 1.25, 1.6, 2.5, 5.0])
LIMIT_AT = GAPS.tolist().index(1.0)
PROBABILITIES = np.array([0.05, 0.5, 0.95])
Z95 = float(ndtri(0.95))

# What no reading so far can show. All are in log usage.
WANDER = 0.2  # sd for each root of an e-fold of wear
MODELLED_WANDER = 0.05  # the same against a model's clock, which already allows for changes of duty

# Three futures: the trend holds, it gives way to the lifetime mean rate, or late wear sets in.
FUTURE_ODDS = np.array([0.27, 0.55, 0.18])
RETURNS = np.array([0.0, 1.0, 1.0])[:, None, None]
SHIFT = np.array([0.1, 0.065, -0.45])[:, None, None]
SHIFT_SD = np.array([0.13, 0.0, 0.35])[:, None, None]
# How much of a slowing outlasts the return to the mean: more if it is still going on.
LASTING_SLOWDOWN, LASTING_STEP_DOWN = 0.3, 0.1
PASSING_RISE = 0.5  # a smaller rise over the lifetime mean is likely to pass


def own_passage(trend: Trend, gaps: Floats, modelled: bool) -> Floats:
    """The 5, 50 and 95 % quantiles of log usage, shape (3, gaps)."""
    gap, parts = gaps[:, None], trend.mixture
    straight = gap * np.exp(-parts.log_rate) / parts.age
    stretch = np.minimum(np.log1p(parts.power * straight) / parts.power, 200.0)
    by_trend = np.log(parts.age * np.expm1(stretch))
    # The slope of log usage against log rate: above 1 on a flattening curve.
    leverage = straight / (1 + parts.power * straight) / -np.expm1(-stretch)

    slowed = by_trend - np.log(gap) + parts.log_lifetime_rate
    passing = PASSING_RISE * (1 + 6 / len(trend.fitted) ** 2)  # more so on two or three readings
    lasting = np.where(parts.power < 0.95, LASTING_SLOWDOWN, LASTING_STEP_DOWN)
    back = np.where(slowed > 0, slowed / (np.abs(slowed) + lasting), np.exp(-((slowed / passing) ** 2)))
    back *= -np.expm1(
        -3 * np.exp(by_trend) / max(trend.usage, 1e-9 / trend.mean_rate)
    )  # returning takes time

    # Axes from here on: future, gap, part of the mixture.
    back = RETURNS * back
    mean = by_trend - back * slowed + SHIFT * np.sqrt(np.minimum(4 * gap, 1))
    variance = ((1 - back) * leverage) ** 2 * parts.log_rate_var + back * parts.lifetime_var
    variance += (0.2 * back * slowed) ** 2 + SHIFT_SD**2 + np.minimum(trend.jitter**2 / gap, 0.3)
    variance += (MODELLED_WANDER if modelled else WANDER) ** 2 * (
        0.16 + np.log1p(gap / max(trend.level, 0.1))
    )
    weight = np.outer(FUTURE_ODDS, parts.weight).ravel()
    return _mixture_quantiles(weight, np.hstack(list(mean)), np.sqrt(np.hstack(list(variance))))


def log_variance(quantiles: Floats) -> Floats:
    return np.asarray(((quantiles[2] - quantiles[0]) / (2 * Z95)) ** 2)


def _mixture_quantiles(weight: Floats, mean: Floats, sd: Floats) -> Floats:
    """Quantiles of one normal mixture a row, read off its distribution function on a probit scale."""
    heaviest = weight.argmax()
    nodes = mean[:, heaviest, None] + sd[:, heaviest, None] * np.sinh(np.linspace(-4.5, 4.5, 23))
    below = ndtr((nodes[..., None] - mean[:, None]) / sd[:, None]) @ weight
    probit = ndtri(np.clip(below, 1e-12, 1 - 1e-12))
    targets = ndtri(PROBABILITIES)
    return np.array([np.interp(targets, z, at) for z, at in zip(probit, nodes, strict=True)]).T
