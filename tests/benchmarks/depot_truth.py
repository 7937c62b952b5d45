"""What really happens to a depot's gearboxes. It knows the wear model, and nothing of the monitor.

Time is in days from `EPOCH`. A gearbox's work is drawn ahead for all its days, and a part's way of wearing
when it is made, so two ways of maintaining one depot meet the same future.
"""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache

import numpy as np

from models.arrays import WEAR
from models.strength.worn_tooth import END_OF_LIFE_PCT
from models.train.gearbox import build_model
from monitor.simulate.truth import GEARBOX_SPREAD, TrueWear

EPOCH = datetime(2000, 1, 1, tzinfo=UTC)
YEAR = 365
# The day of the first forecast. It lies well in the past, so that a depot can be run on from it.
TODAY = 11 * YEAR
WHEEL_DIAMETER_MM = 1250
_DRAWN_DAYS = 60 * YEAR
# After the days that are drawn comes one long step of average work, in which any life ends.
_DAYS = np.append(np.arange(_DRAWN_DAYS + 1), 1000 * _DRAWN_DAYS)


@dataclass(frozen=True)
class Habits:
    """A depot's usual work. Torque and speed are shares of the rating."""

    hours_per_day: float
    torque: float
    speed: float


def _factor(random, gearbox=0.0, year=0.0, season=0.0, day=0.0):
    """A factor for each day, from standard deviations of its log between gearboxes, years and so on."""
    log = np.full(_DRAWN_DAYS, random.normal(0, gearbox))
    for spread, days in ((year, YEAR), (season, 60), (day, 1)):
        drawn = np.repeat(random.normal(0, spread, _DRAWN_DAYS // days + 2), days)
        log += drawn[random.integers(days) :][:_DRAWN_DAYS]
    return np.exp(log)


def _running_total(daily):
    total = np.cumsum(daily, axis=0)
    return np.concatenate([np.zeros_like(total[:1]), total, 1000 * total[-1:]])


class Work:
    """One gearbox's days: it runs forwards, then backwards, and then stands until the next."""

    def __init__(self, design, habits, backward_share, random):
        hours = habits.hours_per_day * _factor(random, gearbox=0.2, year=0.15, season=0.1, day=0.2)
        hours[random.random(_DRAWN_DAYS) < 0.08] = 0
        for start in random.integers(_DRAWN_DAYS, size=_DRAWN_DAYS // (2 * YEAR)):
            hours[start : start + random.integers(3, 21)] = 0
        hours = np.minimum(hours, 22)
        backward = np.minimum(backward_share * _factor(random, season=0.1, day=0.2), 0.95)
        self.daily_hours = np.column_stack([hours * (1 - backward), hours * backward])
        torque = habits.torque * _factor(random, gearbox=0.1, year=0.08, season=0.08, day=0.1)
        self.torque_nm = design.rated_torque_nm * np.minimum(torque, 1.2)
        speed = habits.speed * _factor(random, gearbox=0.08, year=0.04, day=0.05)
        self.speed_rpm = design.rated_speed_rpm * speed

        model = build_model(design)
        exposure = model.exposure(self.torque_nm, self.speed_rpm, np.full(_DRAWN_DAYS, 3600.0))
        severity = exposure[:, :, 0, WEAR] / model.rated_exposure_per_hour[:, 0, WEAR]
        # Its gears share their oil, which is better in some years than in others.
        severity *= _factor(random, gearbox=GEARBOX_SPREAD, year=0.1)[:, None]
        # Rated hours that would wear as much: (day, gear, flank).
        self.dose = _running_total(severity[:, :, None] * self.daily_hours[:, None, :])
        self._hours = _running_total(hours)
        wheel_turns = hours * 60 * self.speed_rpm / math.prod(stage.ratio for stage in design.stages)
        # Tyres wear, so the wheel is smaller than the config says.
        self._km = _running_total(wheel_turns * math.pi * WHEEL_DIAMETER_MM / 1e6 * random.uniform(0.96, 1))

    def hours(self, day):
        return float(np.interp(day, _DAYS, self._hours))

    def km(self, day):
        return float(np.interp(day, _DAYS, self._km))


@cache
def _rated_wear(design):
    model = build_model(design)
    hours, depth = model.project(model.new_depth(), model.rated_exposure_per_hour)
    return hours, depth[:, :, 0]


@dataclass(eq=False)
class Part:
    serial: str
    truth: TrueWear
    # Each marked tooth's wear over the worst one's, which comes first and ends the life.
    teeth: tuple[float, ...]
    # Of both flanks, when it was last taken out.
    dose: np.ndarray = field(default_factory=lambda: np.zeros(2))
    # The gearboxes that it has been in.
    homes: list[str] = field(default_factory=list)

    @classmethod
    def draw(cls, serial, site_rate, random):
        return cls(serial, TrueWear.draw(random, site_rate), (1.0, *random.uniform(0.8, 1, 3)))


class Fitting:
    """A part in a gearbox, from a whole day on."""

    def __init__(self, design, index, work, part, day):
        self.part, self.day, self.gear = part, day, build_model(design).gears[index]
        self._design, self._index, self._work = design, index, work
        self._dose_before = part.dose - work.dose[day, index]

    def dose(self, day):
        return self._dose_before + self._work.dose[day, self._index]

    def _model_wear(self, dose):
        """Both flanks' depth by the model, and the share of the limit that this is."""
        hours, depth = _rated_wear(self._design)
        flanks_mm = np.interp(dose, hours, depth[:, self._index])
        thinned = self.gear.relative_wear_pct(flanks_mm.sum(-1)) / END_OF_LIFE_PCT
        return flanks_mm, np.maximum(thinned, flanks_mm.max(-1) / (self.gear.wear_limit_mm or math.inf))

    def worn(self, day):
        """As a share of the limit."""
        return self.part.truth.worn(self._model_wear(self.dose(day))[1])

    def depth_mm(self, day):
        """Of both flanks of the worst tooth."""
        flanks_mm, share = self._model_wear(self.dose(day))
        return flanks_mm * self.part.truth.worn(share) / share if share else flanks_mm

    def end_day(self):
        """When it reaches its limit, if it is left in."""
        end = self.part.truth.model_worn(1)
        days, doses = _DAYS[self.day :], self.dose(slice(self.day, None))
        shares = self._model_wear(doses)[1]
        if shares[-2] < end:
            steps = np.append(0, np.geomspace(1e-6, 1, 500))
            days = days[-2] + steps * (days[-1] - days[-2])
            shares = self._model_wear(doses[-2] + steps[:, None] * (doses[-1] - doses[-2]))[1]
        return float(np.interp(end, shares, days))
