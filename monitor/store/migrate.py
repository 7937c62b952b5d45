"""Create a database, or bring an older one up to this release's format."""

import stat
import subprocess
import sys
from pathlib import Path

from sqlalchemy import Connection, inspect

from monitor.config.load import load_config
from monitor.store.database import Database, DatabaseUnavailable, DatabaseUnusable
from monitor.store.tables import metadata

# Oldest first. Listed here so that an ordinary start need not load Alembic.
FORMATS = ("0001", "0002")
MIGRATIONS = Path(__file__).with_name("migrations")
_MIGRATION_LOCK = 0x67656172


def prepare(db: Database, *, create: bool = True, config_path: Path | None = None) -> None:
    """With `config_path`, a child process migrates, so that a daemon does not carry Alembic's 10 MiB."""
    if create:
        create_file(db)
    with db.connect() as connection:
        current = stored_format(db, connection)
        if current is None and not create:
            # It may be in the middle of a restore, which our tables would make fail.
            raise DatabaseUnavailable(
                f"the database {db.name} is empty; restore it, or restart to begin anew"
            )
        if db.path:
            # Readers and the writer then never block each other.
            connection.exec_driver_sql("PRAGMA journal_mode = WAL")
    if current != FORMATS[-1] and config_path:
        subprocess.run([sys.executable, "-P", "-m", __name__, config_path], capture_output=True, check=False)
        # If that failed, this fails in the same way, and says why.
        prepare(db, create=create)
    elif current != FORMATS[-1]:
        _upgrade(db)


def create_file(db: Database) -> None:
    try:
        if db.path and not db.path.exists():
            db.path.parent.mkdir(parents=True, exist_ok=True)
            db.path.touch()
            # In a group's folder, whoever comes first must not lock out the daemon or the technician.
            if (mode := db.path.parent.stat().st_mode) & stat.S_ISGID:
                db.path.chmod(mode & 0o666)
    except OSError as error:
        raise DatabaseUnavailable(f"cannot create the database {db.name}: {error.strerror}") from None


def stored_format(db: Database, connection: Connection) -> str | None:
    """None for an empty database. One that we must not touch is refused."""
    names = set(inspect(connection).get_table_names())
    if "alembic_version" not in names:
        if names if db.path else names & set(metadata.tables):
            raise DatabaseUnusable(
                f"{db.name} holds another program's tables; give gearwatch its own database"
            )
        return None
    current: str | None = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    if current not in FORMATS:
        raise DatabaseUnusable(
            f"the database {db.name} has format {current}, which is newer than this gearwatch knows "
            f"({FORMATS[-1]}). It is left as it is: upgrade gearwatch"
        )
    return current


def _upgrade(db: Database) -> None:
    from alembic import command
    from alembic.config import Config

    with db.write() as connection:
        if not db.path:
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
        command.upgrade(config, "head")


if __name__ == "__main__":
    with Database(load_config(Path(sys.argv[1])), patience_s=1) as named:
        prepare(named)
