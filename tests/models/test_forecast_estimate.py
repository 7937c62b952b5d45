"""The estimator as the daemon calls it: the model's depth as usage, and a limit of 2 mm."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.forecast import Reading, estimate_wear

LIMIT = 2.0
STEADY = [(0.2, 0.2), (0.4, 0.4), (0.6, 0.6)]


def estimate(readings, sisters=(), starts_new=False):
    own, *others = ([Reading(*reading) for reading in part] for part in [readings, *sisters])
    return estimate_wear(own, LIMIT, others, expected_rate=1.0, starts_new=starts_new)


def level(result, usage):
    return result.wear_at([usage])[1, 0]


def fleet(rate, count=8, start=0.0):
    wear = np.linspace(0 if start else 0.2, LIMIT - start, 10)
    return [list(zip(wear / rate / pace, start + wear, strict=True)) for pace in np.linspace(0.9, 1.1, count)]


def test_without_readings_it_is_the_model_within_a_factor_of_three():
    usage = np.array([0, 0.37, 900])
    low, middle, high = estimate_wear([], LIMIT, expected_rate=0.7).wear_at(usage)
    assert middle.tolist() == (0.7 * usage).tolist()
    assert (low, high) == (pytest.approx(middle / 3), pytest.approx(middle * 3))


@pytest.mark.parametrize(
    "readings", [[(0, 0)], [(0, 0.02), (0, 0)], [(0.002, 0.02)], [(0, 1.2), (0.01, 1.2)]]
)
def test_little_running_leaves_the_rate_uncertain(readings):
    p05, p50, p95 = estimate(readings).usage_at(LIMIT)
    assert p50 == pytest.approx(LIMIT - readings[-1][1], rel=0.2)
    assert 7 < p95 / p05 < 16


@pytest.mark.parametrize("step", [1e-4, 1e-3, 0.005, 0.02])
@pytest.mark.parametrize("wear", [(0.36, 0.355, 0.405), (0.36, 0.355, 0.355), (0.86, 0.83, 0.9)])
def test_noise_on_a_worn_gear_is_neither_a_rate_nor_a_shape(wear, step):
    p05, p50, p95 = estimate([(step * n, depth) for n, depth in enumerate(wear)]).usage_at(LIMIT) - 2 * step
    assert 1 / 1.7 < p50 / (LIMIT - wear[-1]) < 1.7
    assert p95 / p05 < 12


@pytest.mark.parametrize("usage", [0, 0.01, 0.05])
def test_a_gear_found_worn_gives_a_level(usage):
    result = estimate([(usage, 1.2)])
    assert result.start_wear == pytest.approx(1.2, abs=0.1)
    assert result.rate == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("factor", [0.4, 2, 4])
def test_a_first_reading_near_the_clock_gives_a_rate(factor):
    result = estimate([(0.3, 0.3 * factor)])
    assert result.start_wear == 0
    assert result.rate == pytest.approx(factor, rel=0.25)


def test_a_second_reading_tells_a_level_from_a_rate():
    assert estimate([(0.1, 0.9), (0.2, 1.0), (0.3, 1.1)]).rate == pytest.approx(1, rel=0.2)
    assert estimate([(0.05, 0.6), (0.1, 1.2), (0.15, 1.8)]).rate == pytest.approx(12, rel=0.2)


@pytest.mark.parametrize(
    ("readings", "doubted"),
    [
        ([*STEADY, (1.2, 12)], (3,)),
        ([*STEADY, (1.2, 0.12)], (3,)),
        ([(0.1, 0.1), (1.2, 0.12)], (1,)),
        ([*STEADY, (0.8, 8), (0.8, 8.1)], ()),
        ([*STEADY, (0.8, 8), (0.8, 0.8)], (3,)),
        ([*STEADY, (0.8, 8), (0.8, 0.08)], (3, 4)),
        ([*STEADY, (0.8, 8), (0.81, 0.81, None, True), (0.82, 8.1)], ()),
        ([(0.1, 7)], (0,)),
        ([(0.1, 1.0), (0.2, 0.2), (0.3, 0.3)], (0,)),
        ([*STEADY, (0.8, 2.0)], ()),
        ([*STEADY, (0.7, 0.55)], ()),
        ([(0.05, 0), (0.1, 0), (0.15, 0.2), (0.2, 0.2)], ()),
    ],
)
def test_which_readings_are_doubted(readings, doubted):
    assert estimate(readings).doubted == doubted


def test_a_doubted_reading_does_not_move_the_forecast():
    assert estimate([*STEADY, (1.2, 12)]).usage_at(LIMIT) == pytest.approx(estimate(STEADY).usage_at(LIMIT))


def test_deep_wear_on_a_gear_seen_new_needs_a_second_reading():
    assert estimate([(0.01, 1.2)], starts_new=True).doubted == (0,)
    assert level(estimate([(0.01, 1.2), (0.01, 1.2)], starts_new=True), 0.01) == pytest.approx(1.2, abs=0.03)


def test_a_confirmed_fall_counts_as_a_renewal():
    result = estimate([(0.5, 0.5), (1, 1), (1.5, 1.5), (1.7, 0.2), (1.8, 0.3)])
    assert result.doubted == (0, 1, 2)
    assert result.usage_at(LIMIT)[1] == pytest.approx(3.5, rel=0.1)


@pytest.mark.parametrize(
    ("last", "sigma"), [((0.6, 1.2), 0.04), ((0.8, 0.5), 0.04), ((0.7, 1.0, 0.005), 0.005)]
)
def test_a_surprising_reading_is_followed(last, sigma):
    assert level(estimate([*STEADY, last]), last[0]) == pytest.approx(last[1], abs=1.01 * sigma)


def test_a_believed_reading_past_the_limit_leaves_no_life():
    result = estimate([(1, 1.5), (1, 2.05)])
    assert result.doubted == ()
    assert result.wear_at([1]).min() >= LIMIT
    assert result.usage_at(LIMIT).tolist() == [1, 1, 1]


@pytest.mark.parametrize("sisters", [[], fleet(1)])
@pytest.mark.parametrize("factor", [2.5, 4, 8])
def test_dust_is_followed_and_reported_until_it_settles(factor, sisters):
    readings = STEADY + [(0.6 + 0.2 * n / factor, 0.6 + 0.2 * n) for n in range(1, 7)]
    result = estimate(readings[:5], sisters)
    assert result.rate_change == pytest.approx(factor, rel=0.25)
    assert result.usage_at(LIMIT)[1] - readings[4][0] == pytest.approx(1 / factor, rel=0.35)
    settled = estimate(readings, sisters)
    assert settled.rate_change is None
    assert settled.rate == pytest.approx(factor, rel=0.3)


def test_a_sensor_shows_dust_too():
    usage = np.linspace(0.02, 0.9, 60)
    readings = [(at, at + 2 * max(at - 0.78, 0), None, True) for at in usage]
    assert estimate(readings).rate_change == pytest.approx(3, rel=0.3)


def test_noise_running_in_and_coarse_gauges_raise_no_alarm():
    rng = np.random.default_rng(0)
    alarms = 0
    for life in range(40):
        usage = np.cumsum(rng.uniform(0.16, 0.3, 7))
        wear = usage - life % 2 * 0.3 * np.expm1(-usage / 0.1) + rng.normal(0, 0.03, 7)
        readings = list(zip(usage, wear.round(1 if life % 3 else 3), strict=True))
        results = [estimate(readings[:count]) for count in range(2, 8)]
        alarms += any(result.rate_change or result.doubted for result in results)
    assert alarms <= 1


def test_a_smooth_sensor_is_not_overconfident_and_yields_to_an_inspection():
    sensor = [(at, at - 0.1, None, True) for at in np.linspace(0.2, 1, 64)]
    low, _, high = estimate(sensor).wear_at([1])[:, 0]
    assert high - low > 0.03
    assert level(estimate([*sensor[:-1], (1, 1.0, 0.01), sensor[-1]]), 1) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    "sisters",
    [
        fleet(3),
        fleet(3, start=0.8),
        [part[:3] for part in fleet(3)],
        [[*part[:4], (part[4][0], 10.0), *part[5:]] for part in fleet(3)],
        [*fleet(3), [], [(0, 1.0)], [(0.001, 1.5)]],
    ],
    ids=["whole", "worn at first", "censored", "wild value", "useless ones"],
)
def test_a_new_gear_follows_its_sisters(sisters):
    p05, p50, p95 = estimate([], sisters).usage_at(LIMIT)
    assert p50 == pytest.approx(LIMIT / 3, rel=0.15)
    assert 1.3 < p95 / p05 < 7


def test_more_and_longer_sisters_narrow_the_interval():
    fleets = [[], [part[:2] for part in fleet(1)], fleet(1)]
    widths = [np.ptp(estimate([], sisters).usage_at(LIMIT)) for sisters in fleets]
    assert widths == sorted(widths, reverse=True)


@pytest.mark.parametrize("rate", [0.2, 5])
def test_own_readings_outweigh_unlike_sisters(rate):
    assert estimate(STEADY, fleet(rate)).usage_at(LIMIT)[1] == pytest.approx(LIMIT, rel=0.2)


@pytest.mark.parametrize(
    ("readings", "options", "cause"),
    [
        ([(2, 1), (1, 1)], {}, "time order"),
        ([(1, math.nan)], {}, "finite"),
        ([], {"expected_rate": 0}, "expected rate"),
        ([], {}, "nothing shows a rate"),
    ],
)
def test_bad_input_names_its_cause(readings, options, cause):
    with pytest.raises(ValueError, match=cause):
        estimate_wear([Reading(*reading) for reading in readings], LIMIT, **options)


records = st.lists(
    st.tuples(
        st.floats(0, 3) | st.sampled_from([0, 1e-9, 1, 500]),
        st.floats(0, 2.5) | st.floats(-0.1, 50),
        st.sampled_from([None, None, 0, 0.02, 5]),
        st.booleans(),
    ),
    max_size=20,
).map(lambda part: sorted(part, key=lambda reading: reading[0]))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(records, st.lists(records, max_size=3), st.booleans())
@pytest.mark.filterwarnings("error")
def test_any_readings_give_finite_ordered_rising_curves(readings, sisters, starts_new):
    result = estimate(readings, sisters, starts_new)
    wear = result.wear_at((readings[-1][0] if readings else 0) + np.append(0, np.geomspace(1e-6, 1e3, 50)))
    assert np.isfinite(wear).all()
    assert wear.min() >= 0
    assert np.diff(wear, axis=1).min() >= -1e-9
    assert np.diff(wear, axis=0).min() >= -1e-9
    assert 0 < result.rate < math.inf


@pytest.mark.parametrize("readings", [[], [Reading(0.1, 0.12), Reading(0.3, 0.31)]])
def test_wear_at_one_usage_is_that_among_many(readings):
    estimate, usages = estimate_wear(readings, LIMIT, expected_rate=1.0), [0, 0.2, 0.3, 0.31, 1, 50, 1e6]
    assert pytest.approx(estimate.wear_at(usages)) == np.array([*map(estimate.wear_at_one, usages)]).T


def test_a_young_gear_that_runs_in_like_its_sisters_is_not_taken_for_a_fast_one():
    def worn(usage):
        return usage + 0.1 * (1 - np.exp(-usage / 0.04))

    sisters = [
        [(at * pace, worn(at)) for at in np.linspace(0.38, 1.9, 5)] for pace in np.linspace(0.9, 1.1, 8)
    ]
    early, likely, late = estimate([(0.1, worn(0.1))], sisters, starts_new=True).usage_at(LIMIT)
    assert early < 1.9 < late and likely == pytest.approx(1.9, rel=0.25)


def test_sisters_read_only_late_do_not_lengthen_a_fast_gear():
    sisters = [[(1.0 * pace, 1.0), (1.8 * pace, 1.8)] for pace in np.linspace(0.9, 1.1, 10)]
    early, likely, _ = estimate([(0.15, 0.3)], sisters, starts_new=True).usage_at(LIMIT) - 0.15
    assert early < 0.8 * 0.85 and likely < 1.6 * 0.85


def test_a_reading_that_is_repeated_shows_no_running_in():
    once, twice = (estimate([(0.13, 0.4), *more], starts_new=True) for more in ([], [(0.131, 0.4)]))
    assert twice.usage_at(LIMIT) == pytest.approx(once.usage_at(LIMIT), rel=0.15)


@pytest.mark.parametrize("factor", [1.5, 1.8])
def test_a_mild_rise_late_in_life_is_followed(factor):
    usage = np.linspace(0.15, 1.5, 10)
    wear = usage + (factor - 1) * np.maximum(usage - 1.05, 0) + 0.04 * (-1) ** np.arange(10)
    assert estimate(list(zip(usage, wear, strict=True))).rate == pytest.approx(factor, rel=0.12)
