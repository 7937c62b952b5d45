import click

from monitor.cli.common import get_config, open_site, print_json
from monitor.cli.gear_options import gear_options, given_time_us, named_gear
from monitor.cli.state_tables import print_gearbox
from monitor.domain.facts import Maintenance
from monitor.services.commands import record, withdraw_maintenance


@click.command("replace")
@gear_options
@click.option("--flip", is_flag=True, help="The gear was turned round, so that its flanks changed places.")
@click.option("--withdraw", is_flag=True, help="Take back the gear's last change, or the one at --time.")
def command(
    gearbox: str,
    gear: str | None,
    gear_flag: str | None,
    time: str | None,
    note: str,
    as_json: bool,
    flip: bool,
    withdraw: bool,
) -> None:
    """Record that GEAR was replaced by a new one. Its history is kept, and its mate stays worn."""
    config, gear = get_config(), named_gear(gear, gear_flag)
    time_us = given_time_us(time, config)
    with open_site(config) as db:
        if withdraw:
            state = withdraw_maintenance(db, gearbox, gear, time_us if time else None)
        else:
            change = Maintenance(time_us=time_us, gear=gear, action="flip" if flip else "replace", note=note)
            state = record(db, gearbox, change, anew=True)
    if as_json:
        print_json({"gearboxes": [state]})
    else:
        click.echo(
            f"{'Withdrew' if withdraw else 'Recorded'} the {'flip' if flip else 'change'} of {gear}.\n"
        )
        print_gearbox(state)
