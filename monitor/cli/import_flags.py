"""The flags that tell `gearwatch import` how to read a file."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import click

from monitor.errors import UsageError, suggest
from monitor.ingest.files.dates import ORDER_NAMES
from monitor.ingest.files.names import TIME_UNITS_US
from monitor.ingest.files.options import CHANNELS, FLAGGED_ROLES, KINDS, QUANTITIES, WORD_ROLES, Options
from monitor.ingest.mapping import comparable

Command = Callable[..., None]
DECIMAL_MARKS = {"point": ".", "comma": ","}
_SHAFTS = click.Choice(
    [at + end for at in ("", "speed=", "torque=", "power=") for end in ("input", "output")]
)
_ROLE_FLAGS = [role.replace("_", "-") for role in FLAGGED_ROLES]
_column, _repeatable = partial(click.option, metavar="COL"), partial(click.option, multiple=True)
IMPORT_FLAGS = (
    click.option("--kind", type=click.Choice(KINDS), help="What the file holds. Default: by its columns."),
    click.option("--gearbox", metavar="ID", help="Whose data this is."),
    _column("--gearbox-column", help="The column of gearbox ids."),
    _column("--time", "time_columns", multiple=True, help="Twice for a date and a time."),
    *(_column(f"--{name}", help=f"The column of the {name.replace('-', ' ')}.") for name in _ROLE_FLAGS),
    _repeatable("--column", "columns", metavar="WHAT=COL", help="Any other, as in span=W4."),
    click.option("--gear", metavar="ID", help="The gear that was measured."),
    _column("--gear-column", help="The column of gear ids."),
    _column("--tag-column", help="For one tag a row. --speed and the rest then name tags."),
    _column("--value-column", "value_columns", multiple=True, help="The tags' values."),
    click.option("--on-change", is_flag=True, help="Only changes were logged, so speed and load hold."),
    _repeatable("--unit", "units", metavar="WHAT=UNIT", help="As in torque=kft_lb or time=ms."),
    _repeatable("--scale", "scales", metavar="WHAT=FACTOR", help="As in speed=75.4."),
    _repeatable("--shaft", "shafts", type=_SHAFTS, metavar="[WHAT=]SHAFT", help="input (default) or output."),
    click.option("--fixed-speed", metavar="RPM", type=float, help="For a motor without a speed sensor."),
    click.option("--above-kw", metavar="KW", type=float, help="The power above which that motor turns."),
    _column("--direction", help="Forward or reverse, beside a speed without a sign; or none."),
    _repeatable("--reverse", metavar="VALUE", help="A direction that is reverse. The others are forward."),
    _repeatable("--quality", "qualities", metavar="[WHAT=]COL", help="Quality flags, or none."),
    _repeatable("--good", metavar="VALUE", help="A quality flag that is good."),
    click.option("--timezone", metavar="ZONE", help="Of times without a zone. Default: the config's."),
    click.option("--start", metavar="TIME", help="The time that relative times count from."),
    click.option("--date-order", type=click.Choice(list(ORDER_NAMES)), help="For dates such as 03/04/2026."),
    click.option("--separator", metavar="CHAR", help="Or tab, or space. Default: found from the rows."),
)
# How any table was saved. `backtest` has these too.
TABLE_FLAGS = (
    _repeatable("--missing", metavar="VALUE", help="Stands for no value, as -999.25 always does."),
    click.option("--decimal", type=click.Choice(list(DECIMAL_MARKS)), help="For numbers such as 1,234."),
    click.option("--encoding", metavar="NAME", help="As in cp1251. Default: found from the file."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
)
# The flags that are written WHAT=VALUE: their field of Options, and what WHAT may be.
_PAIRED = {
    "--column": ("columns", [*QUANTITIES, *WORD_ROLES]),
    "--unit": ("units", [*QUANTITIES, "time"]),
    "--scale": ("scales", [*QUANTITIES]),
    "--quality": ("qualities", ["", *CHANNELS, "wear"]),
    "--shaft": ("shafts", ["", "speed", "torque", "power"]),
}


def with_flags(*flags: Callable[[Command], Command]) -> Callable[[Command], Command]:
    return lambda command: reduce(lambda decorated, flag: flag(decorated), reversed(flags), command)


def options_from(flags: dict[str, Any]) -> Options:
    flags |= {name: _pairs(flag, flags[name], roles) for flag, (name, roles) in _PAIRED.items()}
    named = {role: flags.pop(role) for role in FLAGGED_ROLES}
    named |= {role: flags.pop(f"{role}_column") for role in ("gearbox", "gear")}
    flags["columns"] |= {role: name for role, name in named.items() if name is not None}
    if len(flags["time_columns"]) > 2:
        raise UsageError("--time is given once, or twice for a date and a time")
    if (unit := flags["units"].get("time", "s")) not in TIME_UNITS_US:
        raise UsageError(f"{unit!r} is not a unit of time; known: ns, us, ms, s, min, h, d")
    flags["scales"] = {role: _factor(text) for role, text in flags["scales"].items()}
    rpm, above_kw = flags["fixed_speed"], flags["above_kw"]
    both_sound = 0 < (rpm or 0) < 1e6 and above_kw is not None and 0 <= above_kw < 1e9
    if (rpm, above_kw) != (None, None) and not both_sound:
        raise UsageError(
            "--fixed-speed RPM goes with --above-kw KW, the power that the motor passes when it runs"
        )
    flags["decimal"], flags["above_kw"] = DECIMAL_MARKS.get(flags["decimal"]), above_kw or 0
    return Options(**flags)


def _pairs(flag: str, given: tuple[str, ...], roles: list[str]) -> dict[str, str]:
    """If "" is among the roles, it gets a value that comes without one."""
    pairs: dict[str, str] = {}
    for text in given:
        pair = text if "=" in text or "" not in roles else f"={text}"
        name, _, value = map(str.strip, pair.partition("="))
        # The payload's names, such as power_kw, do as well.
        role = name.lower().replace("-", "_")
        role = role if role in roles else role.rpartition("_")[0] or role
        if not value or role not in roles:
            hint = suggest(role if value else "", filter(None, roles))
            raise UsageError(f"{flag} {text!r}: write WHAT=VALUE; {hint}")
        if pairs.setdefault(role, value) != value:
            raise UsageError(f"{flag} is given twice for {role or 'all'}")
    return pairs


def _factor(text: str) -> float:
    factor = comparable(text)
    if not isinstance(factor, float) or not 0 < abs(factor) < math.inf:
        raise UsageError(f"--scale: {text!r} is not a factor; write a number such as 75.4")
    return factor
