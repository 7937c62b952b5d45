"""Sisters' records as rising curves, and what they say before the part has readings of its own."""

import math
from typing import NamedTuple

import numpy as np

from models.forecast.readings import USUAL_SIGMA, Floats, Noise, Series, condense, scatter
from models.forecast.screening import screen

MOST_POINTS = 32
# What running-in is taken to have added to a gear's first reading: of the limit, and at most of that reading.
RUNNING_IN, MOST_RUNNING_IN = 0.05, 0.3


class Curve(NamedTuple):
    """Log wear against log usage since new, both strictly rising. The first point stands for the origin."""

    usage: Floats
    wear: Floats


def gauge_noise(records: list[Series], prior: Noise) -> Noise:
    """The usual sigma, moved towards the scatter of these records as far as their number warrants."""
    records = [record for record in records if len(record.usage) > 2]
    if not records:
        return prior
    usage, wear, _, _, merged = np.concatenate([np.array(record) for record in records], axis=1)
    part = np.repeat(np.arange(len(records)), [len(record.usage) for record in records])
    inner = part[2:] == part[:-2]
    # A bend is not noise, so the scatter about power laws counts where it is the smaller.
    level = np.maximum(wear, 1e-3)
    log_usage = np.log(usage + 1e-9 * usage.max() + 1e-300)
    misses = np.array([scatter(usage, wear), scatter(log_usage, np.log(level)) * level[1:-1]])
    misses = np.sort((misses * np.sqrt(merged[1:-1]))[:, inner])
    count = misses.shape[1]
    # The upper quartile of |noise| is 1.15 sigma. Unlike the median it survives a coarse gauge.
    seen = max(misses[:, int(0.75 * (count - 1))].min() / 1.15, 0.2 * USUAL_SIGMA)
    learnt = count / (count + 10)
    return Noise(float(prior.sigma * (seen / prior.sigma) ** learnt), min(prior.vagueness, 1 - 0.65 * learnt))


def sister_curves(sisters: list[Series], own: Series, model_rate: float | None, noise: float) -> list[Curve]:
    """Leave out wild readings and empty records, and give a sister that began worn the age it had."""
    rising = []
    for sister in sisters:
        sister = screen(sister, model_rate, False, noise).believed
        if len(sister.usage) and sister.usage[-1] > 0:
            rising.append(_rising(condense(sister, MOST_POINTS)))
    if not rising:
        return []
    starts = [_start(*record) for record in rising]
    usual_start = 0.0
    if model_rate is None:
        # An offset that the whole kind has, such as a crack's first length, belongs to its shape.
        usual_start = sorted(starts)[(len(starts) - 1) // 2]
        if len(own.usage):
            usual_start = max(usual_start, _start(*_rising(own)))

    curves = []
    for (usage, wear), start in zip(rising, starts, strict=True):
        unexplained = model_rate is not None and wear[0] > 8 * model_rate * usage[0] + 3 * noise
        if unexplained or start > 0.2 + 2 * usual_start:
            if wear[-1] - wear[0] < 2 * noise or len(usage) == 1:
                continue
            usage = usage - usage[0] + wear[0] * (usage[-1] - usage[0]) / (wear[-1] - wear[0])
        usage, wear = np.maximum(usage, 1e-6 * usage[-1]), np.maximum(wear, 0)
        if wear[-1] < 2 * noise and (model_rate is None or model_rate * usage[-1] < 4 * noise):
            continue
        # A touch of the mean slope makes flat stretches invertible.
        line = max(wear[-1], noise) * usage / usage[-1]
        log_usage, log_wear = np.log(usage), np.log(np.maximum(0.99 * wear + 0.01 * line, 0.02 * line))
        # Drawn straight up to that reading, she would make every younger gear seem fast.
        power = 1 if model_rate is None else 1 - min(RUNNING_IN / math.exp(log_wear[0]), MOST_RUNNING_IN)
        curves.append(
            Curve(np.append(log_usage[0] - 50, log_usage), np.append(log_wear[0] - 50 * power, log_wear))
        )
    return curves


def usual_rate(curves: list[Curve], usage: float, model_rate: float | None) -> float:
    """The sisters' typical mean rate up to this usage, with the model counting as half a sister."""
    logs, weights = ([], []) if model_rate is None else ([math.log(model_rate)], [0.5])
    log_usage = math.log(usage) if usage > 0 else -math.inf
    for curve in curves:
        at = min(max(log_usage, curve.usage[1], curve.usage[-1] - 3), curve.usage[-1])
        logs.append(float(np.interp(at, *curve) - at))
        weights.append(min(1.0, 0.1 + math.exp(curve.wear[-1]) / 0.1))
    return math.exp(np.average(logs, weights=weights))


def _rising(series: Series) -> tuple[Floats, Floats]:
    """One point for each usage, midway between the rising envelopes above and below the readings."""
    wear = (np.maximum.accumulate(series.wear) + np.minimum.accumulate(series.wear[::-1])[::-1]) / 2
    last = np.concatenate([series.usage[1:] > series.usage[:-1], [True]])
    return series.usage[last], wear[last]


def _start(usage: Floats, wear: Floats) -> float:
    """Where the first half of a record points at usage 0."""
    middle = len(usage) // 2
    if not middle:
        return 0.0 if usage[0] > 0 else float(wear[0])
    return max(float(wear[0] - usage[0] * (wear[middle] - wear[0]) / (usage[middle] - usage[0])), 0.0)
