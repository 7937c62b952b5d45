"""The quantities that telemetry can carry. Payloads, sources, files and storage all follow this table."""

import math
from dataclasses import dataclass

from models.design import Design
from monitor.domain.facts import AMPS, POWER_KW, TORQUE_NM, WEAR_MM, Record

KNOWS_SPEED, KNOWS_AMPS, KNOWS_VOLTS = 1, 2, 4
KNOWS_LOAD = KNOWS_AMPS | KNOWS_VOLTS
KNOWS_DUTY = KNOWS_SPEED | KNOWS_LOAD


@dataclass(frozen=True, eq=False, slots=True)
class Channel:
    # What a source calls it; and a payload or a file, where it is in our unit.
    name: str
    field: str
    # Whose units it has, in `units`.
    quantity: str
    # The kind of record whose `load` holds it; speed and volts have fields of their own. Kinds are stored,
    # so a new channel takes a new one.
    kind: int | None
    # What is plausible; in multiples of the design's `rating`, if that names one.
    lowest: float
    highest: float
    rating: str | None = None
    # What it tells of the duty. A channel that tells nothing has records of its own, and so can neither
    # end nor lengthen the load's hold.
    tells: int = 0

    def bounds(self, design: Design) -> tuple[float, float]:
        scale = getattr(design, self.rating) if self.rating else 1
        return self.lowest * scale, self.highest * scale

    def from_output_shaft(self, design: Design) -> float:
        """The factor that takes a value at the output shaft to the input shaft."""
        turns, losses = design.ratio, 1 / design.efficiency
        return {SPEED: turns, TORQUE: losses / turns, POWER: losses}.get(self, 1.0)


# The bounds are wide, so that a real overload gets through. Those of wear are the gear's own.
SPEED = Channel("speed", "speed_rpm", "speed", None, -30, 30, "rated_speed_rpm", KNOWS_SPEED)
TORQUE = Channel("torque", "torque_nm", "torque", TORQUE_NM, -300, 300, "rated_torque_nm", KNOWS_LOAD)
POWER = Channel("power", "power_kw", "power", POWER_KW, -300, 300, "rated_power_kw", KNOWS_LOAD)
CURRENT = Channel("amps", "amps", "current", AMPS, -1e6, 1e6, None, KNOWS_AMPS)
VOLTAGE = Channel("volts", "volts", "voltage", None, -1e6, 1e6, None, KNOWS_VOLTS)
WEAR = Channel("wear", "wear_mm", "length", WEAR_MM, -math.inf, math.inf)
OIL_TEMPERATURE = Channel("oil_temperature", "oil_temperature_c", "temperature", 4, -70, 250)

CHANNELS = (SPEED, TORQUE, POWER, CURRENT, VOLTAGE, WEAR, OIL_TEMPERATURE)
BY_NAME = {channel.name: channel for channel in CHANNELS}
BY_KIND = {channel.kind: channel for channel in CHANNELS if channel.kind is not None}
CONDITIONS = tuple(channel for channel in CHANNELS if not channel.tells and channel is not WEAR)
"""What the whole gearbox runs under, beside its speed and load."""
LAST_LOAD_KIND = AMPS
"""Records up to this kind are of speed and load."""


def values_in(record: Record) -> dict[Channel, float]:
    """All but the absent."""
    _, speed_rpm, load, volts, kind, _ = record
    values = {SPEED: speed_rpm, BY_KIND[kind]: load, VOLTAGE: volts}
    return {channel: value for channel, value in values.items() if not math.isnan(value)}
