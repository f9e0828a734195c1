"""What the configuration fixes for a whole run. Every layer reads it, and none changes it."""

import math
from dataclasses import asdict, dataclass, fields

import numpy as np

from _navd_kernels.tables import Row
from navd._frames.axes import vehicle_from_imu
from navd._frames.earth import STANDARD_GRAVITY_MPS2
from navd._model.config import Config

DEG_HR_RADPS, MG_MPS2 = math.radians(1.0) / 3600.0, STANDARD_GRAVITY_MPS2 / 1000.0  # data sheets' units
CORRECTION_LIFE_S = 40.0  # long enough for a base station that is logged every 30 s
COMMON_ERROR_M = 0.5  # a σ for what all satellites share for hours, which no state can see

# The role in which a filter runs: by itself, as the main one beside a subfilter, or as that subfilter
ALONE, MAIN, SUBFILTER = range(3)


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


SETTINGS = np.dtype(
    [
        *((field.name, "?") for field in fields(Techniques)),
        ("on_wheels", "?"),
        ("has_output_arm", "?"),  # fixes describe some other point than the antenna
        ("output_arm_m", "f8", 3),  # this and the next are in the vehicle's axes
        ("lever_arm_m", "f8", 3),
        ("gives_vehicle_attitude", "?"),
        ("body_from_imu", "f8", (3, 3)),  # the configured mounting, by which the samples have been turned
        ("mask_rad", "f8"),
    ],
    align=True,
)


def configure(settings: Row, config: Config, techniques: Techniques) -> None:
    vehicle = config.vehicle
    for name, is_used in asdict(techniques).items():
        setattr(settings, name, is_used)
    settings.on_wheels = vehicle.constraints
    settings.nhc &= vehicle.constraints
    settings.zupt &= vehicle.constraints
    settings.gives_vehicle_attitude = config.output.attitude == "vehicle"
    settings.body_from_imu = vehicle_from_imu(config.imu.mounting_deg)
    settings.lever_arm_m = vehicle.antenna_lever_arm_m
    if vehicle.output_lever_arm_m is not None:
        settings.has_output_arm, settings.output_arm_m = True, vehicle.output_lever_arm_m
    settings.mask_rad = math.radians(config.gnss.elevation_mask_deg)


def common_error_m(settings: Row) -> float:
    return COMMON_ERROR_M * bool(settings.correlated_errors)
