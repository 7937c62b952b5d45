"""Read parts' records of usage and wear, in whatever units, from any file that `import` can read."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from monitor.errors import GearwatchError, UsageError
from monitor.ingest.files.columns import Column, column_listing, named_column
from monitor.ingest.files.names import plain, words
from monitor.ingest.files.numbers import NumberColumn
from monitor.ingest.files.opening import File
from monitor.ingest.files.options import Options
from monitor.ingest.files.report import Report
from monitor.ingest.files.table import Chunk, Table, find_table

Parts = dict[tuple[str, ...], list[tuple[float, float]]]


def read_parts(
    path: Path, part: Sequence[str], usage: str | None, wear: str | None, options: Options
) -> tuple[list[list[tuple[float, float]]], list[str]]:
    """Each part's (usage, wear) pairs in order of usage, and what the user should know of the reading."""
    asked = [*(part or ["part"]), usage or "usage", wear or "wear"]
    table = find_table(File(path), replace(options, columns={name: name for name in asked}))
    keys = [_column(table, "part", name) for name in part] or [_column(table, "part", None)]
    numbers = {"usage": _column(table, "usage", usage), "wear": _column(table, "wear", wear)}
    if len({column.index for column in (*keys, *numbers.values())}) < len(keys) + 2:
        raise UsageError("one column is named for two things; check the flags")

    report = Report()
    # Units do not matter here. Declaring both columns as millimetres leaves their numbers as they are.
    unscaled = replace(options, units={"wear": "mm"})
    readers = {role: NumberColumn("wear", each, table, unscaled, report) for role, each in numbers.items()}
    parts: Parts = defaultdict(list)
    for chunk in table.chunks():
        _read_chunk(chunk, table, keys, readers, parts, report)
    notes = [*report.tally.explain(), *(text.replace("import with", "give") for text in report.warnings)]
    if not parts:
        raise GearwatchError("\n  ".join(["no usable row", *notes]))
    return [sorted(pairs) for pairs in parts.values()], notes


def _column(table: Table, role: str, name: str | None) -> Column:
    """Without a flag, the one column whose name starts with the role, such as wear_mm."""
    if name is not None:
        return named_column(table, f"--{role}", name)
    columns = [Column(index, heading) for index, heading in enumerate(table.header)]
    found = [each for each in columns if plain(each.name) == role] or [
        each for each in columns if words(each.name.casefold())[:1] == [role]
    ]
    if len(found) != 1:
        raise UsageError(f"name the column of the {role} with --{role}. {column_listing(table)}")
    return found[0]


def _read_chunk(
    chunk: Chunk,
    table: Table,
    keys: list[Column],
    readers: dict[str, NumberColumn],
    parts: Parts,
    report: Report,
) -> None:
    values = {}
    faults: dict[int, str] = {}
    for role, reader in readers.items():
        values[role], bad = reader.read(chunk)
        faults |= {row: role + fault.removeprefix("wear") for row, fault in bad.items()}
    width = len(table.header)
    for row, cells in enumerate(chunk.rows):
        key = tuple(cells[column.index].strip() for column in keys)
        usage, wear, line = float(values["usage"][row]), float(values["wear"][row]), chunk.first_line + row
        if not any(map(str.strip, cells)):
            continue
        if any(map(str.strip, cells[width:])):
            report.tally.refuse(f"the row has {len(cells)} cells, and the header {width}", line)
        elif row in faults or usage < 0 or not all(key):
            report.tally.refuse(faults.get(row, "usage is negative" if usage < 0 else "no part"), line)
        elif math.isnan(usage + wear):
            report.tally.skip("no usage or no wear", line)
        else:
            parts[key].append((usage, wear))
