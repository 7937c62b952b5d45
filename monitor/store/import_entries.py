"""The inspections, changes and meter readings that imports bring.

A row belongs to the import that first brought it. One that brings it again leaves a note in `import_repeats`,
and inherits the row when the first is undone.
"""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

from sqlalchemy import Connection, Table, func, select

from monitor.domain.facts import Inspection, Maintenance, MeterReading
from monitor.errors import Refused
from monitor.store import events, meters, parts, registry, tables
from monitor.store.tables import import_repeats
from monitor.times import SECOND_US

Fact = Inspection | Maintenance | MeterReading
Fields = dict[str, Any]

_TABLES = {Inspection: tables.inspections, Maintenance: tables.maintenance, MeterReading: tables.meters}
# What a repeat may add to a row, without being another fact.
_ADDED = {"inspections": ("note",), "maintenance": ("note", *events.OF_PARTS), "meters": ("streamed",)}


class _Repeat(NamedTuple):
    id: int
    import_id: int
    # Of the fields that a repeat may add to: its own, and the row's before it.
    brought: Fields
    former: Fields


def add(connection: Connection, facts: Sequence[tuple[str, Fact]], import_id: int) -> list[bool]:
    """Returns which of them are new."""
    for gearbox in sorted({gearbox for gearbox, _ in facts}):
        registry.lock(connection, gearbox)
    by_kind: dict[type, list[Any]] = {kind: [] for kind in _TABLES}
    seen, is_new, repeats = set(), [], []
    for gearbox, fact in facts:
        table = _TABLES[type(fact)]
        fields = fact._asdict() if isinstance(fact, MeterReading) else fact.fields()
        identity = _identity(table, fields, fields)
        stored = _stored(connection, table, gearbox, fields)
        is_new.append(stored is None and (gearbox, fact.time_us, identity) not in seen)
        seen.add((gearbox, fact.time_us, identity))
        if stored is not None:
            key = {each.name: stored[each.name] for each in table.primary_key if each.name != "gearbox"}
            brought, former = ({name: each[name] for name in _ADDED[table.name]} for each in (fields, stored))
            note = json.dumps([key, brought, former])
            repeats.append({"kind": table.name, "gearbox": gearbox, "fact": note})
            if isinstance(fact, MeterReading):
                continue
            fact = type(fact).of(**{name: stored[name] for name in fields} | brought)
        by_kind[type(fact)].append((gearbox, fact))
    stored_events = [*by_kind[Inspection], *by_kind[Maintenance]]
    for refusal in events.add(connection, stored_events, import_id):
        raise Refused(refusal.reason)
    meters.add(connection, by_kind[MeterReading], import_id)
    parts.refuse_clashes(connection, stored_events)
    if repeats:
        connection.execute(import_repeats.insert().values(import_id=import_id), repeats)
    return is_new


def check_changes(connection: Connection | None, changes: Sequence[tuple[str, Maintenance]]) -> None:
    """Refuses, as `add` would, those that contradict each other or what is stored. It only reads."""
    told: dict[object, Fields] = {}
    for gearbox, change in changes:
        row = {"gearbox": gearbox, "withdrawn_us": None, **change.fields()}
        stored = _stored(connection, tables.maintenance, gearbox, change.fields()) if connection else None
        first = told.setdefault((gearbox, change.time_us, change.gear, change.action), dict(stored or row))
        events.refuse_contradiction(first, row)
        first.update({name: row[name] for name in events.OF_PARTS if row[name] is not None})


def _identity(table: Table, names: Fields, row: Mapping[Any, Any]) -> tuple[object, ...]:
    values = (
        row[name] or None if name == "as_new" else row[name]
        for name in names
        if name not in ("time_us", *_ADDED[table.name])
    )
    return table.name, *(round(value, 9) if isinstance(value, float) else value for value in values)


def _stored(connection: Connection, table: Table, gearbox: str, fields: Fields) -> Mapping[Any, Any] | None:
    """Our exports have whole seconds, so such a time stands for any within that second."""
    time_us, identity = fields["time_us"], _identity(table, fields, fields)
    within = table.c.time_us.between(time_us, time_us + (0 if time_us % SECOND_US else SECOND_US - 1))
    rows = connection.execute(
        select(table).filter_by(gearbox=gearbox).where(within).order_by(table.c.time_us)
    )
    return next((row for row in rows.mappings().all() if _identity(table, fields, row) == identity), None)


def earliest_us(connection: Connection, import_id: int) -> list[tuple[str, int]]:
    """Of what that import brought or repeated: gearboxes, with times from which they may change."""
    repeats = connection.execute(select(import_repeats).filter_by(import_id=import_id))
    found = [(each.gearbox, json.loads(each.fact)[0]["time_us"]) for each in repeats]
    for table in _TABLES.values():
        first = select(table.c.gearbox, func.min(table.c.time_us)).filter_by(import_id=import_id)
        found += [(gearbox, at_us) for gearbox, at_us in connection.execute(first.group_by(table.c.gearbox))]
    return found


def remove(connection: Connection, import_id: int, gearboxes: list[str]) -> None:
    by_row = defaultdict(list)
    repeats = select(import_repeats).where(import_repeats.c.gearbox.in_(gearboxes))
    for each in connection.execute(repeats.order_by(import_repeats.c.id)).all():
        key, brought, former = json.loads(each.fact)
        by_row[each.kind, each.gearbox, *key.items()].append(
            _Repeat(each.id, each.import_id, brought, former)
        )
    for (kind, gearbox, *key), chain in by_row.items():
        _hand_on(connection, tables.metadata.tables[kind], gearbox, dict(key), chain, import_id)
    for table in (import_repeats, *_TABLES.values()):
        connection.execute(table.delete().filter_by(import_id=import_id))


def _hand_on(
    connection: Connection, table: Table, gearbox: str, key: Fields, chain: list[_Repeat], undone: int
) -> None:
    """Make the row what it would be, had the undone import never brought it."""
    if not (row := connection.execute(select(table).filter_by(gearbox=gearbox, **key)).mappings().first()):
        return
    owner, others = row["import_id"], [each for each in chain if each.import_id != undone]
    # What was corrected since is not the import's to take back.
    imported = reduce(_merged, (each.brought for each in chain), chain[0].former)
    since = {name: row[name] for name in imported if row[name] != imported[name]}
    if owner == undone and others:
        owner, fields = others[0].import_id, others[0].brought
    elif any(
        each.import_id == undone and _merged(each.former, each.brought) != each.former for each in chain
    ):
        fields = chain[0].former
    else:
        return
    for each in others:
        this = import_repeats.update().filter_by(id=each.id)
        connection.execute(this.values(fact=json.dumps([key, each.brought, fields])))
        fields = _merged(fields, each.brought)
    connection.execute(
        table.update().filter_by(gearbox=gearbox, **key).values(import_id=owner, **fields | since)
    )


def _merged(former: Fields, brought: Fields) -> Fields:
    if "note" not in former:
        return former
    fields = former | {name: value for name, value in brought.items() if value is not None}
    return fields | {"note": events.joined_notes(former["note"], brought["note"])}
