"""Try what the daemon would need, and store nothing."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from monitor.config.schema import Config
from monitor.daemon.broker_trial import subscribe
from monitor.domain.channels import WEAR, values_in
from monitor.domain.facts import MISSING, Batch, Event, gear_key
from monitor.errors import GearwatchError
from monitor.ingest.intake import Intake
from monitor.ingest.messages.router import Router
from monitor.ingest.messages.topics import FilterTree
from monitor.mqtt.connecting import connect
from monitor.mqtt.link import BrokerFault, Link
from monitor.store import journal, migrate
from monitor.store.database import Database
from monitor.times import iso

# Each topic that no filter of ours takes is shown once.
_MOST_OTHER_TOPICS = 1000


def try_database(config: Config) -> str:
    with Database(config) as db:
        if db.path and not db.path.exists():
            folder = next(parent for parent in db.path.parents if parent.exists())
            if not os.access(folder, os.W_OK):
                raise GearwatchError(f"cannot create {db.name}: {folder} is not writable")
            return f"{db.name} will be created"
        with db.connect() as connection:
            stored = migrate.stored_format(db, connection)
            db.check_intact(connection)
        if db.path and not os.access(db.path, os.W_OK):
            raise GearwatchError(f"{db.name} is not writable")
        return f"{db.name}, {f'format {stored}' if stored else 'empty'}"


def listen(config: Config) -> Iterator[dict[str, Any] | None]:
    """Each live message with what we read from it, and None once subscribed and after each quiet moment.

    It has a client id of its own, so a running daemon loses nothing.
    """
    intake = Intake(config.gearboxes)
    router = Router(config, intake, _known_aliases(config))
    ignored: list[str] = []
    unread: list[str] = []
    router.explain, router.list_unread = ignored.append, unread.extend
    heard: list[dict[str, Any]] = []
    wanted = FilterTree((each.split("/"), each) for each in router.filters(only_ours=False))
    others: set[str] = set()

    def receive(topic: str, payload: bytes, retained: bool) -> None:
        router.handle(topic, payload, retained)
        batch = intake.take()
        message = {
            "topic": topic,
            "payload": payload[:2000].decode(errors="backslashreplace"),
            "read": list(_readings(batch, config)),
            "refused": [each.reason for each in batch.rejections],
            "ignored": list(ignored),
            "unread": list(unread),
        }
        if wanted.covering(topic.split("/")):
            heard.append(message)
        elif ignored and topic not in others and len(others) < _MOST_OTHER_TOPICS:
            others.add(topic)
            heard.append(message)
        for each in (ignored, unread, router.outgoing):
            each.clear()

    link = _hear_everything(config, receive)
    try:
        if link is None:
            link = connect(config.mqtt, receive)
            subscribe(link, router, config)
        while True:
            yield None
            link.poll(0.2)
            link.acknowledge(len(link.unacknowledged))
            while heard:
                yield heard.pop(0)
    finally:
        if link:
            link.close()


def _hear_everything(config: Config, receive: Callable[[str, bytes, bool], None]) -> Link | None:
    """So that a mistyped topic shows. None if the broker does not allow it."""
    link = connect(config.mqtt, receive)
    system = [source.levels[0] + "/#" for source in config.sources if source.topic.startswith("$")]
    with suppress(BrokerFault):
        if not link.refusals(["#", *set(system)]):
            return link
    link.close()
    return None


def _known_aliases(config: Config) -> dict[str, str]:
    """What the daemon has learnt from Sparkplug births, if there is a database to read it from."""
    try:
        with Database(config) as db, db.connect() as connection:
            return journal.load_memory(connection, None) if migrate.stored_format(db, connection) else {}
    except GearwatchError:
        return {}


def _readings(batch: Batch, config: Config) -> Iterator[dict[str, Any]]:
    for gearbox, records in batch.records.items():
        gears = {gear_key(gear): gear for gear in config.gearboxes[gearbox].design.gear_ids}
        for record in records:
            values = values_in(record)
            shown = {each.field: "missing" if value == MISSING else value for each, value in values.items()}
            gear = {"gear": gears[record[5]]} if WEAR in values else {}
            yield {"gearbox": gearbox, "time": iso(record[0])} | gear | (shown or {"sign_of_life": True})
    events: list[tuple[str, Event]] = [*batch.inspections, *batch.maintenance]
    for gearbox, event in events:
        fields = {name: value for name, value in event.fields().items() if value not in (None, "")}
        fields = {name: value for name, value in fields.items() if value or name != "as_new"}
        yield {"gearbox": gearbox, "time": iso(fields.pop("time_us"))} | fields
    for gearbox, reading in batch.meters:
        yield {"gearbox": gearbox, "time": iso(reading.time_us), reading.meter: reading.value}
