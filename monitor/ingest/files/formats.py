"""Each kind of file as rows of text cells, one row for each line."""

import csv
import io
import json
import re
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import partial
from typing import Any

from monitor.errors import GearwatchError, UsageError, suggest
from monitor.ingest.files.opening import Encoding, File, find_encoding
from monitor.ingest.files.options import Options

Row = list[str]
Rows = Generator[Row, None, None]

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", "  ": "spaces", " ": "spaces"}
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_JSON_REMARKS = ("//", "#", "```")


class Unreadable(list[str]):
    """A line that has no cells to speak of. It holds the reason."""


class Exact(str):
    """A cell that the file holds as a number, so that its point is beyond doubt."""


@dataclass(frozen=True)
class Grid:
    description: str
    rows: Callable[[], Rows]
    # How far along the file a line is.
    fraction: Callable[[int], float]
    separator: str | None = None
    sheet: str | None = None
    text_certain: bool = True
    first_line: int = 1


def possible_grids(file: File, options: Options) -> Iterator[Grid]:
    """One for each sheet or separator. The header will tell which is meant."""
    if file.head.startswith(_WORKBOOK_MARKS):
        yield from _sheets(file, options.sheet)
        return
    if options.sheet is not None:
        raise UsageError("--sheet is for workbooks, and this file is text")
    encoding = find_encoding(file.head, options.encoding)
    grid = partial(Grid, fraction=lambda line: file.fraction_read, text_certain=encoding.certain)
    name = encoding.name.removesuffix("-sig")
    start = file.head[:20_000].decode(encoding.name, "replace")
    if not start.strip():
        raise GearwatchError("the file is empty")
    if re.match(r'(\s*(//|#|```).*[\r\n])*\s*(\[\s*)?\{\s*"', start) or re.search(
        r'\n\{\s*".*\}', start[:2000]
    ):
        yield grid(f"JSON, {name}", partial(_json_rows, file, encoding, {}), first_line=0)
        return
    for separator, word in _SEPARATORS.items():
        if separator in start or separator == ",":
            rows = partial(_spaced_rows if word == "spaces" else _csv_rows, file, encoding, separator)
            yield grid(f"text separated by {word}, {name}", rows, separator=separator)


def _csv_rows(file: File, encoding: Encoding, separator: str) -> Rows:
    with file.text(encoding) as text:
        reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
        line = 0
        try:
            for row in reader:
                line += 1
                if reader.line_num == line:
                    yield row
                    continue
                _check_quotes(row, separator, line)
                yield row
                yield from ([] for _ in range(reader.line_num - line))
                line = reader.line_num
        except csv.Error:
            raise GearwatchError(
                f"line {line + 1} has a quote that is never closed, or is not text"
            ) from None


def _check_quotes(row: Row, separator: str, line: int) -> None:
    """A note may have several lines, but a stray quote must not swallow the rows after it."""
    for cell in row:
        for part in cell.split("\n")[1:]:
            if part.count(separator) >= max(2, len(row) - 1) and re.search(r"\d\d[-/.:]\d|\d{5}", part):
                raise GearwatchError(f"line {line} has a quote that is never closed; mend that line")


def _spaced_rows(file: File, encoding: Encoding, gap: str) -> Rows:
    split = re.compile(rf"\s{{{len(gap)},}}").split
    with file.text(encoding) as text:
        for line in text:
            # These marks before a header would shift its names by one column.
            yield split(re.sub(r"^(#|%|~A\w*)\s*", "", line.strip())) if line.strip() else []


def _json_rows(file: File, encoding: Encoding, keys: dict[str, None]) -> Rows:
    """The header is every key of the file, so the first reading goes through it twice to fill `keys`."""
    if not keys:
        for record in _json_records(file, encoding):
            keys.update(dict.fromkeys(record or ()))
            if len(keys) > 5000:
                raise UsageError("the JSON has thousands of keys; write one object for each time")
    yield list(keys)
    for record in _json_records(file, encoding):
        if record is None:
            yield Unreadable(["not a JSON object"])
        else:
            yield [_as_text(record.get(key)) for key in keys]


def _json_records(file: File, encoding: Encoding) -> Iterator[dict[str, Any] | None]:
    with file.text(encoding) as text:
        lines = (line for line in text if line.strip() and not line.lstrip().startswith(_JSON_REMARKS))
        first = next(lines, "").strip()
        # A document that spans lines has to be read whole.
        spans_lines = first.startswith(("[", "{")) and _json(first.rstrip(",")) is None
        document = _json(first + "".join(lines)) if spans_lines and _opens_document(first) else None
    if document is not None:
        yield from _objects(document)
        return
    with file.text(encoding) as text:
        for line in text:
            if (bare := line.strip(" \t\n\0\ufeff,")) in ("", "[", "]") or bare.startswith(_JSON_REMARKS):
                yield {}
            else:
                yield from _objects(_json(bare))


def _opens_document(first_line: str) -> bool:
    return first_line.startswith("[") or first_line.endswith(("{", "[", ","))


def _json(text: str) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    with suppress(ValueError, RecursionError):
        return json.loads(re.sub(r",\s*([]}]\s*)$", r"\1", text))
    return None


def _objects(value: Any) -> Iterator[dict[str, Any] | None]:
    """An object, an array of them, or an object around one such array, whose other keys go to each."""
    for item in value if isinstance(value, list) else [value]:
        if not isinstance(item, dict):
            yield None
            continue
        flat = _flat(item)
        arrays = [key for key, v in flat.items() if isinstance(v, list) and v and isinstance(v[0], dict)]
        if len(arrays) == 1:
            inner = flat.pop(arrays[0])
            yield from (flat | _flat(each) if isinstance(each, dict) else None for each in inner)
        else:
            yield flat


def _flat(record: dict[str, Any], prefix: str = "", depth: int = 0) -> dict[str, Any]:
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict) and depth < 8:
            flat.update(_flat(value, f"{prefix}{key}.", depth + 1))
        else:
            flat[prefix + key] = value
    return flat


def _as_text(value: object) -> str:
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


def _sheets(file: File, wanted: str | None) -> Iterator[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        with file.binary() as stream:
            book = CalamineWorkbook.from_filelike(io.BytesIO(stream.read()))
        names = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
        if wanted is not None:
            names = [
                name for name in book.sheet_names if name.strip().casefold() == wanted.strip().casefold()
            ]
            if not names:
                raise UsageError(f"no sheet {wanted!r}; {suggest(wanted, book.sheet_names)}")
        sheets = [book.get_sheet_by_name(name) for name in names]
    except CalamineError as error:
        raise UsageError(
            f"cannot read it as a workbook ({error}); unpack an archive first, and remove any password"
        ) from None
    for sheet in sheets:
        if sheet.end is not None:
            yield Grid(
                f"workbook, sheet {sheet.name!r}",
                partial(_sheet_rows, sheet),
                partial(_share, sheet.end[0] + 1),
                sheet=sheet.name,
            )


def _share(whole: int, part: int) -> float:
    return part / whole


def _sheet_rows(sheet: Any) -> Rows:
    """A cell that is merged downwards, such as one date beside several gears, counts in each of its rows."""
    left = sheet.start[1]
    merged: dict[int, list[int]] = {}
    for (top, column), (bottom, _) in sheet.merged_cell_ranges or ():
        for number in range(top + 1, min(bottom, sheet.end[0]) + 1):
            merged.setdefault(number, []).append(column - left)
    above: Row = []
    for number, cells in enumerate(sheet.iter_rows()):
        row = [_as_text(cell) for cell in cells]
        for column in merged.get(number, ()):
            if 0 <= column < min(len(row), len(above)):
                row[column] = above[column]
        yield row
        above = row
