"""Coming replacements on one calendar."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time

from monitor.times import DAY_US, floor_day, from_datetime, now_us
from monitor.web.charts.axes import Axis, calendar
from monitor.web.fleet import Entry

_LEAST_SPAN_US = 14 * DAY_US


@dataclass(frozen=True)
class Bar:
    entry: Entry
    early: float
    likely: float | None
    late: float
    runs_on: bool


@dataclass(frozen=True)
class Timeline:
    axis: Axis
    bars: list[Bar]


def timeline(coming: list[Entry]) -> Timeline | None:
    """From today. A date that has passed stands at the left edge."""
    dated = [entry for entry in coming if entry.gear.due.p05]
    if not dated:
        return None
    today = floor_day(now_us())
    last_early = max(_day_us(entry.gear.due.p05) for entry in dated) - today
    last_late = max(_day_us(entry.gear.due.p95) for entry in dated) - today
    # One wide range must not squeeze the near ones into a corner.
    end = today + 1.04 * max(min(last_late, 2 * last_early), _LEAST_SPAN_US)
    axis = calendar(today, end, UTC, least_step_hours=24)
    bars = []
    for entry in dated:
        early, likely, late = map(_day_us, (entry.gear.due.p05, entry.gear.due.p50, entry.gear.due.p95))
        bars.append(
            Bar(entry, axis.at(early), axis.at(likely) if likely <= end else None, axis.at(late), late > end)
        )
    return Timeline(axis, bars)


def _day_us(day: date | None) -> int:
    return from_datetime(datetime.combine(day or date.max, time(), UTC))
