"""The simulated depots tell the truth about themselves, and are scored fairly."""

import math

import numpy as np
import pytest

from tests.benchmarks.depot_records import Depot
from tests.benchmarks.depot_truth import TODAY, YEAR
from tests.benchmarks.depots import Outcome, score, scores


@pytest.fixture(scope="module")
def depot():
    return Depot("north", "vl10", 12, (1, 0))


@pytest.fixture(scope="module")
def messages(depot):
    return depot.take_messages()


def test_a_seed_fixes_the_records():
    first, again, other = (Depot("north", "er5", 2, (seed, 0)).take_messages() for seed in (1, 1, 2))
    assert first == again != other


def test_a_life_ends_at_the_limit(depot):
    for unit in depot.units:
        for fitting in unit.fittings.values():
            if (end := fitting.end_day()) < 50 * YEAR:
                before, after = (fitting.depth_mm(day).max() for day in (math.floor(end), math.ceil(end)))
                assert before <= fitting.gear.wear_limit_mm <= after


def test_telemetry_adds_up_to_the_true_hours(depot, messages):
    whole = {unit.id: unit for unit in depot.units if unit.samples and not unit.outage_days}
    assert whole
    for gearbox, subject, samples in messages:
        if subject == "telemetry" and (unit := whole.get(gearbox)):
            held_s = np.diff([sample["time"] for sample in samples])
            running_s = held_s @ [sample["speed_rpm"] != 0 for sample in samples[:-1]]
            true_hours = unit.work.hours(TODAY) - unit.work.hours(unit.logged_from_day)
            assert running_s / 3600 == pytest.approx(true_hours, abs=0.05)


def test_a_moved_part_is_in_one_place_and_keeps_its_wear(depot, messages):
    places = {}
    for gearbox, subject, (first, *_) in messages:
        if subject in ("inspection", "maintenance"):
            places[gearbox, first["gear"]] = first["serial"]
            assert len(set(places.values())) == len(places)
    moved = [each for unit in depot.units for each in unit.fittings.values() if len(each.part.homes) > 1]
    assert moved
    for fitting in moved:
        before = [share for day, share in depot.readings.get(fitting.part, ()) if day < fitting.day]
        assert not before or fitting.worn(fitting.day) == pytest.approx(before[-1], abs=0.08)


def test_the_next_part_is_the_same_whenever_it_is_fitted():
    truths = []
    for day in (TODAY, TODAY + YEAR):
        depot = Depot("north", "vl10", 1, (1, 0))
        depot.replace(depot.units[0], "traction.wheel", day)
        truths.append(depot.units[0].fittings["traction.wheel"].part.truth)
    assert truths[0] == truths[1]


def test_scores():
    assert score([(10, 5, 10, 20), (10, 20, 40, 80), (10, 1, 2, 4), (10, 5, 10, 20)]) == (0.5, 0.25, 1, 4)
    dated = Outcome("a", "wheel", frozenset({"all"}), (10, 5, 10, 20), (2, 1, 2, 4), ())
    found = [dated, dated._replace(days=(2, *[math.inf] * 3)), dated._replace(hours=(-1, 0, 0, 0))]
    assert scores(found, "all") == (2, 1, (1, 0, 1, 4), (1, 0, 1, 4))
