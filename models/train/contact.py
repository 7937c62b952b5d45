"""Line load and Hertz contact, as the wear study has them. Units: mm, N, MPa."""

import math

import numpy as np

from models.arrays import Floats
from models.geometry.pair import ContactPath, Geometry


def least_contact_length(width_mm: float, contact_ratio: float, overlap: float, base_helix: float) -> float:
    """The least total length of a helical pair's lines of contact, b ε_α / cos β_b · (1 - g / (ε_α ε_β)).

    With a whole overlap ratio the length never changes:

    >>> least_contact_length(100, 1.5, 1.0, 0.0)
    150.0
    """
    across, along = contact_ratio % 1, overlap % 1
    loss = (1 - across) * (1 - along) if across + along > 1 else across * along
    # As the helix angle vanishes, g / ε_β tends to the fractional part of ε_α.
    return width_mm * (contact_ratio - (loss / overlap if overlap else across)) / math.cos(base_helix)


def contact_length(geometry: Geometry, path: ContactPath) -> Floats:
    """The length that carries the load, at each point of the path. Arc teeth count as two helical halves."""
    width = geometry.stage.face_width_mm
    if geometry.stage.kind != "spur":
        width = least_contact_length(
            width, geometry.contact_ratio, geometry.overlap_ratio, geometry.base_helix_angle
        )
    return width * path.pairs


def reduced_radius(pinion_mm: Floats, wheel_mm: Floats) -> Floats:
    """ρ = ρ1 ρ2 / (ρ1 + ρ2)."""
    return pinion_mm * wheel_mm / (pinion_mm + wheel_mm)


def peak_pressure(line_load: Floats, radius_mm: Floats, theta: float) -> Floats:
    """Hertz's p = sqrt(q / (π θ ρ)) in MPa, for a line load q in N/mm.

    >>> peak_pressure(np.array([100.0]), np.array([10.0]), 8.667e-6).round()
    array([606.])
    """
    return np.sqrt(line_load / (math.pi * theta * radius_mm))


def band_width(line_load: Floats, radius_mm: Floats, theta: float) -> Floats:
    """Hertz's 2 b_H = 4 sqrt(θ q ρ / π) in mm.

    >>> band_width(np.array([100.0]), np.array([10.0]), 8.667e-6).round(3)
    array([0.21])
    """
    return 4 * np.sqrt(theta * line_load * radius_mm / math.pi)
