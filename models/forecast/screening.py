"""Which readings are too wild to believe until another agrees."""

import math
from typing import NamedTuple

from models.forecast.readings import USUAL_SIGMA, Series

WILD_FACTOR = 3.0  # above the expected level or the limit, or below the last level
STALLED_FACTOR = 5.0  # below a cautious expectation
NOISE_SIGMAS = 6.0
FASTEST_RATE = 5.0  # times the usual rate: what a part with little history may be expected to reach
ABSURD_RATE = 25.0  # times the usual rate, for the first reading of a new part
DEEP_FALL = 0.4  # of the limit: a fall this deep is wild if it halves the level
RUNNING_IN = 0.3  # of the limit: what a new part may lose at once

Point = tuple[float, float, float]  # usage, wear, and the margin for gauge noise


class Screened(NamedTuple):
    doubted: tuple[int, ...]
    believed: Series  # with usage counted from `origin`
    origin: float  # above 0 where a confirmed fall shows that the part was renewed


def screen(
    series: Series, usual_rate: float | None, starts_new: bool, noise: float, widening: float = 1.0
) -> Screened:
    """Set wild readings aside. Only a later reading can overturn a verdict."""
    floor = max(noise, USUAL_SIGMA)
    points = [
        (usage, wear, NOISE_SIGMAS * (sigma if sigma > floor else floor))
        for usage, wear, sigma in zip(*(column.tolist() for column in series[:3]), strict=True)
    ]
    sensor = series.sensor.tolist()
    believed: list[int] = []
    waiting: list[int] = []
    origin = 0.0
    for index, point in enumerate(points):
        if not believed:
            fits = _can_be_first(point, usual_rate if starts_new else None, widening)
        elif _too_low(points[believed[-1]], point, usual_rate) or (
            waiting and _stays_down(points[believed[-1]], points[waiting[-1]], point, usual_rate)
        ):
            fits = False
        else:
            # Two levels are consulted, so that one low reading does not make a sound one look wild.
            fits = not _too_high(points[believed[-1]], point, usual_rate) or not _too_high(
                points[believed[-2:][0]], point, usual_rate
            )
        if not fits and waiting and _agrees(points[waiting[-1]], point, usual_rate):
            fell = believed and _falls(points[believed[-1]], low := points[waiting[-1]])
            standing = [i for i in believed if not fell or points[i][1] <= low[1] + low[2]]
            if len(believed) - len(standing) > 1:
                standing, origin = [], points[believed[-1]][0]
            believed = sorted(standing + [i for i in waiting if _agrees(points[i], point, usual_rate)])
            fits, waiting = True, []
        if not fits:
            waiting.append(index)
            continue
        believed.append(index)
        if waiting:
            # A sensor that carries on as before does not answer a doubt about an inspection.
            waiting = [i for i in waiting if sensor[index] and not sensor[i]]
    if len(believed) == len(points):
        return Screened((), series, 0.0)
    if origin and (points[believed[0]][0] < origin or points[believed[-1]][0] == origin):
        origin = 0.0
    kept = series.take(believed)
    doubted = tuple(sorted(set(range(len(points))) - set(believed)))
    return Screened(doubted, kept._replace(usage=kept.usage - origin), origin)


def _can_be_first(point: Point, new_rate: float | None, widening: float) -> bool:
    usage, wear, margin = point
    most = WILD_FACTOR if new_rate is None else RUNNING_IN + margin + ABSURD_RATE**widening * new_rate * usage
    return wear <= min(most, WILD_FACTOR)


def _generous(before: Point, usage: float, usual_rate: float | None) -> float:
    """A high idea of the level at `usage`."""
    then, level, margin = before
    level = max(level, 0.0)
    if usage <= then:
        return level
    rate = (level + margin / NOISE_SIGMAS) / then if then > 0 else math.inf
    if usual_rate is not None:
        rate = min(max(rate, usual_rate), max(FASTEST_RATE * usual_rate, rate * then / usage if then else 0))
    return level + rate * (usage - then)


def _too_high(before: Point, after: Point, usual_rate: float | None) -> bool:
    if after[1] <= before[1] + after[2]:
        return False
    expected = min(_generous(before, after[0], usual_rate), max(before[1], 1.0))
    return after[1] > WILD_FACTOR * expected + after[2]


def _falls(before: Point, after: Point) -> bool:
    factor = 2.0 if before[1] - after[1] > DEEP_FALL else WILD_FACTOR
    return after[1] < before[1] / factor and after[1] < before[1] - max(before[2], after[2])


def _stays_down(before: Point, doubted: Point, after: Point, usual_rate: float | None) -> bool:
    """A renewed part may have worn a good way by its second reading."""
    return _falls(before, doubted) and after[1] < before[1] / 1.5 and _agrees(doubted, after, usual_rate)


def _too_low(before: Point, after: Point, usual_rate: float | None) -> bool:
    if after[1] * STALLED_FACTOR > 1 and after[1] >= before[1]:
        return False
    if _falls(before, after):
        return True
    if before[0] <= 0 or (usual_rate is None and after[1] >= before[1]):
        return False
    rate = min(before[1] / before[0], usual_rate or math.inf)
    expected = min(before[1] + rate * (after[0] - before[0]), 1.0)
    return after[1] < min(expected / STALLED_FACTOR, expected - 2 * after[2])


def _agrees(doubted: Point, after: Point, usual_rate: float | None) -> bool:
    return doubted[1] / 1.5 - after[2] <= after[1] <= 2 * _generous(doubted, after[0], usual_rate) + after[2]
