"""The wear laws: depth lost in one pass at each point of a new flank, and how wear flattens the flank.

`fatigue` is the wear study's (Physicochemical Mechanics of Materials, 2012, no. 3), `archard` is classical,
and `film` is `archard` for bare flanks, whose dose `models.wear.film` scales.
"""

import math
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.geometry.pair import Geometry
from models.materials import Material
from models.refusals import DesignError
from models.train.contact import band_width, peak_pressure, reduced_radius
from models.wear.film import BARE_WEAR, REFERENCE_HV

CHORD_ANGLE = math.radians(4)
# Fitted to the published finding that curvature change lengthens the VL-10's life 1.3 times.
SCALED_CURVATURE_GAIN = 0.09
SHEAR_SHARE_OF_TENSILE_STRENGTH = 0.35


@dataclass(frozen=True, eq=False)
class FlankWear:
    """One gear's law along the path: depth per pass = per_pass · load^((1+m)/2) · (ρ/ρ_new)^((1-m)/2)."""

    per_pass_mm: Floats
    exponent: float  # m; 1 for Archard's law
    radius_mm: Floats  # the new flanks' radii of curvature (own, mate's)
    flattening: Floats  # G: growth of each of those per unit of its depth

    @property
    def load_exponent(self) -> float:
        return (1 + self.exponent) / 2


def flank_wear(geometry: Geometry, index: int, roll: Floats, line_load: Floats) -> FlankWear:
    """The law of the first gear (index 0) or the second at the places `roll`, under `line_load` in N/mm."""
    stage, law = geometry.stage, geometry.stage.wear_law
    material = geometry.gears[index].material
    radii = geometry.curvature_radii(roll)
    # Speeds per unit of the first gear's angular speed.
    rolling = geometry.rolls(roll) / np.array([[1], [geometry.ratio]])
    sliding = np.abs(rolling[0] - rolling[1])
    if law != "fatigue":
        bare = BARE_WEAR * (REFERENCE_HV / material.vickers) ** 2
        coefficient = bare if law == "film" else _constant(material, "archard_mm2_per_n", law)
        exponent, per_pass = 1.0, coefficient * line_load * sliding / rolling[index]
    else:
        resistance = _constant(material, "wear_resistance", law)
        exponent = _constant(material, "wear_exponent", law)
        contact = (line_load, reduced_radius(radii[0], radii[1]), geometry.compliance)
        path_mm = (
            band_width(*contact)
            * sliding
            / (geometry.circles[0].reference * math.sin(geometry.transverse_angle))
        )
        shear_strength = SHEAR_SHARE_OF_TENSILE_STRENGTH * material.tensile_mpa
        per_pass = (
            path_mm * (stage.friction * peak_pressure(*contact) / shear_strength) ** exponent / resistance
        )
    both = [index, 1 - index]
    return FlankWear(
        per_pass, exponent, radii[both], np.array([_flattening(geometry, n, roll) for n in both])
    )


def _constant(material: Material, key: str, law: str) -> float:
    value: float | None = getattr(material, key)
    if value is None:
        needed = "archard_mm2_per_n" if law == "archard" else "wear_resistance and wear_exponent"
        raise DesignError(
            f"material {material.name!r} has no {key}, which the {law} wear law needs: "
            f'give {needed} in its table, or use law = "film"'
        )
    return value


def _flattening(geometry: Geometry, index: int, roll: Floats) -> Floats:
    """G in ρ = ρ_new + G h. A depth h over a chord l changes the curvature by 8 h / l²."""
    stage = geometry.stage
    # A ring's hollow flank would close on the planet's, and the rule was not made for that.
    if stage.curvature == "off" or stage.wear_law == "film" or geometry.ratio < 0:
        return np.zeros_like(roll)
    angle = CHORD_ANGLE / (geometry.ratio if index else 1)
    if stage.curvature == "scaled":
        return np.full_like(roll, 2 * SCALED_CURVATURE_GAIN / angle**2)
    factor = geometry.gears[index].chord_factor
    if factor is None:
        raise DesignError(
            f'curvature = "chord" needs {geometry.roles[index]}.chord_factor, for which no value is '
            'published: give one, or use curvature = "scaled"'
        )
    chord_mm: Floats = 2 * geometry.rolls(roll)[index] * angle
    return 8 * factor / chord_mm**2
