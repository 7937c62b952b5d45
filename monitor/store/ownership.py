"""One daemon to a gearbox. The locks end with the process that holds them, however it ends."""

import fcntl
import hashlib
import secrets
from collections import Counter
from collections.abc import Collection
from contextlib import ExitStack
from typing import TextIO

import msgspec
from sqlalchemy import Connection, select, text

from monitor.errors import GearwatchError
from monitor.store.database import Database, DatabaseUnavailable, upsert
from monitor.store.tables import gearboxes, sessions


class AlreadyOwned(GearwatchError):
    """Another daemon has these gearboxes."""


class FileLocks:
    """On SQLite one daemon has the whole database."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._file: TextIO | None = None

    def take(self, names: Collection[str]) -> None:
        if self._file or not self._db.path:
            return
        path = self._db.path.resolve()
        try:
            file = path.with_name(f"{path.name}.lock").open("a")
        except OSError as error:
            raise DatabaseUnavailable(f"cannot lock the database {self._db.name}: {error.strerror}") from None
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.close()
            raise AlreadyOwned(f"another daemon is already running on {self._db.name}") from None
        self._file = file

    def keep_only(self, names: Collection[str]) -> None:
        """There is nothing smaller than the whole to give back."""

    def check(self) -> None:
        """A file lock cannot be lost."""

    def release(self) -> None:
        if self._file:
            self._file.close()
        self._file = None


class AdvisoryLocks:
    """On PostgreSQL each name is a lock, held by a connection of its own."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._connection: Connection | None = None
        self._held: set[str] = set()

    def take(self, names: Collection[str]) -> None:
        """All of them or none."""
        before = set(self._held)
        for name in sorted(set(names) - before):
            if not self._ask("SELECT pg_try_advisory_lock(:key)", name):
                self.keep_only(before)
                raise AlreadyOwned(f"another daemon already has {name} in {self._db.name}")
            self._held.add(name)

    def keep_only(self, names: Collection[str]) -> None:
        for name in self._held - set(names):
            self._ask("SELECT pg_advisory_unlock(:key)", name)
            self._held.remove(name)

    def check(self) -> None:
        if self._connection is None:
            raise DatabaseUnavailable(f"lost our locks in the database {self._db.name}")
        self._ask("SELECT :key", "")

    def _ask(self, query: str, name: str) -> bool:
        key = int.from_bytes(hashlib.sha256(f"gearwatch {name}".encode()).digest()[:8], signed=True)
        with ExitStack() as on_failure, self._db.explained_errors():
            on_failure.callback(self.release)
            if self._connection is None:
                self._connection = self._db.engine.connect().execution_options(isolation_level="AUTOCOMMIT")
            answer = bool(self._connection.scalar(text(query), {"key": key}))
            on_failure.pop_all()
        return answer

    def release(self) -> None:
        if self._connection is not None:
            # Really closed, not pooled: that is what frees the locks.
            self._connection.invalidate()
            self._connection.close()
        self._connection, self._held = None, set()


Locks = FileLocks | AdvisoryLocks


def locks_for(db: Database) -> Locks:
    return FileLocks(db) if db.path else AdvisoryLocks(db)


def take_over(db: Database, locks: Locks, ids: Collection[str], client_id: str | None) -> str:
    """Lock the gearboxes, and return the MQTT client id to use.

    That is the one their last owner had, so that what the broker queued for it comes to us.
    """
    names = [f"gearbox {id}" for id in ids]
    locks.take(names)
    with db.connect() as connection:
        owners = connection.execute(
            select(gearboxes.c.id, gearboxes.c.session).order_by(gearboxes.c.id)
        ).all()
    earlier = Counter(session for id, session in owners if session and (id in ids or db.path))
    candidates = (
        [client_id] if client_id else [*dict(earlier.most_common()), f"gearwatch-{secrets.token_hex(6)}"]
    )
    for session in candidates:
        try:
            locks.take([f"client id {session}"])
        except AlreadyOwned:
            if session == candidates[-1]:
                raise
        else:
            break
    locks.keep_only([*names, f"client id {session}"])
    return session


def assign(connection: Connection, db: Database, session: str, ids: Collection[str]) -> list[str]:
    """Make these the session's gearboxes. Returns the ones that it had and has no more."""
    rows = connection.execute(select(gearboxes.c.id, gearboxes.c.session, gearboxes.c.retired)).all()
    if moved := sorted(row.id for row in rows if row.id in ids and row.session != session):
        connection.execute(gearboxes.update().where(gearboxes.c.id.in_(moved)).values(session=session))
    return sorted(
        row.id
        for row in rows
        if row.id not in ids and not row.retired and (db.path or row.session == session)
    )


def subscribed_filters(connection: Connection, session: str) -> list[str]:
    stored = connection.scalar(select(sessions.c.filters).filter_by(id=session))
    return msgspec.json.decode(stored or "[]", type=list[str])


def save_filters(connection: Connection, session: str, filters: Collection[str]) -> None:
    upsert(connection, sessions, [{"id": session, "filters": msgspec.json.encode(sorted(filters)).decode()}])
