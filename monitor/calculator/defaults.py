"""The inputs of a calculation that a design left out, with the values that stood in for them."""

from collections.abc import Collection

from models.strength.bending import bending_limit_mpa
from models.strength.pitting import contact_curve
from models.train.gear import GearModel
from models.train.gearbox import GearboxModel
from models.train.stage import StageModel

Inputs = dict[str, float | str | None]

# Writing the first gives the second too.
_ALSO = {
    "viscosity_40": "grade",
    "hardness_hb": "hardness_hv",
    "hardness_hrc": "hardness_hv",
    "roughness_rz_um": "roughness_um",
    "arc_radius_mm": "helix_angle_deg",
}


def defaulted(model: GearboxModel, written: Collection[str]) -> Inputs:
    """By key, as in "first.sun.roughness_um". Keys that have no bearing on this design are left out."""
    design, oil = model.design, model.design.lubricant
    has_film = any(stage.wear_law == "film" for stage in design.stages)
    owners: dict[str, Inputs] = {
        "": _keys(design, "load_factor min_bending_safety" + " enclosure" * has_film),
        "oil.": {"grade": oil.at_40, "viscosity_100": oil.at_100} | _keys(oil, "base temperature_c"),
    }
    for stage in model.stages:
        owners[f"{stage.stage.name}."] = owners.get(f"{stage.stage.name}.", {}) | _of_stage(stage)
        owners |= {f"{gear.id}.": _of_gear(gear) for gear in model.gears if gear.stage_model is stage}
    given = {*written, *(key.replace(*pair) for key in written for pair in _ALSO.items())}
    return {
        owner + key: value
        for owner, inputs in owners.items()
        for key, value in inputs.items()
        if value is not None and owner + key not in given
    }


def _keys(part: object, names: str) -> Inputs:
    return {name: getattr(part, name) for name in names.split()}


def _of_stage(model: StageModel) -> Inputs:
    stage = model.stage
    inputs = _keys(stage, "helix_angle_deg pressure_angle_deg rack_dedendum rack_tip_radius efficiency")
    inputs |= {"law": stage.wear_law, "tip_rounding": round(model.geometry.tip_rounding, 6)}
    if stage.wear_law == "fatigue":
        inputs |= _keys(stage, "friction curvature")
    if stage.branches > 1:
        inputs["mesh_load_factor"] = stage.uneven_share
    if stage.layout == "planetary":
        inputs |= {"input": "sun", "planets": stage.branches}
    if stage.layout == "bevel":
        inputs |= {"shaft_angle_deg": 90, "module_at": "outer"}
    elif stage.idler is None:
        inputs["centre_distance_mm"] = model.geometry.centre_distance
    return inputs


def _of_gear(model: GearModel) -> Inputs:
    gear, is_bevel = model.gear, model.stage_model.stage.layout == "bevel"
    return _keys(gear, "profile_shift pitch_wear_ratio") | {
        "tip_diameter_mm": None if is_bevel else 2 * abs(model.circles.tip),
        "roughness_um": gear.ra_um,
        "case_depth_mm": None if gear.wear_limit_mm else model.case_depth_mm,
        "wear_limit_mm": model.wear_limit_mm,
        "hardness_hv": gear.material.hardness_hv,
        "contact_limit_mpa": contact_curve(gear.material).limit_mpa,
        "bending_limit_mpa": bending_limit_mpa(gear.material),
    }
