"""One gear in its gearbox: thinning, strength, pitting and the limits of its life.

Torques and speeds are those of the gearbox's input shaft.
"""

import math
from typing import Literal, TypeVar, overload

import numpy as np

from models.arrays import BENDING, CHANNELS, PITTING, WEAR, WORK, Floats
from models.design import DesignError
from models.geometry.gauges import Gauges
from models.geometry.outline import ToothOutline, tooth_outline
from models.geometry.pair import normal_thickness_mm
from models.geometry.tooth import generated_tooth
from models.strength import bending
from models.strength.pitting import contact_curve
from models.strength.worn_tooth import END_OF_LIFE_PCT, HARMLESS_WEAR_PCT, k_u_caveat, worn_tooth_rule
from models.train.stage import StageModel
from models.wear.laws import flank_wear

Limit = Literal["wear_limit", "thinning", "bending"]
Quantity = TypeVar("Quantity", float, Floats)


def hours_to_reach(hours: Floats, values: Floats, level: float) -> float:
    """When a rising curve first reaches `level`: 0 if it has, infinity if it never does.

    >>> hours_to_reach(np.array([0.0, 100.0]), np.array([1.0, 3.0]), 2.0)
    50.0
    """
    after = int((values >= level).argmax())
    if after == 0:
        return 0.0 if values[0] >= level else math.inf
    return float(np.interp(level, values[after - 1 : after + 1], hours[after - 1 : after + 1]))


class GearModel:
    def __init__(self, stage_model: StageModel, index: int, min_bending_safety: float) -> None:
        stage, geometry = stage_model.stage, stage_model.geometry
        self.stage_model = stage_model
        self.gear = gear = stage.gears[index]
        self.id = stage.gear_ids[index]
        self.module_mm = stage.module_mm
        self.min_bending_safety = min_bending_safety
        self.turns_per_input_turn = 1 / (stage_model.upstream_ratio * (stage.ratio if index else 1))

        self.wear = flank_wear(geometry, index, stage_model.path.roll, stage_model.line_load)
        self.circles = geometry.circles[index]
        # Where each point of a wear profile lies, over the reference circle.
        self.height_mm: Floats = (
            np.hypot(geometry.rolls(stage_model.path.roll)[index], self.circles.base) - self.circles.reference
        )
        self.new_thickness_mm = normal_thickness_mm(stage, gear)
        self._thinning_per_depth = gear.pitch_wear_ratio / math.cos(math.radians(stage.pressure_angle_deg))
        self.depth_per_thinning = 1 / self._thinning_per_depth
        self.backlash_per_thinning = math.cos(math.radians(stage.pressure_angle_deg))
        self.backlash_limit_mm = stage.backlash_limit_mm
        self.mates: tuple[str, ...] = (stage.gear_ids[1 - index],)
        # The factor, either way, by which an unmeasured gear's true rate may differ from the model's.
        self.rate_doubt = 3.0
        self.wear_limit_mm = gear.wear_limit_mm
        self.thinning_limit_pct = min(
            END_OF_LIFE_PCT, 100 * (gear.thinning_limit_mm or math.inf) / self.new_thickness_mm
        )
        self.end_depth_mm = min(gear.wear_limit_mm or math.inf, self._depth_at(self.thinning_limit_pct))
        self._gauges = Gauges(
            gear.teeth,
            stage.module_mm,
            math.radians(stage.pressure_angle_deg),
            math.radians(stage.helix_angle_deg),
            self.new_thickness_mm,
            stage.face_width_mm,
            self.circles,
        )

        self.tooth = generated_tooth(geometry, index)
        if self.tooth.flank[0].min() <= 0:
            raise DesignError(f"the rack cuts right through the teeth of {self.id}: raise its profile_shift")
        self.worn_tooth_rule = worn_tooth_rule(gear, self.tooth.plane_form_factor)
        self.k_u_note = k_u_caveat(stage, gear)
        self.size_factor = bending.size_factor(gear.material, stage.module_mm)
        self.rated_root_stress_mpa = bending.root_stress_mpa(
            geometry, self.tooth, stage_model.tangential_force_n
        )
        self.bending_limit_mpa = bending.bending_limit_mpa(gear.material) * self.size_factor
        self.static_strength_mpa = bending.static_strength_mpa(gear.material) * self.size_factor
        self._bending_slope = bending.bending_slope(gear.material)

        self.contact_curve = contact_curve(gear.material)
        self._unevenness = stage_model.unevenness[index]
        self.tooth_damage_shares = self._unevenness.tooth_shares

    @property
    def notes(self) -> tuple[str, ...]:
        """Where this gear lies outside what the strength formulas were tested on. See also `k_u_note`."""
        notes = []
        if bending.size_is_extrapolated(self.gear.material, self.module_mm):
            notes.append(
                f"The size factor is extrapolated: tests reach module 20, and this is {self.module_mm:g}."
            )
        if self.tooth.is_undercut:
            notes.append(
                "The rack undercuts these teeth, so contact near the root may be shorter than calculated."
            )
        elif self.height_mm.min() < self.tooth.form_height * self.module_mm:
            notes.append(
                "The mate's tip reaches the root fillet: check the shifts and the rack against the drawing."
            )
        return tuple(notes)

    def relative_wear_pct(self, drive_plus_coast_mm: Quantity) -> Quantity:
        """ΔS: the thickness lost on the reference circle, from the deepest wear of both flanks."""
        return drive_plus_coast_mm * (100 * self._thinning_per_depth / self.new_thickness_mm)

    def depth_from_thickness(self, thickness_mm: Quantity) -> Quantity:
        """Drive plus coast depth from a calliper reading; negative for a tooth thicker than nominal."""
        return (self.new_thickness_mm - thickness_mm) / self._thinning_per_depth

    def thinning_mm(self, method: str, value_mm: float, setting: float | None = None) -> float:
        """Thinning from the nominal size, by "thickness", "span", "over_pins" or "chord". See `Gauges`."""
        return self._gauges.thinning_mm(method, value_mm, setting)

    def _depth_at(self, relative_wear_pct: float) -> float:
        return relative_wear_pct / self.relative_wear_pct(1.0)

    @overload
    def k_u(self, relative_wear_pct: float, pitted: bool) -> float: ...
    @overload
    def k_u(self, relative_wear_pct: Floats, pitted: bool) -> Floats: ...
    def k_u(self, relative_wear_pct: float | Floats, pitted: bool) -> float | Floats:
        return _plain(self.worn_tooth_rule.k_u(np.asarray(relative_wear_pct, dtype=np.float64), pitted))

    @overload
    def k_h_alpha(self, torque_nm: float) -> float: ...
    @overload
    def k_h_alpha(self, torque_nm: Floats) -> Floats: ...
    def k_h_alpha(self, torque_nm: float | Floats) -> float | Floats:
        return _plain(self._unevenness.at(np.abs(np.asarray(torque_nm)) / self.stage_model.rated_torque_nm))

    def exposure_per_turn(self, load: Floats) -> Floats:
        """The channels (CHANNELS, ...) that one turn of this gear adds at `load`, K_v |T| over the rating."""
        sums = np.empty((CHANNELS, *load.shape))
        sums[WEAR] = load**self.wear.load_exponent
        pressure = self.stage_model.pitch_pressure_mpa * np.sqrt(load * self._unevenness.at(load))
        sums[PITTING] = self.contact_curve.damage_per_cycle(pressure)
        sums[WORK] = load
        sums[BENDING] = load ** (1 + self._bending_slope)
        return sums

    def equivalent_load(self, exposure: Floats) -> Floats:
        """The steady load (..., flank) that tires the root as the duty does.

        This is Miner's mean with each turn weighted by its load, so that idling hides nothing.
        """
        work = np.maximum(exposure[..., WORK], np.finfo(np.float64).tiny)
        load: Floats = (np.maximum(exposure[..., BENDING], 0) / work) ** (1 / self._bending_slope)
        return np.where(exposure[..., WORK] > 0, load, 0.0)

    def fatigue_safety(self, exposure: Floats) -> Floats:
        """At K_u = 1, for the worse flank of `exposure` (..., 2, C). Infinite without load."""
        return self._safety(self.bending_limit_mpa, self.equivalent_load(exposure).max(axis=-1))

    def static_safety(self, torque_nm: Floats, speed_rpm: Floats) -> Floats:
        """At K_u = 1, for each sample. Infinite without load."""
        return self._safety(self.static_strength_mpa, self.stage_model.load(torque_nm, speed_rpm))

    def _safety(self, strength_mpa: float, load: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return strength_mpa / self.rated_root_stress_mpa / load

    def first_limit(
        self, hours: Floats, deepest: Floats, fatigue_safety: float, pitted: bool
    ) -> tuple[float, Limit]:
        """When life ends along a projection `deepest` (N, flank), and why.

        If it never does, the hours are infinite and the cause is the limit at the least depth.
        """
        spare = fatigue_safety / self.min_bending_safety
        weak_pct = self.worn_tooth_rule.wear_pct_at(spare, pitted) if spare >= 1 else -math.inf
        both = deepest.sum(axis=1)
        limits: list[tuple[Floats, float, Limit]] = [
            (both, self._depth_at(self.thinning_limit_pct), "thinning")
        ]
        if weak_pct < self.thinning_limit_pct:
            limits.append((both, self._depth_at(weak_pct), "bending"))
        if self.wear_limit_mm is not None:
            limits.append((deepest.max(axis=1), self.wear_limit_mm, "wear_limit"))
        when, _, cause = min(
            (hours_to_reach(hours, wear, depth), depth, cause) for wear, depth, cause in limits
        )
        return when, cause

    def tooth_outline(self, depth: Floats) -> ToothOutline:
        """The new and the worn tooth, for profiles `depth` (flank, point)."""
        rising = slice(None, None, 1 if self.height_mm[0] < self.height_mm[-1] else -1)
        at_step = self.relative_wear_pct(float(depth.max(axis=1).sum())) > HARMLESS_WEAR_PCT
        return tooth_outline(self.tooth, self.module_mm, self.height_mm[rising], depth[:, rising], at_step)


def _plain(values: Floats) -> float | Floats:
    return values if values.ndim else float(values)
