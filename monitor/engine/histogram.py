"""An hour's running, pressed into a few cells of torque and speed that belong to no design."""

import numpy as np

from models.arrays import Floats
from monitor.store.duty import Histogram

MOST_CELLS = 96
# Wear goes as torque to about this power, so a cell's mean of this order keeps its dose.
_MEAN_ORDER = 1.5
# Bins to the typical torque, and to the top speed. The finest pair that fits is taken.
_GRIDS = ((48, 64), (20, 32), (10, 20), (7, 12), (5, 8), (3, 5), (1, 2), (0, 0))


def to_histogram(torque_nm: Floats, speed_rpm: Floats, seconds: Floats) -> Histogram:
    """Takes running intervals only."""
    if not len(seconds):
        return Histogram()
    speed_rpm = np.abs(speed_rpm)
    cells = np.array([torque_nm, speed_rpm, seconds])
    if len(seconds) > 8:
        cells = _gather(torque_nm, speed_rpm, seconds)
    scales = np.maximum(np.abs(cells).max(axis=1), 1e-30)
    return Histogram(tuple(scales.tolist()), (cells / scales[:, None]).astype("<f2").tobytes())


def _gather(torque_nm: Floats, speed_rpm: Floats, seconds: Floats) -> Floats:
    turns, size = speed_rpm * seconds, np.abs(torque_nm)
    dose = turns * size**_MEAN_ORDER
    typical_nm = max((dose.sum() / turns.sum()) ** (1 / _MEAN_ORDER), 1e-30)
    # Even steps at light load, and even ratios above it, so that one peak does not coarsen the rest.
    torque_level, speed_level = np.log1p(size / typical_nm), speed_rpm / speed_rpm.max()
    for torque_bins, speed_bins in _GRIDS:
        row, column = (
            (torque_level * torque_bins).astype(np.int64),
            (speed_level * speed_bins).astype(np.int64),
        )
        cell = 2 * (row * (speed_bins + 1) + column) + (torque_nm < 0)
        used = np.flatnonzero(np.bincount(cell))
        if len(used) <= MOST_CELLS:
            break
    cell_s, cell_turns, cell_dose = (np.bincount(cell, weights)[used] for weights in (seconds, turns, dose))
    sign = 1 - 2 * (used % 2)
    return np.array([sign * (cell_dose / cell_turns) ** (1 / _MEAN_ORDER), cell_turns / cell_s, cell_s])
