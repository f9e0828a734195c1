"""Telling a person when epochs keep coming at times that cannot be used."""

import math

from navd._engine.timeline import LATEST_S
from navd._model.warnings import Warnings
from navd._timing.offsets import describe_time_error

_PATTERN = 3  # epochs in a row; fewer may be a glitch
_SLOWEST_LINE_S = 10.0


class TimeChecks:
    def __init__(self, warnings: Warnings, imu_time_offset_s: float) -> None:
        self._warnings, self._imu_time_offset_s = warnings, imu_time_offset_s
        self._code, self._repeats = "", 0

    def check(self, gps_s: float, used_gps_s: float, lag_s: float, is_own_fix: bool = False) -> None:
        """An epoch against the last one used, and by how long it trails the IMU's newest sample."""
        code = message = ""
        if used_gps_s - gps_s > LATEST_S:
            code = "time_reversed"
            message = (
                f"The receiver's time has gone back {used_gps_s - gps_s:.0f} s, and the times of fixes "
                "cannot. If a recording was started again, restart navd too."
            )
        elif LATEST_S < lag_s < _SLOWEST_LINE_S:
            code = "time_skew"
            message = f"Epochs arrive {lag_s:.1f} s late, too late to use. Raise the receiver's baud rate."
        elif abs(lag_s) > LATEST_S:
            code = "time_skew"
            message = describe_time_error(math.floor(lag_s + 0.1), gps_s, self._imu_time_offset_s, is_own_fix)
        if code != self._code:
            self._warnings.condition(self._code, None)
            self._code, self._repeats = code, 0
        self._repeats += 1
        if code and self._repeats >= _PATTERN:
            self._warnings.condition(code, message)
