"""How much more usage it takes to wear by a given gap, from the part's own trend alone."""

import numpy as np
from scipy.special import ndtr, ndtri

from models.forecast.readings import Floats
from models.forecast.trend import Trend

PROBABILITIES = np.array([0.05, 0.5, 0.95])
Z95 = float(ndtri(0.95))

# What no reading so far can show.
LEAST_LOG_SD = 0.1
WANDER = 0.2  # sd of log usage for each root of an e-fold of wear
SPEED_UP_ODDS = 0.3  # that the rate rises markedly somewhere in a whole life
SPEED_UP = 0.4  # the log usage that this takes off, and its sd


def own_passage(trend: Trend, gaps: Floats) -> Floats:
    """The 5, 50 and 95 % quantiles of log usage, shape (3, gaps)."""
    gap = gaps[:, None]
    straight = gap * np.exp(-trend.log_rate) / trend.age
    stretch = np.minimum(np.log1p(trend.power * straight) / trend.power, 200.0)
    mean = np.log(trend.age * np.expm1(stretch))
    # The slope of log usage against log rate: above 1 on a flattening curve.
    leverage = straight / (1 + trend.power * straight) / -np.expm1(-stretch)
    unseen = LEAST_LOG_SD**2 + WANDER**2 * np.log1p(gap / max(trend.level, 0.1))
    unseen = unseen + np.minimum(trend.jitter**2 / gap, 0.3)
    variance = leverage**2 * trend.log_rate_var + unseen

    odds = SPEED_UP_ODDS * np.minimum(gap, 1.0) ** 0.3
    weight = np.hstack([(1 - odds) * trend.weight, odds * trend.weight])
    sd = np.sqrt(np.hstack([variance, variance + (0.6 * SPEED_UP) ** 2]))
    return _mixture_quantiles(weight, np.hstack([mean, mean - SPEED_UP]), sd)


def _mixture_quantiles(weight: Floats, mean: Floats, sd: Floats) -> Floats:
    """Quantiles of one normal mixture a row, read off its distribution function on a probit scale."""
    rows, heaviest = np.arange(len(mean)), weight.argmax(1)
    nodes = mean[rows, heaviest, None] + sd[rows, heaviest, None] * np.sinh(np.linspace(-4.5, 4.5, 23))
    below = np.einsum("rnk,rk->rn", ndtr((nodes[..., None] - mean[:, None]) / sd[:, None]), weight)
    probit = ndtri(np.clip(below, 1e-12, 1 - 1e-12))
    targets = ndtri(PROBABILITIES)
    return np.array([np.interp(targets, z, at) for z, at in zip(probit, nodes, strict=True)]).T
