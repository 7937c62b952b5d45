"""From a wear state to the published state: wear, strength, remaining life and dates. No database here."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

from msgspec import UNSET

from models.arrays import Floats
from models.forecast.lifetime import Lifetime
from models.forecast.remaining import RemainingLife, remaining_life
from models.train.gear import GearModel
from models.train.gearbox import build_model
from monitor.config.schema import Gearbox
from monitor.domain.facts import FLANKS
from monitor.domain.reasons import VISIT_REASONS
from monitor.domain.state import Dates, FlankState, GearboxState, GearLife, GearState, NextInspection, Range
from monitor.engine.wear import lifetimes, notes, usage, visits
from monitor.engine.wear.curves import Curves, evidence_of, wear_curves
from monitor.engine.wear.estimates import Series
from monitor.engine.wear.history import HIGHEST_SAFETY
from monitor.engine.wear.integrator import new_wear_state
from monitor.engine.wear.metered import km_per_input_turn
from monitor.engine.wear.other_limits import READ_LIMITS, other_limits
from monitor.engine.wear.premises import Premises, without_facts
from monitor.engine.wear.state import Counters, FlankReading, Life, WearState
from monitor.times import HOUR_US, iso, to_datetime

Sisters = Mapping[str, tuple[Series, ...]]

_LATEST_DATE_HOURS = 100 * 8766
# How far the future dose may be from that of years without telemetry, as the log of a ratio.
_ASSUMED_DUTY_SPREAD = 0.15
# A gear whose unseen past is over this share of its running is not known well enough to alert on its p05.
_MOSTLY_UNSEEN = 0.25


@dataclass(frozen=True)
class GearOutlook:
    state: GearState
    life: Life
    model: GearModel
    # Quantiles (3, N, flank) of true depth, at the assessment's `hours`.
    wear_mm: Floats
    # The latest reading, if it is too wild to believe yet.
    doubted: FlankReading | None
    rate_change: float | None
    # The hours that its dates go by, from `from_us`. They are negative for an end that passed in a silence.
    dated: RemainingLife
    from_us: int | None
    is_guess: bool


@dataclass(frozen=True)
class Assessment:
    gearbox: Gearbox
    wear_state: WearState
    premises: Premises
    state: GearboxState
    gears: list[GearOutlook]
    # Operating hours from now.
    hours: Floats


def assess(
    gearbox: Gearbox, wear_state: WearState, premises: Premises, sisters: Sisters, load_factor: float = 1.0
) -> Assessment:
    """`load_factor` asks what if the torque were that many times the recent one."""
    model = build_model(gearbox.design)
    rates = usage.exposure_per_hour(wear_state, premises.habit, model)
    if load_factor != 1:
        rates = model.scale_load(rates, load_factor)
    hours, clock_mm = model.project(wear_state.clock, rates)
    each_gear = [
        (life, gear, sisters.get(gear.id, ()))
        for life, gear in zip(wear_state.lives, model.gears, strict=True)
    ]
    evidence = [found for each in each_gear if (found := evidence_of(*each))]
    curves = {
        gear.id: (gear, wear_curves(life, gear, hours, clock_mm[:, index], taught, evidence))
        for index, (life, gear, taught) in enumerate(each_gear)
    }
    successors = lifetimes.of_successors(model, each_gear, evidence, rates)
    gears = [
        _assess_gear(gearbox, wear_state, premises, at, curves, rates[at], len(taught), bool(evidence), new)
        for at, ((_, _, taught), new) in enumerate(zip(each_gear, successors, strict=True))
    ]
    states, parked = [gear.state for gear in gears], usage.is_parked(wear_state)
    state = GearboxState(
        id=gearbox.id,
        design=gearbox.design.name,
        group=gearbox.settings.group,
        as_of=_iso(wear_state.last_fact_us),
        samples=wear_state.samples,
        operating_hours=_tidy(wear_state.operating_s / 3600, 9),
        unobserved_hours=_tidy(wear_state.unobserved_s / 3600, 9),
        assumed_hours=_tidy(wear_state.assumed_s / 3600),
        assumed_from=notes.assumed_from(wear_state, premises),
        energy_kwh=_tidy(wear_state.energy_kwh, 9),
        last_sample=_iso(wear_state.last_sample_us),
        utilisation=0.0 if parked else _tidy_or_none(usage.running_share(wear_state, premises.habit)),
        parked=parked,
        limiting_gear=min(states, key=lambda gear: gear.urgency(wear_state.last_fact_us or 0)).id,
        next_inspection_due=min(filter(None, (gear.next_inspection.date for gear in states)), default=None),
        gears=states,
        notes=notes.of_gearbox(gearbox, wear_state, premises),
    )
    return Assessment(gearbox, wear_state, premises, state, gears, hours)


def state_when_new(gearbox: Gearbox) -> GearboxState:
    known = without_facts(gearbox)
    return assess(gearbox, new_wear_state(gearbox, known), known, {}).state


def _assess_gear(
    gearbox: Gearbox,
    wear_state: WearState,
    premises: Premises,
    index: int,
    all_curves: Mapping[str, tuple[GearModel, Curves]],
    rates: Floats,
    sisters: int,
    informed: bool,
    successor: Lifetime,
) -> GearOutlook:
    life, (gear, curves) = wear_state.lives[index], list(all_curves.values())[index]
    wear_mm, model_mm = curves.wear_mm[:, curves.now :], wear_state.depth[index].max(axis=1)
    now_mm, calibrated = wear_mm[1, 0], bool(curves.believed)
    relative_pct = gear.relative_wear_pct(float(now_mm.sum()))
    k_u, fatigue_safety = gear.k_u(relative_pct, life.pitted), float(gear.fatigue_safety(rates))
    ends = remaining_life(
        gear,
        curves.hours,
        curves.wear_mm,
        fatigue_safety,
        pitted=life.pitted,
        maybe_pitted=max(life.pitting_damage) >= 1,
        others=list(other_limits(life, gear, all_curves)),
    )
    by_use, by_date = map(ends.spread, _spreads(wear_state, premises, index, curves))
    km = km_per_input_turn(gearbox)
    km_per_hour = km and km * 60 * usage.speed_rpm(wear_state, premises.habit, build_model(gearbox.design))
    hours_doubt, km_doubt = usage.speed_doubts(wear_state, premises.seen) if km_per_hour else (0.0, 0.0)
    by_distance = by_use.spread(km_doubt)
    if hours_doubt:
        # The speed scales what is left, and so cannot make a gear spent.
        by_use = by_use.after(curves.elapsed_hours).spread(hours_doubt).after(-curves.elapsed_hours)
    left, far, dated = (each.after(curves.elapsed_hours) for each in (by_use, by_distance, by_date))
    from_us = max(wear_state.clock_us or 0, life.known_at_us or 0) or None

    def date_after(operating_hours: float) -> date | None:
        hours = calendar_hours(wear_state, premises, operating_hours)
        if from_us is None or hours > _LATEST_DATE_HOURS:
            return None
        return to_datetime(max(0, from_us + round(hours * HOUR_US))).date()

    doubted, set_aside = visits.doubted_readings(life, curves)
    rate_change = max((flank.estimate.rate_change or 0 for flank in curves.flanks), default=0) or None
    wait_hours, reason = visits.next_visit(
        life, curves, dated.p05, bool(doubted), bool(rate_change), from_us or 0
    )
    unseen = life.undated_s > _MOSTLY_UNSEEN * life.counters.running_s and ends.limited_by not in READ_LIMITS
    state = GearState(
        id=gear.id,
        model_wear_mm=_tidy(float(model_mm.max())),
        wear_mm=_tidy(float(now_mm.max())),
        wear_range_mm=_range(wear_mm[:, 0].max(axis=1).tolist()),
        wear_limit_mm=gear.wear_limit_mm,
        flanks={
            name: FlankState(_tidy(float(model_mm[side])), _tidy(float(now_mm[side])))
            for side, name in enumerate(FLANKS)
        },
        calibrated=calibrated,
        needs_measuring=curves.is_guess or (unseen and not calibrated),
        sisters=sisters,
        unconfirmed_wear_mm=_tidy(doubted.wear_mm) if doubted else None,
        relative_wear_pct=_tidy(relative_pct),
        k_u=_tidy(k_u),
        bending_safety=_tidy(min(fatigue_safety / k_u, HIGHEST_SAFETY)),
        static_safety=_tidy_or_none(life.static_safety),
        size_factor=_tidy(gear.size_factor),
        pitting_damage=_tidy(max(life.pitting_damage)),
        pitted=life.pitted,
        limited_by=ends.limited_by,
        remaining_hours=_range(max(0.0, hours) for hours in left[:3]),
        remaining_km=_range(max(0.0, hours) * km_per_hour for hours in far[:3]) if km_per_hour else None,
        due=Dates(*map(date_after, dated[:3])),
        life=GearLife(
            _iso(from_us) if date_after(0) else None,
            _tidy(usage.share_in_service(wear_state, premises.habit)),
            _tidy_or_none(km_per_hour),
            lifetimes.of_present(by_date, gear, curves),
            lifetimes.of_present(by_use, gear, curves),
            successor,
            lifetimes.of_present(by_distance, gear, curves) if hours_doubt or km_doubt else UNSET,
        ),
        next_inspection=NextInspection(
            _tidy(max(0.0, wait_hours)), date_after(wait_hours), VISIT_REASONS[reason], reason
        ),
        last_measured=iso(curves.believed[-1].time_us) if calibrated else None,
        fitted=_iso(life.fitted_us),
        serial=life.serial,
        operating_hours=_tidy(life.operating_s / 3600, 9),
        assumed_hours=_tidy(life.assumed_s / 3600),
        energy_kwh=_tidy(life.energy_kwh, 9),
        notes=notes.of_gear(gear, life, premises, curves, set_aside, informed),
    )
    return GearOutlook(state, life, gear, wear_mm, doubted, rate_change, dated, from_us, curves.is_guess)


def _spreads(wear_state: WearState, premises: Premises, index: int, curves: Curves) -> tuple[float, float]:
    """The doubt that duty adds to the hours left, and to the dates.

    A rate that was read against a guess at the running is unsure by the hour, but not by the calendar.
    """
    life, duty = wear_state.lives[index], usage.duty_spread(wear_state, index)
    first = curves.believed[0].counters if curves.believed and not life.starts_new else Counters()
    last = curves.believed[-1].counters if curves.believed else first
    running_s = last.running_s - first.running_s
    guessed = (last.guessed_s - first.guessed_s) / running_s if running_s > 0 else 0.0
    assumed = 1 - life.operating_s / last.running_s if last.running_s > life.operating_s else 0.0
    duty, share = math.hypot(duty, _ASSUMED_DUTY_SPREAD * assumed), premises.habit.share_doubt
    unsure_share = (
        share
        * (1 - guessed)
        * (assumed > _MOSTLY_UNSEEN or (wear_state.has_records and not wear_state.end_us))
    )
    return math.hypot(duty, share * guessed), math.hypot(duty, unsure_share)


def calendar_hours(wear_state: WearState, premises: Premises, operating_hours: float) -> float:
    """Infinite while it is parked, or nothing shows that it runs."""
    share = usage.running_share(wear_state, premises.habit)
    return math.inf if not share or usage.is_parked(wear_state) else operating_hours / share


def _range(values: Iterable[float]) -> Range:
    return Range(*map(_tidy, values))


def _tidy(value: float, digits: int = 6) -> float:
    """Drop the digits that only tell of the order of a sum."""
    return float(f"{value:.{digits}g}")


def _tidy_or_none(value: float | None) -> float | None:
    return None if value is None else _tidy(value)


def _iso(time_us: int | None) -> str | None:
    return None if time_us is None else iso(time_us)
