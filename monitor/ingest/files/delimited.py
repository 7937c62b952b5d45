"""Text with a separator between its cells. The rows' structure tells which."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from itertools import takewhile
from typing import Any

from monitor.errors import GearwatchError, UsageError
from monitor.ingest.files.dates import form_of
from monitor.ingest.files.grid import MAX_COLUMNS, MAX_LINE_CHARS, NO_ROW, Grid, Row, Rows, check_width
from monitor.ingest.files.opening import File

_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", "  ": "spaces", " ": "spaces"}
_SPELLED = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "bar": "|", "pipe": "|", "space": " "}
# A number or a time, perhaps with a unit, and without the remains of another separator.
_is_value = re.compile(r"[-+.'\d][^,;|\t]*(,\d[^,;|\t]*)?").fullmatch


def grid(file: File, given: str | None) -> Grid:
    if given is None:
        start = file.head[:200_000].decode(file.encoding, "replace").splitlines(keepends=True)
        separator = max(_NAMES, key=partial(_fit, start[:1000]))
    elif len(separator := _SPELLED.get(given.lower().removesuffix("s"), given)) != 1 or separator in '"\r\n':
        raise UsageError(f"--separator {given!r}: give one character, or one of {', '.join(_SPELLED)}")
    description = f"text separated by {_NAMES.get(separator, repr(separator))}, {file.encoding}"
    return Grid(description.removesuffix("-sig"), partial(_rows, file, separator), separator=separator)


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
    most, spaced = max(lengths, default=0), separator.startswith(" ")
    first = next((at for at, row in enumerate(head) if len(row) == width and 2 * lengths[at] >= most), 0)
    headers = {0, *(len(row) for row in head[:first] if len(row) > 1)}
    headed = weight > 0 and (width in headers or (not spaced and max(headers) >= max(2, width - 1)))
    return headed, headed and not spaced, widths.total(), 0 if spaced else max(headers)


def _split(lines: Iterable[str], separator: str) -> Any:
    if separator.startswith(" "):
        # These marks before a header would shift its names by one column.
        gap, separator = re.compile(rf"\s{{{len(separator)},}}"), "\x1f"
        lines = (gap.sub(separator, re.sub(r"^(#|%|~A\w*)\s*", "", line.strip())) for line in lines)
        return csv.reader(lines, delimiter=separator, quoting=csv.QUOTE_NONE)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _rows(file: File, separator: str) -> Rows:
    with file.lines() as lines:
        csv.field_size_limit(2 * MAX_LINE_CHARS)
        reader, line = _split(lines, separator), 0
        try:
            for row in reader:
                line += 1
                if reader.line_num != line or len(row) > MAX_COLUMNS:
                    check_width(len(row))
                    if _swallows_rows(row, separator):
                        raise GearwatchError(f"line {line} has a quote that is never closed; mend that line")
                yield row
                while line < reader.line_num:
                    line += 1
                    yield NO_ROW
        except csv.Error:
            raise GearwatchError(f"line {line + 1} has a quote that is never closed, or is no text") from None


def _swallows_rows(row: Row, separator: str) -> bool:
    """A note may have several lines, but none with a date or a number just where its row has the first."""
    own, *others = (line.split(separator) for line in separator.join(row).split("\n"))
    forms = [form_of([cell]) for cell in own]
    at = min(range(len(own)), key=lambda at: (not forms[at], forms[at] == "number"))
    after_note = set(takewhile(lambda cell: "\n" not in cell, reversed(row)) if own[at] in row else ())
    cells = {line[at] for line in others if forms[at] and len(line) >= max(at + 1, len(own) - 1, 2)}
    return any(form_of([cell]) and cell[0].isalpha() == own[at][0].isalpha() for cell in cells - after_note)
