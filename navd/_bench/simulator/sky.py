"""The true paths from the satellites to the antenna."""

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Table
from navd._frames.earth import ned_from_ecef, to_ecef
from navd._frames.vectors import load, rotate, store, unrotate
from navd._satellites.atmosphere import klobuchar_m, troposphere_m
from navd._satellites.line_of_sight import azimuth_elevation_rad, geometry
from navd._satellites.orbits import state
from navd_drivers._records.signals import LIGHT_SPEED_MPS

PATH = np.dtype(
    [
        ("satellite", "i8"),
        ("position_ecef_m", "f8", 3),
        ("velocity_ecef_mps", "f8", 3),
        ("range_m", "f8"),  # this and its rate include the satellite's clock
        ("range_rate_mps", "f8"),
        ("group_delay_m", "f8"),
        ("azimuth_rad", "f8"),
        ("elevation_rad", "f8"),
        ("ionosphere_m", "f8"),  # by the broadcast model, on L1
        ("troposphere_m", "f8"),
    ]
)


@kernel
def trace(
    orbits: Table, klobuchar: Floats, tag_gps_s: float, clock_s: float, motion: Row, paths: Table
) -> None:
    """Fill in each path for the instant at which a clock that is `clock_s` ahead reads `tag_gps_s`."""
    lat_rad, lon_rad, height_m = load(motion.geodetic)
    to_ned = ned_from_ecef(lat_rad, lon_rad)
    antenna_m = to_ecef(lat_rad, lon_rad, height_m)
    antenna_mps = unrotate(to_ned, load(motion.velocity_ned_mps))
    for path in paths:
        orbit = orbits[path.satellite]
        range_m = 2.4e7
        for _ in range(3):  # each pass gains five digits of the light time
            since_toe_s = (tag_gps_s - orbit.toe_gps_s) - clock_s - range_m / LIGHT_SPEED_MPS
            position_m, velocity_mps, error_s, drift = state(orbit, since_toe_s)
            store(path.position_ecef_m, position_m)
            store(path.velocity_ecef_mps, velocity_mps)
            range_m, rate_mps, unit = geometry(path, antenna_m, antenna_mps)
        azimuth_rad, elevation_rad = azimuth_elevation_rad(rotate(to_ned, unit))
        path.range_m = range_m - LIGHT_SPEED_MPS * error_s
        path.range_rate_mps = rate_mps - LIGHT_SPEED_MPS * drift
        path.group_delay_m = LIGHT_SPEED_MPS * orbit.group_delay_s
        path.azimuth_rad, path.elevation_rad = azimuth_rad, elevation_rad
        path.ionosphere_m = klobuchar_m(klobuchar, tag_gps_s, lat_rad, lon_rad, azimuth_rad, elevation_rad)
        path.troposphere_m = troposphere_m(lat_rad, height_m, elevation_rad)
