"""Text with a separator between its cells. The rows' structure tells which."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from itertools import repeat
from typing import Any

from monitor.errors import GearwatchError, UsageError
from monitor.ingest.files.dates import form_of
from monitor.ingest.files.grid import MAX_COLUMNS, NO_ROW, Grid, Row, Rows, check_width
from monitor.ingest.files.opening import File

_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", "  ": "spaces", " ": "spaces"}
_SPELLED = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "bar": "|", "pipe": "|", "space": " "}
# A number or a time, perhaps with a unit, and without the remains of another separator.
_is_value = re.compile(r"[-+.'\d][^,;|\t]*(,\d[^,;|\t]*)?").fullmatch


def grid(file: File, given: str | None) -> Grid:
    if given is None:
        start = file.head[:200_000].decode(file.encoding.name, "replace").splitlines(keepends=True)
        separator = max(_NAMES, key=partial(_fit, start[:1000]))
    elif len(separator := _SPELLED.get(given.lower().removesuffix("s"), given)) != 1 or separator in '"\r\n':
        raise UsageError(f"--separator {given!r}: give one character, or one of {', '.join(_SPELLED)}")
    description = f"text separated by {_NAMES.get(separator, repr(separator))}, {file.encoding.label}"
    return Grid(description, partial(_rows, file, separator), separator=separator)


def _fit(start: list[str], separator: str) -> tuple[bool, bool, int, int]:
    """The right separator gives whole values, in rows of one width, under a header that is as wide."""
    head: list[Row] = []
    with suppress(csv.Error):
        head.extend(_split(start, separator))
    lengths = [sum(len(cell.replace(" ", "")) for cell in row if _is_value(cell.strip())) for row in head]
    widths: Counter[int] = Counter()
    for row, length in zip(head, lengths, strict=True):
        widths[len(row)] += length * (len(row) > 1)
    width, weight = widths.most_common(1)[0] if head else (0, 0)
    first = next(
        (at for at, length in enumerate(lengths) if 2 * length >= max(lengths) and len(head[at]) == width), 0
    )
    headers = {len(row) for row in head[:first] if len(row) > 1}
    spaced = separator.startswith(" ")
    headed = weight > 0 and (
        width in headers or (not spaced and max(headers, default=0) >= max(2, width - 1))
    )
    return headed, headed and not spaced, widths.total(), 0 if spaced else max(headers, default=0)


def _split(lines: Iterable[str], separator: str) -> Any:
    if separator.startswith(" "):
        # These marks before a header would shift its names by one column.
        gap, separator = re.compile(rf"\s{{{len(separator)},}}"), "\x1f"
        lines = (gap.sub(separator, re.sub(r"^(#|%|~A\w*)\s*", "", line.strip())) for line in lines)
        return csv.reader(lines, delimiter=separator, quoting=csv.QUOTE_NONE)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _rows(file: File, separator: str) -> Rows:
    with file.lines() as lines:
        reader = _split(lines, separator)
        line = 0
        try:
            for row in reader:
                line += 1
                if reader.line_num == line and len(row) <= MAX_COLUMNS:
                    yield row
                    continue
                check_width(len(row))
                if _swallows_rows(row, separator):
                    raise GearwatchError(f"line {line} has a quote that is never closed; mend that line")
                yield row
                yield from repeat(NO_ROW, reader.line_num - line)
                line = reader.line_num
        except csv.Error:
            raise GearwatchError(
                f"line {line + 1} has a quote that is never closed, or a cell that is too long"
            ) from None


def _swallows_rows(row: Row, separator: str) -> bool:
    """A note may have several lines, but none with a date or a number just where its row has the first."""
    own, *others = (line.split(separator) for line in separator.join(row).split("\n"))
    forms = [form_of([cell]) for cell in own]
    at = next((at for at, form in enumerate(forms) if form in ("date", "moment")), None)
    at = next((at for at, form in enumerate(forms) if form), None) if at is None else at
    return at is not None and any(
        len(cells) >= max(at + 1, len(own) - 1, 2)
        and form_of([cells[at]])
        and cells[at][:1].isalpha() == own[at][:1].isalpha()
        for cells in others
    )
