"""The forecasts' accuracy and calibration, on public records and on made-up ones."""

from statistics import fmean

import pytest

from models.forecast.scoring import backtest
from tests.models.field_records import campaign_score
from tests.models.wear_records import PUBLIC, family, gear_scores, public_set

# Those on which sisters are to keep the interval within a factor of 5.
NARROW = ("liners", "lasers", "metal", "belts")


@pytest.mark.parametrize(
    ("sisters", "ratio", "inside", "early", "loss"),
    [(True, 0.505, 0.855, 0.025, 0.118), (False, 0.96, 0.82, 0.07, 0.28)],
)
def test_targets_with_the_late_cut(sisters, ratio, inside, early, loss):
    scores = [backtest(public_set(name), sisters=sisters, late=True) for name in PUBLIC]
    assert fmean(s.error_over_ruler for s in scores) <= ratio
    assert inside <= fmean(s.coverage for s in scores) <= 0.97
    assert fmean(s.early for s in scores) <= early
    assert fmean(s.loss for s in scores) <= loss


def test_targets_without_the_late_cut():
    scores = [backtest(public_set(name)) for name in NARROW]
    assert fmean(s.error_over_ruler for s in scores) <= 0.7
    assert max(s.error_over_ruler for s in scores) <= 1.1
    assert 0.82 <= fmean(s.coverage for s in scores) <= 0.97
    assert min(s.coverage for s in scores) >= 0.7
    assert fmean(s.early for s in scores) <= 0.08
    assert max(s.width for s in scores) <= 5


@pytest.mark.parametrize("name", NARROW)
def test_without_sisters_it_keeps_up_with_the_ruler(name):
    assert backtest(public_set(name), sisters=False).error_over_ruler <= 1.1


@pytest.mark.parametrize("name", ["running-in", "exponential", "crack", "late knee", "unlike sisters"])
def test_sisters_teach_the_shape(name):
    result = backtest(family(name, 12))
    assert result.error_over_ruler <= 0.7
    assert result.coverage >= 0.8
    assert result.width <= 5


@pytest.mark.parametrize("name", ["running-in", "square", "exponential"])
def test_a_part_shows_its_own_shape(name):
    assert backtest(family(name, 12), sisters=False).error_over_ruler <= 0.7


@pytest.mark.parametrize("name", ["tools, few readings", "cracks, at fixed cycles", "resistors"])
def test_three_sisters_are_enough(name):
    result = campaign_score(name, 3)
    assert result.error_over_ruler <= 0.7
    assert result.coverage >= 0.8
    assert result.width <= 5


@pytest.mark.parametrize("name", ["tools, few readings", "cracks, at fixed cycles"])
def test_alone_a_fast_start_does_not_promise_a_long_life(name):
    assert campaign_score(name, 0).error_over_ruler <= 1.1


@pytest.mark.parametrize(("lives", "sisters"), [(200, 0), (40, 6)])
def test_gear_lives_are_covered_and_warned(lives, sisters):
    inside, _, warned = gear_scores(lives, sisters)
    assert 0.85 <= inside <= 0.95
    assert warned >= 0.95
