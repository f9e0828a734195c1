"""The time of day of the samples, from their place among the epochs.

Both are timed by the receiver's one clock, so they differ by a constant that no message states. But a message
that follows an epoch was made after it, which bounds the constant whatever the cable does to arrival times.
"""

import math

from navd_drivers._records import ImuTime

_LATENCY_S, _SIGMA_S = 0.08, 0.15  # from an epoch to its message; the filter learns the rest
_WINDOW_S, _WINDOW_EPOCHS = 2.0, 3
_STEP_S = 0.3  # a larger change means that the receiver has set its clock


class TimeOfDay:
    def __init__(self) -> None:
        self._epoch_gps_s: float | None = None  # until a sample follows it
        self._bounds_s: list[float] = []
        self._window_began_s = self._stated_s = -math.inf
        self._gps_minus_device_s = math.nan

    def epoch_seen(self, gps_s: float) -> None:
        self._epoch_gps_s = gps_s

    def samples_seen(self, newest_s: float) -> list[ImuTime]:
        if self._epoch_gps_s is not None:
            self._add_bound(self._epoch_gps_s - newest_s, newest_s)
            self._epoch_gps_s = None
        if math.isnan(self._gps_minus_device_s) or newest_s - self._stated_s < 1.0:
            return []
        self._stated_s = newest_s
        return [ImuTime(newest_s, newest_s + self._gps_minus_device_s, True, _SIGMA_S)]

    def _add_bound(self, bound_s: float, now_s: float) -> None:
        if not self._bounds_s:
            self._window_began_s = now_s
        self._bounds_s.append(bound_s)
        if len(self._bounds_s) >= _WINDOW_EPOCHS and now_s - self._window_began_s >= _WINDOW_S:
            estimate_s = sorted(self._bounds_s)[-2] + _LATENCY_S  # one misdated epoch must not decide
            if not abs(estimate_s - self._gps_minus_device_s) < _STEP_S:
                self._gps_minus_device_s = estimate_s
            self._bounds_s.clear()
