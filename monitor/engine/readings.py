"""Put measurements on the model's clock, flank by flank, and ask the estimator what they mean."""

from functools import lru_cache
from statistics import median_low

from models.arrays import Floats
from models.forecast import Reading, WearEstimate, estimate_wear
from models.gear import GearModel
from models.remaining import FlankEstimate
from monitor.engine.hourly import SENSOR_TAIL
from monitor.engine.ledger import Life, Point
from monitor.facts import FLANKS, Inspection

Series = tuple[Reading, ...]

_MOST_POINTS = 60
_RECENT_POINTS = 10
# Readings stay with one flank until the model has the other this much deeper.
_FLANK_SWITCH = 1.5
# A first calliper reading past this many times the model's wear is of a gear that was worn already.
_ALREADY_WORN = 5
_NEGLIGIBLE_SHARE = 0.02


def add_inspection(life: Life, gear: GearModel, model_mm: Floats, inspection: Inspection) -> None:
    """`model_mm` is the model's deepest wear on both flanks at its time."""
    if inspection.pitting:
        life.pitted = True
    elif inspection.pitting is not None:
        life.damage_seen_sound = max(life.pitting_damage)
    if inspection.wear_mm is not None:
        flank = FLANKS.index(inspection.flank) if inspection.flank else worse_flank(life, model_mm)
        depths, sigma_mm = {flank: inspection.wear_mm}, inspection.sigma_mm
    elif inspection.thickness_mm is not None:
        depths = _split_thinning(life, model_mm, gear.depth_from_thickness(inspection.thickness_mm))
        sigma_mm = inspection.sigma_mm and gear.depth_from_thickness(
            gear.new_thickness_mm - inspection.sigma_mm
        )
    else:
        return
    for flank, wear_mm in depths.items():
        _add(
            life.points[flank],
            Point(inspection.time_us, float(model_mm[flank]), wear_mm, sigma_mm, inspection.id),
        )


def worse_flank(life: Life, model_mm: Floats) -> int:
    """The flank of a reading that names none."""
    usual = life.usual_flank
    if usual is None:
        known_mm = [points[-1].wear_mm if points else 0.0 for points in life.points]
        usual = int(known_mm[1] > known_mm[0]) if any(known_mm) else int(model_mm[1] > model_mm[0])
    # An old level counts too: a gear that was worn at the start is not outdone by an hour on its other flank.
    lead_mm = max(float(model_mm[usual]), life.points[usual][0].wear_mm if life.points[usual] else 0.0)
    life.usual_flank = 1 - usual if model_mm[1 - usual] > _FLANK_SWITCH * lead_mm else usual
    return life.usual_flank


def _split_thinning(life: Life, model_mm: Floats, lost_mm: float) -> dict[int, float]:
    """A calliper sees both flanks at once. Share its loss as the model does; older loss goes to the worse."""
    worse, both_mm = worse_flank(life, model_mm), float(model_mm.sum())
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
    return Point(middle.time_us, middle.model_mm, median_low(point.wear_mm for point in points))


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


def shared_series(life: Life) -> Series:
    return as_series(shared_points(life))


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
