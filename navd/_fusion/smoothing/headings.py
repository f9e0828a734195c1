"""The attitude at the epochs that had none, carried back by the gyros from a later alignment."""

import math
from typing import NamedTuple

import numpy as np

from _navd_kernels.tables import Floats, Row
from navd._frames.earth import EARTH_RATE_RADPS
from navd._frames.rotations import from_rotation_vector
from navd._fusion.ins.calibration import CALIBRATION
from navd._fusion.kalman.covariance import block, variance
from navd._fusion.kalman.states import ACCEL_BIAS, GYRO_BIAS, HEADING

_PROVED_S, _SETTLED_S = 20.0, 60.0  # a bad alignment is contradicted before the first
_SURE_RAD = math.radians(3.0)
_LOST_RAD = math.radians(10.0)  # a tilt that is so far from gravity's shows that the gyros missed a turn
_LOGGED_S = 1.0
_BROKEN_S = 0.5  # a gap in the samples across which nothing is carried


class _Moment(NamedTuple):
    gps_s: float
    was_aligned: bool
    carried: Floats
    carried_s: float
    gyro_bias_radps: Floats
    resting_force_mps2: Floats | None


class Recalled(NamedTuple):
    ned_from_body: Floats
    sigma_rad: float
    calibration: Floats  # the values of the CALIBRATION states, and their σ


class Headings:
    def __init__(self, f: Row) -> None:
        self.by_epoch: dict[float, Recalled] = {}
        self._f = f
        self._moments: list[_Moment] = []  # since the heading was last sure
        self._aligned_gps_s, self._gap_end_s = math.inf, 0.0
        self.is_proved = False

    def observe(self, gps_s: float, has_imu: bool) -> None:
        """After each epoch of the first pass."""
        pose, imu = self._f.pose, self._f.imu
        is_lost = self.is_proved and not pose.aligned  # by the gyros' fault, so they are no guide
        if is_lost or not has_imu or (imu.gap_end_s != self._gap_end_s and imu.gap_s > _BROKEN_S):
            self._moments.clear()
        self._gap_end_s = imu.gap_end_s
        self._aligned_gps_s = min(self._aligned_gps_s, gps_s) if pose.aligned else math.inf
        if has_imu and (not pose.aligned or (self._moments and gps_s >= self._moments[-1].gps_s + _LOGGED_S)):
            self._moments.append(self._now(gps_s))
        was_proved, self.is_proved = self.is_proved, gps_s - self._aligned_gps_s > _PROVED_S
        is_settled = gps_s - self._aligned_gps_s > _SETTLED_S
        if (is_settled or (self.is_proved and not was_proved)) and self.carry_back() and is_settled:
            self._moments.clear()

    def _now(self, gps_s: float) -> _Moment:
        imu, bias_radps = self._f.imu, self._f.kalman.value[GYRO_BIAS : GYRO_BIAS + 3].copy()
        carried = imu.carried @ from_rotation_vector(imu.tick.turn_rad)
        force_mps2 = self._f.rest.steady_force_mps2.copy() if self._f.rest.still else None
        return _Moment(gps_s, self._f.pose.aligned, carried, imu.carried_s, bias_radps, force_mps2)

    def carry_back(self) -> bool:
        """From the filter's present attitude, if it is sure of that. A later call does better."""
        f = self._f
        if not (self._moments and f.pose.aligned and variance(f.kalman, HEADING) < _SURE_RAD**2):
            return False
        now = later = self._now(0.0)
        attitude, calibration = (
            f.pose.ned_from_body.copy(),
            np.array([f.kalman.value[CALIBRATION], np.sqrt(block(f.kalman, CALIBRATION).diagonal())]),
        )
        accel_bias_mps2 = f.kalman.value[ACCEL_BIAS : ACCEL_BIAS + 3]
        drift_radps = math.sqrt(variance(f.kalman, GYRO_BIAS + 2)) + EARTH_RATE_RADPS
        for moment in reversed(self._moments):
            # The samples of each step were corrected by the bias that was believed then.
            used_radps = 0.5 * (moment.gyro_bias_radps + later.gyro_bias_radps)
            missed_rad = (used_radps - now.gyro_bias_radps) * (later.carried_s - moment.carried_s)
            attitude = attitude @ (moment.carried.T @ later.carried @ from_rotation_vector(missed_rad)).T
            if moment.resting_force_mps2 is not None:
                up = attitude @ (moment.resting_force_mps2 - accel_bias_mps2)
                if -up[2] < math.cos(_LOST_RAD) * math.hypot(*up):
                    break
                attitude = from_rotation_vector(np.array([-up[1], up[0], 0.0]) / math.hypot(*up)) @ attitude
            if not moment.was_aligned:
                sigma_rad = math.hypot(_SURE_RAD, drift_radps * (now.carried_s - moment.carried_s))
                self.by_epoch[moment.gps_s] = Recalled(attitude, sigma_rad, calibration)
            later = moment
        return True
