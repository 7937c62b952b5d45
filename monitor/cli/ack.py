import click

from monitor.cli.common import get_config, json_option, open_site, print_json
from monitor.services.commands import Commands


@click.command("ack")
@click.argument("alert_id")
@click.option("--note", default="", help="Kept in the alert's history.")
@json_option
def command(alert_id: str, note: str, as_json: bool) -> None:
    """Acknowledge an alert by the id that `alerts` shows. An overload is cleared by it."""
    with open_site(config := get_config()) as db:
        alert = Commands(db, config.zone).acknowledge(alert_id, note)
    if as_json:
        print_json(alert)
    else:
        click.echo(f"{alert.id} is {alert.state}.")
