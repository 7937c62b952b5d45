from typing import Any

import click

from monitor.cli import entries
from monitor.cli.entries import flag, number_option
from monitor.domain.facts import FLANKS
from monitor.domain.measurements import FIELDS, METHODS, in_millimetres
from monitor.errors import UsageError
from monitor.ingest.messages.payloads import InspectionPayload

_gauge_options = entries.together(
    *(
        number_option(field, words, FIELDS[field])
        for each in METHODS.values()
        for field, words in ((each.field, each.words), (each.setting, f"with it, the {each.setting_words}"))
        if field
    )
)


@click.command("inspect")
@entries.gear_options
@_gauge_options
@number_option("sigma_mm", "the gauge's standard deviation, if known")
@click.option("--flank", type=click.Choice(FLANKS), help="Default: the worse one.")
@click.option("--pitting/--no-pitting", default=None, help="Pits were seen, or looked for and not found.")
@click.option("--mate", metavar="GEAR", help="For backlash: the other gear, where GEAR is in two meshes.")
@click.option("--tooth", help="Which tooth. Of several at one visit, the worst decides.")
@click.option("--as-new", is_flag=True, help="This is the part's baseline, from which wear is counted.")
@click.option("--serial", help="Whose reading it is, if not that of the part in place.")
@click.option("--withdraw", metavar="READING", help="Withdraw a wrong reading by its id; --note says why.")
@entries.meter_options
def command(
    gearbox: str, gear: str | None, gear_flag: str | None, withdraw: str | None, as_json: bool, **fields: Any
) -> None:
    """Record a measurement of one GEAR, or withdraw one."""
    findings = [*(each.field for each in METHODS.values()), "pitting"]
    if (withdraw is None) == in_millimetres(fields).keys().isdisjoint(findings):
        raise UsageError(
            f"give one of {', '.join(map(flag, findings))} to record a reading, or else --withdraw"
        )
    with entries.site_commands() as commands:
        if withdraw is not None:
            state = commands.withdraw_inspection(gearbox, withdraw, fields["note"])
            entries.print_outcome(f"Withdrew reading {withdraw}.", state, as_json, reading=withdraw)
            return
        entry = InspectionPayload(gear=entries.named_gear(gear, gear_flag), **fields)
        (reading,), state, notes, _ = commands.record(gearbox, [entry], anew=True)
    entries.print_outcome(f"Recorded reading {reading.id}.", state, as_json, notes, reading=reading.id)
