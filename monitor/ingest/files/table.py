"""Find the table in a file: its sheet, its header, and the lines of units below that."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice

import numpy as np

from monitor.errors import GearwatchError, UsageError
from monitor.ingest.files.dates import Ints, form_of
from monitor.ingest.files.formats import grids_of
from monitor.ingest.files.grid import NO_ROW, Grid, Row
from monitor.ingest.files.names import plain, role_of
from monitor.ingest.files.opening import File
from monitor.ingest.files.options import Options

CHUNK_ROWS = 50_000
_CHUNK_CELLS = 400_000
_HEAD_ROWS = 1000
_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")
_MOMENT = re.compile(r"\d+[-/.]\w+[-/.]\d|\d:\d\d|\d{8}|\d \w{3,9},? \d{4}")


@dataclass(frozen=True)
class Chunk:
    """Rows that all reach the header's width."""

    rows: list[Row]
    lines: Ints
    # The true number of cells, for the rows where it is unusual.
    odd_widths: dict[int, int]

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]


@dataclass(frozen=True)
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

    @property
    def width(self) -> int:
        return len(self.header)

    @property
    def usual_width(self) -> int:
        return Counter(map(len, self.sample)).most_common(1)[0][0] if self.sample else self.width

    def sample_of(self, index: int) -> list[str]:
        return [cell for row in self.sample if index < len(row) and (cell := row[index].strip())]

    def below_of(self, index: int) -> list[str]:
        return [row[index].strip() for row in self.below if index < len(row)]

    def chunks(self) -> Iterator[Chunk]:
        width, line = self.width, self.lead + self.grid.first_line
        size = max(100, min(CHUNK_ROWS, _CHUNK_CELLS // max(width, self.usual_width)))
        with closing(self.grid.rows()) as every:
            data = islice(every, self.lead, None)
            while rows := list(islice(data, size)):
                lines, line, odd = np.arange(line, line + len(rows)), line + len(rows), {}
                if set(map(len, rows)) != {width}:
                    lines = lines[[row is not NO_ROW for row in rows]]
                    rows = [row for row in rows if row is not NO_ROW]
                    odd = {at: len(row) for at, row in enumerate(rows) if len(row) != width}
                    for at, cells in odd.items():
                        rows[at] += [""] * (width - cells)
                if rows:
                    yield Chunk(rows, lines, odd)


def find_table(file: File, options: Options) -> Table:
    found = [each for grid in grids_of(file, options) if (each := _best_header(file, grid, options))]
    if not found:
        raise GearwatchError("the file holds no table")
    score, table = max(found, key=lambda candidate: candidate[0])
    rivals = [repr(t.grid.sheet) for s, t in found if t.sample and s[0] == score[0] and s[1] >= 2]
    if len(rivals) > 1:
        raise UsageError(f"several sheets hold such a table: {', '.join(rivals)}; pick with --sheet")
    return table


def is_data(row: Row) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    if any(map(_dated, cells)):
        return True
    return (
        2 * sum(bool(_NUMBER.fullmatch(c)) for c in cells) >= len(cells) > 0 and role_of(cells[0]) != "time"
    )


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
    wanted = {plain(name) for name in options.named_columns}
    data = [is_data(row) for row in head]
    best: tuple[int, ...] = ()
    at = 0
    for number, row in enumerate(head[: 1 if grid.header_rows else None]):
        cells = {cell.strip() for cell in row} - {""}
        if not cells or (
            data[number] and (number > at + 50 or any(_dated(c) and form_of([c]) for c in cells))
        ):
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
        sample = [row for row, is_one in zip(head, data, strict=True) if is_one]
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
    sample = [row for row, is_one in zip(head[end:], data[end:], strict=True) if is_one]
    return best, Table(file, grid, head[:at], header, below, sample or list(filter(any, head[end:])), end)
