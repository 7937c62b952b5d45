"""Forecast quality against its targets: python -m tests.benchmarks.forecast"""

import time
import timeit
from statistics import fmean

import numpy as np

from models.forecast import estimate_wear, forecast_usage
from models.forecast.scoring import backtest
from tests.models.field_records import CAMPAIGNS, campaign_score
from tests.models.wear_records import FAMILIES, GEAR_LIMIT, PUBLIC, family, gear_life, gear_scores, public_set
from tests.shared_data import DATA

HEADER = "| set | cases | ruler | error | ratio | inside | early | p95/p05 | alone: ratio | inside | early |"
SEED = 7


def print_sets(sets):
    print(f"\n{HEADER}\n{'| --- ' * 11}|")
    scores = []
    for name, parts in sets.items():
        both, alone = backtest(parts), backtest(parts, sisters=False)
        scores.append((both, alone))
        print(
            f"| {name} | {both.cases} | {both.ruler_error:.3f} | {both.error:.3f} "
            f"| {both.error_over_ruler:.2f} | {both.coverage:.0%} | {both.early:.0%} | {both.width:.1f} "
            f"| {alone.error_over_ruler:.2f} | {alone.coverage:.0%} | {alone.early:.0%} |"
        )
    return zip(*scores, strict=True)


def print_campaigns():
    print(f"\n| ratio, inside, early, p95/p05 | alone | 2 sisters | 12 sisters |\n{'| --- ' * 4}|")
    for name in CAMPAIGNS:
        scores = (campaign_score(name, sisters, 48, SEED) for sisters in (0, 2, 12))
        cells = (
            f"{s.error_over_ruler:.2f}, {s.coverage:.0%}, {s.early:.0%}, {s.width:.1f} |" for s in scores
        )
        print(f"| {name} |", *cells)


def milliseconds(call):
    """Processor time, which other work on the machine does not stretch."""
    return 1e3 * float(np.median(timeit.repeat(call, timer=time.process_time, number=1, repeat=31)))


def print_targets(both, alone):
    first, *others = family("exponential", 31, SEED)
    ratios, coverage = [s.error_over_ruler for s in both], [s.coverage for s in both]
    print("\n| measure | target | measured | met |\n| --- | --- | --- | --- |")
    for name, value, low, high in [
        ("error over the ruler's, mean", fmean(ratios), 0, 0.7),
        ("error over the ruler's, worst set", max(ratios), 0, 1.1),
        ("inside p05 to p95, mean", fmean(coverage), 0.82, 0.97),
        ("inside p05 to p95, worst set", min(coverage), 0.7, 1),
        ("earlier than p05, mean", fmean(s.early for s in both), 0, 0.08),
        ("median p95 / p05, worst set", max(s.width for s in both), 1, 5),
        ("no sisters: error over the ruler's, worst set", max(s.error_over_ruler for s in alone), 0, 1.1),
        ("ms with 30 sisters", milliseconds(lambda: forecast_usage(first[:10], 1.0, others)), 0, 20),
    ]:
        print(f"| {name} | {low} to {high} | {value:.2f} | {'yes' if low <= value <= high else 'NO'} |")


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
        print_targets(*print_sets({name: public_set(name) for name in PUBLIC}))
    else:
        print("The public wear records are absent; point GEARWATCH_TEST_DATA at their folder.")
    print_sets({name: family(name, 24, SEED) for name in FAMILIES})
    print_campaigns()
    print_gears()


if __name__ == "__main__":
    main()
