"""What every format becomes: rows of text cells, one row for each line, within stated limits."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from datetime import timedelta

from monitor.errors import UsageError

MAX_LINE_CHARS, MAX_COLUMNS = 1_000_000, 5000

Row = list[str]
Rows = Generator[Row, None, None]


class Ragged(list[str]):
    """A row that is filled up to the header's width, but had another; or a line with a fault instead."""

    def __init__(self, row: Row, width: int = 0, fault: str | None = None) -> None:
        super().__init__(row + [""] * (width - len(row)))
        self.cells, self.fault = len(row), fault or getattr(row, "fault", None)


class Exact(str):
    """A cell that the file holds as a number, so that its point is beyond doubt."""


NULL = Exact()
"""An empty cell that the file declares to have no value, where a blank one only says nothing."""
NO_ROW: Row = []
"""Keeps the count of lines where there is no row, as on the second line of a note."""


@dataclass(frozen=True)
class Grid:
    description: str
    rows: Callable[[], Rows]
    # If the format declares its columns: how many rows give their names, and then their units.
    header_rows: int = 0
    first_line: int = 1
    separator: str | None = None
    sheet: str | None = None


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise UsageError(f"it has more than {MAX_COLUMNS:,} columns; export only those that are needed")


def as_text(value: object) -> str:
    if isinstance(value, float):
        return Exact(int(value) if value.is_integer() and abs(value) < 1e19 else value)
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else "[...]" if isinstance(value, list | dict) else str(value)
