"""A column's cells as numbers: decimal marks, thousands, units in cells, and what stands for missing."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from models.arrays import Floats
from monitor.domain.facts import ABSENT, MISSING
from monitor.errors import UsageError
from monitor.ingest.files.columns import FileMapping
from monitor.ingest.files.grid import NULL, Exact
from monitor.ingest.files.names import OURS, known_unit, looks_like_unit, plain
from monitor.ingest.files.options import QUANTITIES, SPARE
from monitor.ingest.files.scaling import NoUnit, find_scaling, split_unit
from monitor.ingest.files.table import Chunk
from monitor.ingest.mapping import LARGEST, Markers, comparable

_LIKELY_MARKERS = (-999, -9999, -99999, 9999, 99999, -32768, 32767, 65535)
_LOADS = ["torque", "power"]
_NUMBER = r"[-+]?(\d*|[1-9]\d{0,2}([%s' ])\d{3}(\2\d{3})*)([%s]\d*)?([eE][-+]?\d+)?"
_SPELLINGS = [(mark, other, re.compile(_NUMBER % (other, mark)).fullmatch) for mark, other in (".,", ",.")]
_DOUBT = "{!r} in {!r} may have decimals or thousands; give --decimal point or --decimal comma"


class NumberColumn:
    """Making one settles its unit and its decimal mark. With `as_written` no unit is sought."""

    def __init__(self, role: str, mapping: FileMapping, *, as_written: bool = False) -> None:
        self.index = mapping.columns[role]
        self.values_seen: int | None = None
        self._role, self._name, self._mapping, self._proved = role, mapping.name(role), mapping, True
        scaling = (OURS, OURS, None) if as_written else find_scaling(role, mapping)
        self._to_ours, self._stated, self._units_at = scaling
        self.factor = self._to_ours[0]
        given = mapping.options.units.get(role)
        self._overridden = bool(given and known_unit(role, given) != self._stated)
        self._markers = Markers(each.replace(",", mark) for each in mapping.options.missing for mark in ",.")
        self._mark = mapping.options.decimal or self._find_mark()
        if self._mark == ",":
            mapping.summary.say("numbers: with a decimal comma")

    def is_other_unit(self, cell: str, under_header: bool) -> bool:
        """Right under a repeat of the header, a unit that we do not know counts too."""
        unit = known_unit(self._role, text := cell.strip("()[] "))
        return unit != self._stated if unit else under_header and looks_like_unit(text)

    def read(self, chunk: Chunk) -> tuple[Floats, dict[int, str]]:
        """Values in our unit, ABSENT or MISSING; and by row why a cell is refused, which is MISSING too."""
        cells = chunk.column(self.index)
        for row, unit in enumerate(() if self._units_at is None else chunk.column(self._units_at)):
            if (cell := cells[row]).strip() and known_unit(self._role, unit) != self._stated:
                cells[row] = f"{f'{float(cell):.15e}' if isinstance(cell, Exact) else cell} {unit or '?'}"
        text = "\n".join(cells)
        # Unless it is known as the decimal mark, a point may group thousands, which `float` cannot judge.
        quick = self._mark == "." or ("." not in text and text.count("\n") == len(cells) - 1)
        pointed = text.replace(",", ".").split("\n") if quick and self._mark == "," and "," in text else cells
        try:
            values = np.array(pointed if quick else ["slow"], np.float64)
        except ValueError:
            numbers = (comparable(c) if c and (quick or type(c) is Exact) else None for c in pointed)
            values = np.array([each if isinstance(each, float) else ABSENT for each in numbers])
        odd, faults = np.flatnonzero(~(np.abs(values) < LARGEST)).tolist(), {}
        known = {cell: self._read_cell(cell) for cell in {cells[row] for row in odd}}
        for row in odd:
            if isinstance(value := MISSING if cells[row] is NULL else known[cells[row]], str):
                faults[row], value = value, MISSING
            values[row] = value
        values[np.isin(values, list(self._markers.numbers))] = MISSING
        for marker in _LIKELY_MARKERS:
            # A true value has neighbours.
            if (same := values == marker).any() and not (np.abs(values[~same] / marker - 1) < 0.05).any():
                cure = f"If it stands for no value, give --missing={marker}"
                self._mapping.summary.warn(f"{self._name!r} holds {marker}, read as a value. {cure}")
        good = np.isfinite(values)
        self.values_seen = (self.values_seen or 0) + int(good.sum()) + len(faults)
        return np.where(good, values * self._to_ours[0] + self._to_ours[1], values), faults

    def _read_cell(self, cell: str) -> float | str:
        if not cell.strip(" \t\xa0\0"):
            return ABSENT
        number, unit = split_unit(cell)
        if plain(cell) in self._markers or (number and number in self._markers):
            return MISSING
        doubtful = len(set((values := _readings(number)).values())) > 1
        if doubtful and not (self._mark and (self._proved or self._mark in number)):
            raise UsageError(_DOUBT.format(cell, self._name))
        if doubtful or self._mapping.options.decimal:
            values = {mark: value for mark, value in values.items() if mark == self._mark}
        if not values or not (own := known_unit(self._role, unit) if unit else self._stated):
            return f"{self._role} {cell[:40]!r} is not a number" + " in a known unit" * bool(values)
        if own != self._stated and self._overridden:
            raise UsageError(
                f"{self._name!r} holds several units, as in {cell!r}; --unit cannot stand for all"
            )
        factor, offset = self._stated
        value = min(values.values()) * (own[0] / factor) + (own[1] - offset) / factor
        return value if abs(value) < LARGEST else f"{self._role} is not finite, or far too large"

    def _find_mark(self) -> str | None:
        """The column's own cells decide, then the other columns, then the separator's custom."""
        table, separator = self._mapping.table, self._mapping.table.grid.separator
        votes, doubtful, hundreds = Counter[str](), None, False
        for chunk in table.chunks():
            cells = [cell for cell in chunk.column(self.index) if not isinstance(cell, Exact)]
            votes, example = _votes(cells)
            if not (doubtful := doubtful or example) or votes:
                break
            hundreds |= separator != "," and any(re.fullmatch(r"\s*-?\d{3}\s*", cell) for cell in cells)
        if votes := votes or _votes(cell for row in table.sample for cell in row if len(cell) < 20)[0]:
            mark = next((mark for mark in votes if votes[mark] >= 0.9 * votes.total()), None)
        else:
            mark, self._proved = "," if separator == ";" else ".", False
            if hundreds or (mark not in doubtful if doubtful else separator not in (",", None)):
                mark = None
        if doubtful and not mark:
            raise UsageError(_DOUBT.format(doubtful, self._name))
        return mark


def number_columns(mapping: FileMapping) -> dict[str, NumberColumn]:
    """One that nobody asked for, and that the file can do without, is left out if its unit is in doubt."""
    found, columns = {}, mapping.columns
    for role in [role for role in QUANTITIES if role in columns]:
        try:
            found[role] = NumberColumn(role, mapping)
        except NoUnit as error:
            spare = [*SPARE, *_LOADS * (columns.keys() >= set(_LOADS))]
            del columns[role]
            if role in mapping.options.columns or role not in spare or not columns.keys() & QUANTITIES:
                raise
            mapping.summary.say(f"not read: {error}")
    return found


def _readings(number: str) -> dict[str, float]:
    """The value with each decimal mark that makes sense of it: two for "1,234", and one for "12,5"."""
    fitting = [(mark, other) for mark, other, matches in _SPELLINGS if number and matches(number)]
    return {mark: float(re.sub(f"[{other}' ]", "", number).replace(",", ".")) for mark, other in fitting}


def _votes(cells: Iterable[str]) -> tuple[Counter[str], str | None]:
    """How many cells prove each mark, and a cell that could be read with either."""
    votes, doubtful = Counter[str](), None
    for cell in cells:
        if ("," in cell or "." in cell) and not isinstance(cell, Exact) and votes.total() < 1000:
            if len(values := _readings(split_unit(cell)[0])) == 1:
                votes.update(list(values))
            elif len(set(values.values())) == 2:
                doubtful = doubtful or cell.strip()
    return votes, doubtful
