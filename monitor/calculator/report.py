"""Work out what `life` reports on one design under one duty."""

import math
from collections.abc import Collection

import numpy as np

from models.arrays import COAST, DRIVE, PITTING, Floats
from models.strength.bending import root_factors
from models.strength.worn_tooth import END_OF_LIFE_PCT
from models.train.gear import GearModel
from models.train.gearbox import GearboxModel
from models.train.lubrication import MeshFilm, mesh_films
from models.train.mesh import MeshModel
from models.train.stage import StageModel
from monitor.calculator.defaults import defaulted
from monitor.calculator.duty import Duty
from monitor.calculator.lives import GearLife, gear_lives, shortest
from monitor.calculator.results import DesignReport, FlankPoint, GearReport, MeshReport, StageReport

USUAL_RATING_HOURS = 20_000.0


def build_report(
    model: GearboxModel, duty: Duty, hours: float | None, written: Collection[str]
) -> DesignReport:
    """`hours` is the life that contact safety is for, and `written` the keys that the design gives."""
    rating_hours = hours or USUAL_RATING_HOURS
    lives = gear_lives(model, duty)
    first = shortest(lives)
    # A design too weak from the start has no life to draw, so show how it would wear out.
    wear_at_hours = first.life_hours or min(life.worn_out_hours for life in lives)
    if math.isinf(wear_at_hours):
        wear_at_hours = 0.0
    exposure = duty.exposure_per_hour(model)
    depth = model.advance(model.new_depth(), exposure * wear_at_hours)
    gears = [
        _gear_report(*each, duty, rating_hours)
        for each in zip(model.gears, lives, exposure, depth, strict=True)
    ]
    films = mesh_films(model, duty.torque_nm, duty.speed_rpm, duty.seconds, duty.oil_c)
    meshes = dict(zip(model.meshes, films, strict=True))
    stages = [_stage_report(stage, duty, meshes, gears) for stage in model.stages]
    return DesignReport(
        design=model.design.name,
        illustrative=model.design.illustrative,
        duty=duty.loads,
        wear_life_hours=min(life.wear_life_hours for life in lives),
        life_hours=first.life_hours,
        limited_by=first.limited_by,
        gear=first.gear,
        min_bending_safety=model.design.min_bending_safety,
        wear_at_hours=wear_at_hours,
        rating_hours=rating_hours,
        stages=stages,
        defaulted=defaulted(model, written) | ({} if hours else {"--hours": rating_hours}),
        warnings=_warnings(model, duty, gears, lives) + _rating_warnings(stages, rating_hours),
        notes=_notes(model),
    )


def _greatest_load(stage: StageModel, duty: Duty) -> float:
    return float(stage.load(duty.torque_nm, duty.speed_rpm).max())


def _nominal_load(stage: StageModel, duty: Duty) -> float:
    return float((stage.load(duty.torque_nm, duty.speed_rpm) / stage.k_v(duty.speed_rpm)).max())


def _contact_safety(gear: GearModel, duty: Duty, hours: float) -> float:
    """The least of the gear's meshes, and of both ways that torque acts."""
    load, speed_rpm = gear.stage_model.load(duty.torque_nm, duty.speed_rpm), np.abs(duty.speed_rpm)
    turns, speed = speed_rpm * duty.seconds / 60 * hours, speed_rpm / gear.stage_model.design.rated_speed_rpm
    return min(
        side.contact_safety(load, speed, turns * (duty.torque_nm * sign > 0))
        for side in gear.sides
        for sign in (1, -1)
    )


def _gear_report(
    gear: GearModel, life: GearLife, exposure: Floats, depth: Floats, duty: Duty, hours: float
) -> GearReport:
    stage = gear.stage_model
    load = _greatest_load(stage, duty)
    form, notch = root_factors(gear.weakest_side.mesh.rated_geometry, gear.tooth)
    relative_wear = gear.relative_wear_pct(float(depth.max(axis=1).sum()))
    damage_per_hour = float(exposure[:, PITTING].max())
    paths = zip(gear.sides, gear.paths, strict=True)
    pressure_mpa = np.max([side.mesh.pressure(side.mesh.geometry, path) for side, path in paths], axis=0)
    points = np.stack([gear.height_mm, pressure_mpa * math.sqrt(load), depth[DRIVE], depth[COAST]], 1)
    return GearReport(
        id=gear.id,
        material=gear.gear.material.name,
        teeth=gear.gear.teeth,
        profile_shift=gear.gear.profile_shift,
        reference_diameter_mm=2 * abs(gear.circles.reference),
        tip_diameter_mm=2 * abs(gear.circles.tip),
        thickness_mm=gear.new_thickness_mm,
        y_f=form,
        y_s=notch,
        y_i=gear.worn_tooth_rule.root_form,
        size_factor=gear.size_factor,
        root_stress_mpa=gear.rated_root_stress_mpa * float(gear.equivalent_load(exposure).max()),
        nominal_root_stress_mpa=gear.weakest_side.nominal_root_stress_mpa * _nominal_load(stage, duty),
        contact_safety=_contact_safety(gear, duty, hours),
        bending_safety=life.bending_safety,
        static_safety=float(gear.static_safety(duty.torque_nm, duty.speed_rpm).min()),
        k_h_alpha=gear.k_h_alpha(load * stage.rated_torque_nm),
        pitting_hours=1 / damage_per_hour if damage_per_hour else math.inf,
        wear_limit_mm=gear.wear_limit_mm,
        wear_life_hours=life.wear_life_hours,
        life_hours=life.life_hours,
        limited_by=life.limited_by,
        wear_mm=float(depth.max()),
        relative_wear_pct=relative_wear,
        # Life ends on reaching 30 %, where K_u jumps; interpolation must not land beyond the jump.
        k_u=gear.k_u(min(relative_wear, END_OF_LIFE_PCT), pitted=False),
        flank=[FlankPoint(*point) for point in points.tolist()],
    )


def _mesh_report(mesh: MeshModel, film: MeshFilm, duty: Duty) -> MeshReport:
    load = _nominal_load(mesh.stage_model, duty)
    return MeshReport(
        **vars(film),
        contact_ratio=mesh.rated_geometry.contact_ratio,
        working_pressure_angle_deg=math.degrees(mesh.geometry.working_angle),
        tangential_force_n=mesh.stage_model.nominal_force_n * load,
        nominal_contact_stress_mpa=mesh.nominal_stress_mpa * math.sqrt(load),
    )


def _stage_report(
    model: StageModel, duty: Duty, films: dict[MeshModel, MeshFilm], gears: list[GearReport]
) -> StageReport:
    geometry, gears = model.geometry, [gear for gear in gears if gear.id in model.stage.gear_ids]
    pressures = [point.pressure_mpa for point in gears[0].flank]
    return StageReport(
        name=model.stage.name,
        layout=model.stage.layout,
        law=model.stage.wear_law,
        teeth=model.stage.kind,
        module_mm=model.stage.module_mm,
        ratio=model.stage.ratio,
        centre_distance_mm=geometry.centre_distance,
        working_pressure_angle_deg=math.degrees(geometry.working_angle),
        contact_ratio=geometry.contact_ratio,
        overlap_ratio=geometry.overlap_ratio,
        contact_length_mm=float(model.contact_length_mm.min()),
        k_v=float(model.k_v(duty.speed_rpm).max()),
        entry_pressure_mpa=pressures[0],
        pitch_pressure_mpa=model.pitch_pressure_mpa * math.sqrt(_greatest_load(model, duty)),
        exit_pressure_mpa=pressures[-1],
        max_pressure_mpa=max(point.pressure_mpa for gear in gears for point in gear.flank),
        resonant_bands_rpm=list(model.speed_table.bands_rpm) if model.speed_table else [],
        meshes=[_mesh_report(mesh, films[mesh], duty) for mesh in model.meshes],
        gears=gears,
    )


def _warnings(model: GearboxModel, duty: Duty, gears: list[GearReport], lives: list[GearLife]) -> list[str]:
    warnings = []
    least_safety, life_hours = model.design.min_bending_safety, shortest(lives).life_hours
    for gear, life in zip(gears, lives, strict=True):
        if gear.static_safety < 1:
            warnings.append(f"{gear.id} breaks at the peak torque: static safety {gear.static_safety:.2f}.")
        if gear.bending_safety < least_safety:
            warnings.append(
                f"{gear.id} is too weak even when new: fatigue safety {gear.bending_safety:.2f}, "
                f"below the minimum of {least_safety:g}."
            )
        if gear.pitting_hours < life_hours:
            pitted_hours = max(life.pitted_life_hours, gear.pitting_hours)
            outcome = f"; if it does, life ends at {pitted_hours:,.0f} h" if pitted_hours < life_hours else ""
            warnings.append(f"{gear.id} may pit from {gear.pitting_hours:,.0f} h{outcome}.")
    speeds = np.abs(duty.speed_rpm)
    warnings += [
        f"Stage {name} resonates in this duty: avoid {low:,.0f} to {high:,.0f} rpm at the input."
        for low, high, name in model.resonant_bands_rpm
        if ((speeds > low) & (speeds <= high)).any()
    ]
    return warnings


def _rating_warnings(stages: list[StageReport], hours: float) -> list[str]:
    """Of stages under the film law: the older laws have their own word on pitting, and none on oil."""
    warnings = []
    for stage in (stage for stage in stages if stage.law == "film"):
        warnings += [
            f"{gear.id} has a contact safety of {gear.contact_safety:.2f} for {hours:,.0f} h, under 1."
            for gear in stage.gears
            if gear.contact_safety < 1
        ]
        warnings += [
            f"The film between {' and '.join(mesh.gears)} is too thin for {mesh.thin_part}."
            for mesh in stage.meshes
            if mesh.thin_pct
        ]
    return warnings


def _notes(model: GearboxModel) -> list[str]:
    notes = [model.design.note] if model.design.note else []
    notes += [f"{stage.stage.name}: {note}" for stage in model.stages for note in stage.notes]
    notes += [f"{gear.id}: {note}" for gear in model.gears for note in (*gear.notes, gear.k_u_note) if note]
    if any(stage.wear_law == "film" for stage in model.design.stages):
        notes.append(
            "The film law is our own estimate, and nothing measured backs its rate in clean oil: "
            "an unmeasured gear may wear ten times faster or slower."
        )
    notes.append(
        "These are the model's hours for new gears. Dirt, oil and steel change the true wear rate "
        "severalfold; only measurements can calibrate it."
    )
    return notes
