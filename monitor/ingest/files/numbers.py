"""A column's cells as numbers: decimal marks, thousands, units in cells, and what stands for missing."""

import math
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from models.arrays import Floats
from monitor.domain.facts import ABSENT, MISSING
from monitor.errors import UsageError
from monitor.ingest.files.columns import FileMapping
from monitor.ingest.files.grid import NULL, Exact
from monitor.ingest.files.names import known_unit, plain
from monitor.ingest.files.options import METER_FIELDS, QUANTITIES
from monitor.ingest.files.scaling import NoUnit, Scaling, find_scaling
from monitor.ingest.files.spelling import readings, split_unit
from monitor.ingest.files.table import Chunk
from monitor.ingest.mapping import Markers

_LIKELY_MARKERS = (-999, -9999, -99999, 9999, 99999, -32768, 32767, 65535)
_LARGEST = 1e30


class NumberColumn:
    """Making one settles its unit and its decimal mark. With `as_written` no unit is sought."""

    def __init__(self, role: str, mapping: FileMapping, *, as_written: bool = False) -> None:
        self.column, self.values_seen = mapping.columns[role], 0
        self._role, self._mapping = role, mapping
        self._scaling = Scaling() if as_written else find_scaling(role, mapping)
        self._unit_role = role if role in QUANTITIES else "wear"
        given = mapping.options.missing
        spelled = [list(readings(number).values())[:1] for number, unit in map(split_unit, given) if not unit]
        self._markers = Markers([*given, *(number for each in spelled for number in each)])
        self._proved = True
        self._mark = mapping.options.decimal or self._find_mark()
        if self._mark == ",":
            mapping.summary.say("numbers: with a decimal comma")

    def is_other_unit(self, cell: str) -> bool:
        return known_unit(self._unit_role, cell.strip("()[] ")) not in (None, self._scaling.stated)

    def read(self, chunk: Chunk) -> tuple[Floats, dict[int, str]]:
        """Values in our unit, ABSENT or MISSING; and by row why a cell is refused, which is MISSING too."""
        cells = chunk.column(self.column.index)
        text = "\n".join(cells)
        # Unless it is known as the decimal mark, a point may group thousands, which `float` cannot judge.
        quick = self._mark == "." or ("." not in text and text.count("\n") == len(cells) - 1)
        pointed = text.replace(",", ".").split("\n") if quick and self._mark == "," and "," in text else cells
        try:
            values = np.array(pointed if quick else ["slow"], np.float64)
        except ValueError:
            values = np.array(
                [_float(cell) if quick or isinstance(cell, Exact) else ABSENT for cell in pointed]
            )
        faults: dict[int, str] = {}
        known: dict[str, float | str] = {}
        for row in np.flatnonzero(~(np.abs(values) < _LARGEST)).tolist():
            if (cell := cells[row]) not in known:
                known[cell] = self._read_cell(cell)
            if isinstance(value := MISSING if cell is NULL else known[cell], str):
                faults[row], value = value, MISSING
            values[row] = value
        values[np.isin(values, list(self._markers.numbers))] = MISSING
        self._warn_of_markers(values)
        good = np.isfinite(values)
        if self._scaling.unit_index is not None:
            units = np.array(chunk.column(self._scaling.unit_index), object)
            for unit in set(units[good]):
                rows = np.flatnonzero(good & (units == unit))
                factor, offset = self._to_stated(unit) or (0, MISSING)
                values[rows] = values[rows] * factor + offset
                faults |= dict.fromkeys(
                    rows.tolist() * (not factor),
                    f"{self._role} is in {unit[:20]!r}, which is no unit that we know",
                )
            good = np.isfinite(values)
        self.values_seen += int(good.sum()) + len(faults)
        values[good] = values[good] * self._scaling.to_ours[0] + self._scaling.to_ours[1]
        return values, faults

    def _to_stated(self, unit: str) -> tuple[float, float] | None:
        own, (factor, offset) = known_unit(self._unit_role, unit), self._scaling.stated
        return own and (own[0] / factor, (own[1] - offset) / factor)

    def _read_cell(self, cell: str) -> float | str:
        if not cell.strip(" \t\xa0\0"):
            return ABSENT
        number, unit = split_unit(cell)
        values = readings(number)
        if (not values or unit) and plain(cell) in self._markers:
            return MISSING
        if len(set(values.values())) > 1 and not (self._mark and (self._proved or self._mark in number)):
            raise self._doubt(cell)
        if self._mapping.options.decimal or len(set(values.values())) > 1:
            values = {mark: value for mark, value in values.items() if mark == self._mark}
        if not values or not (to_stated := self._to_stated(unit) if unit else (1, 0)):
            return f"{self._role} {cell[:40]!r} is not a number"
        value = next(iter(values.values())) * to_stated[0] + to_stated[1]
        return value if abs(value) < _LARGEST else f"{self._role} is not finite, or far too large"

    def _find_mark(self) -> str | None:
        """The column's own cells decide, then the other columns, then the separator's custom."""
        table, separator = self._mapping.table, self._mapping.table.grid.separator
        votes: Counter[str] = Counter()
        doubtful, hundreds = None, False
        for chunk in table.chunks():
            cells = [cell for cell in chunk.column(self.column.index) if not isinstance(cell, Exact)]
            votes, example = _votes(cells)
            if votes or not (doubtful := doubtful or example):
                doubtful = doubtful or example
                break
            hundreds |= separator != "," and any(re.fullmatch(r"\s*-?\d{3}\s*", cell) for cell in cells)
        votes = votes or _votes(cell for row in table.sample for cell in row if len(cell) < 20)[0]
        if votes:
            mark, count = votes.most_common(1)[0]
            if doubtful and count < 0.9 * votes.total():
                raise self._doubt(doubtful)
            return mark if doubtful or count >= 0.9 * votes.total() else None
        self._proved = False
        if doubtful and (hundreds or ("," in doubtful) != (separator == ";")):
            raise self._doubt(doubtful)
        return ("," if separator == ";" else ".") if doubtful or separator in (",", None) else None

    def _doubt(self, cell: str) -> UsageError:
        return UsageError(
            f"{cell!r} in {self.column.name!r} may have decimals or thousands; "
            "give the decimal mark with --decimal point or --decimal comma"
        )

    def _warn_of_markers(self, values: Floats) -> None:
        for marker in _LIKELY_MARKERS:
            # A true value has neighbours.
            if (same := values == marker).any() and not (np.abs(values[~same] / marker - 1) < 0.05).any():
                self._mapping.summary.warn(
                    f"{self.column.name!r} holds {marker}, which was read as a value. "
                    f"If it stands for no value, give --missing={marker}"
                )


def number_columns(mapping: FileMapping) -> dict[str, NumberColumn]:
    """One that nobody asked for, and that the file can do without, is left out if its unit is in doubt."""
    found = {}
    for role in [role for role in QUANTITIES if role in mapping.columns]:
        try:
            found[role] = NumberColumn(role, mapping)
        except NoUnit as error:
            spare = role == "oil_temperature" or role in METER_FIELDS
            spare |= role in ("torque", "power") and {"torque", "power"} <= mapping.columns.keys()
            if (
                mapping.columns.pop(role).named_by_user
                or not spare
                or not mapping.columns.keys() & QUANTITIES
            ):
                raise
            mapping.summary.say(f"not read: {error}")
    return found


def _votes(cells: Iterable[str]) -> tuple[Counter[str], str | None]:
    """How many cells prove each mark, and a cell that could be read with either."""
    votes: Counter[str] = Counter()
    doubtful = None
    for cell in cells:
        if ("," in cell or "." in cell) and not isinstance(cell, Exact):
            values = readings(split_unit(cell)[0])
            if len(values) == 1:
                votes.update(list(values))
            elif len(set(values.values())) == 2:
                doubtful = doubtful or cell.strip()
            if votes.total() >= 1000:
                break
    return votes, doubtful


def _float(cell: str) -> float:
    try:
        return float(cell) if cell else math.nan
    except ValueError:
        return math.nan
