"""How hard and how much a gearbox has been working lately, which is how it is taken to go on."""

import math

import numpy as np

from models.arrays import WEAR, Floats
from models.train.gearbox import GearboxModel
from monitor.config.schema import GearboxSettings
from monitor.engine.wear.state import WearState
from monitor.store.duty import DutyHour
from monitor.times import DAY_US

# The load of this long ago, in running time, counts 1/e; and likewise utilisation, by the calendar.
LOAD_MEMORY_S = 300 * 3600
UTILISATION_MEMORY_S = 30 * 86400
PARKED_AFTER_US = 14 * DAY_US
# The rating counts as an hour of duty at first, and as none after this much running.
_RATING_FADES_S = 24 * 3600


def add_load(wear_state: WearState, exposure: Floats, seconds: float) -> None:
    if seconds > 0:
        fading = seconds / LOAD_MEMORY_S
        kept, weight = math.exp(-fading), -math.expm1(-fading) / fading
        wear_state.recent = wear_state.recent * kept + exposure * weight
        wear_state.recent_s = wear_state.recent_s * kept + seconds * weight
        wear_state.total = wear_state.total + exposure
        wear_state.total_s += seconds


def add_calendar(wear_state: WearState, hour: DutyHour, gap_s: float, settings: GearboxSettings) -> None:
    """Book the time since the last hour, of which `gap_s` was unobserved, and then this hour."""
    between_s = 0.0 if wear_state.end_us is None else max(0, hour.begin_us - wear_state.end_us) / 1e6
    within_s = (hour.end_us - hour.begin_us) / 1e6
    if not settings.silence_means_off:
        between_s, within_s = between_s - gap_s, within_s - hour.unobserved_s
    _add_seen(wear_state, between_s, 0.0)
    if hour.operating_s > 0:
        if wear_state.last_running_us is None or hour.begin_us - wear_state.last_running_us > PARKED_AFTER_US:
            # Back in service: the time in the siding says nothing of how it will be used.
            wear_state.busy_s = wear_state.seen_s = 0.0
        wear_state.last_running_us = hour.end_us
    _add_seen(wear_state, within_s, hour.operating_s)
    wear_state.end_us = hour.end_us


def _add_seen(wear_state: WearState, seconds: float, running_s: float) -> None:
    if seconds > 0:
        kept = math.exp(-seconds / UTILISATION_MEMORY_S)
        gained_s = UTILISATION_MEMORY_S * (1 - kept)
        wear_state.seen_s = wear_state.seen_s * kept + gained_s
        wear_state.busy_s = wear_state.busy_s * kept + gained_s * min(1.0, running_s / seconds)


def exposure_per_hour(wear_state: WearState, model: GearboxModel) -> Floats:
    rated_hours = max(0.0, 1 - wear_state.total_s / _RATING_FADES_S)
    return (wear_state.recent + rated_hours * model.rated_exposure_per_hour) / (
        wear_state.recent_s / 3600 + rated_hours
    )


def duty_spread(wear_state: WearState, gear: int) -> float:
    """How unsure the future dose is, as the log of a ratio: more so where recent duty is unlike the past."""
    recent, total = (
        float(np.sum(exposure[gear, :, WEAR])) for exposure in (wear_state.recent, wear_state.total)
    )
    if recent <= 0 or total <= 0:
        return 0.0
    shift = math.log(recent / wear_state.recent_s / (total / wear_state.total_s))
    return min(0.5, math.hypot(0.08, 0.5 * shift))


def running_share(wear_state: WearState) -> float | None:
    """The share of observed time that it runs, or None if it has not been seen running."""
    return wear_state.busy_s / wear_state.seen_s if wear_state.busy_s > 0 else None


def is_parked(wear_state: WearState) -> bool:
    if wear_state.end_us is None or wear_state.carry.running:
        return False
    return (
        wear_state.end_us - (wear_state.last_running_us or wear_state.first_sample_us or 0) > PARKED_AFTER_US
    )
