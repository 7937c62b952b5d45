"""The fleet by urgency. It is ranked on plain columns, and only the states on show are parsed."""

import math
from collections import Counter
from dataclasses import dataclass
from datetime import date
from typing import Any

import msgspec
from sqlalchemy import Connection, Row, select

from monitor.config.schema import GearboxSettings
from monitor.domain.state import GearboxState, GearState
from monitor.store import alerts, derived, registry
from monitor.store.tables import duty, gearboxes, gears, specs
from monitor.times import SECOND_US, now_us
from monitor.web.site import site

PAGE_ROWS = 50
TIMELINE_ROWS = 8
GROUPS = ("critical", "warning", "ok", "stale", "unmeasured")

_STATE = msgspec.json.Decoder(GearboxState)
_boxes = gearboxes.c


@dataclass(frozen=True)
class Entry:
    state: GearboxState
    gear: GearState
    stale: bool


@dataclass(frozen=True)
class Fleet:
    total: int
    # Monitored, but without a state so far. They are in none of the other figures.
    uncomputed: int
    matching: int
    # Of those that match the search, by group.
    counts: Counter[str]
    page: int
    pages: int
    rows: list[Entry]
    # The gears that end first, whether or not they limit their gearbox.
    coming: list[Entry]


def gear_rows(connection: Connection) -> list[Row[Any]]:
    """What the view gear_status shows."""
    statement = select(gears, _boxes.design).join(gearboxes, _boxes.id == gears.c.gearbox)
    return list(connection.execute(statement.where(~_boxes.retired)))


class _Spec(msgspec.Struct):
    settings: GearboxSettings


def stale_ids(connection: Connection, only: str | None = None) -> set[str]:
    """Those whose telemetry is overdue. By our own clock too, as their daemon may be gone."""
    now = now_us()
    newest = select(duty.c.last_us).where(duty.c.gearbox == _boxes.id, duty.c.last_us.is_not(None))
    newest = newest.order_by(duty.c.start_us.desc()).limit(1)
    statement = select(_boxes.id, _boxes.spec_key, _boxes.silent, newest.scalar_subquery())
    rows = connection.execute(statement.where(~_boxes.retired if only is None else _boxes.id == only)).all()
    allowed_s = site().silence_allowed_s
    if unknown := {id: key for id, key, *_ in rows if key not in allowed_s}:
        for id, spec in connection.execute(select(specs).where(specs.c.gearbox.in_(unknown))):
            allowed_s[unknown[id]] = msgspec.json.decode(spec, type=_Spec).settings.silence_allowed_s
    # What is stored lags the broker by up to a refresh.
    lag_s = 2 * site().config.daemon.refresh_s
    return {
        id
        for id, key, silent, last_us in rows
        if silent or (last_us and (now - last_us) / SECOND_US > (allowed_s[key] or math.inf) + lag_s)
    }


def load_state(connection: Connection, gearbox: str) -> GearboxState | None:
    text = derived.state_texts(connection, [gearbox]).get(gearbox)
    return None if text is None else _STATE.decode(text)


def load_fleet(connection: Connection, search: str, group: str, page: int) -> Fleet:
    rows = sorted(gear_rows(connection), key=_soonest)
    total = len({row.gearbox for row in rows})
    words = search.casefold().split()
    rows = [row for row in rows if all(word in f"{row.gearbox} {row.design}".casefold() for word in words)]
    first = {row.gearbox: row for row in reversed(rows)}
    severity = dict.fromkeys(first, "ok")
    severity |= {alert.gearbox: alert.severity for alert in reversed(alerts.latest(connection))}
    stale = stale_ids(connection)

    groups = {
        id: [severity[id], *["stale"] * (id in stale), *["unmeasured"] * (not row.calibrated)]
        for id, row in first.items()
    }
    chosen = {id for id in first if group not in GROUPS or group in groups[id]}
    ranked = sorted(chosen, key=lambda id: (GROUPS.index(severity[id]), _soonest(first[id])))
    pages = max(1, math.ceil(len(ranked) / PAGE_ROWS))
    page = min(max(page, 1), pages)
    shown = [first[id] for id in ranked[(page - 1) * PAGE_ROWS : page * PAGE_ROWS]]
    coming = [row for row in rows if row.gearbox in chosen][:TIMELINE_ROWS]
    texts = derived.state_texts(connection, {row.gearbox for row in shown + coming})
    states = {id: _STATE.decode(text) for id, text in texts.items()}

    def entries(of: list[Row[Any]]) -> list[Entry]:
        return [
            Entry(states[row.gearbox], gear, row.gearbox in stale)
            for row in of
            for gear in states[row.gearbox].gears
            if gear.id == row.gear
        ]

    counts = Counter(name for names in groups.values() for name in names)
    uncomputed = max(0, len(registry.active_ids(connection)) - total)
    return Fleet(total, uncomputed, len(ranked), counts, page, pages, entries(shown), entries(coming))


def _soonest(row: Row[Any]) -> tuple[object, ...]:
    """By date, as a busy machine uses up its hours sooner. One that may be spent leads, even if parked."""
    hours = row.remaining_hours_p05
    return hours > 0, row.due_p05 or date.max, hours, row.remaining_hours_p50, row.gearbox, row.gear
