"""What the user says about a file. Whatever is left out, the file itself must settle."""

from dataclasses import dataclass, field

from monitor.domain.channels import CONDITIONS, POWER, SPEED, TORQUE
from monitor.domain.facts import Meter
from monitor.domain.measurements import FIELDS

CHANNELS = {channel.name: channel for channel in (SPEED, TORQUE, POWER, *CONDITIONS)}
CONDITION_ROLES = [channel.name for channel in CONDITIONS]
METERS: dict[str, Meter] = {"hour_meter": "hour_meter", "odometer": "odometer_km"}
# A sheet may have a column in inches beside that in millimetres. The later role counts where a row has both.
GAUGES = {name.replace("_mm", "_in"): name for name in FIELDS if name.endswith("_mm")}
GAUGES |= {name.removesuffix("_mm").removesuffix("_pct"): name for name in (*FIELDS, "sigma_mm")}
# A column's role is its field in a payload, less the unit. These hold numbers, of these quantities.
NUMBER_FIELDS = {**{role: each.field for role, each in CHANNELS.items()}, **GAUGES, **METERS}
QUANTITIES = {role: channel.quantity for role, channel in CHANNELS.items()} | dict.fromkeys(GAUGES, "length")
QUANTITIES |= {"span_teeth": "count", "pitted": "share", "hour_meter": "duration", "odometer": "distance"}
_READING_WORDS = ("flank", "pitting", "mate", "tooth", "as_new", "serial", "note", "withdrawn")
WORD_ROLES = (*_READING_WORDS, "action", "old_scrapped")
# What telemetry can do without.
SPARE = [*CONDITION_ROLES, *METERS]
SHEETS = {
    "inspections": ("gear", *GAUGES, *_READING_WORDS),
    "replacements": ("gear", "action", "serial", "wear", "wear_in", "old_scrapped", "note", "withdrawn"),
    "meters": ("withdrawn",),
}
KINDS = ("telemetry", *SHEETS)
FLAGGED_ROLES = (*CHANNELS, "wear", "thickness", *METERS)


@dataclass(frozen=True, kw_only=True)
class Options:
    kind: str | None = None
    gearbox: str | None = None
    gear: str | None = None
    time_columns: tuple[str, ...] = ()
    tag_column: str | None = None
    value_columns: tuple[str, ...] = ()
    # These are keyed by a column's role, such as "speed". The last two have "" for all roles.
    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    scales: dict[str, float] = field(default_factory=dict)
    shafts: dict[str, str] = field(default_factory=dict)
    qualities: dict[str, str] = field(default_factory=dict)
    direction: str | None = None
    reverse: tuple[str, ...] = ()
    good: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    fixed_speed: float | None = None
    above_kw: float = 0
    on_change: bool = False
    timezone: str | None = None
    start: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None


def column_flag(role: str) -> str:
    other = f"--{role}-column" if role in ("gearbox", "gear") else f"--column {role}=COL"
    return f"--{role.replace('_', '-')}" if role in FLAGGED_ROLES else other
