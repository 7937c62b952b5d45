import click

from monitor.cli.common import get_config, json_option, open_site, print_json
from monitor.domain.clock_trust import EARLIEST_US, latest_us
from monitor.engine.refresh import catch_up
from monitor.errors import UsageError
from monitor.store.discard import discard
from monitor.times import iso, parse_time


@click.command("discard")
@click.argument("gearbox")
@click.option("--since", required=True, metavar="TIME", help="The first time to remove, in ISO 8601.")
@click.option("--until", required=True, metavar="TIME", help="Samples from this time on stay.")
@click.option("--yes", is_flag=True, help="Really remove them. Without it they are only counted.")
@json_option
def command(gearbox: str, since: str, until: str, yes: bool, as_json: bool) -> None:
    """Remove a GEARBOX's wrong samples for good, as after a wrong unit or clock. Inspections stay."""
    config = get_config()
    from_us, to_us = (
        min(max(parse_time(each, config.zone), EARLIEST_US), latest_us() + 1) for each in (since, until)
    )
    if from_us >= to_us:
        raise UsageError("--until must be later than --since")
    with open_site(config) as db:
        count = discard(db, gearbox, from_us, to_us, dry_run=not yes)
        catch_up(db, [gearbox])
    if as_json:
        print_json({"samples": count, "removed": yes})
    else:
        what = f"{count:,} samples from {iso(from_us)} until {iso(to_us)}"
        click.echo(f"Removed {what}." if yes else f"There are {what}. Add --yes to remove them for good.")
