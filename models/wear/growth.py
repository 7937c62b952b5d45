"""Advancing wear profiles by a dose. Mating flanks are solved together, as each flattens the contact.

Wear slows as the radii of curvature grow, first quickly and then ever more gently. So steps are equal in
log(1 + pace · dose), where pace is the first relative growth of a radius, and any dose takes few of them.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from models.arrays import Floats
from models.train.contact import reduced_radius
from models.wear.laws import FlankWear

LOG_STEP = 0.7
MAX_STEPS = 64
# Up to this relative growth of a radius, two terms of the series are within 0.05 %.
SMALL_GROWTH = 0.04
SLOWEST_PACE_PER_HOUR = 1e-15


def _hermite_weights(share: Floats) -> Floats:
    """Weights of (start, its slope, end, its slope) in the cubic through a step."""
    rest = 1 - share
    return np.stack(
        [(1 + 2 * share) * rest**2, share * rest**2, (1 + 2 * rest) * share**2, -rest * share**2], 1
    )


# Points crowd at the start, so that a short remaining life is as accurate as a long one.
_FIRST_SHARES = (np.arange(1, 17) / 16) ** 2
_LATER_SHARES = np.arange(1, 7) / 6
_FIRST_WEIGHTS, _LATER_WEIGHTS = _hermite_weights(_FIRST_SHARES), _hermite_weights(_LATER_SHARES)


class WearGrowth:
    """The laws of all gears of a gearbox, held as arrays of shape (stage, gear, flank, point)."""

    def __init__(self, laws: Sequence[FlankWear]) -> None:
        def by_stage(rows: Sequence[Floats]) -> Floats:
            return np.repeat(np.array(rows).reshape(len(laws) // 2, 2, 1, -1), 2, axis=2)

        self._radius = by_stage([law.radius_mm for law in laws])
        self._flattening = by_stage([law.flattening for law in laws])
        self._power = by_stage([np.full_like(law.radius_mm, (1 - law.exponent) / 2) for law in laws])
        new_contact = reduced_radius(self._radius[:, :1], self._radius[:, 1:])
        self._coefficient = by_stage([law.per_pass_mm for law in laws]) / new_contact**self._power
        self._sensitivity = max(1.0, float(-self._power.min()))

    def advance(self, depth: Floats, dose: Floats) -> Floats:
        """Profiles (G, 2, P) after each dose (..., G, 2), all from the same `depth`."""
        start = depth.reshape(self._radius.shape)
        doses = dose.reshape(*dose.shape[:-2], *start.shape[:-1], 1)
        radius = self._radius + self._flattening * start
        first_guess = doses * self._per_dose(start)
        growth = first_guess * (self._flattening / radius)
        pace = float(growth.max(initial=0)) * self._sensitivity
        if pace <= SMALL_GROWTH:
            growth *= reduced_radius(radius[:, :1], radius[:, 1:]) / radius
            contact_growth = growth[..., :1, :, :] + growth[..., 1:, :, :]
            worn = start + first_guess * (1 + contact_growth * (self._power / 2))
        else:
            span = math.log1p(pace)
            count = min(MAX_STEPS, math.ceil(span / LOG_STEP))
            worn, _ = next(islice(self._steps(start, doses / pace, span / count), count, None))
        return worn.reshape(*dose.shape, depth.shape[-1])

    def project(self, depth: Floats, dose_per_hour: Floats, reach_mm: Floats) -> tuple[Floats, Floats]:
        """Hours (N,) and deepest wear (N, G, 2), until each wearing gear has gone `reach_mm` (G,) deeper."""
        start = depth.reshape(self._radius.shape)
        doses = dose_per_hour.reshape(*start.shape[:-1], 1)
        rate = doses * self._per_dose(start)
        gear_rate = rate.reshape(len(depth), -1).max(axis=1)
        growth = rate * self._flattening / (self._radius + self._flattening * start)
        pace = max(growth.max() * self._sensitivity, (gear_rate / reach_mm).max(), SLOWEST_PACE_PER_HOUR)
        goal = np.where(gear_rate > 0, depth.max(axis=(1, 2)) + reach_mm, 0)

        nodes: list[Floats] = []
        for worn, slope in islice(self._steps(start, doses / pace, LOG_STEP), MAX_STEPS):
            nodes += [worn, slope]
            if len(nodes) > 2 and (worn.reshape(len(depth), -1).max(axis=1) >= goal).all():
                break
        table = np.array(nodes).reshape(len(nodes), -1)
        later = range(1, len(nodes) // 2 - 1)
        steps = np.concatenate([[0], _FIRST_SHARES, *(step + _LATER_SHARES for step in later)])
        profiles = np.concatenate(
            [
                table[:1],
                _FIRST_WEIGHTS @ table[:4],
                *(_LATER_WEIGHTS @ table[2 * n : 2 * n + 4] for n in later),
            ]
        )
        deepest = profiles.reshape(-1, *depth.shape).max(axis=-1)
        return np.expm1(steps * LOG_STEP) / pace, np.maximum.accumulate(deepest)

    def _per_dose(self, depth: Floats) -> Floats:
        radius = self._radius + self._flattening * depth
        return self._coefficient * reduced_radius(radius[..., :1, :, :], radius[..., 1:, :, :]) ** self._power

    def _steps(self, depth: Floats, unit_dose: Floats, step: float) -> Iterator[tuple[Floats, Floats]]:
        """Depth and its slope per step, from the start on: Runge-Kutta in log(1 + dose / unit_dose)."""
        weight = unit_dose * step
        stretch = math.exp(step / 2)
        while True:
            first = weight * self._per_dose(depth)
            yield depth, first
            weight = weight * stretch
            second = weight * self._per_dose(depth + first / 2)
            third = weight * self._per_dose(depth + second / 2)
            weight = weight * stretch
            depth = depth + (first + 2 * (second + third) + weight * self._per_dose(depth + third)) / 6
