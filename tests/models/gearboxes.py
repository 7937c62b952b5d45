"""Designs for the engineering's tests, and short ways to ask a model for results."""

from dataclasses import replace

import numpy as np

from models import BUILT_IN_DESIGNS, BUILT_IN_MATERIALS, Design, Gear, Oil, Stage, build_model
from models.geometry.layout import stage_geometry
from models.train.gear import hours_to_reach

VL10, ER5 = BUILT_IN_DESIGNS["vl10"], BUILT_IN_DESIGNS["er5"]
STEEL = BUILT_IN_MATERIALS["55F"]


def gear(teeth, profile_shift=0.0, **keys):
    return Gear(teeth=teeth, profile_shift=profile_shift, **{"material": STEEL} | keys)


def stage(pinion=28, wheel=28, **keys):
    """A gear may be given by its tooth count."""
    pinion, wheel = (gear(each) if isinstance(each, int) else each for each in (pinion, wheel))
    return Stage(pinion=pinion, wheel=wheel, **{"name": "main", "module_mm": 2, "face_width_mm": 16} | keys)


def pair_geometry(pair):
    """As it wears under the older laws."""
    return stage_geometry(pair, 0.2 if pair.tip_rounding is None else pair.tip_rounding)[0]


def design(*stages, **keys):
    return Design(stages=stages, **{"name": "test", "rated_power_kw": 1.4, "rated_speed_rpm": 1400} | keys)


def single(pinion=28, wheel=28, **keys):
    """The model of a one-stage gearbox."""
    return build_model(design(stage(pinion, wheel, **keys)))


MILL = design(stage(gear(18, wear_limit_mm=0.6), gear(28, wear_limit_mm=0.6)))


def vl10(pinion_shift=0.4, wheel_shift=0.26, **keys):
    (traction,) = VL10.stages
    pinion = replace(traction.pinion, profile_shift=pinion_shift)
    wheel = replace(traction.wheel, profile_shift=wheel_shift)
    if not pinion_shift and not wheel_shift:
        keys["centre_distance_mm"] = None
    return replace(VL10, stages=(replace(traction, pinion=pinion, wheel=wheel, **keys),))


def run(model, torque_nm, speed_rpm, hours=1.0):
    """The exposure of a steady load."""
    return model.exposure(*np.array([[torque_nm], [speed_rpm], [3600.0 * hours]]))[0]


def run_power(model, power_kw, speed_rpm, hours=1.0):
    return run(model, power_kw * 30_000 / np.pi / speed_rpm, speed_rpm, hours)


def wear_life(model, exposure_per_hour=None):
    """Hours until the first gear reaches its depth limit."""
    per_hour = model.rated_exposure_per_hour if exposure_per_hour is None else exposure_per_hour
    hours, deepest = model.project(model.new_depth(), per_hour)
    return min(
        hours_to_reach(hours, deepest[:, index].max(axis=1), each.wear_limit_mm)
        for index, each in enumerate(model.gears)
    )


def steel(grade="18CrNiMo7-6", **keys):
    return replace(BUILT_IN_MATERIALS[grade], **keys)


def planetary(sun=21, planet=33, ring=87, material=None, **keys):
    """A gear may be given by its tooth count."""
    gears = {
        role: gear(each, material=material or steel()) if isinstance(each, int) else each
        for role, each in {"sun": sun, "planet": planet, "ring": ring}.items()
    }
    return Stage(layout="planetary", **{"name": "main", "module_mm": 2, "face_width_mm": 16} | gears | keys)


def nrel_planetary(load_factor=1.0, rz_um=(None, None), **keys):
    """The first stage of the NREL 5 MW reference gearbox, as in G. Rebouças's KISSsoft reports."""
    hard = {"material": steel(), "roughness_um": 0.6, "roughness_rz_um": rz_um[0]}
    soft = steel("42CrMo4", hardness_hv=252, contact_limit_mpa=700, bending_limit_mpa=580)
    ring = gear(56, -0.5013, material=soft, roughness_um=1.05, roughness_rz_um=rz_um[1])
    sizes = {"module_mm": 45, "face_width_mm": 491, "centre_distance_mm": 863, "mesh_load_factor": 1}
    first = planetary(
        gear(19, 0.617, **hard), gear(17, 0.8021, **hard), ring, input="carrier", **sizes | keys
    )
    rating = {"rated_power_kw": 5000, "rated_speed_rpm": 12.1, "oil": Oil(grade=220, temperature_c=75)}
    return build_model(design(first, load_factor=load_factor, **rating))
