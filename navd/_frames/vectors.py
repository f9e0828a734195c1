"""Three-vectors as tuples, which numba keeps in registers. Arguments may also be arrays."""

import math
from typing import TypeAlias

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Triple

Vector: TypeAlias = Triple | Floats
Rows: TypeAlias = tuple[Triple, Triple, Triple]
Matrix: TypeAlias = Rows | Floats


@kernel
def load(v: Vector) -> Triple:
    return v[0], v[1], v[2]


@kernel
def store(target: Floats, v: Vector) -> None:
    target[0], target[1], target[2] = v[0], v[1], v[2]


@kernel
def unit(axis: int) -> Triple:
    return 1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)


@kernel
def add(a: Vector, b: Vector, times: float = 1.0) -> Triple:
    """a + times · b"""
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]


@kernel
def scale(v: Vector, times: float) -> Triple:
    return times * v[0], times * v[1], times * v[2]


@kernel
def dot(a: Vector, b: Vector) -> float:
    return float(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


@kernel
def cross(a: Vector, b: Vector) -> Triple:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def norm(v: Vector) -> float:
    return math.sqrt(dot(v, v))


@kernel
def level(ned: Vector) -> float:
    """The length of its horizontal part."""
    return math.hypot(ned[0], ned[1])


@kernel
def rotate(m: Matrix, v: Vector) -> Triple:
    """m v"""
    return dot(m[0], v), dot(m[1], v), dot(m[2], v)


@kernel
def unrotate(m: Matrix, v: Vector) -> Triple:
    """mᵀ v"""
    return add(add(scale(m[0], v[0]), m[1], v[1]), m[2], v[2])


@kernel
def turn(v: Triple, rotation_rad: Triple) -> Triple:
    """v, turned about a rotation vector."""
    angle_sq = dot(rotation_rad, rotation_rad)
    if angle_sq < 1e-4:  # the series is exact to rounding, and spares the trigonometry
        first = 1.0 - angle_sq * (1 / 6 - angle_sq * (1 / 120))
        second = 0.5 - angle_sq * (1 / 24 - angle_sq * (1 / 720))
    else:
        angle = math.sqrt(angle_sq)
        first, second = math.sin(angle) / angle, (1.0 - math.cos(angle)) / angle_sq
    across = cross(rotation_rad, v)
    return add(add(v, across, first), cross(rotation_rad, across), second)


@kernel
def turn_between(start: Floats, end: Floats) -> Triple:
    """The rotation vector that turns the columns of one rotation matrix into another's."""
    axis, cosine = (0.0, 0.0, 0.0), -0.5
    for column in range(3):
        a, b = (
            (start[0, column], start[1, column], start[2, column]),
            (end[0, column], end[1, column], end[2, column]),
        )
        axis, cosine = add(axis, cross(a, b), 0.5), cosine + 0.5 * dot(a, b)
    sine = norm(axis)
    return scale(axis, math.atan2(sine, cosine) / sine if sine else 0.0)
