"""What the base station has done for the position. Only the modules of this folder write it."""

import numpy as np

from navd._fusion.kalman.health import HEALTH

RUNG = np.dtype(
    [
        ("solution", "i8"),  # what the latest epoch used: an index into SOLUTIONS
        ("base_gps_s", "f8"),  # the newest base epoch used, or 0
        ("health", HEALTH),  # of the base's stated position
    ],
    align=True,
)
