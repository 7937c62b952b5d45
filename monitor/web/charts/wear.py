"""A gear's wear against time: its history, its measurements, and the forecast up to its limit."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.arrays import Floats
from models.forecast.remaining import LONGEST_HOURS
from monitor.domain.facts import FLANKS
from monitor.domain.reasons import LIMITS, Limit
from monitor.engine.wear.assessment import Assessment, GearOutlook, calendar_hours
from monitor.engine.wear.readings import flank_points
from monitor.store import Connection
from monitor.store.fleet import wear_curve
from monitor.times import HOUR_US, iso
from monitor.web.charts.axes import Axis, calendar, from_zero, points
from monitor.web.wording import mm

_MOST_POINTS = 200
_FORECAST_POINTS = 60


class Mark(NamedTuple):
    x: float
    y: float
    # "reading", "other" for one of the less worn flank, or "doubted".
    kind: str
    time: str
    flank: str
    wear_mm: float


@dataclass(frozen=True)
class WearChart:
    x: Axis
    y: Axis
    by_calendar: bool
    now: float
    estimate: str
    model: str
    forecast: str
    band: str
    # Where most of the running is assumed: the start and width of each stretch.
    assumed: list[tuple[float, float]]
    marks: list[Mark]
    limits: list[tuple[float, str]]
    # Where life ends: its height, and p05, p50 and p95 along the chart.
    end: tuple[float, float, float, float] | None


def wear_chart(
    connection: Connection, assessment: Assessment, outlook: GearOutlook, zone: tzinfo
) -> WearChart:
    """By the calendar; or by operating hours where there are no dates, as when it is parked."""
    gear, life = outlook.state, outlook.state.remaining_hours
    now_us = assessment.wear_state.last_fact_us or 0
    time_us, observed, assumed, model_mm, wear_mm = _history(
        connection, assessment.gearbox.id, outlook, now_us
    )
    run_hours = observed + assumed
    readings = [(side, point) for side in (0, 1) for point in flank_points(outlook.life, side)]
    read_us = np.array([point.time_us for _, point in readings], dtype=np.float64)
    reach_hours = max(1.06 * min(life.p95, 2 * life.p50), 0.08 * run_hours[-1], 1.0)

    by_calendar = gear.due.p50 is not None
    if by_calendar:
        hour = calendar_hours(assessment.wear_state, assessment.premises, 1) * HOUR_US
        past, read_at = time_us, read_us
        x = calendar(min([past[0], *read_at]), past[-1] + reach_hours * hour, zone)
    else:
        past, read_at, hour = run_hours, np.interp(read_us, time_us, run_hours), 1.0
        x = from_zero(past[-1] + reach_hours)

    worse = outlook.wear_mm.max(axis=2)
    limits: dict[Limit, float] = {} if gear.wear_limit_mm is None else {"wear_limit": gear.wear_limit_mm}
    if gear.limited_by in ("thinning", "bending") and 0 < life.p50 < LONGEST_HOURS:
        limits[gear.limited_by] = float(np.interp(life.p50, assessment.hours, worse[1]))
    believed = [point.wear_mm for _, point in readings if point != outlook.doubted]
    top = 1.2 * max([float(wear_mm.max()), *believed, *(limits.values() or [outlook.model.end_depth_mm])])
    y = from_zero(top, upright=True)

    ahead = np.linspace(0, reach_hours, _FORECAST_POINTS)
    ahead_x = [x.at(past[-1] + hours * hour) for hours in ahead]
    low, middle, high = (np.interp(ahead, assessment.hours, each) for each in worse)

    def line(xs: list[float], depths: Floats) -> str:
        # Not held at the top edge, where a line would seem to level off: the plot clips it.
        return points(xs, 100 * (1 - depths / top))

    deeper = int(outlook.wear_mm[1, 0].argmax())
    marks = [
        Mark(
            x.at(place),
            y.at(point.wear_mm),
            "doubted" if point == outlook.doubted else "reading" if side == deeper else "other",
            iso(point.time_us),
            FLANKS[side],
            point.wear_mm,
        )
        for (side, point), place in zip(readings, read_at, strict=True)
    ]
    early, likely, late = (x.at(past[-1] + hours * hour) for hours in (life.p05, life.p50, life.p95))
    ends = life.p50 > 0 and gear.limited_by in limits
    past_x = [x.at(place) for place in past]
    return WearChart(
        x,
        y,
        by_calendar,
        now=past_x[-1],
        estimate=line(past_x, wear_mm),
        model=line(past_x, model_mm),
        forecast=line(ahead_x, middle),
        band=line(ahead_x + ahead_x[::-1], np.append(high, low[::-1])),
        assumed=_stretches(past_x, np.diff(assumed) > np.diff(observed)),
        marks=marks,
        limits=[(y.at(depth), f"{LIMITS[cause]}, {mm(depth)} mm") for cause, depth in limits.items()],
        end=(y.at(limits[gear.limited_by]), early, likely, late) if ends else None,
    )


def _stretches(xs: list[float], chosen: NDArray[np.bool_]) -> list[tuple[float, float]]:
    """The start and width of each run of chosen steps from one place to the next."""
    edges = np.flatnonzero(np.diff(np.r_[False, chosen, False])).reshape(-1, 2)
    return [(xs[first], round(xs[last] - xs[first], 2)) for first, last in edges]


def _history(connection: Connection, gearbox: str, outlook: GearOutlook, now_us: int) -> Floats:
    """The rows of `wear_curve` from its fitting up to the present, as columns."""
    gear, life = outlook.state, outlook.life
    rows = wear_curve(connection, gearbox, gear.id, life.number, (life.fitted_us or 0, now_us), _MOST_POINTS)
    present = (now_us, gear.operating_hours, gear.assumed_hours, gear.model_wear_mm, gear.wear_mm)
    return np.array([*rows, present], dtype=np.float64).T
