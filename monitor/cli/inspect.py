import click

from monitor.cli.common import get_config, open_site, print_json
from monitor.cli.gear_options import gear_options, given_time_us, named_gear
from monitor.cli.state_tables import print_gearbox
from monitor.domain.facts import FLANKS, Flank, Inspection
from monitor.errors import UsageError, printable
from monitor.services.commands import record, withdraw_inspection


@click.command("inspect")
@gear_options
@click.option("--wear-mm", type=float, help="Depth at the deepest point of the flank.")
@click.option("--thickness-mm", type=float, help="Tooth thickness on the reference circle, by calliper.")
@click.option("--sigma-mm", type=float, help="The gauge's standard deviation, if known.")
@click.option("--flank", type=click.Choice(FLANKS), help="Default: the worse one.")
@click.option("--pitting/--no-pitting", default=None, help="Pits were seen, or looked for and not found.")
@click.option("--withdraw", metavar="READING", help="Withdraw a wrong reading by its id; --note says why.")
def command(
    gearbox: str,
    gear: str | None,
    gear_flag: str | None,
    time: str | None,
    note: str,
    as_json: bool,
    wear_mm: float | None,
    thickness_mm: float | None,
    sigma_mm: float | None,
    flank: Flank | None,
    pitting: bool | None,
    withdraw: str | None,
) -> None:
    """Record a measurement of one GEAR, or withdraw one."""
    config = get_config()
    if (withdraw is None) == (wear_mm is None and thickness_mm is None and pitting is None):
        raise UsageError(
            "give --wear-mm, --thickness-mm or --pitting to record a reading, or else --withdraw"
        )
    with open_site(config) as db:
        if withdraw is None:
            reading = Inspection.of(
                time_us=given_time_us(time, config),
                gear=named_gear(gear, gear_flag),
                wear_mm=wear_mm,
                thickness_mm=thickness_mm,
                sigma_mm=sigma_mm,
                flank=flank,
                pitting=pitting,
                note=note,
            )
            reading_id, state = reading.id, record(db, gearbox, reading, anew=True)
        else:
            reading_id, state = withdraw, withdraw_inspection(db, gearbox, withdraw, printable(note))
    if as_json:
        print_json({"reading": reading_id, "gearboxes": [state]})
    else:
        click.echo(f"{'Withdrew' if withdraw else 'Recorded'} reading {reading_id}.\n")
        print_gearbox(state)
