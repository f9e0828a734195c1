"""The IMU against fixed positions.

Integers put every epoch right, so a late or faulty IMU builds up no error that other tests see. But the fixes
between epochs rest on the IMU alone, and so does the search for slips and integers at the next one.
"""

import math

import numpy as np

from _navd_kernels.tables import Row
from navd._frames.earth import ned_from_ecef
from navd._fusion.kalman.covariance import inflate
from navd._fusion.kalman.ledger import IMU_MISSES, post
from navd._fusion.kalman.states import ACCEL_BIAS, VELOCITY
from navd._fusion.rtk.algebra import sigmas_sq
from navd._fusion.rtk.antenna import NOW, locate_antenna, pair_moments, widen_position

_UNBROKEN_S = 2.5
_MOST_STEP_MPS2 = 0.5  # of an accelerometer's bias, that is looked for. So much is also a tilt of 3°
_SIGMAS, _PHASE_SIGMA_M = 3.0, 0.02
_EVERY_EPOCH_SIGMAS = 5.0  # a test that is made every second needs more than one that ends an outage


class Prediction:
    """Where the IMU has carried the antenna since it was fixed, before an epoch corrects it."""

    def __init__(self, f: Row, gps_s: float, span_s: float, step_variance_m2: float) -> None:
        self._gps_s, self._span_s, self._ecef_m = gps_s, span_s, locate_antenna(f, gps_s)
        self._variance_m2 = step_variance_m2 + _PHASE_SIGMA_M**2
        self._covariance = pair_moments(f)[1][NOW, NOW] + _PHASE_SIGMA_M**2 * np.eye(3)

    def review(self, f: Row, ledger: Row, has_coasted: bool) -> None:
        """After the epoch."""
        miss_ecef_m = np.subtract(locate_antenna(f, self._gps_s), self._ecef_m)
        miss_m, is_unbroken = math.hypot(*miss_ecef_m), self._span_s < _UNBROKEN_S
        if miss_m < _SIGMAS * _PHASE_SIGMA_M:
            return
        if is_unbroken and not has_coasted:  # an outage's miss says little of a second's
            post(ledger, IMU_MISSES, math.sqrt(max((miss_m / _SIGMAS) ** 2 - self._variance_m2, 0.0)))
        miss_ned_m = np.array(ned_from_ecef(f.pose.lat_rad, f.pose.lon_rad)) @ miss_ecef_m
        sigmas = math.sqrt(sigmas_sq(miss_ned_m, self._covariance))
        if sigmas > (_EVERY_EPOCH_SIGMAS if is_unbroken else _SIGMAS):
            reopen_biases(f, miss_m, self._span_s)


class Outage:
    """The last one. It is recent until the phases have had time to test the velocity that it left."""

    def __init__(self) -> None:
        self._length_s, self._span_s = 0.0, 0.0
        self._ended_gps_s = self._last_gps_s = math.inf
        self.is_recent = False

    def advance(self, f: Row, gps_s: float) -> None:
        """At each update of the phases."""
        self._span_s, self._last_gps_s = gps_s - self._last_gps_s, gps_s
        if self._span_s >= _UNBROKEN_S:
            self._length_s, self._ended_gps_s = self._span_s, gps_s
        self.is_recent = bool(f.pose.aligned and 0.0 <= gps_s - self._ended_gps_s < _UNBROKEN_S)

    def blame(self, f: Row, jump_m: float) -> None:
        """The phases have found a jump. If it was the velocity's doing, that has been growing all along."""
        reopen_biases(f, jump_m, self._span_s)
        if self._span_s < _UNBROKEN_S:
            widen_position(f, 0.5 * self._length_s * jump_m / self._span_s)


def reopen_biases(f: Row, miss_m: float, span_s: float) -> None:
    """Allow for a step that would have made this miss. In an outage it may have come late."""
    span_s = min(span_s, _UNBROKEN_S)
    step_mps2 = min(2.0 * miss_m / span_s**2, _MOST_STEP_MPS2)
    for axis in range(3):
        inflate(f.kalman, ACCEL_BIAS + axis, step_mps2**2)
        inflate(f.kalman, VELOCITY + axis, (step_mps2 * span_s) ** 2)
