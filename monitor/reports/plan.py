"""The fleet's coming work: a replacement for each gear, and an inspection visit for each gearbox."""

from collections.abc import Iterable
from datetime import date
from typing import Any, Literal

from msgspec import Struct

from monitor.domain.reasons import LIMITS, ORDINARY_VISITS
from monitor.domain.state import GearboxState, GearState, Standing

_TOO_FAR = "over 100 years"


class Task(Struct, kw_only=True):
    """`hours` and `due` are when to act: for a replacement, the pessimistic end of life. Names are public."""

    due: date | None
    task: Literal["replace", "inspect"]
    gearbox: str
    # Of a visit, the gear that is due first. All are measured then.
    gear: str
    overdue: bool
    hours: float
    reason: str
    due_p50: date | None = None
    due_p95: date | None = None
    hours_p50: float | None = None
    hours_p95: float | None = None
    no_date: str | None
    severity: Standing
    calibrated: bool
    stale: bool
    as_of: str | None


def plan(states: Iterable[GearboxState], today: date) -> list[Task]:
    """What is overdue, then the rest by date, then what has no date by its hours."""
    tasks = []
    for state in states:
        tasks += [_visit(state, today), *(_replacement(state, gear, today) for gear in state.gears)]
    return sorted(
        tasks,
        key=lambda task: (
            not task.overdue,
            task.due or date.max,
            task.hours,
            task.gearbox,
            task.task,
            task.gear,
        ),
    )


def within(tasks: Iterable[Task], today: date, days: int) -> list[Task]:
    """What is idle may go back to work any day, so its tasks stay, whatever the horizon."""
    return [
        task
        for task in tasks
        if task.overdue or (task.no_date != _TOO_FAR if task.due is None else (task.due - today).days <= days)
    ]


def marks(task: Task) -> list[str]:
    """In words, why a task has no date or should be taken with care."""
    found = [task.no_date] if task.no_date else []
    if not task.calibrated:
        found.append("not measured")
    if task.stale:
        found.append("stale")
    return found


def _replacement(state: GearboxState, gear: GearState, today: date) -> Task:
    left, due = gear.remaining_hours, gear.due
    return Task(
        task="replace",
        gear=gear.id,
        reason=LIMITS[gear.limited_by],
        due_p50=due.p50,
        due_p95=due.p95,
        hours_p50=left.p50,
        hours_p95=left.p95,
        severity=gear.severity,
        calibrated=gear.calibrated,
        **_when(state, due.p05, left.p05, today),
    )


def _visit(state: GearboxState, today: date) -> Task:
    gears = sorted(state.gears, key=lambda gear: gear.next_inspection.hours)
    first = gears[0].next_inspection
    also = [
        f"{gear.id}: {gear.next_inspection.reason}"
        for gear in gears[1:]
        if gear.next_inspection.code not in ORDINARY_VISITS
    ]
    return Task(
        task="inspect",
        gear=gears[0].id,
        reason="; ".join([first.reason, *also]),
        severity=state.severity,
        calibrated=gears[0].calibrated,
        **_when(state, first.date, first.hours, today),
    )


def _when(state: GearboxState, due: date | None, hours: float, today: date) -> dict[str, Any]:
    no_date = None
    if due is None:
        no_date = (
            "never seen running"
            if state.utilisation is None and not state.operating_hours
            else "parked"
            if state.parked
            else _TOO_FAR
        )
    return {
        "gearbox": state.id,
        "due": due,
        "hours": hours,
        "overdue": hours <= 0 or (due is not None and due < today),
        "no_date": no_date,
        "stale": state.stale,
        "as_of": state.as_of,
    }
