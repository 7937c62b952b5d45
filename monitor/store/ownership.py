"""One daemon to a gearbox: whose it is, and under which MQTT session."""

import secrets
from collections import Counter
from collections.abc import Collection, Mapping

import msgspec
from sqlalchemy import Connection, select

from monitor.store import journal
from monitor.store.database import Database, upsert
from monitor.store.locks import AlreadyOwned, Locks, held_keys, lock_key
from monitor.store.tables import gearboxes, outbox, sensors, sessions


def live_sessions(connection: Connection) -> set[str]:
    """On PostgreSQL, the sessions whose daemon is running now. It takes no lock."""
    held = held_keys(connection)
    known = connection.scalars(select(gearboxes.c.session).distinct())
    return {session for session in known if lock_key(f"client id {session}") in held}


def lock_names(ids: Collection[str]) -> list[str]:
    return [f"gearbox {id}" for id in ids]


def take_over(db: Database, locks: Locks, ids: Collection[str], client_id: str | None) -> str:
    """With the gearboxes locked, choose and lock the MQTT client id to use.

    That is the one their last owner had, so that what the broker queued for it comes to us.
    """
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
                locks.release()
                raise
        else:
            break
    locks.keep_only([*lock_names(ids), f"client id {session}"])
    # Their last owners' journals may hold samples. The rest of a fleet's is not ours to wait for.
    for whose in [None] if db.path else {"", session, *earlier}:
        journal.drain(db, whose)
    return session


def assign(connection: Connection, db: Database, session: str, ids: Collection[str]) -> list[str]:
    """Make these the session's gearboxes. Returns the ones that it had and has no more."""
    rows = connection.execute(select(gearboxes.c.id, gearboxes.c.session, gearboxes.c.retired)).all()
    # The retired need a daemon too, as their sisters learn from them. Their unsent alerts are old news.
    if orphans := {row.id for row in rows if row.retired and row.session is None} - set(ids):
        connection.execute(outbox.delete().where(outbox.c.gearbox.in_(orphans)))
    ours = [row for row in rows if row.id in ids or row.id in orphans or db.path]
    if moved := sorted(row.id for row in ours if row.session != session):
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


def announced_sensors(connection: Connection, session: str) -> dict[str, list[str]]:
    """Discovery topics by gearbox, but for the gearboxes that another daemon watches."""
    others = select(gearboxes.c.id).where(gearboxes.c.session != session, ~gearboxes.c.retired)
    rows = connection.execute(select(sensors).where(sensors.c.gearbox.not_in(others)))
    return {row.gearbox: msgspec.json.decode(row.topics) for row in rows if row.topics != "[]"}


def save_sensors(connection: Connection, topics: Mapping[str, list[str]]) -> None:
    rows = [{"gearbox": id, "topics": msgspec.json.encode(topics[id]).decode()} for id in topics]
    upsert(connection, sensors, rows)
