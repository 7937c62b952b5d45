"""`gearwatch import`: load telemetry or inspections from a file, list the imports, and undo one."""

import math
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from monitor.cli.common import get_config, json_option, open_site, print_json, print_table
from monitor.config.schema import Config
from monitor.engine.refresh import catch_up
from monitor.errors import GearwatchError, UsageError, printable, suggest
from monitor.ingest.files.names import TIME_UNITS_US
from monitor.ingest.files.options import QUANTITIES, Options
from monitor.ingest.files.report import Report, Tally
from monitor.ingest.files.run import FileImport
from monitor.ingest.files.sink import DryRun
from monitor.store.imports import Import, list_imports, undo_import
from monitor.times import iso

_COLUMN_ROLES = ("speed", "power", "torque", "wear", "thickness", "gearbox_column", "gear_column")
_DECIMAL_MARKS = {"point": ".", "comma": ","}


@click.command("import")
@click.argument("file", required=False, type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--gearbox", metavar="ID", help="Whose data this is.")
@click.option("--gearbox-column", metavar="COL", help="The column of gearbox ids.")
@click.option("--time", "time_columns", metavar="COL", multiple=True, help="Twice for a date and a time.")
@click.option("--speed", metavar="COL", help="The column of speeds.")
@click.option("--power", metavar="COL", help="The column of powers.")
@click.option("--torque", metavar="COL", help="The column of torques.")
@click.option("--wear", metavar="COL", help="The column of measured depths.")
@click.option("--thickness", metavar="COL", help="The column of measured tooth thicknesses.")
@click.option("--gear", metavar="ID", help="The gear that was measured.")
@click.option("--gear-column", metavar="COL", help="The column of gear ids.")
@click.option("--unit", "units", metavar="WHAT=UNIT", multiple=True, help="As in torque=kft_lb or time=ms.")
@click.option("--scale", "scales", metavar="WHAT=FACTOR", multiple=True, help="As in speed=75.4.")
@click.option(
    "--shaft", type=click.Choice(["input", "output"]), help="Where it was measured. Default: input."
)
@click.option("--timezone", metavar="ZONE", help="Of times without a zone. Default: the config's.")
@click.option("--start", metavar="TIME", help="The time that relative times count from.")
@click.option(
    "--missing", metavar="VALUE", multiple=True, help="Stands for no value, as -999.25 always does."
)
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="For dates such as 03/04/2026.")
@click.option("--decimal", type=click.Choice(list(_DECIMAL_MARKS)), help="For numbers such as 1,234.")
@click.option("--encoding", metavar="NAME", help="As in cp1251. Default: found from the file.")
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
@click.option("--dry-run", is_flag=True, help="Read and report, but store nothing.")
@click.option("--list", "listing", is_flag=True, help="List the imports so far.")
@click.option("--undo", metavar="ID", type=int, help="Remove what an import added.")
@json_option
def command(
    file: Path | None, dry_run: bool, listing: bool, undo: int | None, as_json: bool, **flags: Any
) -> None:
    """Load telemetry or inspections from CSV, TSV, JSON Lines or xlsx, plain or gzipped.

    Columns with usual names and units, such as "Torque [Nm]", need no flags.
    COL is a column's name or number.
    """
    if (file is not None) + listing + (undo is not None) != 1 or (dry_run and file is None):
        raise UsageError("give one of FILE, --list and --undo ID; --dry-run goes with FILE")
    config = get_config()
    if file is not None:
        _import(file, _options(flags), config, dry_run, as_json)
    elif undo is not None:
        with open_site(config) as db:
            gearboxes = undo_import(db, undo)
            catch_up(db, gearboxes)
            later = [each["id"] for each in list_imports(db) if each["id"] > undo and each["state"] == "done"]
        if later and gearboxes:
            which = ", ".join(map(str, later))
            click.echo(
                f"gearwatch: rows that import {which} only repeated went too; if so, import again", err=True
            )
        if as_json:
            print_json({"undone": undo, "gearboxes": gearboxes})
        else:
            _echo(f"Import {undo} is undone. Recomputed: {', '.join(gearboxes) or 'nothing'}.")
    else:
        with open_site(config) as db:
            imports = list_imports(db)
        if as_json:
            print_json({"imports": imports})
        elif imports:
            print_table(list(imports[0]), [list(each.values()) for each in imports])
        else:
            _echo("No file has been imported.")


def _options(flags: dict[str, Any]) -> Options:
    columns = {role.removesuffix("_column"): flags.pop(role) for role in _COLUMN_ROLES}
    if len(flags["time_columns"]) > 2:
        raise UsageError("--time is given once, or twice for a date and a time")
    units = _pairs("--unit", flags.pop("units"), [*QUANTITIES, "time"])
    if units.get("time", "s") not in TIME_UNITS_US:
        raise UsageError(f"{units['time']!r} is not a unit of time; known: ns, us, ms, s, min, h, d")
    scales = _pairs("--scale", flags.pop("scales"), list(QUANTITIES))
    return Options(
        columns={role: name for role, name in columns.items() if name is not None},
        units=units,
        scales={role: _factor(text) for role, text in scales.items()},
        decimal=_DECIMAL_MARKS.get(flags.pop("decimal")),
        **flags,
    )


def _pairs(flag: str, given: tuple[str, ...], roles: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in given:
        name, _, value = (part.strip() for part in text.partition("="))
        # The payload's names, such as power_kw, do as well.
        role = name.lower().partition("_")[0]
        if not value or role not in roles:
            raise UsageError(f"{flag} {text!r}: write WHAT=VALUE; {suggest(role if value else '', roles)}")
        if pairs.setdefault(role, value) != value:
            raise UsageError(f"{flag} is given twice for {role}")
    return pairs


def _factor(text: str) -> float:
    try:
        factor = float(text)
    except ValueError:
        factor = 0
    if not factor or not math.isfinite(factor):
        raise UsageError(f"--scale: {text!r} is not a factor; write a number such as 75.4")
    return factor


def _import(file: Path, options: Options, config: Config, dry_run: bool, as_json: bool) -> None:
    import_id = None
    with _rereadable(file) as path, _progress_bar(file.name) as progress:
        with _naming(file):
            job = FileImport(path, options, config)
            if dry_run:
                job.run(DryRun(), progress)
        if not dry_run:
            with open_site(config) as db:
                with _naming(file), Import(db, file.name) as run:
                    job.run(run, progress)
                import_id = run.id
                catch_up(db, list(job.report.spans))
    if as_json:
        print_json(_as_object(file, import_id, job.report))
    else:
        _print_report(file, import_id, job.report)
    for warning in job.report.warnings:
        click.secho(f"WARNING: {printable(warning)}.", err=as_json, fg="yellow", bold=True)


@contextmanager
def _naming(file: Path) -> Iterator[None]:
    try:
        yield
    except GearwatchError as error:
        error.args = (f"nothing was stored from {file}: {error}",)
        raise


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


def _echo(text: str) -> None:
    click.echo(printable(text))


def _counts(tally: Tally) -> dict[str, object]:
    return {
        "taken": tally.taken,
        "repeated": tally.repeated,
        "refused": tally.refused,
        "skipped": tally.skipped,
        "refused_because": list(tally.refusals.values()),
        "skipped_because": list(tally.skips.values()),
    }


def _as_object(file: Path, import_id: int | None, report: Report) -> dict[str, object]:
    return {
        "id": import_id,
        "file": printable(file.name),
        "kind": report.kind,
        "understood": list(map(printable, report.understood)),
        **_counts(report.tally),
        "wear_readings": _counts(report.wear_readings) if report.wear_readings.rows else None,
        "gearboxes": [
            {
                "id": name,
                "rows": span.rows,
                "first": iso(span.first_us),
                "last": iso(span.last_us),
                "peak_speed_rpm": span.peak_speed_rpm,
                "peak_power_kw": span.peak_power_kw,
            }
            for name, span in sorted(report.spans.items())
        ],
        "warnings": list(map(printable, report.warnings)),
    }


def _print_report(file: Path, import_id: int | None, report: Report) -> None:
    _echo(f"Read {file.name} as {report.kind}:")
    for line in report.understood:
        _echo(f"  {line}")
    for name, span in sorted(report.spans.items()):
        peaks = ""
        if span.peak_speed_rpm is not None:
            peaks = (
                f"; up to {span.peak_speed_rpm:.5g} rpm and {span.peak_power_kw:.5g} kW at the input shaft"
            )
        _echo(f"{name}: {span.rows:,} rows, {iso(span.first_us)} to {iso(span.last_us)}{peaks}")
    for title, tally in (("Rows", report.tally), ("Wear readings in those rows", report.wear_readings)):
        if tally.rows:
            skipped = f", {tally.skipped:,} skipped" if tally.skipped else ""
            counts = f"{tally.taken:,} taken, {tally.repeated:,} repeated, {tally.refused:,} refused"
            _echo(f"{title}: {counts}{skipped}")
            for line in tally.explain():
                _echo(f"  {line}")
    if import_id is None:
        _echo("A dry run: nothing was stored, and rows that the database already has count as taken.")
    elif report.tally.taken or report.wear_readings.taken:
        _echo(f"To take it back: gearwatch import --undo {import_id}")
