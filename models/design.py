"""What a gearbox is made of. Field names are the keys of the config file."""

import math
import re
from dataclasses import dataclass
from typing import Literal

# Torque in N·m is this times the power in kW, over the speed in rpm.
NM_RPM_PER_KW = 30_000 / math.pi

MAX_STAGES = 8
MAX_TEETH = 1000
MAX_SLICES = 64
# Engagements in a cycle of tooth pairings, times slices: bounds the time and memory of the slice model.
MAX_SLICE_ENGAGEMENTS = 160_000


class DesignError(ValueError):
    """A design that cannot be built or calculated. The text names the key, the cause and the remedy."""


def _check_ranges(part: object, **ranges: tuple[float, float]) -> None:
    """Refuse a number outside its closed range, NaN included. Unset optional keys pass."""
    for key, (low, high) in ranges.items():
        given = getattr(part, key)
        for value in given if isinstance(given, tuple) else (given,):
            if value is not None and not low <= value <= high:
                raise DesignError(f"{key} = {value} is out of range: give a value from {low:g} to {high:g}")


@dataclass(frozen=True, kw_only=True)
class Material:
    """A gear material. Strength limits left unset follow from its kind and hardness."""

    name: str
    kind: Literal["through_hardened", "carburised", "cast_iron"] = "through_hardened"
    tensile_strength_mpa: float
    hardness_hb: float | None = None
    hardness_hrc: float | None = None
    elastic_modulus_mpa: float = 210_000.0
    poisson_ratio: float = 0.3
    density_kg_m3: float = 7850.0
    wear_resistance: float | None = None
    wear_exponent: float | None = None
    archard_mm2_per_n: float | None = None
    bending_limit_mpa: float | None = None
    contact_limit_mpa: float | None = None
    contact_knee_cycles: float | None = None
    static_strength_mpa: float | None = None
    size_coefficients: tuple[float, float] | None = None
    size_slope: float | None = None

    def __post_init__(self) -> None:
        _check_ranges(
            self,
            tensile_strength_mpa=(10, 5000),
            hardness_hb=(20, 800),
            hardness_hrc=(20, 72),
            elastic_modulus_mpa=(1000, 1e6),
            poisson_ratio=(0, 0.5),
            density_kg_m3=(500, 25_000),
            wear_resistance=(1, 1e15),
            wear_exponent=(1, 8),
            archard_mm2_per_n=(1e-20, 1e-4),
            bending_limit_mpa=(1, 5000),
            contact_limit_mpa=(1, 5000),
            contact_knee_cycles=(1e4, 1e10),
            static_strength_mpa=(10, 5000),
            size_coefficients=(0.01, 10),
            size_slope=(0, 0.2),
        )
        if not self.hardness:
            key = "hardness_hrc" if self.kind == "carburised" else "hardness_hb"
            raise DesignError(
                f"{key} is missing: the fatigue limits of a {self.kind} material follow from it, "
                "so give the flank's hardness"
            )

    @property
    def hardness(self) -> float:
        """On the scale of the kind's customary formulas: Rockwell C if carburised, otherwise Brinell."""
        return (self.hardness_hrc if self.kind == "carburised" else self.hardness_hb) or 0.0


@dataclass(frozen=True, kw_only=True)
class Gear:
    """One gear of a pair."""

    teeth: int
    profile_shift: float = 0.0
    material: Material
    wear_limit_mm: float | None = None
    tip_diameter_mm: float | None = None
    chord_factor: float | None = None
    pitch_wear_ratio: float = 1.0
    worn_form_factor: float | None = None
    worn_form_slope: float = 0.0075
    pitch_errors_um: tuple[float, ...] = ()
    pitch_error_sd_um: float = 0.0
    thickness_allowance_mm: float = 0.0
    thinning_limit_mm: float | None = None
    pitted_limit_pct: float = 20.0

    def __post_init__(self) -> None:
        _check_ranges(
            self,
            teeth=(6, MAX_TEETH),
            profile_shift=(-2, 3),
            wear_limit_mm=(0.001, 100),
            tip_diameter_mm=(0.1, 2e5),
            chord_factor=(0, 1e7),
            pitch_wear_ratio=(0.01, 2),
            worn_form_factor=(0.05, 2),
            worn_form_slope=(0.001, 0.02),
            pitch_errors_um=(-2000, 2000),
            pitch_error_sd_um=(0, 500),
            thickness_allowance_mm=(0, 20),
            thinning_limit_mm=(0.001, 100),
            pitted_limit_pct=(0.1, 100),
        )
        if self.pitch_errors_um and len(self.pitch_errors_um) != self.teeth:
            raise DesignError(
                f"pitch_errors_um has {len(self.pitch_errors_um)} values for {self.teeth} teeth: "
                "give one for each tooth"
            )
        if self.pitch_errors_um and self.pitch_error_sd_um:
            raise DesignError(
                "pitch_errors_um and pitch_error_sd_um are both set: keep the measured errors or the spread"
            )

    @property
    def has_pitch_errors(self) -> bool:
        return bool(self.pitch_error_sd_um) or any(self.pitch_errors_um)


@dataclass(frozen=True, kw_only=True)
class Dynamics:
    """The mesh of a spur stage as a mass on a spring. Stiffness is per mm of face width."""

    single_stiffness_n_per_mm_um: float = 17.2
    double_stiffness_n_per_mm_um: float = 28.4
    damping_ratio: float = 0.05
    pinion_inertia_kg_m2: float | None = None
    wheel_inertia_kg_m2: float | None = None
    max_dynamic_factor: float = 2.5
    resonant_factor: float = 1.6

    def __post_init__(self) -> None:
        single = self.single_stiffness_n_per_mm_um
        _check_ranges(
            self,
            single_stiffness_n_per_mm_um=(0.1, 100),
            double_stiffness_n_per_mm_um=(single, 2 * single),
            damping_ratio=(0.005, 0.5),
            pinion_inertia_kg_m2=(1e-12, 1e9),
            wheel_inertia_kg_m2=(1e-12, 1e9),
            max_dynamic_factor=(1, 10),
            resonant_factor=(1.01, 10),
        )


@dataclass(frozen=True, kw_only=True)
class Stage:
    """An external gear pair. The pinion is the gear on the input side."""

    name: str
    module_mm: float
    face_width_mm: float
    helix_angle_deg: float = 0.0
    arc_radius_mm: float | None = None
    pinion: Gear
    wheel: Gear
    pressure_angle_deg: float = 20.0
    rack_dedendum: float = 1.25
    rack_tip_radius: float = 0.38
    centre_distance_mm: float | None = None
    tip_rounding: float = 0.2
    load_paths: int = 1
    pairs_in_mesh: float = 1.0
    efficiency: float = 1.0
    friction: float = 0.06
    law: Literal["fatigue", "archard"] = "fatigue"
    curvature: Literal["scaled", "chord", "off"] = "scaled"
    dynamics: Dynamics | None = None
    misalignment_um: float = 0.0
    pitch_error_distribution: Literal["normal", "uniform"] = "normal"
    pitch_error_seed: int = 0
    slices: int = 16
    backlash_limit_mm: float | None = None

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z0-9_-]{1,40}", self.name):
            raise DesignError(
                f"name = {self.name!r} cannot go in a topic: use 1 to 40 letters, digits, _ and - for a stage"
            )
        _check_ranges(
            self,
            module_mm=(0.1, 100),
            face_width_mm=(0.5, 3000),
            helix_angle_deg=(0, 45),
            # At the least radius the tooth line meets the face's edge at 45 degrees.
            arc_radius_mm=(self.face_width_mm / math.sqrt(2), 1e5),
            pressure_angle_deg=(14, 30),
            rack_dedendum=(1, 1.5),
            rack_tip_radius=(0.05, 0.5),
            centre_distance_mm=(0.1, 2e5),
            tip_rounding=(0, 0.5),
            load_paths=(1, 16),
            pairs_in_mesh=(1, 4),
            efficiency=(0.5, 1),
            friction=(0.001, 1),
            misalignment_um=(0, 2000),
            pitch_error_seed=(0, 2**32),
            slices=(4, MAX_SLICES),
            backlash_limit_mm=(0.001, 200),
        )
        if self.arc_radius_mm is not None and self.helix_angle_deg:
            raise DesignError("arc_radius_mm and helix_angle_deg are both set: a tooth is one or the other")
        if self.dynamics is not None and self.kind != "spur":
            raise DesignError(
                f"dynamics is for spur teeth, and these are {self.kind}: remove it and let load_factor "
                "stand for the dynamic load"
            )
        if self.engagements * self.slice_count > MAX_SLICE_ENGAGEMENTS:
            raise DesignError(
                f"pitch errors on {self.pinion.teeth} and {self.wheel.teeth} teeth need {self.engagements} "
                f"engagements × {self.slice_count} slices, and the limit is {MAX_SLICE_ENGAGEMENTS}: "
                "lower slices, or remove the pitch errors"
            )

    @property
    def kind(self) -> Literal["spur", "helical", "arc"]:
        if self.arc_radius_mm is not None:
            return "arc"
        return "helical" if self.helix_angle_deg else "spur"

    @property
    def gears(self) -> tuple[Gear, Gear]:
        return self.pinion, self.wheel

    @property
    def gear_ids(self) -> tuple[str, str]:
        return f"{self.name}.pinion", f"{self.name}.wheel"

    @property
    def ratio(self) -> float:
        return self.wheel.teeth / self.pinion.teeth

    @property
    def engagements(self) -> int:
        """Engagements until the load on the teeth repeats."""
        uneven = self.pinion.has_pitch_errors or self.wheel.has_pitch_errors
        return math.lcm(self.pinion.teeth, self.wheel.teeth) if uneven else 1

    @property
    def slice_count(self) -> int:
        """Slices that differ: those of an aligned spur pair are all alike."""
        return 1 if self.kind == "spur" and not self.misalignment_um else self.slices


@dataclass(frozen=True, kw_only=True)
class Design:
    """A gearbox: its rating at the input shaft, and its stages from input to output."""

    name: str
    rated_power_kw: float
    rated_speed_rpm: float
    load_factor: float = 1.0
    min_bending_safety: float = 1.2
    stages: tuple[Stage, ...]
    illustrative: bool = False
    note: str = ""

    def __post_init__(self) -> None:
        _check_ranges(
            self,
            rated_power_kw=(1e-4, 1e6),
            rated_speed_rpm=(0.01, 2e5),
            load_factor=(0.1, 10),
            min_bending_safety=(0.1, 10),
        )
        if not 1 <= len(self.stages) <= MAX_STAGES:
            raise DesignError(
                f"the design has {len(self.stages)} stages: give 1 to {MAX_STAGES} stage tables"
            )
        names = [stage.name for stage in self.stages]
        for name in names:
            if names.count(name) > 1:
                raise DesignError(f"name = {name!r} is used by two stages: give each its own")

    @property
    def ratio(self) -> float:
        """Input speed over output speed."""
        return math.prod(stage.ratio for stage in self.stages)

    @property
    def efficiency(self) -> float:
        return math.prod(stage.efficiency for stage in self.stages)

    @property
    def rated_torque_nm(self) -> float:
        return NM_RPM_PER_KW * self.rated_power_kw / self.rated_speed_rpm

    @property
    def gear_ids(self) -> tuple[str, ...]:
        return tuple(gear_id for stage in self.stages for gear_id in stage.gear_ids)

    @property
    def gears(self) -> tuple[Gear, ...]:
        return tuple(gear for stage in self.stages for gear in stage.gears)
