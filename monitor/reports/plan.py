"""The fleet's coming work: a replacement for each gear, and an inspection visit for each machine."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from itertools import pairwise
from typing import Any, Literal, NamedTuple

from msgspec import Struct

from monitor.domain.reasons import LIMITS, ORDINARY_VISITS
from monitor.domain.state import GearboxState, GearState, Standing
from monitor.errors import UsageError, suggest
from monitor.reports.risk import date_at, end_of, read_date, risk_of

USUAL_RISK = 0.05
_TOO_FAR = "over 100 years"


class Task(Struct, kw_only=True):
    """`hours` and `due` are when to act: for a replacement, at the limit of risk. Names are public."""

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
    group: str | None = None
    needs_measuring: bool = False
    # The last shop date that is not after `due`; and whether even the first one is.
    shop_date: date | None = None
    misses_shop: bool = False
    # Of a replacement: that life has ended by its day.
    risk: float | None = None

    @property
    def day(self) -> date | None:
        return self.shop_date or self.due

    @property
    def place(self) -> str:
        return self.group if self.group and self.task == "inspect" else self.gearbox


class Policy(NamedTuple):
    risk: float = USUAL_RISK
    # By gearbox or group, and under None for all.
    shops: Mapping[str | None, list[date]] = {}


def read_policy(risk: str | None, shops: Iterable[str], states: Sequence[GearboxState]) -> Policy:
    """A risk is 5% or 0.05. Shop dates are DATE,DATE or NAME=DATE,DATE, and may be joined by semicolons."""
    found = re.fullmatch(r"(\d*\.?\d+)\s*(%?)", (risk or str(USUAL_RISK)).strip())
    limit = float(found[1]) / (100 if found[2] or float(found[1]) >= 1 else 1) if found else 0
    if not 0.001 <= limit <= 0.5:
        raise UsageError(f"give the limit of risk from 0.1% to 50%, not {str(risk)[:60]!r}")
    known, dates = {name for state in states for name in (state.id, state.group) if name}, defaultdict(list)
    for text in ";".join(shops).split(";"):
        name = None
        for entry in filter(str.strip, text.split(",")):
            given, _, day = entry.rpartition("=")
            if (name := given.strip() or name) and name not in known:
                raise UsageError(f"unknown gearbox or group {name[:100]!r}; {suggest(name, known)}")
            dates[name].append(read_date(day))
    return Policy(limit, dates)


def plan(states: Sequence[GearboxState], today: date, policy: Policy | None = None) -> list[Task]:
    """What is overdue by its risk, then the rest by date, then what has no date by its hours."""
    policy = policy or Policy()
    tasks = [_replacement(state, gear, today, policy) for state in states for gear in state.gears]
    tasks += [_visit(each, today, policy) for each in machines(states)]
    gears = {state.id: state.gears for state in states}

    def risk(task: Task) -> float:
        """A visit goes before the change of a gear that it would measure for the first time."""
        its = (
            gear.life
            for gear in gears[task.gearbox]
            if gear.id == task.gear or (task.task == "inspect" and not gear.calibrated)
        )
        return max((life.risk_soon(end_of(today)) for life in its if life), default=0.0)

    return sorted(tasks, key=lambda task: (-risk(task) if task.overdue else 0.0, _order(task)))


def machines(states: Iterable[GearboxState]) -> list[list[GearboxState]]:
    """Each group's gearboxes, and each other one alone, in the order of their first."""
    found = defaultdict(list)
    for state in states:
        found[state.group or (state.id,)].append(state)
    return list(found.values())


def worst(severities: Iterable[Standing]) -> Standing:
    return min(severities, key=("critical", "warning", "ok").index)


def _order(task: Task) -> tuple[object, ...]:
    return not task.overdue, task.day or date.max, task.hours, task.gearbox, task.task, task.gear


def within(tasks: Iterable[Task], today: date, days: int) -> list[Task]:
    """What is idle may go back to work any day, so its tasks stay, whatever the horizon."""
    return [
        task
        for task in tasks
        if task.overdue or (task.no_date != _TOO_FAR if task.day is None else (task.day - today).days <= days)
    ]


def marks(task: Task) -> list[str]:
    """In words, why a task has no date or should be taken with care."""
    found = {
        task.no_date: True,
        "before its first shop date": task.misses_shop,
        "not measured": not task.calibrated,
        "measure first": task.needs_measuring and task.task == "replace",
        "stale": task.stale,
    }
    return [mark for mark, holds in found.items() if mark and holds]


def _replacement(state: GearboxState, gear: GearState, today: date, policy: Policy) -> Task:
    left, due, life = gear.remaining_hours, gear.due, gear.life
    day, hours = (due.p50, left.p50) if gear.needs_measuring else (due.p05, left.p05)
    if life and policy.risk != USUAL_RISK and not gear.needs_measuring:
        day, hours = date_at(life, policy.risk), round(max(0.0, life.by_use.hours_at(policy.risk)), 1)
    task = Task(
        task="replace",
        gear=gear.id,
        reason=LIMITS[gear.limited_by],
        due_p50=due.p50,
        due_p95=due.p95,
        hours_p50=left.p50,
        hours_p95=left.p95,
        severity=gear.severity,
        calibrated=gear.calibrated,
        needs_measuring=gear.needs_measuring,
        **_when(state, day, hours, today),
    )
    task = _booked(task, today, policy)
    task.risk = risk_of(life, max(today, task.shop_date or day)) if day else None
    return task


def _visit(states: list[GearboxState], today: date, policy: Policy) -> Task:
    """Of a gearbox, or of all in a group."""

    def task(state: GearboxState) -> Task:
        gear = min(
            state.gears, key=lambda gear: (gear.next_inspection.hours, gear.next_inspection.date or date.max)
        )
        also = [
            f"{f'{each.id} ' * bool(each.group)}{other.id}: {other.next_inspection.reason}"
            for each in states
            for other in each.gears
            if other is not gear and other.next_inspection.code not in ORDINARY_VISITS
        ]
        return Task(
            task="inspect",
            gear=gear.id,
            reason="; ".join([gear.next_inspection.reason, *also]),
            severity=worst(each.severity for each in states),
            calibrated=gear.calibrated,
            needs_measuring=gear.needs_measuring,
            **_when(state, gear.next_inspection.date, gear.next_inspection.hours, today),
        )

    return _booked(min(map(task, states), key=_order), today, policy)


def _booked(task: Task, today: date, policy: Policy) -> Task:
    """The last date takes no job that would last as long again as the longest gap between the dates."""
    names = (None, task.gearbox, task.group)
    days = sorted({day for name in names for day in policy.shops.get(name, ()) if day >= today})
    if days and task.due:
        gap = max(later - day for day, later in pairwise([today, *days]))
        task.misses_shop = task.overdue or task.due < days[0]
        if not task.misses_shop and task.due - days[-1] < gap:
            task.shop_date = max(day for day in days if day <= task.due)
    return task


def _when(state: GearboxState, due: date | None, hours: float, today: date) -> dict[str, Any]:
    never_ran = state.utilisation is None and not state.operating_hours
    no_date = "never seen running" if never_ran else "parked" if state.parked else _TOO_FAR
    return {
        "gearbox": state.id,
        "group": state.group,
        "due": due,
        "hours": hours,
        "overdue": hours <= 0 or (due is not None and due < today),
        "no_date": None if due else no_date,
        "stale": state.stale,
        "as_of": state.as_of,
    }
