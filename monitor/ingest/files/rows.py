"""What every kind of file shares: which rows are data, whose they are, and when."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from monitor.config.schema import Config, Gearbox
from monitor.errors import Refused, UsageError, suggest
from monitor.ingest.files.columns import FileMapping
from monitor.ingest.files.dates import Ints, Mask
from monitor.ingest.files.grid import Row, Unreadable
from monitor.ingest.files.names import plain, role_of
from monitor.ingest.files.numbers import NumberColumn
from monitor.ingest.files.table import Chunk
from monitor.ingest.files.tags import TagTable
from monitor.ingest.files.timestamps import TimeColumns
from monitor.ingest.files.zones import unfold


class Screen:
    """Tells rows of data from the other lines, and whole rows from broken ones."""

    def __init__(self, mapping: FileMapping, numbers: Iterable[NumberColumn]) -> None:
        table = self._table = mapping.table
        self._tally, self._is_sheet = mapping.summary.tally, mapping.kind != "telemetry"
        self._numbers = [each for each in numbers if each.column.index < table.width]
        self._used = [
            each.index for each in (*mapping.time, *mapping.columns.values()) if each.index < table.width
        ]
        self._used += [table.columns.tag, *table.columns.values] if isinstance(table, TagTable) else []
        self.not_data = {
            _essence(row) for row in (*table.above, table.header[: table.width], *table.below, [])
        }

    def skips(self, row: Row, line: int) -> bool:
        """Blank lines, remarks and repeats of the header. Another header would change what rows mean."""
        essence, header = _essence(row), self._table.header
        heads = (
            plain(header[self._used[0]]) in filter(None, essence) or sum(bool(role_of(c)) for c in row) > 1
        )
        heads &= not any(cell[:1].isdigit() for cell in essence)
        moved = heads and len(essence) > 2 and any(plain(row[at]) != plain(header[at]) for at in self._used)
        known = essence in self.not_data
        if not known and (moved or any(each.is_other_unit(row[each.column.index]) for each in self._numbers)):
            raise UsageError(f"line {line} begins a table with other columns or units; split the file there")
        if skipped := known or heads or row[0].lstrip().startswith(("#", "//", "```")):
            self._tally.skip("a remark, or the header again" if essence else "blank", line)
        return skipped

    def broken(self, chunk: Chunk) -> dict[int, str]:
        """Too many cells may be a decimal comma among commas, and too few a line that was cut off."""
        faults, width, usual = {}, self._table.width, self._table.usual_width
        spaced = self._table.grid.separator in (" ", "  ") or self._table.grid.header_rows
        for row, cells in chunk.odd_widths.items():
            if cells > width and any(cell.strip() for cell in chunk.rows[row][width:]):
                faults[row] = f"the row has {cells} cells, and the header {width}"
            elif cells < width and (
                spaced or (cells < usual and cells <= max(self._used) + 1 and not self._is_sheet)
            ):
                faults[row] = f"the row is cut short: {cells} cells of {width}"
        return faults


class Placed(NamedTuple):
    chunk: Chunk
    time_us: Ints
    # The rows that have a known gearbox and a time. The others are accounted for.
    rows: dict[str, Ints]
    # By row, why its cells cannot be trusted.
    broken: dict[int, str]


class RowReader:
    def __init__(self, mapping: FileMapping, config: Config) -> None:
        self._mapping, self._known, self._tally = mapping, config.gearboxes, mapping.summary.tally
        self._times = TimeColumns(mapping, config.zone)
        self._owners, self._only = mapping.columns.get("gearbox"), mapping.options.gearbox
        self._gears: dict[tuple[str, str], str] = {}
        if self._only is not None and self._only not in self._known:
            raise UsageError(f"unknown gearbox {self._only!r}; {suggest(self._only, self._known)}")
        if self._owners and self._only and not self._owners.named_by_user and not self._is_named(self._only):
            self._owners = None
        if self._owners:
            whose = f"from {self._owners.name!r}" + f", only the rows of {self._only}" * bool(self._only)
        elif self._only or len(self._known) == 1:
            whose = self._only or f"{min(self._known)}, the only one in the config"
            self._only = self._only or min(self._known)
        else:
            raise UsageError("whose data is this? Give --gearbox ID, or --gearbox-column COL")
        mapping.summary.say(f"gearbox: {whose}")
        gear, given = mapping.columns.get("gear"), mapping.options.gear
        if gear or given:
            blank = f", and {given} where that is blank" * bool(given)
            mapping.summary.say(f"gear: from {gear.name!r}{blank}" if gear else f"gear: {given}")

    def _is_named(self, gearbox: str) -> bool:
        """Whether --gearbox picks rows from a fleet's file, rather than giving one machine's file its id."""
        column, names = self._mapping.columns["gearbox"], set()
        for chunk in self._mapping.table.chunks():
            names |= {plain(cell) for cell in set(chunk.column(column.index))}
            if plain(gearbox) in names:
                return True
            if len(names) > 1000:
                break
        if (
            len(names := names - {cell for row in Screen(self._mapping, ()).not_data for cell in row} - {""})
            > 1
        ):
            raise UsageError(
                f"{column.name!r} names several machines ({', '.join(sorted(names)[:5])}) but not {gearbox}; "
                f"give them those ids in the config, and use --gearbox-column {column.name!r}"
            )
        return False

    def gear(self, row: Row, gearbox: Gearbox, role: str = "gear") -> str:
        """The end of an id is enough, if only one gear has it. Strangers are left to the intake."""
        column = self._mapping.columns.get(role)
        cell = row[column.index].strip() if column else ""
        if (gearbox.id, cell) not in self._gears:
            gears, name = list(gearbox.design.gear_ids), cell or self._mapping.options.gear
            if not name:
                raise Refused("no gear")
            meant = plain(name).rstrip(".").replace(" ", ".")
            alike = [gear for gear in gears if f".{plain(gear).replace(' ', '.')}".endswith(f".{meant}")]
            if len(alike) != 1 and name not in gears and not cell:
                raise UsageError(f"--gear: unknown gear {name!r} in {gearbox.id}; {suggest(name, gears)}")
            self._gears[gearbox.id, cell] = alike[0] if len(alike) == 1 else name
        return self._gears[gearbox.id, cell]

    def read(self, numbers: Iterable[NumberColumn]) -> Iterator[Placed]:
        screen, twice = Screen(self._mapping, numbers), _HourTwice(self._mapping)
        for chunk in self._mapping.table.chunks():
            time_us, later_us, faults = self._times.read(chunk)
            usable = np.ones(len(chunk.rows), bool)
            usable[list(faults)] = False
            for row, fault in sorted(faults.items()):
                cells, line = chunk.rows[row], int(chunk.lines[row])
                if isinstance(cells, Unreadable) or not screen.skips(cells, line):
                    self._tally.refuse(cells[0] if isinstance(cells, Unreadable) else fault, line)
            placed = Placed(chunk, time_us, self._by_gearbox(chunk, usable), screen.broken(chunk))
            yield twice.hold_back(placed, later_us) if self._mapping.kind == "telemetry" else placed
        yield from twice.release()

    def _by_gearbox(self, chunk: Chunk, usable: Mask) -> dict[str, Ints]:
        rows = np.flatnonzero(usable)
        if not self._owners:
            return {self._only: rows} if self._only and len(rows) else {}
        cells, groups = chunk.column(self._owners.index), {}
        ids = {plain(name): name for name in self._known}
        names = {
            c: c.strip() if c.strip() in self._known else ids.get(plain(c), c.strip()) for c in set(cells)
        }
        members: dict[str, list[int]] = {}
        for row in rows.tolist():
            members.setdefault(names[cells[row]], []).append(row)
        for name, own in members.items():
            line = int(chunk.lines[own[0]])
            if name and self._only not in (None, name):
                self._tally.skip(f"not of {self._only}", line, len(own))
            elif name not in self._known:
                reason = f"unknown gearbox {name[:100]!r}; add it to the config under [gearbox.ID]"
                self._tally.refuse(reason if name else "no gearbox", line, len(own))
            else:
                groups[name] = np.array(own)
        return groups


class _HourTwice:
    """Rows in the hour that the clocks show twice wait for the end of the file, when its order is known."""

    def __init__(self, mapping: FileMapping) -> None:
        self._summary, self._rising = mapping.summary, 0
        self._keys = [each.index for role, each in mapping.columns.items() if role == "gear"]
        self._keys += [mapping.table.columns.tag] if isinstance(mapping.table, TagTable) else []
        self._held: dict[tuple[str, ...], list[tuple[Row, int, int, int, str | None]]] = {}

    def hold_back(self, placed: Placed, later_us: Ints) -> Placed:
        self._chunk = chunk = placed.chunk
        for gearbox, rows in placed.rows.items():
            self._rising += int(np.sign(np.diff(placed.time_us[rows])).sum())
            for row in rows[later_us[rows] > 0].tolist():
                held = (
                    chunk.rows[row],
                    chunk.lines[row],
                    placed.time_us[row],
                    later_us[row],
                    placed.broken.get(row),
                )
                self._held.setdefault((gearbox, *(held[0][at] for at in self._keys)), []).append(held)
        return placed._replace(rows={name: rows[later_us[rows] == 0] for name, rows in placed.rows.items()})

    def release(self) -> Iterator[Placed]:
        spans = {name: replace(span) for name, span in self._summary.spans.items()}
        for (gearbox, *_), held in self._held.items():
            rows, lines, times_us, later_us, broken = zip(
                *held[:: -1 if self._rising < 0 else 1], strict=True
            )
            begins_here = gearbox in spans and spans[gearbox].first_us > max(times_us)
            time_us, certain = unfold(np.array(times_us), np.array(later_us), bool(begins_here))
            if certain:
                self._summary.say(
                    "the hour that came twice when the clocks went back: placed by the rows' order"
                )
            else:
                self._summary.warn(
                    f"{gearbox}: the rows' order does not tell the two passes of the hour when the clocks "
                    "went back; a time counts for the first pass, and its repeat for the second"
                )
            chunk = replace(self._chunk, rows=list(rows), lines=np.array(lines), odd_widths={})
            yield Placed(
                chunk,
                time_us,
                {gearbox: np.arange(len(rows))},
                {at: why for at, why in enumerate(broken) if why},
            )


def _essence(row: Row) -> tuple[str, ...]:
    cells = [plain(cell).strip("\x1a") for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return tuple(cells)
