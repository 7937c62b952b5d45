"""Find the table in a file: its sheet, its header, and the lines of units below that."""

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import compress, islice
from pathlib import Path
from statistics import mode
from typing import NamedTuple

import numpy as np

from models.arrays import Ints
from monitor.errors import GearwatchError, UsageError
from monitor.ingest.files.dates import form_of
from monitor.ingest.files.formats import grids_of
from monitor.ingest.files.grid import NO_ROW, Grid, Ragged, Row
from monitor.ingest.files.names import plain, role_of
from monitor.ingest.files.opening import File
from monitor.ingest.files.options import Options

CHUNK_ROWS = 50_000
_CHUNK_CELLS = 400_000
_HEAD_ROWS = 1000
_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")
_MOMENT = re.compile(r"\d+[-/.]\w+[-/.]\d|\d:\d\d|\d{8}|\d \w{3,9},? \d{4}")


class Chunk(NamedTuple):
    """Rows that all reach the header's width."""

    table: "Table"
    rows: list[Row]
    lines: Ints

    def column(self, index: int) -> list[str]:
        return self.table.cells(self.rows, index)

    def pick(self, rows: Ints) -> "Chunk":
        picked = self.rows if len(rows) == len(self.rows) else [self.rows[at] for at in rows.tolist()]
        return Chunk(self.table, picked, self.lines[rows])


@dataclass
class Table:
    file: File
    grid: Grid
    above: list[Row]
    header: Row
    # Between the header and the data: units, as a rule.
    below: list[Row]
    sample: list[Row]
    # The lines before the data.
    lead: int
    # With one tag a row: the column of tags, and those of their values.
    tag_columns: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        self.width = len(self.header)
        self.usual_width = mode([*map(len, self.sample), self.width])
        self.sample = [Ragged(row, self.width) for row in self.sample]

    def cells(self, rows: list[Row], index: int) -> list[str]:
        return [row[index] for row in rows]

    def sample_of(self, index: int) -> list[str]:
        return [cell for row in self.sample if (cell := row[index].strip())]

    def below_of(self, index: int) -> list[str]:
        return [row[index].strip() for row in self.below if index < len(row)]

    def above_of(self, index: int) -> list[str]:
        """The nearest first, from lines that are about as wide as the header."""
        return [row[index] for row in self.above[::-1] if len(row) > max(2, self.width - 2, index)]

    def chunks(self) -> Iterator[Chunk]:
        width, line = self.width, self.lead + self.grid.first_line
        size = max(100, min(CHUNK_ROWS, _CHUNK_CELLS // max(width, self.usual_width)))
        with closing(self.grid.rows()) as every:
            data = islice(every, self.lead, None)
            while rows := list(islice(data, size)):
                lines, line = np.arange(line, line + len(rows)), line + len(rows)
                if set(map(len, rows)) != {width}:
                    lines = lines[[row is not NO_ROW for row in rows]]
                    rows = [r if len(r) == width else Ragged(r, width) for r in rows if r is not NO_ROW]
                yield Chunk(self, rows, lines)


def find_table(path: Path, options: Options) -> Table:
    file = File(path, options.encoding)
    found = [each for grid in grids_of(file, options) if (each := _best_header(file, grid, options))]
    if not found:
        raise GearwatchError("the file holds no table")
    score, table = max(found, key=lambda candidate: candidate[0])
    rivals = [repr(t.grid.sheet) for s, t in found if t.sample and s[0] == score[0] and s[1] >= 2]
    if len(rivals) > 1:
        raise UsageError(f"several sheets hold such a table: {', '.join(rivals)}; pick with --sheet")
    return table


def _is_data(row: Row) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    numeric = 2 * sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= len(cells) > 0
    return (numeric and role_of(cells[0]) != "time") or any(map(_dated, cells))


def _dated(cell: str) -> bool:
    return len(cell) < 45 and bool(_MOMENT.search(cell)) and role_of(cell) is None


def _best_header(file: File, grid: Grid, options: Options) -> tuple[tuple[int, ...], Table] | None:
    """The row with most of the names that were asked for, and then most of the usual ones."""
    head, size = [], 0
    with closing(grid.rows()) as rows:
        for row in islice(rows, _HEAD_ROWS):
            head.append(row)
            if (size := size + len(row)) > _CHUNK_CELLS:
                break
    asked = {*options.time_columns, *options.columns.values(), *options.value_columns, options.tag_column}
    wanted = {plain(name) for name in asked if name}
    data = [_is_data(row) for row in head]
    best: tuple[int, ...] = ()
    at = 0
    for number, row in enumerate(head[: 1 if grid.header_rows else None]):
        cells = {cell.strip() for cell in row} - {""}
        timed = (form_of([cell]) for cell in cells if _dated(cell))
        if not cells or (data[number] and (number > at + 50 or any(timed))):
            continue
        named = len(wanted & {plain(cell) for cell in cells if not cell.isdigit()})
        roles = len({role_of(cell) for cell in cells if not _NUMBER.fullmatch(cell)} - {None})
        if data[number] and named + roles < 2 and not grid.header_rows:
            continue
        after = next((head[n] for n in range(number + 1, min(number + 20, len(head))) if data[n]), [])
        filled = max((index + 1 for index, cell in enumerate(after) if cell.strip()), default=0)
        score = (named, roles, len(row) > 1 and filled <= len(row) <= len(after) + 1, len(cells))
        # Of equals the later is nearer to the data, unless it is a repeat in the midst of them.
        if score > best or (score == best and not any(data[at:number])):
            best, at = score, number
    numbered = bool(wanted) and all(name.isdigit() for name in wanted)
    if any(data) and (not best or (numbered and data.index(True) < at)):
        sample = list(compress(head, data))
        header = [str(number + 1) * numbered for number in range(len(sample[0]))]
        return (numbered - 1, 0), Table(file, grid, [], header, [], sample, data.index(True))
    if not best:
        return None
    # Lines of units hold no number, so that a spoilt first row is counted among the data.
    end = next((n for n in range(at + 1, len(head)) if data[n] or any(map(_NUMBER.fullmatch, head[n]))), None)
    end = grid.header_rows or (at + 1 if end is None or sum(map(any, head[at + 1 : end])) > 5 else end)
    header = [" ".join(cell.strip(" \t\0\ufeff").split()) for cell in head[at]]
    header[0] = header[0].lstrip("# ") or header[0]
    below = [row for row in head[at + 1 : end] if any(row)]
    sample = list(compress(head[end:], data[end:])) or list(filter(any, head[end:]))
    return best, Table(file, grid, head[:at], header, below, sample, end)
