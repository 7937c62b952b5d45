"""A gearbox's usual duty, which stands in for the time before its telemetry has shown it.

It is learnt from the first weeks of telemetry, in steps, so that a history that rests on it is redone
only a few times. No database here.
"""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean, median, median_low

import msgspec
import numpy as np

from models.arrays import COAST, DRIVE, WEAR, Floats
from models.train.gearbox import GearboxModel
from monitor.config.schema import GearboxSettings
from monitor.domain.reasons import Basis
from monitor.engine.duty.hourly import pack_exposure, unpack_exposure
from monitor.store.duty import DutyHour
from monitor.times import DAY_US, HOUR_US, SECOND_US

# The habit is learnt anew when so many hours with telemetry are complete.
STEPS_HOURS = (1, 2, 4, 8, 12, *range(24, 169, 24), 336, 504, 672, 1008, 1344, 1680, 2016)
GUESSED_SHARE = 0.5
# With this much time seen, and this much running, nothing but its own telemetry counts.
KNOWN_AFTER_S, LOAD_KNOWN_AFTER_S = 7 * 86400, 24 * 3600
# How far off the share of time spent running may be, as the log of a ratio.
_SHARE_DOUBT: dict[Basis, float] = {"habit": 0.1, "hours_per_day": 0.2, "sisters": 0.3, "guess": 0.5}
_IDLE_FLANK_SHARE, _DIRECTION_KNOWN_AFTER_S = 0.05, 300 * 3600
# Under this share of the usual wear it has only been turning, as when towed or with a dead load sensor.
_UNLOADED_SHARE = 0.002
PARKED_AFTER_US = 14 * DAY_US
# Up to a shift of running before a standstill of over a long weekend was a trial, if a day's running follows
# without one.
TRIAL_S, WEEKEND_S = 12 * 3600, 4 * 86400
# Until one of those comes, runs with like waits are a standby's habit, if they are longer than a move.
_LIKE_WAITS_RATIO, _STANDBY_RUN_S = 3, 500
# Whether it is at work, or only moved about, shows in about this time: by this share of its average running.
WORK_MEMORY_S, _MOVES_SHARE = 2 * 86400, 0.1


class Seen(msgspec.Struct, frozen=True):
    """What a gearbox's first telemetry and first meter readings add up to."""

    design_key: str = ""
    seen_s: float = 0.0
    running_s: float = 0.0
    turns: float = 0.0
    exposure: bytes = b""
    from_us: int = 0
    until_us: int = 0
    # No earlier than this can the next step be complete. None after the last.
    next_step_us: int | None = 0
    # The last hour that was counted towards that step.
    counted_us: int = 0
    # An engine's hour meter counts idling too.
    running_per_meter_hour: float = 1.0
    metered_s: float = 0.0
    metered_running_s: float = 0.0
    metered_turns: float = 0.0
    metered_rpm: float = 0.0


class Habit(msgspec.Struct, frozen=True):
    share: float
    share_doubt: float
    basis: Basis
    speed_rpm: float
    packed_exposure: bytes
    load_is_known: bool
    # From here on the telemetry so far knows at least as much.
    until_us: int
    running_per_meter_hour: float

    def exposure_per_hour(self, model: GearboxModel) -> Floats:
        return _unpacked(self.packed_exposure, model)


def _unpacked(exposure: bytes, model: GearboxModel) -> Floats:
    return np.frombuffer(exposure, "<f8").reshape(model.rated_exposure_per_hour.shape)


def learn(hours: Sequence[DutyHour], settings: GearboxSettings, gears: int) -> Seen:
    """From the gearbox's first hours in service, of which the last may still grow.

    A stay in the shop, where loggers are fitted, says nothing of the years before.
    """
    starts = sorted({hour.start_us // HOUR_US for hour in hours})
    steps = [step for step in STEPS_HOURS if step < len(starts)]
    # A logger that writes only at starts and stops fills few hours, and its twelve weeks are over sooner.
    for step in steps:
        if starts[step] - starts[0] >= STEPS_HOURS[-1]:
            seen = _add_up(hours, starts[step], settings, gears)
            if step == STEPS_HOURS[-1] or seen.seen_s >= STEPS_HOURS[-1] * 3600:
                return msgspec.structs.replace(seen, next_step_us=None, counted_us=starts[step] * HOUR_US)
    seen = _add_up(hours, starts[steps[-1]], settings, gears) if steps else Seen()
    last, lacking = max(starts, default=0), STEPS_HOURS[len(steps)] + 1 - len(starts)
    return msgspec.structs.replace(seen, next_step_us=(last + lacking) * HOUR_US, counted_us=last * HOUR_US)


def is_work(lately_s: float, running_s: float, age_s: float) -> bool:
    """Far less running of late than on average over its age is only a move."""
    return lately_s >= _MOVES_SHARE * min(1.0, running_s / max(age_s, WORK_MEMORY_S)) * WORK_MEMORY_S


def _lately_s(hours: Sequence[DutyHour]) -> Iterator[float]:
    """The fading sum of running at each of them, forwards or backwards in time."""
    total_s, last_us = 0.0, hours[0].begin_us
    for hour in hours:
        total_s *= math.exp(-abs(hour.begin_us - last_us) / SECOND_US / WORK_MEMORY_S)
        total_s, last_us = total_s + hour.operating_s, hour.begin_us
        yield total_s


def _spells(hours: Sequence[DutyHour], settings: GearboxSettings) -> Iterator[tuple[float, float]]:
    """Each standstill and the work that ends it, of all hours but the last. A move ends none."""
    # With hindsight, moves in the days after its work are told from that work too.
    lately_s = map(min, _lately_s(hours), reversed(list(_lately_s(hours[-2::-1]))))
    running_s = idle_s = 0.0
    for hour, following, about_s in zip(hours, hours[1:], lately_s, strict=False):
        age_s = (hour.begin_us - hours[0].begin_us) / SECOND_US
        if hour.operating_s > 0 and is_work(about_s, running_s, age_s):
            yield idle_s, hour.operating_s
            idle_s = 0.0
        running_s += hour.operating_s
        silence_us = following.begin_us - hour.end_us
        stood = not hour.detail.carry.running and silence_us <= settings.unobserved_after_days * DAY_US
        idle_s += silence_us * (stood or settings.silence_means_off) / SECOND_US
        lost_s = hour.unobserved_s * (not settings.silence_means_off)
        idle_s += (hour.end_us - hour.begin_us) / SECOND_US - lost_s - hour.operating_s
    if idle_s <= WEEKEND_S:
        yield idle_s, 0.0


def _idle_as_standby_s(spells: Sequence[tuple[float, float]]) -> float | None:
    """None unless it has only had short runs, with two or more like waits between them."""
    runs_s, waits_s, pauses_s = [0.0], [], 0.0
    for idle_s, work_s in spells:
        if idle_s > WEEKEND_S:
            waits_s.append(idle_s)
            runs_s.append(0.0)
        elif work_s:
            pauses_s += idle_s
        runs_s[-1] += work_s
    like_s = [each for each in waits_s if each <= _LIKE_WAITS_RATIO * median_low(waits_s)]
    if len(like_s) < 2 or max(runs_s) > LOAD_KNOWN_AFTER_S or median(runs_s) < _STANDBY_RUN_S:
        return None
    # The last run has its wait too, though that is not over.
    return pauses_s + fmean(like_s) * len(runs_s)


def _idle_in_service_s(spells: Sequence[tuple[float, float]]) -> float:
    """Without the time that it was parked, and the wait after a trial."""
    total_s = waited_s = since_parked_s = since_wait_s = 0.0
    for idle_s, work_s in spells:
        if idle_s > PARKED_AFTER_US / SECOND_US:
            waited_s = since_parked_s = 0.0
        elif idle_s <= WEEKEND_S:
            total_s += idle_s
        elif since_parked_s < TRIAL_S:
            waited_s, since_wait_s = waited_s + idle_s, 0.0
        else:
            total_s, waited_s = total_s + waited_s + idle_s, 0.0
        since_parked_s, since_wait_s = since_parked_s + work_s, since_wait_s + work_s
        waited_s *= since_wait_s <= LOAD_KNOWN_AFTER_S
    return total_s


def _add_up(hours: Sequence[DutyHour], until_hour: int, settings: GearboxSettings, gears: int) -> Seen:
    taken = [hour for hour in hours if hour.start_us // HOUR_US < until_hour]
    spells = list(_spells(hours[: len(taken) + 1], settings))
    idle_s = _idle_as_standby_s(spells) or _idle_in_service_s(spells)
    return Seen(
        seen_s=idle_s + sum(hour.operating_s for hour in taken),
        running_s=sum(hour.operating_s - hour.detail.unusable_s for hour in taken),
        turns=sum(hour.revolutions for hour in taken),
        exposure=pack_exposure(unpack_exposure(taken, gears).sum(axis=0)),
        from_us=taken[0].begin_us,
        until_us=hours[len(taken)].begin_us,
    )


def teaches_sisters(seen: Seen) -> bool:
    return seen.seen_s + seen.metered_s >= KNOWN_AFTER_S and _running_s(seen, 1.0) > 0


def usual_duty(
    own: Seen,
    sisters: Sequence[Seen],
    settings: GearboxSettings,
    model: GearboxModel,
    flanks_read: set[tuple[int, int]],
) -> Habit:
    """Its own, filled up with what is known otherwise. `flanks_read` are (gear, flank) found worn."""
    rated_rpm = model.design.rated_speed_rpm
    loaded = [each for each in sisters if each.running_s >= LOAD_KNOWN_AFTER_S]
    exposure, speed_rpm = model.rated_exposure_per_hour, rated_rpm
    if loaded:
        exposure = np.mean(
            [_unpacked(each.exposure, model) * 3600 / each.running_s for each in loaded], axis=0
        )
        speed_rpm = median(each.turns * 60 / each.running_s for each in loaded)
    speed_rpm = own.metered_rpm / own.running_per_meter_hour or speed_rpm
    least_wear = _UNLOADED_SHARE * exposure[..., WEAR].sum() * own.running_s / 3600
    if under_load := own.running_s > 0 and _unpacked(own.exposure, model)[..., WEAR].sum() > least_wear:
        lacking_s = max(0.0, 1 - own.running_s / LOAD_KNOWN_AFTER_S) * 3600
        exposure = (_unpacked(own.exposure, model) * 3600 + lacking_s * exposure) / (
            own.running_s + lacking_s
        )
        speed_rpm = (own.turns * 60 + lacking_s * speed_rpm) / (own.running_s + lacking_s)
    wear, drive_only = exposure[..., WEAR], [at for at, _ in flanks_read if (at, COAST) not in flanks_read]
    if own.running_s < _DIRECTION_KNOWN_AFTER_S and any(
        wear[at, DRIVE] < wear[at, COAST] for at in drive_only
    ):
        # A few days in reverse say less than years of wear on the drive flank.
        exposure = exposure[:, ::-1].copy()
    elif any(wear[at, side] < _IDLE_FLANK_SHARE * wear[at, 1 - side] for at, side in flanks_read):
        exposure = (exposure + exposure[:, ::-1]) / 2

    basis: Basis = "hours_per_day" if settings.hours_per_day else "sisters" if sisters else "guess"
    share = (settings.hours_per_day or 0) / 24 or GUESSED_SHARE
    if basis == "sisters":
        share = median(
            _running_s(each, each.turns * 60 / each.running_s if each.running_s else speed_rpm)
            / (each.seen_s + each.metered_s)
            for each in sisters
        )
    doubt = _SHARE_DOUBT[basis]
    if running_s := _running_s(own, speed_rpm):
        seen_s = own.seen_s + own.metered_s
        lacking_s = max(0.0, KNOWN_AFTER_S - seen_s) / 3
        share = (running_s + lacking_s * share) / (seen_s + lacking_s)
        doubt = math.hypot(
            _SHARE_DOUBT["habit"], doubt / math.sqrt(1 + 4 * seen_s / KNOWN_AFTER_S) * bool(lacking_s)
        )
        basis = "habit" if seen_s > lacking_s else basis
    return Habit(
        share=min(share, 1.0),
        share_doubt=doubt,
        basis=basis,
        speed_rpm=speed_rpm,
        packed_exposure=pack_exposure(exposure),
        load_is_known=bool(under_load) and own.running_s >= LOAD_KNOWN_AFTER_S,
        until_us=own.until_us,
        running_per_meter_hour=own.running_per_meter_hour,
    )


def _running_s(seen: Seen, speed_rpm: float) -> float:
    metered_s = seen.metered_running_s * seen.running_per_meter_hour + seen.metered_turns * 60 / speed_rpm
    return seen.running_s + metered_s
