"""Wear records to score the estimator on: seven public sets, and seeded made-up families."""

import csv
import math
from collections import defaultdict

import numpy as np

from models.forecast import Reading, estimate_wear
from tests.shared_data import shared_file

PUBLIC = {
    "liners": ("giorgio_cylinder_liner.csv", ["ID"], "Timepoints", "Measurements"),
    "lasers": ("meeker_gaaslaser.csv", ["unit"], "hours", "increase"),
    "metal": ("meeker_metalwear.csv", ["unit"], "cycles", "microns"),
    "belts": ("leadbetter_conveyor_belt.csv", ["belt", "measurement_pos"], "tonnes", "wear"),
    "cracks": ("meeker_alloya_cracks.csv", ["part"], "usage", "wear"),
    "resistors": ("meeker_resistors.csv", ["part"], "usage", "wear"),
    "pits": ("kit_ballscrew_pits.csv", ["part"], "usage", "wear"),
}


def public_set(name):
    file, key, usage, wear = PUBLIC[name]
    parts = defaultdict(list)
    with shared_file(f"wear/{file}").open(newline="") as lines:
        for row in csv.DictReader(lines):
            parts[tuple(row[column] for column in key)].append((float(row[usage]), float(row[wear])))
    return [part for part in map(sorted, parts.values()) if name != "belts" or part[-1][1] > 5]


AGE = np.linspace(0, 1, 401)


def _wander(rng, curve, log_sd):
    """The same curve, with a rate that takes a random walk."""
    walk = np.cumsum(rng.normal(0, log_sd / 20, 400))
    return curve[0] + np.append(0, np.cumsum(np.diff(curve) * np.exp(walk)))


def _bathtub(rng):
    knee = rng.uniform(0.6, 0.85)
    return 0.2 * -np.expm1(-AGE / 0.04) + 0.35 * AGE + 0.45 * (np.maximum(AGE - knee, 0) / (1 - knee)) ** 2


def _unlike(rng):
    return AGE ** math.exp(rng.normal(0, 0.5))


# Each family: its curve over one life, the sd of log life, gauge noise, gauge step and readings a life.
FAMILIES = {
    "linear": (lambda rng: AGE, 0.4, 0.01, 0, 10),
    "running-in": (lambda rng: 0.25 * -np.expm1(-AGE / 0.05) + 0.75 * AGE, 0.4, 0.01, 0, 12),
    "square root": (lambda rng: AGE ** rng.normal(0.5, 0.04), 0.5, 0.01, 0, 10),
    "square": (lambda rng: AGE ** rng.normal(2, 0.15), 0.3, 0.005, 0, 12),
    "exponential": (lambda rng: np.expm1(AGE * rng.normal(3, 0.3)) / math.expm1(3), 0.3, 0.005, 0, 20),
    "crack": (lambda rng: 0.18 * (1 - 0.575 * AGE) ** -2, 0.12, 0.001, 0, 150),
    "short crack": (lambda rng: 0.55 * (1 - 0.6 * AGE) ** -0.65, 0.2, 0.004, 0, 11),
    "late knee": (_bathtub, 0.3, 0.01, 0, 25),
    "battery": (lambda rng: 0.3 * AGE**0.7 + 0.7 * AGE ** rng.uniform(5, 8), 0.35, 0.005, 0, 600),
    "bearing": (
        lambda rng: rng.normal(0.15, 0.02) + 0.03 * AGE + 0.8 * AGE ** rng.uniform(6, 20),
        0.6,
        0.01,
        0,
        300,
    ),
    "gamma process": (lambda rng: np.append(0, np.cumsum(rng.gamma(0.05, 0.05, 400))), 0.2, 0.003, 0, 10),
    "noisy": (lambda rng: AGE, 0.4, 0.06, 0, 10),
    "coarse gauge": (lambda rng: AGE, 0.4, 0.01, 0.1, 10),
    "sparse": (lambda rng: AGE**0.85, 0.4, 0.02, 0, 3),
    "unlike sisters": (_unlike, 1.0, 0.01, 0, 10),
}


def family(name, parts, seed=0):
    shape, life_sd, noise, step, count = FAMILIES[name]
    rng = np.random.default_rng([seed, list(FAMILIES).index(name)])
    records = []
    for _ in range(parts):
        curve = _wander(rng, shape(rng), 0.2)
        age = (np.arange(1, count + 1) - rng.uniform(0, 0.6, count)) / count
        wear = np.interp(age, AGE, curve) + rng.normal(0, noise, count)
        wear = np.round(wear / step) * step if step else wear
        records.append(list(zip(age * 1000 * rng.lognormal(0, life_sd), wear, strict=True)))
    return records


GEAR_LIMIT = 2.0


def gear_life(rng, fleet_rate=1.0, spread=0.55):
    """Inspections against the model's clock until the limit, and the clock at which it is reached."""
    age = 4 * AGE
    rate = np.ones(len(age))
    if rng.random() < 0.5:
        rate += rng.uniform(1, 3) * np.exp(-age / 0.05)
    fate = rng.random()
    if fate < 0.25:
        rate *= 1 + rng.uniform(3, 10) * np.maximum(age - rng.uniform(0.5, 0.8), 0)
    elif fate < 0.4:
        rate *= np.where(age > rng.uniform(0.3, 0.8), rng.uniform(2.5, 4), 1)
    wear = _wander(rng, GEAR_LIMIT * np.append(0, np.cumsum(rate[:-1] * np.diff(age))), 0.3)
    clock = age * GEAR_LIMIT / (fleet_rate * rng.lognormal(0, spread))
    end = float(np.interp(GEAR_LIMIT, wear, clock))
    times = np.cumsum(rng.uniform(0.08, 0.15, 13)) * end
    times = times[times < end]
    seen = np.interp(times, clock, wear) + rng.normal(0, 0.015 * GEAR_LIMIT, len(times))
    return [Reading(float(at), max(float(depth), 0.0)) for at, depth in zip(times, seen, strict=True)], end


WARNING_LEAD = 0.025  # of the life: 1000 h of a locomotive wheel's 40 000


def gear_scores(lives, sisters, seed=0):
    """Coverage and early share over every inspection, and the share of lives warned before their limit."""
    rng = np.random.default_rng(seed)
    inside, early, warned = [], [], []
    for _ in range(lives):
        fleet_rate = rng.lognormal(0, 0.45)
        (readings, end), *others = (gear_life(rng, fleet_rate, 0.3) for _ in range(sisters + 1))
        # Every other sister is still in service.
        records = [
            seen[: rng.integers(1, len(seen))] if i % 2 else seen for i, (seen, _) in enumerate(others)
        ]
        for count in range(len(readings) + 1):
            estimate = estimate_wear(
                readings[:count], GEAR_LIMIT, records, expected_rate=1.0, starts_new=False
            )
            p05, _, p95 = estimate.usage_at(GEAR_LIMIT)
            inside.append(p05 <= end <= p95)
            early.append(end < p05)
        warned.append(p05 - WARNING_LEAD * end < end)
    return float(np.mean(inside)), float(np.mean(early)), float(np.mean(warned))
