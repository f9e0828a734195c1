"""The states that describe the sensors and their mounting: their priors, and their saved form."""

import math

import numpy as np

from _navd_kernels.tables import Floats, Row
from navd._fusion.ins.gyro_bias import begin_gyro_test, trust_gyros
from navd._fusion.ins.noise import configure_noise
from navd._fusion.kalman.covariance import reset, reset_together, variance
from navd._fusion.kalman.states import (
    ACCEL_BIAS,
    ACCEL_SCALE,
    AXLE_OFFSET,
    GYRO_BIAS,
    GYRO_SCALE,
    MOUNTING_PITCH,
    MOUNTING_YAW,
    ODOMETER_DELAY,
    ODOMETER_SCALE,
    TIME_OFFSET,
)
from navd._fusion.settings import DEG_HR_RADPS, MG_MPS2, Techniques
from navd._model.config import Config
from navd._model.memory import Calibration

CALIBRATION = slice(GYRO_BIAS, TIME_OFFSET)
_RECALLED_SIGMAS = 2.0
ODOMETER_SCALE_SIGMA = 0.03
ODOMETER_DELAY_SIGMA_S = 0.4  # a car's own speed signal is smoothed, and most of a second old


def forget_calibration(
    f: Row, config: Config, techniques: Techniques, learned: Calibration | None, keep_gyros: bool = False
) -> None:
    """Put it back to its prior. Gyro biases must be tested, unless they were learned and are trusted."""
    values, sigmas = calibration_prior(config, techniques, learned)
    reset_together(f.kalman, np.r_[CALIBRATION], values, np.diag(sigmas**2))
    configure_noise(f.noise, config.imu, techniques.warming_biases)
    needs_test = techniques.recovery and not (keep_gyros and values[:3].all())
    begin_gyro_test(f, config.imu.gyro_bias_deg_hr * DEG_HR_RADPS, needs_test)


def calibration_prior(
    config: Config, techniques: Techniques, learned: Calibration | None
) -> tuple[Floats, Floats]:
    """The values and σ of the CALIBRATION states."""
    value, sigma, imu = np.zeros(CALIBRATION.stop), np.zeros(CALIBRATION.stop), config.imu
    sigma[GYRO_BIAS : GYRO_BIAS + 3] = imu.gyro_bias_deg_hr * DEG_HR_RADPS
    sigma[ACCEL_BIAS : ACCEL_BIAS + 3] = imu.accel_bias_mg * MG_MPS2
    if techniques.scale_factors:  # a sensor's scale is about as good as its bias: 1 mg in 1 g is 0.1%
        sigma[GYRO_SCALE : GYRO_SCALE + 3] = min(imu.gyro_bias_deg_hr * 1e-4, 0.03)
        sigma[ACCEL_SCALE : ACCEL_SCALE + 3] = min(imu.accel_bias_mg * 1e-3, 0.03)
    if techniques.mounting:
        sigma[[MOUNTING_PITCH, MOUNTING_YAW]] = math.radians(3.0)
        sigma[AXLE_OFFSET] = 1.0
    if config.vehicle.odometer:
        sigma[ODOMETER_SCALE], sigma[ODOMETER_DELAY] = ODOMETER_SCALE_SIGMA, ODOMETER_DELAY_SIGMA_S
    if learned is not None:
        value[CALIBRATION] = from_calibration(learned)
        value[~(np.abs(value) < 8.0 * sigma)] = 0.0  # also where this mode has no such state
        # Biases are new at each turn-on, but the rest changes little. A zero was never learned.
        sigma[GYRO_SCALE:] *= np.where(value[GYRO_SCALE:] != 0.0, 0.25, 1.0)
    return value[CALIBRATION], sigma[CALIBRATION]


def from_calibration(learned: Calibration) -> tuple[float, ...]:
    return (
        *learned.gyro_bias_radps,
        *learned.accel_bias_mps2,
        *learned.gyro_scale,
        *learned.accel_scale,
        learned.mounting_pitch_rad,
        learned.mounting_yaw_rad,
        learned.axle_offset_m,
        learned.odometer_scale,
        learned.odometer_delay_s,
    )


def to_calibration(value: Floats) -> Calibration:
    v = value.tolist()
    return Calibration(
        gyro_bias_radps=tuple(v[GYRO_BIAS : GYRO_BIAS + 3]),
        accel_bias_mps2=tuple(v[ACCEL_BIAS : ACCEL_BIAS + 3]),
        gyro_scale=tuple(v[GYRO_SCALE : GYRO_SCALE + 3]),
        accel_scale=tuple(v[ACCEL_SCALE : ACCEL_SCALE + 3]),
        mounting_pitch_rad=v[MOUNTING_PITCH],
        mounting_yaw_rad=v[MOUNTING_YAW],
        axle_offset_m=v[AXLE_OFFSET],
        odometer_scale=v[ODOMETER_SCALE],
        odometer_delay_s=v[ODOMETER_DELAY],
    )


def recall_calibration(f: Row, values: Floats, sigmas: Floats) -> None:
    """Start from what a first pass over this very drive found.

    With the prior's σ, the filter would be far from linear until the vehicle had turned. With the first
    pass's own, that pass would count twice.
    """
    sigmas = sigmas.copy()
    sigmas[ACCEL_SCALE + 2 - GYRO_BIAS] *= 0.1  # on a road, that axis's bias can stand for it
    for state, (value, sigma) in enumerate(zip(values.tolist(), sigmas.tolist(), strict=True), GYRO_BIAS):
        reset(f.kalman, state, value, min(_RECALLED_SIGMAS * sigma, math.sqrt(variance(f.kalman, state))))
    trust_gyros(f)
