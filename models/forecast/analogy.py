"""Correct a part's own forecast by what its sisters did next.

Each sister is matched to the part twice: where it had the same wear, and where it had the same usage. A
Bayesian regression then relates the usage it went on to need to its pace so far and its recent pace, with
the part's own forecast as the prior. The match that predicts the sisters better counts for more.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import softmax, stdtrit

from models.forecast.passage import Z95
from models.forecast.readings import Floats, Series
from models.forecast.sisters import Curve
from models.forecast.trend import Trend

SLOPE_SD = np.array([0.35, 0.4])  # of the prior on the two paces' effects
RECENT_SLOPE = 0.5
PRIOR_SISTERS = 2.0  # the weight of the prior on how much parts differ
MOST_PRIOR_SPREAD = 0.3
UNSEEN_LOG_SD = 0.45  # of the usage over wear that no sister has reached
LEAST_LOG_SD = 0.04
RECENT_SHARE = 0.35


class Present(NamedTuple):
    """Where the part stands, in the terms in which its sisters are compared."""

    age: float  # usage since new
    level: float
    pace_var: float  # error variance of the log of its mean rate
    window: float  # the recent share of its age; 0 if it has no recent history
    recent_growth: float
    recent_noise: float


class Opinion(NamedTuple):
    """Log usage to each gap."""

    mean: Floats
    variance: Floats
    sisters: Floats  # their effective number


def sister_passage(
    curves: list[Curve], series: Series, trend: Trend, gaps: Floats, own: Floats, limit_at: int
) -> Floats:
    """The part's `own` quantiles of log usage to each gap, corrected. Gap `limit_at` ends at the limit."""
    present = _present(series, trend)
    matches = (False, True) if present.pace_var < 0.25 else (False,)
    opinions = [_opinion(curves, present, gaps, own, same_usage) for same_usage in matches]
    mean, variance, sisters = (np.array(column) for column in zip(*opinions, strict=True))
    count = sisters[:, limit_at]
    sharpness = min(1 + count.max() / 3, 3.0)
    weight = softmax(np.log(count / (1 + count) + 1e-12) - sharpness * np.log(variance[:, limit_at]))
    centre, count = weight @ mean, weight @ sisters
    spread = np.sqrt(weight @ (variance + 0.5 * (mean - centre) ** 2) + LEAST_LOG_SD**2)

    # Sisters cannot know of a rise in rate that only this part has had.
    near = limit_at // 3
    surprise = trend.rise_odds * min(own[1, near] - centre[near], 0.0)
    centre, spread = centre + surprise, np.hypot(spread, 0.4 * surprise)
    reach = stdtrit(PRIOR_SISTERS + 3 + count, 0.95) * spread
    trust = count / (count + 0.25)
    return np.asarray(trust * np.array([centre - reach, centre, centre + reach]) + (1 - trust) * own)


def _present(series: Series, trend: Trend) -> Present:
    level = max(trend.level, 1e-3)
    age = (
        trend.usage
        if trend.start == 0 and trend.level > 1e-3 and trend.usage > 0
        else level / trend.mean_rate
    )
    growth = min(level - trend.start, 5 * trend.mean_rate * trend.usage)
    pace_var = (trend.level_sd / max(growth, 1e-9)) ** 2 + (0.01 / max(growth, 1e-9)) ** 4
    before = np.flatnonzero((series.usage < 0.95 * trend.usage) & (trend.usage - series.usage < 0.95 * age))
    if not len(before):
        return Present(age, level, pace_var, 0.0, 0.0, 1.0)
    then = before[np.abs(series.usage[before] - (1 - RECENT_SHARE) * trend.usage).argmin()]
    recent = max(trend.fitted[-1] - trend.fitted[then], 0.0)
    return Present(
        age, level, pace_var, (trend.usage - series.usage[then]) / age, recent, trend.level_sd + 1e-4
    )


def _opinion(curves: list[Curve], present: Present, gaps: Floats, own: Floats, same_usage: bool) -> Opinion:
    steps = np.concatenate([[0.0], gaps])
    times, rows = [], []
    for usage, wear in curves:
        if same_usage:
            age, level = present.age, np.interp(present.age, usage, wear)
        else:
            age, level = np.interp(present.level, wear, usage), present.level
        scale = present.level / level
        times.append(np.interp(level + steps / scale, wear, usage))
        earlier = np.interp(age * (1 - present.window), usage, wear)
        rows.append((age, scale, level - earlier, wear[1] - level, wear[-1] - level))
    age, scale, recent, first, last = np.array(rows).T
    alive = last * scale > 0.01 * gaps[0]
    if not alive.any():
        return Opinion(own[1], ((own[2] - own[0]) / (2 * Z95)) ** 2, np.zeros(len(gaps)))
    age, scale = age[alive], scale[alive]
    recent, first, last = (column[alive] * scale for column in (recent, first, last))

    seen = np.clip((last[:, None] - steps[:-1]) / np.diff(steps), 0, 1)
    own_steps = np.diff(np.maximum.accumulate(np.exp(own[1])), prepend=0.0) + 1e-6 * math.exp(own[1, 0])
    durations = _complete(
        np.diff(np.array(times)[alive]), seen, own_steps, age * 0.3 * min(1, 0.3 / present.level)
    )
    log_usage = np.log(np.cumsum(durations, axis=1))

    # A sister counts as far as it saw the gap, and hardly at all before its first reading.
    covered = np.minimum(last[:, None], gaps)
    weight = covered / np.minimum(gaps, last.max()) * np.clip(1 - first[:, None] / covered, 0.2, 1)
    weight *= min(1.0, last.max() / gaps[3])

    noise = present.recent_noise
    paces = np.column_stack(
        [np.log(age / present.age / scale), np.log((present.recent_growth + noise) / (recent + noise))]
    )
    if not present.window:
        paces[:, 1] = 0
    mean, variance = _regress(log_usage, paces, weight, present, own, same_usage)
    witnesses = seen.sum(0)
    unseen = np.cumsum(durations.mean(0) / (1 + witnesses) ** 2) / np.cumsum(durations.mean(0))
    return Opinion(mean, variance + UNSEEN_LOG_SD**2 * unseen**2, weight.sum(0))


def _complete(durations: Floats, seen: Floats, own_steps: Floats, history: Floats) -> Floats:
    """Carry each sister past its last reading at its own pace, along the shape of those that went on."""
    total = history.copy()
    typical = math.exp(np.log(history).mean())
    ratio = typical / own_steps[0] * (durations[:, 0] / history).sum() / seen[:, 0].sum()
    for step, own_step in enumerate(own_steps):
        pace = total / typical
        usual = ((durations[:, step] / pace).sum() + 0.3 * ratio * own_step) / (seen[:, step].sum() + 0.3)
        durations[:, step] += (1 - seen[:, step] + 1e-9) * pace * usual
        total += durations[:, step]
        typical += usual
        ratio = usual / own_step if step == 0 else math.sqrt(ratio * usual / own_step)
    return durations


def _regress(
    log_usage: Floats, paces: Floats, weight: Floats, present: Present, own: Floats, same_usage: bool
) -> tuple[Floats, Floats]:
    """The predictive mean and variance at each gap. `paces` are relative to the part's own."""
    share = weight[:, len(own[1]) // 2] / weight[:, len(own[1]) // 2].sum()
    centre = share @ paces
    variety = share @ (paces - centre) ** 2 + np.array([0.3, 0.2]) ** 2 / (1 + weight[:, 0].sum())
    # A pace that is mostly gauge noise gives way to the sisters' own.
    doubt = present.pace_var / (present.pace_var + variety[0])
    pace = np.array([doubt * centre[0], doubt * centre[1]])
    # Beyond the range of the sisters' paces the part's own is taken at face value.
    inside = np.clip(pace, centre - 2.5 * np.sqrt(variety), centre + 2.5 * np.sqrt(variety))
    beyond = (pace - inside) * [not same_usage, 1.0]

    design = np.column_stack([np.ones(len(paces)), paces - inside])
    own_var = ((own[2] - own[0]) / (2 * Z95)) ** 2
    prior_spread = np.minimum(0.4 * own_var, MOST_PRIOR_SPREAD**2)
    prior_mean = np.column_stack(np.broadcast_arrays(own[1] - beyond.sum(), not same_usage, RECENT_SLOPE))
    prior_var = np.column_stack(np.broadcast_arrays(own_var - prior_spread, *SLOPE_SD**2))
    moments = np.einsum("ij,ia,ib->jab", weight, design, design)
    pull = (weight * (log_usage - design @ prior_mean.T)).T @ design
    spread, level_var = prior_spread, prior_var[:, 0].copy()
    for _ in range(4):
        covariance = np.linalg.inv(moments / spread[:, None, None] + np.eye(3) / prior_var[:, None])
        shift = np.einsum("jab,jb->ja", covariance, pull) / spread[:, None]
        misfit = (weight * (log_usage - design @ (prior_mean + shift).T) ** 2).sum(0)
        misfit += (covariance * moments).sum((1, 2))
        spread = (PRIOR_SISTERS * prior_spread + misfit) / (PRIOR_SISTERS + weight.sum(0))
        # The part's own forecast is a heavy-tailed prior: sisters that agree can overrule it.
        prior_var[:, 0] = (3 * level_var + shift[:, 0] ** 2 + covariance[:, 0, 0]) / 4
    fit = prior_mean + shift
    pace_slope = fit[:, 1] + same_usage
    variance = spread + covariance[:, 0, 0] + pace_slope**2 * doubt * variety[0]
    return fit[:, 0] + beyond.sum(), variance + (0.4**2 * (pace - inside) ** 2).sum()
