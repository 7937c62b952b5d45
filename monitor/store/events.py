"""Inspections and maintenance. A wrong one is withdrawn, never deleted."""

import json
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, Table, bindparam, func, select

from monitor.domain.facts import Event, Flank, Inspection, Maintenance, Rejection
from monitor.domain.measurements import FIELDS, MM_PER_INCH
from monitor.errors import Refused, UsageError
from monitor.store import lockstep, registry
from monitor.store.database import insert_new
from monitor.store.tables import inspections, maintenance
from monitor.times import FOREVER_US, SECOND_US, iso, now_us

_TABLES: dict[type[Event], Table] = {Inspection: inspections, Maintenance: maintenance}
_GOING_IN = ("serial", "wear_mm")
OF_PARTS = (*_GOING_IN, "old_scrapped")


def add(
    connection: Connection, facts: Sequence[tuple[str, Event]], import_id: int | None = None
) -> list[Rejection]:
    """Returns the changes that contradict an earlier telling, which stands."""
    registry.note_records(connection, [(gearbox, event.time_us) for gearbox, event in facts])
    refused: list[Rejection] = []
    for kind, table in _TABLES.items():
        if rows := [_row(gearbox, event) for gearbox, event in facts if isinstance(event, kind)]:
            refused += _add(connection, table, rows, import_id)
    return refused


def _row(gearbox: str, event: Event) -> dict[str, Any]:
    return {"gearbox": gearbox, **event.fields()} | (
        {"id": event.id} if isinstance(event, Inspection) else {}
    )


def _add(
    connection: Connection, table: Table, rows: list[dict[str, Any]], import_id: int | None
) -> Iterator[Rejection]:
    """A repeat is stored once, but keeps what it adds: a note, or what it says of a change's parts."""
    keys, taken = table.primary_key.columns.keys(), []
    insert_new(connection, table, [row | {"recorded_us": now_us(), "import_id": import_id} for row in rows])
    for row in rows:
        same = {name: row[name] for name in keys}
        if row["note"] or table is maintenance:
            stored = connection.execute(select(table).filter_by(**same)).one()._mapping
            if other := _contradicted(stored, row):
                # In the note too, as rejected messages are not kept for good.
                note = joined_notes(stored["note"], f"refused: {_told(row, other)}")
                connection.execute(table.update().filter_by(**same).values(note=note))
                yield _contradiction(stored, row, other)
                continue
            news = {name: row[name] for name in OF_PARTS if row.get(name) is not None}
            news["note"] = joined_notes(stored["note"], row["note"])
            if any(stored[name] != value for name, value in news.items()):
                connection.execute(table.update().filter_by(**same).values(news))
        taken.append({f"its_{name}": row[name] for name in keys})
    if import_id is None and taken:
        # It stands in its own right now, even if the import that first brought it is undone.
        imported = table.update().filter_by(**{name: bindparam(f"its_{name}") for name in keys})
        connection.execute(imported.where(table.c.import_id.is_not(None)).values(import_id=None), taken)


def refuse_contradiction(first: Mapping[Any, Any], row: dict[str, Any]) -> None:
    if names := _contradicted(first, row):
        raise Refused(_contradiction(first, row, names).reason)


def _contradicted(stored: Mapping[Any, Any], row: Mapping[str, Any]) -> list[str]:
    """What both say of the part that goes in, and differently. A micron may be a sheet's rounding."""
    both = [name for name in _GOING_IN if None not in (stored[name], row[name])]
    return [
        name
        for name in both
        if stored[name] != row[name]
        and (name == "serial" or not math.isclose(stored[name], row[name], abs_tol=1e-3))
    ]


def _told(row: Mapping[Any, Any], names: list[str]) -> str:
    forms = {"serial": "serial {!r}", "wear_mm": "wear of {0:g} mm ({1:.3g} in)"}
    inches = (row["wear_mm"] or 0) / MM_PER_INCH
    return " and ".join(forms[name].format(row[name], inches) for name in names)


def _contradiction(stored: Mapping[Any, Any], row: dict[str, Any], names: list[str]) -> Rejection:
    time, stands = iso(row["time_us"]), stored["withdrawn_us"] is None
    reason = (
        f"the change of {row['gear']} of {row['gearbox']} at {time} is given with {_told(stored, names)}, "
        f"and again with {_told(row, names)}. "
        + ("If the first is wrong, withdraw it and enter" if stands else "The first is withdrawn: enter")
        + " the right one at that time, by `gearwatch replace` or the form"
    )
    given = {name: row[name] for name in ("gear", "action", *OF_PARTS, "note") if row[name] not in (None, "")}
    return Rejection(now_us(), row["gearbox"], "", reason, json.dumps({"time": time, **given}))


def joined_notes(stored: str, new: str) -> str:
    if f"; {new}; " in f"; {stored}; " or not new:
        return stored
    return new if f"; {stored}; " in f"; {new}; " or not stored else f"{stored}; {new}"


def reinstate(connection: Connection, gearbox: str, event: Event) -> bool:
    """For an event that a person enters again after it was withdrawn. A message's repeat does not do this.

    Call it before `add`. Returns whether this very event was withdrawn, and is no correction of one.
    """
    table, row = _TABLES[type(event)], _row(gearbox, event)
    anew = {"withdrawn_reason": None} if table is inspections else {name: row[name] for name in OF_PARTS}
    withdrawn = (*(key == row[key.name] for key in table.primary_key), table.c.withdrawn_us.is_not(None))
    if (was := connection.execute(select(table).where(*withdrawn)).mappings().first()) is None:
        return False
    note = was["note"]
    if corrected := [name for name in _GOING_IN if was.get(name) not in (None, row[name])]:
        note = joined_notes(note, f"withdrawn: {_told(was, corrected)}")
    connection.execute(table.update().where(*withdrawn).values(withdrawn_us=None, note=note, **anew))
    return all(value in (None, was[name]) for name, value in anew.items())


def withdraw_inspection(connection: Connection, gearbox: str, reading_id: str, reason: str) -> None:
    row = connection.execute(select(inspections).filter_by(gearbox=gearbox, id=reading_id)).first()
    if row is None:
        raise UsageError(
            f"{gearbox} has no reading {reading_id!r}; "
            f"`gearwatch history {gearbox} --of inspections` lists them"
        )
    registry.note_records(connection, [(gearbox, row.time_us)])
    this = inspections.update().filter_by(gearbox=gearbox, id=reading_id, withdrawn_us=None)
    connection.execute(this.values(withdrawn_us=now_us(), withdrawn_reason=reason))


def withdraw_maintenance(connection: Connection, gearbox: str, gear: str, time_us: int | None) -> None:
    """The gear's event at that time, or else its latest that stands. With a time it is safe to repeat."""
    c, ours = maintenance.c, {"gearbox": gearbox, "gear": gear}
    meant = select(c.time_us).filter_by(**ours)
    if time_us is None:
        meant = meant.filter_by(withdrawn_us=None)
    else:
        # The history shows whole seconds.
        second_us = time_us - time_us % SECOND_US
        meant = meant.where(c.time_us.between(second_us, second_us + SECOND_US - 1))
        meant = meant.order_by(c.time_us != time_us, c.withdrawn_us.is_not(None))
    if (found_us := connection.scalar(meant.order_by(c.time_us.desc()).limit(1))) is None:
        when = "" if time_us is None else f" at {iso(time_us)}"
        raise UsageError(f"{gear} of {gearbox} has no replacement or flip{when} to withdraw")
    registry.note_records(connection, [(gearbox, found_us)])
    standing = maintenance.update().filter_by(time_us=found_us, withdrawn_us=None, **ours)
    connection.execute(standing.values(withdrawn_us=now_us()))


def _standing(kind: type[Event]) -> Any:
    c = _TABLES[kind].c
    names = [name for name in dict.fromkeys((*kind.__struct_fields__, *FIELDS)) if name in c]
    return select(*(c[name] for name in names)).where(c.withdrawn_us.is_(None))


_IN_SPAN = {
    kind: _standing(kind).where(
        table.c.gearbox == bindparam("gearbox"),
        table.c.time_us >= bindparam("from_us"),
        table.c.time_us < bindparam("to_us"),
    )
    for kind, table in _TABLES.items()
}


def load(connection: Connection, gearbox: str, from_us: int, to_us: int = FOREVER_US) -> list[Event]:
    """In order of time. A reading at the very time of a replacement is of the gear that came out.

    But a baseline is of the one that went in.
    """
    span = {"gearbox": gearbox, "from_us": from_us, "to_us": to_us}
    found = [
        kind.of(**row._asdict())
        for kind, statement in _IN_SPAN.items()
        for row in lockstep.read(connection, statement, span)
    ]
    return sorted(found, key=_order)


_ABOUT_PARTS = {
    kind: _standing(kind)
    .add_columns(table.c.gearbox)
    .where(
        table.c.gearbox.in_(bindparam("ids")),
        *[table.c.serial.is_not(None) | inspections.c.as_new] * (kind is Inspection),
    )
    for kind, table in _TABLES.items()
}


def about_parts(connection: Connection, ids: Collection[str]) -> list[tuple[str, Event]]:
    """Their standing changes, their baselines and their readings that name a part."""
    found: list[tuple[str, Event]] = []
    for kind, statement in _ABOUT_PARTS.items():
        for row in connection.execute(statement, {"ids": list(ids)}):
            fields = row._asdict()
            found.append((fields.pop("gearbox"), kind.of(**fields)))
    return sorted(found, key=lambda each: (_order(each[1]), each[0]))


_c = inspections.c
_FIRST_FLANK_WEAR = (
    select(_c.gear, _c.flank, func.min(_c.time_us))
    .where(
        _c.gearbox == bindparam("gearbox"), _c.withdrawn_us.is_(None), _c.wear_mm > 0, _c.flank.is_not(None)
    )
    .group_by(_c.gear, _c.flank)
)


def first_flank_wear(connection: Connection, gearbox: str) -> list[tuple[str, Flank, int]]:
    """Each gear and flank that was named and found worn, with the first time."""
    return sorted(map(tuple, lockstep.read(connection, _FIRST_FLANK_WEAR, {"gearbox": gearbox})))


def _order(event: Event) -> tuple[int, int, float, str]:
    if isinstance(event, Inspection):
        # Of readings with one time the most worn comes last, so that a lesser one does not overturn it.
        worn_mm = event.value("depth") or -(event.value("thickness") or 0)
        return event.time_us, 2 * event.as_new, worn_mm, event.id
    return event.time_us, 1, 0, event.gear + event.action
