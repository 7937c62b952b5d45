"""From the config's tables to designs: materials by their names, and a drawing's units into ours."""

import re
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import msgspec

from models.builtin import BUILT_IN_DESIGNS, BUILT_IN_MATERIALS
from models.design import ROLES, Design, Gear, Stage
from models.materials import HV_PER_HB, Material, vickers_from_rockwell
from models.train.gearbox import build_model
from monitor.config.convert import check_known, convert
from monitor.domain.facts import gear_key
from monitor.domain.measurements import MM_PER_INCH
from monitor.domain.units import as_given, lengths_given, unit_factor
from monitor.errors import UsageError, suggest

Table = dict[str, Any]

# A key may end in the first instead of the second, and its value is then multiplied by the third.
_OTHER_UNITS = (
    ("_in", "_mm", MM_PER_INCH),
    ("_uin", "_um", MM_PER_INCH / 1000),
    ("_hp", "_kw", unit_factor("power", "hp")),
    ("_ksi", "_mpa", 6.894757),
)
_WEAR_CONSTANTS = {"wear_resistance", "archard_mm2_per_n"}
_GOST_LETTERS = dict(
    zip("хнмгтафювчсл", ["kh", "n", "m", "g", "t", "a", "f", "yu", "v", "ch", "s", "l"], strict=True)
)


def read_designs(
    material_tables: dict[str, Table], design_tables: dict[str, Table], folder: Path
) -> tuple[dict[str, Design], dict[str, frozenset[str]]]:
    """The built-in designs and these; and of each the keys that were written, as in "first.sun.teeth"."""
    materials = dict(BUILT_IN_MATERIALS)
    for name, table in material_tables.items():
        materials[name] = _material(name, table, folder)
        grade = _find(name, BUILT_IN_MATERIALS)
        if grade and grade.hardness_hv and grade.name not in material_tables:
            materials[grade.name] = materials[name]
    # Built-in designs are read like any other, so that an extended material reaches them too.
    tables = {name: _written(design) for name, design in BUILT_IN_DESIGNS.items()} | design_tables
    designs, written = {}, {}
    for name, table in tables.items():
        units = lengths_given(_keys(table))
        try:
            designs[name] = design = _design(name, table, materials, folder)
            if name in design_tables:
                build_model(design)
        except (UsageError, ValueError) as error:
            where = "" if isinstance(error, UsageError) else f"design.{name}: "
            raise UsageError(where + as_given(error, units)) from None
        keys = [*table, *(f"oil.{key}" for key in table.get("oil", ()))]
        for stage, own in zip(design.stages, table["stage"], strict=True):
            keys += [f"{stage.name}.{key}" for key in own]
            for role, gear in stage.members.items():
                of_material = material_tables.get(gear.material.name, ())
                keys += [f"{stage.name}.{role}.{key}" for key in (*own[role], *of_material)]
        written[name] = frozenset(keys)
    return designs, written


def _keys(value: object) -> Iterator[str]:
    for key, inner in value.items() if isinstance(value, dict) else ():
        yield key
        for each in inner if isinstance(inner, list) else [inner]:
            yield from _keys(each)


def _written(part: Design | Stage | Gear) -> Table:
    """A built-in design, or a part of one, as a config would give it."""
    table: Table = {}
    for field in fields(part):
        value = getattr(part, field.name)
        if field.name == "stages":
            table["stage"] = [_written(stage) for stage in value]
        elif isinstance(value, Gear):
            table[field.name] = _written(value) | {"material": value.material.name}
        elif value != field.default:
            table[field.name] = msgspec.to_builtins(value)
    return table


def _in_our_units(table: Table, kind: type[Design | Stage | Gear | Material], where: str) -> None:
    known = kind.__dataclass_fields__
    for key, value in list(table.items()):
        for theirs, ours, factor in _OTHER_UNITS:
            is_pitch = key == "diametral_pitch"
            our_key = "module_mm" if is_pitch else key.removesuffix(theirs) + ours
            if our_key not in known or not (is_pitch or key.endswith(theirs)):
                continue
            if type(value) not in (int, float) or not (0 < value < 1e12 or (value == 0 and not is_pitch)):
                raise UsageError(f"{where}.{key}: give a positive number")
            if our_key in table:
                raise UsageError(f"{where}: {key} and {our_key} are both set; keep one")
            table[our_key] = MM_PER_INCH / value if is_pitch else factor * value
            for span in getattr(known[our_key].type, "__metadata__", ()):
                if not span.low <= table[our_key] <= span.high:
                    low, high = sorted(MM_PER_INCH / end if is_pitch else end / factor for end in span)
                    raise UsageError(
                        f"{where}.{key} = {value} is out of range: give a value from {low:.4g} to {high:.4g}"
                    )
            del table[key]
            break


def _find(name: str, materials: dict[str, Material]) -> Material | None:
    """By its name, or as a drawing may spell a grade: "SAE 4140", "40Х", "42CrMo 4"."""

    def plain(text: str) -> str:
        bare = re.sub(r"^(sae|aisi|steel|сталь)|[\s_-]", "", text.strip().lower())
        return "".join(_GOST_LETTERS.get(letter, letter) for letter in bare)

    alike = (material for known, material in reversed(materials.items()) if plain(known) == plain(name))
    return materials.get(name) or next(alike, None)


def _material(name: str, table: Table, folder: Path) -> Material:
    where = f"material.{name}"
    _in_our_units(table, Material, where)
    base = _find(name, BUILT_IN_MATERIALS)
    # A whole description with wear constants owes nothing to a grade of the same name.
    is_whole = "tensile_strength_mpa" in table and table.keys() & {"hardness_hb", "hardness_hrc"}
    if base is None or (
        is_whole and table.keys() & _WEAR_CONSTANTS and (base.hardness_hv or base.name != name)
    ):
        return convert(table | {"name": name}, Material, where, folder)
    merged = msgspec.to_builtins(base) | table | {"name": name}
    material = convert(merged, Material, where, folder)
    if base.hardness_hv and "hardness_hv" not in table:
        # A grade keeps its class, whichever scale its hardness is changed on. A case has no Brinell hardness.
        if material.hardness_hrc:
            merged["hardness_hv"] = vickers_from_rockwell(material.hardness_hrc)
        elif material.hardness_hb and not material.is_surface_hardened:
            merged["hardness_hv"] = HV_PER_HB * material.hardness_hb
    return convert(merged, Material, where, folder)


def _design(name: str, table: Table, materials: dict[str, Material], folder: Path) -> Design:
    where = f"design.{name}"
    _in_our_units(table, Design, where)
    check_known(table, [key.replace("stages", "stage") for key in Design.__dataclass_fields__], where)
    stages = table.get("stage")
    if not isinstance(stages, list) or not all(isinstance(stage, dict) for stage in stages):
        raise UsageError(f"{where}: add its stages, each under [[{where}.stage]]")
    for index, stage in enumerate(stages):
        _prepare_stage(stage, materials, f"{where}.stage[{index}]")
    rest = {key: value for key, value in table.items() if key != "stage"}
    design = convert(rest | {"name": name, "stages": stages}, Design, where, folder)
    if len({gear_key(gear) for gear in design.gear_ids}) < len(design.gear_ids):
        raise UsageError(f"{where}: two gears' ids share a storage key; rename one of the stages")
    return design


def _prepare_stage(stage: Table, materials: dict[str, Material], where: str) -> None:
    if (layout := stage.get("layout")) in ("worm", "hypoid"):
        raise UsageError(
            f"{where}.layout: {layout} gears slide along their teeth, which no formula here covers; "
            "describe only the stages after this one, rated at their own input shaft"
        )
    _in_our_units(stage, Stage, where)
    for role in ROLES["pair"] + ROLES["planetary"]:
        if isinstance(gear := stage.get(role), dict):
            _in_our_units(gear, Gear, f"{where}.{role}")
            if isinstance(name := gear.get("material"), str | int):
                if not (material := _find(str(name), materials)):
                    raise UsageError(
                        f"{where}.{role}.material: {name!r} is unknown; "
                        f"{suggest(str(name), materials)} Add your own under [material.NAME]"
                    )
                gear["material"] = msgspec.to_builtins(material)
