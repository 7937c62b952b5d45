"""The tooth as the rack cuts it, and its form factors.

Lengths are in modules. x runs across the tooth from its centre line, y outwards from the gear's axis.
A helical tooth is represented by the virtual spur tooth of its normal section. A ring has negative teeth,
radii and y, so that y still rises towards its tip.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.arrays import Floats
from models.geometry.pair import Geometry, involute

FILLET_POINTS = 200
FLANK_POINTS = 80
# Ours, as a drawing does not give them: the teeth of a ring's cutter, and the most that its tip is rounded.
CUTTER_TEETH, CUTTER_TIP_RADIUS = 36, 0.3


@dataclass(frozen=True)
class Section:
    """A plane section across the tooth."""

    thickness: float
    height: float
    fillet_radius: float


@dataclass(frozen=True)
class Tooth:
    teeth: float
    shift: float
    addendum: float
    pressure_angle: float
    dedendum: float  # the rack's
    corner_radius: float  # the rack's tip radius

    @property
    def radius(self) -> float:
        return self.teeth / 2

    @property
    def base_radius(self) -> float:
        return self.radius * math.cos(self.pressure_angle)

    @property
    def _form_roll(self) -> float:
        """The radius of curvature where the rack's straight flank stops cutting the involute."""
        sine = math.sin(self.pressure_angle)
        return self.radius * sine - (self.dedendum - self.shift - self.corner_radius * (1 - sine)) / sine

    @property
    def is_undercut(self) -> bool:
        return self._form_roll < 0 < self.teeth

    def radius_at(self, across: float, along: float) -> float:
        return math.copysign(math.hypot(across, along), self.teeth)

    @property
    def form_height(self) -> float:
        """Where the fillet meets the involute of a tooth without undercut, over the reference circle."""
        return self.radius_at(self._form_roll, self.base_radius) - self.radius

    def _half_angle(self, radius: Floats) -> Floats:
        """The angle from the centre line to the involute."""
        angle = np.arccos(np.minimum(self.base_radius / radius, 1))
        on_reference = (math.pi / 2 + 2 * self.shift * math.tan(self.pressure_angle)) / self.teeth
        return np.asarray(on_reference + involute(self.pressure_angle) - (np.tan(angle) - angle))

    @cached_property
    def _fillet(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The envelope of the rack's corner: x, y, its normal's angle to the centre line, and its radius."""
        alpha, corner = self.pressure_angle, self.corner_radius
        centre_x = (
            math.pi / 4 + self.dedendum * math.tan(alpha) + corner * (1 - math.sin(alpha)) / math.cos(alpha)
        )
        centre_y = corner - self.dedendum + self.shift
        lean = np.linspace(0, math.pi / 2 - alpha, FILLET_POINTS, dtype=np.float64)
        turn = (centre_x - centre_y * np.tan(lean)) / self.radius
        across = centre_y * np.tan(lean) - corner * np.sin(lean)
        outward = self.radius + centre_y - corner * np.cos(lean)
        bend = np.abs(np.cos(lean) * (abs(self.radius) * np.cos(lean) ** 2 - centre_y))
        return (
            outward * np.sin(turn) + across * np.cos(turn),
            outward * np.cos(turn) - across * np.sin(turn),
            lean + turn,
            corner + centre_y**2 / np.maximum(bend, 1e-12),
        )

    @cached_property
    def flank(self) -> tuple[Floats, Floats]:
        """x and y of one side, from the root to the tip."""
        x, y, _, _ = self._fillet
        radius, tip = np.copysign(np.hypot(x, y), self.teeth), self.radius + self.addendum
        keep = radius < tip
        if self.is_undercut:
            keep &= (radius < self.base_radius) | (np.arctan2(x, y) < self._half_angle(radius))
        above = np.linspace(radius[keep][-1], tip, FLANK_POINTS + 1, dtype=np.float64)[1:]
        angle = self._half_angle(above)
        return np.append(x[keep], above * np.sin(angle)), np.append(y[keep], above * np.cos(angle))

    def _load_line(self, radius: float) -> tuple[float, float]:
        """For a load at `radius`: its angle to the x axis, and where it crosses the centre line."""
        angle = math.acos(min(self.base_radius / radius, 1)) - float(self._half_angle(np.array(radius)))
        return angle, self.base_radius / math.cos(angle)

    @cached_property
    def root_section(self) -> Section:
        """Where the fillet's tangent leans 30° to the centre line, or a ring's 60°, as in ISO 6336-3."""
        x, y, normal, fillet_radius = self._fillet
        rising, wanted = np.maximum.accumulate(normal), math.pi / (3 if self.teeth > 0 else 6)
        return Section(*(float(np.interp(wanted, rising, values)) for values in (2 * x, y, fillet_radius)))

    def _bending(self, load_radius: float) -> tuple[float, float, float]:
        """Root stress from bending and from the load's radial part, over F_t / (b m); and the lever arm."""
        angle, height = self._load_line(load_radius)
        root = self.root_section
        # The floor keeps a stub tooth, loaded level with its root, inside the formulas' range.
        arm = max(height - root.height, 0.25)
        per_thickness = 1 / (root.thickness * math.cos(self.pressure_angle))
        return (
            6 * arm * math.cos(angle) * per_thickness / root.thickness,
            math.sin(angle) * per_thickness,
            arm,
        )

    @property
    def plane_form_factor(self) -> float:
        """Y_I in σ = F_t / (b m Y): plane sections, load at the tip with its radial part."""
        tension, compression, _ = self._bending(self.radius + self.addendum)
        return 1 / max(tension - compression, tension / 2)

    def root_factors(self, load_radius: float) -> tuple[float, float]:
        """Y_F and Y_S by method B of ISO 6336-3."""
        form, _, arm = self._bending(load_radius)
        root = self.root_section
        squatness, notch = root.thickness / arm, max(root.thickness / (2 * root.fillet_radius), 1)
        return form, (1.2 + 0.13 * squatness) * notch ** (1 / (1.21 + 2.3 / squatness))


def base_helix_cosine(geometry: Geometry) -> float:
    """cos β_b as the virtual spur gear needs it. The middle of an arc tooth is a spur tooth."""
    return math.cos(geometry.base_helix_angle) if geometry.stage.kind == "helical" else 1.0


def generated_tooth(geometry: Geometry, index: int) -> Tooth:
    """The (virtual) spur tooth of the first gear (index 0) or the second."""
    stage, circles = geometry.stage, geometry.circles[index]
    alpha = math.radians(stage.pressure_angle_deg)
    full_round = (
        (math.pi / 4 - stage.rack_dedendum * math.tan(alpha)) * math.cos(alpha) / (1 - math.sin(alpha))
    )
    corner = stage.rack_tip_radius
    if circles.teeth < 0:
        # The rack that stands for a pinion cutter, by ISO 6336-3.
        corner = min(corner, CUTTER_TIP_RADIUS)
        corner += (stage.rack_dedendum - corner) ** 1.95 / (3.156 * 1.036**CUTTER_TEETH)
    return Tooth(
        teeth=2 * circles.reference / (geometry.module * base_helix_cosine(geometry) ** 2),
        shift=geometry.gears[index].profile_shift,
        addendum=(circles.tip - circles.reference) / geometry.module,
        pressure_angle=alpha,
        dedendum=stage.rack_dedendum,
        corner_radius=max(0.0, min(corner, full_round)),
    )
