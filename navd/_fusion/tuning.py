"""Tuning for a given rig: the techniques in use, the process noise and the priors."""

import math
from dataclasses import dataclass, fields

import numpy as np

from _navd_kernels.tables import Floats, Row, Table, aligned_zeros
from navd._frames.earth import STANDARD_GRAVITY_MPS2
from navd._fusion.core.state import (
    ACCEL_BIAS,
    ACCEL_SCALE,
    AXLE_OFFSET,
    CODE_BIAS,
    FILTER,
    GYRO_BIAS,
    GYRO_SCALE,
    MOUNTING_PITCH,
    MOUNTING_YAW,
    ODOMETER_DELAY,
    ODOMETER_SCALE,
    TIME_OFFSET,
)
from navd._fusion.gnss.signals import RECEIVER
from navd._fusion.vehicle import odometer
from navd._model.config import Config, ImuConfig
from navd._model.memory import Calibration

DEG_HR_RADPS = math.radians(1.0) / 3600.0
MG_MPS2 = STANDARD_GRAVITY_MPS2 / 1000.0
CALIBRATION = slice(GYRO_BIAS, TIME_OFFSET)

# How far the gyros' and the accelerometers' biases wander in an hour, against their σ at turn-on: on a bench,
# which is what the paper assumes, and in a car that warms up.
_BENCH_WANDER, _WARMING_WANDER = (0.05, 0.05), (0.4, 0.2)
COMMON_ERROR_M = 0.5


@dataclass(frozen=True, slots=True)
class Techniques:
    """What `robust` adds to the paper's filter. The accuracy benchmark leaves each out in turn."""

    strength_weights: bool = True
    robust_update: bool = True
    correlated_errors: bool = True
    tdcp: bool = True
    second_band: bool = True
    ionosphere: bool = True
    nhc: bool = True
    mounting: bool = True
    zupt: bool = True
    scale_factors: bool = True
    warming_biases: bool = True
    measured_noise: bool = True
    time_offset: bool = True
    recovery: bool = True

    @classmethod
    def for_mode(cls, mode: str) -> "Techniques":
        # The paper takes the IMU's time as known. Where it is not, every mode needs it found.
        return cls(*(mode == "robust" or field.name == "time_offset" for field in fields(cls)))


def new_filter(config: Config, techniques: Techniques) -> tuple[Table, Table]:
    """A FILTER, with room for its subfilter, and its RECEIVER. Their settings are filled in."""
    filters, receivers = aligned_zeros(2, FILTER), np.zeros(1, RECEIVER)
    f, receiver = filters[0], receivers[0]
    set_imu_noise(f, config.imu, techniques)
    f["lever_arm_body_m"] = config.vehicle.antenna_lever_arm_m
    if config.vehicle.output_lever_arm_m is not None:
        f["has_output_arm"], f["output_arm_body_m"] = True, config.vehicle.output_lever_arm_m
    f["mask_rad"] = math.radians(config.gnss.elevation_mask_deg)
    f["sigma_floor_m"] = COMMON_ERROR_M if techniques.correlated_errors else 0.0
    f["measure_noise"], f["on_wheels"] = techniques.measured_noise, config.vehicle.constraints
    f["use_nhc"] = techniques.nhc and config.vehicle.constraints
    f["use_zupt"] = techniques.zupt and config.vehicle.constraints
    f["use_odometer"] = config.filter.mode == "robust" and config.vehicle.odometer
    f["size"], f["ned_from_body"], f["wheel_mps"] = CODE_BIAS, np.eye(3), math.nan
    receiver["use_second_band"], receiver["use_phase"] = techniques.second_band, techniques.tdcp
    receiver["use_strength"], receiver["use_mixture"] = techniques.strength_weights, techniques.robust_update
    receiver["use_correlation"], receiver["use_ionosphere"] = (
        techniques.correlated_errors,
        techniques.ionosphere,
    )
    return filters, receivers


def set_imu_noise(f: Row, imu: ImuConfig, techniques: Techniques) -> None:
    f["gyro_noise_rad_rts"] = math.radians(imu.gyro_noise_deg_rthr) / 60.0
    f["accel_noise_mps_rts"] = imu.accel_noise_mps_rthr / 60.0
    f["gyro_bias_sigma_radps"] = imu.gyro_bias_deg_hr * DEG_HR_RADPS
    gyro_wander, accel_wander = _WARMING_WANDER if techniques.warming_biases else _BENCH_WANDER
    f["gyro_walk_radps_rts"] = gyro_wander * imu.gyro_bias_deg_hr * DEG_HR_RADPS / 60.0
    f["accel_walk_mps2_rts"] = accel_wander * imu.accel_bias_mg * MG_MPS2 / 60.0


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
        sigma[ODOMETER_SCALE], sigma[ODOMETER_DELAY] = odometer.SCALE_SIGMA, odometer.DELAY_SIGMA_S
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
