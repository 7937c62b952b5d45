import math

import pytest

from models.forecast import UsageForecast
from models.forecast.scoring import Case, backtest, cut_cases, ruler, score
from tests.models.wear_records import public_set

LINE = [(float(usage), usage / 10) for usage in range(11)]


def by_ruler(readings, limit, sisters):
    left = ruler(readings, limit)
    return UsageForecast(left / 2, left, left * 2)


@pytest.mark.parametrize(
    ("name", "cases", "error"),
    [("liners", 31, 0.557), ("lasers", 45, 0.135), ("metal", 36, 3.355), ("belts", 136, 0.613)],
)
def test_the_ruler_on_the_public_records(name, cases, error):
    result = backtest(public_set(name), forecast=by_ruler)
    assert result.cases == cases
    assert result.ruler_error == pytest.approx(error, abs=5e-4)
    assert result.error_over_ruler == pytest.approx(1)


def test_a_series_is_cut_three_times_without_its_reading_at_zero():
    assert cut_cases([LINE[::-1]]) == [Case(0, LINE[1 : n + 1], 1.0, 10.0 - n) for n in (3, 5, 7)]


def test_the_late_rule_adds_a_cut_and_keeps_less_growth():
    *usual, late = cut_cases([LINE], late=True)
    assert (usual, late) == (cut_cases([LINE]), Case(0, LINE[1:10], 1.0, 1.0, late=True))
    assert [len(cut_cases([[(1, 1), (2, last)]], late=True)) for last in (1.01, 1.03)] == [0, 1]


def test_the_loss_charges_each_quantile_by_its_side():
    def loss(*quantiles):
        return score([(Case(0, [(10, 1)], 2, 20), UsageForecast(*quantiles))]).loss

    assert loss(20, 20, 20) == 0
    assert loss(10, 20, 40) == pytest.approx(0.1 * math.log(2) / 3)
    assert loss(40, 40, 40) == pytest.approx((0.95 + 0.5 + 0.05) * math.log(2) / 3)
    assert loss(0, 20, 20) == pytest.approx(0.05 * math.log(1000) / 3)


def test_equal_cuts_count_once():
    assert cut_cases([[], [(1, 1), (3, 2)]]) == [Case(1, [(1, 1)], 2, 2)]


@pytest.mark.parametrize("part", [[(1, 1)], [(1, 1), (2, 1.05)], [(1, 0), (2, 1)], [(1, 1), (1, 2)]])
def test_cuts_with_nothing_to_forecast_are_left_out(part):
    assert cut_cases([part]) == []
    with pytest.raises(ValueError, match="nothing to score"):
        backtest([part])


def test_each_measure():
    case = Case(0, [(10, 1)], 2, 20)
    forecasts = [(10, 20, 40), (30, 40, 60), (2, 10, 16), (5, 20, 20)]
    result = score((case, UsageForecast(*quantiles)) for quantiles in forecasts)
    assert result.error == pytest.approx(math.log(2) / 2)
    assert result.ruler_error == pytest.approx(math.log(2))
    assert (result.cases, result.coverage, result.early, result.width) == (4, 0.5, 0.25, 4)


def test_a_forecast_of_no_life_has_a_large_finite_error():
    result = score([(Case(0, [(10, 1)], 2, 20), UsageForecast(0, 0, 1))])
    assert result.error == pytest.approx(math.log(1000))


@pytest.mark.parametrize("with_sisters", [True, False])
def test_a_part_is_never_its_own_sister(with_sisters):
    parts = [[(1, 1), (2, 2)], [(0, 0), (1, 3), (2, 5)]]
    given = []

    def spy(readings, limit, sisters):
        given.append(sisters)
        return by_ruler(readings, limit, sisters)

    backtest(parts, sisters=with_sisters, forecast=spy)
    assert given == ([[parts[1][1:]], [parts[0]]] if with_sisters else [[], []])
