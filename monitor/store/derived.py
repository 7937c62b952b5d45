"""What is derived from the facts: checkpoints, wear history, gear lives and states."""

from collections.abc import Collection, Mapping, Sequence
from operator import itemgetter
from typing import Any, NamedTuple

import msgspec
from sqlalchemy import BigInteger, Connection, Text, bindparam, column, select, table

from monitor.domain.state import GearboxState, GearLife, GearState, Range
from monitor.store import lockstep
from monitor.store.database import upsert_own
from monitor.store.tables import checkpoints, forecasts, gearboxes, gears, lives, states, wear
from monitor.times import floor_day, parse_time

_gearbox, _day = bindparam("gearbox", type_=Text), bindparam("day_us", type_=BigInteger)

_CHECKPOINT = (
    select(checkpoints.c.day_us, checkpoints.c.wear_state)
    .where(checkpoints.c.gearbox == _gearbox, checkpoints.c.day_us <= _day)
    .order_by(checkpoints.c.day_us.desc())
    .limit(1)
)
_DROP_CHECKPOINTS = checkpoints.delete().where(checkpoints.c.gearbox == _gearbox, checkpoints.c.day_us > _day)
_wear_since = (wear.c.gearbox == _gearbox, wear.c.day_us >= _day)
_WEAR = select(wear).where(*_wear_since).order_by(wear.c.day_us, wear.c.position).limit(1000)
_DROP_WEAR = wear.delete().where(
    *_wear_since, (wear.c.day_us > _day) | (wear.c.position >= bindparam("from_position"))
)


def checkpoint_before(connection: Connection, gearbox: str, time_us: int) -> tuple[int, bytes | None]:
    """The last day that starts at or before that time and has one, or else the start of time."""
    rows = lockstep.read(connection, _CHECKPOINT, {"gearbox": gearbox, "day_us": floor_day(time_us)})
    return (rows[0].day_us, rows[0].wear_state) if rows else (0, None)


def replace_history(
    connection: Connection,
    gearbox: str,
    from_us: int,
    wear_states: Mapping[int, bytes],
    days: Mapping[int, Sequence[Mapping[str, Any]]],
) -> None:
    """All that was derived after the checkpoint at `from_us` gives way to these."""
    since = {"gearbox": gearbox, "day_us": from_us}
    stored = lockstep.read(connection, _WEAR, since)
    lockstep.write(connection, _DROP_CHECKPOINTS, [since])
    marks = [{"gearbox": gearbox, "day_us": day, "wear_state": each} for day, each in wear_states.items()]
    upsert_own(connection, checkpoints, marks)
    rows = [
        {**row, "gearbox": gearbox, "day_us": day_us, "position": position}
        for day_us, day in days.items()
        for position, row in enumerate(day)
    ]
    # The day's earlier hours are as they were, and are not written again.
    values, kept = itemgetter(*wear.c.keys()), 0
    while kept < min(len(rows), len(stored)) and values(rows[kept]) == tuple(stored[kept]):
        kept += 1
    if kept:
        since["day_us"] = rows[kept - 1]["day_us"]
    lockstep.write(
        connection, _DROP_WEAR, [since | {"from_position": kept and rows[kept - 1]["position"] + 1}]
    )
    upsert_own(connection, wear, rows[kept:])


_LIVES = select(lives).where(
    lives.c.gearbox == _gearbox, lives.c.removed_us.is_(None) | (lives.c.removed_us >= _day)
)


class LivesChanged(NamedTuple):
    for_sisters: bool = False
    for_next_fitting: bool = False
    # By gear, how far the furthest of those lives that can teach has gone.
    reach_mm: Mapping[str, float] = {}


def replace_lives(
    connection: Connection, gearbox: str, from_us: int, to_us: int | None, rows: list[dict[str, Any]]
) -> LivesChanged:
    """The lives that ended in that span; and, if it has no end, those in service."""
    stored = [
        row._asdict() for row in lockstep.read(connection, _LIVES, {"gearbox": gearbox, "day_us": from_us})
    ]
    new = {(row["gear"], row["life"]): row for row in rows}
    old = {
        (row["gear"], row["life"]): row
        for row in stored
        if to_us is None or (row["removed_us"] or to_us) < to_us or (row["gear"], row["life"]) in new
    }
    for gear, life in old.keys() - new.keys():
        connection.execute(lives.delete().filter_by(gearbox=gearbox, gear=gear, life=life))
    upsert_own(connection, lives, rows)

    def differ(*names: str) -> bool:
        was, now = (
            {key: [row[name] for name in names] for key, row in each.items() if row[names[0]]}
            for each in (old, new)
        )
        return was != now

    reach_mm = dict(sorted((row["gear"], row["reach_mm"]) for row in rows if row["readings"]))
    return LivesChanged(differ("readings", "design_key"), differ("handover", "removed_us"), reach_mm)


def sister_lives(connection: Connection, design_key: str, gear: str, most: int) -> list[tuple[str, int, str]]:
    """(gearbox, life, readings) of the gear's kind, those that went furthest first."""
    statement = (
        select(lives.c.gearbox, lives.c.life, lives.c.readings)
        .where(lives.c.design_key == design_key, lives.c.gear == gear, lives.c.readings.is_not(None))
        .order_by(lives.c.reach_mm.desc(), lives.c.readings)
        .limit(most)
    )
    return [(gearbox, life, readings) for gearbox, life, readings in connection.execute(statement)]


def teaching_lives(connection: Connection) -> list[tuple[str, str, int, str, int | None]]:
    """(gearbox, gear, life, design key, time of removal) of each life that sisters can learn from."""
    columns = select(lives.c.gearbox, lives.c.gear, lives.c.life, lives.c.design_key, lives.c.removed_us)
    return sorted(map(tuple, connection.execute(columns.where(lives.c.readings.is_not(None)))))


_PLAIN_COLUMNS = [name for name in GearState.__struct_fields__ if name in gears.c]
_FORECAST_COLUMNS = [name for name in forecasts.c.keys() if name in gears.c]  # noqa: SIM118
_GEAR_IDS = select(gears.c.gear).where(gears.c.gearbox == _gearbox)


def _life_columns(life: GearLife | None) -> dict[str, Any]:
    if life is None:
        return {}
    since_us = parse_time(life.since) if life.since else None
    return {"since_us": since_us, "running_share": life.running_share, "km_per_hour": life.km_per_hour} | {
        f"{by}_{name}": value
        # Only the risk by distance reads the columns of use.
        for by, each in (("date", life.by_date), ("use", life.by_distance or life.by_use))
        for name, value in vars(each).items()
    }


def save_state(connection: Connection, state: GearboxState) -> None:
    upsert_own(connection, states, [{"gearbox": state.id, "state": msgspec.json.encode(state).decode()}])
    as_of_us = parse_time(state.as_of) if state.as_of else None
    rows = [
        {name: getattr(gear, name) for name in _PLAIN_COLUMNS}
        | {f"remaining_hours_{name}": getattr(gear.remaining_hours, name) for name in Range.__struct_fields__}
        | {f"remaining_km_{name}": getattr(gear.remaining_km, name, None) for name in Range.__struct_fields__}
        | {f"due_{name}": due for name, due in msgspec.structs.asdict(gear.due).items()}
        | {"gearbox": state.id, "gear": gear.id, "inspection_due": gear.next_inspection.date}
        | {"as_of_us": as_of_us, "fitted_us": parse_time(gear.fitted) if gear.fitted else None}
        | _life_columns(gear.life)
        for gear in state.gears
    ]
    stored = {row.gear for row in lockstep.read(connection, _GEAR_IDS, {"gearbox": state.id})}
    for gone in stored - {gear.id for gear in state.gears}:
        connection.execute(gears.delete().filter_by(gearbox=state.id, gear=gone))
    upsert_own(connection, gears, rows)
    if as_of_us is not None:
        day = {"day_us": floor_day(as_of_us), "time_us": as_of_us}
        upsert_own(
            connection, forecasts, [day | {name: row[name] for name in _FORECAST_COLUMNS} for row in rows]
        )


_status = table("gear_status", column("gearbox"), column("stale"))


def stale_ids(connection: Connection, ids: Collection[str] | None = None) -> set[str]:
    """It comes with time alone, so no stored state can say it. The view has the rule."""
    statement = select(_status.c.gearbox).where(_status.c.stale)
    return set(connection.scalars(statement if ids is None else statement.where(_status.c.gearbox.in_(ids))))


def state_texts(connection: Connection, ids: Collection[str] | None = None) -> dict[str, str]:
    """The JSON of those gearboxes, or of all that are monitored, in order of id, with `stale` as of now."""
    statement = select(states).join(gearboxes, gearboxes.c.id == states.c.gearbox)
    statement = statement.where(~gearboxes.c.retired if ids is None else states.c.gearbox.in_(ids))
    texts = dict(sorted((gearbox, text) for gearbox, text in connection.execute(statement)))
    for gearbox in stale_ids(connection, ids) & texts.keys():
        # Only the key can match, as a user's text has its quotes escaped.
        texts[gearbox] = texts[gearbox].replace('"stale":false', '"stale":true')
    return texts
