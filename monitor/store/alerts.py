"""Alerts, their history, and the outbox that is written in the same transaction."""

from collections.abc import Collection
from typing import NamedTuple

import msgspec
from msgspec.structs import asdict
from sqlalchemy import Connection, bindparam, select

from monitor.domain.state import Alert
from monitor.store import lockstep
from monitor.store.database import upsert_own
from monitor.store.tables import alert_events, alerts, gearboxes, outbox
from monitor.times import parse_time

# Channels of the outbox. The last is followed by a receiver's name.
MQTT, WEBHOOK, NOTIFY = "mqtt", "webhook", "notify "

_AT_A_TIME = 500
_ALERT = msgspec.json.Decoder(Alert)


class Episode(NamedTuple):
    """The latest alert of one gear and kind."""

    alert: Alert
    number: int
    # Of the gear that it is about, so that a replacement ends it.
    fitted_us: int | None
    # The times of the overloads that it is about. Once it is cleared, those that were acknowledged.
    events_us: tuple[int, ...]


_PAYLOADS = select(alerts.c.payload).join(gearboxes, gearboxes.c.id == alerts.c.gearbox)
_OF_GEARBOX = select(alerts).where(alerts.c.gearbox == bindparam("gearbox"))


def episodes(connection: Connection, gearbox: str) -> dict[tuple[str, str], Episode]:
    found = {}
    for row in lockstep.read(connection, _OF_GEARBOX, {"gearbox": gearbox}):
        events_us = tuple(map(int, row.events_us.split()))
        found[row.gear, row.kind] = Episode(_ALERT.decode(row.payload), row.episode, row.fitted_us, events_us)
    return found


def save(connection: Connection, episode: Episode) -> None:
    alert = episode.alert
    row = {name: getattr(alert, name) for name in ("gearbox", "gear", "kind", "state")}
    row |= {"episode": episode.number, "fitted_us": episode.fitted_us, "payload": encode(alert)}
    upsert_own(connection, alerts, [row | {"events_us": " ".join(map(str, episode.events_us))}])


def announce(connection: Connection, alert: Alert, event: str, note: str, channels: Collection[str]) -> None:
    row = {name: getattr(alert, name) for name in ("gearbox", "gear", "kind", "severity", "state", "text")}
    row |= {f"remaining_hours_{name}": hours for name, hours in asdict(alert.remaining_hours).items()}
    row |= {"alert_id": alert.id, "time_us": parse_time(alert.time), "event": event, "note": note}
    until_us = parse_time(alert.shelved_until) if alert.shelved_until else None
    row |= {"acknowledged_by": alert.acknowledged_by, "shelved_until_us": until_us}
    connection.execute(alert_events.insert(), row)
    if channels:
        letter = outbox.insert().values(gearbox=alert.gearbox, payload=encode(alert))
        connection.execute(letter, [{"channel": channel} for channel in channels])


def note_of(connection: Connection, alert: Alert) -> str:
    """Of the change that left it so: why it cleared, or what was noted with its acknowledgement."""
    this = {"gearbox": alert.gearbox, "time_us": parse_time(alert.time), "alert_id": alert.id}
    return connection.scalar(select(alert_events.c.note).filter_by(**this, state=alert.state)) or ""


def gearbox_of(connection: Connection, alert_id: str) -> str | None:
    """Not always the one that the id names, as a gearbox can be renamed."""
    holds_id = alerts.c.payload.contains(f'"id":{msgspec.json.encode(alert_id).decode()}', autoescape=True)
    rows = connection.execute(select(alerts.c.gearbox, alerts.c.payload).where(holds_id))
    return next((gearbox for gearbox, payload in rows if _ALERT.decode(payload).id == alert_id), None)


def encode(alert: Alert) -> str:
    return msgspec.json.encode(alert).decode()


def latest(connection: Connection, *, cleared_too: bool = False, session: str | None = None) -> list[Alert]:
    """The worst and newest first."""
    statement = _PAYLOADS if cleared_too else _PAYLOADS.where(alerts.c.state != "cleared")
    if session is not None:
        statement = statement.where(gearboxes.c.session == session)
    found = sorted(
        map(_ALERT.decode, connection.scalars(statement)), key=lambda each: each.time, reverse=True
    )
    return sorted(found, key=lambda alert: (alert.state == "cleared", alert.severity != "critical"))


_WAITING = (
    select(outbox.c.id)
    .join(gearboxes, gearboxes.c.id == outbox.c.gearbox)
    .where(gearboxes.c.session == bindparam("session"), outbox.c.channel == bindparam("channel"))
    .order_by(outbox.c.id)
)


def waiting(
    connection: Connection,
    session: str,
    channel: str,
    *,
    besides: Collection[int] = (),
    most: int | None = None,
) -> list[tuple[int, Alert]]:
    """What a daemon has yet to send, oldest first, each with its id in the outbox."""
    statement = _WAITING if most is None else _WAITING.limit(most + len(besides))
    found = connection.scalars(statement, {"session": session, "channel": channel}).all()
    ids = [id for id in found if id not in besides][:most]
    return [
        (row.id, _ALERT.decode(row.payload))
        for at in range(0, len(ids), _AT_A_TIME)
        for row in connection.execute(
            select(outbox).where(outbox.c.id.in_(ids[at : at + _AT_A_TIME])).order_by(outbox.c.id)
        )
    ]


def drop_unaddressed(connection: Connection, session: str, channels: Collection[str]) -> int:
    """What waits for a named receiver that is gone, or it would reach whoever next has that name."""
    ours = outbox.c.gearbox.in_(select(gearboxes.c.id).where(gearboxes.c.session == session))
    gone = outbox.c.channel.startswith(NOTIFY), outbox.c.channel.not_in(list(channels))
    return connection.execute(outbox.delete().where(ours, *gone)).rowcount


def shelved_until(connection: Connection, session: str) -> list[tuple[str, int]]:
    """Of each shelved alert of a daemon's, its gearbox and when it comes back."""
    shelved = alerts.c.state == "acknowledged", alerts.c.payload.contains('"shelved_until":"')
    found = map(_ALERT.decode, connection.scalars(_PAYLOADS.where(gearboxes.c.session == session, *shelved)))
    return [(alert.gearbox, parse_time(alert.shelved_until)) for alert in found if alert.shelved_until]


def mark_sent(connection: Connection, ids: Collection[int]) -> None:
    connection.execute(outbox.delete().where(outbox.c.id.in_(ids)))
