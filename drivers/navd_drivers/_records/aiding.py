"""Measurements from outside the receiver's raw output and the IMU. There is a record for each kind.

`gps_s` is None in one that is to be dated on arrival. A σ is NaN where the source gives none.
"""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from _navd_kernels.tables import Triple

UNKNOWN: Triple = (math.nan, math.nan, math.nan)

Solution: TypeAlias = Literal["single", "differential", "float", "fixed"]


@dataclass(slots=True)
class Velocity:
    gps_s: float | None
    ned_mps: Triple  # down is NaN if the source gives only a speed and a course
    sigma_ned_mps: Triple = UNKNOWN


@dataclass(slots=True)
class Position:
    """A receiver's own fix, or a position from elsewhere. One that was only dead-reckoned is no Position."""

    gps_s: float | None
    geodetic: Triple  # radians, and metres above the WGS 84 ellipsoid; the height is NaN if there is none
    sigma_ned_m: Triple = UNKNOWN
    solution: Solution | None = None
    satellites: int = 0
    hdop: float = math.nan
    velocity: Velocity | None = None  # of the same instant


@dataclass(slots=True)
class Heading:
    gps_s: float | None
    yaw_rad: float  # clockwise from true north
    sigma_rad: float = math.nan


@dataclass(slots=True)
class Speed:
    """Along the vehicle. Its sign is not relied on, since many sources count up in reverse too."""

    gps_s: float | None
    speed_mps: float
    sigma_mps: float = math.nan


@dataclass(slots=True)
class Odometry:
    """A pose in a frame with z up, which drifts and may start again. The body is forward, left, up."""

    gps_s: float | None
    position_m: Triple  # z is NaN for a pose on a plane
    orientation: tuple[float, float, float, float]  # a unit quaternion as x, y, z, w: frame from body


Measurement: TypeAlias = Position | Velocity | Heading | Speed | Odometry
