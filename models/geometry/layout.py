"""The meshes of a stage, for each layout. Every one comes down to cylindrical pairs."""

import math
from itertools import pairwise

from models.design import Gear, Stage
from models.geometry.pair import Circles, Geometry, arc_offset, check_mesh, inverse_involute, involute
from models.refusals import DesignError

# In modules: more than backlash and rounding can part the distances that a planet's two meshes ask for.
PLANET_MISFIT = 0.25
STEEPEST_CONE = math.radians(87)


def virtual_gears(stage: Stage) -> tuple[float, list[float]]:
    """The normal module and the teeth of the cylindrical gears that stand for the stage's.

    A ring has negative teeth. A bevel gear has z / cos δ at the middle of its face, after Tredgold.
    """
    teeth = [float(-gear.teeth if role == "ring" else gear.teeth) for role, gear in stage.members.items()]
    if stage.layout != "bevel":
        return stage.module_mm, teeth
    shafts = math.radians(stage.shaft_angle_deg or 90)
    first = math.atan2(math.sin(shafts), stage.ratio + math.cos(shafts))
    cones = (first, shafts - first)
    if max(cones) > STEEPEST_CONE:
        raise DesignError("one gear would be a crown or an internal bevel gear: lower shaft_angle_deg")
    spiral = math.cos(math.radians(stage.helix_angle_deg))
    distance_per_module = teeth[0] / (2 * math.sin(first))
    # The face may be 0.6 of the mean cone distance, which is the outer one less half the face.
    module, widest_mm = stage.module_mm, 0.6 * distance_per_module * stage.module_mm / spiral
    if stage.module_at != "mean":
        module = (module - stage.face_width_mm / (2 * distance_per_module)) * spiral
        widest_mm *= spiral / 1.3
    if stage.face_width_mm > widest_mm:
        raise DesignError(
            f"face_width_mm = {stage.face_width_mm:g} reaches too near the apex of the cones: "
            f"give under {widest_mm:.3g} mm, or check the module"
        )
    return module, [count / math.cos(cone) for count, cone in zip(teeth, cones, strict=True)]


def stage_geometry(stage: Stage, tip_rounding: float) -> tuple[Geometry, ...]:
    """The meshes from the first gear to the last, by ISO 21771, or a DesignError if the teeth cannot run."""
    module, teeth = virtual_gears(stage)
    roles, gears = list(stage.members), stage.gears
    normal_angle, helix = math.radians(stage.pressure_angle_deg), math.radians(stage.helix_angle_deg)
    transverse = math.atan(math.tan(normal_angle) / math.cos(helix))
    radius_per_tooth = module / (2 * math.cos(helix))
    pairs = list(pairwise(range(len(gears))))

    fits: list[tuple[float, float, float]] = []  # working angle, centre distance, and what the shifts imply
    shortening = [0.0] * len(gears)
    for one, other in pairs:
        count, shifts = teeth[one] + teeth[other], gears[one].profile_shift + gears[other].profile_shift
        base_radii = count * radius_per_tooth * math.cos(transverse)
        working_involute = involute(transverse) + 2 * shifts * math.tan(normal_angle) / count
        if working_involute <= 0:
            remedy = f"lower {roles[other]}.profile_shift" if count < 0 else "raise it"
            raise DesignError(f"profile_shift sums to {shifts:g}, at which the teeth cannot mesh: {remedy}")
        implied = base_radii / math.cos(inverse_involute(working_involute))
        distance = stage.centre_distance_mm or implied
        if count < 0:
            distance = -fits[0][1]
            if abs(implied + fits[0][2]) > PLANET_MISFIT * module or distance >= base_radii:
                raise DesignError(
                    f"the planets do not fit: the sun puts them {fits[0][2]:.3f} mm from the axis, and the "
                    f"ring {-implied:.3f} mm. Check ring.teeth, and ring.profile_shift, which is negative "
                    "where it widens the ring"
                )
        elif distance <= base_radii or abs(distance - implied) > module:
            raise DesignError(
                f"centre_distance_mm = {distance:g} does not fit these teeth, whose profile shifts imply "
                f"{implied:.3f} mm: correct it or the shifts, or leave it out"
            )
        fits.append((math.acos(base_radii / distance), distance, implied))
        for index in (one, other):
            shortening[index] = max(
                shortening[index], (count * radius_per_tooth - distance) / module + shifts
            )

    def circles(gear: Gear, count: float, shortened: float) -> Circles:
        reference = count * radius_per_tooth
        tip = reference + (1 + gear.profile_shift - shortened) * module
        if gear.tip_diameter_mm is not None:
            tip = math.copysign(gear.tip_diameter_mm / 2, count)
        root = reference + (gear.profile_shift - stage.rack_dedendum) * module
        base = reference * math.cos(transverse)
        return Circles(count, reference, base, root, tip, tip - tip_rounding * module)

    sizes = [circles(*each) for each in zip(gears, teeth, shortening, strict=True)]
    if stage.arc_radius_mm is not None:
        # Every transverse section of an arc tooth is the spur tooth; only the tooth line leans.
        half_width = stage.face_width_mm / 2
        helix = math.atan(arc_offset(stage.arc_radius_mm, half_width) / half_width)
    meshes = tuple(
        Geometry(
            stage, (roles[one], roles[other]), module, helix, transverse, *fit, (sizes[one], sizes[other])
        )
        for (one, other), fit in zip(pairs, fits, strict=True)
    )
    for mesh in meshes:
        check_mesh(mesh)
    if stage.layout == "planetary":
        _check_assembly(meshes[0], stage.branches)
    elif stage.layout == "pair" and not _is_clear(meshes[-1], 0, stage.branches):
        raise DesignError(
            f"pinions = {stage.pinions} do not fit around the wheel: lower it, or check the teeth"
        )
    return meshes


def _is_clear(mesh: Geometry, index: int, count: int) -> bool:
    """Whether so many of that gear, evenly spaced around its mate, clear one another's tips."""
    return count == 1 or mesh.centre_distance * math.sin(math.pi / count) > mesh.circles[index].tip


def _check_assembly(sun_mesh: Geometry, planets: int) -> None:
    """Evenly spaced planets must each find a gap in sun and ring, and must clear one another."""
    sun, _, ring = sun_mesh.stage.gears
    teeth = sun.teeth + ring.teeth
    if teeth % planets or not _is_clear(sun_mesh, 1, planets):
        uneven = f"sun and ring have {teeth} teeth, which do not divide evenly among them"
        cause = uneven if teeth % planets else "their tips collide"
        good = [str(count) for count in range(1, 13) if not teeth % count and _is_clear(sun_mesh, 1, count)]
        raise DesignError(
            f"planets = {planets} cannot be assembled, as {cause}: "
            f"check the teeth, which allow {' or '.join(good)}"
        )
