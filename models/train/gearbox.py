"""A whole gearbox: from samples of load to exposure, and from exposure to wear.

G counts the gears, in the order of `Design.gear_ids`; the flank axis is (drive, coast); C counts the
channels of `models.arrays`; P the points of a wear profile. Loads are signed, at the input shaft.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from models.arrays import BENDING, CHANNELS, COAST, DRIVE, FLANKS, PITTING, WEAR, WORK, Floats
from models.design import Design, DesignError
from models.geometry.pair import PATH_POINTS
from models.train.gear import GearModel
from models.train.stage import StageModel
from models.wear.growth import WearGrowth

__all__ = [
    "BENDING",
    "CHANNELS",
    "COAST",
    "DRIVE",
    "FLANKS",
    "PITTING",
    "WEAR",
    "WORK",
    "GearModel",
    "GearboxModel",
    "build_model",
]

# True wear can be far slower than the model's, so a projection runs this many lives ahead.
PROJECTED_LIVES = 30


class GearboxModel:
    """The tables of one design. It holds no state, so all gearboxes of that design share it."""

    def __init__(self, design: Design, points: int = PATH_POINTS) -> None:
        self.design = design
        self.gear_ids = design.gear_ids
        self.stages: tuple[StageModel, ...] = ()
        self.gears: tuple[GearModel, ...] = ()
        for index, stage in enumerate(design.stages):
            try:
                model = StageModel(design, index, points)
                self.gears += tuple(GearModel(model, side, design.min_bending_safety) for side in (0, 1))
            except DesignError as error:
                raise DesignError(f"stage {stage.name}: {error}") from None
            self.stages += (model,)
        self._points = points
        self._growth = WearGrowth([gear.wear for gear in self.gears])
        self._reach_mm = PROJECTED_LIVES * np.array([gear.end_depth_mm for gear in self.gears])
        self.resonant_bands_rpm = tuple(
            sorted(
                (low, high, model.stage.name)
                for model in self.stages
                if model.speed_table
                for low, high in model.speed_table.bands_rpm
            )
        )
        rated_hour = np.array([[design.rated_torque_nm], [design.rated_speed_rpm], [3600.0]])
        self.rated_exposure_per_hour: Floats = self.exposure(*rated_hour)[0]
        self.rated_exposure_per_hour.flags.writeable = False

    def exposure(self, torque_nm: Floats, speed_rpm: Floats, seconds: Floats) -> Floats:
        """What each sample adds, (n, G, 2, C). The sign of the torque picks the flank."""
        input_turns = np.abs(speed_rpm) * seconds / 60
        loads = {model: model.load(torque_nm, speed_rpm) for model in self.stages}
        sums = np.empty((len(self.gears), CHANNELS, len(input_turns)))
        for row, gear in zip(sums, self.gears, strict=True):
            turns = input_turns * gear.turns_per_input_turn
            np.multiply(gear.exposure_per_turn(loads[gear.stage_model]), turns, out=row)
        exposure = np.zeros((len(input_turns), len(self.gears), len(FLANKS), CHANNELS))
        exposure[np.arange(len(input_turns)), :, np.where(torque_nm < 0, COAST, DRIVE)] = sums.transpose(
            2, 0, 1
        )
        return exposure

    def scale_load(self, exposure: Floats, factor: float) -> Floats:
        """The same duty (..., G, 2, C) at `factor` times the torque.

        Wear and bending are exact. Pitting is scaled as at the equivalent torque: exact for a steady load.
        """
        scaled = np.empty_like(exposure)
        for index, gear in enumerate(self.gears):
            own = exposure[..., index, :, :]
            load = gear.equivalent_load(own)
            before, after = gear.exposure_per_turn(load), gear.exposure_per_turn(load * factor)
            gain = np.divide(after, before, out=np.zeros_like(after), where=before > 0)
            scaled[..., index, :, :] = own * np.moveaxis(gain, 0, -1)
        return scaled

    def new_depth(self) -> Floats:
        """The wear profiles (G, 2, P) of new gears, in mm, from the entry of contact to its exit."""
        return np.zeros((len(self.gears), len(FLANKS), self._points))

    def advance(self, depth: Floats, exposure: Floats) -> Floats:
        """The profiles after `exposure` (G, 2, C); or after each of (H, G, 2, C), all from `depth`."""
        return self._growth.advance(depth, exposure[..., WEAR])

    def project(self, depth: Floats, exposure_per_hour: Floats) -> tuple[Floats, Floats]:
        """Hours (N,) from 0 and the deepest wear (N, G, 2) under steady duty, for linear interpolation."""
        return self._growth.project(depth, exposure_per_hour[..., WEAR], self._reach_mm)

    def is_resonant(self, speed_rpm: Floats) -> NDArray[np.bool_]:
        speed = np.abs(speed_rpm)
        resonant = np.zeros(np.shape(speed), dtype=np.bool_)
        for low, high, _ in self.resonant_bands_rpm:
            resonant |= (speed > low) & (speed <= high)
        return resonant


@lru_cache(maxsize=256)
def build_model(design: Design) -> GearboxModel:
    """The design's model, built once. Raises DesignError if its teeth cannot run or a constant is missing."""
    return GearboxModel(design)
