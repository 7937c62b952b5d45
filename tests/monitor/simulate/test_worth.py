import numpy as np
from pytest import approx

from tests.benchmarks import visits, worth
from tests.benchmarks.worth_rivals import Life, best_margin, fixed_interval, outcome, rulers


def straight_life(end_hours):
    """With a shop date every 100 hours from its 100th."""
    hours = 100.0 * np.arange(1, 13)
    return Life(end_hours, 750, hours, hours[:-1], hours[1:], hours[:-1] / end_hours)


def test_on_straight_lives_the_ruler_wastes_only_the_last_interval():
    lives = [straight_life(450), straight_life(1050)]
    assert outcome(lives, [4, 7]) == approx((0.5, 250 / 1500))
    assert best_margin(lives, fixed_interval(lives), 0)[:2] == approx((700 / 1500, 0))
    for ruler in (*rulers(lives), *rulers(lives, every=3)):
        assert best_margin(lives, ruler, 0)[:2] == approx((100 / 1500, 0))


def test_a_gear_that_would_outlive_the_years_costs_only_if_it_is_changed():
    lives = [straight_life(450), straight_life(2000)]
    assert outcome(lives, [3, -1]) == approx((0, 50 / 450))
    assert outcome(lives, [-1, 9]) == approx((1, 1000 / 2450))


def test_between_its_visits_the_ruler_goes_by_its_last_reading():
    life = straight_life(1000)
    life.worn[1] = 0.4
    assert rulers([life])[0][0, :3] == approx([0.2, 0.6, 0.4])
    assert rulers([life], every=3)[0][0, :3] == approx([0.2, 0.3, 0.4])


def test_a_small_depot_can_be_run_on():
    *_, risks, orders, _ = worth.run_depot(0, 2, 1, 1, False)
    assert len(risks) == 12 and all(0 <= risk <= 1 for risk, _ in risks)
    assert [len(look) for look in orders] == [4]


def test_a_drill_that_is_measured_when_the_plan_says_has_its_gears_changed_in_time():
    lives, changed, count = visits.run_depot(4, 41, 1, 2)
    overrun, wasted = outcome(list(lives.values()), [changed.get((0.05, key), -1) for key in lives])
    assert count and overrun == 0 and wasted < 0.25
