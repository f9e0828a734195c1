"""Vectors, rotations and the Earth's shape, on tuples, for the conventions. It is shared as they are."""

import math
from typing import NamedTuple, TypeAlias

Vector: TypeAlias = tuple[float, float, float]
Matrix: TypeAlias = tuple[Vector, Vector, Vector]  # by rows

_EQUATOR_M, _ECCENTRICITY2 = 6378137.0, 6.69437999014e-3  # WGS 84
ZERO: Vector = (0.0, 0.0, 0.0)


class Pose(NamedTuple):
    position_m: Vector
    rotation: Matrix  # from the child's axes to the parent's


def add(a: Vector, b: Vector, times: float = 1.0) -> Vector:
    return a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2]


def apply(m: Matrix, v: Vector) -> Vector:
    (a, b, c), (x, y, z) = m, v
    return a[0] * x + a[1] * y + a[2] * z, b[0] * x + b[1] * y + b[2] * z, c[0] * x + c[1] * y + c[2] * z


def transposed(m: Matrix) -> Matrix:
    a, b, c = m
    return (a[0], b[0], c[0]), (a[1], b[1], c[1]), (a[2], b[2], c[2])


def product(a: Matrix, b: Matrix) -> Matrix:
    columns = transposed(b)
    return apply(columns, a[0]), apply(columns, a[1]), apply(columns, a[2])


def rotated(m: Matrix, covariance: Matrix) -> Matrix:
    """M C Mᵀ, symmetric to the last digit."""
    (xx, xy, xz), (_, yy, yz), (_, _, zz) = product(product(m, covariance), transposed(m))
    return (xx, xy, xz), (xy, yy, yz), (xz, yz, zz)


def variances(x: float, y: float, z: float) -> Matrix:
    return (x * x, 0.0, 0.0), (0.0, y * y, 0.0), (0.0, 0.0, z * z)


def from_angles(roll_rad: float, pitch_rad: float, yaw_rad: float) -> Matrix:
    sr, sp, sy = math.sin(roll_rad), math.sin(pitch_rad), math.sin(yaw_rad)
    cr, cp, cy = math.cos(roll_rad), math.cos(pitch_rad), math.cos(yaw_rad)
    return (
        (cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr),
        (sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr),
        (-sp, cp * sr, cp * cr),
    )


def between(in_a: Pose, in_b: Pose) -> Pose:
    """Frame b in frame a, from one body's pose in each."""
    a_from_b = product(in_a.rotation, transposed(in_b.rotation))
    return Pose(add(in_a.position_m, apply(a_from_b, in_b.position_m), -1.0), a_from_b)


class TangentPlane:
    def __init__(self, lat_deg: float, lon_deg: float, height_m: float) -> None:
        self.origin = lat_deg, lon_deg, height_m
        self._origin_m, self._map_from_ecef = _on_earth(*self.origin)

    def locate(self, lat_deg: float, lon_deg: float, height_m: float) -> Pose:
        """A place, and its own east, north and up."""
        ecef_m, enu_from_ecef = _on_earth(lat_deg, lon_deg, height_m)
        position_m = apply(self._map_from_ecef, add(ecef_m, self._origin_m, -1.0))
        return Pose(position_m, product(self._map_from_ecef, transposed(enu_from_ecef)))


def _on_earth(lat_deg: float, lon_deg: float, height_m: float) -> tuple[Vector, Matrix]:
    """The place in ECEF, and the rotation from ECEF to its east, north and up."""
    sin_lat, cos_lat = math.sin(math.radians(lat_deg)), math.cos(math.radians(lat_deg))
    sin_lon, cos_lon = math.sin(math.radians(lon_deg)), math.cos(math.radians(lon_deg))
    normal_m = _EQUATOR_M / math.sqrt(1.0 - _ECCENTRICITY2 * sin_lat**2)
    up = cos_lat * cos_lon, cos_lat * sin_lon, sin_lat
    ecef_m = add((0.0, 0.0, -_ECCENTRICITY2 * normal_m * sin_lat), up, normal_m + height_m)
    return ecef_m, ((-sin_lon, cos_lon, 0.0), (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat), up)


def normal_gravity_mps2(lat_deg: float, height_m: float) -> float:
    """Somigliana's formula, with the free-air gradient."""
    sin2 = math.sin(math.radians(lat_deg)) ** 2
    surface_mps2 = 9.7803253359 * (1.0 + 1.93185265e-3 * sin2) / math.sqrt(1.0 - _ECCENTRICITY2 * sin2)
    return surface_mps2 - 3.086e-6 * height_m
