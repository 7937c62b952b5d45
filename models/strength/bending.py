"""Root stress, bending strength and the size effect. Stresses in MPa."""

import math

from models.geometry.pair import Geometry
from models.geometry.tooth import Tooth, base_helix_cosine
from models.materials import Material

GREY_IRON_SIZE_COEFFICIENTS = (0.76, 1.18)
LARGEST_TESTED_MODULE_MM = 20.0
IRON_FATIGUE_SHARE_OF_STATIC = 0.3
# The share of its fatigue limit that is left to a tooth which is bent both ways, as in ISO 6336-5.
REVERSED_BENDING = 0.7


def root_factors(geometry: Geometry, tooth: Tooth) -> tuple[float, float]:
    """Y_F and Y_S, with the load at the outer point of single contact: ISO 6336-3, method B."""
    active_tip = tooth.radius + tooth.addendum - geometry.tip_rounding
    virtual_ratio = geometry.contact_ratio / base_helix_cosine(geometry) ** 2
    shared_length = math.pi * math.cos(tooth.pressure_angle) * max(virtual_ratio - 1, 0)
    roll = math.copysign(math.sqrt(max(active_tip**2 - tooth.base_radius**2, 0)), tooth.teeth) - shared_length
    return tooth.root_factors(tooth.radius_at(roll if tooth.teeth < 0 else max(roll, 0), tooth.base_radius))


def helix_factor(overlap_ratio: float, helix_angle_deg: float) -> float:
    """Y_β = 1 - ε_β β / 120° of ISO 6336-3:2006, with ε_β at most 1 and β at most 30°.

    >>> helix_factor(1.3, 24)
    0.8
    """
    return 1 - min(overlap_ratio, 1) * min(helix_angle_deg, 30) / 120


def root_stress_mpa(geometry: Geometry, tooth: Tooth, tangential_force_n: float) -> float:
    """σ_F = F_t / (b m) · Y_F Y_S Y_β. No credit is taken for the contact ratio beyond the load's place."""
    form, notch = root_factors(geometry, tooth)
    helix = helix_factor(geometry.overlap_ratio, math.degrees(geometry.helix_angle))
    return tangential_force_n / (geometry.stage.face_width_mm * geometry.module) * form * notch * helix


def size_factor(material: Material, module_mm: float) -> float:
    """The strength of a tooth of this module over that of a small one, at most 1.

    From a measured slope t, (5 (1 + (m - 5) t) / m)²; for cast iron, (a + b/m)², both from the size
    study's tests at m = 5 to 20; for steel, Y_X of ISO 6336-3.

    >>> iron = Material(name="iron", kind="cast_iron", tensile_strength_mpa=206, hardness_hb=200)
    >>> round(size_factor(iron, 20), 3)
    0.671
    """
    if material.size_slope is not None:
        factor = (5 * (1 + (module_mm - 5) * material.size_slope) / module_mm) ** 2
    elif material.size_coefficients is not None or material.kind == "cast_iron":
        floor, gain = material.size_coefficients or GREY_IRON_SIZE_COEFFICIENTS
        factor = (floor + gain / module_mm) ** 2
    elif material.is_surface_hardened:
        factor = max(1.05 - 0.01 * module_mm, 0.8)
    else:
        factor = max(1.03 - 0.006 * module_mm, 0.85)
    return min(factor, 1.0)


def size_is_extrapolated(material: Material, module_mm: float) -> bool:
    from_tests = material.kind == "cast_iron" or material.size_coefficients or material.size_slope is not None
    return bool(from_tests) and module_mm > LARGEST_TESTED_MODULE_MM


def static_strength_mpa(material: Material) -> float:
    return material.static_strength_mpa or material.tensile_mpa


def bending_limit_mpa(material: Material) -> float:
    """The root stress that is borne for ever: as given, σ_FE = 2 σ_Flim of ISO 6336-5, or customary."""
    if material.bending_limit_mpa is not None:
        return material.bending_limit_mpa
    if line := material.strength_class:
        return 2 * line.at(line.bending, material.vickers)
    if material.kind == "cast_iron":
        return IRON_FATIGUE_SHARE_OF_STATIC * static_strength_mpa(material)
    return 800.0 if material.kind == "carburised" else 1.75 * material.hardness


def bending_slope(material: Material) -> int:
    """The customary exponent of the root's fatigue curve."""
    return 9 if material.is_surface_hardened else 6
