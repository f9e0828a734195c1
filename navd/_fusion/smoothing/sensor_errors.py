"""What is known of the IMU's errors at one time, as a row for users."""

import math
from collections.abc import Callable

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Table
from navd._fusion.kalman.covariance import variance
from navd._fusion.kalman.states import (
    ACCEL_BIAS,
    ACCEL_SCALE,
    GYRO_BIAS,
    GYRO_SCALE,
    MOUNTING_PITCH,
    TIME_OFFSET,
)
from navd._fusion.navigator.navigator import Navigator
from navd._fusion.navigator.observer import Observer
from navd._fusion.settings import DEG_HR_RADPS, MG_MPS2
from navd_drivers._records.gpstime import WEEK_S

# The first state of each group, its columns, and the size of their unit. Axes are forward, right and down.
_GROUPS = (
    (GYRO_BIAS, ("gyro_bias_f_deg_hr", "gyro_bias_r_deg_hr", "gyro_bias_d_deg_hr"), DEG_HR_RADPS),
    (ACCEL_BIAS, ("accel_bias_f_mg", "accel_bias_r_mg", "accel_bias_d_mg"), MG_MPS2),
    (GYRO_SCALE, ("gyro_scale_f_ppm", "gyro_scale_r_ppm", "gyro_scale_d_ppm"), 1e-6),
    (ACCEL_SCALE, ("accel_scale_f_ppm", "accel_scale_r_ppm", "accel_scale_d_ppm"), 1e-6),
    (MOUNTING_PITCH, ("mounting_pitch_deg", "mounting_yaw_deg"), math.radians(1.0)),
    (TIME_OFFSET, ("time_offset_s",), 1.0),
)
_NAMES = [name for _, names, _ in _GROUPS for name in names]
_STATES = np.array([first + index for first, names, _ in _GROUPS for index in range(len(names))])
_UNITS = np.array([unit for _, names, unit in _GROUPS for _ in names])

SENSOR_WORDS = 1 + 2 * len(_NAMES)
SENSOR_ERRORS = np.dtype(
    [
        ("gps_week", "i8"),
        ("gps_tow_s", "f8"),
        *((name, "f8") for name in _NAMES),
        *((f"sigma_{name}", "f8") for name in _NAMES),
    ]
)


@kernel
def write_sensor_errors(f: Row, words: Floats) -> None:
    words[0] = f.pose.time_s + f.kalman.value[TIME_OFFSET]
    for index in range(len(_STATES)):
        words[1 + index] = f.kalman.value[_STATES[index]] / _UNITS[index]
        words[1 + len(_STATES) + index] = math.sqrt(variance(f.kalman, _STATES[index])) / _UNITS[index]


def to_sensor_errors(words: Floats, moved_s: float = 0.0) -> Table:
    """From rows that `write_sensor_errors` filled. `moved_s` was added to the configured time offset."""
    table = np.empty(len(words), SENSOR_ERRORS)
    table["gps_week"], tow_s = np.divmod(words[:, 0], WEEK_S)
    table["gps_tow_s"] = tow_s.round(6)
    for name, column in zip(SENSOR_ERRORS.names[2:], words[:, 1:].T, strict=True):  # type: ignore[index]
        table[name] = column
    table["time_offset_s"] += moved_s
    return table


class SensorWatch(Observer):
    """The forward filter's, about once a second."""

    def __init__(self, navigator: Navigator, deliver: Callable[[Table], object]) -> None:
        self._f, self._deliver, self._due_s = navigator.memory.main, deliver, 0.0

    def pause(self) -> None:
        if self._f.pose.aligned and self._f.pose.time_s >= self._due_s:
            self._due_s, words = self._f.pose.time_s // 1.0 + 1.0, np.empty((1, SENSOR_WORDS))
            write_sensor_errors(self._f, words[0])
            self._deliver(to_sensor_errors(words))
