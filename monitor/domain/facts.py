"""The facts from which all state is derived: samples, inspections and maintenance."""

import hashlib
import math
import zlib
from dataclasses import dataclass, field
from typing import Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

ABSENT = math.nan
"""This sample says nothing of the quantity, so its last value holds."""
MISSING = math.inf
"""The sender says that the quantity is unknown from now on: bad quality, or a dead device."""

# What a record's `load` holds. A wear sensor's record holds mm, for the gear that `gear_key` names.
TORQUE_NM, POWER_KW, AMPS, WEAR_MM = range(4)

# Stored as it is, so this layout is part of the database format.
RECORD = np.dtype(
    [
        ("time_us", "<i8"),
        ("speed_rpm", "<f4"),
        ("load", "<f4"),
        ("volts", "<f4"),
        ("kind", "u1"),
        ("gear_key", "<u2"),
    ]
)
Records = NDArray[np.void]
Record = tuple[int, float, float, float, int, int]

Flank = Literal["drive", "coast"]
FLANKS: tuple[Flank, Flank] = ("drive", "coast")


def gear_key(gear: str) -> int:
    """A short key for a gear's id that outlasts a reordering of stages. Never 0, which load samples have."""
    return zlib.crc32(gear.encode()) % 0xFFFF + 1


class Inspection(msgspec.Struct, frozen=True, kw_only=True):
    time_us: int
    gear: str
    wear_mm: float | None = None
    thickness_mm: float | None = None
    sigma_mm: float | None = None
    flank: Flank | None = None
    pitting: bool | None = None
    note: str = ""

    @property
    def id(self) -> str:
        """The same reading always has the same id, so a repeat is stored once and stays withdrawn."""
        depths = [
            None if mm is None else round(float(mm), 9)
            for mm in (self.wear_mm, self.thickness_mm, self.sigma_mm)
        ]
        identity = (self.time_us, self.gear, depths, self.flank, self.pitting)
        return hashlib.sha256(msgspec.json.encode(identity)).hexdigest()[:10]


class Maintenance(msgspec.Struct, frozen=True, kw_only=True):
    time_us: int
    gear: str
    action: Literal["replace", "flip"]
    note: str = ""


class Rejection(msgspec.Struct, frozen=True):
    time_us: int
    gearbox: str | None
    topic: str
    reason: str
    payload: str


@dataclass
class Batch:
    """What one commit stores."""

    records: dict[str, list[Record]] = field(default_factory=dict)
    inspections: list[tuple[str, Inspection]] = field(default_factory=list)
    maintenance: list[tuple[str, Maintenance]] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)
    # What decoders must recall after a restart, such as Sparkplug aliases. None forgets a key.
    memory: dict[str, str | None] = field(default_factory=dict)
    # Gearboxes with news that may raise an alert at once.
    urgent: set[str] = field(default_factory=set)
    # By gearbox, why and how often its data was refused for what looks like a wrong unit.
    unit_slips: dict[str, tuple[str, int]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.records or self.inspections or self.maintenance or self.rejections or self.memory)
