"""One report on the fleet: what to order, change and measure, and how well past forecasts held."""

from datetime import date
from functools import lru_cache
from typing import NamedTuple

from models.forecast.scoring import Score, score
from monitor.domain.state import GearboxState
from monitor.reports import backtest
from monitor.reports.plan import Policy, Task, plan, within
from monitor.reports.risk import end_of, hours_until, today
from monitor.reports.spares import Spare, spares
from monitor.store import derived, registry
from monitor.store.database import Database

# So that the page does not take minutes. `gearwatch backtest` scores them all.
_MOST_LIVES = 40


class FleetReport(NamedTuple):
    spares: list[Spare]
    changes: list[Task]
    visits: list[Task]
    # None without a case. And whether there are enough to judge by.
    score: Score | None
    enough: bool


def fleet_report(db: Database, states: list[GearboxState], until: date, policy: Policy) -> FleetReport:
    tasks = within(plan(states, today(), policy), today(), (until - today()).days)
    # What is idle stays only if it would fall due, were it back at work today.
    run = {state.id: hours_until(life, end_of(until)) for state in states if (life := state.gears[0].life)}
    tasks = [task for task in tasks if task.day or task.hours <= run.get(task.gearbox, 0)]
    with db.connect() as connection:
        families = sorted({life[3] for life in derived.teaching_lives(connection)})
        version = tuple((key, registry.family_version(connection, key)) for key in families)
    changes, visits = ([task for task in tasks if task.task == kind] for kind in ("replace", "inspect"))
    return FleetReport(spares(db, states, until).spares, changes, visits, *_track_record(db, version))


@lru_cache(maxsize=1)
def _track_record(db: Database, _version: object) -> tuple[Score | None, bool]:
    found = backtest.of_database(db, sisters=True, late=True, most_lives=_MOST_LIVES)
    return score((each.case, each.forecast) for each in found) if found else None, backtest.is_enough(found)
