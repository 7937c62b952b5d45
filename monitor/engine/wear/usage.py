"""How hard and how much a gearbox has been working lately, which is how it is taken to go on."""

import math

import numpy as np

from models.arrays import WEAR, Floats
from models.train.gearbox import GearboxModel
from monitor.engine.wear.habit import (
    KNOWN_AFTER_S,
    LOAD_KNOWN_AFTER_S,
    PARKED_AFTER_US,
    TRIAL_S,
    WEEKEND_S,
    WORK_MEMORY_S,
    Habit,
    Seen,
    is_work,
)
from monitor.engine.wear.state import WearState
from monitor.store.duty import DutyHour
from monitor.times import SECOND_US

# The load of this long ago, in running time, counts 1/e; and likewise utilisation, by the calendar.
LOAD_MEMORY_S = 300 * 3600
UTILISATION_MEMORY_S = 30 * 86400
# Meters are read seldom, and one year is unlike the next.
METER_MEMORY_S = 2 * 365 * 86400
# How far an assumed speed may be from the true mean, as the log of a ratio.
_SPEED_DOUBT = 0.35


def add_load(state: WearState, exposure: Floats, turns: float, seconds: float) -> None:
    if seconds > 0:
        _add_recent(state, exposure, turns, seconds)
        state.total = state.total + exposure
        state.total_s += seconds


def _add_recent(state: WearState, exposure: Floats, turns: float, seconds: float) -> None:
    fading = seconds / LOAD_MEMORY_S
    kept, weight = math.exp(-fading), -math.expm1(-fading) / fading
    state.recent = state.recent * kept + exposure * weight
    state.recent_turns = state.recent_turns * kept + turns * weight
    state.recent_s = state.recent_s * kept + seconds * weight


def assume_load(state: WearState, habit: Habit, model: GearboxModel, end_us: int, seconds: float) -> Floats:
    """The exposure of so much running. Before there is telemetry, the future is taken to be like it too."""
    if state.total_s > 0 and end_us > habit.until_us:
        return exposure_per_hour(state, habit, model) * (seconds / 3600)
    exposure = habit.exposure_per_hour(model) * (seconds / 3600)
    if state.total_s == 0:
        _add_recent(state, exposure, habit.speed_rpm * seconds / 60, seconds)
    return exposure


def _unseen_hours(state: WearState) -> float:
    """The rating counts as an hour of duty at first, and as none after a day of running."""
    return max(0.0, 1 - max(state.total_s, state.recent_s) / LOAD_KNOWN_AFTER_S)


def exposure_per_hour(state: WearState, habit: Habit, model: GearboxModel) -> Floats:
    if _goes_by_habit(state):
        return habit.exposure_per_hour(model)
    rated_hours = _unseen_hours(state)
    return (state.recent + rated_hours * model.rated_exposure_per_hour) / (
        state.recent_s / 3600 + rated_hours
    )


def speed_rpm(state: WearState, habit: Habit, model: GearboxModel) -> float:
    if _goes_by_habit(state):
        return habit.speed_rpm
    rated_s = _unseen_hours(state) * 3600
    return (state.recent_turns * 60 + rated_s * model.design.rated_speed_rpm) / (state.recent_s + rated_s)


def knows_speed(state: WearState, seen: Seen) -> bool:
    return state.total_s > 0 or seen.metered_rpm > 0


def speed_doubts(state: WearState, seen: Seen) -> tuple[float, float]:
    """What an assumed speed adds to the doubt of hours, and of a distance. It cancels in what was metered."""
    doubt = 0.0 if knows_speed(state, seen) else _SPEED_DOUBT
    return (doubt, 0.0) if seen.metered_turns else (0.0, doubt)


def _goes_by_habit(state: WearState) -> bool:
    """It has records, and has not been seen running."""
    return state.total_s == 0 and (state.recent_s > 0 or (state.has_records and state.end_us is None))


def duty_spread(state: WearState, gear: int) -> float:
    """How unsure the future dose is, as the log of a ratio: more so where recent duty is unlike the past."""
    recent, total = (float(np.sum(exposure[gear, :, WEAR])) for exposure in (state.recent, state.total))
    if recent <= 0 or total <= 0:
        return 0.0
    # The first hours of telemetry are no long past to hold the recent duty against.
    shift = math.log(recent / state.recent_s / (total / state.total_s)) * min(
        1, state.total_s / state.recent_s
    )
    return min(0.5, math.hypot(0.08, 0.5 * shift))


def add_observed(state: WearState, hour: DutyHour, seen_s: float) -> None:
    state.known_s += max(seen_s, 0.0)
    if _add_use(state, hour.begin_us, seen_s, hour.operating_s):
        # Moves in the days after its last work pass for work, but say nothing of what it does in service.
        if 2 * state.lately_s * state.seen_s < state.busy_s * min(state.seen_s, WORK_MEMORY_S):
            state.active_us = hour.end_us
        else:
            _worked(state, hour.end_us, hour.operating_s)
    if hour.operating_s > 0:
        state.last_running_us = hour.end_us


def add_standstill(state: WearState, seconds: float) -> None:
    state.known_s += seconds
    _add_use(state, 0, seconds, 0.0)


def add_metered(state: WearState, end_us: int, seconds: float, share: float, is_long: bool) -> None:
    """Through a long silence the future is taken to be like all the years on the meter, not just the last."""
    usual = share
    if is_long:
        kept = math.exp(-seconds / METER_MEMORY_S)
        state.metered_weight = state.metered_weight * kept + 1 - kept
        state.metered_busy = state.metered_busy * kept + (1 - kept) * share
        usual = state.metered_busy / state.metered_weight
    state.known_s += seconds
    state.metered_s += seconds * is_long
    if share == 0:
        _add_seen(state, seconds, seconds * usual)
    elif _add_use(state, end_us - round(seconds * SECOND_US), seconds, seconds * usual):
        _worked(state, end_us, seconds * share)


def share_in_hole(state: WearState, habit: Habit, time_us: int) -> float:
    """The share of time that it is taken to run where nothing shows it."""
    if state.busy_s <= 0 or (time_us < habit.until_us and state.metered_s < KNOWN_AFTER_S):
        return habit.share
    return running_share(state, habit) or habit.share


def add_hole(state: WearState, habit: Habit, from_us: int, to_us: int) -> float:
    """Returns the share that is assumed. One that the gearbox's past gave teaches nothing new."""
    share, seconds = share_in_hole(state, habit, from_us), (to_us - from_us) / SECOND_US
    if _has_left_service(state):
        state.busy_s, state.seen_s, state.trial = 0.0, 0.0, (0.0, 0.0)
    if state.busy_s <= 0 or state.known_s == 0:
        _add_seen(state, seconds, seconds * share)
    _worked(state, to_us, 0.0)
    state.clock_us = to_us
    return share


def _add_use(state: WearState, from_us: int, seconds: float, running_s: float) -> bool:
    """Returns whether that running is work."""
    state.lately_s = _faded(state.lately_s, WORK_MEMORY_S, seconds, running_s)
    age_s = (from_us - (state.first_fact_us or from_us)) / SECOND_US
    works = running_s > 0 and is_work(state.lately_s, state.total_s + state.assumed_s, age_s)
    if works:
        idle_us = from_us - (state.active_us or 0)
        if idle_us > PARKED_AFTER_US:
            # Back in service: the time in the siding says nothing of how it will be used.
            state.busy_s, state.seen_s, state.trial = 0.0, 0.0, (0.0, 0.0)
        elif idle_us > WEEKEND_S * SECOND_US:
            shown_s = state.busy_s if state.metered_s else min(state.busy_s, state.total_s)
            state.trial = (state.busy_s, state.seen_s) if shown_s < TRIAL_S else (0.0, 0.0)
        elif state.busy_s - state.trial[0] > LOAD_KNOWN_AFTER_S:
            state.busy_s, state.seen_s = state.busy_s - state.trial[0], state.seen_s - state.trial[1]
            state.trial = 0.0, 0.0
    _add_seen(state, seconds, running_s)
    return works


def _worked(state: WearState, until_us: int, running_s: float) -> None:
    state.active_us = until_us
    state.service_share = state.busy_s / state.seen_s if state.busy_s > 0 else 1.0
    state.busiest_share = max(state.service_share, state.busiest_share * math.exp(-running_s / LOAD_MEMORY_S))


def _add_seen(state: WearState, seconds: float, running_s: float) -> None:
    state.seen_s = _faded(state.seen_s, UTILISATION_MEMORY_S, seconds, seconds)
    state.busy_s = _faded(state.busy_s, UTILISATION_MEMORY_S, seconds, running_s)
    busy_s, seen_s = (_faded(each, UTILISATION_MEMORY_S, seconds, 0.0) for each in state.trial)
    state.trial = busy_s, seen_s


def _faded(total_s: float, memory_s: float, seconds: float, running_s: float) -> float:
    """A fading sum of running, after so many more seconds with so much of it."""
    if seconds <= 0:
        return total_s
    kept = math.exp(-seconds / memory_s)
    return total_s * kept + memory_s * (1 - kept) * min(1.0, running_s / seconds)


def running_share(state: WearState, habit: Habit) -> float | None:
    """The share of time that it runs when in service, or None if nothing shows that it does."""
    if state.busy_s <= 0:
        told = habit.basis == "hours_per_day" and state.last_fact_us is not None
        return habit.share if told or (state.has_records and state.end_us is None) else None
    if _has_left_service(state):
        return state.service_share
    # `hours_per_day` counts as two days of telemetry at first, and as none after a week.
    told_s = max(0.0, KNOWN_AFTER_S - state.known_s) / 3 * (habit.basis == "hours_per_day")
    return (state.busy_s + told_s * habit.share) / (state.seen_s + told_s)


def share_in_service(state: WearState, habit: Habit) -> float:
    """Also of a gearbox that is idle: as it used to run, or as others do."""
    if is_parked(state):
        return share_in_hole(state, habit, state.active_us or 0)
    return running_share(state, habit) or habit.share


def is_parked(state: WearState) -> bool:
    return _has_left_service(state) and not (state.carry.running and state.clock_us == state.end_us)


def _has_left_service(state: WearState) -> bool:
    return (state.clock_us or 0) - (state.active_us or state.first_fact_us or 0) > PARKED_AFTER_US
