import click

from monitor.cli.common import get_config, json_option, open_site, print_json
from monitor.cli.state_tables import alert_standing
from monitor.services.commands import Commands


@click.command("ack")
@click.argument("alert_id")
@click.option("--note", default="", help="Kept in the alert's history.")
@click.option("--by", default="", help="Who acknowledges it.")
@click.option("--until", metavar="DATE", help="Shelve it: it is active again from then, or if it escalates.")
@json_option
def command(alert_id: str, note: str, by: str, until: str | None, as_json: bool) -> None:
    """Acknowledge an alert by the id that `alerts` shows. An overload is cleared by it."""
    with open_site(config := get_config()) as db:
        alert = Commands(db, config.zone).acknowledge(alert_id, note, by, until)
    if as_json:
        print_json(alert)
    else:
        click.echo(f"{alert.id} is {alert_standing(alert)}.")
