"""Whether a vehicle is still standing where it was left, judged from the first samples alone.

The filter cannot say, for it has no velocity yet. But a road rocks a car more slowly than an idling engine
does, so it shows in the integrals of force and rate: the sway in speed and in angle.
"""

import math

import numpy as np
from msgspec.structs import replace

from _navd_kernels.tables import Floats, Table
from navd._frames.axes import mounted_from_sensor
from navd._frames.earth import EARTH_RATE_RADPS, gravity_mps2
from navd._fusion.ins.calibration import calibration_prior
from navd._fusion.settings import DEG_HR_RADPS, MG_MPS2, Techniques
from navd._model.config import Config
from navd._model.memory import Pose

# Each pair is for the accelerometers and the gyros. These are RMS sways, in m/s and rad.
GLANCE_S, _DEAD_STILL = 0.6, np.array([0.0006, math.radians(0.001)])
WATCH_S, _IDLING = 1.5, np.array([0.006, math.radians(0.025)])
# A car that people climb into still comes back to the level speed and the heading that it had.
_BOARDING = np.array([0.1, math.radians(0.2)])
_LOADING = np.array([0.3, math.radians(0.1)])  # how far the means may have changed, in m/s² and rad/s
_NOISE_MARGIN, _BIAS_SIGMAS = 1.4, 5.0
_LOADING_RAD = np.radians([0.5, 0.5, 0.1])  # how passengers and cargo turn the body on its springs
_COOLING_S, _LEAST_CHANGE = 900.0, 0.1


class FirstRest:
    def __init__(self, pose: Pose, config: Config) -> None:
        imu, learned, (lat_rad, _, height_m) = config.imu, pose.calibration, pose.antenna_geodetic
        self._pose, self._config = pose, config
        self._body_from_sensor = mounted_from_sensor(imu.axes, imu.mounting_deg)
        force_ned_mps2 = 0.0, 0.0, -gravity_mps2(math.sin(lat_rad), height_m)
        rate_ned_radps = EARTH_RATE_RADPS * np.array([math.cos(lat_rad), 0.0, -math.sin(lat_rad)])
        self._expected = np.array([force_ned_mps2, rate_ned_radps]) @ pose.ned_from_body
        self._expected *= 1.0 + np.array([learned.accel_scale, learned.gyro_scale])
        self._expected += learned.accel_bias_mps2, learned.gyro_bias_radps
        self._bias = np.array([imu.accel_bias_mg * MG_MPS2, imu.gyro_bias_deg_hr * DEG_HR_RADPS])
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

    def aged_pose(self, samples: Table, off_s: float) -> Pose:
        """The pose, less sure by what may have changed since: judged by these samples at rest, and the time.

        Biases are new after a night, but an IMU that is still warm and reads as it did has kept most of them.
        """
        mean, _ = self._mean_and_sway(samples)
        noise_sq = 3.0 * (2.0 * self._density) ** 2 / _span_s(samples)
        changed = np.sqrt(np.maximum(np.sum((mean - self._expected) ** 2, axis=1) - noise_sq, 0.0))
        share = min(
            math.hypot(_LEAST_CHANGE, 1.0 - math.exp(-off_s / _COOLING_S), *changed / self._bias), 1.0
        )
        techniques = Techniques.for_mode(self._config.filter.mode)
        _, turn_on_sigmas = calibration_prior(self._config, techniques, self._pose.calibration)
        covariance = np.array(self._pose.covariance)
        covariance += np.diag(
            (share * np.r_[_LOADING_RAD, turn_on_sigmas]) ** 2 * (covariance.diagonal() > 0.0)
        )
        return replace(self._pose, covariance=covariance.tolist())

    def _mean_and_sway(self, samples: Table) -> tuple[Floats, Floats]:
        readings = np.stack([samples["force_mps2"], samples["rate_radps"]], axis=1) @ self._body_from_sensor.T
        mean = readings.mean(axis=0)
        return mean, np.cumsum(readings - mean, axis=0) * _span_s(samples) / len(samples)


def _span_s(samples: Table) -> float:
    return float(abs(samples["time_s"][-1] - samples["time_s"][0]))
