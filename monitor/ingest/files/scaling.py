"""A column's unit, from the file and from --unit and --scale."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from monitor.domain.units import unit_scale
from monitor.errors import UsageError
from monitor.ingest.files.columns import FileMapping
from monitor.ingest.files.names import (
    OURS,
    Unit,
    bare_unit,
    bracketed_unit,
    known_unit,
    looks_like_unit,
    named_unit,
    word_set,
)
from monitor.ingest.files.options import QUANTITIES
from monitor.ingest.files.spelling import split_unit

_OUR_UNITS = {"power": "kW", "torque": "N·m", "speed": "rpm", "length": "mm", "temperature": "°C"}
_OUR_UNITS |= {"duration": "h", "distance": "km", "share": "%", "count": "teeth"}


class NoUnit(UsageError):
    """The column cannot be used until a flag gives its unit."""


class Scaling(NamedTuple):
    to_ours: Unit = OURS
    # The unit that the file gives, by which a cell with a unit of its own is judged.
    stated: Unit = OURS
    # A column that gives the unit row by row.
    unit_index: int | None = None


def find_scaling(role: str, mapping: FileMapping) -> Scaling:
    column, quantity = mapping.columns[role], QUANTITIES[role]
    ours, given, scale = (
        _OUR_UNITS[quantity],
        mapping.options.units.get(role),
        mapping.options.scales.get(role),
    )
    unit_index = _unit_column(role, mapping)
    stated = None if quantity == "count" else _stated_unit(role, mapping, unit_index)
    known = known_unit(role, stated) if stated else None
    factor, offset = known or OURS
    how = (
        f"in {ours if known == OURS else stated}"
        if stated
        else "has no unit" + f", so taken as {ours}" * (not scale)
    )
    if given is not None:
        if quantity in ("share", "count") and not known_unit(role, given):
            raise UsageError(f"--unit: {role} is in {ours}; --scale multiplies it")
        factor, offset = known_unit(role, given) or unit_scale(quantity, given)
        how = f"in {given} (by --unit)" + f", though the file says {stated}" * bool(
            stated and known != (factor, offset)
        )
        if scale and factor != 1 and math.isclose(scale, factor, rel_tol=0.01):
            mapping.summary.warn(
                f"--unit and --scale each multiply the {role} by {factor:g}; was one of them enough?"
            )
    elif not known and not scale:
        if stated:
            raise NoUnit(
                f"{column.name!r} is in {stated!r}, which is no unit of {quantity} that we know; "
                f"give --unit {role}=UNIT, or --scale {role}=FACTOR to turn it into {ours}"
            )
        _check_remarks(role, mapping)
        if not column.named_by_user and quantity not in ("count", "duration"):
            raise NoUnit(f"{column.name!r} has no unit; give it, as in --unit {role}={ours}")
    elif scale and factor != 1:
        if not math.isclose(abs(scale), factor, rel_tol=0.01):
            raise UsageError(
                f"{column.name!r} is in {stated}, which makes × {factor:g}. Does --scale come on top of "
                f"that? If so add --unit '{role}={stated}', and if not --unit {role}={ours}"
            )
        factor, scale = math.copysign(factor, scale), None
        how += " (--scale says the same: applied once)"
    if scale:
        factor, how = factor * scale, f"{how}, scaled by {scale:g}"
    if (factor, offset) != OURS:
        how += f"; × {factor:.6g}{f' {offset:+.5g}' * bool(offset)} gives {ours}"
    mapping.summary.say(f"{role}: {column.name!r} {how}")
    return Scaling((factor, offset), known or OURS, unit_index)


def _unit_column(role: str, mapping: FileMapping) -> int | None:
    table, column = mapping.table, mapping.columns[role]
    for index, name in enumerate(table.header if column.index < table.width else ()):
        if word_set(name) - word_set(column.name) in ({"unit"}, {"units"}, {"uom"}):
            units = table.sample_of(index)
            if units and all(known_unit(role, unit) for unit in set(units)):
                return index
    return None


def _stated_unit(role: str, mapping: FileMapping, unit_index: int | None) -> str | None:
    """A unit that is written out beats one in the name: a column SURF_RPM may be in turns per second."""

    def first_known(units: Iterable[str | None]) -> str | None:
        return next((unit for unit in units if unit and known_unit(role, unit)), None)

    table, column = mapping.table, mapping.columns[role]
    below = table.below_of(column.index)
    bracketed = bracketed_unit(role, column.name)
    under = first_known([*map(bare_unit, below), *(bracketed_unit(role, cell) for cell in below)])
    under = under or next(filter(looks_like_unit, map(bare_unit, below[:1])), None)
    if (
        bracketed
        and under
        and known_unit(role, bracketed) != known_unit(role, under)
        and role not in mapping.options.units
    ):
        raise UsageError(
            f"{column.name!r} has the unit {under!r} below it; say which holds with --unit {role}=UNIT"
        )
    if unit := bracketed or under or named_unit(role, column.name):
        return unit
    in_rows = [split_unit(cell)[1] for cell in table.sample_of(column.index)]
    in_rows += [] if unit_index is None else table.sample_of(unit_index)
    above = [row[column.index] for row in table.above if len(row) > max(2, table.width - 2, column.index)]
    return first_known([*(unit for unit, _ in Counter(in_rows).most_common()), *map(bare_unit, above[::-1])])


def _check_remarks(role: str, mapping: FileMapping) -> None:
    """A remark such as "power in W" is too loose to go by, and too plain to pass over."""
    name = mapping.columns[role].name
    mention = rf"(?i)\b(?:{role}|{re.escape(name)})\b(?:\W+(?:units?|in)\b)?\W+([^\s,;:()\[\]]+)"
    for unit in re.findall(mention, "\n".join(map(" ".join, mapping.table.above))):
        if known_unit(role, unit) not in (None, OURS):
            raise NoUnit(
                f"{name!r} has no unit, but a line above the table speaks of {unit}; "
                f"say which holds with --unit {role}=UNIT"
            )
