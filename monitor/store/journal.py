"""The hot path: store a batch in one short transaction, and sort its samples into blocks later."""

from dataclasses import replace
from itertools import chain

import msgspec
import numpy as np
from sqlalchemy import Connection, bindparam, func, select

from monitor.domain.facts import RECORD, Batch, Rejection
from monitor.store import events, meters, registry, samples
from monitor.store.database import Database, upsert
from monitor.store.packing import pack, unpack
from monitor.store.tables import decoder_memory, journal, rejections
from monitor.times import now_us

KEPT_REJECTIONS = 10_000
_DRAIN_BYTES = 400_000

_APPEND = journal.insert()
_ENTRY = msgspec.msgpack.Decoder(tuple[list[str], list[int], bytes])


def commit_batch(db: Database, batch: Batch, session: str) -> list[Rejection]:
    """A broker with a small window waits for this after every few messages, so mere samples go directly."""
    if db.path and not (replace(batch, records={}) or batch.unit_slips):
        db.write_directly("INSERT INTO journal (session, entry) VALUES (?, ?)", (session, _entry(batch)))
        return []
    with db.write() as connection:
        return store_batch(connection, batch, session)


def _entry(batch: Batch) -> bytes:
    records = np.array(list(chain.from_iterable(batch.records.values())), RECORD)
    return msgspec.msgpack.encode(
        (list(batch.records), list(map(len, batch.records.values())), pack(records))
    )


def store_batch(connection: Connection, batch: Batch, session: str = "") -> list[Rejection]:
    """Returns what only the stored facts could show to be wrong. It is kept with the batch's rejections."""
    if batch.records:
        connection.execute(_APPEND, {"session": session, "entry": _entry(batch)})
    # All at once and in order, or two transactions could each wait for the other.
    told = {id for id, _ in (*batch.inspections, *batch.maintenance, *batch.meters)}
    for gearbox in sorted({*told, *batch.unit_slips}):
        registry.lock(connection, gearbox)
    refused = events.add(connection, [*batch.inspections, *batch.maintenance])
    meters.add(connection, batch.meters)
    _add_rejections(connection, [*batch.rejections, *refused])
    for gearbox, (reason, count) in sorted(batch.unit_slips.items()):
        registry.note_unit_slip(connection, gearbox, reason, count)
    kept = []
    for key, value in batch.memory.items():
        if value is None:
            connection.execute(decoder_memory.delete().filter_by(session=session, key=key))
        else:
            text = value if isinstance(value, str) else msgspec.json.encode(value).decode()
            kept.append({"session": session, "key": key, "value": text})
    if kept:
        upsert(connection, decoder_memory, kept)
    return refused


def load_memory(connection: Connection, session: str | None) -> dict[str, str]:
    """Of one daemon, or of all."""
    rows = connection.execute(
        select(decoder_memory).filter_by(**{} if session is None else {"session": session})
    )
    return {row.key: row.value for row in rows}


def _add_rejections(connection: Connection, refused: list[Rejection]) -> None:
    if refused:
        connection.execute(rejections.insert(), [msgspec.structs.asdict(each) for each in refused])
        newest = select(func.max(rejections.c.id)).scalar_subquery()
        connection.execute(rejections.delete().where(rejections.c.id <= newest - KEPT_REJECTIONS))


def drain(db: Database, session: str | None = None) -> None:
    """Move what the journal holds now, of one daemon or of all, into blocks."""
    whose = [] if session is None else [journal.c.session == session]
    sizes = select(journal.c.id, func.length(journal.c.entry)).where(*whose).order_by(journal.c.id)
    with db.connect() as connection:
        waiting = connection.execute(sizes).all()
    chunk_bytes = 0
    for index, (last_id, size) in enumerate(waiting):
        chunk_bytes += size + 200
        if chunk_bytes >= _DRAIN_BYTES or index == len(waiting) - 1:
            chunk_bytes = 0
            chunk = select(journal.c.id, journal.c.entry).where(journal.c.id <= last_id, *whose)
            with db.write() as connection:
                if rows := connection.execute(chunk.order_by(journal.c.id).with_for_update()).all():
                    _sort_into_blocks(connection, [row.entry for row in rows])
                    connection.execute(_DELETE, [{"done": row.id} for row in rows])


_DELETE = journal.delete().where(journal.c.id == bindparam("done"))


def _sort_into_blocks(connection: Connection, entries: list[bytes]) -> None:
    names, counts, blobs = zip(*map(_ENTRY.decode, entries), strict=True)
    numbers = {name: number for number, name in enumerate(sorted(set(chain.from_iterable(names))))}
    owners = np.repeat([numbers[name] for name in chain.from_iterable(names)], list(chain(*counts)))
    records = unpack(blobs)[np.argsort(owners, kind="stable")]
    parts = np.split(records, np.cumsum(np.bincount(owners))[:-1])
    for gearbox, too_old in samples.append(connection, dict(zip(numbers, parts, strict=True))).items():
        reason = f"{too_old} samples are too old: the raw samples of their hours have expired"
        _add_rejections(connection, [Rejection(now_us(), gearbox, "", reason, "")])
