"""What running, observed or assumed, does to each gear. No database here."""

from collections.abc import Sequence
from statistics import median_low
from typing import NamedTuple

import numpy as np

from models.arrays import PITTING, Floats
from models.train.gearbox import GearboxModel
from monitor.domain.facts import gear_key
from monitor.engine.duty.hourly import SENSOR_TAIL, unpack_exposure
from monitor.engine.wear import flanks, history, measurements, readings, usage
from monitor.engine.wear.clock import Assumed, GearboxClock, has_telemetry
from monitor.engine.wear.habit import Habit
from monitor.engine.wear.state import FlankReading, Life, Waypoint, WearState
from monitor.store.duty import DutyHour
from monitor.times import HOUR_US

# The standard deviation of an assumed dose, as a share of it: with a meter only the load is unknown.
_METERED_DOUBT, _GUESSED_DOUBT = 0.12, 0.3
_SHOWN_ASSUMED_S = 3600
_KEPT_OVERLOADS = 100
_MOST_WAYPOINTS = 64


class _Step(NamedTuple):
    """An hour of telemetry, or a stretch of assumed running."""

    what: DutyHour | Assumed
    exposure: Floats
    # The exposure an hour that the future is taken to have, after it.
    rates: Floats
    before_telemetry: bool


class Running:
    def __init__(self, state: WearState, model: GearboxModel, habit: Habit, clock: GearboxClock) -> None:
        self._state, self._model, self._habit, self._clock = state, model, habit, clock

    def add_assumed(self, stretches: Sequence[Assumed]) -> list[history.Row]:
        return self._add([self._assumed_step(each) for each in stretches])

    def add_hours(self, hours: Sequence[DutyHour]) -> list[history.Row]:
        steps: list[_Step] = []
        for hour, exposure in zip(hours, unpack_exposure(list(hours), len(self._model.gears)), strict=True):
            steps += map(self._assumed_step, self._clock.add_hour(hour))
            usage.add_load(self._state, exposure, hour.revolutions, hour.operating_s - hour.detail.unusable_s)
            steps.append(_Step(hour, exposure, self._rates(), False))
        return self._add(steps)

    def _assumed_step(self, stretch: Assumed) -> _Step:
        state = self._state
        state.assumed_s += stretch.running_s
        state.guessed_s += stretch.running_s * (not stretch.metered)
        exposure = usage.assume_load(state, self._habit, self._model, stretch.end_us, stretch.running_s)
        if not self._habit.load_is_known:
            # Pitting goes with a high power of the load, so a guess at it would only raise false alarms.
            exposure[..., PITTING] = 0
        return _Step(stretch, exposure, self._rates(), state.total_s == 0)

    def _rates(self) -> Floats:
        return usage.exposure_per_hour(self._state, self._habit, self._model)

    def _add(self, steps: list[_Step]) -> list[history.Row]:
        if not steps:
            return []
        state, model = self._state, self._model
        exposure = np.array([step.exposure for step in steps])
        rates = np.array([step.rates for step in steps])
        hours = {at: step.what for at, step in enumerate(steps) if isinstance(step.what, DutyHour)}
        assumed = {at: step.what for at, step in enumerate(steps) if isinstance(step.what, Assumed)}
        gathered, clock_before = np.cumsum(exposure, axis=0), state.clock.max(axis=2)
        if assumed or state.assumed_depth is not None:
            clock = model.advance(state.clock, gathered)
            exposure[list(assumed)] = 0
            depth = model.advance(state.depth, np.cumsum(exposure, axis=0))
            state.assumed_depth = clock[-1].copy()
        else:
            clock = depth = model.advance(state.depth, gathered)
        state.depth = depth[-1].copy()
        clock_mm = np.concatenate([clock_before[None], clock.max(axis=3)])

        operating_s = np.cumsum([hours[at].operating_s if at in hours else 0.0 for at in range(len(steps))])
        shown = {at: step.what.end_us for at, step in enumerate(steps) if _is_shown(step.what)}
        peaks = [(at, *peak) for at, hour in hours.items() for peak in hour.detail.peaks]
        rows = []
        for index, (life, gear) in enumerate(zip(state.lives, model.gears, strict=True)):
            damage = np.array(life.pitting_damage) + gathered[:, index, :, PITTING]
            counted = {
                "model_wear_mm": depth[:, index].max(axis=(1, 2)),
                "operating_hours": (life.operating_s + operating_s) / 3600,
                "assumed_hours": np.array(_count_assumed(life, steps, clock_mm[:, index])) / 3600,
                "pitting_damage": damage.max(axis=1),
            }
            life.operating_s += float(operating_s[-1])
            life.energy_kwh += sum(hour.energy_kwh for hour in hours.values())
            life.pitting_damage = (float(damage[-1, 0]), float(damage[-1, 1]))
            self._add_sensor(index, hours, clock_mm[:, index])
            columns = history.condition(life, gear, clock_mm[1:, index], rates[:, index])
            rows += history.rows(gear.id, life, columns | counted, shown)
            self._add_peaks(index, peaks, columns["k_u"])
        return rows

    def _add_sensor(self, index: int, hours: dict[int, DutyHour], clock_mm: Floats) -> None:
        """`clock_mm` (steps + 1, flank) is the gear's clock before the first step and after each."""
        key, life = gear_key(self._model.gear_ids[index]), self._state.lives[index]
        found = [
            (at, each) for at, hour in hours.items() for each in hour.detail.sensors if each.gear_key == key
        ]
        if not found:
            return
        clock_mm -= measurements.forget_unseen_past(self._state, index)
        np.maximum(clock_mm, 0, out=clock_mm)
        wear_mm = median_low(each.median[1] for _, each in found)
        flank = flanks.flank_of_sensor(life, self._model.gears[index], clock_mm[-1], wear_mm)
        marks_mm, others_mm = clock_mm[:, flank].tolist(), clock_mm[:, 1 - flank].tolist()

        def point(at: int, time_us: int, wear_mm: float) -> FlankReading:
            hour = hours[at]
            share = min(1.0, max(0.0, (time_us - hour.begin_us) / max(1, hour.end_us - hour.begin_us)))
            model_mm = marks_mm[at] + share * (marks_mm[at + 1] - marks_mm[at])
            return FlankReading(time_us, model_mm, wear_mm, counters=life.counters, other_mm=others_mm[at])

        last = [point(at, *reading) for at, each in found[-SENSOR_TAIL:] for reading in each.last]
        readings.add_sensor(life, flank, [point(at, *each.median) for at, each in found], last)
        life.known_at_us, life.trail = last[-1].time_us, []

    def _add_peaks(self, index: int, peaks: list[tuple[int, int, float, float]], k_u: Floats) -> None:
        life = self._state.lives[index]
        if not (peaks := [peak for peak in peaks if peak[1] >= (life.fitted_us or 0)]):
            return
        at, _, torque_nm, speed_rpm = np.array(peaks).T
        safety = self._model.gears[index].static_safety(torque_nm, speed_rpm) / k_u[at.astype(int)]
        life.static_safety = min(float(safety.min()), life.static_safety or history.HIGHEST_SAFETY)
        if len(over := np.flatnonzero(safety < 1)):
            by_hour = {each[0] // HOUR_US: each for each in (*life.overloads, *(peaks[n][1:3] for n in over))}
            life.overloads = list(by_hour.values())[-_KEPT_OVERLOADS:]


def _is_shown(what: DutyHour | Assumed) -> bool:
    if isinstance(what, Assumed):
        return what.running_s >= _SHOWN_ASSUMED_S
    return what.operating_s > 0 or bool(what.detail.sensors)


def _count_assumed(life: Life, steps: list[_Step], clock_mm: Floats) -> list[float]:
    """Returns the part's assumed running after each step."""
    totals_s = []
    for at, (what, _, _, before_telemetry) in enumerate(steps):
        if isinstance(what, DutyHour):
            life.trail = [] if has_telemetry(what) else life.trail
        else:
            before, after = clock_mm[at : at + 2].tolist()
            trail = life.trail or [Waypoint(life.assumed_s, life.doubt_mm, tuple(before))]
            grown_mm = max(after[0] - before[0], after[1] - before[1])
            life.assumed_s += what.running_s
            life.guessed_s += what.running_s * (not what.metered)
            life.doubt_mm += grown_mm * (_METERED_DOUBT if what.metered else _GUESSED_DOUBT)
            if before_telemetry and life.fitted_us is None:
                life.undated_s += what.running_s
                life.unseen_s += what.running_s * (not life.is_measured)
            trail = trail[::2] if len(trail) > _MOST_WAYPOINTS else trail
            life.trail = (
                [] if what.metered else [*trail, Waypoint(life.assumed_s, life.doubt_mm, tuple(after))]
            )
        totals_s.append(life.assumed_s)
    return totals_s
