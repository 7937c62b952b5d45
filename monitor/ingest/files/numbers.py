"""A column's cells as numbers: decimal marks, thousands, units in cells, and what stands for missing."""

import math
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from monitor.errors import UsageError
from monitor.ingest.files.columns import Column
from monitor.ingest.files.formats import Exact
from monitor.ingest.files.names import known_factor, plain
from monitor.ingest.files.options import Options
from monitor.ingest.files.report import Report
from monitor.ingest.files.scaling import find_scaling, unit_column
from monitor.ingest.files.spelling import readings, split_unit
from monitor.ingest.files.table import Chunk, Table

_MISSING_NUMBER = -999.25
_MISSING_WORDS = {
    *("", "nan", "na", "n/a", "n.a.", "null", "none", "nil", "?", "\\n", "missing", "no data", "nodata"),
    *("bad", "bad input", "comm fail", "i/o timeout", "shutdown", "scan off", "pt created", "calc failed"),
}
_LIKELY_MARKERS = (-999, -9999, -99999, 9999, 99999, -32768, 32767, 65535)


class NumberColumn:
    def __init__(self, role: str, column: Column, table: Table, options: Options, report: Report) -> None:
        self.column = column
        self.values_seen = 0
        self._role, self._table, self._report = role, table, report
        self._scaling = find_scaling(role, column, table, options)
        self._unit_column = unit_column(role, column, table)
        self._given_mark = self._mark = options.decimal
        self._missing_words = _MISSING_WORDS | {plain(marker) for marker in options.missing}
        self._missing_numbers = [_MISSING_NUMBER]
        for marker in options.missing:
            number, unit = split_unit(marker)
            self._missing_numbers += [] if unit else list(readings(number).values())[:1]
        report.say(self._scaling.explanation)
        if self._scaling.warning:
            report.warn(self._scaling.warning)

    def is_other_unit(self, cell: str) -> bool:
        return known_factor(self._role, cell.strip("()[] ")) not in (None, self._scaling.stated_factor)

    def read(self, chunk: Chunk) -> tuple[NDArray[np.float64], dict[int, str]]:
        """Values in our unit, with NaN where there is none, and by row why a cell is not a number."""
        cells = chunk.column(self.column.index)
        text = "\n".join(cells)
        if self._mark is None and ("," in text or "." in text):
            self._mark = self._find_mark(cells)
        faults: dict[int, str] = {}
        # With a decimal comma a point may group thousands, which `float` must not be left to judge.
        quick = self._mark != "," or ("." not in text and text.count("\n") == len(cells) - 1)
        pointed = text.replace(",", ".").split("\n") if quick and self._mark == "," else cells
        try:
            values = np.array(pointed if quick else ["slow"], np.float64)
        except ValueError:
            values = np.array(
                [_float_or_infinity(c) if quick or isinstance(c, Exact) else math.inf for c in pointed]
            )
        known: dict[str, float | str] = {}
        for row in np.flatnonzero(np.isinf(values)).tolist():
            if (cell := cells[row]) not in known:
                known[cell] = self._read_cell(cell)
            if isinstance(value := known[cell], str):
                faults[row], value = value, math.nan
            values[row] = value
        values[np.isin(values, self._missing_numbers)] = math.nan
        self._warn_of_markers(values)
        if self._unit_column is not None:
            units = chunk.column(self._unit_column)
            factors = {unit: known_factor(self._role, unit) or math.nan for unit in set(units)}
            row_factors = np.array([factors[unit] for unit in units]) / self._scaling.stated_factor
            for row in np.flatnonzero(np.isnan(row_factors) & ~np.isnan(values)).tolist():
                faults[row] = f"{self._role} is in {units[row][:20]!r}, which is no unit that we know"
            values *= row_factors
        self.values_seen += len(values) - int(np.isnan(values).sum()) + len(faults)
        with np.errstate(over="ignore"):
            return values * self._scaling.factor, faults

    def _read_cell(self, cell: str) -> float | str:
        number, unit = split_unit(cell)
        values = readings(number)
        if not values or unit:
            word = plain(cell)
            if word in self._missing_words or not word.strip("-–—*"):
                return math.nan
        if self._given_mark or len(set(values.values())) > 1:
            values = {mark: value for mark, value in values.items() if mark == self._mark}
        factor = known_factor(self._role, unit) if unit else self._scaling.stated_factor
        if not values or factor is None:
            return f"{self._role} {cell[:40]!r} is not a number"
        value = next(iter(values.values()))
        if math.isinf(value):
            return f"{self._role} is not finite"
        return value * (factor / self._scaling.stated_factor)

    def _find_mark(self, cells: list[str]) -> str | None:
        """The column's own cells decide, then the other columns, then the separator's custom."""
        separator = self._table.grid.separator
        votes, doubtful = self._votes(cells)
        if not votes and doubtful:
            for chunk in self._table.chunks():
                if votes := self._votes(chunk.column(self.column.index))[0]:
                    break
            else:
                votes = self._votes(cell for row in self._table.sample for cell in row if len(cell) < 20)[0]
        mark = votes.most_common(1)[0][0] if votes else None
        if doubtful and not votes:
            mark = "," if "," in doubtful else "."
            texts = (cell.strip() for cell in cells if not isinstance(cell, Exact))
            hundreds = separator != "," and any(re.fullmatch(r"-?\d{3}", text) for text in texts)
            if hundreds or (mark == ",") != (separator == ";"):
                mark = None
        if doubtful and (mark is None or votes[mark] < 0.9 * votes.total()):
            raise UsageError(
                f"{doubtful!r} in {self.column.name!r} may have decimals or thousands; "
                "give the decimal mark with --decimal point or --decimal comma"
            )
        if mark == ",":
            self._report.say("numbers: with a decimal comma")
        # Where both marks are in use and every cell is clear, the next chunk has to be judged afresh.
        return mark if len(votes) < 2 or doubtful else None

    def _votes(self, cells: Iterable[str]) -> tuple[Counter[str], str | None]:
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

    def _warn_of_markers(self, values: NDArray[np.float64]) -> None:
        for marker in _LIKELY_MARKERS:
            # A true value has neighbours.
            if (values == marker).any() and not (
                (np.abs(values / marker - 1) < 0.05) & (values != marker)
            ).any():
                self._report.warn(
                    f"{self.column.name!r} holds {marker}, which was read as a value. "
                    f"If it stands for no value, import with --missing={marker}"
                )


def _float_or_infinity(cell: str) -> float:
    try:
        return float(cell) if cell else math.nan
    except ValueError:
        return math.inf
