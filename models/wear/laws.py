"""The wear laws: depth lost in one pass at each point of a new flank, and how wear flattens the flank."""

import math
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.design import DesignError, Material
from models.geometry.pair import Geometry
from models.train.contact import band_width, compliance, peak_pressure, reduced_radius

CHORD_ANGLE = math.radians(4)
# Fitted to the published finding that curvature change lengthens the VL-10's life 1.3 times.
SCALED_CURVATURE_GAIN = 0.09
SHEAR_SHARE_OF_TENSILE_STRENGTH = 0.35


@dataclass(frozen=True, eq=False)
class FlankWear:
    """One gear's law along the path: depth per pass = per_pass · load^((1+m)/2) · (ρ/ρ_new)^((1-m)/2)."""

    per_pass_mm: Floats
    exponent: float  # m; 1 for Archard's law
    radius_mm: Floats  # the new flank's own radius of curvature
    flattening: Floats  # G: growth of that radius per unit of depth

    @property
    def load_exponent(self) -> float:
        return (1 + self.exponent) / 2


def flank_wear(geometry: Geometry, index: int, roll: Floats, line_load: Floats) -> FlankWear:
    """The law of the pinion (index 0) or wheel (1) at the places `roll`, under `line_load` in N/mm."""
    stage = geometry.stage
    material = stage.gears[index].material
    radii = geometry.curvature_radii(roll)
    # Speeds per unit of the pinion's angular speed.
    rolling = geometry.rolls(roll) / np.array([[1], [stage.ratio]])
    sliding = np.abs(rolling[0] - rolling[1])
    if stage.law == "archard":
        exponent = 1.0
        per_pass = _constant(material, "archard_mm2_per_n", stage.law) * line_load * sliding / rolling[index]
    else:
        resistance = _constant(material, "wear_resistance", stage.law)
        exponent = _constant(material, "wear_exponent", stage.law)
        contact = (line_load, reduced_radius(radii[0], radii[1]), compliance(stage))
        path_mm = (
            band_width(*contact)
            * sliding
            / (geometry.circles[0].reference * math.sin(geometry.transverse_angle))
        )
        shear_strength = SHEAR_SHARE_OF_TENSILE_STRENGTH * material.tensile_strength_mpa
        per_pass = (
            path_mm * (stage.friction * peak_pressure(*contact) / shear_strength) ** exponent / resistance
        )
    return FlankWear(per_pass, exponent, radii[index], _flattening(geometry, index, roll))


def _constant(material: Material, key: str, law: str) -> float:
    value: float | None = getattr(material, key)
    if value is None:
        needed = "archard_mm2_per_n" if law == "archard" else "wear_resistance and wear_exponent"
        raise DesignError(
            f"material {material.name!r} has no {key}, which the {law} wear law needs: "
            f"give {needed} in the material's table, or choose another law"
        )
    return value


def _flattening(geometry: Geometry, index: int, roll: Floats) -> Floats:
    """G in ρ = ρ_new + G h. A depth h over a chord l changes the curvature by 8 h / l²."""
    stage = geometry.stage
    if stage.curvature == "off":
        return np.zeros_like(roll)
    angle = CHORD_ANGLE / (stage.ratio if index else 1)
    if stage.curvature == "scaled":
        return np.full_like(roll, 2 * SCALED_CURVATURE_GAIN / angle**2)
    factor = stage.gears[index].chord_factor
    if factor is None:
        raise DesignError(
            f'curvature = "chord" needs {("pinion", "wheel")[index]}.chord_factor, for which no value is '
            'published: give one, or use curvature = "scaled"'
        )
    chord_mm: Floats = 2 * geometry.rolls(roll)[index] * angle
    return 8 * factor / chord_mm**2
