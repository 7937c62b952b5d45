"""How thick each mesh's oil film is over a duty, and which part of the duty runs on too thin a one."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.train.gearbox import GearboxModel
from models.wear.film import THIN_FILM_RATIO


@dataclass(frozen=True)
class MeshFilm:
    gears: tuple[str, ...]
    # The thinnest of the duty, and the median over its time under load.
    film_um: float
    film_ratio: float
    usual_film_um: float
    usual_film_ratio: float
    # The share of that time with a film ratio under 1, and that part's input speeds and oil temperatures.
    thin_pct: float
    thin_rpm: tuple[float, float] | None
    thin_oil_c: tuple[float, float] | None

    @property
    def thin_part(self) -> str:
        """In words, or empty if there is none."""
        if self.thin_rpm is None or self.thin_oil_c is None:
            return ""
        rpm, oil_c = (
            " to ".join(dict.fromkeys(f"{value:,.{abs(value) < 10:d}f}" for value in span))
            for span in (self.thin_rpm, self.thin_oil_c)
        )
        return f"{self.thin_pct:.3g} % of the time under load, at {rpm} rpm with the oil at {oil_c} °C"


def mesh_films(
    model: GearboxModel, torque_nm: Floats, speed_rpm: Floats, seconds: Floats, oil_c: Floats
) -> list[MeshFilm]:
    """One for each mesh, or none if the duty never turns under load. NaN is the design's temperature."""
    oil_c = np.where(np.isnan(oil_c), model.design.lubricant.temperature_c, oil_c)
    duty = np.array([torque_nm, speed_rpm, seconds, oil_c])
    torque_nm, speed_rpm, seconds, oil_c = duty[:, torque_nm * speed_rpm * seconds != 0]
    if not len(seconds):
        return []
    films = []
    for mesh, ratio in zip(model.meshes, model.film_ratios(torque_nm, speed_rpm, oil_c), strict=True):
        thin, least = ratio < THIN_FILM_RATIO, float(ratio.min())
        usual = float(np.quantile(ratio, 0.5, weights=seconds, method="inverted_cdf"))
        rpm, warmth = (
            (float(values[thin].min()), float(values[thin].max())) if thin.any() else None
            for values in (np.abs(speed_rpm), oil_c)
        )
        thin_pct = float(100 * seconds[thin].sum() / seconds.sum())
        ra_um = mesh.roughness_um
        films.append(
            MeshFilm(mesh.gear_ids, least * ra_um, least, usual * ra_um, usual, thin_pct, rpm, warmth)
        )
    return films
