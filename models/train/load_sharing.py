"""K_Hα: how pitch errors and misalignment load some teeth more than others, by the slice model.

The method is from the study of load between arc teeth.
Gaps and approaches are in µm. A load is given as the approach F / (c b) of one perfect spur pair.
"""

import math
import random
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.design import Dynamics, Stage, engagements
from models.geometry.pair import Geometry, arc_offset
from models.strength.pitting import SLOPE_BEFORE_KNEE
from models.train.contact import reduced_radius

POSITIONS_PER_PITCH = 24
# Loads × slices × teeth solved together: keeps the largest designs within the daemon's memory.
CELLS_PER_BATCH = 150_000
# The spread of the gaps over the approach. K_Hα is linear in it below the first, and level past the last.
SEVERITIES = np.geomspace(0.2, 200, 46, dtype=np.float64)


def pitch_errors_um(stage: Stage, index: int) -> Floats:
    """How far each tooth of a stage's gear, by its index, stands proud: as measured, or drawn."""
    gear = stage.gears[index]
    if gear.pitch_errors_um:
        return np.array(gear.pitch_errors_um, dtype=np.float64)
    # Only random() itself is promised to give the same numbers in every version of Python.
    draw = random.Random(2 * stage.pitch_error_seed + index).random
    size, angle = np.array([(draw(), draw()) for _ in range(gear.teeth)]).T
    normal = np.sqrt(-2 * np.log1p(-size)) * np.cos(math.tau * angle)
    unit: Floats = normal if stage.pitch_error_distribution == "normal" else math.sqrt(12) * (size - 0.5)
    return gear.pitch_error_sd_um * unit


def engagement_gaps_um(geometry: Geometry) -> Floats:
    """The gap of each engagement in a whole cycle. Engagement j pairs teeth j mod z1 and j mod z2."""
    stage, count = geometry.stage, engagements(*geometry.gears)
    first = list(stage.members).index(geometry.roles[0])
    one, other = (np.resize(pitch_errors_um(stage, index), count) for index in (first, first + 1))
    return -(one + other)


def slice_loads(gaps: Floats, totals: Floats) -> Iterator[Floats]:
    """For each total, max(δ - gap, 0), with the δ of each column that makes its slices sum to that total.

    >>> [loads.T.tolist() for loads in slice_loads(np.array([[0.0], [4.0]]), np.array([2.0, 10.0]))]
    [[[2.0, 0.0]], [[7.0, 3.0]]]
    """
    # Supposing that the n tightest slices touch gives too large a δ for every n but the true one.
    counts = np.arange(1.0, len(gaps) + 1)[:, None]
    mean_gaps = np.sort(gaps, axis=0).cumsum(axis=0) / counts
    for total in totals:
        loads = (mean_gaps + total / counts).min(axis=0) - gaps
        yield np.maximum(loads, 0, out=loads)


def _slice_lags(geometry: Geometry, across: Floats) -> Floats:
    """How many base pitches later each slice meshes. `across` is its place on the face, -1/2 to 1/2."""
    stage = geometry.stage
    if stage.arc_radius_mm is None:
        return across * geometry.overlap_ratio
    offsets = [arc_offset(stage.arc_radius_mm, place * stage.face_width_mm) for place in across]
    return np.asarray(np.array(offsets) / (math.pi * stage.module_mm))


def tooth_damage(geometry: Geometry, gaps: Floats, misalignment: float, approaches: Floats) -> list[Floats]:
    """Miner's damage of each tooth's worst patch, as (load, tooth) for each gear, on a common scale."""
    slices = geometry.stage.slice_count
    across = (np.arange(slices, dtype=np.float64) + 0.5) / slices - 0.5
    lags = _slice_lags(geometry, across)
    tooth_counts = [min(gear.teeth, len(gaps)) for gear in geometry.gears]
    worst = [np.zeros((len(approaches), teeth)) for teeth in tooth_counts]
    half_slope = SLOPE_BEFORE_KNEE // 2  # pressure goes with the square root of load over radius

    for position in (np.arange(POSITIONS_PER_PITCH) + 0.5) / POSITIONS_PER_PITCH:
        # A patch is a slice at one place on the path. It belongs to the engagement `age` pitches back.
        places = ((position - lags) % 1)[:, None] + np.arange(math.ceil(geometry.contact_ratio))
        patch_slice, _ = touching = np.nonzero(places < geometry.contact_ratio)
        if not len(patch_slice):
            continue
        place = places[touching]
        age = np.round(place + lags[patch_slice] - position).astype(int)[:, None]
        radius = reduced_radius(*geometry.curvature_radii(geometry.entry + place * geometry.base_pitch))
        patch_gaps = gaps[(np.arange(len(gaps)) - age) % len(gaps)] + misalignment * across[patch_slice, None]
        sums = [np.empty((len(approaches), len(place), teeth)) for teeth in tooth_counts]
        for row, loads in enumerate(slice_loads(patch_gaps, approaches * slices)):
            damage = math.prod([loads] * (half_slope - 1), start=loads)  # far quicker than a power
            for over_mates, teeth in zip(sums, tooth_counts, strict=True):
                damage.reshape(len(place), -1, teeth).sum(axis=1, out=over_mates[row])
        scale = (approaches[:, None, None] * radius[:, None]) ** half_slope * len(gaps)
        for table, over_mates, teeth in zip(worst, sums, tooth_counts, strict=True):
            by_tooth = over_mates[:, np.arange(len(place))[:, None], (np.arange(teeth) + age) % teeth]
            np.maximum(table, (by_tooth * (teeth / scale)).max(axis=1), out=table)
    return worst


@dataclass(frozen=True, eq=False)
class Unevenness:
    """One gear's K_Hα against load, where a load of 1 is the rating."""

    inverse_load: Floats
    k_h_alpha: Floats
    tooth_shares: Floats  # each tooth's damage over the worst tooth's, at the rating

    def at(self, load: Floats) -> Floats:
        return np.asarray(np.interp(1 / np.maximum(load, 1e-30), self.inverse_load, self.k_h_alpha))


def unevenness(geometry: Geometry, rated_force_n: float) -> list[Unevenness]:
    """The tables of the mesh's two gears, for this force along the line of action at the rating."""
    stage = geometry.stage
    gaps = engagement_gaps_um(geometry)
    spread = float(np.abs(gaps - np.roll(gaps, 1)).max()) + stage.misalignment_um
    if spread < 1e-6:
        return [Unevenness(np.zeros(1), np.ones(1), np.ones(gear.teeth)) for gear in geometry.gears]
    stiffness = (stage.dynamics or Dynamics()).single_stiffness_n_per_mm_um
    rated = rated_force_n / (stiffness * stage.face_width_mm)
    perfect = tooth_damage(geometry, np.zeros(1), 0, np.ones(1))[0].max()
    approaches = np.append(spread / SEVERITIES, rated)
    cells = len(approaches) * stage.slice_count * min(len(gaps), max(gear.teeth for gear in geometry.gears))
    batches = np.array_split(approaches, math.ceil(cells / CELLS_PER_BATCH))
    solved = [tooth_damage(geometry, gaps, stage.misalignment_um, batch) for batch in batches]
    real = [np.concatenate(parts) for parts in zip(*solved, strict=True)]
    tables = []
    for gear, damage in zip(geometry.gears, real, strict=True):
        factors = np.append(1, (damage[:-1].max(axis=1) / perfect) ** (2 / SLOPE_BEFORE_KNEE))
        shares = np.resize(damage[-1] / damage[-1].max(), gear.teeth)
        # A wider gap can move load off the worst patch; no credit is taken for that.
        tables.append(
            Unevenness(np.append(0, SEVERITIES) * rated / spread, np.maximum.accumulate(factors), shares)
        )
    return tables
