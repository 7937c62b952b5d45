"""What each method of measuring says of a part's wear. No database here."""

import math
from contextlib import suppress
from statistics import fmean

import numpy as np
from msgspec.structs import replace

from models.arrays import Floats
from models.train.gear import GearModel
from models.train.gearbox import GearboxModel
from monitor.domain.facts import Inspection
from monitor.domain.measurements import METHODS, Measurement
from monitor.engine.wear import estimates, flanks
from monitor.engine.wear.premises import Premises
from monitor.engine.wear.state import FlankReading, Life, WearState
from monitor.times import DAY_US

# The error in sharing backlash between two gears, as a part of the lesser share.
_SHARING_DOUBT = 0.15
# A baseline shows a new part only while the clock is within this share of the limit.
_STILL_NEW = 0.002
# A baseline of backlash this soon after a change is of the mesh as it was put together then.
_ASSEMBLY_US = 30 * DAY_US
_MOST_POINTS = 30


def add_inspection(
    state: WearState,
    model: GearboxModel,
    index: int,
    inspection: Inspection,
    premises: Premises,
    *,
    in_mesh: bool = True,
) -> None:
    life, gear = state.lives[index], model.gears[index]
    baselines = premises.part(gear.id, life.fitted_us).baselines
    just_fitted = inspection.time_us - (life.fitted_us or 0) < DAY_US and not any(life.points)
    if just_fitted and inspection.serial and inspection.measurements and not inspection.as_new:
        # Said to be of this very part, it shows how worn that went in.
        life.starts_new = False
    for measurement in inspection.measurements:
        target = METHODS[measurement.method].target
        if target == "mesh":
            if in_mesh:
                _add_backlash(state, model, inspection, measurement.value, premises)
        elif target == "gear":
            if measurement.value > 0:
                _note_measured(state, index, inspection)
                _add_worst(life.pitted_pct, _both_mm(state, index), measurement.value)
        elif not inspection.as_new or (
            not any(life.points) and state.clock[index].max() <= _STILL_NEW * gear.end_depth_mm
        ):
            # A gauge that no longer fits a corrected design says nothing.
            with suppress(ValueError):
                _add_wear(state, gear, index, inspection, measurement, baselines)
    pitted_pct = inspection.value("pitted_area")
    if inspection.pitting or pitted_pct:
        life.pitted, life.pits_seen_s = True, life.counters.running_s
    elif inspection.pitting is not None or pitted_pct is not None:
        life.damage_seen_sound, life.sound_at_mm = max(life.pitting_damage), _both_mm(state, index)


def forget_unseen_past(state: WearState, index: int) -> Floats:
    """A part's first measurement gives its level, and no rate: it may have been changed without a record.

    Returns how far that sets its clock (flank) back.
    """
    life, before_mm = state.lives[index], state.clock[index].max(axis=1)
    if life.unseen_s and state.assumed_depth is not None:
        kept = 1 - life.unseen_s / life.assumed_s
        state.assumed_depth[index] -= (1 - kept) * (state.assumed_depth[index] - state.depth[index])
        life.unseen_s = 0.0
    return np.asarray(before_mm - state.clock[index].max(axis=1))


def _both_mm(state: WearState, index: int) -> float:
    return float(state.clock[index].max(axis=1).sum())


def _note_measured(state: WearState, index: int, inspection: Inspection) -> Life:
    """Its dates count from here."""
    forget_unseen_past(state, index)
    life = state.lives[index]
    life.known_at_us, life.trail = max(inspection.time_us, life.known_at_us or 0), []
    return life


def _reading(state: WearState, index: int, inspection: Inspection, wear_mm: float) -> FlankReading:
    """All but the flank's clock."""
    counters, sigma_mm = _note_measured(state, index, inspection).counters, inspection.sigma_mm
    return FlankReading(inspection.time_us, 0.0, wear_mm, sigma_mm, inspection.id, counters, inspection.tooth)


def _add_wear(
    state: WearState,
    gear: GearModel,
    index: int,
    inspection: Inspection,
    measurement: Measurement,
    baselines: tuple[Inspection, ...],
) -> None:
    life, (method, value, setting) = state.lives[index], measurement
    alike = [
        each
        for baseline in baselines
        for each in baseline.measurements
        if METHODS[each.method].target == METHODS[method].target
    ]
    alike = [each for each in alike if (each.method, each.setting) == (method, setting)] or alike
    if METHODS[method].target == "flank":
        reading = _reading(state, index, inspection, value - fmean([each.value for each in alike] or [0.0]))
        flanks.add_depth(life, gear, state.clock[index].max(axis=1), reading, inspection.flank)
        return
    thinning_mm = gear.thinning_mm(method, value, setting)
    new_mm = fmean([gear.thinning_mm(*each) for each in alike] or [gear.gear.thickness_allowance_mm or 0.0])
    nudge_mm = 1e-3
    gain = abs(gear.thinning_mm(method, value - nudge_mm, setting) - thinning_mm) / nudge_mm
    depth_mm = (thinning_mm - new_mm) * gear.depth_per_thinning
    reading = _reading(state, index, inspection, depth_mm)
    reading = replace(
        reading, sigma_mm=reading.sigma_mm and reading.sigma_mm * gain * gear.depth_per_thinning
    )
    flanks.add_thinning(life, gear, state.clock[index].max(axis=1), reading)


def _add_worst(series: list[tuple[float, float]], clock_mm: float, value: float) -> None:
    """Readings with next to no running between them are one visit."""
    if series and clock_mm <= 1.002 * series[-1][0] + 1e-4:
        series[-1] = (series[-1][0], max(value, series[-1][1]))
    else:
        series.append((clock_mm, value))
        del series[1 : max(1, len(series) - _MOST_POINTS)]


def _add_backlash(
    state: WearState, model: GearboxModel, inspection: Inspection, value_mm: float, premises: Premises
) -> None:
    gears = {gear.id: gear for gear in model.gears}

    def mesh_of(each: Inspection) -> set[str]:
        return {each.gear, each.mate or gears[each.gear].mates[0]} if each.gear in gears else set()

    def just_changed(time_us: int) -> int:
        fitted_us = (premises.parts.get(gear, ()) for gear in mesh)
        return sum(any(0 <= time_us - each <= _ASSEMBLY_US for each in its) for its in fitted_us)

    mesh = mesh_of(inspection)
    pair = [at for at, gear in enumerate(model.gear_ids) if gear in mesh]
    if len(pair) < 2:
        return
    baselines = [each for each in premises.backlash_baselines if mesh_of(each) == mesh]
    # A later one shows the mesh when new, unless it is of a new gear beside a worn one.
    later = [each for each in baselines if just_changed(each.time_us) != 1]
    baselines = [*later[:1], *(each for each in baselines if each.time_us <= inspection.time_us)]
    for at, mate in (pair, pair[::-1]):
        series = _note_measured(state, at, inspection).backlash_mm.setdefault(model.gear_ids[mate], [])
        if not (inspection.as_new and series):
            _add_worst(series, _both_mm(state, at), value_mm)
        state.lives[at].lacks_baseline = not baselines
    if not baselines:
        return
    so_far_mm = np.array([_thinning_so_far(state, model, at) for at in pair])
    if inspection.as_new:
        if just_changed(inspection.time_us):
            unread = [not any(state.lives[at].points) for at in pair]
            state.thinned_at_baseline_mm[inspection.id] = (float(so_far_mm.sum()), float(so_far_mm @ unread))
        return
    before_mm, guessed_mm = state.thinned_at_baseline_mm.get(baselines[-1].id, (0.0, 0.0))
    grown_mm = value_mm - (baselines[-1].value("backlash") or 0)
    thinning_mm = before_mm + grown_mm / gears[inspection.gear].backlash_per_thinning
    # With an hour at the rating, which decides where neither gear has run.
    hour = model.advance(model.new_depth(), model.rated_exposure_per_hour)
    shares = so_far_mm + [hour[at].max() / model.gears[at].depth_per_thinning for at in pair]
    shares /= shares.sum()
    for at, share in zip(pair, shares.tolist(), strict=True):
        gear = model.gears[at]
        gauge_mm = math.hypot(inspection.sigma_mm or 0.01 * gear.end_depth_mm, guessed_mm) * share
        sigma_mm = math.hypot(gauge_mm, _SHARING_DOUBT * shares.min() * thinning_mm)
        reading = _reading(state, at, inspection, thinning_mm * share * gear.depth_per_thinning)
        reading = replace(reading, sigma_mm=sigma_mm, from_backlash=True)
        flanks.add_thinning(state.lives[at], gear, state.clock[at].max(axis=1), reading)


def _thinning_so_far(state: WearState, model: GearboxModel, index: int) -> float:
    gear, clock_mm = model.gears[index], state.clock[index].max(axis=1)
    wear_mm = estimates.own_wear_mm(state.lives[index], gear, clock_mm[None])
    return float(wear_mm.sum()) / gear.depth_per_thinning
