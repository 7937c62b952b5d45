import re
import sys
from collections import Counter
from collections.abc import Iterable
from typing import Any

import click
import msgspec

from monitor.cli.common import current_states, get_config, json_option, open_site, print_table
from monitor.config.schema import Config
from monitor.errors import UsageError
from monitor.reports.spreadsheet import csv_lines
from monitor.store.history import KINDS, Row, count, stream
from monitor.times import parse_time

_TABLE_ROWS = 40
# Curves are thinned, so that their whole course shows. Of the others the newest rows matter.
_CURVES = {"wear", "forecasts"}
_NOT_IN_TABLES = {"gearbox", "sequence", "design", "recorded", "revolutions", "payload"}
_NOT_IN_TABLE_OF = {
    "wear": {"life", "k_u"},
    "alerts": {"gear", "kind", "state", *(f"remaining_hours_p{q}" for q in ("05", "50", "95"))},
}
_HEADINGS = {
    "time": "time (UTC)",
    "operating_hours": "hours",
    "model_wear_mm": "model mm",
    "relative_wear_pct": "thinned %",
    "bending_safety": "bending",
    "pitting_damage": "pitting",
    "withdrawn_reason": "why",
}


@click.command("history")
@click.argument("gearbox")
@click.option("--of", "kind", type=click.Choice(list(KINDS)), default="wear", show_default=True)
@click.option("--gear", metavar="GEAR", help="Only this gear, such as traction.wheel.")
@click.option("--since", metavar="TIME", help="ISO 8601, in the config's timezone unless it names one.")
@click.option("--until", metavar="TIME", help="Up to that time. A date alone includes its day.")
@click.option("--limit", metavar="N", type=click.IntRange(min=1), help="Only the newest N rows.")
@json_option
@click.option("--csv", "as_csv", is_flag=True, help="Print CSV, for spreadsheets.")
def command(
    gearbox: str,
    kind: str,
    gear: str | None,
    since: str | None,
    until: str | None,
    limit: int | None,
    as_json: bool,
    as_csv: bool,
) -> None:
    """Show what is known of GEARBOX over time, oldest first. A long table is cut; CSV and JSON are whole."""
    if as_json and as_csv:
        raise UsageError("give --json or --csv, not both")
    config = get_config()
    which: dict[str, Any] = {"gear": gear, **_span(since, until, config)}
    with open_site(config) as db:
        current_states(db, [gearbox])
        total = count(db, gearbox, kind, **which)
        if not (limit or as_json or as_csv or kind in _CURVES):
            limit = _TABLE_ROWS
        offset = max(0, total - (limit or total))
        with stream(db, gearbox, kind, limit=limit, offset=offset, **which) as (columns, rows):
            if as_csv:
                sys.stdout.buffer.writelines(line.encode() for line in csv_lines(columns, rows))
            elif as_json:
                _write_json(gearbox, kind, rows)
            elif not total:
                click.echo(f"No history of {kind} for {gearbox}{' matches' * any(which.values())}.")
            else:
                shown = list(rows) if limit else _thin(rows, total)
                _print_rows(kind, columns, shown)
                if len(shown) < total:
                    part = f"The newest {len(shown):,}" if limit else f"An even choice of {len(shown):,}"
                    click.echo(
                        f"\n{part} of {total:,} rows. --csv and --json give all, and --limit the newest."
                    )
    sys.stdout.flush()


def _span(since: str | None, until: str | None, config: Config) -> dict[str, int | None]:
    since_us = None if since is None else parse_time(since, config.zone)
    until_us = None if until is None else parse_time(until, config.zone)
    if until is not None and re.fullmatch(r"\d{4}-?\d\d-?\d\d", until.strip()):
        until_us = parse_time(f"{until.strip()}T23:59:59.999999", config.zone) + 1
    if since_us is not None and until_us is not None and since_us >= until_us:
        raise UsageError(f"--since {since} is not before --until {until}")
    return {"since_us": since_us, "until_us": until_us}


def _write_json(gearbox: str, kind: str, rows: Iterable[Row]) -> None:
    """Row by row: years of them would not fit an edge box's memory."""
    write, encode = sys.stdout.buffer.write, msgspec.json.encode
    write(b'{"gearbox": %b, "kind": %b, "rows": [' % (encode(gearbox), encode(kind)))
    for number, row in enumerate(rows):
        write((b",\n" if number else b"\n") + encode(row))
    write(b"\n]}\n")


def _thin(rows: Iterable[Row], total: int) -> list[Row]:
    """Every so many rows of each gear, with the first and last of each of its lives."""
    step = -(-total // _TABLE_ROWS)
    seen: Counter[object] = Counter()
    kept, last = {}, {}
    for number, row in enumerate(rows):
        life = row["gear"], row.get("life")
        if seen[life] % step == 0:
            kept[number] = row
        seen[life] += 1
        last[life] = number, row
    return [row for _, row in sorted((kept | dict(last.values())).items())]


def _print_rows(kind: str, columns: list[str], rows: list[Row]) -> None:
    hidden = _NOT_IN_TABLES | _NOT_IN_TABLE_OF.get(kind, set())
    names = [
        name
        for name in columns
        if name not in hidden and (name == "withdrawn" or any(row[name] not in (None, "") for row in rows))
    ]
    print_table(
        [_HEADINGS.get(name, name.removeprefix("remaining_").replace("_", " ")) for name in names],
        [[_cell(name, row[name]) for name in names] for row in rows],
    )


def _cell(name: str, value: object) -> object:
    if isinstance(value, bool) or (name == "withdrawn" and value is None):
        return "yes" if value else "no"
    if isinstance(value, str) and name in ("time", "withdrawn", "fitted", "removed"):
        return value.replace("T", " ").removesuffix("Z")
    if isinstance(value, float) and name.endswith(("_mm", "_pct", "_damage")):
        return f"{value:.4f}" if name.endswith("_mm") else f"{value:.2f}"
    return value
