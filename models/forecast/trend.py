"""What a part's own readings say about its level and rate now."""

import math
from typing import NamedTuple

import numpy as np

from models.forecast.normal import ndtr
from models.forecast.posterior import Posterior, Starts, weigh
from models.forecast.readings import USUAL_SIGMA, Floats, Noise, Series
from models.forecast.shapes import Shapes, candidate_shapes

# Gauge noise as multiples of the usual or the stated sigma.
UNKNOWN_NOISE = np.array([0.15, 0.45, 1.2, 3.2, 9.0])
STATED_NOISE = np.array([1.0, 1.0, 1.0, 1.5, 4.0])
NOISE_ODDS = np.array([0.1, 0.2, 0.32, 0.22, 0.16])
# Roughness. Jitter: sd of wear about its trend over a whole life. Drift: sd of the log rate so far.
JITTER = np.array([0.008, 0.008, 0.04, 0.11, 0.25])
DRIFT = np.array([0.05, 0.4, 0.15, 0.1, 0.1])
ROUGHNESS_ODDS = np.array([0.13, 0.06, 0.26, 0.32, 0.23])
MODELLED_JITTER = 0.45  # what is left of it against a model's clock, which allows for changes of duty
# A gear's rate wanders as it wears: this is the drift by the time it reaches its limit.
MODELLED_DRIFT = np.full_like(DRIFT, 0.8)
# Every gauge noise is tried with every roughness.
NOISE_OF, ROUGHNESS_OF = np.divmod(np.arange(len(NOISE_ODDS) * len(JITTER)), len(JITTER))

# A quick running-in: its usual share of the wear so far, and its odds. Most gears have one.
BEDDING, MODELLED_BEDDING = (0.15, 0.3), (0.25, 0.8)
MOST_MERGED = 9.0  # errors are never taken to average out further than over this many readings
UNCHECKED_BIAS = 0.05
MATURE_WEAR = 0.15  # with less than this, the readings cannot show a shape
NOISE_RANGE = 4.0  # sigmas by which readings of one level may differ
BEDDED, WORN = 1, 2  # the indices of those starts
MIXTURE_PARTS = 20

# A rise in rate is reported once it is likely to be marked, and its estimate is high enough.
RECENT_READINGS = 4
RECENT_SHARE = 0.25  # of the usage, where readings are dense
RISE_ODDS, MARKED_RISE, REPORTED_RISE = 0.6, 1.6, 1.9


class RatePrior(NamedTuple):
    rate: float
    log_sd: float
    informed: bool  # by a model or by sisters, and not merely by the readings' own scale
    widening: float = 1.0  # the power on each factor by which a part may plausibly outrun that rate


class Mixture(NamedTuple):
    """The likeliest pairs of start and shape, each with a lognormal rate."""

    weight: Floats
    log_rate: Floats
    log_rate_var: Floats
    log_lifetime_rate: Floats  # without wear from before usage 0
    lifetime_var: Floats
    age: Floats  # ahead, the rate goes as (1 + usage / age) ** (power - 1)
    power: Floats


class Trend(NamedTuple):
    """The posterior at the latest reading. Wear is a share of the limit."""

    usage: float
    level: float
    level_sd: float
    fitted: Floats  # the level at each reading, without gauge noise
    start: float
    mean_rate: float  # since usage 0, without the start
    rise_odds: float  # that the rate has risen markedly, of late or over its lifetime mean
    rate_change: float | None
    jitter: float
    mixture: Mixture


def fit_trend(series: Series, prior: RatePrior, starts_new: bool, noise: Noise, modelled: bool) -> Trend:
    wear = series.wear
    span = max(series.usage[-1], 1e-6 / prior.rate)
    x, clock = series.usage / span, prior.rate * span
    top = max(wear[-3:].max(), noise.sigma)
    gauge, sigma = _gauge_covariance(series, x, noise)
    fastest = 5**prior.widening * clock
    scale = _growth_scale(x, wear, top, clock, fastest, prior.informed)
    maturity = 1.0
    if prior.informed:
        # Neither gauge noise nor wear from before usage 0 is growth, so neither can show a shape.
        scale = min(scale, max(clock, scale - NOISE_RANGE * sigma[len(sigma) // 2]))
        maturity = min(1.0, max(clock, min(top if starts_new else scale, fastest)) / MATURE_WEAR)
    distinct = np.array(sorted({*x[x > 0]}))
    earlier = max(distinct[-RECENT_READINGS - 1 :][0], 0.02) if len(distinct) > 1 else 1.0
    if series.sensor[-1] or series.merged.max() > 2:
        earlier = min(earlier, 1 - RECENT_SHARE)
    shapes = candidate_shapes(x, earlier, maturity)
    jitter = JITTER * (MODELLED_JITTER if modelled else 1.0)
    drift_sd = (MODELLED_DRIFT * min(scale, 1) if modelled else DRIFT) * scale
    process, drift_link = _process_covariance(x, wear, scale, jitter, drift_sd)
    post = weigh(
        wear,
        _starts(series, prior, starts_new, top, modelled),
        (gauge[NOISE_OF] + process[ROUGHNESS_OF], NOISE_ODDS[NOISE_OF] * ROUGHNESS_ODDS[ROUGHNESS_OF]),
        (shapes.curve, shapes.odds),
        (math.log(clock), prior.log_sd),
    )
    weight, shape = post.weight, post.shape_index
    noise_of, roughness_of = NOISE_OF[post.covariance_index], ROUGHNESS_OF[post.covariance_index]

    error, removed, pull = post.explain(gauge[NOISE_OF, -1])
    levels = wear[-1] - error
    level_var = np.maximum(gauge[noise_of, -1, -1] - removed, 0) + pull**2 * post.log_growth_var
    level = float(weight @ levels)
    # The level stays within a sigma of the latest reading, unless inspections have shown that one's bias.
    tolerance = math.inf if series.sensor[-1] > series.sensor.min() else float(weight @ sigma[noise_of])
    by_noise = (noise_of == np.arange(len(gauge))[:, None]) * weight @ post.residual

    drift, removed, pull = post.explain(drift_link[ROUGHNESS_OF])
    slope = post.growth * shapes.slope[shape]
    drift = np.maximum(drift / slope, -1.0)
    drift = np.minimum(drift, 0) + np.log1p(np.maximum(drift, 0))
    rate = slope * np.exp(drift)
    drift_var = np.maximum(drift_sd[roughness_of] ** 2 - removed, 0) / rate**2
    log_rate_var = post.log_growth_var * np.minimum(((slope - pull) / rate) ** 2, 1) + np.minimum(
        drift_var, 0.4
    )
    rise = np.log(shapes.slope / shapes.earlier_slope)[shape] + drift * (1 - earlier)
    rise_odds, rate_change = _rise(weight, rise)

    grown = post.growth * shapes.total[shape]
    worn = (post.start_index == WORN) & (not starts_new)
    # What was read at usage 0, such as a crack's first length, is no running-in.
    gained = levels - (max(wear[0], 0.0) if x[0] == 0 else 0.0)
    if modelled and len(distinct):
        # A gear's running-in does not come again. But only readings far apart tell it from a fast rate.
        gained -= (1 - distinct[0]) * post.start * (post.start_index == BEDDED)
    lifetime = np.where(worn, grown, grown + maturity * (np.maximum(gained, 0.3 * grown) - grown))
    lifetime_var = np.minimum(post.log_growth_var, level_var / np.maximum(levels, 1e-3) ** 2 + 1 - maturity)
    lifetime_var = np.where(worn, post.log_growth_var, lifetime_var)
    return Trend(
        usage=float(series.usage[-1]),
        level=max(min(max(level, wear[-1] - tolerance), wear[-1] + tolerance), 0.0),
        level_sd=math.sqrt(weight @ (level_var + (levels - level) ** 2)),
        fitted=wear - np.einsum("gij,gj->i", gauge, by_noise),
        start=max(float(np.average(post.start, weights=weight * worn)), 0.0) if weight @ worn > 0.5 else 0.0,
        mean_rate=math.exp(weight @ np.log(grown / span)),
        rise_odds=max(rise_odds, float(weight @ (rate > MARKED_RISE * lifetime))),
        rate_change=rate_change,
        jitter=math.sqrt(weight @ jitter[roughness_of] ** 2),
        mixture=_mixture(
            post,
            shapes,
            span,
            (np.log(rate / span), log_rate_var),
            drift,
            (np.log(lifetime / span), lifetime_var),
        ),
    )


def _rise(weight: Floats, log_rise: Floats) -> tuple[float, float | None]:
    risen = weight * (log_rise > math.log(MARKED_RISE))
    odds = float(risen.sum())
    reported = odds > RISE_ODDS and risen @ log_rise / odds >= math.log(REPORTED_RISE)
    # The figure is over all hypotheses, as those with a rise alone would overstate it.
    return odds, math.exp(weight @ log_rise) if reported else None


def _mixture(
    post: Posterior,
    shapes: Shapes,
    span: float,
    rate: tuple[Floats, Floats],
    drift: Floats,
    lifetime: tuple[Floats, Floats],
) -> Mixture:
    """Merge the hypotheses that differ only in noise and roughness, matching mean and variance."""
    group = post.start_index * len(shapes.odds) + post.shape_index
    mass = np.bincount(group, post.weight)
    best = np.argsort(-mass, kind="stable")[: min(MIXTURE_PARTS, np.count_nonzero(mass))]

    def merge(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
        centre = np.bincount(group, post.weight * mean) / np.maximum(mass, 1e-300)
        return centre[best], np.bincount(group, post.weight * (variance + (mean - centre[group]) ** 2))[
            best
        ] / mass[best]

    climb = (
        np.bincount(group, post.weight * np.maximum(drift - 0.15, 0))[best] / mass[best]
    )  # a clear rise goes on
    shape = best % len(shapes.odds)
    return Mixture(
        mass[best] / mass[best].sum(),
        *merge(*rate),
        *merge(*lifetime),
        shapes.age[shape] * span,
        shapes.power[shape] + shapes.age[shape] * climb,
    )


def _starts(series: Series, prior: RatePrior, starts_new: bool, top: float, modelled: bool) -> Starts:
    """The wear at usage 0: none, a quick running-in, or already worn."""
    first_usage, first_wear = series.usage[0], max(series.wear[0], 1e-6)
    worn_odds = 0.04
    if prior.informed:
        # Up to several times the clock, a fast rate is the explanation that is safe to be wrong about.
        excess = math.log(first_wear / max(prior.rate * first_usage, 1e-9) / 8**prior.widening)
        worn_odds = 0.01 + (0.03 if starts_new else 0.5) * float(ndtr(2.5 * excess))
    bedded_share, bedded_odds = MODELLED_BEDDING if modelled else BEDDING
    bedded = min(bedded_share * top, 0.05)
    worn = max(top, 0.0 if starts_new else 0.5)
    return Starts(
        np.array([0.0, bedded, 0.6 * worn]),
        np.array([0.0, bedded, 0.4 * worn]) ** 2,
        np.array([1 - bedded_odds, bedded_odds, worn_odds]),
    )


def _growth_scale(x: Floats, wear: Floats, top: float, clock: float, fastest: float, informed: bool) -> float:
    """Roughly how much the part has worn since usage 0, which sizes the process noise."""
    least = min(top, clock) if informed else 0.1 * top
    if x[-1] - x[0] < 0.2:
        return min(top, fastest)
    return float(min(max((top - wear[0]) / (x[-1] - x[0]), least), top))


def _process_covariance(
    x: Floats, wear: Floats, growth: float, jitter: Floats, drift_sd: Floats
) -> tuple[Floats, Floats]:
    """For each roughness: covariance between readings, and between them and the drift in slope."""
    envelope = np.maximum.accumulate(wear) - wear[0]
    first = x[0] + (1 - x[0]) * envelope / max(envelope[-1], growth * (1 - x[0]), 1e-12)
    progress = (x + first) / 2
    rough = jitter[:, None, None] ** 2 * growth * np.minimum.outer(progress, progress)
    low, high = np.minimum.outer(x, x), np.maximum.outer(x, x)
    drift_var = drift_sd[:, None] ** 2
    return rough + drift_var[..., None] * low**2 * (3 * high - low) / 6, drift_var * x**2 / 2


def _gauge_covariance(series: Series, x: Floats, noise: Noise) -> tuple[Floats, Floats]:
    """For each noise level: the covariance of the readings' errors, and the latest reading's sigma."""
    stated = STATED_NOISE[:, None] * np.maximum(series.sigma, 1e-4)
    sigma = np.where(np.isnan(series.sigma), UNKNOWN_NOISE[:, None] ** noise.vagueness * noise.sigma, stated)
    alone = sigma**2 * (1 - 0.8 * series.sensor) / np.minimum(series.merged, MOST_MERGED)
    # A sensor's error is mostly a bias and a slow wander. No number of readings averages these away,
    # and a smooth record does not show that they are small.
    bias = series.sensor * np.where(np.isnan(series.sigma), np.maximum(sigma, USUAL_SIGMA), sigma)
    shared = bias[:, :, None] * bias[:, None] * (0.5 + 0.3 * np.exp(-4 * np.abs(x - x[:, None])))
    if not series.sensor.all():
        # Where inspections disagree with the sensor, the sensor is the likelier to be off.
        shared += np.outer(series.sensor, series.sensor) * UNCHECKED_BIAS**2
    return shared + alone[..., None] * np.eye(len(x)), np.maximum(sigma, bias)[:, -1]
