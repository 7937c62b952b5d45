"""Which readings are too wild to believe until another agrees."""

import math

from models.forecast.readings import USUAL_SIGMA, Series

WILD_FACTOR = 3.0  # above the expected level or the limit, or below the last level
NOISE_SIGMAS = 6.0
FASTEST_RATE = 5.0  # times the usual rate: what a part with little history is expected to reach
ABSURD_RATE = 25.0  # times the usual rate, for the first reading of a new part
BEDDING_IN = 0.3  # of the limit: what a new part may lose at once

Point = tuple[float, float, float]  # usage, wear, noise margin


def find_wild(series: Series, usual_rate: float | None, starts_new: bool, noise: float) -> list[int]:
    """Indices of the readings to set aside. Only a later reading can overturn a verdict."""
    floor = max(noise, USUAL_SIGMA)
    points = [
        (usage, wear, NOISE_SIGMAS * (sigma if sigma > floor else floor))
        for usage, wear, sigma in zip(*(column.tolist() for column in series[:3]), strict=True)
    ]
    sensor = series.sensor.tolist()
    believed: list[int] = []
    waiting: list[int] = []
    for index, point in enumerate(points):
        if believed:
            # Two levels are consulted, so that one low reading does not make a sound one look wild.
            fits = _follows(points[believed[-1]], point, usual_rate) or (
                len(believed) > 1 and _follows(points[believed[-2]], point, usual_rate)
            )
        else:
            fits = _can_be_first(point, usual_rate if starts_new else None)
        if waiting and _agrees(points[waiting[-1]], point, usual_rate) and not fits:
            believed = [i for i in believed if not _falls(points[i], point)]
            believed += [i for i in waiting if _agrees(points[i], point, usual_rate)]
            fits = True
        if fits:
            believed.append(index)
            # A sensor that carries on as before does not answer a doubt about an inspection.
            waiting = [i for i in waiting if sensor[index] and not sensor[i] and i not in believed]
        else:
            waiting.append(index)
    return sorted(set(range(len(points))) - set(believed))


def _can_be_first(point: Point, new_rate: float | None) -> bool:
    usage, wear, margin = point
    most = WILD_FACTOR if new_rate is None else BEDDING_IN + margin + ABSURD_RATE * new_rate * usage
    return wear <= min(most, WILD_FACTOR)


def _expected(before: Point, usage: float, usual_rate: float | None) -> float:
    """A generous idea of the level at `usage`."""
    level = max(before[1], 0.0)
    if usage <= before[0]:
        return level
    rate = (level + before[2] / NOISE_SIGMAS) / before[0] if before[0] > 0 else math.inf
    if usual_rate is not None:
        rate = min(max(rate, usual_rate), max(FASTEST_RATE * usual_rate, rate * before[0] / usage))
    return level + rate * (usage - before[0])


def _falls(before: Point, after: Point) -> bool:
    return after[1] < before[1] / WILD_FACTOR and after[1] < before[1] - max(before[2], after[2]) * 1.5


def _follows(before: Point, after: Point, usual_rate: float | None) -> bool:
    if after[1] >= before[1]:
        expected = min(_expected(before, after[0], usual_rate), max(before[1], 1.0))
        return after[1] <= WILD_FACTOR * expected + after[2]
    return not _falls(before, after)


def _agrees(doubted: Point, after: Point, usual_rate: float | None) -> bool:
    low = doubted[1] / 1.5 - after[2]
    return low <= after[1] <= 2 * _expected(doubted, after[0], usual_rate) + after[2]
