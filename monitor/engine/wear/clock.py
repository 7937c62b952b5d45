"""A gearbox's calendar has no holes: each stretch is observed, shown by a meter, or assumed."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from monitor.config.schema import GearboxSettings
from monitor.domain.clock_trust import LONG_GAP_US, was_reset
from monitor.engine.wear import usage
from monitor.engine.wear.habit import Habit
from monitor.engine.wear.meters import Span, split
from monitor.engine.wear.state import WearState
from monitor.store.duty import DutyHour
from monitor.times import DAY_US, SECOND_US

# Long holes are filled in steps, so that the history shows their course.
_STEP_US = 30 * DAY_US


class Assumed(NamedTuple):
    """Running that no telemetry shows, up to `end_us`."""

    end_us: int
    running_s: float
    metered: bool


def has_telemetry(hour: DutyHour) -> bool:
    """Not one of only a wear sensor's readings, or of reports that the values are missing."""
    return hour.samples > 0 or hour.operating_s > 0


def is_unobserved(state: WearState, settings: GearboxSettings, time_us: int) -> bool:
    """Whether the silence up to that time is too long to take for a standstill."""
    if state.end_us is None:
        return True
    silent_us = time_us - state.end_us
    return not settings.silence_means_off and silent_us > settings.unobserved_after_days * DAY_US


class GearboxClock:
    def __init__(
        self, state: WearState, settings: GearboxSettings, habit: Habit, spans: Callable[[], list[list[Span]]]
    ) -> None:
        self._state, self._settings, self._habit, self._spans = state, settings, habit, spans

    def reach(self, time_us: int) -> list[Assumed]:
        """A fact shows that this time has come. A short silence is left open, to be judged whole."""
        state = self._state
        state.last_fact_us = max(time_us, state.last_fact_us or 0)
        if self._clock_was_reset(time_us) and not state.has_records:
            state.clock_us = state.active_us = time_us
        ran_on = state.carry.running and time_us - (state.end_us or 0) > self._settings.max_gap_s * SECOND_US
        return self._fill(time_us, ran_on, leave_open=True)

    def add_hour(self, hour: DutyHour) -> list[Assumed]:
        """Book the time since the last hour, and then this one."""
        state = self._state
        state.samples += hour.samples
        last_us = max([hour.last_us or 0, *(sensor.last[-1][0] for sensor in hour.detail.sensors)])
        assumed = self._observe(hour) if has_telemetry(hour) else self.reach(last_us or hour.end_us)
        state.last_fact_us = max(last_us, state.last_fact_us or 0) or None
        if hour.last_us is None and hour.end_us == hour.begin_us:
            return assumed
        if not has_telemetry(hour):
            state.unobserved_s += state.open_gap_s + hour.unobserved_s
            state.counted_silence_s += state.open_gap_s + hour.unobserved_s
        state.open_gap_s, state.carry = hour.gap_after_s, hour.detail.carry
        state.last_sample_us = hour.last_us or state.last_sample_us
        if (lost_s := hour.unobserved_s + hour.gap_after_s) and not hour.operating_s:
            state.blind_samples += hour.samples
            state.blind_s += lost_s
        elif hour.end_us > hour.begin_us:
            state.blind_samples, state.blind_s = 0, 0.0
        return assumed

    def _observe(self, hour: DutyHour) -> list[Assumed]:
        state, settings = self._state, self._settings
        assumed = self._fill(hour.begin_us, state.carry.running, leave_open=False)
        state.unobserved_s += self._gap_s(hour.begin_us) + hour.unobserved_s + hour.detail.unusable_s
        if state.end_us is not None and hour.begin_us - state.end_us > LONG_GAP_US:
            state.resumed_us = hour.begin_us
        state.operating_s += hour.operating_s
        state.energy_kwh += hour.energy_kwh
        state.first_sample_us = state.first_sample_us or hour.begin_us
        lost_s = hour.unobserved_s * (not settings.silence_means_off)
        usage.add_observed(state, hour, (hour.end_us - hour.begin_us) / SECOND_US - lost_s)
        if hour.unobserved_s or hour.detail.unusable_s:
            share = next(split(hour.begin_us, hour.begin_us + 1, self._spans())).share
            if share is not None:
                assumed.append(Assumed(hour.end_us, hour.unobserved_s * share, metered=True))
            else:
                usual = usage.share_in_hole(state, self._habit, hour.begin_us)
                assumed.append(Assumed(hour.end_us, (lost_s + hour.detail.unusable_s) * usual, metered=False))
        state.end_us = hour.end_us
        state.clock_us = max(hour.end_us, state.clock_us or 0)
        state.counted_silence_s = state.settled_s = 0.0
        return [each for each in assumed if each.running_s > 0]

    def _gap_s(self, resumed_us: int) -> float:
        """What the silence before that sample still adds to the unobserved time."""
        state = self._state
        if state.end_us is None or self._clock_was_reset(resumed_us):
            return 0.0
        silent_s = (resumed_us - state.end_us) / SECOND_US
        long = is_unobserved(state, self._settings, resumed_us)
        gap_s = silent_s - state.counted_silence_s if long else state.open_gap_s
        return max(0.0, gap_s - state.settled_s)

    def _clock_was_reset(self, time_us: int) -> bool:
        state = self._state
        if state.end_us is None or state.first_sample_us is None:
            return False
        return was_reset((state.end_us - state.first_sample_us) / SECOND_US, time_us - state.end_us)

    def _fill(self, time_us: int, was_running: bool, *, leave_open: bool) -> list[Assumed]:
        state, assumed = self._state, []
        is_long = is_unobserved(state, self._settings, time_us)
        is_hole = is_long or (was_running and not self._settings.silence_means_off)
        if self._clock_was_reset(time_us) and not state.has_records:
            # Its calendar begins anew, and so after its first sample.
            is_hole, state.first_fact_us = False, time_us
        state.clock_us, state.first_fact_us = state.clock_us or time_us, state.first_fact_us or time_us
        spans = list(split(state.clock_us, time_us, self._spans())) if time_us > state.clock_us else []
        while leave_open and not is_hole and spans and spans[-1].share is None:
            spans.pop()
        for from_us, to_us, metered_share in spans:
            steps = math.ceil((to_us - from_us) / _STEP_US)
            edges_us = [from_us + (to_us - from_us) * at // steps for at in range(steps + 1)]
            for start_us, end_us in pairwise(edges_us):
                seconds, share = (end_us - start_us) / SECOND_US, 0.0
                if metered_share is not None:
                    share = metered_share
                    state.settled_s += seconds * (share == 0 and is_hole)
                    usage.add_metered(state, end_us, seconds, share, is_long)
                elif is_hole:
                    share = usage.add_hole(state, self._habit, start_us, end_us)
                else:
                    usage.add_standstill(state, seconds)
                if share > 0:
                    assumed.append(Assumed(end_us, seconds * share, metered_share is not None))
            state.clock_us = to_us
        return assumed
