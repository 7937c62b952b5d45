import click

from monitor.cli.common import get_config, json_option, open_site, print_json
from monitor.cli.state_tables import print_fleet
from monitor.engine.refresh import catch_up
from monitor.store import registry


@click.command("rebuild")
@click.argument("gearbox", required=False)
@json_option
def command(gearbox: str | None, as_json: bool) -> None:
    """Recompute the history of the fleet or of one GEARBOX from the stored facts. The daemon may run."""
    with open_site(get_config()) as db:
        with db.write() as connection:
            ids = (
                registry.active_ids(connection)
                if gearbox is None
                else [registry.load_spec(connection, gearbox).id]
            )
            registry.mark_dirty(connection, dict.fromkeys(ids, registry.FROM_THE_START))
            for each in ids:
                registry.log_change(connection, each, "the history is recomputed on request")
        states = catch_up(db, ids)
    if as_json:
        print_json({"gearboxes": states})
    else:
        print_fleet(states)
