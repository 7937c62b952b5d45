"""Tell which flank a measurement is of, and put it on that flank's clock."""

import math
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from models.arrays import Floats
from models.forecast.estimate import doubt_power
from models.train.gear import GearModel
from monitor.domain.facts import FLANKS, Flank
from monitor.engine.wear.readings import LONG_VISIT_S, add_point, add_to_visit
from monitor.engine.wear.state import FlankReading, Life

# The other flank has taken over the work, or the lead, once it has this many times as much.
_FLANK_SWITCH = 1.5
# A first reading past this many times the model's wear is taken for a gear that was worn already.
ALREADY_WORN = 5
# A working flank may wear this many times as fast as the one before it did.
_MOST_RATIO = 20
_NEGLIGIBLE_SHARE = 0.02
_RESTING_SHARE = 0.1
_AGREEMENT, _FAR_BELOW = 0.12, 0.75
# Standard deviations: of a gauge, as a share of the limit; and of the log of a flank's rate.
_GAUGE_SHARE, _RATE_SPREAD = 0.01, 0.3
# Misfits, in standard deviations.
_HINT, _PLAIN = 0.5, 2


def add_depth(
    life: Life, gear: GearModel, model_mm: Floats, reading: FlankReading, named: Flank | None
) -> None:
    """`model_mm` is the clock of both flanks at its time."""
    flank = FLANKS.index(named) if named else _flank_of_depth(life, gear, model_mm, reading)
    bounds_both = not named and flank == life.usual_flank and not _rests(life, model_mm, 1 - flank)
    other_mm = float(model_mm[1 - flank]) if bounds_both else None
    reading = replace(reading, model_mm=float(model_mm[flank]), other_mm=other_mm)
    add_to_visit(life.points[flank], gear, reading)


def add_thinning(life: Life, gear: GearModel, model_mm: Floats, reading: FlankReading) -> None:
    """The reading's wear is that of both flanks together."""
    for flank, wear_mm in _split_thinning(life, gear, model_mm, reading.wear_mm).items():
        share = replace(reading, model_mm=float(model_mm[flank]), wear_mm=wear_mm)
        add_to_visit(life.points[flank], gear, share)


def _usual_flank(life: Life, model_mm: Floats) -> int:
    """The worse flank, as far as is known. Until it has a reading, that goes by the model."""
    if life.usual_flank is None or not life.points[life.usual_flank]:
        known_mm = [points[-1].wear_mm if points else 0.0 for points in life.points]
        life.usual_flank = int(np.argmax(known_mm if any(known_mm) else model_mm))
    return life.usual_flank


class _Turn(NamedTuple):
    """Where the other flank took over most of the work from the usual one, and what was known by then."""

    last: FlankReading
    other_mm: float
    # True wear over the model's, and the depth from before the records, which the other flank may share.
    rate: float
    old_mm: float

    def usual_mm(self, clock_mm: float) -> float:
        return self.last.wear_mm + self.rate * (clock_mm - self.last.model_mm)


def _turn(life: Life, gear: GearModel, model_mm: Floats, usual: int) -> _Turn | None:
    points, others = life.points[usual], life.points[1 - usual]

    def other_mm(point: FlankReading) -> float:
        if point.other_mm is not None:
            return point.other_mm
        return next((each.model_mm for each in reversed(others) if each.time_us <= point.time_us), 0.0)

    def gain_mm(point: FlankReading) -> float:
        usual_mm = model_mm[usual] - point.model_mm
        return float(model_mm[1 - usual] - other_mm(point) - _FLANK_SWITCH * usual_mm)

    gauge_mm = _GAUGE_SHARE * gear.end_depth_mm
    # Wear does not halve, so such a reading was a slip.
    pairs = zip(points, points[1:] + points[-1:], strict=True)
    sound = [point for point, after in pairs if point.wear_mm <= 2 * (abs(after.wear_mm) + gauge_mm)]
    if not sound or gain_mm(last := max(reversed(sound), key=gain_mm)) <= 0:
        return None
    first = sound[0]
    is_old = not life.starts_new and first.wear_mm > ALREADY_WORN * first.model_mm
    from_mm, worn_mm = (first.model_mm, first.wear_mm) if is_old else (0.0, 0.0)
    # Over a span that a gauge cannot resolve, the model's rate stands.
    rate = (max(last.wear_mm - worn_mm, 0) + gauge_mm) / (max(last.model_mm - from_mm, 0) + gauge_mm)
    return _Turn(last, other_mm(last), rate, 0.0 if life.starts_new else max(first.wear_mm, 0))


def _worse_flank(life: Life, gear: GearModel, model_mm: Floats, reading: FlankReading) -> int:
    """The flank of a reading that names none. Once the other does the work, that is the one it fits best."""
    usual = _usual_flank(life, model_mm)
    other, points = 1 - usual, life.points[usual]
    if (turn := _turn(life, gear, model_mm, usual)) is None:
        return usual
    read = life.points[other][-1:]
    from_mm, worn_mm = (read[0].model_mm, read[0].wear_mm) if read else (0.0, 0.0)
    old_mm = 0.0 if read else turn.old_mm
    noise_mm = math.hypot(_AGREEMENT / 2 * turn.last.wear_mm, _GAUGE_SHARE * gear.end_depth_mm)
    # The other flank may have shown that it wears faster.
    other_rate = max(turn.rate, (worn_mm - turn.old_mm - noise_mm) / from_mm if from_mm else 0.0)

    def misfits(wear_mm: float, usual_mm: float, other_mm: float) -> tuple[float, float]:
        """How far that is above the usual flank, and off the other, in standard deviations."""
        expected_mm = turn.usual_mm(usual_mm)
        spread_mm = math.hypot(noise_mm, _RATE_SPREAD * (expected_mm - turn.last.wear_mm))
        grown_mm = max(other_rate * (other_mm - from_mm), 0) + noise_mm
        needed_mm = max(wear_mm - worn_mm, 0) + noise_mm
        ratio = np.clip(grown_mm, needed_mm - old_mm, needed_mm) / grown_mm
        return (wear_mm - expected_mm) / spread_mm, abs(math.log(ratio)) / _RATE_SPREAD

    above, off = misfits(reading.wear_mm, model_mm[usual], model_mm[other])
    usual_mm, other_mm = turn.usual_mm(model_mm[usual]), worn_mm + turn.rate * (model_mm[other] - from_mm)
    worked_mm = turn.rate * (model_mm[other] - turn.other_mm)
    rests = usual_mm - turn.last.wear_mm < _RESTING_SHARE * worked_mm
    # Too shallow for the worse flank, or next in a series from the other: it was taken where the gear works.
    is_shallow = above < -_PLAIN and (off < -above or reading.wear_mm < _FAR_BELOW * usual_mm)
    # One that is too shallow for both may be a slip, which must not lengthen the life.
    is_shallow &= off < _PLAIN or reading.wear_mm > other_mm
    goes_on = bool(read) and read[0].time_us > points[-1].time_us and off < 1 and above < _PLAIN
    if rests and (is_shallow or goes_on) and reading.wear_mm < worn_mm + _MOST_RATIO * worked_mm:
        return other
    # Neither a slip of the pen, nor a deeper tooth after an hour in reverse.
    can_be = off < math.log(ALREADY_WORN) / _RATE_SPREAD
    can_be &= reading.wear_mm - usual_mm < ALREADY_WORN * worked_mm
    has_risen = can_be and above > max(off, _HINT if other_mm > usual_mm else _PLAIN)
    if not has_risen and (rests or other_mm <= _FLANK_SWITCH * usual_mm):
        return usual
    # The rise began within the scatter. Left on a clock that hardly moves, it would look like a huge rate.
    moved: list[FlankReading] = []
    while (point := points[-1]) is not turn.last and point.other_mm is not None:
        above, off = misfits(point.wear_mm, point.model_mm, point.other_mm)
        is_now = reading.counters.running_s - point.counters.running_s < LONG_VISIT_S
        if (above <= max(off, _HINT) and not is_now) or (read and read[0].time_us > point.time_us):
            break
        moved.insert(0, replace(points.pop(), model_mm=point.other_mm, other_mm=point.model_mm))
    for point in moved:
        if point.reading_id:
            add_to_visit(life.points[other], gear, point)
        else:
            add_point(life.points[other], point)
    life.usual_flank = other
    return other


def fallen(points: list[FlankReading], gear: GearModel) -> FlankReading | None:
    """The last reading, if it names no flank and wear seems to have fallen while the other flank worked."""
    if not points or (last := points[-1]).other_mm is None:
        return None
    for point in points:
        has_worked = last.other_mm - (point.other_mm or 0.0) > last.model_mm - point.model_mm
        least_mm = _FAR_BELOW * point.wear_mm - _PLAIN * _GAUGE_SHARE * gear.end_depth_mm
        if has_worked and point.counters != last.counters and last.wear_mm < least_mm:
            return last
    return None


def _rests(life: Life, model_mm: Floats, flank: int) -> bool:
    """Since a flip, nearly all the wear has gone to the other flank."""
    if life.flipped_at_mm is None:
        return False
    grown_mm = model_mm - life.flipped_at_mm
    return bool(grown_mm[flank] < _RESTING_SHARE * grown_mm[1 - flank])


def _flank_of_depth(life: Life, gear: GearModel, model_mm: Floats, reading: FlankReading) -> int:
    """A flank at rest cannot have changed, so a reading unlike its last is of the other."""
    worse, wear_mm = _worse_flank(life, gear, model_mm, reading), reading.wear_mm
    if life.points[worse] and _rests(life, model_mm, worse):
        last = life.points[worse][-1]
        since_mm = max(1.0, last.wear_mm / max(last.model_mm, 1e-9)) * (model_mm[worse] - last.model_mm)
        if not (1 - _AGREEMENT) * last.wear_mm <= wear_mm <= (1 + _AGREEMENT) * (last.wear_mm + since_mm):
            return 1 - worse
    return worse


def flank_of_sensor(life: Life, gear: GearModel, model_mm: Floats, wear_mm: float) -> int:
    """It is fixed to the machine, so after a flip it sees the flank that now works."""
    if life.flipped_at_mm is None:
        return _worse_flank(life, gear, model_mm, FlankReading(0, 0.0, wear_mm, counters=life.counters))
    grown_mm = model_mm - life.flipped_at_mm
    return int(np.argmax(grown_mm)) if (grown_mm > 0).any() else 1 - _usual_flank(life, model_mm)


def _split_thinning(life: Life, gear: GearModel, model_mm: Floats, lost_mm: float) -> dict[int, float]:
    """A calliper sees both flanks at once. Share its loss as the model does; older loss goes to the worse."""
    worse, both_mm = _usual_flank(life, model_mm), float(model_mm.sum())
    if life.worn_at_start_mm is None:
        was_worn = not life.starts_new and lost_mm > ALREADY_WORN ** doubt_power(gear.rate_doubt) * both_mm
        life.worn_at_start_mm = lost_mm - both_mm if was_worn else 0.0
    turn = _turn(life, gear, model_mm, worse)
    share = float(model_mm[1 - worse]) / both_mm if both_mm else 0.0
    if share < _NEGLIGIBLE_SHARE:
        measured = life.points[1 - worse]
        return {worse: lost_mm - (measured[-1].wear_mm if measured else 0.0)}
    lesser_mm = max(0.0, share * (lost_mm - life.worn_at_start_mm))
    if turn and model_mm[worse] - turn.last.model_mm < _RESTING_SHARE * (model_mm[1 - worse] - turn.other_mm):
        # A flank at rest has no share in faster wear since.
        lesser_mm = max(lesser_mm, lost_mm - turn.usual_mm(float(model_mm[worse])))
    elif not life.worn_at_start_mm and model_mm[1 - worse] > _FLANK_SWITCH * model_mm[worse]:
        life.usual_flank = 1 - worse
    return {worse: lost_mm - lesser_mm, 1 - worse: lesser_mm}
