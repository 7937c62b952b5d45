"""The array types of the engineering, and the layout of an exposure.

An exposure is what a stretch of running did to each gear and flank, as sums that can be added:
its last axes are (flank, channel). `load` below is K_v |T| over the rated torque.
"""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

FLANKS = ("drive", "coast")
DRIVE, COAST = range(2)

WEAR = 0  # the dose: contacts · load^((1 + m) / 2), and under the film law times its `wear_share`
PITTING = 1  # Miner's damage of the worst tooth
WORK = 2  # contacts · load
BENDING = 3  # contacts · load^(1 + slope of the root's fatigue curve)
CHANNELS = 4
