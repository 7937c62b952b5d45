from pathlib import Path

import click

from monitor.cli.common import get_config, json_option, print_json
from monitor.store.backup import back_up, next_backup
from monitor.store.database import Database


@click.command("backup")
@click.argument("target", required=False, type=click.Path(path_type=Path))
@json_option
def command(target: Path | None, as_json: bool) -> None:
    """Copy the database, whole and consistent, while the daemon runs.

    TARGET is a new file, or a folder. Default: database.backup_dir, or else `backups` beside the database.
    """
    config = get_config()
    # Not migrated first: a backup before an upgrade must be of the old format.
    with Database(config) as db:
        if target is None or target.is_dir():
            folder = target or config.database.backup_dir or (db.path or config.path).parent / "backups"
            target = next_backup(db, folder)
        back_up(db, target)
    size = target.stat().st_size
    if as_json:
        print_json({"file": str(target.absolute()), "bytes": size})
    else:
        click.echo(f"Wrote {target} ({size / 1e6:,.1f} MB).")
