"""From a wear state to the state: wear, strength, remaining life and dates. No database here."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from models.arrays import Floats
from models.forecast.remaining import FlankEstimate, remaining_life, true_wear
from models.train.gear import GearModel
from models.train.gearbox import build_model
from monitor.config.schema import Gearbox
from monitor.domain.facts import FLANKS
from monitor.domain.state import Dates, FlankState, GearboxState, GearState, NextInspection, Range
from monitor.engine.wear import readings, usage
from monitor.engine.wear.integrator import HIGHEST_SAFETY
from monitor.engine.wear.state import Life, Point, WearState
from monitor.times import HOUR_US, iso, to_datetime

Sisters = Mapping[str, tuple[readings.Series, ...]]

_LATEST_DATE_HOURS = 100 * 8766
_SHORTEST_INSPECTION_HOURS, _LONGEST_INSPECTION_HOURS = 24.0, 8760.0


@dataclass(frozen=True)
class GearOutlook:
    state: GearState
    life: Life
    model: GearModel
    # Quantiles (3, N, flank) of true depth, at the assessment's `hours`.
    wear_mm: Floats
    # The latest reading, if it is too wild to believe yet.
    doubted: Point | None
    rate_change: float | None


@dataclass(frozen=True)
class Assessment:
    gearbox: Gearbox
    wear_state: WearState
    state: GearboxState
    gears: list[GearOutlook]
    # Operating hours from now.
    hours: Floats


def assess(gearbox: Gearbox, wear_state: WearState, sisters: Sisters, load_factor: float = 1.0) -> Assessment:
    """`load_factor` asks what if the torque were that many times the recent one."""
    model = build_model(gearbox.design)
    rates = usage.exposure_per_hour(wear_state, model)
    if load_factor != 1:
        rates = model.scale_load(rates, load_factor)
    hours, model_mm = model.project(wear_state.depth, rates)
    gears = [
        _assess_gear(
            gearbox,
            wear_state,
            index,
            gear,
            hours,
            model_mm[:, index],
            rates[index],
            sisters.get(gear.id, ()),
        )
        for index, gear in enumerate(model.gears)
    ]
    states = [gear.state for gear in gears]
    state = GearboxState(
        id=gearbox.id,
        design=gearbox.design.name,
        as_of=_iso(wear_state.last_fact_us),
        samples=wear_state.samples,
        operating_hours=_tidy(wear_state.operating_s / 3600, 9),
        unobserved_hours=_tidy(wear_state.unobserved_s / 3600, 9),
        energy_kwh=_tidy(wear_state.energy_kwh, 9),
        last_sample=_iso(wear_state.last_sample_us),
        utilisation=0.0 if usage.is_parked(wear_state) else _tidy_or_none(usage.running_share(wear_state)),
        parked=usage.is_parked(wear_state),
        limiting_gear=min(states, key=lambda gear: (gear.remaining_hours.p05, gear.remaining_hours.p50)).id,
        next_inspection_due=min(filter(None, (gear.next_inspection.date for gear in states)), default=None),
        gears=states,
        notes=[gearbox.design.note] if gearbox.design.illustrative and gearbox.design.note else [],
    )
    return Assessment(gearbox, wear_state, state, gears, hours)


def _assess_gear(
    gearbox: Gearbox,
    wear_state: WearState,
    index: int,
    gear: GearModel,
    hours: Floats,
    model_mm: Floats,
    rates: Floats,
    sisters: tuple[readings.Series, ...],
) -> GearOutlook:
    life = wear_state.lives[index]
    flanks = readings.estimates(life, gear, sisters)
    wear_mm = true_wear(flanks, model_mm, gear.end_depth_mm)
    now_mm = wear_mm[1, 0]
    relative_pct = gear.relative_wear_pct(float(now_mm.sum()))
    k_u = gear.k_u(relative_pct, life.pitted)
    fatigue_safety = float(gear.fatigue_safety(rates))
    believed = _last_believed(life, flanks)
    read_at_s, unobserved_then_s = believed.counters_s if believed else (0.0, life.unobserved_before_s)
    unobserved_s = 0.0 if gearbox.settings.silence_means_off else wear_state.unobserved_s - unobserved_then_s
    *quantiles, cause = remaining_life(
        gear,
        hours,
        wear_mm,
        fatigue_safety,
        pitted=life.pitted,
        maybe_pitted=max(life.pitting_damage) >= 1,
        duty_spread=usage.duty_spread(wear_state, index),
        unobserved_hours=max(0.0, unobserved_s) / 3600 * (usage.running_share(wear_state) or 1.0),
    )
    remaining = Range(*(_tidy(float(value)) for value in quantiles))
    doubted, set_aside = _doubted(life, flanks)
    rate_change = max((flank.estimate.rate_change or 0 for flank in flanks), default=0) or None
    since_hours = (life.operating_s - read_at_s) / 3600
    wait_hours, reason = _next_inspection(life, since_hours, remaining.p05, doubted, rate_change)
    state = GearState(
        id=gear.id,
        model_wear_mm=_tidy(float(model_mm[0].max())),
        wear_mm=_tidy(float(now_mm.max())),
        wear_range_mm=Range(*map(_tidy, wear_mm[:, 0].max(axis=1).tolist())),
        wear_limit_mm=gear.wear_limit_mm,
        flanks={
            name: FlankState(_tidy(float(model_mm[0, side])), _tidy(float(now_mm[side])))
            for side, name in enumerate(FLANKS)
        },
        calibrated=believed is not None,
        sisters=len(sisters),
        unconfirmed_wear_mm=_tidy(doubted.wear_mm) if doubted else None,
        relative_wear_pct=_tidy(relative_pct),
        k_u=_tidy(k_u),
        bending_safety=_tidy(min(fatigue_safety / k_u, HIGHEST_SAFETY)),
        static_safety=_tidy_or_none(life.static_safety),
        size_factor=_tidy(gear.size_factor),
        pitting_damage=_tidy(max(life.pitting_damage)),
        pitted=life.pitted,
        limited_by=cause,
        remaining_hours=remaining,
        due=Dates(
            *(date_after(wear_state, value) for value in (remaining.p05, remaining.p50, remaining.p95))
        ),
        next_inspection=NextInspection(_tidy(wait_hours), date_after(wear_state, wait_hours), reason),
        last_measured=iso(believed.time_us) if believed else None,
        fitted=_iso(life.fitted_us),
        operating_hours=_tidy(life.operating_s / 3600, 9),
        energy_kwh=_tidy(life.energy_kwh, 9),
        notes=_notes(gear, life, believed is not None, set_aside),
    )
    return GearOutlook(state, life, gear, wear_mm, doubted, rate_change)


def _last_believed(life: Life, flanks: tuple[FlankEstimate, FlankEstimate]) -> Point | None:
    believed = (
        point
        for side, flank in enumerate(flanks)
        for index, point in enumerate(readings.flank_points(life, side))
        if index not in flank.estimate.doubted
    )
    return max(believed, key=lambda point: point.time_us, default=None)


def _doubted(life: Life, flanks: tuple[FlankEstimate, FlankEstimate]) -> tuple[Point | None, list[Point]]:
    """The wild reading that no later one of its kind has answered, if any, and the inspections set aside."""
    waiting, set_aside = [], []
    for side, flank in enumerate(flanks):
        points = readings.flank_points(life, side)
        inspected_us = max((point.time_us for point in points if point.reading_id), default=0)
        for point in (points[index] for index in flank.estimate.doubted):
            if point.time_us == (inspected_us if point.reading_id else points[-1].time_us):
                waiting.append(point)
            elif point.reading_id:
                set_aside.append(point)
    return max(waiting, key=lambda point: point.wear_mm, default=None), set_aside


def wants_pitting_check(life: Life) -> bool:
    """At a damage of 1, and after a look that found no pits, again when the damage has doubled."""
    due_at = 2 * life.damage_seen_sound if life.damage_seen_sound >= 1 else 1
    return not life.pitted and max(life.pitting_damage) >= due_at


def _next_inspection(
    life: Life, since_hours: float, p05: float, doubted: Point | None, rate_change: float | None
) -> tuple[float, str]:
    """Halfway from the last reading to the pessimistic end, so that a rate twice as high is still caught."""
    if doubted:
        return 0.0, "confirm the last reading"
    if wants_pitting_check(life):
        return 0.0, "look for pitting"
    interval = (since_hours + p05) * (0.25 if rate_change else 0.5)
    interval = min(max(interval, _SHORTEST_INSPECTION_HOURS), _LONGEST_INSPECTION_HOURS)
    reason = (
        "follow the faster wear" if rate_change else "routine" if any(life.points) else "first measurement"
    )
    return min(max(0.0, interval - since_hours), p05), reason


def _notes(gear: GearModel, life: Life, calibrated: bool, set_aside: list[Point]) -> list[str]:
    notes = [*gear.notes, *filter(None, [gear.k_u_note])]
    if not calibrated and life.fitted_us is None:
        notes.insert(0, "Taken as new when monitoring began. If it was not, measure it.")
    if set_aside:
        which = ", ".join(f"{point.wear_mm:.3g} mm ({point.reading_id})" for point in set_aside[-5:])
        notes.insert(0, f"Set aside, as later readings disagree: {which}.")
    return notes


def calendar_hours(wear_state: WearState, operating_hours: float) -> float:
    """Infinite while it is parked or has not been seen running."""
    share = usage.running_share(wear_state)
    return math.inf if share is None or usage.is_parked(wear_state) else operating_hours / share


def date_after(wear_state: WearState, operating_hours: float) -> date | None:
    hours = calendar_hours(wear_state, operating_hours)
    if wear_state.last_fact_us is None or hours > _LATEST_DATE_HOURS:
        return None
    return to_datetime(wear_state.last_fact_us + round(hours * HOUR_US)).date()


def _tidy(value: float, digits: int = 6) -> float:
    """Drop the digits that only tell of the order of a sum."""
    return float(f"{value:.{digits}g}")


def _tidy_or_none(value: float | None) -> float | None:
    return None if value is None else _tidy(value)


def _iso(time_us: int | None) -> str | None:
    return None if time_us is None else iso(time_us)
