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
BEND = 0.45  # sd for each e-fold of wear to come: the curve's exponent may change
UNSEEN_BEND = 0.9  # over the number of readings, for each root of an e-fold: few readings hide a bend
MODELLED_BEND = 0.15  # what is left of both against a model's clock, which knows the shape and the duty

# Three futures: the trend holds, it gives way to the lifetime mean rate, or late wear sets in.
HOLDS_SHARE = 0.33  # of the first two
# With a model the limit is deep wear, which a late stage often precedes.
MODELLED_LATE_ODDS = 0.42
# Otherwise the only hint is running-in: the first of three stages, of which late wear is the last.
LATE_ODDS, LATE_AFTER_RUNNING_IN = 0.15, 0.4
CLEAR_SLOWDOWN = 0.3  # in log rate, below the lifetime mean
# What each future adds to the log usage, and its sd. Wear tends to slow, which a model's clock has in it.
SHIFT, SHIFT_SD = np.array([[0.1, 0.065, -0.45], [0.13, 0.0, 0.35]])[..., None, None]
MODELLED_SHIFT, MODELLED_SHIFT_SD = np.array([[0.0, 0.0, -0.45], [0.05, 0.0, 0.38]])[..., None, None]
FULL_SHIFT_GAP = 0.1  # over less wear than this, a change has little time to act
LATE_SHARE_OF_LIFE = 0.1
# A smaller departure from the lifetime mean rate is likely to pass, and more so on two or three readings.
PASSING_CHANGE = 0.5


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
    count = len(trend.fitted)
    back = np.exp(-((slowed / (PASSING_CHANGE * (1 + 6 / count**2))) ** 2))
    in_time = -np.expm1(-3 * np.exp(by_trend) / max(trend.usage, 1e-9 / trend.mean_rate))

    # Axes from here on: future, gap, part of the mixture. Late wear undoes any slowing, and keeps any rise.
    back = np.array([0 * back, back, slowed > 0]) * in_time
    shift, shift_sd = _shifts(trend.level, gap, modelled)
    mean = by_trend - back * slowed + shift * np.sqrt(np.minimum(gap / FULL_SHIFT_GAP, 1))
    variance = ((1 - back) * leverage) ** 2 * parts.log_rate_var + back * parts.lifetime_var
    variance += (0.2 * back * slowed) ** 2 + shift_sd**2 + np.minimum(trend.jitter**2 / gap, 0.3)
    folds = np.log1p(gap / max(trend.level, 0.05))
    variance += (
        (MODELLED_BEND if modelled else 1) ** 2 * folds * (BEND**2 * folds + (UNSEEN_BEND / count) ** 2)
    )
    weight = (_future_odds(trend, modelled) * parts.weight).ravel()
    return _mixture_quantiles(weight, np.hstack(list(mean)), np.sqrt(np.hstack(list(variance))))


def _shifts(level: float, gap: Floats, modelled: bool) -> tuple[Floats, Floats]:
    if not modelled:
        return SHIFT, SHIFT_SD
    # A late stage fills only the end of a long way to go, and all of a short one.
    late_share = 1 - (1 - LATE_SHARE_OF_LIFE) * gap / (level + gap)
    share = np.array([np.ones_like(gap), np.ones_like(gap), late_share])
    return MODELLED_SHIFT * share, MODELLED_SHIFT_SD * share


def _future_odds(trend: Trend, modelled: bool) -> Floats:
    """Of each future, for each part of the mixture."""
    slowdown = np.maximum(trend.mixture.log_lifetime_rate - trend.mixture.log_rate, 0)
    if modelled:
        late = np.full_like(slowdown, MODELLED_LATE_ODDS)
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
