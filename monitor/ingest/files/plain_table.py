"""A table without times, such as a load spectrum, read by the same rules as an import."""

from collections.abc import Collection, Iterator

from monitor.ingest.files.columns import FileMapping
from monitor.ingest.files.grid import Row, Unreadable
from monitor.ingest.files.numbers import NumberColumn
from monitor.ingest.files.rows import Screen


def plain_rows(
    mapping: FileMapping, numbers: Collection[NumberColumn]
) -> Iterator[tuple[int, Row, list[float], str | None]]:
    """Each row's line, cells and numbers, which are not finite where it has none; and why it is spoilt."""
    screen = Screen(mapping, numbers)
    for chunk in mapping.table.chunks():
        values, faults = zip(*(each.read(chunk) for each in numbers), strict=True)
        broken = screen.broken(chunk)
        for at, (line, row) in enumerate(zip(chunk.lines.tolist(), chunk.rows, strict=True)):
            reasons = (
                row[0] if isinstance(row, Unreadable) else None,
                broken.get(at),
                *(f.get(at) for f in faults),
            )
            if not screen.skips(row, line):
                yield line, row, [float(each[at]) for each in values], next(filter(None, reasons), None)
