"""Oil, the film that it forms between two flanks, and the wear that the film lets through."""

import math

import numpy as np

from models.arrays import Floats
from models.materials import Oil

COLDEST_C, HOTTEST_C = -40.0, 200.0
# For each base: the density at 15 °C in kg/m³, if not mineral oil's, and the constants of α.
_BASES = {
    "mineral": (None, 2.657e-8, 0.1348),
    "pao": (860.0, 1.466e-8, 0.0507),
    "polyglycol": (1050.0, 1.392e-8, 0.1572),
}

# The film law, in mm²/N at REFERENCE_HV. docs/model.md says how little each figure rests on.
REFERENCE_HV = 650.0
BARE_WEAR = 1.26e-11
DIRT_WEAR = {"sealed": 1e-14, "dusty": 4e-12}
BARE_FILM_RATIO = 0.05
# Under this the peaks of the two flanks' roughness touch, by the customary rule.
THIN_FILM_RATIO = 1.0
FILM_LOAD_EXPONENT = -0.13


def viscosity_pa_s(oil: Oil, temperature_c: Floats) -> Floats:
    """η = ν ρ. By ASTM D341, log log(ν + 0.7) is a line in log(θ + 273), through 40 and 100 °C.

    >>> viscosity_pa_s(Oil(viscosity_40=220, viscosity_100=19), np.array([60.0])).round(5).tolist()
    [0.06901]
    """
    at_40, at_100 = math.log(oil.at_40 + 0.7), math.log(oil.at_100 + 0.7)
    slope = math.log(at_100 / at_40) / math.log(373 / 313)
    kinematic = np.exp(at_40 * ((temperature_c + 273) / 313) ** slope) - 0.7
    density = (_BASES[oil.base][0] or 43.37 * math.log10(oil.at_40) + 805.5) - 0.7 * (temperature_c - 15)
    return np.asarray(1e-6 * kinematic * density)


def pressure_viscosity(oil: Oil, temperature_c: Floats) -> Floats:
    """α = a η38^b (1 + 516 (1 / (θ + 273) - 1 / 311)) in m²/N, from ISO/TS 6336-22.

    >>> (1e8 * pressure_viscosity(Oil(), np.array([60.0]))).round(3).tolist()
    [1.93]
    """
    _, factor, power = _BASES[oil.base]
    at_38 = factor * float(viscosity_pa_s(oil, np.array(38.0))) ** power
    return np.asarray(at_38 * (1 + 516 * (1 / (temperature_c + 273) - 1 / 311)))


def oil_factor(oil: Oil, temperature_c: Floats) -> Floats:
    """α^0.6 η^0.7: all that the film takes from the oil. NaN stands for the design's temperature."""
    known_c = np.clip(
        np.where(np.isnan(temperature_c), oil.temperature_c, temperature_c), COLDEST_C, HOTTEST_C
    )
    return np.asarray(pressure_viscosity(oil, known_c) ** 0.6 * viscosity_pa_s(oil, known_c) ** 0.7)


def film_um(oil: float, radius_mm: float, rolling_m_s: float, stress_mpa: float, compliance: float) -> float:
    """h = 1.6 R (α E')^0.6 (η u / (E' R))^0.7 (2π p² / E'²)^-0.13, with E' = 2 / θ and `oil_factor`.

    This is the film of ISO/TS 6336-22 without its flash heating.
    """
    modulus_pa, radius_m = 2e6 / compliance, radius_mm / 1000
    load = (2 * math.pi * (1e6 * stress_mpa / modulus_pa) ** 2) ** FILM_LOAD_EXPONENT
    return float(1.6e6 * oil * radius_m**0.3 * modulus_pa**-0.1 * rolling_m_s**0.7 * load)


def wear_share(film_ratio: Floats, enclosure: str) -> Floats:
    """min(1, (0.05 / λ)²) + k_dirt / k_bare: Archard's k over that of bare, clean flanks. Ours.

    >>> wear_share(np.array([0.0, 0.5]), "sealed").round(4).tolist()
    [1.0008, 0.0108]
    """
    touching = BARE_FILM_RATIO / np.maximum(film_ratio, BARE_FILM_RATIO)
    return np.asarray(touching * touching + DIRT_WEAR[enclosure] / BARE_WEAR)


def share_at_other_load(share: Floats, factor: float, enclosure: str) -> Floats:
    """A mean `wear_share` at `factor` times the load. Flanks that are bare are taken to stay so."""
    dirt = DIRT_WEAR[enclosure] / BARE_WEAR
    touching = np.maximum(share - dirt, 0)
    scaled = np.minimum(touching * factor ** (-2 * FILM_LOAD_EXPONENT), 1)
    return np.where(touching > 0.999, touching, scaled) + dirt
