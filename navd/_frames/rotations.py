"""Rotation matrices, for Python. Kernels turn vectors instead."""

import math

import numpy as np

from _navd_kernels.tables import Floats


def from_quaternion(quaternion: tuple[float, float, float, float]) -> Floats:
    """Of a unit quaternion, as x, y, z, w."""
    x, y, z, w = quaternion
    skew = np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])
    return np.asarray(np.eye(3) + 2.0 * (w * skew + skew @ skew))


def from_rotation_vector(turn_rad: Floats) -> Floats:
    half_rad = 0.5 * math.hypot(*turn_rad)
    x, y, z = (0.5 * np.sinc(half_rad / math.pi) * turn_rad).tolist()
    return from_quaternion((x, y, z, math.cos(half_rad)))
