"""The fleet by urgency. It is ranked on plain columns, and only the states on show are parsed."""

import math
from collections import Counter, defaultdict
from functools import partial
from typing import NamedTuple

from models.forecast.lifetime import Lifetime
from monitor.domain.state import GearboxState, GearState, risk_soon, urgency
from monitor.engine.refresh import stored_states
from monitor.services import queries
from monitor.store import derived, registry
from monitor.store.fleet import GearRow, gear_rows
from monitor.times import now_us
from monitor.web.site import site

PAGE_ROWS = 50
TIMELINE_ROWS = 8
GROUPS = ("critical", "warning", "ok", "stale", "unmeasured")


class Entry(NamedTuple):
    state: GearboxState
    gear: GearState


class Fleet(NamedTuple):
    total: int
    # Monitored, but without a state so far. They are in none of the other figures.
    uncomputed: int
    matching: int
    # Of those that match the search, by group.
    counts: Counter[str]
    page: int
    pages: int
    # Each group's gearboxes, and each other one alone.
    machines: list[list[Entry]]
    # The gears that end first, whether or not they limit their gearbox.
    coming: list[Entry]


def load_fleet(search: str, group: str, page: int) -> Fleet:
    db, soonest = site().db, partial(_soonest, now_us())
    with db.connect() as connection:
        rows, monitored = sorted(gear_rows(connection), key=soonest), len(registry.active_ids(connection))
        stale = derived.stale_ids(connection)
    total = len({row.gearbox for row in rows})
    words = search.casefold().split()
    names = [f"{row.gearbox} {row.design} {row.group or ''}".casefold() for row in rows]
    rows = [row for row, name in zip(rows, names, strict=True) if all(word in name for word in words)]
    first = {row.gearbox: row for row in reversed(rows)}
    severity = dict.fromkeys(first, "ok")
    severity |= {alert.gearbox: alert.severity for alert in reversed(queries.list_alerts(db))}

    groups = {
        id: [severity[id], *["stale"] * (id in stale), *["unmeasured"] * (not row.calibrated)]
        for id, row in first.items()
    }
    chosen = {id for id in first if group not in GROUPS or group in groups[id]}
    ranked = sorted(chosen, key=lambda id: (GROUPS.index(severity[id]), soonest(first[id])))
    machines = defaultdict(list)
    for id in ranked:
        machines[first[id].group or (id,)].append(first[id])
    pages = max(1, math.ceil(len(machines) / PAGE_ROWS))
    page = min(max(page, 1), pages)
    shown = list(machines.values())[(page - 1) * PAGE_ROWS : page * PAGE_ROWS]
    coming = [row for row in rows if row.gearbox in chosen][:TIMELINE_ROWS]
    wanted = {row.gearbox for each in (*shown, coming) for row in each}
    parsed = {
        (state.id, gear.id): Entry(state, gear) for state in stored_states(db, wanted) for gear in state.gears
    }

    def entries(of: list[GearRow]) -> list[Entry]:
        return [parsed[key] for row in of if (key := (row.gearbox, row.gear)) in parsed]

    counts = Counter(name for names in groups.values() for name in names)
    uncomputed = max(0, monitored - total)
    listed = [entries(sorted(each, key=soonest)) for each in shown]
    return Fleet(total, uncomputed, len(ranked), counts, page, pages, listed, entries(coming))


def _soonest(time_us: int, row: GearRow) -> tuple[object, ...]:
    hours, due = (row.remaining_hours_p05, row.remaining_hours_p50), (row.due_p05, row.due_p50)
    life = Lifetime(row.date_age_hours, row.date_median_hours, row.date_below, row.date_above)
    # A row that an earlier release stored has no distribution until it is recomputed.
    risk = 0.0 if row.running_share is None else risk_soon(life, row.running_share, row.since_us, time_us)
    return *urgency(row.gear, bool(row.needs_measuring), hours, due, risk), row.gearbox
