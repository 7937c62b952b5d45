"""A flank's series of readings: the worst of each visit, and a sensor's medians."""

from statistics import median_low

from msgspec.structs import replace

from models.train.gear import GearModel
from monitor.engine.duty.hourly import SENSOR_TAIL
from monitor.engine.wear.state import FlankReading, Life

_MOST_POINTS = 60
_RECENT_POINTS = 10
# The running within one visit: two hours; or two days' that is only assumed, and wears next to nothing.
_VISIT_S, LONG_VISIT_S, _VISIT_SHARE_OF_LIMIT = 2 * 3600, 48 * 3600, 0.002


def add_to_visit(points: list[FlankReading], gear: GearModel, reading: FlankReading) -> None:
    """A visit keeps its two worst readings, the worst last: that one counts, and the other can confirm it."""
    last = next((point for point in reversed(points) if point.reading_id), None)
    if last is None or not _same_visit(last, reading, gear):
        add_point(points, reading)
        return
    places = [at for at, point in enumerate(points) if point.reading_id and point.counters == last.counters]
    visit = [
        replace(points[at], repeated=True) if points[at].tooth == reading.tooth else points[at]
        for at in places
    ]
    visit.append(replace(reading, model_mm=last.model_mm, counters=last.counters))
    # A share of the backlash gives way to a measurement of the gear itself.
    visit = [each for each in visit if not each.from_backlash] or visit
    points[:] = [point for at, point in enumerate(points) if at not in places]
    points[places[0] : places[0]] = sorted(visit, key=lambda each: (each.wear_mm, each.time_us))[-2:]


def _same_visit(first: FlankReading, reading: FlankReading, gear: GearModel) -> bool:
    now, then = reading.counters, first.counters
    barely_worn = reading.model_mm - first.model_mm <= _VISIT_SHARE_OF_LIMIT * gear.end_depth_mm
    most_s = LONG_VISIT_S if barely_worn and now.observed_s - then.observed_s < _VISIT_S else _VISIT_S
    unchanged = (reading.model_mm, reading.other_mm) == (first.model_mm, first.other_mm)
    return now.running_s - then.running_s < most_s or unchanged


def add_sensor(life: Life, flank: int, medians: list[FlankReading], last: list[FlankReading]) -> None:
    """A stretch of up to a day gives one point, from its hours' medians."""
    add_point(life.points[flank], _median(medians))
    earlier = life.sensor_tail if flank == life.sensor_flank else []
    life.sensor_tail, life.sensor_flank = (earlier + last)[-SENSOR_TAIL:], flank


def _median(points: list[FlankReading]) -> FlankReading:
    middle = points[(len(points) - 1) // 2]
    return replace(middle, wear_mm=median_low(point.wear_mm for point in points))


def add_point(points: list[FlankReading], point: FlankReading) -> None:
    points.append(point)
    if len(points) > _MOST_POINTS:
        # Drop the older point whose neighbours are closest, a sensor's before an inspection.
        def loss(at: int) -> tuple[bool, int]:
            return points[at].reading_id is not None, points[at + 1].time_us - points[at - 1].time_us

        del points[min(range(1, len(points) - _RECENT_POINTS), key=loss)]


def flank_points(life: Life, flank: int) -> list[FlankReading]:
    """With a sensor's very latest, so that a sudden change does not wait for the day's median."""
    points = life.points[flank]
    if not points or flank != life.sensor_flank:
        return points
    newer = [point for point in life.sensor_tail if point.time_us > points[-1].time_us]
    half = SENSOR_TAIL // 2
    return points + (
        [_median(newer[:half]), _median(newer[half:])] if len(newer) == SENSOR_TAIL else newer[-2:]
    )
