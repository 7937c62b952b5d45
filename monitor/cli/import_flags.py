"""The flags that tell `gearwatch import` how to read a file."""

import math
from collections.abc import Callable
from typing import Any

import click

from monitor.errors import UsageError, suggest
from monitor.ingest.files.names import TIME_UNITS_US
from monitor.ingest.files.options import CHANNELS, FLAGGED_ROLES, KINDS, QUANTITIES, WORD_ROLES, Options

DECIMAL_MARKS = {"point": ".", "comma": ","}
_SHAFTS = [what + shaft for what in ("", "speed=", "torque=", "power=") for shaft in ("input", "output")]
_FLAGS = (
    click.option("--kind", type=click.Choice(KINDS), help="What the file holds. Default: by its columns."),
    click.option("--gearbox", metavar="ID", help="Whose data this is."),
    click.option("--gearbox-column", metavar="COL", help="The column of gearbox ids."),
    click.option("--time", "time_columns", metavar="COL", multiple=True, help="Twice for a date and a time."),
    *(
        click.option(
            f"--{role.replace('_', '-')}", metavar="COL", help=f"The column of the {role.replace('_', ' ')}."
        )
        for role in FLAGGED_ROLES
    ),
    click.option("--column", "columns", metavar="WHAT=COL", multiple=True, help="Any other, as in span=W4."),
    click.option("--gear", metavar="ID", help="The gear that was measured."),
    click.option("--gear-column", metavar="COL", help="The column of gear ids."),
    click.option(
        "--tag-column", metavar="COL", help="For one tag a row. --speed and the rest then name tags."
    ),
    click.option("--value-column", "value_columns", metavar="COL", multiple=True, help="The tags' values."),
    click.option("--on-change", is_flag=True, help="Only changes were logged, so speed and load hold."),
    click.option(
        "--unit", "units", metavar="WHAT=UNIT", multiple=True, help="As in torque=kft_lb or time=ms."
    ),
    click.option("--scale", "scales", metavar="WHAT=FACTOR", multiple=True, help="As in speed=75.4."),
    click.option(
        "--shaft",
        "shafts",
        type=click.Choice(_SHAFTS),
        metavar="[WHAT=]SHAFT",
        multiple=True,
        help="input (the default) or output.",
    ),
    click.option("--fixed-speed", metavar="RPM", type=float, help="For a motor without a speed sensor."),
    click.option("--above-kw", metavar="KW", type=float, help="The power above which that motor turns."),
    click.option(
        "--quality", "qualities", metavar="[WHAT=]COL", multiple=True, help="Quality flags, or none."
    ),
    click.option("--good", metavar="VALUE", multiple=True, help="A quality flag that is good."),
    click.option(
        "--missing", metavar="VALUE", multiple=True, help="Stands for no value, as -999.25 always does."
    ),
    click.option("--timezone", metavar="ZONE", help="Of times without a zone. Default: the config's."),
    click.option("--start", metavar="TIME", help="The time that relative times count from."),
    click.option(
        "--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="For dates such as 03/04/2026."
    ),
    click.option("--decimal", type=click.Choice(list(DECIMAL_MARKS)), help="For numbers such as 1,234."),
    click.option("--separator", metavar="CHAR", help="Or tab, or space. Default: found from the rows."),
    click.option("--encoding", metavar="NAME", help="As in cp1251. Default: found from the file."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
)


def reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    for flag in reversed(_FLAGS):
        command = flag(command)
    return command


def options_from(flags: dict[str, Any]) -> Options:
    named = {role: flags.pop(role) for role in FLAGGED_ROLES}
    named |= {role: flags.pop(f"{role}_column") for role in ("gearbox", "gear")}
    columns = _pairs("--column", flags["columns"], [*QUANTITIES, *WORD_ROLES])
    flags["columns"] = columns | {role: name for role, name in named.items() if name is not None}
    if len(flags["time_columns"]) > 2:
        raise UsageError("--time is given once, or twice for a date and a time")
    flags["units"] = units = _pairs("--unit", flags["units"], [*QUANTITIES, "time"])
    if units.get("time", "s") not in TIME_UNITS_US:
        raise UsageError(f"{units['time']!r} is not a unit of time; known: ns, us, ms, s, min, h, d")
    flags["scales"] = {
        role: _factor(text) for role, text in _pairs("--scale", flags["scales"], [*QUANTITIES]).items()
    }
    flags["qualities"] = _pairs("--quality", flags["qualities"], ["", *CHANNELS, "wear"])
    flags["shafts"] = _pairs("--shaft", flags["shafts"], ["", "speed", "torque", "power"])
    rpm, above_kw = flags["fixed_speed"], flags["above_kw"]
    if (rpm, above_kw) != (None, None) and not (
        0 < (rpm or 0) < 1e6 and above_kw is not None and 0 <= above_kw < 1e9
    ):
        raise UsageError(
            "--fixed-speed RPM goes with --above-kw KW, the power that the motor passes when it runs"
        )
    flags["decimal"], flags["above_kw"] = DECIMAL_MARKS.get(flags["decimal"]), above_kw or 0
    return Options(**flags)


def _pairs(flag: str, given: tuple[str, ...], roles: list[str]) -> dict[str, str]:
    """If "" is among the roles, it gets a value that comes without one."""
    pairs: dict[str, str] = {}
    for text in given:
        name, _, value = (
            part.strip() for part in (text if "=" in text or "" not in roles else f"={text}").partition("=")
        )
        # The payload's names, such as power_kw, do as well.
        role = name.lower().replace("-", "_")
        role = role if role in roles else role.rpartition("_")[0] or role
        if not value or role not in roles:
            raise UsageError(
                f"{flag} {text!r}: write WHAT=VALUE; {suggest(role if value else '', filter(None, roles))}"
            )
        if pairs.setdefault(role, value) != value:
            raise UsageError(f"{flag} is given twice for {role or 'all'}")
    return pairs


def _factor(text: str) -> float:
    try:
        factor = float(text)
    except ValueError:
        factor = 0
    if not factor or not math.isfinite(factor):
        raise UsageError(f"--scale: {text!r} is not a factor; write a number such as 75.4")
    return factor
