"""CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain

# Spreadsheets of East Asian locales take the full-width signs for formulas too.
_FORMULA_SIGNS = tuple("=+-@＝＋－＠")


def csv_lines(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> Iterator[str]:
    """The header and then each row, with its line end. Text that could run as a formula gets an apostrophe.

    >>> list(csv_lines(["note", "mm"], [{"note": "=1+1", "mm": -0.5}]))
    ['note,mm\\r\\n', "'=1+1,-0.5\\r\\n"]
    """
    line = io.StringIO()
    writer = csv.writer(line)
    for cells in chain([columns], ([row[name] for name in columns] for row in rows)):
        writer.writerow(map(_cell, cells))
        yield line.getvalue()
        line.seek(0)
        line.truncate()


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return "true" if value else "false"
    if not isinstance(value, str):
        return value
    if value.startswith(("\t", "\r", "\n")) or value.lstrip().startswith(_FORMULA_SIGNS):
        return "'" + value
    return value
