"""What a signal should measure at a given place. This is the only model of a range."""

from typing import NamedTuple

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Triple
from navd._frames.earth import ned_from_ecef, to_ecef
from navd._frames.vectors import rotate, unrotate
from navd._satellites.atmosphere import klobuchar_m, troposphere_obliquity, zenith_troposphere_m
from navd._satellites.line_of_sight import L1_HZ, azimuth_elevation_rad, geometry

LOWEST_RAD = 0.02  # below this, the models of the atmosphere mean nothing


class Site(NamedTuple):
    gps_s: float
    geodetic: Triple
    ecef_m: Triple
    velocity_ecef_mps: Triple
    ned_from_ecef: tuple[Triple, Triple, Triple]
    zenith_troposphere_m: float


class Ray(NamedTuple):
    """What a satellite's signals share."""

    satellite: int
    unit_ned: Triple
    azimuth_rad: float
    elevation_rad: float
    distance_m: float
    rate_mps: float
    troposphere_m: float
    ionosphere_m: float  # on L1


NO_RAY = Ray(-1, (0.0, 0.0, 0.0), *[0.0] * 6)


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
    lat_rad, lon_rad, height_m = geodetic
    to_ned, air_m = ned_from_ecef(lat_rad, lon_rad), zenith_troposphere_m(lat_rad, height_m)
    return Site(gps_s, geodetic, to_ecef(*geodetic), unrotate(to_ned, velocity_ned_mps), to_ned, air_m)


@kernel
def trace(seen: Row, site: Site, klobuchar: Floats) -> Path:
    """For a LINE_OF_SIGHT."""
    return along(aim(seen, site, klobuchar), seen)


@kernel
def aim(seen: Row, site: Site, klobuchar: Floats) -> Ray:
    lat_rad, lon_rad, _ = site.geodetic
    distance_m, rate_mps, unit_ecef = geometry(seen, site.ecef_m, site.velocity_ecef_mps)
    unit_ned = rotate(site.ned_from_ecef, unit_ecef)
    azimuth_rad, elevation_rad = azimuth_elevation_rad(unit_ned)
    air_m = site.zenith_troposphere_m * troposphere_obliquity(elevation_rad)
    l1_m = klobuchar_m(klobuchar, site.gps_s, lat_rad, lon_rad, azimuth_rad, elevation_rad)
    return Ray(seen.satellite, unit_ned, azimuth_rad, elevation_rad, distance_m, rate_mps, air_m, l1_m)


@kernel
def along(ray: Ray, seen: Row) -> Path:
    dispersion = (L1_HZ / seen.carrier_hz) ** 2
    air_m, ionosphere_m = ray.troposphere_m, dispersion * ray.ionosphere_m
    range_m, phase_m = (
        seen.range_m - ray.distance_m - air_m - ionosphere_m,
        seen.phase_m - ray.distance_m - air_m,
    )
    measured = range_m, phase_m, seen.range_rate_mps - ray.rate_mps
    return Path(
        ray.unit_ned,
        ray.azimuth_rad,
        ray.elevation_rad,
        air_m,
        ionosphere_m,
        dispersion,
        *measured,
        ray.rate_mps,
    )
