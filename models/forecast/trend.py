"""What a part's own readings say: a posterior over start, shape, roughness and gauge noise.

Under each hypothesis, wear = start + growth * shape + a Gaussian process + gauge noise. All but the
growth is linear and Gaussian, so it is integrated exactly; the growth is found in logarithms.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, softmax

from models.forecast.readings import Floats, Series
from models.forecast.shapes import candidate_shapes

# Gauge noise as multiples of the usual or the stated sigma.
UNKNOWN_NOISE = np.array([0.15, 0.45, 1.0, 2.5, 6.0])
STATED_NOISE = np.array([1.0, 1.0, 1.0, 2.5, 6.0])
NOISE_ODDS = np.array([0.15, 0.27, 0.35, 0.17, 0.06])
# Roughness. Jitter: sd of wear about its trend over a whole life. Drift: sd of the log rate so far.
JITTER = np.array([0.008, 0.008, 0.04, 0.04, 0.12])
DRIFT = np.array([0.05, 0.4, 0.1, 0.5, 0.15])
ROUGHNESS_ODDS = np.array([0.25, 0.1, 0.37, 0.08, 0.2])
RATE_TAIL = 4.0  # degrees of freedom of the Student prior on the log rate
MOST_MERGED = 9.0  # errors are never taken to average out further than over this many readings
RECENT_READINGS = 4
COMPONENTS = 24


class RatePrior(NamedTuple):
    rate: float
    log_sd: float
    informed: bool  # by a model or by sisters, and not merely by the readings' own scale


class Trend(NamedTuple):
    """The posterior at the latest reading. Wear is a share of the limit; arrays are a mixture's parts."""

    usage: float
    level: float
    level_sd: float
    start: float
    mean_rate: float  # since usage 0, without the start
    rise_odds: float  # that the rate has risen markedly over the last few readings
    rate_change: float | None
    jitter: float
    weight: Floats
    log_rate: Floats
    log_rate_var: Floats
    age: Floats
    power: Floats
    fitted: Floats  # the level at each reading, without gauge noise


def fit_trend(series: Series, prior: RatePrior, starts_new: bool, noise: float) -> Trend:
    usage, wear = series.usage, series.wear
    span = max(usage[-1], 1e-6 / prior.rate)
    x = usage / span
    clock = prior.rate * span
    top = max(wear[-3:].max(), noise)
    maturity = min(1.0, max(clock, min(top, 5 * clock)) / 0.15) if prior.informed else 1.0
    distinct = np.unique(x[x > 0])
    earlier = distinct[-RECENT_READINGS - 1 :][0] * 0.999 if len(distinct) > 1 else 1.0
    shapes = candidate_shapes(x, earlier, maturity)
    start_mean, start_var, start_odds = _starts(series, prior, starts_new, top)

    gauge, sigma = _gauge_covariance(series, x, noise)
    process, drift_link = _process_covariance(x, wear, _growth_scale(x, wear, top, clock, prior.informed))
    covariance = (gauge[:, None] + process).reshape(-1, len(x), len(x))
    noise_of, roughness_of = np.divmod(np.arange(len(covariance)), len(JITTER))
    inverse = np.linalg.inv(covariance)

    # Axes from here on: start, covariance, shape. The start's variance enters as a rank-one update.
    ones = inverse.sum(2)
    gain = (start_var[:, None] / (1 + start_var[:, None] * ones.sum(1)))[..., None]
    centred = wear - start_mean[:, None]
    white_wear = np.einsum("cij,aj->aci", inverse, centred)
    white_curve = inverse @ shapes.curve
    one_wear, one_curve = white_wear.sum(2)[..., None], ones @ shapes.curve
    curve_curve = np.maximum((white_curve * shapes.curve).sum(1) - gain * one_curve**2, 1e-12)
    curve_wear = white_wear @ shapes.curve - gain * one_curve * one_wear
    wear_wear = (white_wear * centred[:, None]).sum(2)[..., None] - gain * one_wear**2

    log_growth, log_growth_var, evidence = _fit_growth(curve_curve, curve_wear, math.log(clock), prior.log_sd)
    growth = np.exp(log_growth)
    start_shift = gain * (one_wear - growth * one_curve)
    start = start_mean[:, None, None] + start_shift
    fixed = np.log(start_odds[:, None] * NOISE_ODDS[noise_of] * ROUGHNESS_ODDS[roughness_of])
    fixed -= 0.5 * (np.linalg.slogdet(covariance)[1] + np.log1p(start_var[:, None] * ones.sum(1)))
    evidence += fixed[..., None] + shapes.log_prior - 0.5 * wear_wear
    evidence[1:] += log_ndtr(start[1:] / np.sqrt(gain[1:]))  # no part starts with negative wear
    weight = softmax(evidence)

    # Only the hypotheses that carry weight are followed further.
    a, c, s = kept = np.nonzero(weight > 2e-4 * weight.max())
    weight = weight[kept] / weight[kept].sum()
    growth, log_growth_var, start = growth[kept], log_growth_var[kept], start[kept]
    growth_var, start_gain = growth**2 * log_growth_var, gain[a, c, 0]
    curve_left = white_curve[c, :, s] - (start_gain * one_curve[c, s])[:, None] * ones[c]
    residual = (
        white_wear[a, c] - growth[:, None] * white_curve[c, :, s] - start_shift[kept][:, None] * ones[c]
    )

    def explained(link: Floats) -> tuple[Floats, Floats, Floats]:
        """For a term with this covariance to the readings: its mean, variance removed, and pull on growth."""
        removed = (
            np.einsum("ci,cij,cj->c", link, inverse, link)[c] - start_gain * (link * ones).sum(1)[c] ** 2
        )
        return (link[c] * residual).sum(1), removed, (link[c] * curve_left).sum(1)

    error, removed, pull = explained(gauge[noise_of, -1])
    levels = wear[-1] - error
    level_var = np.maximum(gauge[noise_of[c], -1, -1] - removed, 0) + pull**2 * growth_var
    level = float(weight @ levels)
    level_sd = math.sqrt(weight @ (level_var + (levels - level) ** 2))
    tolerance = float(weight @ sigma[noise_of[c]])

    drift, removed, pull = explained(drift_link[roughness_of])
    drift = np.clip(drift, -1.0, 1.0)
    log_rate = np.log(growth * shapes.slope[s] / span) + drift
    log_rate_var = log_growth_var * (1 - pull * growth) ** 2 + np.maximum(
        DRIFT[roughness_of[c]] ** 2 - removed, 0
    )

    group = a * len(shapes.slope) + s
    mass = np.bincount(group, weight)
    best = np.argsort(-mass, kind="stable")[: min(COMPONENTS, np.count_nonzero(mass))]
    mean = np.bincount(group, weight * log_rate)[best] / mass[best]
    second = np.bincount(group, weight * (log_rate_var + log_rate**2))[best] / mass[best]
    best_shape = best % len(shapes.slope)
    worn = weight[a == 2].sum() > 0.5 and not starts_new
    by_noise = (noise_of[c] == np.arange(len(gauge))[:, None]) * weight @ residual
    log_rise = np.log(shapes.rise[s]) + drift * (1 - earlier)
    risen = weight * (log_rise > math.log(1.7))
    rise_odds = float(risen.sum())
    rise = math.exp(risen @ log_rise / max(rise_odds, 1e-9))
    return Trend(
        usage=float(usage[-1]),
        level=max(min(max(level, wear[-1] - tolerance), wear[-1] + tolerance), 0.0),
        level_sd=level_sd,
        start=max(float(np.average(start[a == 2], weights=weight[a == 2])), 0.0) if worn else 0.0,
        mean_rate=math.exp(weight @ np.log(growth * shapes.total[s] / span)),
        rise_odds=rise_odds,
        rate_change=rise if rise_odds > 0.75 and rise >= 2 else None,
        jitter=math.sqrt(weight @ JITTER[roughness_of[c]] ** 2),
        weight=mass[best] / mass[best].sum(),
        log_rate=mean,
        log_rate_var=np.maximum(second - mean**2, 0),
        age=shapes.age[best_shape] * span,
        power=shapes.power[best_shape],
        fitted=wear - np.einsum("gij,gj->i", gauge, by_noise),
    )


def _starts(series: Series, prior: RatePrior, starts_new: bool, top: float) -> tuple[Floats, Floats, Floats]:
    """Mean, variance and odds of the wear at usage 0: none, a quick running-in, or already worn."""
    first_usage, first_wear = series.usage[0], max(series.wear[0], 1e-6)
    worn_odds = 0.04
    if prior.informed:
        # Up to several times the clock, a fast rate is the explanation that is safe to be wrong about.
        excess = math.log(first_wear / max(prior.rate * first_usage, 1e-9) / 8)
        worn_odds = 0.01 + (0.03 if starts_new else 0.5) * float(ndtr(2.5 * excess))
    bedded = min(0.15 * top, 0.05)
    worn = max(top, 0.0 if starts_new else 0.5)
    return (
        np.array([0.0, bedded, 0.6 * worn]),
        np.array([0.0, bedded, 0.4 * worn]) ** 2,
        np.array([0.7, 0.3, worn_odds]),
    )


def _growth_scale(x: Floats, wear: Floats, top: float, clock: float, informed: bool) -> float:
    """Roughly how much the part has worn since usage 0, which sizes the process noise."""
    least = min(top, clock) if informed else 0.1 * top
    if x[-1] - x[0] < 0.2:
        return min(top, 5 * clock)
    return float(min(max((top - wear[0]) / (x[-1] - x[0]), least), top))


def _process_covariance(x: Floats, wear: Floats, growth: float) -> tuple[Floats, Floats]:
    """For each roughness: covariance between readings, and between them and the present log rate."""
    envelope = np.maximum.accumulate(wear) - wear[0]
    first = x[0] + (1 - x[0]) * envelope / max(envelope[-1], growth * (1 - x[0]), 1e-12)
    progress = (x + first) / 2
    low, high = np.minimum.outer(progress, progress), np.maximum.outer(progress, progress)
    jitter = JITTER[:, None, None] ** 2 * growth * low
    drift = (DRIFT[:, None, None] * growth) ** 2 * low**2 * (3 * high - low) / 6
    return jitter + drift, DRIFT[:, None] ** 2 * growth * progress**2 / 2


def _gauge_covariance(series: Series, x: Floats, noise: float) -> tuple[Floats, Floats]:
    """For each noise level: the covariance of the readings' errors, and the latest reading's sigma."""
    stated = STATED_NOISE[:, None] * np.maximum(series.sigma, 1e-4)
    sigma = np.where(np.isnan(series.sigma), UNKNOWN_NOISE[:, None] * noise, stated)
    # A sensor's error is mostly a bias and a slow wander, which no number of readings averages away.
    shared = np.outer(series.sensor, series.sensor) * (0.4 + 0.4 * np.exp(-4 * np.abs(x - x[:, None])))
    alone = (1 - 0.8 * series.sensor) / np.minimum(series.merged, MOST_MERGED)
    return sigma[:, :, None] * sigma[:, None] * (shared + np.diag(alone)), sigma[:, -1]


def _fit_growth(
    precision: Floats, score: Floats, centre: float, log_sd: float
) -> tuple[Floats, Floats, Floats]:
    """Laplace's method for a Gaussian likelihood and a log-Student prior: mode, variance, log evidence."""
    best = score / precision
    guess = (best + np.sqrt(best**2 + 4 / precision)) / 2 + 1e-12
    sharpness = precision * guess**2
    # Where the readings only bound the growth from above, start from the prior if that is lower.
    log_growth = np.log(guess)
    log_growth = np.where(sharpness < 3, np.minimum(log_growth, centre), log_growth)
    for _ in range(3):
        growth, offset = np.exp(log_growth), log_growth - centre
        stiffness = (RATE_TAIL + 1) / (RATE_TAIL * log_sd**2 + offset**2)
        pull, fit = score * growth, precision * growth**2
        curvature = fit + np.maximum(fit - pull, 0) + stiffness
        log_growth += np.clip((pull - fit - stiffness * offset) / curvature, -1, 1)
    growth = np.exp(log_growth)
    log_prior = -(RATE_TAIL + 1) / 2 * np.log1p((log_growth - centre) ** 2 / (RATE_TAIL * log_sd**2))
    evidence = growth * (score - 0.5 * precision * growth) + log_prior - 0.5 * np.log(curvature)
    return log_growth, 1 / curvature, evidence
