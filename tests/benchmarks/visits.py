"""What the plan is worth where it also says when to measure. docs/planning.md has the method.

Run: make bench ARGS="visits [GEARBOXES [SEED [YEARS]]]"
"""

import math
import os
from collections import ChainMap
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise

from monitor.engine.refresh import catch_up, stored_states
from tests.benchmarks.depot_truth import TODAY, YEAR
from tests.benchmarks.depots import make_depot, monitoring
from tests.benchmarks.worth import DEPOT_SIZE, RISK_LIMITS, change_gears, jobs_of_the_day
from tests.benchmarks.worth_rivals import fixed_interval, left_in, print_policies, rulers, scored

SHOP_EVERY_DAYS = 28


def follow_the_plan(depot, days):
    """Nothing is measured or changed unless the plan says so. Returns the changes and a count of visits."""
    watched, changed, visits = scored(depot, days), {}, 0
    units = {unit.id: unit for unit in depot.units}
    with monitoring(depot) as monitor:

        def states():
            """To save time, a gearbox learns from its sisters only when it has news of its own."""
            if messages := depot.take_messages():
                monitor.send(messages)
                catch_up(monitor.db, {gearbox for gearbox, _, _ in messages})
            return stored_states(monitor.db)

        for look, (day, next_day) in enumerate(pairwise(days)):
            for task in jobs_of_the_day(states(), "inspect", day, next_day, RISK_LIMITS[0]):
                visits += 1
                for gear in depot.design.gear_ids:
                    depot.measure(units[task.gearbox], gear, day)
            for key in change_gears(depot, states(), watched, day, next_day):
                changed.setdefault(key, look)
    return changed, visits


def run_depot(number, gearboxes, seed, years):
    days = list(range(TODAY + 1, TODAY + years * YEAR + 2, SHOP_EVERY_DAYS))
    depot, twin = (make_depot(number, gearboxes, seed, DEPOT_SIZE) for _ in range(2))
    return left_in(twin, days, False), *follow_the_plan(depot, days)


def report(lives, changed, days_between_visits):
    each, every = list(lives.values()), max(1, int(days_between_visits // SHOP_EVERY_DAYS))
    print(f"The plan had a gearbox measured every {days_between_visits:.0f} days, on average.")
    rivals = {"fixed interval": fixed_interval(each)}
    for step in (every, 1):
        for margin, rival in zip(("life", "rest"), rulers(each, step), strict=True):
            rivals[f"ruler every {step * SHOP_EVERY_DAYS} days, margin on {margin}"] = rival
    print_policies(lives, changed, rivals)


def main(gearboxes=200, seed=25, years=5):
    work = partial(run_depot, gearboxes=gearboxes, seed=seed, years=years)
    with ProcessPoolExecutor() as pool:
        lives, changed, visits = zip(*pool.map(work, range(math.ceil(gearboxes / DEPOT_SIZE))), strict=True)
    report(ChainMap(*lives), ChainMap(*changed), gearboxes * years * YEAR / sum(visits))
    print(f"{gearboxes} gearboxes, seed {seed}, {years} years, {os.times().children_user:.0f} s of CPU.")
