"""Geometry of one involute mesh, by the relations of ISO 21771. Lengths in mm, angles in radians.

As there, a ring has negative teeth and radii, and its mesh a negative centre distance.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from models.arrays import Floats
from models.design import Gear, Stage
from models.refusals import DesignError

PATH_POINTS = 40


def involute(angle: float) -> float:
    """inv α = tan α - α.

    >>> round(involute(math.radians(20)), 6)
    0.014904
    """
    return math.tan(angle) - angle


def inverse_involute(value: float) -> float:
    """The angle whose involute is `value` (> 0), by Newton's method from above.

    >>> round(math.degrees(inverse_involute(0.014904384)), 4)
    20.0
    """
    angle = min(math.cbrt(3 * value), math.atan(value + math.pi / 2))
    for _ in range(20):
        angle -= (involute(angle) - value) / math.tan(angle) ** 2
    return angle


@dataclass(frozen=True)
class Circles:
    """The radii of one gear."""

    teeth: float  # of a bevel gear, those of its virtual gear
    reference: float
    base: float
    root: float
    tip: float
    active_tip: float  # where contact ends, short of the rounded tip

    @property
    def tip_roll(self) -> float:
        """Transverse radius of curvature at the active tip."""
        return math.copysign(math.sqrt(self.active_tip**2 - self.base**2), self.teeth)


@dataclass(frozen=True)
class Geometry:
    """Two gears in mesh. A place on the path of contact is named by the first one's transverse roll ρt1."""

    stage: Stage
    roles: tuple[str, str]
    module: float  # normal
    helix_angle: float  # of arc teeth: that of the chord of each half
    transverse_angle: float
    working_angle: float
    centre_distance: float
    shifts_centre_distance: float  # what the profile shifts imply, without backlash
    circles: tuple[Circles, Circles]

    @property
    def gears(self) -> tuple[Gear, Gear]:
        members = self.stage.members
        return members[self.roles[0]], members[self.roles[1]]

    @property
    def ratio(self) -> float:
        return self.circles[1].teeth / self.circles[0].teeth

    @property
    def tip_rounding(self) -> float:
        return (self.circles[0].tip - self.circles[0].active_tip) / self.module

    @property
    def compliance(self) -> float:
        """Hertz's θ = (1 - ν1²)/E1 + (1 - ν2²)/E2, in 1/MPa."""
        materials = (gear.material for gear in self.gears)
        return sum((1 - each.poisson_ratio**2) / each.elastic_modulus_mpa for each in materials)

    @property
    def base_helix_angle(self) -> float:
        return math.atan(math.tan(self.helix_angle) * math.cos(self.transverse_angle))

    @property
    def line_of_action(self) -> float:
        """Length between the base circles, ρt1 + ρt2."""
        return self.centre_distance * math.sin(self.working_angle)

    @property
    def entry(self) -> float:
        return self.line_of_action - self.circles[1].tip_roll

    @property
    def exit(self) -> float:
        return self.circles[0].tip_roll

    @property
    def pitch_point(self) -> float:
        return self.circles[0].base * math.tan(self.working_angle)

    @property
    def pitch_radius_of_curvature(self) -> float:
        """ρt1 ρt2 / (ρt1 + ρt2) at the pitch point."""
        return self.pitch_point * (1 - self.pitch_point / self.line_of_action)

    @property
    def base_pitch(self) -> float:
        return 2 * math.pi * self.circles[0].base / self.circles[0].teeth

    @property
    def contact_ratio(self) -> float:
        """ε_α, over the active path."""
        return (self.exit - self.entry) / self.base_pitch

    @property
    def overlap_ratio(self) -> float:
        """ε_β; of arc teeth, that of one half."""
        width = self.stage.face_width_mm / (2 if self.stage.kind == "arc" else 1)
        return width * math.tan(self.base_helix_angle) / self.base_pitch

    def thickness(self, index: int) -> float:
        """A new tooth's normal thickness on the reference circle, m (π/2 + 2 x tan α_n)."""
        flank_slope = math.tan(math.radians(self.stage.pressure_angle_deg))
        return self.module * (math.pi / 2 + 2 * self.gears[index].profile_shift * flank_slope)

    def rolls(self, roll: Floats) -> Floats:
        """Transverse radii of curvature (first gear, second) at places on the path."""
        return np.stack([roll, self.line_of_action - roll])

    def curvature_radii(self, roll: Floats) -> Floats:
        """Radii of curvature (first gear, second) of new flanks, across the line of contact."""
        return self.rolls(roll) / math.cos(self.base_helix_angle)


@dataclass(frozen=True, eq=False)
class ContactPath:
    """Grid points from entry to exit. A place where the number of pairs changes appears twice."""

    roll: Floats
    pairs: Floats  # tooth pairs that share the load; counted for spur teeth only, and 0 off the path


def arc_offset(radius_mm: float, from_middle_mm: float) -> float:
    """How far an arc tooth lags behind its middle.

    >>> arc_offset(50, 30)
    10.0
    """
    return radius_mm - math.sqrt(radius_mm**2 - from_middle_mm**2)


def check_mesh(geometry: Geometry) -> None:
    """Raise a DesignError if the teeth cannot run."""
    for index in (0, 1):
        _check_tooth(geometry, index)
    lowest_rolls = (geometry.entry, geometry.line_of_action - geometry.exit)
    for role, own, lowest_roll in zip(geometry.roles, geometry.circles, lowest_rolls, strict=True):
        if own.teeth > 0 >= lowest_roll:
            remedy = f"raise {role}.profile_shift, or give the {role} more teeth"
            if geometry.ratio < 0:
                least_mm = 2 * math.hypot(geometry.circles[1].base, geometry.line_of_action)
                remedy = f"give ring.tip_diameter_mm, which must be over {least_mm:.2f} mm, or {remedy}"
            raise DesignError(
                f"interference: the mate's tip reaches below the {role}'s base circle; {remedy}"
            )
    ratio = geometry.contact_ratio
    if ratio <= 0 or ratio + geometry.overlap_ratio < 1:
        total = ratio + geometry.overlap_ratio if ratio > 0 else 0
        raise DesignError(
            f"the total contact ratio is {total:.3f}, below 1, so the teeth lose contact: "
            "lower profile_shift, tip_rounding or centre_distance_mm"
        )


def _check_tooth(geometry: Geometry, index: int) -> None:
    role, own, mate = geometry.roles[index], geometry.circles[index], geometry.circles[1 - index]
    has_tip = geometry.gears[index].tip_diameter_mm is not None
    key = f"{role}.tip_diameter_mm" if has_tip else f"{role}.profile_shift"
    longer, shorter = ("lower", "raise") if has_tip and own.teeth < 0 else ("raise", "lower")
    if own.teeth < 0 and own.tip >= own.base:
        raise DesignError(f"the ring's tip lies inside its base circle: {shorter} {key}")
    if own.active_tip <= own.root or 0 < own.active_tip <= own.base or own.active_tip * own.teeth <= 0:
        raise DesignError(f"the {role} has no involute flank below its tip: {longer} {key}")
    if own.tip + mate.root > geometry.centre_distance + 1e-9 * geometry.module:
        raise DesignError(f"the {role}'s tip runs into its mate's root: {shorter} {key}")
    half_angle = geometry.thickness(index) / (geometry.module * own.teeth)
    at_tip = half_angle + involute(geometry.transverse_angle) - involute(math.acos(own.base / own.tip))
    if at_tip * own.teeth <= 0:
        raise DesignError(f"the {role} has a pointed tip: {shorter} {key}, or give it more teeth")
    if geometry.thickness(index) <= 0:
        raise DesignError(f"the {role} has no thickness on its reference circle: raise {role}.profile_shift")


def path_marks(geometry: Geometry) -> set[float]:
    """Both ends of the path, the pitch point, and each change in the number of pairs."""
    entry, end, pitch = geometry.entry, geometry.exit, geometry.base_pitch
    marks = {entry, end, geometry.pitch_point}
    if geometry.stage.kind == "spur":
        for step in range(1, math.ceil(geometry.contact_ratio)):
            marks |= {entry + step * pitch, end - step * pitch}
    return {mark for mark in marks if entry <= mark <= end}


def grid(marks: set[float], points: int) -> tuple[Floats, Floats]:
    """Points that hold both sides of each mark, and for each the middle of the stretch that it lies in."""
    edges = np.array(sorted(marks))
    spare = points - 2 * (len(edges) - 1)
    counts = 2 + np.diff(np.round(spare * (edges - edges[0]) / (edges[-1] - edges[0]))).astype(int)
    places = np.concatenate([np.linspace(*span, n) for span, n in zip(pairwise(edges), counts, strict=True)])
    return places, np.repeat((edges[1:] + edges[:-1]) / 2, counts)


def path_on(geometry: Geometry, roll: Floats, middles: Floats) -> ContactPath:
    """The path at the points of a `grid`, which may reach past its ends."""
    entry, end, pitch = geometry.entry, geometry.exit, geometry.base_pitch
    pairs = np.ones(len(roll))
    if geometry.stage.kind == "spur":
        pairs += (middles - entry) // pitch + (end - middles) // pitch
    return ContactPath(np.clip(roll, entry, end), np.where((entry <= middles) & (middles <= end), pairs, 0.0))


def contact_path(geometry: Geometry, points: int = PATH_POINTS) -> ContactPath:
    return path_on(geometry, *grid(path_marks(geometry), points))
