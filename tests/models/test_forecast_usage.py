import dataclasses
import math

import numpy as np
import pytest

from models.forecast import Reading, estimate_wear, forecast_usage
from tests.models.wear_records import family

LINE = [(100, 0.2), (200, 0.4), (300, 0.6)]


def quantiles(*args):
    return np.array(dataclasses.astuple(forecast_usage(*args)))


@pytest.mark.parametrize(("readings", "left"), [(LINE, 200), (LINE[:1], 400)])
def test_steady_wear_goes_on(readings, left):
    p05, p50, p95 = quantiles(readings, 1)
    assert p50 == pytest.approx(left, rel=0.1)
    assert p05 < 0.8 * left < 1.25 * left < p95


def test_it_is_the_daemons_estimator():
    own, *sisters = family("running-in", 5)
    readings, *records = ([Reading(*pair) for pair in part] for part in [own[:6], *sisters])
    ends = own[5][0] + quantiles(own[:6], 1, sisters)
    assert np.diag(estimate_wear(readings, 1, records).wear_at(ends)[::-1]) == pytest.approx(1)


@pytest.mark.parametrize("sisters", [0, 6])
@pytest.mark.parametrize(("usage_unit", "wear_unit"), [(1e9, 1e-6), (1e-7, 25.4)])
def test_units_do_not_matter(sisters, usage_unit, wear_unit):
    own, *others = (np.array(part) for part in family("late knee", sisters + 1))
    units = np.array([usage_unit, wear_unit])
    scaled = quantiles(own[:12] * units, wear_unit, [other * units for other in others])
    assert scaled / usage_unit == pytest.approx(quantiles(own[:12], 1, others), rel=1e-6)


def test_order_and_container_do_not_matter():
    expected = forecast_usage(LINE, 1, [LINE])
    assert forecast_usage(LINE[::-1], 1, (LINE[::-1], [])) == expected
    assert forecast_usage(iter(LINE), 1, np.array([LINE])) == expected
    with pytest.raises(dataclasses.FrozenInstanceError):
        expected.p50 = 0


@pytest.mark.parametrize("readings", [[(0, 1)], [(5, 9)], [*LINE, (400, 1.0)], [*LINE, (400, 12), (401, 12)]])
def test_a_limit_already_reached_leaves_nothing(readings):
    assert quantiles(readings, 1).tolist() == [0, 0, 0]


def test_no_wear_yet_means_a_long_and_uncertain_life():
    p05, p50, p95 = quantiles([(100, 0), (200, 0)], 1)
    assert 400 < p05 < p50 / 3 < p50 * 3 < p95 < math.inf


def test_a_wild_last_reading_widens_the_interval_but_leaves_the_median():
    p05, p50, _ = quantiles([*LINE, (350, 7.0)], 1)
    assert p05 == 0
    assert p50 == pytest.approx(150, rel=0.15)


def test_one_small_reading_does_not_outvote_a_large_one():
    assert forecast_usage([(100, 0.01), (200, 0.6)], 1).p50 < 200


def test_a_new_part_follows_its_sisters():
    assert forecast_usage([], 0.6, [LINE] * 5).p50 == pytest.approx(300, rel=0.1)


def test_dense_readings_do_not_make_it_overconfident():
    usage = np.linspace(0, 500, 100_000)
    wear = usage / 1000 + np.random.default_rng(0).normal(0, 0.03, len(usage))
    wear[::997] *= 10
    p05, p50, p95 = quantiles(np.column_stack([usage, wear]), 1)
    assert p50 == pytest.approx(500, rel=0.15)
    assert p95 / p05 > 2


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        ((LINE, 0), "limit must be a finite number above zero"),
        ((LINE, math.nan), "limit must be a finite"),
        ((LINE, None), "limit must be a number"),
        (([], 1), "nothing shows a rate"),
        (([(0, 0.1)], 1), "nothing shows a rate"),
        (([1, 2], 1), "readings must be .* pairs"),
        (([(1, 2), (3,)], 1), "readings must be .* pairs"),
        (([("a", "b")], 1), "readings must be .* pairs"),
        (([(1, math.nan)], 1), "readings must be finite"),
        (([(-1, 0.1)], 1), "must not be negative"),
        ((LINE, 1, LINE), "sister 1 must be .* pairs"),
        ((LINE, 1, [LINE, [(math.inf, 1)]]), "sister 2 must be finite"),
        ((LINE, 1, 3), "sisters must be a list"),
    ],
)
def test_bad_input_names_its_cause(args, cause):
    with pytest.raises(ValueError, match=cause):
        forecast_usage(*args)


def test_wear_read_at_usage_zero_is_not_taken_for_running_in():
    crack = [(0, 0.5), (100, 0.55), (200, 0.6), (300, 0.65)]
    assert forecast_usage(crack, 1).p50 == pytest.approx(700, rel=0.15)


def knees(early, count):
    """Straight sisters, of which some wear four times as fast from half the limit on."""
    wear = np.linspace(0.1, 1, 10)
    return [
        np.column_stack([pace * (wear - (number < early) * 0.75 * np.maximum(wear - 0.5, 0)), wear])
        for number, pace in enumerate(np.random.default_rng(0).lognormal(0, 0.2, count) * 500)
    ]


def test_a_few_sisters_that_failed_early_move_p05_and_not_p50():
    p05, p50, _ = quantiles(LINE[:2], 1, knees(3, 30))
    assert p50 == pytest.approx(300, rel=0.05)
    assert p05 < 150


def test_sisters_that_are_alike_narrow_the_interval():
    p05, _, p95 = quantiles(LINE[:2], 1, knees(0, 12))
    assert p95 / p05 < 1.55
