"""How hard and how much a gearbox has been working lately, which is how it is taken to go on."""

import math

import numpy as np

from models.arrays import WEAR, Floats
from models.gearbox import GearboxModel
from monitor.config.schema import GearboxSettings
from monitor.engine.ledger import Ledger
from monitor.store.duty import DutyHour
from monitor.times import DAY_US

# The load of this long ago, in running time, counts 1/e; and likewise utilisation, by the calendar.
LOAD_MEMORY_S = 300 * 3600
UTILISATION_MEMORY_S = 30 * 86400
PARKED_AFTER_US = 14 * DAY_US
# The rating counts as an hour of duty at first, and as none after this much running.
_RATING_FADES_S = 24 * 3600


def add_load(ledger: Ledger, exposure: Floats, seconds: float) -> None:
    if seconds > 0:
        fading = seconds / LOAD_MEMORY_S
        kept, weight = math.exp(-fading), -math.expm1(-fading) / fading
        ledger.recent = ledger.recent * kept + exposure * weight
        ledger.recent_s = ledger.recent_s * kept + seconds * weight
        ledger.total = ledger.total + exposure
        ledger.total_s += seconds


def add_calendar(ledger: Ledger, hour: DutyHour, gap_s: float, settings: GearboxSettings) -> None:
    """Book the time since the last hour, of which `gap_s` was unobserved, and then this hour."""
    between_s = 0.0 if ledger.end_us is None else max(0, hour.begin_us - ledger.end_us) / 1e6
    within_s = (hour.end_us - hour.begin_us) / 1e6
    if not settings.silence_means_off:
        between_s, within_s = between_s - gap_s, within_s - hour.unobserved_s
    _add_seen(ledger, between_s, 0.0)
    if hour.operating_s > 0:
        if ledger.last_running_us is None or hour.begin_us - ledger.last_running_us > PARKED_AFTER_US:
            # Back in service: the time in the siding says nothing of how it will be used.
            ledger.busy_s = ledger.seen_s = 0.0
        ledger.last_running_us = hour.end_us
    _add_seen(ledger, within_s, hour.operating_s)
    ledger.end_us = hour.end_us


def _add_seen(ledger: Ledger, seconds: float, running_s: float) -> None:
    if seconds > 0:
        kept = math.exp(-seconds / UTILISATION_MEMORY_S)
        gained_s = UTILISATION_MEMORY_S * (1 - kept)
        ledger.seen_s = ledger.seen_s * kept + gained_s
        ledger.busy_s = ledger.busy_s * kept + gained_s * min(1.0, running_s / seconds)


def exposure_per_hour(ledger: Ledger, model: GearboxModel) -> Floats:
    rated_hours = max(0.0, 1 - ledger.total_s / _RATING_FADES_S)
    return (ledger.recent + rated_hours * model.rated_exposure_per_hour) / (
        ledger.recent_s / 3600 + rated_hours
    )


def duty_spread(ledger: Ledger, gear: int) -> float:
    """How unsure the future dose is, as the log of a ratio: more so where recent duty is unlike the past."""
    recent, total = (float(np.sum(exposure[gear, :, WEAR])) for exposure in (ledger.recent, ledger.total))
    if recent <= 0 or total <= 0:
        return 0.0
    shift = math.log(recent / ledger.recent_s / (total / ledger.total_s))
    return min(0.5, math.hypot(0.08, 0.5 * shift))


def running_share(ledger: Ledger) -> float | None:
    """The share of observed time that it runs, or None if it has not been seen running."""
    return ledger.busy_s / ledger.seen_s if ledger.busy_s > 0 else None


def is_parked(ledger: Ledger) -> bool:
    if ledger.end_us is None or ledger.carry.running:
        return False
    return ledger.end_us - (ledger.last_running_us or ledger.first_sample_us or 0) > PARKED_AFTER_US
