"""A Parquet file, if pyarrow is installed. A row's number stands for its line."""

from functools import partial
from typing import Any

from monitor.errors import GearwatchError, UsageError
from monitor.ingest.files.grid import Grid, Row, Rows, as_text, check_width
from monitor.ingest.files.opening import File

_BATCH_CELLS = 100_000


def grid(file: File) -> Grid:
    return Grid("Parquet", partial(_rows, file), header_rows=1, first_line=0)


def _rows(file: File) -> Rows:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise UsageError("this is Parquet, which needs pyarrow: pip install 'gearwatch[parquet]'") from None

    with file.binary() as stream:
        try:
            table = pyarrow.parquet.ParquetFile(stream)
            names = table.schema_arrow.empty_table().flatten().column_names
            check_width(len(names))
            yield names
            for batch in table.iter_batches(_BATCH_CELLS // max(1, len(names)), use_threads=False):
                columns = pyarrow.Table.from_batches([batch]).flatten().columns
                yield from map(list, zip(*map(_cells, columns), strict=True))
        except (pyarrow.ArrowException, OSError) as error:
            raise GearwatchError(f"the Parquet file is damaged or cut short ({error})") from None


def _cells(column: Any) -> Row:
    """Python's own times end at microseconds, so finer ones do not convert as they are."""
    kind = str(column.type)
    if column.type.num_fields:
        return ["[...]"] * len(column)
    if kind.startswith("time"):
        column = column.cast("string")
    elif kind == "duration[ns]":
        column = column.cast("duration[us]", safe=False)
    return [as_text(value) for value in column.to_pylist()]
