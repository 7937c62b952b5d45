"""Contact stress and strength by method B of ISO 6336-2:2006. Units: mm, N, MPa, m/s and µm.

The formulas are known from other programs' transcriptions and reports, not from the standard's own text.
"""

import math
from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.design import Gear
from models.geometry.pair import Geometry
from models.materials import HV_PER_HB
from models.strength.pitting import ContactCurve, contact_curve

STATIC_CYCLES, LAST_CYCLES, LAST_LIFE_FACTOR = 1e5, 1e10, 0.85


def contact_ratio_factor(contact_ratio: float, overlap_ratio: float) -> float:
    """Z_ε = sqrt((4 - ε_α) / 3 · (1 - ε_β) + ε_β / ε_α), with ε_β at most 1.

    >>> round(contact_ratio_factor(1.115, 0), 3)
    0.981
    """
    overlap = min(overlap_ratio, 1)
    return math.sqrt(max(4 - contact_ratio, 1) / 3 * (1 - overlap) + overlap / contact_ratio)


def nominal_contact_stress_mpa(geometry: Geometry, tangential_force_n: float) -> float:
    """σ_H0 = Z_H Z_E Z_ε Z_β sqrt(F_t (u + 1) / (d1 b u)), with Z_β = 1 / sqrt(cos β)."""
    working, ratio = geometry.working_angle, geometry.ratio
    zone = math.sqrt(2 * math.cos(geometry.base_helix_angle) / math.tan(working))
    zone /= math.cos(geometry.transverse_angle)
    elasticity = 1 / math.sqrt(math.pi * geometry.compliance)
    factors = zone * elasticity * contact_ratio_factor(geometry.contact_ratio, geometry.overlap_ratio)
    area = 2 * geometry.circles[0].reference * geometry.stage.face_width_mm
    return factors * math.sqrt(
        tangential_force_n * (ratio + 1) / (area * ratio * math.cos(geometry.helix_angle))
    )


def single_contact_factor(geometry: Geometry, index: int) -> float:
    """Z_B (index 0) or Z_D (1): the stress at the inner point of single contact, over the pitch point's."""
    if geometry.circles[index].teeth < 0:
        return 1.0
    shared = math.floor(geometry.contact_ratio) * geometry.base_pitch
    inner = geometry.entry + shared if index else geometry.exit - shared
    at_pitch, at_inner = geometry.rolls(np.array([geometry.pitch_point, inner])).prod(axis=0)
    factor = math.sqrt(at_pitch / at_inner)
    return max(1.0, factor - min(geometry.overlap_ratio, 1) * (factor - 1))


def _softness(limit_mpa: float) -> float:
    """From 0 at σ_Hlim of 1200 and over to 1 at 850 and under: how much the oil film matters."""
    return min(max((1200 - limit_mpa) / 350, 0.0), 1.0)


def lubricant_factor(limit_mpa: float, viscosity_40: float) -> float:
    """Z_L = C + 4 (1 - C) / (1.2 + 134 / ν40)², with C from 0.83 to 0.91 by the softer gear's σ_Hlim.

    >>> round(lubricant_factor(1500, 220), 3)
    1.02
    """
    least = 0.91 - 0.08 * _softness(limit_mpa)
    return least + 4 * (1 - least) / (1.2 + 134 / viscosity_40) ** 2


def velocity_factor(limit_mpa: float, speed_m_s: Floats) -> Floats:
    """Z_V = C + 2 (1 - C) / sqrt(0.8 + 32 / v), with C from 0.85 to 0.93.

    >>> velocity_factor(700, np.array([0.0, 1.6])).round(3).tolist()
    [0.85, 0.916]
    """
    least = 0.93 - 0.08 * _softness(limit_mpa)
    return least + 2 * (1 - least) * np.sqrt(speed_m_s / (0.8 * speed_m_s + 32))


def roughness_factor(limit_mpa: float, rz_um: float, radius_mm: float) -> float:
    """Z_R = (3 / Rz10)^C, with Rz10 = Rz (10 / ρ)^(1/3) and C from 0.15 to 0.08.

    >>> round(roughness_factor(1500, 4.8, 101.4), 3)
    1.024
    """
    return float((3 / (rz_um * math.cbrt(10 / radius_mm))) ** (0.08 + 0.07 * _softness(limit_mpa)))


def work_hardening_factor(own: Gear, mate: Gear, radius_mm: float, viscosity_speed: float) -> float:
    """Z_W of a gear that is not surface-hardened, against a harder mate. `viscosity_speed` is ν40 · v."""
    if own.material.is_surface_hardened or own.material.kind == "cast_iron":
        return 1.0
    if not mate.material.is_surface_hardened:
        harder = min(mate.material.vickers / own.material.vickers, 1.7)
        more_teeth = min(max(own.teeth / mate.teeth, 1), 20) - 1
        return 1 + (0.00898 * harder - 0.00829) * more_teeth if harder >= 1.2 else 1.0
    rz_um = (
        mate.rz_um * (1500 * 10 / (radius_mm * viscosity_speed)) ** 0.33 * (mate.rz_um / own.rz_um) ** 0.66
    )
    brinell = min(max(own.material.vickers / HV_PER_HB, 130), 470)
    return max(1.0, float((1.2 - (brinell - 130) / 1700) * (3 / min(max(rz_um, 3), 16)) ** 0.15))


@dataclass(frozen=True)
class ContactStrength:
    """What one gear's flank can bear in one mesh. No pitting is permitted, and Z_X is 1."""

    limit_mpa: float  # σ_Hlim Z_L Z_R Z_W
    softer_limit_mpa: float
    static_mpa: float
    knee_cycles: float

    def reference_mpa(self, speed_m_s: Floats) -> Floats:
        return self.limit_mpa * velocity_factor(self.softer_limit_mpa, speed_m_s)

    def curve(self, speed_m_s: float) -> ContactCurve:
        """The life factor Z_NT as two slopes: from the static strength to the knee, and on to 0.85."""
        reference = float(self.reference_mpa(np.array(speed_m_s)))
        before = math.log(self.knee_cycles / STATIC_CYCLES) / math.log(max(self.static_mpa / reference, 1.1))
        after = math.log(self.knee_cycles / LAST_CYCLES) / math.log(LAST_LIFE_FACTOR)
        return ContactCurve(reference, self.knee_cycles, before, after)

    def safety(self, stress_mpa: Floats, speed_m_s: Floats, cycles: Floats) -> float:
        """S_H: the factor on all stresses at which Miner's sum is 1, as in ISO 6336-6. Infinite if idle."""
        loaded = stress_mpa * cycles > 0
        if not loaded.any():
            return math.inf
        stress_mpa, speed_m_s, cycles = stress_mpa[loaded], speed_m_s[loaded], cycles[loaded]
        curve = self.curve(
            float(np.average(speed_m_s, weights=cycles * (stress_mpa / stress_mpa.max()) ** 6))
        )
        ratio = stress_mpa / self.reference_mpa(speed_m_s)
        low, high = LAST_LIFE_FACTOR / float(ratio.max()), self.static_mpa / float(stress_mpa.max())
        for _ in range(30):
            middle = math.sqrt(low * high)
            damage = cycles @ curve.damage_per_cycle(middle * ratio * curve.limit_mpa)
            low, high = (low, middle) if damage > 1 else (middle, high)
        return low


def contact_strength(
    geometry: Geometry, index: int, viscosity_40: float, speed_m_s: float
) -> ContactStrength:
    own, mate = geometry.gears[index], geometry.gears[1 - index]
    limit = contact_curve(own.material).limit_mpa
    softer = min(limit, contact_curve(mate.material).limit_mpa)
    radius = geometry.pitch_radius_of_curvature
    factors = (
        lubricant_factor(softer, viscosity_40)
        * roughness_factor(softer, (own.rz_um + mate.rz_um) / 2, radius)
        * work_hardening_factor(own, mate, radius, viscosity_40 * speed_m_s)
    )
    static, knee = (1.3, 2e6) if own.material.kind in ("nitrided", "cast_iron") else (1.6, 5e7)
    knee = min(max(own.material.contact_knee_cycles or knee, 1e6), 1e9)
    return ContactStrength(limit * factors, softer, limit * static, knee)
