"""Forecast quality: python -m tests.benchmarks.forecast"""

import time
import timeit

import numpy as np

from models.forecast import estimate_wear
from models.forecast.scoring import backtest
from tests.models.field_records import CAMPAIGNS, campaign_score
from tests.models.wear_records import FAMILIES, GEAR_LIMIT, PUBLIC, family, gear_life, gear_scores, public_set
from tests.shared_data import DATA

SEED = 7
COLUMNS = "ratio | inside | early | p95/p05 | loss"


def cells(*scores):
    """Of one score, or the mean of several."""
    ratio, inside, early, width, loss = np.mean(
        [(s.error_over_ruler, s.coverage, s.early, s.width, s.loss) for s in scores], axis=0
    )
    return f"{ratio:.2f} | {inside:.0%} | {early:.0%} | {width:.1f} | {loss:.3f} |"


def print_sets(sets, late):
    print(f"\n| {'with' if late else 'without'} the late cut | cases | {COLUMNS} | alone: {COLUMNS} |")
    print(f"{'| --- ' * 12}|")
    scores = []
    for name, parts in sets.items():
        both, alone = (backtest(parts, sisters=sisters, late=late) for sisters in (True, False))
        scores.append((both, alone))
        print(f"| {name} | {both.cases} |", cells(both), cells(alone))
    print("| mean | |", *(cells(*column) for column in zip(*scores, strict=True)))


def print_campaigns():
    print(
        f"\n| campaign | alone: {COLUMNS} | 2 sisters: {COLUMNS} | 12 sisters: {COLUMNS} |\n{'| --- ' * 16}|"
    )
    for name in CAMPAIGNS:
        print(f"| {name} |", *(cells(campaign_score(name, sisters, 48, SEED)) for sisters in (0, 2, 12)))


def milliseconds(call):
    """Processor time, which other work on the machine does not stretch."""
    return 1e3 * float(np.median(timeit.repeat(call, timer=time.process_time, number=1, repeat=31)))


def print_gears():
    print("\n| 200 gear lives, with sisters | inside | early | warned |\n| --- | --- | --- | --- |")
    for sisters in (0, 2, 12):
        print(f"| {sisters} |", *(f"{share:.1%} |" for share in gear_scores(200, sisters, SEED)))
    rng = np.random.default_rng(SEED)
    own, *others = (gear_life(rng)[0] for _ in range(31))
    times = [
        milliseconds(lambda s=sisters: estimate_wear(own[:6], GEAR_LIMIT, s, expected_rate=1.0))
        for sisters in ([], others)
    ]
    print(f"\nOne gear: {times[0]:.1f} ms alone, and {times[1] / times[0]:.1f} times that with 30 sisters.")


def main():
    if (DATA / "wear").exists():
        for late in (True, False):
            print_sets({name: public_set(name) for name in PUBLIC}, late)
    else:
        print("The public wear records are absent; point GEARWATCH_TEST_DATA at their folder.")
    print_sets({name: family(name, 24, SEED) for name in FAMILIES}, late=True)
    print_campaigns()
    print_gears()


if __name__ == "__main__":
    main()
