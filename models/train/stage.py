"""One stage in its gearbox: geometry, contact at the rating, and the tables that depend on speed and load."""

import numpy as np

from models.arrays import Floats
from models.design import Design
from models.geometry.pair import contact_path, pair_geometry
from models.train.contact import compliance, contact_length, peak_pressure, reduced_radius
from models.train.dynamics import speed_table
from models.train.load_sharing import unevenness

# A centre distance this many modules short of what the shifts imply is more than a drawing's rounding.
NOTABLE_SHORTFALL = 0.02


class StageModel:
    """Forces and pressures here are at the rated torque, with `load_factor` and without K_v."""

    def __init__(self, design: Design, index: int, points: int) -> None:
        self.stage = stage = design.stages[index]
        self.rated_torque_nm = design.rated_torque_nm  # at the input shaft
        self.upstream_ratio, self._upstream_efficiency = 1.0, 1.0
        for earlier in design.stages[:index]:
            self.upstream_ratio *= earlier.ratio
            self._upstream_efficiency *= earlier.efficiency

        self.geometry = geometry = pair_geometry(stage)
        self.path = contact_path(geometry, points)
        self.pinion_torque_nm = design.rated_torque_nm * self.upstream_ratio * self._upstream_efficiency
        moment_nmm = 1000 * design.load_factor * self.pinion_torque_nm / stage.load_paths
        self.tangential_force_n = moment_nmm / geometry.circles[0].reference
        force_n = moment_nmm / geometry.circles[0].base
        self.contact_length_mm = contact_length(geometry, self.path)
        self.line_load = force_n / (self.contact_length_mm * stage.pairs_in_mesh)
        radius = reduced_radius(*geometry.curvature_radii(self.path.roll))
        self.pressure_mpa = peak_pressure(self.line_load, radius, compliance(stage))

        # Shifts can move the pitch point to where two pairs share the load; pits then start beside it.
        fully_loaded = self.path.pairs == self.path.pairs.min()
        distance = np.where(fully_loaded, np.abs(self.path.roll - geometry.pitch_point), np.inf)
        self.pitch_pressure_mpa = float(self.pressure_mpa[distance.argmin()])

        self.speed_table = (
            speed_table(geometry, stage.dynamics, self.upstream_ratio) if stage.dynamics else None
        )
        self.unevenness = unevenness(geometry, force_n)

    @property
    def notes(self) -> tuple[str, ...]:
        geometry = self.geometry
        if (
            geometry.shifts_centre_distance - geometry.centre_distance
            < NOTABLE_SHORTFALL * self.stage.module_mm
        ):
            return ()
        return (
            f"The profile shifts imply a centre distance of {geometry.shifts_centre_distance:.3f} mm. "
            f"The given {geometry.centre_distance:g} mm is used, which needs teeth cut thinner than nominal.",
        )

    def k_v(self, speed_rpm: Floats) -> Floats:
        """The dynamic factor at these speeds of the input shaft."""
        return self.speed_table.at(speed_rpm) if self.speed_table else np.ones(np.shape(speed_rpm))

    def load(self, torque_nm: Floats, speed_rpm: Floats) -> Floats:
        """K_v times this stage's torque, over its rated torque, from the signed load of the input shaft."""
        load = np.abs(torque_nm) / self.rated_torque_nm * self.k_v(speed_rpm)
        if self._upstream_efficiency == 1:
            return load
        # In braking the power enters at the output, so the losses come after this stage, not before it.
        return np.where(torque_nm * speed_rpm < 0, load / self._upstream_efficiency**2, load)
