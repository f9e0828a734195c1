"""The configured turn from the IMU's own axes to the vehicle's, for checks that run without the filter."""

import numpy as np

from _navd_kernels.tables import Floats, Triple
from navd._frames.axes import body_from_sensor


def vehicle_from_sensor(axes: str, mounting_deg: Triple) -> Floats:
    (sr, sp, sy), (cr, cp, cy) = np.sin(np.radians(mounting_deg)), np.cos(np.radians(mounting_deg))
    roll = np.array([[1, 0, 0], [0, cr, -sr], [0, sr, cr]])
    pitch = np.array([[cp, 0, sp], [0, 1, 0], [-sp, 0, cp]])
    yaw = np.array([[cy, -sy, 0], [sy, cy, 0], [0, 0, 1]])
    return np.asarray(yaw @ pitch @ roll @ body_from_sensor(axes))
