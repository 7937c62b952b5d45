"""What the commands share: the config, and output for people and for programs."""

import logging
import os
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click
import msgspec

from monitor.config.load import find_config, load_config
from monitor.config.schema import Config
from monitor.domain.state import GearboxState
from monitor.errors import printable

if TYPE_CHECKING:
    from monitor.store.database import Database

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, for programs.")

_STYLES = {"critical": "bold red", "warning": "yellow", "ok": "green"}


def given_config_path() -> Path | None:
    path: Path | None = click.get_current_context().find_root().params.get("config")
    return path


def get_config() -> Config:
    return load_config(find_config(given_config_path()))


@contextmanager
def open_site(config: Config) -> Iterator["Database"]:
    """The config's database, ready for use and knowing the config's gearboxes."""
    from monitor.store import locks, migrate, registration, renaming
    from monitor.store.database import Database

    with Database(config) as db:
        migrate.prepare(db)
        with ExitStack() as held:
            held.callback((ours := locks.locks_for(db)).release)
            renaming.take_over_former_ids(db, config.gearboxes.values(), ours)
        registration.register(db, config.gearboxes.values())
        yield db


def current_states(db: "Database", ids: Sequence[str] | None = None) -> list[GearboxState]:
    """Up to date with every stored fact; or, for a user who may only read, as last stored, with a warning."""
    from monitor.engine.refresh import catch_up, stored_states
    from monitor.store.database import DatabaseUnavailable

    try:
        return catch_up(db, ids)
    except DatabaseUnavailable as error:
        states = stored_states(db, ids)
        click.echo(f"gearwatch: the newest facts may be missing from this: {error}", err=True)
        return states


def log_to_stderr(level: int) -> None:
    # The journal stamps each line itself.
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    logging.Formatter.converter = time.gmtime
    logging.basicConfig(format=f"{stamp}%(levelname)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%SZ")
    logging.getLogger("monitor").setLevel(level)


def print_json(value: object) -> None:
    """Takes structs and dataclasses too. NaN and infinity become null."""
    click.echo(msgspec.json.format(msgspec.json.encode(value), indent=2))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    """Cells are plain text, never markup. None shows as a dash, and a float with four digits."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    # In a pipe nothing is wrapped, so that a row stays a line.
    console = Console(width=None if sys.stdout.isatty() else 10_000)
    lines = [[_cell(value) for value in row] for row in rows]
    columns = list(zip(headers, *lines, strict=True))
    widths = [max(map(len, column)) for column in columns]
    least = [max(map(len, " ".join(column).split()), default=0) for column in columns]
    # Wrap between words while that is enough, so that dates and names stay whole.
    while sum(widths) + 2 * len(widths) > console.width and widths != least:
        widths[max(range(len(widths)), key=lambda at: widths[at] - least[at])] -= 1
    for header, width in zip(headers, widths, strict=True):
        table.add_column(Text(header), overflow="fold", max_width=width if sys.stdout.isatty() else None)
    for cells in lines:
        table.add_row(*(Text(cell, _STYLES.get(cell, "")) for cell in cells))
    if title:
        console.print(Text(printable(title), "bold"))
    console.print(table)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return "-" if value is None else printable(str(value))
