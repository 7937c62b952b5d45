"""How much a message may hold, and what counts as implausible for a design."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from models.design import Design
from models.train.gear import GearModel
from models.train.gearbox import build_model
from monitor.domain.channels import BY_KIND, CHANNELS, LAST_LOAD_KIND, SPEED, Channel

MAX_PAYLOAD_BYTES = 4 * 1024 * 1024
MAX_NESTING = 32
MAX_BATCH = 20_000
MAX_NOTE_CHARS = 4000


@dataclass(frozen=True)
class Limits:
    bounds: dict[Channel, tuple[float, float]]
    # The same for the hot path: the greatest speed, and the greatest load by a record's kind.
    speed_rpm: float
    load: tuple[float, ...]
    # Enough to break a new tooth, so worth a look at once.
    breaking_torque_nm: float
    gears: dict[str, GearModel]


@lru_cache(maxsize=256)
def limits_of(design: Design) -> Limits:
    model = build_model(design)
    torque_nm, speed_rpm = np.array([design.rated_torque_nm]), np.array([design.rated_speed_rpm])
    safety = min(float(gear.static_safety(torque_nm, speed_rpm)[0]) for gear in model.gears)
    bounds = {channel: channel.bounds(design) for channel in CHANNELS}
    return Limits(
        bounds=bounds,
        speed_rpm=bounds[SPEED][1],
        load=tuple(bounds[BY_KIND[kind]][1] for kind in range(LAST_LOAD_KIND + 1)),
        breaking_torque_nm=safety * design.rated_torque_nm,
        gears={gear.id: gear for gear in model.gears},
    )
