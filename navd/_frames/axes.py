"""How the sensor sits in the vehicle: `imu.axes` spells where its x, y and z point."""

import math
from collections.abc import Iterable
from itertools import product

import numpy as np

from _navd_kernels.tables import Floats, Triple

_DIRECTIONS = {
    "f": (1, 0, 0),
    "b": (-1, 0, 0),
    "r": (0, 1, 0),
    "l": (0, -1, 0),
    "d": (0, 0, 1),
    "u": (0, 0, -1),
}


def _is_right_handed(axes: str) -> bool:
    x, y, z = (_DIRECTIONS[letter] for letter in axes)
    return (x[1] * y[2] - x[2] * y[1], x[2] * y[0] - x[0] * y[2], x[0] * y[1] - x[1] * y[0]) == z


ALL_AXES = tuple(filter(_is_right_handed, map("".join, product(_DIRECTIONS, repeat=3))))


def body_from_sensor(axes: str) -> list[list[int]]:
    return [[_DIRECTIONS[letter][row] for letter in axes] for row in range(3)]


_DOWNS = {axes: body_from_sensor(axes)[2] for axes in ALL_AXES}


def upright_axes(down_in_sensor: Iterable[float]) -> list[str]:
    """The four that agree best with where gravity pulls."""
    x, y, z = down_in_sensor
    best = max(_DOWNS.values(), key=lambda down: down[0] * x + down[1] * y + down[2] * z)
    return [axes for axes in ALL_AXES if _DOWNS[axes] == best]


def vehicle_from_imu(mounting_deg: Triple) -> Floats:
    """`imu.mounting_deg` is the IMU's roll, pitch and yaw in the vehicle, after its axes have been named."""
    (cr, cp, cy), (sr, sp, sy) = np.cos(np.radians(mounting_deg)), np.sin(np.radians(mounting_deg))
    yaw, pitch = [[cy, -sy, 0], [sy, cy, 0], [0, 0, 1]], [[cp, 0, sp], [0, 1, 0], [-sp, 0, cp]]
    return np.asarray(np.array(yaw) @ pitch @ [[1, 0, 0], [0, cr, -sr], [0, sr, cr]])


def to_mounting_deg(matrix: Floats) -> Triple:
    """The inverse of `vehicle_from_imu`."""
    roll_rad, yaw_rad = math.atan2(matrix[2, 1], matrix[2, 2]), math.atan2(matrix[1, 0], matrix[0, 0])
    pitch_rad = math.atan2(-matrix[2, 0], math.hypot(matrix[2, 1], matrix[2, 2]))
    return math.degrees(roll_rad), math.degrees(pitch_rad), math.degrees(yaw_rad)


def mounted_from_sensor(axes: str, mounting_deg: Triple) -> Floats:
    """Into the filter's body frame, which is the vehicle's as far as the configuration is right."""
    return vehicle_from_imu(mounting_deg) @ body_from_sensor(axes)
