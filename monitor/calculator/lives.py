"""How long each gear of a new gearbox lasts under a duty."""

import math
from dataclasses import dataclass

from models.train.gear import Limit, hours_to_reach
from models.train.gearbox import GearboxModel
from monitor.calculator.duty import Duty


@dataclass(frozen=True)
class GearLife:
    """Hours are infinite for a limit that is never reached."""

    gear: str
    life_hours: float
    limited_by: Limit
    wear_life_hours: float  # to the depth limit
    worn_out_hours: float  # to the depth limit or the limit of thinning, whatever the strength
    pitted_life_hours: float
    bending_safety: float  # of the new tooth


def gear_lives(model: GearboxModel, duty: Duty) -> list[GearLife]:
    exposure = duty.exposure_per_hour(model)
    hours, deepest = model.project(model.new_depth(), exposure)
    lives = []
    for index, gear in enumerate(model.gears):
        wear, safety = deepest[:, index], float(gear.fatigue_safety(exposure[index]))
        life_hours, limited_by = gear.first_limit(hours, wear, safety, pitted=False)
        lives.append(
            GearLife(
                gear=gear.id,
                life_hours=life_hours,
                limited_by=limited_by,
                wear_life_hours=hours_to_reach(hours, wear.max(axis=1), gear.wear_limit_mm or math.inf),
                worn_out_hours=gear.first_limit(hours, wear, math.inf, pitted=False)[0],
                pitted_life_hours=gear.first_limit(hours, wear, safety, pitted=True)[0],
                bending_safety=safety,
            )
        )
    return lives


def shortest(lives: list[GearLife]) -> GearLife:
    """The gear that ends first; of those too weak from the start, the weakest."""
    return min(lives, key=lambda life: (life.life_hours, life.bending_safety))
