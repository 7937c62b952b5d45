"""The sheets of a workbook."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from monitor.errors import UsageError, suggest
from monitor.ingest.files.grid import (
    MAX_COLUMNS,
    MAX_WORKBOOK_BYTES,
    MAX_WORKBOOK_CELLS,
    NO_ROW,
    Grid,
    Row,
    Rows,
    as_text,
    check_width,
)
from monitor.ingest.files.opening import File

_TOO_LARGE = f"it is over {MAX_WORKBOOK_CELLS:,} cells or {MAX_WORKBOOK_BYTES:,} bytes; save it as CSV"
_MOST_BLANK_CELLS = 3_000_000


def sheets(file: File, wanted: str | None) -> list[Grid]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    with file.binary() as stream:
        content = stream.read(MAX_WORKBOOK_BYTES)
    try:
        scattered = content.startswith(b"PK") and _is_scattered(zipfile.ZipFile(io.BytesIO(content)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [each.name for each in book.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
        if wanted is not None:
            names = [
                name for name in book.sheet_names if name.strip().casefold() == wanted.strip().casefold()
            ]
            if not names:
                raise UsageError(f"no sheet {wanted!r}; {suggest(wanted, book.sheet_names)}")
        if scattered:
            return _streamed(content, names)
        loaded = [book.get_sheet_by_name(name) for name in names]
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        raise UsageError(
            f"cannot read it as a workbook ({error}); unpack an archive first, and remove any password"
        ) from None
    return [
        _grid(each.name, each.iter_rows, each.merged_cell_ranges or (), each.start[1])
        for each in loaded
        if each.start
    ]


def _is_scattered(archive: zipfile.ZipFile) -> bool:
    """The quick reader fills the whole rectangle around the cells, which one stray cell makes huge."""
    if sum(each.file_size for each in archive.infolist()) > MAX_WORKBOOK_BYTES:
        raise UsageError(_TOO_LARGE)
    cells = area = 0
    for name in (name for name in archive.namelist() if "worksheets/" in name):
        width = height = 0
        with archive.open(name) as xml:
            while block := xml.read(1 << 22):
                letters = re.findall(rb' r="([A-Z]{1,3})\d', block)
                if (cells := cells + len(letters)) > MAX_WORKBOOK_CELLS:
                    raise UsageError(_TOO_LARGE)
                width = max([width, *map(_column_number, set(letters))])
                height = max([height, *map(int, re.findall(rb' r="(\d{1,9})"', block))])
        area += width * height
    return area > cells + _MOST_BLANK_CELLS


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _streamed(content: bytes, names: list[str]) -> list[Grid]:
    import openpyxl

    warnings.filterwarnings("ignore", module="openpyxl")
    grids = []
    book: Any = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        if sheet.title in names:
            sheet.reset_dimensions()
            with sheet._get_source() as xml:
                found = re.findall(rb'mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)', xml.read())
            merged = [((int(top) - 1, _column_number(at) - 1), (int(end) - 1, 0)) for at, top, end in found]
            grids.append(_grid(sheet.title, partial(sheet.iter_rows, values_only=True), merged, 0))
    return grids


def _grid(name: str, cells: Callable[[], Iterable[Sequence[Any]]], merged: Any, left: int) -> Grid:
    def rows() -> Rows:
        """A cell that is merged downwards, such as one date beside several gears, counts in each row."""
        starts: dict[int, dict[int, int]] = {}
        for (top, column), (bottom, _) in merged:
            starts.setdefault(top + 1, {})[column - left] = bottom
        bottoms: dict[int, int] = {}
        above: Row = []
        for number, values in enumerate(cells()):
            row = [as_text(value) for value in values]
            check_width(len(row) - row.count(""))
            bottoms = {at: end for at, end in (bottoms | starts.get(number, {})).items() if end >= number}
            for at in bottoms:
                if 0 <= at < min(len(row), len(above)):
                    row[at] = above[at]
            above = row[:MAX_COLUMNS]
            yield above if any(row) else NO_ROW

    return Grid(f"workbook, sheet {name!r}", rows, sheet=name)
