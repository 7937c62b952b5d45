"""A column's unit, from the file and from --unit and --scale."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from monitor.domain.units import unit_factor
from monitor.errors import UsageError
from monitor.ingest.files.columns import Column
from monitor.ingest.files.formats import Row
from monitor.ingest.files.names import (
    bare_unit,
    bracketed_unit,
    known_factor,
    looks_like_unit,
    named_unit,
    words,
)
from monitor.ingest.files.options import QUANTITIES, Options
from monitor.ingest.files.spelling import split_unit
from monitor.ingest.files.table import Table

_OUR_UNITS = {"power": "kW", "torque": "N·m", "speed": "rpm", "length": "mm"}


class NoUnit(UsageError):
    """The column cannot be used until a flag gives its unit."""


class Scaling(NamedTuple):
    factor: float
    # The worth of the unit that the file gives, by which a cell with a unit of its own is judged.
    stated_factor: float
    explanation: str
    warning: str | None = None


def find_scaling(role: str, column: Column, table: Table, options: Options) -> Scaling:
    ours = _OUR_UNITS[QUANTITIES[role]]
    given, scale = options.units.get(role), options.scales.get(role)
    stated = _stated_unit(role, column, table, settled=given is not None)
    stated_factor = known_factor(role, stated) if stated else None
    warning = None
    if given is not None:
        factor, how = unit_factor(QUANTITIES[role], given), f"in {given} (by --unit)"
        if stated and stated_factor != factor:
            how += f", though the file says {stated}"
        if scale and factor != 1 and math.isclose(scale, factor, rel_tol=0.01):
            warning = f"--unit and --scale each multiply the {role} by {factor:g}; was one of them enough?"
    elif stated_factor is None:
        if stated and not scale:
            raise NoUnit(
                f"{column.name!r} is in {stated!r}, which is no unit of {QUANTITIES[role]} that we know; "
                f"give --unit {role}=UNIT, or --scale {role}=FACTOR to turn it into {ours}"
            )
        if not scale:
            _check_remarks(role, column, table)
        if not column.named_by_user and not scale:
            raise NoUnit(f"{column.name!r} has no unit; give it, as in --unit {role}={ours}")
        factor, how = 1, f"in {stated}" if stated else "has no unit" + f", so taken as {ours}" * (not scale)
    else:
        factor, how = stated_factor, f"in {ours if stated_factor == 1 else stated}"
        if scale and factor != 1:
            if not math.isclose(abs(scale), factor, rel_tol=0.01):
                raise UsageError(
                    f"{column.name!r} is in {stated}, which makes × {factor:g}. Does --scale come on top of "
                    f"that? If so add --unit '{role}={stated}', and if not --unit {role}={ours}"
                )
            factor, how, scale = (
                math.copysign(factor, scale),
                f"{how} (--scale says the same: applied once)",
                None,
            )
    if scale:
        factor, how = factor * scale, f"{how}, scaled by {scale:g}"
    if factor != 1:
        how += f"; × {factor:.6g} gives {ours}"
    return Scaling(factor, stated_factor or 1, f"{role}: {column.name!r} {how}", warning)


def unit_column(role: str, column: Column, table: Table) -> int | None:
    """A column that gives the unit row by row."""
    for index, name in enumerate(table.header):
        heading = {word.casefold() for word in words(name)}
        own = {word.casefold() for word in words(column.name)}
        if heading - own in ({"unit"}, {"units"}, {"uom"}):
            units = table.sample_of(index)
            if units and all(known_factor(role, unit) for unit in set(units)):
                return index
    return None


def _stated_unit(role: str, column: Column, table: Table, settled: bool) -> str | None:
    """A unit that is written out beats one in the name: a column SURF_RPM may be in turns per second."""

    def cells(rows: list[Row]) -> list[str]:
        return [row[column.index].strip() for row in rows if column.index < len(row)]

    def first_known(units: Iterable[str | None]) -> str | None:
        return next((unit for unit in units if unit and known_factor(role, unit)), None)

    below = cells(table.below)
    written = [
        bracketed_unit(role, column.name),
        first_known([*map(bare_unit, below), *(bracketed_unit(role, cell) for cell in below)])
        or next(filter(looks_like_unit, map(bare_unit, below[:1])), None),
    ]
    units = [unit for unit in written if unit]
    if len({known_factor(role, unit) for unit in units}) > 1 and not settled:
        raise UsageError(
            f"{column.name!r} has the unit {units[1]!r} below it; say which holds with --unit {role}=UNIT"
        )
    if unit := next(iter(units), None) or named_unit(role, column.name):
        return unit
    beside = unit_column(role, column, table)
    in_rows = [split_unit(cell)[1] for cell in table.sample_of(column.index)]
    in_rows += [] if beside is None else table.sample_of(beside)
    above = cells([row for row in table.above if len(row) >= len(table.header) - 1 and len(row) > 2])
    return first_known([*(unit for unit, _ in Counter(in_rows).most_common()), *map(bare_unit, above[::-1])])


def _check_remarks(role: str, column: Column, table: Table) -> None:
    """A remark such as "power in W" is too loose to go by, and too plain to pass over."""
    mention = rf"(?i)\b(?:{role}|{re.escape(column.name)})\b(?:\W+(?:units?|in)\b)?\W+([^\s,;:()\[\]]+)"
    for row in table.above:
        for unit in re.findall(mention, " ".join(row)):
            if known_factor(role, unit) not in (None, 1):
                raise NoUnit(
                    f"{column.name!r} has no unit, but a line above the table speaks of {unit}; "
                    f"say which holds with --unit {role}=UNIT"
                )
