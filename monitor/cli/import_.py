"""`gearwatch import`: load a file, list the imports, and undo one."""

import gc
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import click

from monitor.cli.common import get_config, json_option, open_site, print_json, print_table
from monitor.cli.import_flags import IMPORT_FLAGS, TABLE_FLAGS, options_from, with_flags
from monitor.cli.import_summary import as_object, echo, print_mapping, print_outcome
from monitor.config.schema import Config
from monitor.engine.refresh import catch_up
from monitor.errors import GearwatchError, UsageError, printable
from monitor.ingest.files.options import Options
from monitor.ingest.files.run import FileReading
from monitor.ingest.files.table import CHUNK_ROWS
from monitor.services.commands import Commands
from monitor.services.imports import DryRun, follow
from monitor.store.imports import Import, list_imports

# Longer steps than the daemon's halve the recomputing, for memory that only the daemon lacks.
_STEP_RECORDS = 20_000


@click.command("import")
@click.argument("file", required=False, type=click.Path(exists=True, dir_okay=False, path_type=Path))
@with_flags(*IMPORT_FLAGS, *TABLE_FLAGS)
@click.option("--dry-run", is_flag=True, help="Read and report, but store nothing.")
@click.option("--list", "listing", is_flag=True, help="List the imports so far.")
@click.option("--undo", metavar="ID", type=int, help="Remove what only that import brought.")
@json_option
def command(
    file: Path | None, dry_run: bool, listing: bool, undo: int | None, as_json: bool, **flags: Any
) -> None:
    """Load telemetry, inspections, replacements or meter readings from a file.

    It may be CSV, JSON, a workbook, LAS, WITSML or Parquet, plain or gzipped.
    Columns with usual names and units, such as "Torque [Nm]", need no flags.
    COL is a column's name or number.
    """
    if (file is not None) + listing + (undo is not None) != 1 or (dry_run and file is None):
        raise UsageError("give one of FILE, --list and --undo ID; --dry-run goes with FILE")
    config = get_config()
    if file is not None:
        _import(file, options_from(flags), config, dry_run, as_json)
    elif undo is not None:
        with open_site(config) as db:
            gearboxes = Commands(db, config.zone).undo_import(undo)
        if as_json:
            print_json({"undone": undo, "gearboxes": gearboxes})
        else:
            echo(f"Import {undo} is undone. Recomputed: {', '.join(gearboxes) or 'nothing'}.")
    else:
        with open_site(config) as db:
            done = list_imports(db)
        if as_json:
            print_json({"imports": done})
        elif done:
            print_table(list(done[0]), [list(each.values()) for each in done])
        else:
            echo("No file has been imported.")


def _import(file: Path, options: Options, config: Config, dry_run: bool, as_json: bool) -> None:
    import_id = None
    # The rows of a chunk form no cycles, and searching them for some would cost more than reading them.
    click.get_current_context().call_on_close(partial(gc.set_threshold, *gc.get_threshold()))
    gc.set_threshold(4 * CHUNK_ROWS)
    with _rereadable(file) as path:
        with _naming(file):
            reading = FileReading(path, options, config)
        lines_printed = len(reading.summary.understood)
        if not as_json:
            print_mapping(file, reading)
        if dry_run:
            with _naming(file), _progress_bar(file.name) as progress:
                follow(reading, trial := DryRun(), progress)
                reading.summary.warnings += trial.check_changes(config)
        else:
            with open_site(config) as db, _progress_bar(file.name) as progress:
                with _naming(file), Import(db, file.name) as run:
                    follow(reading, run, progress)
                import_id = run.id
                catch_up(db, list(reading.summary.spans), step_records=_STEP_RECORDS)
    if as_json:
        print_json(as_object(file, import_id, reading))
    else:
        print_outcome(import_id, reading.summary, lines_printed)
    for warning in reading.summary.warnings:
        click.secho(f"WARNING: {printable(warning)}.", err=as_json, fg="yellow", bold=True)


@contextmanager
def _naming(file: Path) -> Iterator[None]:
    lead = f"nothing was stored from {file}"
    try:
        yield
    except GearwatchError as error:
        error.args = (f"{lead}: {error}",)
        raise
    except MemoryError:
        raise GearwatchError(f"{lead}: it does not fit the memory; split it") from None


@contextmanager
def _rereadable(file: Path) -> Iterator[Path]:
    """A pipe is copied, as settling a doubt may take a second reading."""
    if file.is_file():
        yield file
        return
    with tempfile.NamedTemporaryFile() as copy, file.open("rb") as pipe:
        shutil.copyfileobj(pipe, copy)
        copy.flush()
        yield Path(copy.name)


@contextmanager
def _progress_bar(name: str) -> Iterator[Callable[[float], None]]:
    if not sys.stderr.isatty():
        yield lambda fraction: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(printable(name)), total=1)
        yield lambda fraction: bar.update(task, completed=fraction)
