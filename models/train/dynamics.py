"""K_v of a spur mesh: a mass on a spring that is stiffer while two pairs of teeth are in contact.

    μ y'' + 2 ζ μ ω_n y' + c(t) y = q

Here time is in units of 1/ω_n and y in units of q/c1. N is the tooth frequency over ω_n = sqrt(c1/μ).
The equation is the dynamics study's; its damping and the exact periodic solution are ours.
"""

import math
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.design import Dynamics
from models.geometry.pair import Geometry
from models.refusals import DesignError

# Steps of 0.35 %. Below the table the mesh rings down between changes, so K_v no longer depends on speed.
SPEED_RATIOS = np.geomspace(0.01, 10, 2000, dtype=np.float64)


@dataclass(frozen=True, eq=False)
class _Phase:
    """A stretch of constant stiffness. A state is (y, y') on the last axis."""

    stiffness: float
    damping: float
    duration: Floats

    @property
    def rest(self) -> Floats:
        return np.array([1 / self.stiffness, 0.0])

    @property
    def frequency(self) -> float:
        return math.sqrt(self.stiffness - self.damping**2)

    def transition(self, time: Floats) -> Floats:
        """The matrices that carry a departure from rest through `time`."""
        cosine, sine = np.cos(self.frequency * time), np.sin(self.frequency * time) / self.frequency
        rows = [[cosine + self.damping * sine, sine], [-self.stiffness * sine, cosine - self.damping * sine]]
        return np.asarray(np.moveaxis(np.array(rows) * np.exp(-self.damping * time), -1, 0))

    def after(self, state: Floats, time: Floats) -> Floats:
        moved: Floats = np.einsum("nij,nj->ni", self.transition(time), state - self.rest)
        return self.rest + moved

    def peak_force(self, state: Floats) -> Floats:
        """The swing decays, so the peak is at an end of the phase or at the first crest."""
        offset, speed = (state - self.rest).T
        crest = np.arctan2(speed * self.frequency, self.stiffness * offset + self.damping * speed) % math.tau
        times = (np.minimum(crest / self.frequency, self.duration), self.duration)
        peak: Floats = np.max([state[:, 0], *(self.after(state, time)[:, 0] for time in times)], axis=0)
        return self.stiffness * peak


@dataclass(frozen=True, eq=False)
class PeriodicState:
    """Mesh forces over the static force, at each speed ratio."""

    mid_single: Floats
    peak_single: Floats
    peak_double: Floats  # both pairs together
    multiplier: Floats  # the greatest Floquet multiplier: above 1, any disturbance grows


def periodic_state(
    speed_ratio: Floats, contact_ratio: float, stiffness_ratio: float, damping: float
) -> PeriodicState:
    """The exact periodic solution, for 1 ≤ ε < 2 and ζ < 1."""
    period = math.tau / speed_ratio
    double = _Phase(stiffness_ratio, damping, (contact_ratio - 1) * period)
    single = _Phase(1.0, damping, (2 - contact_ratio) * period)
    monodromy = single.transition(single.duration) @ double.transition(double.duration)
    forced = single.after(double.after(np.zeros((len(period), 2)), double.duration), single.duration)

    # (I - M) start = forced, and M's eigenvalues, written out for 2 × 2.
    (a, b), (c, d) = np.moveaxis(monodromy, 0, -1)
    start = np.stack(
        [(1 - d) * forced[:, 0] + b * forced[:, 1], c * forced[:, 0] + (1 - a) * forced[:, 1]], 1
    )
    start /= ((1 - a) * (1 - d) - b * c)[:, None]
    half_trace = np.abs(a + d) / 2
    multiplier = np.abs(half_trace + np.sqrt(half_trace**2 - (a * d - b * c) + 0j))

    handover = double.after(start, double.duration)
    middle = single.after(handover, single.duration / 2)[:, 0]
    return PeriodicState(middle, single.peak_force(handover), double.peak_force(start), multiplier)


def natural_speed_rpm(geometry: Geometry, dynamics: Dynamics) -> float:
    """The pinion's speed at N = 1. A gear of unknown inertia is a solid disc of its reference radius."""
    stage = geometry.stage
    inertias = (dynamics.pinion_inertia_kg_m2, dynamics.wheel_inertia_kg_m2)
    inverse_mass = 0.0  # mm of face width per kg
    for gear, circles, inertia in zip(stage.gears, geometry.circles, inertias, strict=True):
        disc = math.pi / 2 * gear.material.density_kg_m3 * stage.face_width_mm * circles.reference**4 * 1e-15
        inverse_mass += stage.face_width_mm * (circles.base / 1000) ** 2 / (inertia or disc)
    radians_per_s = math.sqrt(dynamics.single_stiffness_n_per_mm_um * 1e6 * inverse_mass)
    return radians_per_s * 60 / (math.tau * geometry.circles[0].teeth)


@dataclass(frozen=True, eq=False)
class SpeedTable:
    """K_v against the speed of the gearbox's input shaft."""

    natural_speed_rpm: float
    speed_rpm: Floats
    k_v: Floats
    bands_rpm: tuple[tuple[float, float], ...]

    def at(self, speed_rpm: Floats) -> Floats:
        """K_v at speeds of either sign. Standing teeth carry the static load."""
        return np.where(speed_rpm == 0, 1.0, np.interp(np.abs(speed_rpm), self.speed_rpm, self.k_v))


def speed_table(geometry: Geometry, dynamics: Dynamics, upstream_ratio: float) -> SpeedTable:
    """Tabulate a stage whose pinion turns `upstream_ratio` times slower than the input shaft."""
    if geometry.contact_ratio >= 2:
        raise DesignError(
            f"dynamics needs a contact ratio below 2, and it is {geometry.contact_ratio:.2f}: "
            "remove it and let load_factor stand for the dynamic load"
        )
    stiffness_ratio = dynamics.double_stiffness_n_per_mm_um / dynamics.single_stiffness_n_per_mm_um
    state = periodic_state(SPEED_RATIOS, geometry.contact_ratio, stiffness_ratio, dynamics.damping_ratio)
    # An unstable periodic state is never reached: the swing grows until the teeth part.
    force = np.where(state.multiplier > 1, np.inf, np.maximum(state.peak_single, state.peak_double / 2))
    natural = natural_speed_rpm(geometry, dynamics) * upstream_ratio
    speeds = SPEED_RATIOS * natural
    borders = np.concatenate([[0], (speeds[1:] + speeds[:-1]) / 2, speeds[-1:]])
    edges = borders[np.flatnonzero(np.diff(force > dynamics.resonant_factor, prepend=False, append=False))]
    bands = tuple((float(low), float(high)) for low, high in edges.reshape(-1, 2))
    return SpeedTable(natural, speeds, np.clip(force, 1, dynamics.max_dynamic_factor), bands)
