"""The oil film of each mesh over the recent duty, or at the rating until there is one."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Floats
from models.design import Design
from models.train.gearbox import build_model
from models.train.lubrication import MeshFilm, mesh_films


@dataclass(frozen=True)
class OilFilms:
    meshes: list[MeshFilm]
    # Of running; 0 if the films are those of the rating.
    hours: float
    # The share of them with a measured temperature, and its mean.
    measured_pct: float
    mean_c: float | None


def oil_films(design: Design, cells: Floats) -> OilFilms:
    """`cells` are rows of torque, speed, seconds and oil temperature."""
    model, (_, _, seconds, oil_c) = build_model(design), cells
    if not (meshes := mesh_films(model, *cells)):
        rated = np.array([[design.rated_torque_nm], [design.rated_speed_rpm], [1], [np.nan]])
        return OilFilms(mesh_films(model, *rated), 0.0, 0.0, None)
    known = ~np.isnan(oil_c) & (seconds > 0)
    mean_c = float(np.average(oil_c[known], weights=seconds[known])) if known.any() else None
    return OilFilms(meshes, seconds.sum() / 3600, 100 * seconds[known].sum() / seconds.sum(), mean_c)
