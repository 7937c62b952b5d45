"""From the values that sources have read to samples. Holding them over time is the engine's job."""

import math
from collections.abc import Iterable, Mapping, Sequence

from monitor.config.sources import METER_QUANTITIES, WHEEL_MM, WearSignal
from monitor.domain.channels import BY_KIND, SPEED
from monitor.domain.facts import ABSENT, MISSING
from monitor.domain.units import as_given, unit_factor
from monitor.errors import Refused
from monitor.ingest.intake import Intake
from monitor.ingest.mapping import fixed_speed_rpm
from monitor.ingest.messages.feed import Feed, Row, Tap
from monitor.ingest.messages.message import Message
from monitor.ingest.messages.steady import SteadyValues

_WHEEL_KEY = "wheel_diameter_mm/"

Rows = dict[tuple[int, Feed, str], Row]
"""By time, source, and gearbox or group. Each becomes one sample, so that an overload in kW shows at once."""


class Recorder:
    def __init__(self, feeds: Sequence[Feed], intake: Intake, memory: Mapping[str, str]) -> None:
        self._intake = intake
        self.steady = SteadyValues(feeds, intake, memory)
        # Steady values, wheels and meters depend on what came before.
        self._needs_order = any(feed.on_change or not all(tap.holds for tap in feed.taps) for feed in feeds)
        self._wheels_mm = {
            name: float(memory[_WHEEL_KEY + name]) for name in intake.gearboxes if _WHEEL_KEY + name in memory
        }

    def record(self, rows: Rows, message: Message, *, current: bool = True) -> None:
        """History, which is not `current`, says nothing of now."""
        ordered: Iterable[tuple[tuple[int, Feed, str], Row]] = rows.items()
        if len(rows) > 1 and self._needs_order:
            ordered = sorted(ordered, key=lambda row: row[0][0])
        for (time_us, feed, name), sent in ordered:
            try:
                if feed.on_change and current:
                    for at_us, values in self.steady.take(feed, name, time_us, sent, not message.retained):
                        for gearbox in feed.members or (name,):
                            self._store(feed, gearbox, at_us, values, message)
                else:
                    for gearbox in feed.members or (name,):
                        self._store(feed, gearbox, time_us, sent, message)
            except Refused as refusal:
                if sent:
                    message.refuse(refusal, name)

    def _store(self, feed: Feed, gearbox: str, time_us: int, row: Row, message: Message) -> None:
        for tap in feed.beside_load if row else ():
            try:
                for reason in self._beside_load(tap, gearbox, time_us, row[tap.index]):
                    message.refuse(reason, gearbox)
            except Refused as refusal:
                is_length = isinstance(tap.signal, WearSignal) or tap.quantity == "wheel_diameter"
                units = {"wear_mm": unit_factor("length", tap.signal.unit)} if is_length else {}
                message.refuse(as_given(refusal, units), gearbox)
        speed_rpm, load, volts = (row[0], row[1], row[2]) if row else (ABSENT, ABSENT, ABSENT)
        if not (row and speed_rpm is load is volts is ABSENT):
            if not feed.is_plain:
                speed_rpm, load = self._at_input_shaft(feed, gearbox, speed_rpm, load, message)
            for reason in self._intake.sample(gearbox, time_us, speed_rpm, load, feed.kind, volts):
                message.refuse(reason, gearbox)

    def _beside_load(self, tap: Tap, gearbox: str, time_us: int, number: float) -> Sequence[str]:
        if number is ABSENT:
            return ()
        if tap.channel and tap.holds:
            return self._intake.condition(gearbox, time_us, tap.channel, number)
        if number == MISSING:
            return ()
        if isinstance(tap.signal, WearSignal):
            self._intake.sensor_wear(gearbox, time_us, tap.signal.gear, number)
        elif tap.quantity in METER_QUANTITIES:
            self._intake.meter(gearbox, time_us, METER_QUANTITIES[tap.quantity], number, streamed=True)
        else:
            self._remember_wheel(gearbox, number)
        return ()

    def _at_input_shaft(
        self, feed: Feed, gearbox: str, speed: float, load: float, message: Message
    ) -> tuple[float, float]:
        self._intake.limits(gearbox)
        source, spec = feed.source, self._intake.gearboxes[gearbox]
        if fixed := source.fixed_speed:
            speed = float(fixed_speed_rpm(load, fixed.rpm, fixed.above_kw))
        if source.road_speed and math.isfinite(speed):
            sent_mm = self._wheels_mm.get(gearbox) if source.wheel_diameter else None
            if diameter_mm := sent_mm or source.wheel_diameter_mm or spec.settings.wheel_diameter_mm:
                speed *= 60_000 / (math.pi * diameter_mm)
            else:
                message.refuse(
                    "road_speed came before any wheel_diameter; set wheel_diameter_mm for that time", gearbox
                )
                speed = MISSING
        # The road wheel is on the output shaft, whichever shaft the source's other values are from.
        if feed.at_output or source.road_speed:
            speed *= SPEED.from_output_shaft(spec.design)
        if feed.at_output:
            load *= BY_KIND[feed.kind].from_output_shaft(spec.design)
        return speed, load / (len(feed.members) or 1)

    def _remember_wheel(self, gearbox: str, diameter_mm: float) -> None:
        self._intake.limits(gearbox)
        lowest, highest = WHEEL_MM
        if not lowest <= diameter_mm <= highest:
            raise Refused(
                f"wheel_diameter {diameter_mm:g} mm is implausible: not within {lowest} to {highest} mm"
            )
        if diameter_mm != self._wheels_mm.get(gearbox):
            self._wheels_mm[gearbox] = diameter_mm
            self._intake.batch.memory[_WHEEL_KEY + gearbox] = repr(diameter_mm)
