"""What every format becomes: rows of text cells, one row for each line, within stated limits."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from datetime import date, time, timedelta

from monitor.errors import UsageError

MAX_LINE_CHARS = 1_000_000
MAX_COLUMNS = 5000
MAX_JSON_DOCUMENT_CHARS = 100_000_000
MAX_WORKBOOK_CELLS = 12_000_000
MAX_WORKBOOK_BYTES = 600_000_000

Row = list[str]
Rows = Generator[Row, None, None]


class Unreadable(list[str]):
    """A line that has no cells to speak of. It holds the reason."""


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
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return Exact(int(value) if value.is_integer() and abs(value) < 1e19 else value)
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    if isinstance(value, list | dict):
        return "[...]"
    return "" if value is None else str(value)
