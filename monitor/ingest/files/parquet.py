"""A Parquet file, if pyarrow is installed. A row's number stands for its line."""

from functools import partial

from monitor.errors import GearwatchError, UsageError
from monitor.ingest.files.grid import Grid, Rows, as_text, check_width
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
            names = table.schema_arrow.names
            check_width(len(names))
            yield names
            for batch in table.iter_batches(_BATCH_CELLS // max(1, len(names)), use_threads=False):
                # Python's own times end at microseconds.
                columns = [
                    c.cast("string") if pyarrow.types.is_timestamp(c.type) else c for c in batch.columns
                ]
                yield from map(list, zip(*(map(as_text, each.to_pylist()) for each in columns), strict=True))
        except (pyarrow.ArrowException, OSError) as error:
            raise GearwatchError(f"the Parquet file is damaged or cut short ({error})") from None
