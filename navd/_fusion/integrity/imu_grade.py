"""What is believed of the IMU before it is calibrated: its configured figures, until it proves worse."""

import math

from msgspec.structs import replace

from navd._fusion.ins.alignment import Motion
from navd._fusion.settings import MG_MPS2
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
_AVERAGING_S = 4.0
_WRONG_UNITS_MG = 250.0


class ImuGrade:
    def __init__(self, config: Config, learned: Calibration | None, warnings: Warnings) -> None:
        self.learned = learned  # on an earlier drive, or earlier on this one
        self.config = config  # with the figures now believed
        self._warnings = warnings
        self._factor = 1
        self._reset_gps_s = 0.0
        self._rested: Motion | None = None

    def restart(self) -> None:
        self._rested = None

    def check_gravity(self, motion: Motion, gravity_mps2: float) -> bool:
        """At rest, the force shows one axis's bias outright. True if that lowered the trust."""
        if not motion.is_slow:
            self._rested = None
            return False
        first = self._rested = self._rested or motion
        if (span_s := motion.sample_time_s - first.sample_time_s) < _AVERAGING_S:
            return False
        self._rested = motion
        felt_mps2 = math.dist(motion.body_force_sum_mps, first.body_force_sum_mps) / span_s
        error_mg = abs(felt_mps2 - gravity_mps2) / MG_MPS2
        sigma_mg = math.hypot(self.config.imu.accel_bias_mg, 1.0)  # for what is left of the motion
        return 5.0 * sigma_mg < error_mg < _WRONG_UNITS_MG and self._lower(round(error_mg / sigma_mg))

    def velocity_was_wrong(self, gps_s: float) -> bool:
        """Once is bad luck, but not twice. True if that lowered the trust."""
        recurs, self._reset_gps_s = gps_s - self._reset_gps_s < _RECURRENCE_S, gps_s
        return recurs and self._lower(_STEP)

    def _lower(self, step: int) -> bool:
        if (step := min(step, _WORST_FACTOR // self._factor)) < 2:
            return False
        self._factor *= step
        figures = {name: getattr(self.config.imu, name) for name in _POOREST}
        figures = {name: max(min(step * now, _POOREST[name]), now) for name, now in figures.items()}
        self.config = replace(self.config, imu=replace(self.config.imu, **figures))
        self.learned = None
        self._warnings.condition("imu_degraded", None)
        self._warnings.condition(
            "imu_degraded",
            "The IMU errs more than its noise and bias figures allow, so they are now taken as up to "
            f"{self._factor} times larger. Correct them, and check its units and time with `navd doctor`.",
        )
        return True
