"""The shapes that a wear curve may have had so far, and how likely each is beforehand."""

from typing import NamedTuple

import numpy as np

from models.forecast.readings import Floats

POWERS = np.array([0.15, 0.25, 0.35, 0.5, 0.65, 0.8, 1.0, 1.25, 1.6, 2.2])
POWER_ODDS = np.array([0.015, 0.02, 0.025, 0.035, 0.04, 0.05, 1.0, 0.025, 0.02, 0.012])
# Exponential growth: the rate has risen by e to this power since usage 0.
GROWTHS = np.array([0.3, 0.6, 1.0, 1.6, 2.5, 4.0])
GROWTH_ODDS = np.array([0.025, 0.025, 0.025, 0.02, 0.015, 0.008])
STEPS = np.array([0.25, 0.5, 1.8, 2.7, 4.0, 6.5, 12.0])
STEP_ODDS = np.array([0.015, 0.03, 0.025, 0.025, 0.025, 0.015, 0.006])


class Shapes(NamedTuple):
    """Candidate curves against x, the usage as a share of the latest, one column or entry each."""

    curve: Floats  # at each reading
    total: Floats  # at x = 1
    slope: Floats  # at x = 1
    rise: Floats  # that slope over the slope a few readings ago
    age: Floats  # ahead, the slope goes as (1 + dx / age) ** (power - 1)
    power: Floats
    odds: Floats


def candidate_shapes(x: Floats, earlier: float, maturity: float) -> Shapes:
    """`earlier` is the x that `rise` looks back to. A `maturity` near 0 leaves only the straight line."""
    column = x[:, None]
    knots = np.unique(np.concatenate([[0.0, 1.0], x]))
    recent = knots[-4:]
    older = knots[1:-4]
    older = older[:: -(-len(older) // 4) or 1]
    times = np.unique(np.concatenate([older, recent[:-1], (recent[:-1] + recent[1:]) / 2]))
    times = times[times > 0]
    edges = np.concatenate([[0.0], (times[:-1] + times[1:]) / 2, [1.0]])
    when, step = np.repeat(times, len(STEPS)), np.tile(STEPS, len(times))
    step_odds = np.outer(np.diff(edges), STEP_ODDS).ravel()

    odds = np.concatenate([POWER_ODDS, GROWTH_ODDS, step_odds]) * maturity
    odds[np.flatnonzero(POWERS == 1)] = 1.0
    flat = np.ones(len(step))
    return Shapes(
        curve=np.hstack(
            [
                column**POWERS,
                np.expm1(column * GROWTHS) / np.expm1(GROWTHS),
                column + (step - 1) * np.maximum(column - when, 0),
            ]
        ),
        total=np.concatenate([np.ones(len(POWERS) + len(GROWTHS)), 1 + (step - 1) * (1 - when)]),
        slope=np.concatenate([POWERS, -GROWTHS / np.expm1(-GROWTHS), step]),
        rise=np.concatenate(
            [earlier ** (1 - POWERS), np.exp(GROWTHS * (1 - earlier)), np.where(when >= earlier, step, 1.0)]
        ),
        age=np.concatenate([np.ones(len(POWERS)), np.full(len(GROWTHS), 10.0), flat]),
        power=np.concatenate([POWERS + 0.15 * (1 - POWERS), 1 + 10 * GROWTHS, flat]),
        odds=odds,
    )
