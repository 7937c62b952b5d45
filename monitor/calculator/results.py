"""Everything that `life` reports on one design under one duty. Field names are the keys of its JSON."""

from dataclasses import dataclass

from models.train.gear import Limit
from models.train.lubrication import MeshFilm
from monitor.calculator.defaults import Inputs
from monitor.calculator.duty import Load


@dataclass(frozen=True)
class FlankPoint:
    height_mm: float  # over the reference circle
    pressure_mpa: float  # new flanks, greatest load of the duty
    drive_wear_mm: float
    coast_wear_mm: float


@dataclass(frozen=True)
class GearReport:
    id: str
    material: str
    teeth: int
    profile_shift: float
    reference_diameter_mm: float
    tip_diameter_mm: float
    thickness_mm: float
    y_f: float
    y_s: float
    y_i: float
    size_factor: float
    nominal_root_stress_mpa: float  # greatest torque, no load factors
    root_stress_mpa: float  # new tooth, equivalent torque
    contact_safety: float  # for the report's `rating_hours`
    bending_safety: float
    static_safety: float
    k_h_alpha: float  # at the greatest load of the duty
    pitting_hours: float
    wear_limit_mm: float | None
    wear_life_hours: float
    life_hours: float
    limited_by: Limit
    # The next four are at the report's `wear_at_hours`.
    wear_mm: float
    relative_wear_pct: float
    k_u: float
    flank: list[FlankPoint]


@dataclass(frozen=True)
class MeshReport(MeshFilm):
    """As it is rated. Its stress is at the greatest torque, and has no load factors."""

    contact_ratio: float
    working_pressure_angle_deg: float
    tangential_force_n: float
    nominal_contact_stress_mpa: float


@dataclass(frozen=True)
class StageReport:
    """The geometry and the pressures are those of its first mesh as it wears; the greatest is of all."""

    name: str
    layout: str
    law: str
    teeth: str
    module_mm: float
    ratio: float
    centre_distance_mm: float
    working_pressure_angle_deg: float
    contact_ratio: float
    overlap_ratio: float
    contact_length_mm: float  # the least
    k_v: float  # the greatest of the duty
    entry_pressure_mpa: float
    pitch_pressure_mpa: float
    exit_pressure_mpa: float
    max_pressure_mpa: float
    resonant_bands_rpm: list[tuple[float, float]]  # at the input shaft
    meshes: list[MeshReport]
    gears: list[GearReport]


@dataclass(frozen=True)
class DesignReport:
    design: str
    illustrative: bool
    duty: tuple[Load, ...]
    wear_life_hours: float
    life_hours: float
    limited_by: Limit
    gear: str
    min_bending_safety: float
    wear_at_hours: float
    rating_hours: float
    stages: list[StageReport]
    defaulted: Inputs
    warnings: list[str]
    notes: list[str]
