"""A station's stated position."""

import math

from _navd_kernels.tables import Triple

_FLATTENED = (1 - 1 / 298.257223563) ** 2  # WGS 84's polar radius over its equatorial one, squared


def is_on_earth(ecef_m: Triple) -> bool:
    """A station that has not been surveyed sends zeros."""
    return 6.33e6 < math.hypot(*ecef_m) < 6.41e6


def antenna_ecef_m(marker_ecef_m: Triple, up_m: float, east_m: float, north_m: float) -> Triple:
    x_m, y_m, z_m = marker_ecef_m
    lat_rad, lon_rad = math.atan2(z_m, _FLATTENED * math.hypot(x_m, y_m)), math.atan2(y_m, x_m)
    outward_m = up_m * math.cos(lat_rad) - north_m * math.sin(lat_rad)
    return (
        round(x_m + outward_m * math.cos(lon_rad) - east_m * math.sin(lon_rad), 5),
        round(y_m + outward_m * math.sin(lon_rad) + east_m * math.cos(lon_rad), 5),
        round(z_m + up_m * math.sin(lat_rad) + north_m * math.cos(lat_rad), 5),
    )
