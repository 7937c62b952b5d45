"""What telemetry and inspections share: which rows are data, whose they are, and when."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from monitor.config.schema import Config
from monitor.errors import UsageError, suggest
from monitor.ingest.files.columns import Layout
from monitor.ingest.files.dates import Ints, Mask
from monitor.ingest.files.formats import Row, Unreadable
from monitor.ingest.files.names import plain, role_of
from monitor.ingest.files.numbers import NumberColumn
from monitor.ingest.files.options import Options
from monitor.ingest.files.report import Report
from monitor.ingest.files.table import Chunk, Table
from monitor.ingest.files.timestamps import TimeColumns

_REMARKS = ("#", "//", "```")


class Placed(NamedTuple):
    time_us: Ints
    later_us: Ints
    # The rows that have a known gearbox and a time. The others are accounted for.
    rows: dict[str, Ints]


def match_name(cell: str, known: Iterable[str]) -> str:
    """The known id that the cell stands for, letter case aside, or else the cell."""
    names, text = list(known), cell.strip()
    alike = [name for name in names if plain(name) == plain(text)]
    return alike[0] if text not in names and len(alike) == 1 else text


class RowReader:
    def __init__(
        self, table: Table, layout: Layout, options: Options, config: Config, report: Report
    ) -> None:
        self.numbers: dict[str, NumberColumn] = {}
        self._table, self._layout, self._config, self._report = table, layout, config, report
        self._times = TimeColumns(layout.time, table, options, config.zone, report)
        self._not_data = {_essence(row) for row in (*table.above, table.header, *table.below, [])}
        self._used = [*layout.time, *layout.columns.values()]
        self._owners = layout.columns.get("gearbox")
        self._only = options.gearbox
        self._settle_gearbox()

    def _settle_gearbox(self) -> None:
        known, owners = self._config.gearboxes, self._owners
        if self._only is not None and self._only not in known:
            raise UsageError(f"unknown gearbox {self._only!r}; {suggest(self._only, known)}")
        if owners and self._only and not self._is_named(self._only, owners.index, owners.named_by_user):
            self._owners = None
        if self._owners:
            only = f", only the rows of {self._only}" if self._only else ""
            self._report.say(f"gearbox: from {self._owners.name!r}{only}")
        elif self._only:
            self._report.say(f"gearbox: {self._only}")
        elif len(known) == 1:
            (self._only,) = known
            self._report.say(f"gearbox: {self._only}, the only one in the config")
        else:
            raise UsageError("whose data is this? Give --gearbox ID, or --gearbox-column COL")

    def _is_named(self, gearbox: str, index: int, by_user: bool) -> bool:
        """Whether --gearbox picks rows from a fleet's file, rather than giving one machine's file its id."""
        names: set[str] = set()
        for chunk in self._table.chunks():
            names |= {plain(cell) for cell in set(chunk.column(index))}
            if plain(gearbox) in names or len(names) > 1000:
                break
        if by_user or plain(gearbox) in names:
            return True
        names -= {cell for row in self._not_data for cell in row} | {""}
        if len(names) > 1:
            heading = self._table.header[index]
            raise UsageError(
                f"{heading!r} names several machines ({', '.join(sorted(names)[:5])}) but not {gearbox}; "
                f"give them those ids in the config, and use --gearbox-column {heading!r}"
            )
        return False

    def read(self, chunk: Chunk) -> Placed:
        time_us, later_us, faults = self._times.read(chunk)
        usable = np.ones(len(chunk.rows), bool)
        for row in faults:
            if isinstance(cells := chunk.rows[row], Unreadable):
                faults[row] = cells[0]
            else:
                usable[row] = not self._is_not_data(cells, chunk.first_line + row)
        faults |= self._width_faults(chunk, usable)
        self.refuse(chunk, faults, usable)
        return Placed(time_us, later_us, self._by_gearbox(chunk, usable))

    def refuse(self, chunk: Chunk, faults: dict[int, str], usable: Mask) -> None:
        """Counts each of these rows that is still usable as refused, and marks it."""
        for row in sorted(faults):
            if usable[row]:
                usable[row] = False
                self._report.tally.refuse(faults[row], chunk.first_line + row)

    def _is_not_data(self, row: Row, line: int) -> bool:
        """Blank lines, remarks and repeats of the header. Another header would change what rows mean."""
        essence = _essence(row)
        time = self._layout.time[0]
        heads = plain(time.name) in essence or sum(role_of(cell) is not None for cell in row) > 1
        moved = heads and any(plain(row[column.index]) != plain(column.name) for column in self._used)
        known = essence in self._not_data
        if (moved and not known and len(essence) > 2) or any(
            numbers.is_other_unit(row[numbers.column.index]) for numbers in self.numbers.values() if not known
        ):
            raise UsageError(f"line {line} begins a table with other columns or units; split the file there")
        return known or heads or row[0].lstrip().startswith(_REMARKS)

    def _width_faults(self, chunk: Chunk, usable: Mask) -> dict[int, str]:
        """Too many cells may be a decimal comma among commas, and too few a line that was cut off."""
        faults = {}
        width, usual = len(self._table.header), self._table.usual_width
        needed = max(column.index for column in self._used) + 1
        spaced = (self._table.grid.separator or ",").startswith(" ")
        for row, cells in chunk.odd_widths.items():
            if not usable[row] or isinstance(chunk.rows[row], Unreadable):
                continue
            if cells > width and any(cell.strip() for cell in chunk.rows[row][width:]):
                faults[row] = f"the row has {cells} cells, and the header {width}"
            elif cells < width and (
                spaced or (cells < usual and cells <= needed and self._layout.is_telemetry)
            ):
                faults[row] = f"the row is cut short: {cells} cells of {width}"
        return faults

    def _by_gearbox(self, chunk: Chunk, usable: Mask) -> dict[str, Ints]:
        rows = np.flatnonzero(usable)
        if not self._owners:
            return {self._only: rows} if self._only and len(rows) else {}
        cells = chunk.column(self._owners.index)
        known = self._config.gearboxes
        codes: dict[str, int] = {}
        code_of = {
            cell: codes.setdefault(cell if cell in known else match_name(cell, known), len(codes))
            for cell in dict.fromkeys(cells)
        }
        row_codes = np.array([code_of[cell] for cell in cells])[rows]
        ends = np.cumsum(np.bincount(row_codes, minlength=len(codes)))
        groups = {}
        for name, own in zip(
            codes, np.split(rows[np.argsort(row_codes, kind="stable")], ends[:-1]), strict=True
        ):
            if not len(own):
                continue
            line = chunk.first_line + int(own[0])
            if not name:
                self._report.tally.refuse("no gearbox", line, len(own))
            elif self._only and name != self._only:
                self._report.tally.skip(f"not of {self._only}", line, len(own))
            elif name not in known:
                reason = f"unknown gearbox {name[:100]!r}; add it to the config under [gearbox.ID]"
                self._report.tally.refuse(reason, line, len(own))
            else:
                groups[name] = own
        return groups


def _essence(row: Row) -> tuple[str, ...]:
    cells = [plain(cell).strip("\x1a") for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return tuple(cells)
