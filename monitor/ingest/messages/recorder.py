"""From the values that a source has read to samples. Holding them over time is the engine's job."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from monitor.config.sources import WHEEL_MM, Source
from monitor.domain.channels import BY_KIND
from monitor.domain.facts import ABSENT, AMPS, MISSING, POWER_KW, TORQUE_NM
from monitor.errors import Refused
from monitor.ingest.intake import Intake
from monitor.ingest.messages.feed import Channel

_WHEEL_KEY = "wheel_diameter_mm/"
_SLOTS = {"speed": 0, "road_speed": 0, "power": 1, "torque": 1, "amps": 1, "volts": 2}

Refuse = Callable[[str, str | None], None]
"""Takes a reason and the gearbox."""


class Value(NamedTuple):
    gearbox: str
    time_us: int
    channel: Channel
    number: float


class Recorder:
    def __init__(self, intake: Intake, memory: Mapping[str, str]) -> None:
        self._intake = intake
        self._wheels_mm = {
            name: float(memory[_WHEEL_KEY + name]) for name in intake.gearboxes if _WHEEL_KEY + name in memory
        }

    def record(self, source: Source, values: Iterable[Value], refuse: Refuse) -> None:
        """Values of one time become one sample, so that an overload in kW can be seen at once."""
        rows: dict[tuple[str, int], list[float]] = {}
        for value in sorted(values, key=_wheels_first) if source.wheel_diameter else values:
            try:
                self._intake.limits(value.gearbox)
                for slot, number in self._place(source, value):
                    row = rows.setdefault((value.gearbox, value.time_us), [ABSENT] * 3)
                    # As in the engine, the first good value of a time wins.
                    if not math.isfinite(row[slot]):
                        row[slot] = number
            except Refused as refusal:
                refuse(str(refusal), value.gearbox)
        for (gearbox, time_us), row in rows.items():
            for reason in self._sample(source, gearbox, time_us, row):
                refuse(reason, gearbox)

    def _place(self, source: Source, value: Value) -> list[tuple[int, float]]:
        """What the value adds to a row of speed, load and volts."""
        gearbox, time_us, channel, number = value
        if channel.quantity not in _SLOTS:
            if number != MISSING and channel.gear is not None:
                self._intake.sensor_wear(gearbox, time_us, channel.gear, number)
            elif number != MISSING:
                self._remember_wheel(gearbox, number)
            return []
        if channel.quantity == "road_speed" and number != MISSING:
            number = self._shaft_rpm(source, gearbox, number)
        placed = [(_SLOTS[channel.quantity], number)]
        if fixed := source.fixed_speed:
            rpm = fixed.rpm if abs(number) > fixed.above_kw else 0.0
            placed.append((_SLOTS["speed"], MISSING if number == MISSING else rpm))
        return placed

    def _sample(self, source: Source, gearbox: str, time_us: int, row: list[float]) -> Sequence[str]:
        speed_rpm, load, volts = row
        kind = POWER_KW if source.power else AMPS if source.amps or source.volts else TORQUE_NM
        if source.shaft == "output":
            design = self._intake.gearboxes[gearbox].design
            speed_rpm, load = speed_rpm * design.ratio, load * BY_KIND[kind].from_output_shaft(design)
        try:
            return self._intake.sample(gearbox, time_us, speed_rpm, load, kind, volts)
        except Refused as refusal:
            return [str(refusal)]

    def _remember_wheel(self, gearbox: str, diameter_mm: float) -> None:
        lowest, highest = WHEEL_MM
        if not lowest <= diameter_mm <= highest:
            raise Refused(
                f"wheel_diameter {diameter_mm:g} mm is implausible: not within {lowest} to {highest}"
            )
        if diameter_mm != self._wheels_mm.get(gearbox):
            self._wheels_mm[gearbox] = diameter_mm
            self._intake.batch.memory[_WHEEL_KEY + gearbox] = repr(diameter_mm)

    def _shaft_rpm(self, source: Source, gearbox: str, metres_per_s: float) -> float:
        """The road wheel is on the output shaft, whichever shaft the source's other values are from."""
        diameter_mm = source.wheel_diameter_mm
        if source.wheel_diameter:
            diameter_mm = self._wheels_mm.get(gearbox, diameter_mm)
        if diameter_mm is None:
            raise Refused("road_speed came before any wheel_diameter; set wheel_diameter_mm for that time")
        wheel_rpm = metres_per_s * 60_000 / (math.pi * diameter_mm)
        if source.shaft == "output":
            return wheel_rpm
        return wheel_rpm * self._intake.gearboxes[gearbox].design.ratio


def _wheels_first(value: Value) -> tuple[int, bool]:
    return value.time_us, value.channel.quantity != "wheel_diameter"
