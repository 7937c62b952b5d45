"""How a simulated gear really wears, which is not as the model says. docs/simulation.md lists the figures.

Wear is counted here as a share of the gear's limit.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.arrays import Floats

# Standard deviations of the log of true over model rate. Together: a factor of 3 either way, 9 times in 10.
FLEET_SPREAD, GEARBOX_SPREAD, GEAR_SPREAD = 0.5, 0.3, 0.3
_WANDER_SPREAD, _WANDER_POINTS = 0.15, 9
_ACCELERATING_SHARE, _DUSTY_SHARE = 0.5, 0.2
_WORN = np.linspace(0, 2, 801)


@dataclass(frozen=True)
class TrueWear:
    """True wear grows at `rate` times the model's, and each other field multiplies that."""

    rate: float = 1.0
    # The rate of a new gear, which fades over the first `running_in_share` of wear.
    running_in: float = 1.0
    running_in_share: float = 0.05
    # The rate at the limit, reached by steady growth from `accelerates_from`.
    acceleration: float = 1.0
    accelerates_from: float = 0.7
    dust: float = 1.0
    dust_from: float = 0.5
    # At evenly spaced shares from new to the limit.
    wander: tuple[float, ...] = (1.0,)

    @classmethod
    def draw(cls, random: np.random.Generator, gearbox_rate: float) -> "TrueWear":
        return cls(
            rate=gearbox_rate * random.lognormal(0, GEAR_SPREAD),
            running_in=random.uniform(1, 4),
            running_in_share=random.uniform(0.02, 0.08),
            acceleration=random.uniform(1.5, 3) if random.random() < _ACCELERATING_SHARE else 1.0,
            accelerates_from=random.uniform(0.5, 0.85),
            dust=random.uniform(1.5, 3) if random.random() < _DUSTY_SHARE else 1.0,
            dust_from=random.uniform(0.2, 0.9),
            wander=tuple(random.lognormal(0, _WANDER_SPREAD, _WANDER_POINTS).tolist()),
        )

    @cached_property
    def _model_worn(self) -> Floats:
        worn = (_WORN[1:] + _WORN[:-1]) / 2
        late = np.clip((worn - self.accelerates_from) / (1 - self.accelerates_from), 0, 1)
        rate = (
            self.rate
            * (1 + (self.running_in - 1) * np.exp(-worn / self.running_in_share))
            * np.exp(math.log(self.acceleration) * late)
            * np.where(worn > self.dust_from, self.dust, 1)
            * np.interp(worn, np.linspace(0, 1, len(self.wander)), self.wander)
        )
        return np.append(0, np.cumsum(np.diff(_WORN) / rate))

    def worn(self, model_worn: float) -> float:
        return float(np.interp(model_worn, self._model_worn, _WORN))

    def model_worn(self, worn: float) -> float:
        return float(np.interp(worn, _WORN, self._model_worn))
