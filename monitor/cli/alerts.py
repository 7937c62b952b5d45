import click

from monitor.cli.common import current_states, get_config, json_option, open_site, print_json
from monitor.cli.state_tables import print_alerts
from monitor.services.queries import list_alerts


@click.command("alerts")
@click.argument("gearbox", required=False)
@click.option("--all", "cleared_too", is_flag=True, help="Also the last cleared alert of each kind.")
@json_option
def command(gearbox: str | None, cleared_too: bool, as_json: bool) -> None:
    """List the open alerts of the fleet or of one GEARBOX, the worst first."""
    with open_site(get_config()) as db:
        current_states(db, None if gearbox is None else [gearbox])
        alerts = list_alerts(db, gearbox, cleared_too=cleared_too)
    if as_json:
        print_json({"alerts": alerts})
    elif alerts:
        print_alerts(alerts)
    else:
        click.echo("No open alerts.")
