"""A gear's wear against running time, as three quantiles. No database here."""

from typing import NamedTuple

import numpy as np

from models.arrays import Floats
from models.forecast.remaining import (
    FlankEstimate,
    RateEvidence,
    rate_evidence,
    unmeasured_wear,
    wear_with_doubt,
)
from models.train.gear import GearModel
from monitor.engine.wear import estimates
from monitor.engine.wear.estimates import Series
from monitor.engine.wear.readings import flank_points
from monitor.engine.wear.state import FlankReading, Life


class Curves(NamedTuple):
    """They begin when the part was last known of. So a later fact about another gear moves no date."""

    hours: Floats
    # The place of the present in them.
    now: int
    clock_mm: Floats  # (N, flank)
    wear_mm: Floats  # (3, N, flank)
    flanks: tuple[FlankEstimate, FlankEstimate]
    # The readings that are believed, in order of time.
    believed: list[FlankReading]

    @property
    def elapsed_hours(self) -> float:
        return float(self.hours[self.now])


def evidence_of(life: Life, gear: GearModel, sisters: tuple[Series, ...]) -> RateEvidence | None:
    """What this gear shows of the oil and the dirt that it shares with the others."""
    if not estimates.shows_a_rate(estimates.shared_points(life), gear.end_depth_mm, life.starts_new):
        return None
    flank = max(estimates.of_flanks(life, gear, sisters), key=lambda each: each.read_at_mm or 0)
    return rate_evidence(flank, estimates.estimate((), gear.end_depth_mm, sisters, True), gear.end_depth_mm)


def wear_curves(
    life: Life,
    gear: GearModel,
    hours: Floats,
    clock_mm: Floats,
    sisters: tuple[Series, ...],
    others: list[RateEvidence],
) -> Curves:
    """`hours` and `clock_mm` are the model's projection from the present."""
    past = life.trail[:-1]
    since_s = past[0].assumed_s if past else life.assumed_s
    hours = np.append(
        [(each.assumed_s - since_s) / 3600 for each in past], hours + (life.assumed_s - since_s) / 3600
    )
    doubt_mm = np.append([each.doubt_mm for each in past], np.full(len(clock_mm), life.doubt_mm))
    clock_mm = np.vstack([*(np.minimum(each.clock_mm, clock_mm[0]) for each in past), clock_mm])

    flanks = estimates.of_flanks(life, gear, sisters)
    believed = sorted(
        (
            point
            for side, flank in enumerate(flanks)
            for at, point in enumerate(flank_points(life, side))
            if at not in flank.estimate.doubted
        ),
        key=lambda point: point.time_us,
    )
    doubt_mm = np.maximum(doubt_mm - (believed[-1].counters.doubt_mm if believed else 0.0), 0)
    wear_mm = wear_with_doubt(flanks, clock_mm, doubt_mm, gear.end_depth_mm)
    if not believed:
        wear_mm = unmeasured_wear(wear_mm, others, None if sisters else gear.rate_doubt)
    return Curves(hours, len(past), clock_mm, wear_mm, flanks, believed)
