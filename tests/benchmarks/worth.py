"""What the plan is worth where all gears are measured twice a year. docs/planning.md has the method.

Run: make bench ARGS="worth [GEARBOXES [SEED [YEARS [1 to go on with telemetry]]]]"
"""

import math
import os
from concurrent.futures import ProcessPoolExecutor
from datetime import timedelta
from functools import partial
from itertools import pairwise
from unittest.mock import patch

import numpy as np

from monitor.engine.refresh import catch_up
from monitor.reports.plan import Policy, plan
from monitor.reports.risk import risk_of
from monitor.reports.spares import spares
from monitor.times import DAY_US, from_datetime
from tests.benchmarks.depot_truth import EPOCH, TODAY, YEAR, Fitting, Part
from tests.benchmarks.depots import make_depot, monitoring, score
from tests.benchmarks.worth_rivals import fixed_interval, left_in, print_policies, rulers, scored

DEPOT_SIZE = 10
SHOP_EVERY_DAYS = 182
RISK_LIMITS = (0.05, 0.03, 0.02)
RISK_BINS = (0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 1.01)


def date_of(day):
    return EPOCH.date() + timedelta(days=day)


def really_bought(depot, gear, day, until, shelf, random):
    """If each gear ran to its limit, and the usable parts on the shelf went in first."""
    index = depot.design.gear_ids.index(gear)
    ends, bought = {unit: max(day, unit.fittings[gear].end_day()) for unit in depot.units}, 0
    while ends[unit := min(ends, key=ends.get)] < until + 1:
        bought += not shelf
        part = shelf.pop(0) if shelf else Part.draw("", depot._site_rate, random)
        ends[unit] = Fitting(depot.design, index, unit.work, part, math.ceil(ends[unit])).end_day()
    return bought


def check_orders(depot, monitor, states, day):
    """The order and what was really bought of each kind, for the next year and the next three."""
    random = np.random.default_rng(day)
    for years in (1, 3):
        until = day + years * YEAR
        for each in spares(monitor.db, states, date_of(until)).spares:
            shelf = sorted((part for _, part in depot.shelf[each.gear]), key=lambda part: part.dose.sum())
            usable = [part for part in shelf if part.serial in each.serials]
            yield each.order, really_bought(depot, each.gear, day, until, usable, random)


def jobs_of_the_day(states, kind, day, next_day, risk_limit):
    tasks = plan(states, date_of(day), Policy(risk_limit, {None: [date_of(day), date_of(next_day)]}))
    return [task for task in tasks if task.task == kind and (task.overdue or task.shop_date == date_of(day))]


def change_gears(depot, states, watched, day, next_day):
    """Follows the first limit of risk. Yields each limit with each watched gear that it would change today.

    A lower limit acts no later, so its dates can be read off the same run.
    """
    units = {unit.id: unit for unit in depot.units}
    for limit in RISK_LIMITS[::-1]:
        for task in jobs_of_the_day(states, "replace", day, next_day, limit):
            unit = units[task.gearbox]
            if watched.get((unit, task.gear)) is unit.fittings[task.gear]:
                yield limit, (unit.id, task.gear)
            if limit == RISK_LIMITS[0]:
                depot.replace(unit, task.gear, day)


def follow_the_plan(depot, days, logged):
    """At each shop date all gears are measured, and those are changed that the plan puts on that date."""
    watched, changed, risks, orders, ranges = scored(depot, days), {}, [], [], {}
    with monitoring(depot) as monitor:
        for look, day in enumerate(days[:-1]):
            for unit in depot.units:
                if logged:
                    depot.log(unit, day)
                for gear in unit.fittings:
                    depot.measure(unit, gear, day)
            monitor.send(depot.take_messages())
            states, units = catch_up(monitor.db), {unit.id: unit for unit in depot.units}
            for state in states:
                for gear in state.gears:
                    unit = units[state.id]
                    if watched.get((unit, gear.id)) is unit.fittings[gear.id] and gear.due.p95:
                        dates = (gear.due.p05, gear.due.p50, gear.due.p95)
                        ahead = [max(0, (each - date_of(day)).days) + 0.5 for each in dates]
                        ranges[unit.id, gear.id, look] = (unit.fittings[gear.id].end_day() - day, *ahead)
            if look % 2 == 0:
                for state in states:
                    for gear in state.gears:
                        end = units[state.id].fittings[gear.id].end_day()
                        horizons = (day + SHOP_EVERY_DAYS, day + YEAR, day + 3 * YEAR)
                        risks += [(risk_of(gear.life, date_of(each)), end < each + 1) for each in horizons]
                now_us = from_datetime(EPOCH) + day * DAY_US
                with patch("time.time_ns", return_value=now_us * 1000):
                    orders.append(list(check_orders(depot, monitor, states, day)))
            for key in change_gears(depot, states, watched, day, days[look + 1]):
                changed.setdefault(key, look)
    return changed, risks, orders, ranges


def run_depot(number, gearboxes, seed, years, logged):
    days = list(range(TODAY + 1, TODAY + years * YEAR + 2, SHOP_EVERY_DAYS))
    depot, twin = (make_depot(number, gearboxes, seed, DEPOT_SIZE) for _ in range(2))
    return left_in(twin, days, logged), *follow_the_plan(depot, days, logged)


def run(gearboxes, seed, years, logged=False):
    lives, changed, risks, orders, ranges = {}, {}, [], [], {}
    work = partial(run_depot, gearboxes=gearboxes, seed=seed, years=years, logged=logged)
    with ProcessPoolExecutor() as pool:
        depots = list(pool.map(work, range(math.ceil(gearboxes / DEPOT_SIZE))))
    for its_lives, its_changes, its_risks, its_orders, its_ranges in depots:
        lives, changed, ranges = lives | its_lives, changed | its_changes, ranges | its_ranges
        risks, orders = risks + its_risks, orders + its_orders
    return lives, changed, np.array(risks), orders, ranges


def report(lives, changed, risks, orders, ranges):
    each = list(lives.values())
    on_life, on_rest = rulers(each)
    rivals = {"fixed interval": fixed_interval(each), "ruler on life": on_life, "ruler on rest": on_rest}
    print_policies(lives, changed, rivals)
    late = [row for row in ranges.values() if row[0] > 0 and row[2] < 2 * YEAR]
    print(f"\n{len(late)} forecasts with p50 within two years; inside, early, p50 over truth, p95 over p05:")
    print(score(late))
    print("\nrisk          cases  stated  happened")
    for low, high in pairwise(RISK_BINS):
        if len(cases := risks[(low <= risks[:, 0]) & (risks[:, 0] < high)]):
            stated, happened = cases.mean(axis=0)
            print(f"{low:4.0%} to {min(high, 1):4.0%}{len(cases):7}{stated:8.1%}{happened:10.1%}")
    single = np.concatenate(orders)
    whole = np.mean(
        [all(order >= need for order, need in half) for x in orders for half in np.split(np.array(x), 2)]
    )
    print(
        f"\nOf {len(single)} orders of one gear, {np.mean(single[:, 0] >= single[:, 1]):.1%} sufficed; "
        f"of a depot's whole orders, {whole:.1%}. Ordered {single[:, 0].sum()}, needed {single[:, 1].sum()}."
    )


def main(gearboxes=700, seed=25, years=5, logged=False):
    report(*run(gearboxes, seed, years, logged))
    print(f"{gearboxes} gearboxes, seed {seed}, {years} years, {os.times().children_user:.0f} s of CPU.")
