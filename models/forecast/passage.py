"""How much more usage it takes to wear by a given gap, from the part's own trend alone."""

import numpy as np

from models.forecast.normal import ndtr, ndtri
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
HOLDS_SHARE = 0.33  # of the first two
# With a model the limit is deep wear, so the late stage fills ever more of what is left.
LATE_ODDS_BY_DEPTH = (0.1, 0.26)  # when new, and at the limit
# Otherwise the only hint is running-in: the first of three stages, of which late wear is the last.
LATE_ODDS, LATE_AFTER_RUNNING_IN = 0.18, 0.2
CLEAR_SLOWDOWN = 0.3  # in log rate, below the lifetime mean
SHIFT = np.array([0.1, 0.065, -0.45])[:, None, None]
SHIFT_SD = np.array([0.13, 0.0, 0.35])[:, None, None]
# How much of a slowing outlasts the return to the mean: more if it is still going on.
LASTING_SLOWDOWN, LASTING_STEP_DOWN = 0.3, 0.1
PASSING_RISE = 0.5  # a smaller rise over the lifetime mean is likely to pass


def own_passage(trend: Trend, gaps: Floats, modelled: bool) -> Floats:
    """The 5, 50 and 95 % quantiles of log usage, shape (3, gaps)."""
    gap, parts = gaps[:, None], trend.mixture
    # Against a wear model's clock, running-in ends in steady wear: the rate does not fall for ever.
    power = np.maximum(parts.power, 1.0) if modelled else parts.power
    straight = gap * np.exp(-parts.log_rate) / parts.age
    stretch = np.minimum(np.log1p(power * straight) / power, 200.0)
    by_trend = np.log(parts.age * np.expm1(stretch))
    # The slope of log usage against log rate: above 1 on a flattening curve.
    leverage = straight / (1 + power * straight) / -np.expm1(-stretch)

    slowed = by_trend - np.log(gap) + parts.log_lifetime_rate
    passing = PASSING_RISE * (1 + 6 / len(trend.fitted) ** 2)  # more so on two or three readings
    lasting = np.where(parts.power < 0.95, LASTING_SLOWDOWN, LASTING_STEP_DOWN)
    back = np.where(slowed > 0, slowed / (np.abs(slowed) + lasting), np.exp(-((slowed / passing) ** 2)))
    in_time = -np.expm1(-3 * np.exp(by_trend) / max(trend.usage, 1e-9 / trend.mean_rate))

    # Axes from here on: future, gap, part of the mixture. Late wear undoes any slowing, and keeps any rise.
    back = np.array([0 * back, back, slowed > 0]) * in_time
    mean = by_trend - back * slowed + SHIFT * np.sqrt(np.minimum(4 * gap, 1))
    variance = ((1 - back) * leverage) ** 2 * parts.log_rate_var + back * parts.lifetime_var
    variance += (0.2 * back * slowed) ** 2 + SHIFT_SD**2 + np.minimum(trend.jitter**2 / gap, 0.3)
    variance += (MODELLED_WANDER if modelled else WANDER) ** 2 * (
        0.16 + np.log1p(gap / max(trend.level, 0.1))
    )
    weight = (_future_odds(trend, modelled) * parts.weight).ravel()
    return _mixture_quantiles(weight, np.hstack(list(mean)), np.sqrt(np.hstack(list(variance))))


def _future_odds(trend: Trend, modelled: bool) -> Floats:
    """Of each future, for each part of the mixture."""
    slowdown = np.maximum(trend.mixture.log_lifetime_rate - trend.mixture.log_rate, 0)
    if modelled:
        late = np.full_like(slowdown, np.interp(trend.level, [0, 1], LATE_ODDS_BY_DEPTH))
    else:
        late = LATE_ODDS - LATE_AFTER_RUNNING_IN * np.expm1(-slowdown / CLEAR_SLOWDOWN)
    return np.array([HOLDS_SHARE * (1 - late), (1 - HOLDS_SHARE) * (1 - late), late])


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
