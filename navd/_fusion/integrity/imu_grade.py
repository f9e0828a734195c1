"""What is believed of the IMU before it is calibrated: its configured figures, until it proves worse."""

import math

import numpy as np
from msgspec.structs import replace

from _navd_kernels.tables import Row
from navd._fusion.core.state import GYRO_BIAS
from navd._fusion.initialisation import forget
from navd._fusion.ins.alignment import Motion
from navd._fusion.integrity.gyro_bias import UNTESTED_SIGMA_RADPS
from navd._fusion.tuning import CALIBRATION, MG_MPS2, Techniques, calibration_prior, set_imu_noise
from navd._model.config import Config
from navd._model.memory import Calibration
from navd._model.warnings import Warnings

# No figure is raised past a cheap MEMS unit's: noise and gyro bias beyond these are measured directly.
_POOREST = {
    "gyro_noise_deg_rthr": 3.0,
    "accel_noise_mps_rthr": 1.0,
    "gyro_bias_deg_hr": 1000.0,
    "accel_bias_mg": 75.0,
}
_STEP, _WORST_FACTOR = 3, 30
_RECURRENCE_S = 300.0
_AVERAGING_S, _RESTING_MPS = 4.0, 0.3
_WRONG_UNITS_MG = 250.0


class ImuGrade:
    def __init__(
        self, f: Row, config: Config, techniques: Techniques, learned: Calibration | None, warnings: Warnings
    ) -> None:
        self.learned = learned  # on an earlier drive, or earlier on this one
        self._config = config  # with the figures now believed
        self._f, self._techniques, self._warnings = f, techniques, warnings
        self._factor = 1
        self._reset_gps_s = 0.0
        self._rested: Motion | None = None
        self.forget_calibration(trust_learned=True)

    def forget_calibration(self, trust_learned: bool = False) -> None:
        """Put the calibration back to its prior. Gyro biases that were not learned must be tested first."""
        f, value = self._f, self._f["value"]
        value[CALIBRATION], sigmas = calibration_prior(self._config, self._techniques, self.learned)
        gyro_biases = value[GYRO_BIAS : GYRO_BIAS + 3]
        untested = self._techniques.recovery and not (trust_learned and gyro_biases.all())
        f["untested_gyros"] = untested
        if untested:
            gyro_biases[:] = f["excess_gyro_bias_radps"]
            sigmas[:3] = np.maximum(sigmas[:3], UNTESTED_SIGMA_RADPS)
        forget(f, CALIBRATION.start, sigmas)

    def restart(self) -> None:
        self._rested = None

    def check_gravity(self, motion: Motion) -> None:
        """At rest, the force shows one axis's bias outright."""
        if math.hypot(*motion.velocity_ned_mps) > _RESTING_MPS:
            self._rested = None
            return
        first = self._rested = self._rested or motion
        if (span_s := motion.sample_time_s - first.sample_time_s) < _AVERAGING_S:
            return
        self._rested = motion
        felt_mps2 = math.dist(motion.body_force_sum_mps, first.body_force_sum_mps) / span_s
        error_mg = abs(felt_mps2 - self._f["gravity_mps2"]) / MG_MPS2
        sigma_mg = math.hypot(self._config.imu.accel_bias_mg, 1.0)  # for what is left of the motion
        if 5.0 * sigma_mg < error_mg < _WRONG_UNITS_MG:
            self._lower(round(error_mg / sigma_mg))

    def velocity_was_wrong(self, gps_s: float) -> bool:
        """Once is bad luck, but not twice. True if that lowered the trust."""
        recurs, self._reset_gps_s = gps_s - self._reset_gps_s < _RECURRENCE_S, gps_s
        return recurs and self._lower(_STEP)

    def _lower(self, step: int) -> bool:
        if (step := min(step, _WORST_FACTOR // self._factor)) < 2:
            return False
        self._factor *= step
        figures = {name: getattr(self._config.imu, name) for name in _POOREST}
        figures = {name: max(min(step * now, _POOREST[name]), now) for name, now in figures.items()}
        self._config = replace(self._config, imu=replace(self._config.imu, **figures))
        self.learned = None
        set_imu_noise(self._f, self._config.imu, self._techniques)
        self.forget_calibration()
        self._warnings.condition("imu_degraded", None)
        self._warnings.condition(
            "imu_degraded",
            "The IMU errs more than its noise and bias figures allow, so they are now taken as up to "
            f"{self._factor} times larger. Correct them, and check its units and time with `navd doctor`.",
        )
        return True
