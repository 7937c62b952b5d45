"""A robust Bayesian regression of the log usage that sisters went on to need on their pace so far."""

from typing import NamedTuple

import numpy as np

from models.forecast.passage import LIMIT_AT
from models.forecast.readings import Floats

# The paces are the one over the whole life, then those over the two recent windows.
SLOPE_MEAN = np.array([0.7, 0.2, 0.1])
SLOPE_SD = np.array([0.4, 0.35, 0.25])
FULL_SLOPE = np.array([1.0, 0.6, 0.4])  # when a pace persists entirely
PRIOR_VARIETY = np.array([0.3, 0.2, 0.3])  # sd of each pace among sisters, until they show it
PRIOR_SISTERS = 2.0  # the weight of the prior on how much parts differ otherwise
MOST_PRIOR_SD = 0.21
TAIL = 4.0  # degrees of freedom of the residuals
PRIOR_EARLY_SHARE, PRIOR_EARLY_WEIGHT = 0.6, 3.0  # surprises tend to shorten life
MOST_SHORTFALL = 1.0  # in log usage, so that one faulty record cannot open the interval at will
ROUNDS = 6


class Sample(NamedTuple):
    """A row for each sister. Paces are relative to the part's own; the others have a column for each gap."""

    log_usage: Floats
    paces: Floats
    weight: Floats


class Opinion(NamedTuple):
    """The log usage to each gap."""

    mean: Floats
    variance: Floats
    early_share: Floats  # of that variance
    shortfall: Floats  # mean square by which sisters fell short of the fit, outliers included
    sisters: Floats  # their effective number


def regress(sample: Sample, own_mean: Floats, own_var: Floats, pace_var: float, rescaled: bool) -> Opinion:
    """Predict for the part, with its own forecast as the prior.

    Sisters `rescaled` in wear to the part's level have already been given its lifetime pace.
    """
    log_usage, paces, weight = sample
    given = np.array([float(rescaled), 0.0, 0.0])
    share = weight[:, LIMIT_AT // 2] / weight[:, LIMIT_AT // 2].sum()
    centre = share @ paces
    variety = share @ (paces - centre) ** 2 + PRIOR_VARIETY**2 / (1 + weight[:, 0].sum())
    # A pace that is mostly gauge noise gives way to the sisters' own.
    doubt = pace_var / (pace_var + variety[0])
    pace = doubt * centre
    # Beyond the range of the sisters' paces, the part's is taken at face value.
    inside = np.clip(pace, centre - 2.5 * np.sqrt(variety), centre + 2.5 * np.sqrt(variety))
    beyond = (pace - inside) @ (FULL_SLOPE - given)

    design = np.column_stack([np.ones(len(paces)), paces - inside])
    size = design.shape[1]
    squares = (design[:, :, None] * design[:, None]).reshape(len(design), -1)
    # The doubt in the part's own forecast is split into what sets it apart and what its whole kind shares.
    prior_spread = np.minimum(0.4 * own_var, MOST_PRIOR_SD**2)
    shared_var = own_var - prior_spread
    prior_mean = np.column_stack(np.broadcast_arrays(own_mean - beyond, *(SLOPE_MEAN - given)))
    prior_var = np.column_stack(np.broadcast_arrays(shared_var, *SLOPE_SD**2))
    departure = log_usage - design @ prior_mean.T

    spread, robust, sisters = prior_spread, weight, weight.sum(0)
    for _ in range(ROUNDS):
        moments = (robust.T @ squares).reshape(-1, size, size)
        covariance = np.linalg.inv(moments / spread[:, None, None] + np.eye(size) / prior_var[:, None])
        shift = np.einsum("jab,jb->ja", covariance, (robust * departure).T @ design) / spread[:, None]
        residual = departure - design @ shift.T
        misfit = residual**2 + squares @ covariance.reshape(len(spread), -1).T
        # The prior on the spread is heavy-tailed too, so sisters that are much alike can show it.
        usual = 2 / (1 / prior_spread + 1 / spread)
        spread = (PRIOR_SISTERS * usual + (robust * misfit).sum(0)) / (PRIOR_SISTERS + sisters)
        robust = weight * (TAIL + 1) / (TAIL + misfit / spread)
        # The part's own forecast is a heavy-tailed prior: sisters that agree can overrule it.
        prior_var[:, 0] = (3 * shared_var + shift[:, 0] ** 2 + covariance[:, 0, 0]) / 4

    fit = prior_mean + shift
    pace_error = (fit[:, 1] + given[0]) ** 2 * doubt * variety[0] + (
        SLOPE_SD[0] ** 2 * (pace - inside) ** 2
    ).sum()
    tails = weight * np.minimum(residual**2 / spread, 9.0)
    early = (tails * (residual < 0)).sum(0) + PRIOR_EARLY_SHARE * PRIOR_EARLY_WEIGHT
    variance = spread + covariance[:, 0, 0] + pace_error
    early /= tails.sum(0) + PRIOR_EARLY_WEIGHT
    shortfall = (weight * np.clip(residual, -MOST_SHORTFALL, 0) ** 2).sum(0) / (sisters + 1)
    return Opinion(fit[:, 0] + beyond, variance, early, shortfall, sisters)
