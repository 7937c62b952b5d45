"""What the user says about a file. Whatever is left out, the file itself must settle."""

from dataclasses import dataclass, field

from monitor.ingest.intake import Shaft

# Each column that holds numbers, and the quantity that its unit measures.
QUANTITIES = {
    "speed": "speed",
    "torque": "torque",
    "power": "power",
    "wear": "length",
    "thickness": "length",
    "sigma": "length",
}


@dataclass(frozen=True, kw_only=True)
class Options:
    gearbox: str | None = None
    gear: str | None = None
    time_columns: tuple[str, ...] = ()
    # These three are keyed by a column's role, such as "speed".
    columns: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    scales: dict[str, float] = field(default_factory=dict)
    shaft: Shaft | None = None
    timezone: str | None = None
    start: str | None = None
    missing: tuple[str, ...] = ()
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    @property
    def named_columns(self) -> list[str]:
        return [*self.time_columns, *self.columns.values()]


def column_flag(role: str) -> str:
    return f"--{role}-column" if role in ("gearbox", "gear") else f"--{role}"
