"""Inspections and maintenance. A wrong one is withdrawn, never deleted."""

from collections.abc import Sequence
from typing import Any

import msgspec
from sqlalchemy import Connection, Table, bindparam, select

from monitor.domain.facts import Inspection, Maintenance
from monitor.errors import UsageError
from monitor.store import registry
from monitor.store.database import insert_new
from monitor.store.tables import inspections, maintenance
from monitor.times import FOREVER_US, SECOND_US, iso, now_us

Event = Inspection | Maintenance


def add_inspections(
    connection: Connection, facts: Sequence[tuple[str, Inspection]], import_id: int | None = None
) -> None:
    _add(connection, inspections, [(*fact, {"id": fact[1].id, "import_id": import_id}) for fact in facts])
    if facts and import_id is None:
        # It stands in its own right now, even if the import that first brought it is undone.
        connection.execute(
            _NOT_IMPORTED, [{"of": id, "at": each.time_us, "reading": each.id} for id, each in facts]
        )


_NOT_IMPORTED = (
    inspections.update()
    .filter_by(gearbox=bindparam("of"), time_us=bindparam("at"), id=bindparam("reading"))
    .where(inspections.c.import_id.is_not(None))
    .values(import_id=None)
)


def add_maintenance(connection: Connection, facts: Sequence[tuple[str, Maintenance]]) -> None:
    _add(connection, maintenance, [(*fact, {}) for fact in facts])


def _add(connection: Connection, table: Table, facts: Sequence[tuple[str, Event, dict[str, Any]]]) -> None:
    since_us: dict[str, int] = {}
    rows = []
    for gearbox, event, extra in facts:
        since_us[gearbox] = min(event.time_us, since_us.get(gearbox, event.time_us))
        rows.append({"gearbox": gearbox, "recorded_us": now_us(), **msgspec.structs.asdict(event), **extra})
    registry.mark_dirty(connection, since_us)
    insert_new(connection, table, rows)


def reinstate(connection: Connection, gearbox: str, event: Event) -> None:
    """For an event that a person enters again after it was withdrawn. A message's repeat does not do this."""
    if isinstance(event, Inspection):
        same = inspections.update().filter_by(id=event.id).values(withdrawn_reason=None)
    else:
        same = maintenance.update().filter_by(gear=event.gear, action=event.action)
    connection.execute(same.filter_by(gearbox=gearbox, time_us=event.time_us).values(withdrawn_us=None))


def withdraw_inspection(connection: Connection, gearbox: str, reading_id: str, reason: str) -> None:
    row = connection.execute(select(inspections).filter_by(gearbox=gearbox, id=reading_id)).first()
    if row is None:
        raise UsageError(
            f"{gearbox} has no reading {reading_id!r}; "
            f"`gearwatch history {gearbox} --of inspections` lists them"
        )
    registry.mark_dirty(connection, {gearbox: row.time_us})
    this = inspections.update().filter_by(gearbox=gearbox, id=reading_id, withdrawn_us=None)
    connection.execute(this.values(withdrawn_us=now_us(), withdrawn_reason=reason))


def withdraw_maintenance(connection: Connection, gearbox: str, gear: str, time_us: int | None) -> int:
    """Withdraw the gear's event at that time, or else its latest, and return its time."""
    standing = {"gearbox": gearbox, "gear": gear, "withdrawn_us": None}
    times = list(connection.scalars(select(maintenance.c.time_us).filter_by(**standing)))
    if time_us not in times:
        # The history shows whole seconds.
        meant = (each for each in times if time_us in (None, each - each % SECOND_US))
        time_us = max(meant, default=time_us)
    if time_us is None or time_us not in times:
        when = "" if time_us is None else f" at {iso(time_us)}"
        raise UsageError(f"{gear} of {gearbox} has no replacement or flip{when} to withdraw")
    registry.mark_dirty(connection, {gearbox: time_us})
    connection.execute(
        maintenance.update().filter_by(time_us=time_us, **standing).values(withdrawn_us=now_us())
    )
    return time_us


def _standing(table: Table, kind: type[Event]) -> Any:
    return select(*(table.c[name] for name in kind.__struct_fields__)).where(
        table.c.gearbox == bindparam("gearbox"),
        table.c.time_us >= bindparam("from_us"),
        table.c.time_us < bindparam("to_us"),
        table.c.withdrawn_us.is_(None),
    )


_STANDING: dict[type[Event], Any] = {
    Inspection: _standing(inspections, Inspection),
    Maintenance: _standing(maintenance, Maintenance),
}


def load(connection: Connection, gearbox: str, from_us: int, to_us: int = FOREVER_US) -> list[Event]:
    """In order of time. A reading at the very time of a replacement is of the gear that came out."""
    span = {"gearbox": gearbox, "from_us": from_us, "to_us": to_us}
    found = [
        kind(**row)
        for kind, statement in _STANDING.items()
        for row in connection.execute(statement, span).mappings()
    ]
    return sorted(found, key=_order)


def _order(event: Event) -> tuple[int, bool, float, str]:
    if isinstance(event, Inspection):
        # Of readings with one time the most worn comes last, so that a lesser one does not overturn it.
        return event.time_us, False, event.wear_mm or -(event.thickness_mm or 0), event.id
    return event.time_us, True, 0, event.gear + event.action
