"""Whether a vehicle is still standing where it was left, judged from the first samples alone.

The filter cannot say, for it has no velocity yet. But a road rocks a car more slowly than an idling engine
does, so it shows in the integrals of force and rate: the sway in speed and in angle.
"""

import math

import numpy as np

from navd._frames.axes import body_from_sensor
from navd._frames.earth import STANDARD_GRAVITY_MPS2
from navd._fusion.integrity.gyro_bias import UNTESTED_SIGMA_RADPS
from navd._fusion.tuning import DEG_HR_RADPS, MG_MPS2
from navd._model.config import ImuConfig
from navd._model.memory import Calibration, Pose
from navd_drivers._records import Floats, Table

# Each pair is for the accelerometers and the gyros. These are RMS sways, in m/s and rad.
GLANCE_S, _DEAD_STILL = 0.6, np.array([0.0006, math.radians(0.001)])
WATCH_S, _IDLING = 1.5, np.array([0.006, math.radians(0.025)])
# A car that people climb into still comes back to the level speed and the heading that it had.
_BOARDING = np.array([0.1, math.radians(0.2)])
_LOADING = np.array([0.3, math.radians(0.1)])  # how far the means may have changed, in m/s² and rad/s
_NOISE_MARGIN, _BIAS_SIGMAS = 1.4, 5.0


class FirstRest:
    def __init__(self, pose: Pose, learned: Calibration | None, imu: ImuConfig) -> None:
        self._body_from_sensor = np.array(body_from_sensor(imu.axes))
        self._expected = np.array([-STANDARD_GRAVITY_MPS2 * np.array(pose.ned_from_body[2]), np.zeros(3)])
        if learned is not None:
            self._expected *= 1.0 + np.array([learned.accel_scale, learned.gyro_scale])
            self._expected += learned.accel_bias_mps2, learned.gyro_bias_radps
        gyro_radps = imu.gyro_bias_deg_hr * DEG_HR_RADPS if learned else UNTESTED_SIGMA_RADPS
        self._bias = np.array([imu.accel_bias_mg * MG_MPS2, gyro_radps])
        self._density = np.array([imu.accel_noise_mps_rthr, math.radians(imu.gyro_noise_deg_rthr)]) / 60.0

    def has_moved(self, samples: Table) -> bool:
        _, sway = self._mean_and_sway(samples)
        excursion = np.array([np.hypot(*sway[:, 0, :2].T).max(), abs(sway[:, 1, 2]).max()])
        return any(excursion > _BOARDING + 2.0 * self._density * math.sqrt(_span_s(samples)))

    def is_standing(self, samples: Table, briefly: bool) -> bool:
        """`briefly`, the samples span GLANCE_S, and otherwise WATCH_S."""
        mean, sway = self._mean_and_sway(samples)
        noise = (
            _NOISE_MARGIN * self._density * math.sqrt(3.0 * _span_s(samples) / 12.0)
        )  # a Brownian bridge's
        limit = np.hypot(_DEAD_STILL if briefly else _IDLING, noise)
        change = abs(mean - self._expected).max(axis=1)
        rms_sway = np.linalg.norm(sway.std(axis=0), axis=1)
        return all(rms_sway < limit) and all(change < _LOADING + _BIAS_SIGMAS * self._bias)

    def _mean_and_sway(self, samples: Table) -> tuple[Floats, Floats]:
        readings = np.stack([samples["force_mps2"], samples["rate_radps"]], axis=1) @ self._body_from_sensor.T
        mean = readings.mean(axis=0)
        return mean, np.cumsum(readings - mean, axis=0) * _span_s(samples) / len(samples)


def _span_s(samples: Table) -> float:
    return float(abs(samples["time_s"][-1] - samples["time_s"][0]))
