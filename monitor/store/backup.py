"""Consistent copies of a live database."""

import fcntl
import os
import re
import shutil
import sqlite3
import subprocess
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from monitor.errors import GearwatchError, UsageError
from monitor.store.database import Database
from monitor.times import DAY_US, now_us, to_datetime

# Numbered, because the clock of an edge box cannot be trusted to sort them.
_NUMBERED = re.compile(r"gearwatch-(\d{6,})-\d{8}\.(db|dump)")


def back_up(db: Database, target: Path) -> None:
    """The target appears whole or not at all, and is never one that was there before."""
    with _alone_in(target.parent):
        _write(db, target)


def back_up_into(db: Database, folder: Path) -> Path:
    with _alone_in(folder):
        return _write_next(db, folder)


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """A command and the daemon may both be at it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        raise GearwatchError(f"cannot write a backup in {folder}: {error.strerror}") from None


def _write(db: Database, target: Path) -> None:
    if target.exists():
        raise UsageError(f"{target} exists already; name a new file, or a folder")
    # Always the same name, so that what a power cut leaves is cleared the next time.
    partial = target.with_name(".gearwatch-backup.partial")
    for leftover in (partial, partial.with_name(f"{partial.name}-journal")):
        leftover.unlink(missing_ok=True)
    try:
        (_copy_sqlite if db.path else _dump_postgresql)(db, partial)
        with partial.open("rb") as written:
            os.fsync(written.fileno())
        partial.rename(target)
    finally:
        partial.unlink(missing_ok=True)


def _copy_sqlite(db: Database, target: Path) -> None:
    with db.connect() as connection:
        # Leave room for intake, which matters more than a copy.
        needed = 1.2 * Path(db.name).stat().st_size
        if shutil.disk_usage(target.parent).free < needed:
            raise GearwatchError(f"no room for a backup in {target.parent}: it needs {needed / 1e6:,.0f} MB")
        target.touch()
        connection.exec_driver_sql("VACUUM INTO ?", (str(target),))
    with closing(sqlite3.connect(target)) as copy:
        if (verdict := copy.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise db.corrupt(verdict)


def _dump_postgresql(db: Database, target: Path) -> None:
    if not shutil.which("pg_dump"):
        raise GearwatchError("a backup of PostgreSQL needs pg_dump; install postgresql-client")
    url = db.engine.url
    # The password goes by the environment, as every user can read a command line.
    password = url.password or url.query.get("password")
    plain = url._replace(drivername="postgresql", password=None).difference_update_query(
        ["options", "password"]
    )
    done = subprocess.run(
        ["pg_dump", "--format=custom", "--no-password", f"--file={target}", f"--dbname={plain}"],
        env=os.environ | ({"PGPASSWORD": str(password)} if password else {}),
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        raise GearwatchError(f"pg_dump failed: {done.stderr.strip()}")


def numbered_backups(folder: Path) -> list[Path]:
    """Oldest first."""
    return sorted(path for path in folder.glob("gearwatch-*") if _NUMBERED.fullmatch(path.name))


def _write_next(db: Database, folder: Path) -> Path:
    number = max((int(path.name.split("-")[1]) for path in numbered_backups(folder)), default=0) + 1
    target = folder / f"gearwatch-{number:06}-{to_datetime(now_us()):%Y%m%d}.{'db' if db.path else 'dump'}"
    _write(db, target)
    return target


def daily_backup(db: Database, folder: Path, kept: int) -> Path | None:
    """None if the newest is not a day old. Old ones go only after a new one is safe."""
    with _alone_in(folder):
        earlier = numbered_backups(folder)
        if earlier and abs(now_us() - earlier[-1].stat().st_mtime_ns // 1000) < DAY_US:
            return None
        target = _write_next(db, folder)
        for old in numbered_backups(folder)[:-kept]:
            old.unlink()
    return target
