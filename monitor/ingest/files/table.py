"""Find the table in a file: its separator or sheet, its header, and the lines of units below that."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice

from monitor.errors import GearwatchError, UsageError
from monitor.ingest.files.formats import Grid, Row, possible_grids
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
    first_line: int
    # The true number of cells, for the rows where it is unusual.
    odd_widths: dict[int, int]

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]


@dataclass(frozen=True)
class Table:
    grid: Grid
    above: list[Row]
    header: Row
    # Between the header and the data: units, as a rule.
    below: list[Row]
    sample: list[Row]
    # The lines before the data.
    lead: int

    @property
    def usual_width(self) -> int:
        widths = Counter(len(row) for row in self.sample)
        return widths.most_common(1)[0][0] if widths else len(self.header)

    def sample_of(self, index: int) -> list[str]:
        return [cell for row in self.sample if index < len(row) and (cell := row[index].strip())]

    def chunks(self) -> Iterator[Chunk]:
        width, usual = len(self.header), self.usual_width
        size = max(100, min(CHUNK_ROWS, _CHUNK_CELLS // max(width, usual)))
        line = self.lead + self.grid.first_line
        with closing(self.grid.rows()) as lines:
            data = islice(lines, self.lead, None)
            while rows := list(islice(data, size)):
                odd = {}
                if set(map(len, rows)) != {width}:
                    odd = {at: len(row) for at, row in enumerate(rows) if len(row) != width}
                    for at, cells in odd.items():
                        rows[at] += [""] * (width - cells)
                yield Chunk(rows, line, odd)
                line += len(rows)


def find_table(file: File, options: Options) -> Table:
    found, faults = [], {}
    for grid in possible_grids(file, options):
        head: list[Row] = []
        try:
            with closing(grid.rows()) as rows:
                head.extend(islice(rows, _HEAD_ROWS))
        except GearwatchError as error:
            # With the wrong separator, quotes seem to be out of place.
            faults[grid] = error
        if candidate := _best_header(grid, head, options):
            found.append(candidate)
    if not found:
        raise next(iter(faults.values()), GearwatchError("the file holds no table"))
    score, table = max(found, key=lambda candidate: candidate[0])
    if table.grid in faults:
        raise faults[table.grid]
    rivals = [t.grid.sheet for s, t in found if t.grid.sheet and t.sample and s[0] == score[0] and s[1] >= 2]
    if len(rivals) > 1:
        raise UsageError(
            f"several sheets hold such a table: {', '.join(map(repr, rivals))}; pick with --sheet"
        )
    return table


def _is_data(row: Row) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    if cells and role_of(cells[0]) == "time" and not any(map(_dated, cells)):
        return False
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    return 2 * numbers >= len(cells) > 0 or any(map(_dated, cells))


def _dated(cell: str) -> bool:
    return len(cell) < 45 and bool(_MOMENT.search(cell)) and role_of(cell) is None


def _best_header(grid: Grid, head: list[Row], options: Options) -> tuple[tuple[int, ...], Table] | None:
    """The row with most of the names that were asked for, and then most of the usual ones."""
    wanted = {plain(name) for name in options.named_columns}
    data = [_is_data(row) for row in head]
    best: tuple[int, ...] = ()
    at = 0
    for number, row in enumerate(head):
        cells = {cell.strip() for cell in row} - {""}
        if not cells or (data[number] and number > at + 50):
            continue
        named = len(wanted & {plain(cell) for cell in cells if not cell.isdigit()})
        roles = len({role_of(cell) for cell in cells if not _NUMBER.fullmatch(cell)} - {None})
        if data[number] and named + roles < 2:
            continue
        after = next((head[n] for n in range(number + 1, min(number + 20, len(head))) if data[n]), [])
        score = (named, roles, len(row) > 1 and _filled(after) <= len(row) <= len(after) + 1, len(cells))
        # Of equals the later is nearer to the data, unless it is a repeat in the midst of them.
        if score > best or (score == best and not any(data[at:number])):
            best, at = score, number
    if (
        wanted
        and all(name.isdigit() for name in wanted)
        and any(data)
        and (not best or data.index(True) < at)
    ):
        sample = [row for row, is_data in zip(head, data, strict=True) if is_data]
        header = [str(number + 1) for number in range(len(sample[0]))]
        return (0, 0, 0, len(header)), Table(grid, [], header, [], sample, data.index(True))
    if not best:
        if any(data) and len(head[data.index(True)]) > 1 and grid.separator != " ":
            return (-1,), Table(grid, [], [""] * len(head[data.index(True)]), [], [], 0)
        return None
    end = next((n for n in range(at + 1, len(head)) if data[n]), len(head))
    if end == len(head) or sum(map(any, head[at + 1 : end])) > 5 or grid.first_line == 0:
        end = at + 1
    header = [" ".join(cell.strip(" \t\0\ufeff").split()) for cell in head[at]]
    header[0] = header[0].lstrip("# ") or header[0]
    below = [row for row in head[at + 1 : end] if any(row)]
    sample = [row for row, is_data in zip(head[end:], data[end:], strict=True) if is_data] or head[end:]
    return best, Table(grid, head[:at], header, below, sample, end)


def _filled(row: Row) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell.strip()), default=0)
