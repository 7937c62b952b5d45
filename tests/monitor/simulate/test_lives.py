"""A small run of the benchmark. It is too small to prove the targets, and catches a gross fault."""

from monitor.simulate.truth import TrueWear
from tests.benchmarks.lives import Forecast, Life, run_sites, score


def test_simulated_lives_are_forecast_and_warned():
    lives, unfinished = run_sites([("vl10", 2, 1)], seed=1)
    result = score(lives)
    assert (result.lives, unfinished) == (4, 0)
    assert result.forecasts > 20
    assert result.inside >= 0.75 and result.early <= 0.2 and result.width <= 6
    assert result.warned >= 0.75


def test_a_warning_counts_only_if_it_is_still_open_at_the_limit():
    def lead_hours(*warnings):
        forecasts = [Forecast(100 * at, 1, 2, 3, open_, True) for at, open_ in enumerate(warnings)]
        return Life("vl10", False, TrueWear(), 450, forecasts).lead_hours()

    assert lead_hours(True, False, True, True) == 250
    assert lead_hours(True, True, True, False) is None
