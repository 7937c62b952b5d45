"""Conditions that matter only when they last: resonance, load far past the rating, hot oil, a dead sensor."""

import numpy as np
from numpy.typing import NDArray

from models.arrays import Floats
from models.train.gearbox import GearboxModel
from monitor.config.schema import Gearbox
from monitor.engine.duty.intervals import Flags, Intervals
from monitor.store.duty import Carry, Sustained

OVERRATED_TIMES_RATING = 4
OVERRATED_S = 600
HOT_S = 60
FROZEN_S = STALLED_S = 3600
# Torque that no gear would run on is telling so much sooner.
_UNUSABLE_WEIGHT = 20
# A load is lively if most of its last few values were new.
_LIVELY_WINDOW, _LIVELY_CHANGES = 10, 8
# So that a few slow samples that happen to agree do not count.
_FROZEN_MOST_S_A_SAMPLE = 300


def carries(
    intervals: Intervals,
    running_s: Floats,
    unusable_s: Floats,
    ends: NDArray[np.int64],
    before: Carry,
    gearbox: Gearbox,
    model: GearboxModel,
) -> list[Carry]:
    """What is handed on after each of the intervals `ends`."""
    speed_rpm = intervals.speed_rpm
    overrated = np.abs(intervals.torque_nm) > OVERRATED_TIMES_RATING * gearbox.design.rated_torque_nm

    fresh = ~np.isnan(intervals.sent_load) & (speed_rpm != 0)
    loads = np.append(before.load, intervals.sent_load[fresh])
    known = len(before.changes)
    changes = np.append(np.array(before.changes, np.bool_), loads[1:] != loads[:-1])
    total = np.cumsum(np.append(np.zeros(_LIVELY_WINDOW, np.int64), changes))
    busy = (total[_LIVELY_WINDOW:] - total[:-_LIVELY_WINDOW])[known:] >= _LIVELY_CHANGES
    last_change = np.maximum.accumulate(np.where(changes[known:], np.arange(1, len(loads)), 0))
    lively = np.append(before.lively, busy)[np.append(0, last_change)]
    unchanged = np.append(not all(before.changes[-1:]), ~changes[known:])
    latest = np.cumsum(fresh)
    # A set point is a round number, and a measured value that is stuck from the start seldom is.
    measured = (speed_rpm != np.floor(speed_rpm)) & (loads != np.floor(loads))[latest]
    frozen = (lively[latest] | measured) & (unchanged & (loads != 0))[latest]
    frozen_s = np.minimum(running_s, _FROZEN_MOST_S_A_SAMPLE)

    oil_c = intervals.oil_temperature_c
    value_us = np.maximum.accumulate(intervals.has_value.T * intervals.time_us, axis=1)[:, ends].T
    gap_s, lost_s = gearbox.settings.max_gap_s, intervals.unobserved_us / 1e6
    lacking_s = lost_s * (lost_s <= gap_s)
    lasting = (
        _sustained(
            model.is_resonant(speed_rpm),
            running_s,
            speed_rpm,
            gearbox.alerts.resonance_s,
            ends,
            before.resonant,
        ),
        _sustained(
            overrated,
            running_s + (_UNUSABLE_WEIGHT - 1) * unusable_s,
            speed_rpm,
            OVERRATED_S,
            ends,
            before.overrated,
        ),
        _sustained(frozen, frozen_s, speed_rpm, FROZEN_S, ends, before.frozen),
        _sustained(
            intervals.stalled,
            running_s + intervals.stalled * intervals.known_us / 1e6,
            speed_rpm,
            STALLED_S,
            ends,
            before.stalled,
        ),
        # Oil cools at a standstill too, but only a reading shows that it has.
        _sustained(
            oil_c > gearbox.design.lubricant.limit_c,
            ~np.isnan(oil_c) * intervals.known_us / 1e6,
            oil_c,
            HOT_S,
            ends,
            before.hot,
        ),
        _sustained(lacking_s > 0, running_s + lacking_s, speed_rpm, gap_s, ends, before.lacking),
    )
    return [
        Carry(
            running,
            resonant,
            overrated,
            frozen,
            stalled,
            load=float(loads[at]),
            changes=tuple(changes[max(0, known + at - _LIVELY_WINDOW) : known + at].tolist()),
            lively=bool(lively[at]),
            hot=hot,
            lacking=lacking,
            value_us=tuple(last_us),
        )
        for running, at, last_us, resonant, overrated, frozen, stalled, hot, lacking in zip(
            intervals.maybe_running[ends].tolist(),
            latest[ends].tolist(),
            np.maximum(value_us, before.value_us).tolist(),
            *lasting,
            strict=True,
        )
    ]


def _sustained(
    holds: Flags,
    seconds: Floats,
    values: Floats,
    long_s: float,
    ends: NDArray[np.int64],
    before: Sustained,
) -> list[Sustained]:
    """Only running time counts: a stop neither ends a condition nor calms one."""
    holds = holds & (seconds > 0)
    if before == Sustained() and not holds.any():
        return [before] * len(ends)
    held_s = before.lasted_s + np.cumsum(np.where(holds, seconds, 0))
    lasted_s = held_s - np.maximum.accumulate(np.where(~holds & (seconds > 0), held_s, 0))
    too_long = holds & (lasted_s >= long_s - 1e-6)
    last = np.maximum.accumulate(np.where(too_long, np.arange(len(holds)), -1))
    run_s = np.cumsum(seconds)
    lasting = []
    for end, at in zip(ends.tolist(), last[ends].tolist(), strict=True):
        if at >= 0:
            lasting.append(
                Sustained(float(lasted_s[end]), float(run_s[end] - run_s[at]), abs(float(values[at])))
            )
        else:
            calm_s = None if before.calm_s is None else before.calm_s + float(run_s[end])
            lasting.append(Sustained(float(lasted_s[end]), calm_s, before.value))
    return lasting
