"""What a planner without gearwatch would do with the same gears. docs/planning.md has the method."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

MARGINS = np.arange(0.01, 1.5, 0.01)


class Life(NamedTuple):
    """Of a gear that is in service at the first shop date. Hours are its gearbox's, since it was fitted."""

    end_hours: float
    # What is usual for its kind in its depot, less the share that it had lost when it was fitted.
    usual_hours: float
    # At each shop date, and at one more that is only looked ahead to.
    hours: np.ndarray
    # At each shop date: the age as a planner knows it, in meter hours or else in days; that age as expected
    # at the next date; and the share of its depth that a visit would read to have worn since the fitting.
    age: np.ndarray
    next_age: np.ndarray
    worn: np.ndarray


def scored(depot, days):
    """By the truth alone, so that every policy is scored on the same gears."""
    fittings = {(unit, gear): each for unit in depot.units for gear, each in unit.fittings.items()}
    return {key: each for key, each in fittings.items() if each.end_day() > days[0]}


def left_in(depot, days, logged):
    lives, when_new = {}, defaultdict(list)
    for (unit, gear), fitting in scored(depot, days).items():
        hours = np.array([unit.work.hours(day) for day in (*days, fitting.end_day())])
        hours -= unit.work.hours(fitting.day)
        start = fitting.worn(fitting.day)
        worn = (np.array([depot.measure(unit, gear, day) for day in days[:-1]]) - start) / (1 - start)
        age_days = np.array(days) - fitting.day
        age = hours[:-2] if unit.meter or logged else age_days[:-1]
        next_age = age * age_days[1:] / age_days[:-1]
        lives[unit.id, gear] = Life(hours[-1], 1 - start, hours[:-1], age, next_age, worn)
        when_new[gear].append(hours[-1] / (1 - start))
    return {
        (id, gear): life._replace(usual_hours=life.usual_hours * np.median(when_new[gear]))
        for (id, gear), life in lives.items()
    }


def ending(lives):
    return sum(life.end_hours < life.hours[-1] for life in lives)


def outcome(lives, looks):
    """The share of the gears due to end that overran, and of all removed gears' hours that were thrown away.

    A gear that is never changed has the look -1.
    """
    ends = np.array([life.end_hours for life in lives])
    left = ends - [life.hours[look] for life, look in zip(lives, looks, strict=True)]
    gone = (left < 0) | (np.array(looks) >= 0)
    return np.sum(left < 0) / ending(lives), np.maximum(left[gone], 0).sum() / ends[gone].sum()


def fixed_interval(lives):
    """Like the rulers, it gives for each gear and shop date the margin below which it is changed then."""
    return np.array([life.hours[1:] / life.usual_hours for life in lives])


def rulers(lives, every=1):
    """With a margin on the whole life, and on what is left. They measure on every so many shop dates."""
    age, next_age, worn = np.array([life[3:] for life in lives]).swapaxes(0, 1)
    latest = np.arange(age.shape[1]) // every * every
    read_at = age[:, latest]
    end = read_at / np.maximum(worn[:, latest], 1e-9)
    return next_age / np.maximum(end, 1e-9), (next_age - read_at) / np.maximum(end - read_at, 1e-9)


def best_margin(lives, rival, most_overrun):
    """In hindsight: the one that throws away least, of those with as few overruns."""
    found = []
    for margin in MARGINS:
        changes = rival > margin
        overrun, wasted = outcome(lives, np.where(changes.any(axis=1), changes.argmax(axis=1), -1))
        found.append((max(overrun, most_overrun), wasted, overrun, margin))
    return min(found)[1:]


def print_policies(lives, changed, rivals):
    """`changed` has the shop date on which the plan changes a gear, by the limit of risk and the gear."""
    each = list(lives.values())
    print(f"Of {len(each)} gears, {ending(each)} would end in these years.")
    print(f"{'':44}overran  thrown away  margin  plan over it")
    for limit in sorted({limit for limit, _ in changed}, reverse=True):
        overrun, wasted = outcome(each, [changed.get((limit, key), -1) for key in lives])
        print(f"{f'plan, risk {limit:.0%}':44}{overrun:7.1%}{wasted:13.1%}")
        for name, rival in rivals.items():
            its_waste, its_overrun, margin = best_margin(each, rival, overrun)
            print(f"  {name:42}{its_overrun:7.1%}{its_waste:13.1%}{margin:8.2f}{wasted / its_waste:14.2f}")
