"""Signs that telemetry was read as told, and is wrong all the same."""

import numpy as np

from models.design import NM_RPM_PER_KW
from monitor.config.schema import Gearbox
from monitor.domain.facts import POWER_KW, Records
from monitor.errors import UsageError
from monitor.ingest.files.report import Report
from monitor.times import SECOND_US

_OVERLOAD_TIMES_RATING = 5


class Doubts:
    """Watches one gearbox's samples go by."""

    def __init__(self, gearbox: Gearbox, report: Report) -> None:
        self._gearbox, self._report = gearbox, report
        self._intervals = self._gaps = self._loaded = self._overloaded = self._implausible = 0
        self._implausible_reasons: set[str] = set()

    def see(self, records: Records, refusals: dict[int, str]) -> None:
        implausible = [reason for reason in refusals.values() if "the rating" in reason]
        self._implausible += len(implausible)
        if len(self._implausible_reasons) < 10:
            self._implausible_reasons.update(implausible)
        if not len(records):
            return
        times_us = np.sort(records["time_us"])
        steps_us = np.diff(times_us)
        self._intervals += int(np.count_nonzero(steps_us))
        self._gaps += int(np.count_nonzero(steps_us > self._gearbox.settings.max_gap_s * SECOND_US))
        speed_rpm, load = np.abs(records["speed_rpm"]), np.abs(records["load"])
        power_kw = np.where(records["kind"] == POWER_KW, load, load * speed_rpm / NM_RPM_PER_KW)
        design = self._gearbox.design
        self._loaded += int(np.count_nonzero(power_kw))
        self._overloaded += int(np.count_nonzero(power_kw > _OVERLOAD_TIMES_RATING * design.rated_power_kw))
        span = self._report.cover(self._gearbox.id, len(records), int(times_us[0]), int(times_us[-1]))
        span.peak_speed_rpm = max(span.peak_speed_rpm or 0, float(speed_rpm.max()))
        span.peak_power_kw = max(span.peak_power_kw or 0, float(power_kw.max()))

    def conclude(self) -> None:
        name, gap_s = self._gearbox.id, self._gearbox.settings.max_gap_s
        # With a wrong unit the rows that pass are wrong too. A stray marker has only one value.
        share = self._implausible / max(1, self._implausible + self._loaded)
        if share > 0.5 + 0.25 * (self._implausible == 1) or (
            share > 0.1 and len(self._implausible_reasons) > 5
        ):
            raise UsageError(
                f"{name}: in {self._implausible:,} rows, {min(self._implausible_reasons)}. "
                "Check --unit, --scale and --shaft, or name a marker for no value with --missing"
            )
        if (span := self._report.spans.get(name)) is None:
            return
        # Rows in no order seem far apart within a chunk, so the whole span has to agree.
        if (
            self._gaps > self._intervals / 2
            and span.last_us - span.first_us > span.rows * gap_s * SECOND_US / 4
        ):
            self._report.warn(
                f"{name}: most intervals ({self._gaps:,} of {self._intervals:,}) exceed max_gap_s = "
                f"{gap_s:g} and ADD NO WEAR. Raise max_gap_s under [gearbox.{name}] above the file's interval"
            )
        if self._overloaded > self._loaded / 4:
            self._report.warn(
                f"{name}: the power is over {_OVERLOAD_TIMES_RATING} times the rating in "
                f"{self._overloaded:,} rows; check --unit, --scale and --shaft"
            )
        if 0 < (span.peak_speed_rpm or 0) < self._gearbox.design.rated_speed_rpm / 25:
            self._report.warn(
                f"{name}: the speed never passes {span.peak_speed_rpm:.3g} rpm, far below the rating; "
                "check --unit and --shaft"
            )
