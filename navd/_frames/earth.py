"""WGS 84: shape, rotation and gravity. `geodetic` is (latitude, longitude, ellipsoidal height)."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Triple
from navd._frames.vectors import Rows, Vector

SEMI_MAJOR_AXIS_M = 6378137.0
ECCENTRICITY_SQ = 6.69437999014e-3
EARTH_RATE_RADPS = 7.2921151467e-5
STANDARD_GRAVITY_MPS2 = 9.80665

_FLATTENING = 1 / 298.257223563
_EQUATOR_GRAVITY_MPS2 = 9.7803253359
_SOMIGLIANA_K = 1.93185265241e-3
_CENTRIFUGAL_RATIO = 3.44978650684e-3


@kernel
def radii_m(sin_lat: float) -> tuple[float, float]:
    """The radii of curvature: along the meridian, and across it."""
    w_sq = 1.0 - ECCENTRICITY_SQ * sin_lat * sin_lat
    across_m = SEMI_MAJOR_AXIS_M / math.sqrt(w_sq)
    return across_m * (1.0 - ECCENTRICITY_SQ) / w_sq, across_m


@kernel
def gravity_mps2(sin_lat: float, height_m: float) -> float:
    """Normal gravity, which includes the centrifugal part."""
    sin_sq = sin_lat * sin_lat
    surface = (
        _EQUATOR_GRAVITY_MPS2 * (1.0 + _SOMIGLIANA_K * sin_sq) / math.sqrt(1.0 - ECCENTRICITY_SQ * sin_sq)
    )
    h = height_m / SEMI_MAJOR_AXIS_M
    return surface * (
        1.0 - 2.0 * (1.0 + _FLATTENING * (1.0 - 2.0 * sin_sq) + _CENTRIFUGAL_RATIO) * h + 3.0 * h * h
    )


@kernel
def to_ecef(lat_rad: float, lon_rad: float, height_m: float) -> Triple:
    sin_lat = math.sin(lat_rad)
    across_m = radii_m(sin_lat)[1]
    axial_m = (across_m + height_m) * math.cos(lat_rad)
    z_m = (across_m * (1.0 - ECCENTRICITY_SQ) + height_m) * sin_lat
    return axial_m * math.cos(lon_rad), axial_m * math.sin(lon_rad), z_m


@kernel
def to_geodetic(ecef_m: Vector) -> Triple:
    x_m, y_m, z_m = ecef_m[0], ecef_m[1], ecef_m[2]
    axial_m = math.hypot(x_m, y_m)
    lifted_m, across_m = z_m, SEMI_MAJOR_AXIS_M
    for _ in range(6):  # each pass gains two digits
        sin_lat = lifted_m / max(math.hypot(axial_m, lifted_m), 1e-9)
        across_m = radii_m(sin_lat)[1]
        lifted_m = z_m + across_m * ECCENTRICITY_SQ * sin_lat
    return math.atan2(lifted_m, axial_m), math.atan2(y_m, x_m), math.hypot(axial_m, lifted_m) - across_m


@kernel
def ned_from_ecef(lat_rad: float, lon_rad: float) -> Rows:
    sin_lat, cos_lat = math.sin(lat_rad), math.cos(lat_rad)
    sin_lon, cos_lon = math.sin(lon_rad), math.cos(lon_rad)
    return (
        (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat),
        (-sin_lon, cos_lon, 0.0),
        (-cos_lat * cos_lon, -cos_lat * sin_lon, -sin_lat),
    )
