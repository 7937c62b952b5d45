import click

from monitor.cli.common import get_config, json_option, open_site, print_json
from monitor.cli.state_tables import print_fleet
from monitor.services.commands import Commands


@click.command("rebuild")
@click.argument("gearbox", required=False)
@json_option
def command(gearbox: str | None, as_json: bool) -> None:
    """Recompute the history of the fleet or of one GEARBOX from the stored facts. The daemon may run."""
    with open_site(config := get_config()) as db:
        states = Commands(db, config.zone).rebuild(gearbox)
    if as_json:
        print_json({"gearboxes": states})
    else:
        print_fleet(states)
