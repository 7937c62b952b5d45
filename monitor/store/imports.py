"""Imports of files. Each marks the facts that it was first to bring, so that it can be undone."""

from typing import Any, NamedTuple, Self

import numpy as np
from sqlalchemy import Connection, func, select

from monitor.domain.facts import RECORD, Inspection, Records
from monitor.errors import UsageError, printable
from monitor.store import events, journal, registry, samples
from monitor.store.database import Database
from monitor.store.tables import imports, inspections, sample_blocks
from monitor.times import HOUR_US, floor_hour, iso, now_us


class Counts(NamedTuple):
    taken: int = 0
    repeated: int = 0
    too_old: int = 0


class Import:
    """Each call is a short transaction, so a running daemon is not held up. An error undoes them all."""

    def __init__(self, db: Database, file_name: str) -> None:
        self._db = db
        # Of the repeated samples, those whose values are not the ones that their time already has.
        self.conflicting = 0
        journal.drain(db)
        row = {"file": printable(file_name), "time_us": now_us(), "rows": 0, "state": "unfinished"}
        with db.write() as connection:
            self.id: int = connection.execute(imports.insert(), row).inserted_primary_key[0]  # type: ignore[index]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        with self._db.write() as connection:
            if error:
                _remove_facts(connection, self.id)
                connection.execute(imports.delete().filter_by(id=self.id))
            else:
                connection.execute(imports.update().filter_by(id=self.id).values(state="done"))

    def add_records(self, gearbox: str, records: Records) -> Counts:
        if not len(records):
            return Counts()
        with self._db.write() as connection:
            sealed_us = registry.lock(connection, gearbox).sealed_before_us
            new = self._new_records(connection, gearbox, records)
            too_old = 0
            if sealed_us and len(new):
                sealed, covered = samples.in_sealed_hours(connection, gearbox, new["time_us"])
                new, too_old = new[~sealed], int(np.count_nonzero(sealed & ~covered))
            samples.append(connection, {gearbox: new}, self.id)
            self._count(connection, len(new))
        return Counts(len(new), len(records) - len(new) - too_old, too_old)

    def _new_records(self, connection: Connection, gearbox: str, records: Records) -> Records:
        hours = np.unique(records["time_us"] // HOUR_US) * HOUR_US
        # Hours far apart are fetched apart, so that one stray time does not load all that lies between.
        spans = np.split(hours, np.flatnonzero(np.diff(hours) > 2 * HOUR_US) + 1)
        stored = [samples.load(connection, gearbox, int(span[0]), int(span[-1]) + 1) for span in spans]
        both = np.frombuffer(b"".join(part.tobytes() for part in (*stored, records)), RECORD)
        if (np.diff(both["time_us"]) > 0).all():
            return records
        order = np.lexsort((both["time_us"], both["gear_key"]))
        both, ours = both[order], order >= len(both) - len(records)
        first = np.append(True, (np.diff(both["time_us"]) != 0) | (np.diff(both["gear_key"]) != 0))
        kept = both[np.flatnonzero(first)[np.cumsum(first) - 1]]
        same = np.isclose(both["load"], kept["load"], 1e-4, equal_nan=True)
        same &= np.isclose(both["speed_rpm"], kept["speed_rpm"], 1e-4, equal_nan=True)
        self.conflicting += int(np.count_nonzero(ours & ~same))
        new: Records = both[first & ours]
        return new

    def add_inspections(self, facts: list[tuple[str, Inspection]]) -> Counts:
        ours = select(func.count()).select_from(inspections).filter_by(import_id=self.id)
        with self._db.write() as connection:
            before = connection.execute(ours).scalar_one()
            events.add_inspections(connection, facts, self.id)
            taken = connection.execute(ours).scalar_one() - before
            self._count(connection, taken)
        return Counts(taken, len(facts) - taken)

    def _count(self, connection: Connection, rows: int) -> None:
        connection.execute(imports.update().filter_by(id=self.id).values(rows=imports.c.rows + rows))


def list_imports(db: Database) -> list[dict[str, Any]]:
    with db.connect() as connection:
        return [
            {"id": row.id, "file": row.file, "time": iso(row.time_us), "rows": row.rows, "state": row.state}
            for row in connection.execute(select(imports).order_by(imports.c.id))
        ]


def undo_import(db: Database, import_id: int) -> list[str]:
    """Returns the gearboxes that it touched."""
    with db.write() as connection:
        if 0 < import_id < 2**63:
            # Gearboxes before the import, in the order that expiry takes them.
            _mark_touched(connection, import_id)
        this = select(imports).filter_by(id=import_id).with_for_update()
        row = connection.execute(this).first() if 0 < import_id < 2**63 else None
        if row is None:
            raise UsageError(f"there is no import {import_id}; `gearwatch import --list` shows them")
        if row.state == "expired":
            raise UsageError(f"import {import_id} cannot be undone: its raw samples have expired")
        touched = _remove_facts(connection, import_id)
        connection.execute(imports.update().filter_by(id=import_id).values(state="undone"))
        for gearbox in touched:
            registry.log_change(connection, gearbox, f"import {import_id} of {row.file} undone")
    return touched


def _remove_facts(connection: Connection, import_id: int) -> list[str]:
    touched = _mark_touched(connection, import_id)
    for table in (sample_blocks, inspections):
        connection.execute(table.delete().filter_by(import_id=import_id))
    return touched


def _mark_touched(connection: Connection, import_id: int) -> list[str]:
    since_us: dict[str, int] = {}
    for table, time in ((sample_blocks, sample_blocks.c.hour_us), (inspections, inspections.c.time_us)):
        earliest = select(table.c.gearbox, func.min(time)).filter_by(import_id=import_id)
        for gearbox, time_us in connection.execute(earliest.group_by(table.c.gearbox)).all():
            since_us[gearbox] = min(floor_hour(time_us), since_us.get(gearbox, time_us))
    registry.note_records(connection, since_us.items())
    return sorted(since_us)
