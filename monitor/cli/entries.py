"""What `inspect`, `replace` and `meter` share. Their flags are the fields of their payloads."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

import click

from monitor.cli.common import get_config, json_option, open_site, print_json
from monitor.cli.state_tables import print_gearbox
from monitor.domain.measurements import inch_field
from monitor.domain.state import GearboxState
from monitor.errors import UsageError
from monitor.services.commands import Commands

Command = TypeVar("Command", bound=Callable[..., Any])


def together(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for each in reversed(decorators):
            command = each(command)
        return command

    return decorate


def flag(field: str) -> str:
    return f"--{field.replace('_', '-')}"


def number_option(field: str, words: str, kind: type = float) -> Callable[[Command], Command]:
    """A length can be given in inches too."""
    text = f"{words[0].upper()}{words[1:]}."
    if inches := inch_field(field):
        metric = click.option(flag(field), type=kind, help=f"{text} In inches: {flag(inches)}.")
        return together(metric, click.option(flag(inches), type=kind, hidden=True))
    return click.option(flag(field), type=kind, help=text)


meter_options = together(
    number_option("hour_meter", "the machine's hour meter at that time"),
    number_option("odometer_km", "its odometer at that time"),
    click.option("--time", help="ISO 8601, in the config's timezone unless it names one. Default: now."),
    json_option,
)
gear_options = together(
    click.argument("gearbox"),
    click.argument("gear", required=False),
    click.option("--gear", "gear_flag", metavar="GEAR", help="The same as the GEAR argument."),
    click.option("--note", default="", help="Kept in the history."),
)


def named_gear(gear: str | None, gear_flag: str | None) -> str:
    if len({gear, gear_flag} - {None}) != 1:
        raise UsageError("name one gear, such as traction.wheel; `gearwatch status GEARBOX` lists them")
    return gear or gear_flag or ""


@contextmanager
def site_commands() -> Iterator[Commands]:
    with open_site(config := get_config()) as db:
        yield Commands(db, config.zone)


def print_outcome(
    words: str, state: GearboxState, as_json: bool, notes: Sequence[str] = (), **more: object
) -> None:
    if as_json:
        print_json({**more, "notes": notes, "gearboxes": [state]})
    else:
        click.echo("\n".join([words, *notes, ""]))
        print_gearbox(state)
