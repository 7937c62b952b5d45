"""Axes with round ticks."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo

from monitor.times import DAY_US, HOUR_US, from_datetime, to_datetime

_MOST_TICKS = 6
_HOUR_STEPS = (1, 2, 3, 6, 12, 24, 48, 96, 168, 336)
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600)


@dataclass(frozen=True)
class Axis:
    """From `start` at 0 % to `end` at 100 %, which is downwards on a vertical one."""

    start: float
    end: float
    marks: list[tuple[float, str]]

    def at(self, value: float) -> float:
        return round(min(100.0, max(0.0, 100 * (float(value) - self.start) / (self.end - self.start))), 2)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        return [(self.at(value), label) for value, label in self.marks]


def round_step(span: float, most_steps: int) -> float:
    """The finest of 1, 2 or 5 times a power of ten that covers the span in so many steps."""
    least = max(span, 1e-6) / most_steps
    power = 10.0 ** math.floor(math.log10(least))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= least * (1 - 1e-9))


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"


def from_zero(top: float, *, upright: bool = False) -> Axis:
    top = max(top, 1e-6)
    step = round_step(top, _MOST_TICKS if upright else _MOST_TICKS - 1)
    marks = [(index * step, figure(index * step)) for index in range(int(top / step + 1e-9) + 1)]
    return Axis(top, 0, marks) if upright else Axis(0, top, marks)


def calendar(start_us: float, end_us: float, zone: tzinfo, *, least_step_hours: int = 1) -> Axis:
    end_us = max(end_us, start_us + 2 * least_step_hours * HOUR_US)
    first = to_datetime(int(start_us)).astimezone(zone)
    span_hours = (end_us - start_us) / HOUR_US
    steps = [step for step in _HOUR_STEPS if step >= max(least_step_hours, span_hours / _MOST_TICKS)]
    if steps:
        midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)
        moments = [midnight + timedelta(hours=steps[0] * index) for index in range(24 + _MOST_TICKS)]
        labels = [f"{each:%H:%M}" if each.hour else f"{each.day} {each:%b}" for each in moments]
    else:
        months = (end_us - start_us) / DAY_US / 30.44
        step = next((step for step in _MONTH_STEPS if months / step <= _MOST_TICKS), 1200)
        counts = (first.year * 12 // step * step + step * index for index in range(14 + _MOST_TICKS))
        moments = [datetime(count // 12, count % 12 + 1, 1, tzinfo=zone) for count in counts]
        labels = [f"{each:%Y}" if step >= 12 or each.month == 1 else f"{each:%b}" for each in moments]
    marks = zip(map(from_datetime, moments), labels, strict=True)
    return Axis(start_us, end_us, [(time, label) for time, label in marks if start_us <= time <= end_us])


def points(xs: Iterable[float], ys: Iterable[float]) -> str:
    """For a polyline or a polygon."""
    return " ".join(f"{x:.5g},{y:.5g}" for x, y in zip(xs, ys, strict=True))
