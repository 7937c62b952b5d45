"""Put measurements on the model's clock, flank by flank, and ask the estimator what they mean."""

from functools import lru_cache
from statistics import median_low

import numpy as np
from msgspec.structs import replace

from models.arrays import Floats
from models.forecast import Reading, WearEstimate, estimate_wear
from models.forecast.remaining import FlankEstimate
from models.train.gear import GearModel
from monitor.domain.facts import FLANKS, Inspection
from monitor.engine.duty.hourly import SENSOR_TAIL
from monitor.engine.wear.state import Life, Point

Series = tuple[Reading, ...]

_MOST_POINTS = 60
_RECENT_POINTS = 10
# Readings stay with one flank until the model has the other this much deeper.
_FLANK_SWITCH = 1.5
# A first reading past this many times the model's wear is taken for a gear that was worn already.
_ALREADY_WORN = 5
_NEGLIGIBLE_SHARE = 0.02
# Of the limit: the model's wear that a record must span before sisters learn from it.
_SPAN_FROM_NEW, _SPAN_IF_WORN = 0.005, 0.02
_RESTING_SHARE = 0.1
_AGREEMENT = 0.12


def add_inspection(
    life: Life, gear: GearModel, model_mm: Floats, inspection: Inspection, counters_s: tuple[float, float]
) -> None:
    """`model_mm` is the model's deepest wear on both flanks at its time."""
    if inspection.pitting:
        life.pitted = True
    elif inspection.pitting is not None:
        life.damage_seen_sound = max(life.pitting_damage)
    if (wear_mm := inspection.value("depth")) is not None:
        named = inspection.flank
        flank = FLANKS.index(named) if named else _flank_of_depth(life, model_mm, wear_mm)
        depths, sigma_mm = {flank: wear_mm}, inspection.sigma_mm
    elif (thickness_mm := inspection.value("thickness")) is not None:
        depths = _split_thinning(life, model_mm, gear.depth_from_thickness(thickness_mm))
        sigma_mm = inspection.sigma_mm and gear.depth_from_thickness(
            gear.new_thickness_mm - inspection.sigma_mm
        )
    else:
        return
    for flank, wear_mm in depths.items():
        _add(
            life.points[flank],
            Point(inspection.time_us, float(model_mm[flank]), wear_mm, sigma_mm, inspection.id, counters_s),
        )


def _worse_flank(life: Life, model_mm: Floats) -> int:
    """The flank of a reading that names none."""
    usual = life.usual_flank
    if usual is None:
        known_mm = [points[-1].wear_mm if points else 0.0 for points in life.points]
        usual = int(known_mm[1] > known_mm[0]) if any(known_mm) else int(model_mm[1] > model_mm[0])
    # An old level counts too: a gear that was worn at the start is not outdone by an hour on its other flank.
    lead_mm = max(float(model_mm[usual]), life.points[usual][0].wear_mm if life.points[usual] else 0.0)
    life.usual_flank = 1 - usual if model_mm[1 - usual] > _FLANK_SWITCH * lead_mm else usual
    return life.usual_flank


def _rests(life: Life, model_mm: Floats, flank: int) -> bool:
    """Since a flip, nearly all the wear has gone to the other flank."""
    if life.flipped_at_mm is None:
        return False
    grown_mm = model_mm - life.flipped_at_mm
    return bool(grown_mm[flank] < _RESTING_SHARE * grown_mm[1 - flank])


def _flank_of_depth(life: Life, model_mm: Floats, wear_mm: float) -> int:
    """A flank at rest cannot have changed, so a reading unlike its last is of the other."""
    worse = _worse_flank(life, model_mm)
    if life.points[worse] and _rests(life, model_mm, worse):
        last = life.points[worse][-1]
        since_mm = max(1.0, last.wear_mm / max(last.model_mm, 1e-9)) * (model_mm[worse] - last.model_mm)
        if not (1 - _AGREEMENT) * last.wear_mm <= wear_mm <= (1 + _AGREEMENT) * (last.wear_mm + since_mm):
            return 1 - worse
    return worse


def flank_of_sensor(life: Life, model_mm: Floats) -> int:
    """It is fixed to the machine, so after a flip it sees the flank that now works."""
    worse = _worse_flank(life, model_mm)
    if life.flipped_at_mm is None:
        return worse
    return (
        int(np.argmax(model_mm - life.flipped_at_mm)) if (model_mm > life.flipped_at_mm).any() else 1 - worse
    )


def _split_thinning(life: Life, model_mm: Floats, lost_mm: float) -> dict[int, float]:
    """A calliper sees both flanks at once. Share its loss as the model does; older loss goes to the worse."""
    worse, both_mm = _worse_flank(life, model_mm), float(model_mm.sum())
    if life.worn_at_start_mm is None:
        was_worn = life.fitted_us is None and lost_mm > _ALREADY_WORN * both_mm
        life.worn_at_start_mm = lost_mm - both_mm if was_worn else 0.0
    share = float(model_mm[1 - worse]) / both_mm if both_mm else 0.0
    if share < _NEGLIGIBLE_SHARE:
        measured = life.points[1 - worse]
        return {worse: lost_mm - (measured[-1].wear_mm if measured else 0.0)}
    lesser_mm = max(0.0, share * (lost_mm - life.worn_at_start_mm))
    return {worse: lost_mm - lesser_mm, 1 - worse: lesser_mm}


def add_sensor(life: Life, flank: int, medians: list[Point], last: list[Point]) -> None:
    """A stretch of up to a day gives one point, from its hours' medians."""
    _add(life.points[flank], _median(medians))
    earlier = life.sensor_tail if flank == life.sensor_flank else []
    life.sensor_tail, life.sensor_flank = (earlier + last)[-SENSOR_TAIL:], flank


def _median(points: list[Point]) -> Point:
    middle = points[(len(points) - 1) // 2]
    return replace(middle, wear_mm=median_low(point.wear_mm for point in points))


def _add(points: list[Point], point: Point) -> None:
    points.append(point)
    if len(points) > _MOST_POINTS:
        # Drop the older point whose neighbours are closest, a sensor's before an inspection.
        def loss(at: int) -> tuple[bool, int]:
            return points[at].reading_id is not None, points[at + 1].time_us - points[at - 1].time_us

        del points[min(range(1, len(points) - _RECENT_POINTS), key=loss)]


def flank_points(life: Life, flank: int) -> list[Point]:
    """With a sensor's very latest, so that a sudden change does not wait for the day's median."""
    points = life.points[flank]
    if not points or flank != life.sensor_flank:
        return points
    newer = [point for point in life.sensor_tail if point.time_us > points[-1].time_us]
    half = SENSOR_TAIL // 2
    return points + (
        [_median(newer[:half]), _median(newer[half:])] if len(newer) == SENSOR_TAIL else newer[-2:]
    )


def as_series(points: list[Point]) -> Series:
    return tuple(Reading(p.model_mm, p.wear_mm, p.sigma_mm, p.reading_id is None) for p in points)


def shared_points(life: Life) -> list[Point]:
    """What sisters learn from it. A sensor's last point still moves, and would keep them all recomputing."""
    points = max(life.points, key=lambda points: points[-1].model_mm if points else -1)
    return points[:-1] if points and points[-1].reading_id is None else points


def shows_a_rate(points: list[Point], limit_mm: float, starts_new: bool) -> bool:
    """Whether sisters may learn from it. Readings over little running show only the gauge, or old wear."""
    if not points:
        return False
    first, reach_mm = points[0], points[-1].model_mm
    if not starts_new and first.wear_mm > _ALREADY_WORN * first.model_mm + _SPAN_IF_WORN * limit_mm:
        return reach_mm - first.model_mm >= _SPAN_IF_WORN * limit_mm
    return reach_mm >= _SPAN_FROM_NEW * limit_mm


def estimates(
    life: Life, gear: GearModel, sisters: tuple[Series, ...] = ()
) -> tuple[FlankEstimate, FlankEstimate]:
    both = [as_series(flank_points(life, flank)) for flank in (0, 1)]
    drive, coast = (
        FlankEstimate(
            estimate(
                series,
                gear.end_depth_mm,
                sisters if series or not any(both) else (),
                life.fitted_us is not None,
            ),
            series[-1].usage if series else None,
        )
        for series in both
    )
    return drive, coast


@lru_cache(maxsize=512)
def estimate(series: Series, limit_mm: float, sisters: tuple[Series, ...], starts_new: bool) -> WearEstimate:
    return estimate_wear(series, limit_mm, sisters, expected_rate=1.0, starts_new=starts_new)
