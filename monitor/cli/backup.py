from pathlib import Path

import click

from monitor.cli.common import get_config, json_option, print_json
from monitor.store.backup import back_up, back_up_into
from monitor.store.database import Database


@click.command("backup")
@click.argument("name", metavar="[TARGET]", required=False, type=click.Path())
@json_option
def command(name: str | None, as_json: bool) -> None:
    """Copy the database, whole and consistent, while the daemon runs.

    TARGET is a new file, or a folder. Default: database.backup_dir, or else `backups` beside the database.
    """
    config = get_config()
    # Not migrated first: a backup before an upgrade must be of the old format.
    with Database(config) as db:
        if name is None:
            usual = config.database.backup_dir or (db.path or config.path).parent / "backups"
            target = back_up_into(db, usual)
        elif name.endswith("/") or Path(name).is_dir():
            target = back_up_into(db, Path(name))
        else:
            back_up(db, target := Path(name))
    size = target.stat().st_size
    if as_json:
        print_json({"file": str(target.absolute()), "bytes": size})
    else:
        click.echo(f"Wrote {target} ({size / 1e6:,.1f} MB).")
