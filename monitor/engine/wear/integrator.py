"""Add a day's duty, inspections and maintenance to a wear state. No database here."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from models.arrays import PITTING, Floats
from models.forecast.remaining import true_wear
from models.train.gearbox import build_model
from monitor.config.schema import Gearbox
from monitor.domain.facts import Event, Inspection, Maintenance, gear_key
from monitor.engine.clock_trust import LONG_GAP_US
from monitor.engine.duty.hourly import SENSOR_TAIL, unpack_exposure
from monitor.engine.wear import readings, usage
from monitor.engine.wear.state import Life, Point, WearState
from monitor.store.duty import DutyHour
from monitor.times import DAY_US, HOUR_US

# Stands for "no load at all", as neither JSON nor every SQL tool has an infinity.
HIGHEST_SAFETY = 999.0
_KEPT_OVERLOADS = 100
_RESET_CLOCK_GAP_US = 180 * DAY_US


def new_wear_state(gearbox: Gearbox) -> WearState:
    model = build_model(gearbox.design)
    nothing = np.zeros_like(model.rated_exposure_per_hour)
    return WearState([Life() for _ in model.gears], model.new_depth(), nothing, nothing)


class WearIntegrator:
    """Whole days at a time, so that the result does not depend on how the facts were batched."""

    def __init__(self, gearbox: Gearbox, wear_state: WearState) -> None:
        self.gearbox = gearbox
        self.wear_state = wear_state
        self.model = build_model(gearbox.design)
        # Lives that ended, each with its gear's index, its last depths (flank) and the time.
        self.ended: list[tuple[int, Life, Floats, int]] = []
        self._history: list[dict[str, Any]] = []

    def add_day(self, hours: Sequence[DutyHour], events: Sequence[Event]) -> list[dict[str, Any]]:
        """Returns the day's rows of wear history."""
        self._history = []
        hours, done = list(hours), 0
        # The gears just inspected, whose rows wait until a burst of readings is over.
        inspected: dict[int, int] = {}
        for event in events:
            self.wear_state.unknown_gear = None if event.gear in self.model.gear_ids else event.gear
            if self.wear_state.unknown_gear:
                continue
            due = done
            while due < len(hours) and hours[due].begin_us + hours[due].end_us < 2 * event.time_us:
                due += 1
            if due > done or isinstance(event, Maintenance):
                self._write_moments(inspected)
                self._add_hours(hours[done:due])
                done = due
            index = self.model.gear_ids.index(event.gear)
            self.wear_state.last_fact_us = max(event.time_us, self.wear_state.last_fact_us or 0)
            if isinstance(event, Inspection):
                self._inspect(index, event)
            else:
                self._maintain(index, event)
            inspected[index] = event.time_us
        self._write_moments(inspected)
        self._add_hours(hours[done:])
        return self._history

    def _counters_s(self, life: Life, time_us: int) -> tuple[float, float]:
        """The gear's running time, and the unobserved time with the part of an open gap that has passed."""
        wear_state = self.wear_state
        gap_s = min(wear_state.open_gap_s, max(0, time_us - (wear_state.end_us or time_us)) / 1e6)
        return life.operating_s, wear_state.unobserved_s + gap_s

    def _inspect(self, index: int, inspection: Inspection) -> None:
        life, model_mm = self.wear_state.lives[index], self.wear_state.depth[index].max(axis=1)
        counters_s = self._counters_s(life, inspection.time_us)
        readings.add_inspection(life, self.model.gears[index], model_mm, inspection, counters_s)

    def _maintain(self, index: int, event: Maintenance) -> None:
        wear_state = self.wear_state
        life = wear_state.lives[index]
        if event.action == "flip":
            wear_state.depth[index] = wear_state.depth[index, ::-1].copy()
            life.points, life.pitting_damage = life.points[::-1], life.pitting_damage[::-1]
            life.sensor_flank = 1 - life.sensor_flank
            life.flipped_at_mm = tuple(wear_state.depth[index].max(axis=1).tolist())
            life.usual_flank = None if life.usual_flank is None else 1 - life.usual_flank
            return
        # Fitting a gear before anything is known of the old one ends no life.
        had_a_life = life.operating_s > 0 or life.fitted_us is not None or any(life.points)
        if had_a_life:
            self.ended.append((index, life, wear_state.depth[index].max(axis=1), event.time_us))
        wear_state.depth[index] = 0
        wear_state.lives[index] = Life(
            number=life.number + had_a_life,
            fitted_us=event.time_us,
            unobserved_before_s=self._counters_s(life, event.time_us)[1],
            # A sealed hour cannot be split at the change, but its peaks have their own times.
            overloads=[each for each in life.overloads if each[0] >= event.time_us],
        )

    def _add_hours(self, hours: list[DutyHour]) -> None:
        if not hours:
            return
        wear_state, model = self.wear_state, self.model
        exposure = unpack_exposure(hours, len(model.gears))
        gathered = np.cumsum(exposure, axis=0)
        depth = model.advance(wear_state.depth, gathered)
        deepest = np.concatenate([wear_state.depth.max(axis=2)[None], depth.max(axis=3)])
        wear_state.depth = depth[-1].copy()
        rates = []
        for hour, own in zip(hours, exposure, strict=True):
            self._add_counters(hour, own)
            rates.append(usage.exposure_per_hour(wear_state, model))

        operating_s = np.cumsum([hour.operating_s for hour in hours])
        shown = [at for at, hour in enumerate(hours) if hour.operating_s > 0 or hour.detail.sensors]
        time_us = [hour.end_us for hour in hours]
        peaks = [(at, *peak) for at, hour in enumerate(hours) for peak in hour.detail.peaks]
        for index, life in enumerate(wear_state.lives):
            hours_run = (life.operating_s + operating_s) / 3600
            damage = np.array(life.pitting_damage) + gathered[:, index, :, PITTING]
            life.operating_s += float(operating_s[-1])
            life.energy_kwh += sum(hour.energy_kwh for hour in hours)
            life.pitting_damage = (float(damage[-1, 0]), float(damage[-1, 1]))
            self._add_sensor(index, hours, deepest[:, index])
            columns = self._condition(index, deepest[1:, index], np.array(rates)[:, index])
            columns |= {"operating_hours": hours_run, "pitting_damage": damage.max(axis=1)}
            self._write(index, time_us, columns, shown)
            self._add_peaks(index, peaks, columns["k_u"])

    def _add_counters(self, hour: DutyHour, exposure: Floats) -> None:
        wear_state = self.wear_state
        wear_state.samples += hour.samples
        for sensor in hour.detail.sensors:
            wear_state.last_fact_us = max(sensor.last[-1][0], wear_state.last_fact_us or 0)
        if hour.last_us is None and hour.end_us == hour.begin_us:
            return
        gap_s, wear_state.open_gap_s = wear_state.open_gap_s, hour.gap_after_s
        if wear_state.end_us is not None and hour.begin_us - wear_state.end_us > LONG_GAP_US:
            wear_state.resumed_us = hour.begin_us
            if wear_state.operating_s < 3600 and hour.begin_us - wear_state.end_us > _RESET_CLOCK_GAP_US:
                # A moment of data long before the rest is a clock that was reset, not a start.
                gap_s = 0.0
        wear_state.operating_s += hour.operating_s
        wear_state.unobserved_s += gap_s + hour.unobserved_s + hour.detail.unusable_s
        wear_state.energy_kwh += hour.energy_kwh
        wear_state.carry = hour.detail.carry
        if (lost_s := hour.unobserved_s + hour.gap_after_s) and not hour.operating_s:
            wear_state.blind_samples += hour.samples
            wear_state.blind_s += lost_s
        elif hour.end_us > hour.begin_us:
            wear_state.blind_samples, wear_state.blind_s = 0, 0.0
        wear_state.first_sample_us = wear_state.first_sample_us or hour.begin_us
        if hour.last_us is not None:
            wear_state.last_sample_us = hour.last_us
            wear_state.last_fact_us = max(hour.last_us, wear_state.last_fact_us or 0)
        usage.add_calendar(wear_state, hour, gap_s, self.gearbox.settings)
        usage.add_load(wear_state, exposure, hour.operating_s - hour.detail.unusable_s)

    def _add_sensor(self, index: int, hours: list[DutyHour], deepest: Floats) -> None:
        """`deepest` (hours + 1, flank) is the model's depth before the first hour and after each."""
        key, life = gear_key(self.model.gear_ids[index]), self.wear_state.lives[index]
        found = [
            (at, each)
            for at, hour in enumerate(hours)
            for each in hour.detail.sensors
            if each.gear_key == key
        ]
        if not found:
            return
        flank = readings.flank_of_sensor(life, deepest[-1])
        counters_s = self._counters_s(life, found[-1][1].last[-1][0])
        clock_mm = deepest[:, flank].tolist()

        def point(at: int, time_us: int, wear_mm: float) -> Point:
            hour = hours[at]
            share = min(1.0, max(0.0, (time_us - hour.begin_us) / max(1, hour.end_us - hour.begin_us)))
            model_mm = clock_mm[at] + share * (clock_mm[at + 1] - clock_mm[at])
            return Point(time_us, model_mm, wear_mm, counters_s=counters_s)

        last = [point(at, *reading) for at, each in found[-SENSOR_TAIL:] for reading in each.last]
        readings.add_sensor(life, flank, [point(at, *each.median) for at, each in found], last)

    def _add_peaks(self, index: int, peaks: list[tuple[int, int, float, float]], k_u: Floats) -> None:
        life = self.wear_state.lives[index]
        if not (peaks := [peak for peak in peaks if peak[1] >= (life.fitted_us or 0)]):
            return
        at, _, torque_nm, speed_rpm = np.array(peaks).T
        safety = self.model.gears[index].static_safety(torque_nm, speed_rpm) / k_u[at.astype(int)]
        life.static_safety = min(float(safety.min()), life.static_safety or HIGHEST_SAFETY)
        if len(over := np.flatnonzero(safety < 1)):
            by_hour = {each[0] // HOUR_US: each for each in (*life.overloads, *(peaks[n][1:3] for n in over))}
            life.overloads = list(by_hour.values())[-_KEPT_OVERLOADS:]

    def _condition(self, index: int, model_mm: Floats, rates: Floats) -> dict[str, Floats]:
        """History goes by the gear's own readings so far, so that sisters do not rewrite it."""
        life, gear = self.wear_state.lives[index], self.model.gears[index]
        wear_mm = model_mm
        if any(life.points):
            wear_mm = true_wear(readings.estimates(life, gear), model_mm, gear.end_depth_mm)[1]
        relative_pct = gear.relative_wear_pct(wear_mm.sum(axis=1))
        k_u = gear.k_u(relative_pct, life.pitted)
        return {
            "model_wear_mm": model_mm.max(axis=1),
            "wear_mm": wear_mm.max(axis=1),
            "relative_wear_pct": relative_pct,
            "k_u": k_u,
            "bending_safety": np.minimum(gear.fatigue_safety(rates) / k_u, HIGHEST_SAFETY),
        }

    def _write_moments(self, times_us: dict[int, int]) -> None:
        """A row for each gear just inspected or changed."""
        for index, time_us in times_us.items():
            life, rates = self.wear_state.lives[index], usage.exposure_per_hour(self.wear_state, self.model)
            columns = self._condition(
                index, self.wear_state.depth[index].max(axis=1)[None], rates[index][None]
            )
            columns["operating_hours"] = np.array([life.operating_s / 3600])
            columns["pitting_damage"] = np.array([max(life.pitting_damage)])
            self._write(index, [time_us], columns, [0])
        times_us.clear()

    def _write(self, index: int, time_us: list[int], columns: dict[str, Floats], shown: list[int]) -> None:
        rows = np.array(list(columns.values())).T.tolist()
        whose = {"gear": self.model.gear_ids[index], "life": self.wear_state.lives[index].number}
        self._history += [
            dict(zip(columns, rows[at], strict=True), time_us=time_us[at], **whose) for at in shown
        ]
