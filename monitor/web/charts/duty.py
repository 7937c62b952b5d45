"""Recent duty by torque and speed, and the share of each gear's wear that each part of it causes."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from models.arrays import WEAR, Floats
from models.train.gearbox import build_model
from monitor.engine.wear.assessment import Assessment
from monitor.store import Connection, duty
from monitor.times import DAY_US, HOUR_US
from monitor.web.charts.axes import figure, round_step

_DAYS = 14
_MOST_HOURS = 500
_CELLS_AT_ONCE = 1000
_TORQUE_BINS, _SPEED_BINS = 8, 6
# A rare peak joins the outermost bin, and does not stretch the grid.
_TAIL = 0.005
# Cells are stored as half floats, which can put a round value just under its edge.
_EDGE_SLACK = 0.005


@dataclass(frozen=True)
class DutyMap:
    """Shares are in percent, in rows from the highest torque down."""

    hours: float
    torques: list[str]
    speeds: list[str]
    time_pct: list[list[float]]
    wear_pct: list[list[float]]
    # The hardest running that causes half the wear or more: its least torque, and its shares.
    hard_nm: str
    hard_time_pct: float
    hard_wear_pct: float


def recent_cells(connection: Connection, assessment: Assessment) -> Floats:
    """Rows of torque, speed, seconds and oil temperature, over the days before it last ran."""
    end_us = (assessment.wear_state.last_running_us or 0) + HOUR_US
    hours = duty.load(connection, assessment.gearbox.id, end_us - _DAYS * DAY_US, end_us, _MOST_HOURS)
    return np.concatenate([np.empty((4, 0)), *(hour.detail.histogram.unpack() for hour in hours)], axis=1)


def duty_maps(cells: Floats, assessment: Assessment) -> list[DutyMap]:
    """One for each gear; or none if it has not run under load."""
    torque_nm, speed_rpm, seconds, _ = cells
    if not (np.abs(torque_nm) * seconds).any():
        return []
    model = build_model(assessment.gearbox.design)
    pieces = np.array_split(cells, math.ceil(len(seconds) / _CELLS_AT_ONCE), axis=1)
    doses = np.concatenate([model.exposure(*piece)[..., WEAR].sum(axis=2) for piece in pieces]).T
    time_pct, wear_pcts = 100 * seconds / seconds.sum(), 100 * doses / doses.sum(axis=1, keepdims=True)

    weight = time_pct + wear_pcts.mean(axis=0)
    rows, torques = _bins(torque_nm, weight, _TORQUE_BINS)
    columns, speeds = _bins(speed_rpm, weight, _SPEED_BINS)

    def grid(shares: Floats) -> list[list[float]]:
        sums = np.zeros((len(torques), len(speeds)))
        np.add.at(sums, (rows, columns), shares)
        found: list[list[float]] = sums[::-1].tolist()
        return found

    size_nm, maps = np.abs(torque_nm), []
    for wear_pct in wear_pcts:
        hard_nm = _round_down(_quantile(size_nm, wear_pct, 0.5))
        hard = size_nm >= hard_nm
        shares = float(time_pct[hard].sum()), float(wear_pct[hard].sum())
        total_hours = float(seconds.sum()) / 3600
        maps.append(
            DutyMap(
                total_hours, torques[::-1], speeds, grid(time_pct), grid(wear_pct), figure(hard_nm), *shares
            )
        )
    return maps


def _quantile(values: Floats, weights: Floats, share: float) -> float:
    return float(np.quantile(values, share, weights=weights, method="inverted_cdf"))


def _round_down(value: float) -> float:
    """To two digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.floor(value / unit) * unit


def _bins(values: Floats, weights: Floats, most: int) -> tuple[NDArray[np.intp], list[str]]:
    """Each value's bin, and the bins' labels in rising order. Zero is always an edge."""
    low, high = min(0.0, _quantile(values, weights, _TAIL)), max(0.0, _quantile(values, weights, 1 - _TAIL))
    step = round_step(1.001 * (high - low), most)
    first, last = math.floor(low / step + _EDGE_SLACK), math.floor(high / step + _EDGE_SLACK)
    labels = [f"{figure(at * step)} to {figure((at + 1) * step)}" for at in range(first, last + 1)]
    bins = np.floor(values / step + _EDGE_SLACK).astype(np.intp)
    if bins.min() < first:
        labels[0] = f"under {figure((first + 1) * step)}"
    if bins.max() > last:
        labels[-1] = f"{figure(last * step)} and up"
    return np.clip(bins, first, last) - first, labels
