"""Geometry of an external involute pair (the relations of ISO 21771). Lengths in mm, angles in radians."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from models.arrays import Floats
from models.design import DesignError, Gear, Stage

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

    reference: float
    base: float
    root: float
    tip: float
    active_tip: float  # where contact ends, short of the rounded tip

    @property
    def tip_roll(self) -> float:
        """Transverse radius of curvature at the active tip."""
        return math.sqrt(self.active_tip**2 - self.base**2)


@dataclass(frozen=True)
class Geometry:
    """A pair in mesh. A place on the path of contact is named by the pinion's transverse roll ρt1."""

    stage: Stage
    helix_angle: float  # of arc teeth: that of the chord of each half
    transverse_angle: float
    working_angle: float
    centre_distance: float
    shifts_centre_distance: float  # what the profile shifts imply, without backlash
    circles: tuple[Circles, Circles]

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
    def base_pitch(self) -> float:
        return 2 * math.pi * self.circles[0].base / self.stage.pinion.teeth

    @property
    def contact_ratio(self) -> float:
        """ε_α, over the active path."""
        return (self.exit - self.entry) / self.base_pitch

    @property
    def overlap_ratio(self) -> float:
        """ε_β; of arc teeth, that of one half."""
        width = self.stage.face_width_mm / (2 if self.stage.kind == "arc" else 1)
        return width * math.tan(self.base_helix_angle) / self.base_pitch

    def rolls(self, roll: Floats) -> Floats:
        """Transverse radii of curvature (pinion, wheel) at places on the path."""
        return np.stack([roll, self.line_of_action - roll])

    def curvature_radii(self, roll: Floats) -> Floats:
        """Radii of curvature (pinion, wheel) of new flanks, across the line of contact."""
        return self.rolls(roll) / math.cos(self.base_helix_angle)


@dataclass(frozen=True, eq=False)
class ContactPath:
    """Grid points from entry to exit. A place where the number of pairs changes appears twice."""

    roll: Floats
    pairs: Floats  # tooth pairs that share the load; counted for spur teeth only


def arc_offset(radius_mm: float, from_middle_mm: float) -> float:
    """How far an arc tooth lags behind its middle.

    >>> arc_offset(50, 30)
    10.0
    """
    return radius_mm - math.sqrt(radius_mm**2 - from_middle_mm**2)


def pair_geometry(stage: Stage) -> Geometry:
    """The pair's geometry, or a DesignError if the teeth cannot run."""
    module = stage.module_mm
    normal_angle = math.radians(stage.pressure_angle_deg)
    helix = math.radians(stage.helix_angle_deg)
    transverse = math.atan(math.tan(normal_angle) / math.cos(helix))
    teeth = stage.pinion.teeth + stage.wheel.teeth
    shifts = stage.pinion.profile_shift + stage.wheel.profile_shift
    unshifted = teeth * module / (2 * math.cos(helix))
    base_radii = unshifted * math.cos(transverse)

    working_involute = involute(transverse) + 2 * shifts * math.tan(normal_angle) / teeth
    if working_involute <= 0:
        raise DesignError(f"profile_shift sums to {shifts:g}, too little for the teeth to mesh: raise it")
    implied = base_radii / math.cos(inverse_involute(working_involute))
    distance = stage.centre_distance_mm or implied
    if distance <= base_radii or abs(distance - implied) > module:
        raise DesignError(
            f"centre_distance_mm = {distance:g} does not fit these teeth, whose profile shifts imply "
            f"{implied:.3f}: correct it or the shifts, or leave it out"
        )
    shortening = max(0.0, (unshifted - distance) / module + shifts)

    def circles(gear: Gear) -> Circles:
        reference = unshifted * gear.teeth / teeth
        tip = reference + (1 + gear.profile_shift - shortening) * module
        if gear.tip_diameter_mm is not None:
            tip = gear.tip_diameter_mm / 2
        root = reference + (gear.profile_shift - stage.rack_dedendum) * module
        return Circles(
            reference, reference * math.cos(transverse), root, tip, tip - stage.tip_rounding * module
        )

    if stage.arc_radius_mm is not None:
        # Every transverse section of an arc tooth is the spur tooth; only the tooth line leans.
        half_width = stage.face_width_mm / 2
        helix = math.atan(arc_offset(stage.arc_radius_mm, half_width) / half_width)
    working = math.acos(base_radii / distance)
    pair = (circles(stage.pinion), circles(stage.wheel))
    geometry = Geometry(stage, helix, transverse, working, distance, implied, pair)
    _check_teeth(geometry)
    _check_mesh(geometry)
    return geometry


def _check_teeth(geometry: Geometry) -> None:
    stage = geometry.stage
    for role, gear, own, mate in zip(
        ("pinion", "wheel"), stage.gears, geometry.circles, geometry.circles[::-1], strict=True
    ):
        key = f"{role}.profile_shift" if gear.tip_diameter_mm is None else f"{role}.tip_diameter_mm"
        if own.active_tip <= max(own.base, own.root):
            raise DesignError(f"the {role} has no involute flank below its tip: raise {key}")
        if own.tip + mate.root > geometry.centre_distance + 1e-9 * stage.module_mm:
            raise DesignError(f"the {role}'s tip runs into its mate's root: lower {key}")
        half_angle = normal_thickness_mm(stage, gear) / (stage.module_mm * gear.teeth)
        if half_angle + involute(geometry.transverse_angle) <= involute(math.acos(own.base / own.tip)):
            raise DesignError(f"the {role} has a pointed tip: lower {key}, or give it more teeth")
        if half_angle <= 0:
            raise DesignError(
                f"the {role} has no thickness on its reference circle: raise {role}.profile_shift"
            )


def _check_mesh(geometry: Geometry) -> None:
    for role, lowest_roll in (("pinion", geometry.entry), ("wheel", geometry.line_of_action - geometry.exit)):
        if lowest_roll <= 0:
            raise DesignError(
                f"interference: the mate's tip reaches below the {role}'s base circle; "
                f"raise {role}.profile_shift, or give the {role} more teeth"
            )
    ratio = geometry.contact_ratio
    if ratio <= 0 or ratio + geometry.overlap_ratio < 1:
        total = ratio + geometry.overlap_ratio if ratio > 0 else 0
        raise DesignError(
            f"the total contact ratio is {total:.3f}, below 1, so the teeth lose contact: "
            "lower profile_shift, tip_rounding or centre_distance_mm"
        )


def normal_thickness_mm(stage: Stage, gear: Gear) -> float:
    """A new tooth's thickness on the reference circle, m (π/2 + 2 x tan α_n)."""
    flank_slope = math.tan(math.radians(stage.pressure_angle_deg))
    return stage.module_mm * (math.pi / 2 + 2 * gear.profile_shift * flank_slope)


def contact_path(geometry: Geometry, points: int = PATH_POINTS) -> ContactPath:
    """A grid that holds both ends, the pitch point, and both sides of each change in the number of pairs."""
    entry, end, pitch = geometry.entry, geometry.exit, geometry.base_pitch
    marks = {entry, end, geometry.pitch_point}
    is_spur = geometry.stage.kind == "spur"
    if is_spur:
        for step in range(1, math.ceil(geometry.contact_ratio)):
            marks |= {entry + step * pitch, end - step * pitch}
    edges = np.array(sorted(mark for mark in marks if entry <= mark <= end))
    spare = points - 2 * (len(edges) - 1)
    counts = 2 + np.diff(np.round(spare * (edges - entry) / (end - entry))).astype(int)
    roll = np.concatenate([np.linspace(*span, n) for span, n in zip(pairwise(edges), counts, strict=True)])
    middles = (edges[1:] + edges[:-1]) / 2
    pairs = 1 + (middles - entry) // pitch + (end - middles) // pitch
    return ContactPath(roll, np.repeat(pairs, counts) if is_spur else np.ones(points))
