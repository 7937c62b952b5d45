"""What `inspect` and `replace` share: naming a gear and a time."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from monitor.cli.common import json_option
from monitor.config.schema import Config
from monitor.errors import UsageError
from monitor.times import now_us, parse_time

Command = TypeVar("Command", bound=Callable[..., Any])


def gear_options(command: Command) -> Command:
    for decorate in (
        json_option,
        click.option("--note", default="", help="Kept in the history."),
        click.option("--time", help="ISO 8601, in the config's timezone unless it names one. Default: now."),
        click.option("--gear", "gear_flag", metavar="GEAR", help="The same as the GEAR argument."),
        click.argument("gear", required=False),
        click.argument("gearbox"),
    ):
        command = decorate(command)
    return command


def named_gear(gear: str | None, gear_flag: str | None) -> str:
    if len({gear, gear_flag} - {None}) != 1:
        raise UsageError("name one gear, such as traction.wheel; `gearwatch status GEARBOX` lists them")
    return gear or gear_flag or ""


def given_time_us(time: str | None, config: Config) -> int:
    return now_us() if time is None else parse_time(time, config.zone)
