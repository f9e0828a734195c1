"""At centimetres, an error in the lever arm shows in every turn. So it is learned, and reported."""

import numpy as np

from _navd_kernels.tables import Row
from navd._fusion.ins.antenna import learns_lever_arm
from navd._fusion.kalman.covariance import block, inflate_along, variance
from navd._fusion.kalman.states import LEVER_ARM, POSITION, STATE_COUNT
from navd._model.warnings import Warnings

_MEASURED_SIGMA_M, _UNMEASURED_SIGMA_M = 0.5, 1.0  # the default of zero says that nobody measured it
_NOTABLE_M, _NOTABLE_SIGMAS = 0.1, 3.0
_STATES = slice(LEVER_ARM, LEVER_ARM + 3)


def _start(f: Row) -> None:
    """The antenna stays where it was believed to be, and the IMU becomes as unsure as the arm."""
    effect = np.zeros((STATE_COUNT, 3))
    effect[_STATES] = np.eye(3)
    if f.pose.aligned:
        effect[POSITION : POSITION + 3] = -f.pose.ned_from_body
    sigma_m = _MEASURED_SIGMA_M if f.settings.lever_arm_m.any() else _UNMEASURED_SIGMA_M
    inflate_along(f.kalman, effect, sigma_m**2)


def learn_lever_arm(f: Row, warnings: Warnings) -> None:
    if not learns_lever_arm(f):
        _start(f)
    if min(variance(f.kalman, LEVER_ARM + axis) for axis in range(3)) >= _NOTABLE_M**2:
        return
    error_m, sigma_m = (
        f.pose.vehicle_from_body @ f.kalman.value[_STATES],
        np.sqrt(block(f.kalman, _STATES).diagonal()),
    )
    settled = sigma_m < _NOTABLE_M  # a level road says little of the height
    wrong = settled & (np.abs(error_m) > _NOTABLE_M + _NOTABLE_SIGMAS * sigma_m)
    if wrong.any():
        f.pose.lever_arm_refuted = True
        forward_m, right_m, down_m = f.settings.lever_arm_m + error_m * (sigma_m < 3.0 * _NOTABLE_M)
        warnings.event(
            "imu_lever_arm",
            f"RTK puts the antenna about [{forward_m:.2f}, {right_m:.2f}, {down_m:.2f}] m from "
            "the IMU. Until that is learned it costs accuracy. Measure it, and set "
            "`vehicle.antenna_lever_arm_m`.",
        )
