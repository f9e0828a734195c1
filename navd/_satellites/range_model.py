"""What a signal should measure at a given place. This is the only model of a range."""

from typing import NamedTuple

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Triple
from navd._frames.earth import ned_from_ecef, to_ecef
from navd._frames.vectors import rotate, unrotate
from navd._satellites.atmosphere import klobuchar_m, troposphere_m
from navd._satellites.line_of_sight import L1_HZ, azimuth_elevation_rad, geometry

LOWEST_RAD = 0.02  # below this, the models of the atmosphere mean nothing


class Site(NamedTuple):
    gps_s: float
    geodetic: Triple
    ecef_m: Triple
    velocity_ecef_mps: Triple
    ned_from_ecef: tuple[Triple, Triple, Triple]


class Path(NamedTuple):
    unit_ned: Triple  # towards the satellite
    azimuth_rad: float
    elevation_rad: float
    troposphere_m: float
    ionosphere_m: float  # by the broadcast model, on this band
    dispersion: float  # its delay in the ionosphere, against that on L1
    # Measured minus modelled, with the receiver's clock and biases still in. NaN if it was not measured.
    range_m: float
    phase_m: float  # the ionosphere is still in this
    rate_mps: float
    modelled_rate_mps: float


@kernel
def site_at(gps_s: float, geodetic: Triple, velocity_ned_mps: Triple) -> Site:
    to_ned = ned_from_ecef(geodetic[0], geodetic[1])
    return Site(gps_s, geodetic, to_ecef(*geodetic), unrotate(to_ned, velocity_ned_mps), to_ned)


@kernel
def trace(seen: Row, site: Site, klobuchar: Floats) -> Path:
    """For a LINE_OF_SIGHT."""
    lat_rad, lon_rad, height_m = site.geodetic
    distance_m, rate_mps, unit_ecef = geometry(seen, site.ecef_m, site.velocity_ecef_mps)
    unit_ned = rotate(site.ned_from_ecef, unit_ecef)
    azimuth_rad, elevation_rad = azimuth_elevation_rad(unit_ned)
    air_m, dispersion = troposphere_m(lat_rad, height_m, elevation_rad), (L1_HZ / seen.carrier_hz) ** 2
    ionosphere_m = dispersion * klobuchar_m(
        klobuchar, site.gps_s, lat_rad, lon_rad, azimuth_rad, elevation_rad
    )
    range_m, phase_m = seen.range_m - distance_m - air_m - ionosphere_m, seen.phase_m - distance_m - air_m
    measured = range_m, phase_m, seen.range_rate_mps - rate_mps
    return Path(unit_ned, azimuth_rad, elevation_rad, air_m, ionosphere_m, dispersion, *measured, rate_mps)
