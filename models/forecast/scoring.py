"""Score forecasts on finished records: cut each series short, forecast its end, and compare."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import NamedTuple

from models.forecast import UsageForecast, forecast_usage

Pairs = Sequence[tuple[float, float]]
Forecaster = Callable[[Pairs, float, Sequence[Pairs]], UsageForecast]

CUTS = (0.3, 0.5, 0.7)  # shares of a part's readings
LEAST_GROWTH = 1.1  # the last reading over the greatest before the cut
# Decisions are made late in life, so a second score adds a later cut, and keeps cuts with less wear to come.
LATE_CUT, LATE_LEAST_GROWTH = 0.9, 1.02
# A forecast of no life at all counts as this share of the actual, so that its logarithm is finite.
LEAST_SHARE = 1e-3


class Case(NamedTuple):
    """The readings of part number `part` up to a cut. It took `actual` more usage to reach `limit`."""

    part: int
    readings: Pairs
    limit: float
    actual: float
    late: bool = False  # only the score with the late cut counts it


@dataclass(frozen=True)
class Score:
    cases: int
    error: float  # mean of |ln(p50 / actual)|
    ruler_error: float
    coverage: float  # share of actuals from p05 to p95
    early: float  # share of actuals before p05
    width: float  # median of p95 / p05
    loss: float  # pinball loss of ln(actual / quantile), over the three quantiles

    @property
    def error_over_ruler(self) -> float:
        return self.error / self.ruler_error if self.ruler_error else math.inf


def ruler(readings: Pairs, limit: float) -> float:
    """The usage left by a line from zero through the latest reading."""
    usage, wear = readings[-1]
    return usage * (limit / wear - 1)


def cut_cases(parts: Sequence[Pairs], *, late: bool = False) -> list[Case]:
    """Every distinct cut that leaves real wear to come, and a reading that the ruler can use."""
    cases = []
    for number, part in enumerate(parts):
        series = sorted((pair for pair in part if pair[0] > 0), key=lambda pair: pair[0])
        if len(series) < 2:
            continue
        end, limit = series[-1]
        cuts = [min(max(round(share * len(series)), 1), len(series) - 1) for share in (*CUTS, LATE_CUT)]
        for cut in sorted(set(cuts)):
            (usage, wear), greatest = series[cut - 1], max(pair[1] for pair in series[:cut])
            usual = cut in cuts[:-1] and limit > LEAST_GROWTH * greatest
            if wear > 0 and end > usage and (usual or (late and limit > LATE_LEAST_GROWTH * greatest)):
                cases.append(Case(number, series[:cut], limit, end - usage, not usual))
    return cases


def score(outcomes: Iterable[tuple[Case, UsageForecast]]) -> Score:
    pairs = list(outcomes)
    if not pairs:
        raise ValueError("nothing to score: no part has a last reading over 1.1 times its earlier ones")
    return Score(
        cases=len(pairs),
        error=fmean(_miss(left.p50, case.actual) for case, left in pairs),
        ruler_error=fmean(_miss(ruler(case.readings, case.limit), case.actual) for case, _ in pairs),
        coverage=fmean(left.p05 <= case.actual <= left.p95 for case, left in pairs),
        early=fmean(case.actual < left.p05 for case, left in pairs),
        width=median(left.p95 / max(left.p05, LEAST_SHARE * case.actual) for case, left in pairs),
        loss=fmean(_loss(left, case.actual) for case, left in pairs),
    )


def backtest(
    parts: Sequence[Pairs], *, sisters: bool = True, late: bool = False, forecast: Forecaster = forecast_usage
) -> Score:
    """Score every cut of every part, with all the other parts as its sisters or with none."""
    used = [[pair for pair in part if pair[0] > 0] for part in parts]
    return score(
        (
            case,
            forecast(case.readings, case.limit, used[: case.part] + used[case.part + 1 :] if sisters else []),
        )
        for case in cut_cases(parts, late=late)
    )


def _loss(left: UsageForecast, actual: float) -> float:
    misses = (-math.log(max(usage / actual, LEAST_SHARE)) for usage in (left.p05, left.p50, left.p95))
    return fmean(miss * (level - (miss < 0)) for miss, level in zip(misses, (0.05, 0.5, 0.95), strict=True))


def _miss(forecast: float, actual: float) -> float:
    return abs(math.log(forecast / actual if forecast > 0 else LEAST_SHARE))
