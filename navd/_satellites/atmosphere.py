"""Delays in the ionosphere and the troposphere, from models that need no measurement."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats
from navd_drivers._records.gpstime import DAY_S
from navd_drivers._records.signals import LIGHT_SPEED_MPS

_NIGHT_DELAY_S = 5e-9
_PEAK_LOCAL_TIME_S = 50400.0
_RELATIVE_HUMIDITY = 0.7


@kernel
def ionosphere_obliquity(elevation_rad: float) -> float:
    """The slant delay over the zenith delay."""
    return 1.0 + 16.0 * (0.53 - max(elevation_rad, 0.0) / math.pi) ** 3


@kernel
def klobuchar_m(
    klobuchar: Floats, gps_s: float, lat_rad: float, lon_rad: float, azimuth_rad: float, elevation_rad: float
) -> float:
    """The slant delay on L1 by GPS's broadcast model, whose angles are in semicircles."""
    reach = 0.0137 / (max(elevation_rad, 0.0) / math.pi + 0.11) - 0.022
    pierce_lat = max(-0.416, min(0.416, lat_rad / math.pi + reach * math.cos(azimuth_rad)))
    pierce_lon = lon_rad / math.pi + reach * math.sin(azimuth_rad) / math.cos(pierce_lat * math.pi)
    magnetic_lat = pierce_lat + 0.064 * math.cos((pierce_lon - 1.617) * math.pi)

    amplitude_s = period_s = 0.0
    for power in range(3, -1, -1):
        amplitude_s = amplitude_s * magnetic_lat + klobuchar[power]
        period_s = period_s * magnetic_lat + klobuchar[4 + power]
    local_time_s = (0.5 * DAY_S * pierce_lon + gps_s) % DAY_S
    x = math.tau * (local_time_s - _PEAK_LOCAL_TIME_S) / max(period_s, 72000.0)
    daylight = 1.0 - x * x / 2.0 * (1.0 - x * x / 12.0) if abs(x) < 1.57 else 0.0
    zenith_s = _NIGHT_DELAY_S + max(amplitude_s, 0.0) * daylight
    return LIGHT_SPEED_MPS * zenith_s * ionosphere_obliquity(elevation_rad)


@kernel
def zenith_troposphere_m(lat_rad: float, height_m: float) -> float:
    """Saastamoinen's, in a standard atmosphere."""
    height_m = max(-500.0, min(11000.0, height_m))
    pressure_hpa = 1013.25 * math.pow(1.0 - 2.2557e-5 * height_m, 5.2568)
    kelvin = 288.15 - 6.5e-3 * height_m
    vapour_hpa = _RELATIVE_HUMIDITY * 6.108 * math.exp((17.15 * kelvin - 4684.0) / (kelvin - 38.45))
    dry_m = 0.0022768 * pressure_hpa / (1.0 - 0.00266 * math.cos(2.0 * lat_rad) - 2.8e-7 * height_m)
    wet_m = 0.002277 * (1255.0 / kelvin + 0.05) * vapour_hpa
    return dry_m + wet_m


@kernel
def troposphere_obliquity(elevation_rad: float) -> float:
    """The slant delay over the zenith delay, by Black and Eisner's function."""
    return 1.001 / math.sqrt(0.002001 + math.sin(elevation_rad) ** 2)


@kernel
def troposphere_m(lat_rad: float, height_m: float, elevation_rad: float) -> float:
    return zenith_troposphere_m(lat_rad, height_m) * troposphere_obliquity(elevation_rad)
