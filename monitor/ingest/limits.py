"""What counts as implausible for a design. The bounds are wide, so that a real overload gets through."""

from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np

from models.design import Design
from models.train.gear import GearModel
from models.train.gearbox import build_model
from monitor.times import DAY_US, from_datetime, now_us

MAX_PAYLOAD_BYTES = 4 * 1024 * 1024
MAX_NESTING = 32
MAX_BATCH = 20_000
MAX_NOTE_CHARS = 4000

LOAD_TIMES_RATING = 300
SPEED_TIMES_RATING = 30
MAX_VOLTS_OR_AMPS = 1e6

EARLIEST_US = from_datetime(datetime(1990, 1, 1, tzinfo=UTC))
_RELEASE_US = from_datetime(datetime(2026, 12, 1, tzinfo=UTC))


def latest_us() -> int:
    """Far ahead, because the wrong clock may be ours: a box without a battery starts in 1970."""
    return max(now_us(), _RELEASE_US) + 20 * 365 * DAY_US


@dataclass(frozen=True)
class Limits:
    speed_rpm: float
    # Indexed by a record's kind: torque, power, amps.
    load: tuple[float, float, float]
    # Enough to break a new tooth, so worth a look at once.
    breaking_torque_nm: float
    gears: dict[str, GearModel]


@lru_cache(maxsize=256)
def limits_of(design: Design) -> Limits:
    model = build_model(design)
    torque_nm, speed_rpm = np.array([design.rated_torque_nm]), np.array([design.rated_speed_rpm])
    safety = min(float(gear.static_safety(torque_nm, speed_rpm)[0]) for gear in model.gears)
    return Limits(
        speed_rpm=SPEED_TIMES_RATING * design.rated_speed_rpm,
        load=(
            LOAD_TIMES_RATING * design.rated_torque_nm,
            LOAD_TIMES_RATING * design.rated_power_kw,
            MAX_VOLTS_OR_AMPS,
        ),
        breaking_torque_nm=safety * design.rated_torque_nm,
        gears={gear.id: gear for gear in model.gears},
    )
