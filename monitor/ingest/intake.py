"""The one door for facts. Whatever their origin, they are checked here and gathered into a batch."""

import math
from collections.abc import Mapping
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from models.design import NM_RPM_PER_KW
from models.train.gear import GearModel
from monitor.config.schema import Gearbox
from monitor.domain.facts import (
    ABSENT,
    AMPS,
    MISSING,
    POWER_KW,
    RECORD,
    TORQUE_NM,
    WEAR_MM,
    Batch,
    Inspection,
    Maintenance,
    Meter,
    MeterReading,
    Records,
    Rejection,
    gear_key,
)
from monitor.errors import Refused, printable
from monitor.ingest import checks, limits
from monitor.ingest.limits import Limits, limits_of
from monitor.times import SECOND_US, iso, now_us

Shaft = Literal["input", "output"]

_LOAD_NAMES = ("torque_nm", "power_kw", "amps")
_KEPT_PAYLOAD_CHARS = 2000
_KEPT_REJECTIONS = 1000
_STREAMED_METER_US = 300 * SECOND_US


class Intake:
    """Each method that takes a fact raises Refused, with the reason, or adds it to `batch`."""

    def __init__(self, gearboxes: Mapping[str, Gearbox]) -> None:
        self.gearboxes = gearboxes
        self.batch = Batch()
        self.rejected = 0
        self._metered_us: dict[tuple[str, Meter], int] = {}
        self._limits = {name: limits_of(gearbox.design) for name, gearbox in gearboxes.items()}
        self._latest_us = limits.latest_us()

    def take(self) -> Batch:
        batch, self.batch = self.batch, Batch()
        self._latest_us = limits.latest_us()
        return batch

    def sample(
        self,
        gearbox: str,
        time_us: int,
        speed_rpm: float = ABSENT,
        load: float = ABSENT,
        kind: int = TORQUE_NM,
        volts: float = ABSENT,
        shaft: Shaft = "input",
    ) -> None:
        """Any quantity may be ABSENT or MISSING. A sender's own NaN or infinity must not get here."""
        bounds = self._limits.get(gearbox) or self.limits(gearbox)
        if shaft == "output":
            speed_factor, load_factor = self._to_input_shaft(gearbox, kind)
            speed_rpm, load = speed_rpm * speed_factor, load * load_factor
        if not limits.EARLIEST_US <= time_us <= self._latest_us:
            self._check_time(time_us)
        if abs(speed_rpm) > bounds.speed_rpm and speed_rpm != MISSING:
            raise Refused(
                f"speed_rpm {speed_rpm:g} is implausible: over {limits.SPEED_TIMES_RATING} times the rating"
            )
        if abs(volts) > limits.MAX_VOLTS_OR_AMPS and volts != MISSING:
            raise Refused(f"volts {volts:g} is implausible")
        if abs(load) > bounds.load[kind] and load != MISSING:
            raise Refused(self._unit_slip(gearbox, load, kind))
        # What is sent in parts shows its torque only later, and waits for the next round.
        breaking = bounds.breaking_torque_nm * (1 if kind == TORQUE_NM else abs(speed_rpm) / NM_RPM_PER_KW)
        if abs(load) > breaking > 0 and load != MISSING and kind != AMPS:
            self.batch.urgent.add(gearbox)
        self.batch.records.setdefault(gearbox, []).append((time_us, speed_rpm, load, volts, kind, 0))

    def sample_arrays(
        self,
        gearbox: str,
        time_us: NDArray[np.int64],
        speed_rpm: NDArray[np.float64],
        load: NDArray[np.float64],
        kind: int,
        shaft: Shaft = "input",
    ) -> tuple[Records, dict[int, str]]:
        """`sample` for a file's columns: the good rows as records, and by index why the others are not."""
        bounds = self.limits(gearbox)
        if shaft == "output":
            speed_factor, load_factor = self._to_input_shaft(gearbox, kind)
            speed_rpm, load = speed_rpm * speed_factor, load * load_factor
        doubtful = (np.abs(speed_rpm) > bounds.speed_rpm) | (np.abs(load) > bounds.load[kind])
        doubtful |= (time_us < limits.EARLIEST_US) | (time_us > self._latest_us)
        reasons = {}
        for row in np.flatnonzero(doubtful).tolist():
            try:
                if math.isinf(speed_rpm[row]) or math.isinf(load[row]):
                    raise Refused("speed or load is not finite")
                self.sample(gearbox, int(time_us[row]), float(speed_rpm[row]), float(load[row]), kind)
            except Refused as refusal:
                reasons[row] = str(refusal)
        records = np.zeros(len(time_us), RECORD)
        with np.errstate(over="ignore"):
            records["time_us"], records["speed_rpm"], records["load"] = time_us, speed_rpm, load
        records["volts"], records["kind"] = ABSENT, kind
        return records[~doubtful], reasons

    def sensor_wear(self, gearbox: str, time_us: int, gear: str, wear_mm: float) -> None:
        model = self._gear(gearbox, gear)
        self._check_time(time_us)
        checks.check_depth(wear_mm, model)
        if wear_mm >= model.end_depth_mm:
            self.batch.urgent.add(gearbox)
        record = (time_us, ABSENT, wear_mm, ABSENT, WEAR_MM, gear_key(gear))
        self.batch.records.setdefault(gearbox, []).append(record)

    def inspection(self, gearbox: str, inspection: Inspection) -> None:
        self._check_time(inspection.time_us)
        checks.check_inspection(inspection, self._gear(gearbox, inspection.gear))
        self.batch.inspections.append((gearbox, inspection))
        self.batch.urgent.add(gearbox)

    def maintenance(self, gearbox: str, event: Maintenance) -> None:
        self._check_time(event.time_us)
        checks.check_maintenance(event, self._gear(gearbox, event.gear))
        self.batch.maintenance.append((gearbox, event))
        self.batch.urgent.add(gearbox)

    def meter(
        self, gearbox: str, time_us: int, meter: Meter, value: float, *, streamed: bool = False
    ) -> None:
        """`streamed` is for one that comes with telemetry, of which a reading now and then is enough."""
        if streamed and 0 <= time_us - self._metered_us.get((gearbox, meter), 0) < _STREAMED_METER_US:
            return
        self.limits(gearbox)
        self._check_time(time_us)
        checks.check_meter(reading := MeterReading(time_us, meter, float(value), streamed))
        self.batch.meters.append((gearbox, reading))
        if streamed:
            self._metered_us[gearbox, meter] = time_us
        else:
            self.batch.urgent.add(gearbox)

    def reject(self, topic: str, payload: bytes, reason: str, gearbox: str | None = None) -> None:
        self.rejected += 1
        if len(self.batch.rejections) < _KEPT_REJECTIONS:
            text = payload[:_KEPT_PAYLOAD_CHARS].decode(errors="backslashreplace")
            self.batch.rejections.append(
                Rejection(
                    now_us(),
                    gearbox and printable(gearbox[:100]),
                    printable(topic[:300]),
                    printable(reason[:500]),
                    printable(text)[:_KEPT_PAYLOAD_CHARS],
                )
            )

    def limits(self, gearbox: str) -> Limits:
        if gearbox not in self._limits:
            # No search for the nearest name here: a flood of strangers must stay cheap.
            raise Refused(f"unknown gearbox {gearbox[:100]!r}; add it to the config under [gearbox.ID]")
        return self._limits[gearbox]

    def _gear(self, gearbox: str, gear: str) -> GearModel:
        gears = self.limits(gearbox).gears
        if gear not in gears:
            raise Refused(f"unknown gear {gear[:100]!r} in {gearbox}; it has {', '.join(gears)}")
        return gears[gear]

    def _check_time(self, time_us: int) -> None:
        if not limits.EARLIEST_US <= time_us <= self._latest_us:
            when = iso(time_us) if 0 <= time_us < 250e15 else f"{time_us / 1e6:g} s"
            raise Refused(f"time {when} is implausible; check the clock that stamped it")

    def _to_input_shaft(self, gearbox: str, kind: int) -> tuple[float, float]:
        design = self.gearboxes[gearbox].design
        load_factors = {TORQUE_NM: 1 / (design.ratio * design.efficiency), POWER_KW: 1 / design.efficiency}
        return design.ratio, load_factors.get(kind, 1.0)

    def _unit_slip(self, gearbox: str, load: float, kind: int) -> str:
        hint = "watts sent as kilowatts?" if kind == POWER_KW else "a wrong unit?"
        reason = f"{_LOAD_NAMES[kind]} {load:g} is implausible: far past the rating ({hint})"
        # A thousandfold is a slipped prefix; far more is mere garbage.
        if abs(load) < 30 * self._limits[gearbox].load[kind]:
            _, count = self.batch.unit_slips.get(gearbox, ("", 0))
            self.batch.unit_slips[gearbox] = (reason, count + 1)
        return reason
