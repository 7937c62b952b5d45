"""A bank of hypotheses about one part's readings, and the weight of each.

Under each, wear = start + growth * shape + a Gaussian process + gauge noise. All but the growth is
linear and Gaussian, so it is integrated exactly. The growth is found in logarithms.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.forecast.normal import log_ndtr, softmax
from models.forecast.readings import Floats

GROWTH_TAIL = 4.0  # degrees of freedom of the Student prior on the log growth
NEGLIGIBLE = 2e-4  # of the best hypothesis's weight


class Starts(NamedTuple):
    """Normal priors on the wear at usage 0. The first is exactly none."""

    mean: Floats
    variance: Floats
    odds: Floats


class Posterior(NamedTuple):
    """One entry for each hypothesis that carries weight."""

    weight: Floats
    start_index: NDArray[np.intp]
    covariance_index: NDArray[np.intp]
    shape_index: NDArray[np.intp]
    start: Floats
    growth: Floats
    log_growth_var: Floats
    # The inverse covariance, with the start's variance in it, applied to the residual and to the shape.
    residual: Floats
    curve: Floats
    start_gain: Floats
    inverse: Floats  # one for each covariance, without the start's variance

    def explain(self, link: Floats) -> tuple[Floats, Floats, Floats]:
        """Condition a Gaussian term on the readings, given its covariance `link` with them.

        Returns its mean, the variance that the readings remove, and how far it falls per log growth.
        """
        index = self.covariance_index
        white = np.einsum("cij,cj->ci", self.inverse, link)
        removed = (white * link).sum(1)[index] - self.start_gain * white.sum(1)[index] ** 2
        return (link[index] * self.residual).sum(1), removed, (link[index] * self.curve).sum(1) * self.growth


def weigh(
    wear: Floats,
    starts: Starts,
    covariances: tuple[Floats, Floats],
    shapes: tuple[Floats, Floats],
    log_growth_prior: tuple[float, float],
) -> Posterior:
    """Weigh every start with every covariance and every shape. The last two come with their odds."""
    (covariance, covariance_odds), (curve, shape_odds) = covariances, shapes
    inverse = np.asarray(np.linalg.inv(covariance), dtype=float)

    # Axes: start, covariance, shape. The start's variance enters as a rank-one update.
    ones = inverse.sum(2)
    widening = 1 + starts.variance[:, None] * ones.sum(1)
    gain = (starts.variance[:, None] / widening)[..., None]
    centred = wear - starts.mean[:, None]
    white_wear, white_curve = np.einsum("cij,aj->aci", inverse, centred), inverse @ curve
    one_wear, one_curve = white_wear.sum(2)[..., None], ones @ curve
    curve_curve = np.maximum((white_curve * curve).sum(1) - gain * one_curve**2, 1e-12)
    curve_wear = white_wear @ curve - gain * one_curve * one_wear
    wear_wear = (white_wear * centred[:, None]).sum(2)[..., None] - gain * one_wear**2

    growth, log_growth_var, evidence = _fit_growth(curve_curve, curve_wear, *log_growth_prior)
    shift = gain * (one_wear - growth * one_curve)
    start = starts.mean[:, None, None] + shift
    log_det = np.linalg.slogdet(covariance)[1] + np.log(widening)
    evidence += (np.log(np.outer(starts.odds, covariance_odds)) - 0.5 * log_det)[..., None]
    evidence += np.log(shape_odds) - 0.5 * wear_wear
    evidence[1:] += log_ndtr(start[1:] / np.sqrt(gain[1:]))  # no part starts with negative wear

    a, c, s = kept = np.nonzero(evidence > evidence.max() + np.log(NEGLIGIBLE))
    curves = white_curve[c, :, s]
    return Posterior(
        softmax(evidence[kept]),
        a,
        c,
        s,
        start[kept],
        growth[kept],
        log_growth_var[kept],
        residual=white_wear[a, c] - growth[kept][:, None] * curves - shift[kept][:, None] * ones[c],
        curve=curves - (gain[a, c, 0] * one_curve[c, s])[:, None] * ones[c],
        start_gain=gain[a, c, 0],
        inverse=inverse,
    )


def _fit_growth(
    precision: Floats, score: Floats, centre: float, log_sd: float
) -> tuple[Floats, Floats, Floats]:
    """Laplace's method for a Gaussian likelihood and a log-Student prior: mode, variance, evidence."""
    offset = _first_offset(precision, score, centre)
    for _ in range(3):
        growth = np.exp(centre + offset)
        stiffness = (GROWTH_TAIL + 1) / (GROWTH_TAIL * log_sd**2 + offset**2)
        fit = precision * growth**2
        excess = fit - score * growth
        curvature = fit + np.maximum(excess, 0) + stiffness
        offset -= np.clip((excess + stiffness * offset) / curvature, -1, 1)
    growth = np.exp(centre + offset)
    log_prior = -(GROWTH_TAIL + 1) / 2 * np.log1p(offset**2 / (GROWTH_TAIL * log_sd**2))
    return (
        growth,
        1 / curvature,
        growth * (score - 0.5 * precision * growth) + log_prior - 0.5 * np.log(curvature),
    )


def _first_offset(precision: Floats, score: Floats, centre: float) -> Floats:
    """The log of the readings' own growth over the prior's, but at most 0 where they hardly favour it."""
    best, usual = score / precision, math.exp(centre)
    guess = (best + np.sqrt(best**2 + 4 / precision)) / 2 + 1e-12
    gain = (guess - usual) * (score - 0.5 * precision * (guess + usual))
    guess[(gain < 3) & (guess > usual)] = usual
    return np.log(guess / usual)
