"""Sisters' records as rising curves, and what they say before the part has readings of its own."""

import math
from typing import NamedTuple

import numpy as np

from models.forecast.readings import USUAL_SIGMA, Floats, Series, condense, scatter
from models.forecast.screening import find_wild

MOST_POINTS = 32


class Curve(NamedTuple):
    """Wear against usage since new, both strictly rising from the origin."""

    usage: Floats
    wear: Floats


def gauge_noise(records: list[Series]) -> float:
    """The usual sigma, moved towards the scatter of these records as far as their number warrants."""
    misses = [scatter(r.usage, r.wear) * np.sqrt(r.merged[1:-1]) for r in records if len(r.usage) > 2]
    if not misses:
        return USUAL_SIGMA
    pooled = np.concatenate(misses)
    # The upper quartile of |noise| is 1.15 sigma. Unlike the median it survives a coarse gauge.
    seen = max(float(np.sort(pooled)[int(0.75 * (len(pooled) - 1))]) / 1.15, 0.2 * USUAL_SIGMA)
    return float(USUAL_SIGMA * (seen / USUAL_SIGMA) ** (len(pooled) / (len(pooled) + 10)))


def sister_curves(sisters: list[Series], own: Series, model_rate: float | None, noise: float) -> list[Curve]:
    """Leave out wild readings and empty records, and give a sister that began worn the age it had."""
    rising = []
    for sister in sisters:
        if wild := find_wild(sister, model_rate, False, noise):
            sister = sister.without(wild)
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
        wear = 0.99 * wear + 0.01 * max(wear[-1], 100 * 1e-4) * usage / usage[-1]
        curves.append(Curve(np.concatenate([[0.0], usage]), np.concatenate([[0.0], wear])))
    return curves


def usual_rate(curves: list[Curve], usage: float, model_rate: float | None) -> float:
    """The sisters' typical mean rate up to this usage, with the model counting as half a sister."""
    logs, weights = ([], []) if model_rate is None else ([math.log(model_rate)], [0.5])
    for curve in curves:
        at = min(max(usage, curve.usage[1], 0.05 * curve.usage[-1]), curve.usage[-1])
        logs.append(math.log(np.interp(at, *curve) / at))
        weights.append(min(1.0, 0.1 + curve.wear[-1] / 0.1))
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
