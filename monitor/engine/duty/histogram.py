"""An hour's running, pressed into a few cells of torque and speed that belong to no design."""

import numpy as np

from models.arrays import Floats
from monitor.store.duty import Histogram

MOST_CELLS = 80
# Bins to the typical torque, and to the top speed. The finest pair that fits is taken.
_GRIDS = ((24, 64), (10, 40), (6, 24), (4, 16), (3, 12), (3, 8), (2, 4), (1, 2), (0, 0))
_GOLDEN_RATIO = 0.6180339887
# Wear on a film grows e times in about this many kelvin, so a cell's hot minutes must weigh more.
_OIL_SCALE_K = 17.0


def to_histogram(
    torque_nm: Floats, speed_rpm: Floats, seconds: Floats, oil_c: Floats, hour_number: int
) -> Histogram:
    """Takes running intervals only."""
    if not len(seconds):
        return Histogram()
    speed_rpm = np.abs(speed_rpm)
    if len(seconds) > 8:
        cells, oil_c = _gather(torque_nm, speed_rpm, seconds, oil_c, hour_number * _GOLDEN_RATIO % 1)
    else:
        cells = np.array([torque_nm, np.zeros(len(seconds)), speed_rpm, seconds])
    scales = np.maximum(np.abs(cells).max(axis=1), 1e-30)
    oil = b"" if np.isnan(oil_c).all() else oil_c.astype("<f2").tobytes()
    return Histogram(tuple(scales.tolist()), (cells / scales[:, None]).astype("<f2").tobytes(), oil)


def _gather(
    torque_nm: Floats, speed_rpm: Floats, seconds: Floats, oil_c: Floats, shift: float
) -> tuple[Floats, Floats]:
    """The speed bins shift from hour to hour, so that a narrow resonance is not always between two."""
    turns, size = speed_rpm * seconds, np.abs(torque_nm)
    typical_nm = max(np.sqrt((turns * size**2).sum() / turns.sum()), 1e-30)
    # Even steps at light load, and even ratios above it, so that one peak does not coarsen the rest.
    torque_level, speed_level = np.log1p(size / typical_nm), speed_rpm / speed_rpm.max()
    has_oil = ~np.isnan(oil_c)
    # Flanks never share a cell, nor do known and unknown temperatures.
    kind = 2 * has_oil + (torque_nm < 0)
    for torque_bins, speed_bins in _GRIDS:
        row = (torque_level * torque_bins).astype(np.int64)
        cell = 4 * (row * (speed_bins + 1) + (speed_level * speed_bins + shift).astype(np.int64)) + kind
        used = np.flatnonzero(np.bincount(cell))
        if len(used) <= MOST_CELLS:
            break
    cell_s, cell_turns, first, second = (
        np.bincount(cell, weights)[used] for weights in (seconds, turns, turns * torque_nm, turns * size**2)
    )
    mean_nm = first / cell_turns
    spread_nm = np.sqrt(np.maximum(second / cell_turns - mean_nm**2, 0))
    cell_c = np.full(len(used), np.nan)
    if has_oil.any():
        work = turns * (size + 1e-6 * typical_nm)
        heat = np.bincount(cell, work * np.exp(oil_c / _OIL_SCALE_K))[used] / np.bincount(cell, work)[used]
        cell_c = _OIL_SCALE_K * np.log(heat)
    return np.array([mean_nm, spread_nm, cell_turns / cell_s, cell_s]), cell_c
