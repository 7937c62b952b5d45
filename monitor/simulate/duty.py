"""How a simulated machine is worked: a cycle of phases, in shifts, harder in some seasons than others."""

from typing import NamedTuple

import numpy as np

from models.arrays import Floats
from models.design import Design

DAY_S = 86400
_SEASON_DAYS = 60
# Standard deviations of the log of a season's torque, and of a sensor's reading.
_SEASON_SPREAD, _SENSOR_SPREAD = 0.12, 0.01


class Phase(NamedTuple):
    """Each is a range to draw from. Torque and speed are shares of the rating."""

    minutes: tuple[float, float]
    torque: tuple[float, float]
    speed: tuple[float, float]


class Pattern(NamedTuple):
    cycle: tuple[Phase, ...]
    # From and to, in hours of the UTC day.
    shifts: tuple[tuple[float, float], ...] = ((0, 24),)
    days_off_share: float = 0.0


_OFF = (0.0, 0.0)
HAULAGE = Pattern(
    (
        Phase((3, 6), (0.75, 0.9), (0.3, 0.6)),  # starting the train
        Phase((25, 70), (0.55, 0.8), (0.9, 1.2)),  # up a grade
        Phase((20, 60), (0.25, 0.5), (1.2, 1.6)),  # on the level
        Phase((5, 15), (0.0, 0.03), (1.2, 1.6)),  # coasting
        Phase((10, 30), (-0.6, -0.3), (0.8, 1.3)),  # braking electrically
        Phase((15, 110), _OFF, _OFF),
    ),
    days_off_share=0.08,
)
DRILLING = Pattern(
    (
        Phase((0.3, 0.8), (0.3, 0.5), (1.0, 1.06)),  # starting the hole
        Phase((4, 9), (0.75, 1.15), (0.92, 1.02)),
        Phase((0.3, 0.8), (0.1, 0.2), (1.04, 1.08)),  # drawing the rod
        Phase((1, 3), _OFF, _OFF),
    ),
    shifts=((6, 13.5), (14, 21.5)),
    days_off_share=0.1,
)
GENERAL = Pattern(
    (
        Phase((2, 6), (0.1, 0.3), (0.98, 1.02)),
        Phase((40, 120), (0.6, 0.85), (0.96, 1.0)),
        Phase((5, 15), (0.85, 1.0), (0.95, 0.99)),
        Phase((5, 40), _OFF, _OFF),
    )
)
_PATTERNS = {"vl10": HAULAGE, "er5": DRILLING, "rotary": DRILLING}


class Duty:
    """Days count from the UTC midnight before `start_s`, so a seed works the same days on any date."""

    def __init__(self, design: Design, seed: int, start_s: float) -> None:
        self._design, self._seed = design, seed
        self._pattern = _PATTERNS.get(design.name, GENERAL)
        self._origin_s = start_s - start_s % DAY_S
        self._noise = np.random.default_rng(seed)
        self._season = -1
        self._plan: tuple[Floats, ...] = ()

    def at(self, time_s: Floats) -> tuple[Floats, Floats]:
        """Torque in N·m and speed in rpm, at rising times."""
        seasons, within_s = np.divmod(time_s - self._origin_s, _SEASON_DAYS * DAY_S)
        shares = np.zeros((len(time_s), 2))
        for season in np.unique(seasons):
            shares[seasons == season] = self._in_season(int(season), within_s[seasons == season])
        shares *= self._noise.lognormal(0, _SENSOR_SPREAD, shares.shape)
        return shares[:, 0] * self._design.rated_torque_nm, shares[:, 1] * self._design.rated_speed_rpm

    def oil_c(self, time_s: Floats, torque_nm: Floats) -> Floats | None:
        """Warmer under load and in the afternoon. Only a design that names its oil has a sensor in it."""
        if self._design.oil is None:
            return None
        by_load = 8 * (np.abs(torque_nm) / self._design.rated_torque_nm - 0.8)
        return np.asarray(self._design.oil.temperature_c + by_load - 3 * np.sin(2 * np.pi * time_s / DAY_S))

    def _in_season(self, season: int, within_s: Floats) -> Floats:
        if season != self._season:
            self._season, self._plan = season, self._draw_plan(season)
        ends_s, shares, day_worked = self._plan
        hour = within_s % DAY_S / 3600
        on_shift = np.any([(begin <= hour) & (hour < end) for begin, end in self._pattern.shifts], axis=0)
        working: Floats = on_shift * day_worked[(within_s // DAY_S).astype(int)]
        return shares[np.searchsorted(ends_s, within_s, "right")] * working[:, None]

    def _draw_plan(self, season: int) -> tuple[Floats, ...]:
        random = np.random.default_rng([self._seed, season + 1])
        low, high = np.moveaxis(np.array(self._pattern.cycle), -1, 0)
        cycles = int(_SEASON_DAYS * 1440 / low[:, 0].sum()) + 1
        phases = random.uniform(low, high, (cycles, *low.shape)).reshape(-1, 3)
        phases[:, 1] *= np.exp(_SEASON_SPREAD * np.clip(random.normal(), -2, 1.5))
        day_worked = random.random(_SEASON_DAYS) >= random.uniform(0, 2 * self._pattern.days_off_share)
        # A short run must have something to show.
        day_worked[:2] |= season == 0
        return np.cumsum(phases[:, 0] * 60), phases[:, 1:], day_worked.astype(np.float64)
