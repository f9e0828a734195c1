"""A satellite's position and clock from one broadcast ephemeris."""

import math
import operator

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Table, Triple
from navd._frames.earth import EARTH_RATE_RADPS
from navd._frames.vectors import add, dot, load, scale
from navd_drivers._records import Ephemeris, GlonassEphemeris, KeplerEphemeris
from navd_drivers._records.gpstime import BEIDOU_LAG_S, WEEK_S
from navd_drivers._records.signals import LIGHT_SPEED_MPS, Band, System, carrier_hz, prn_of, system_of

_BROADCAST_TERMS = (
    *("toc_gps_s", "af0_s", "af1", "af2_per_s", "group_delay_s"),
    *("sqrt_a", "eccentricity", "i0_rad", "omega_rad", "m0_rad", "delta_n_radps", "i_dot_radps"),
    *("omega_dot_radps", "cuc_rad", "cus_rad", "crc_m", "crs_m", "cic_rad", "cis_rad"),
)

ORBIT = np.dtype(
    [
        ("toe_gps_s", "f8"),  # 0 in an empty row
        ("healthy", "?"),
        ("doubted", "?"),  # the satellite's ranges have contradicted it
        ("fnav", "?"),  # Galileo's F/NAV, which says nothing of E1 or E5b
        ("e5a_unhealthy", "?"),  # this and the next come from the F/NAV that goes with an I/NAV
        ("e5a_delay_s", "f8"),  # beyond what I/NAV implies
        ("band_delays_s", "f8", len(Band)),  # by band; where it is not 0, it stands for the group delay
        ("glonass", "?"),
        ("geostationary", "?"),  # BeiDou gives these in a tilted frame
        ("channel", "i8"),
        *((name, "f8") for name in _BROADCAST_TERMS),
        ("node_rad", "f8"),  # the ascending node's longitude at toe
        ("mu_m3ps2", "f8"),  # each system fits its orbits with constants of its own
        ("earth_rate_radps", "f8"),
        ("position_ecef_m", "f8", 3),
        ("velocity_ecef_mps", "f8", 3),
        ("acceleration_ecef_mps2", "f8", 3),
    ],
    align=True,
)
_FIRST_TERM = ORBIT.fields[_BROADCAST_TERMS[0]][1] // 8  # type: ignore[index]
_BROADCAST_COLUMNS = slice(_FIRST_TERM, _FIRST_TERM + len(_BROADCAST_TERMS))
_broadcast_terms = operator.attrgetter(*_BROADCAST_TERMS)

_GPS_MU_M3PS2 = 3.986005e14
_MU_M3PS2 = 3.986004418e14
_ROUNDED_EARTH_RATE_RADPS = 7.292115e-5  # BeiDou's and GLONASS's
_GEO_TILT_RAD = math.radians(-5.0)
_E5A_DELAY_FACTOR = (carrier_hz(System.GALILEO, Band.L1) / carrier_hz(System.GALILEO, Band.L5)) ** 2
_PZ90_RADIUS_M = 6378136.0
_PZ90_J2 = 1.08262575e-3
_GLONASS_STEP_S = 60.0
_HALF_SPAN_S = 0.005


def to_orbit(record: Ephemeris, fnav: KeplerEphemeris | None = None) -> Table:
    """The ephemeris as a table of one ORBIT row. `fnav` is the F/NAV with the toe of an I/NAV `record`."""
    orbit = np.zeros(1, ORBIT)
    orbit["toe_gps_s"], orbit["healthy"] = record.toe_gps_s, record.healthy
    if isinstance(record, GlonassEphemeris):
        orbit["glonass"], orbit["channel"] = True, record.channel
        orbit["toc_gps_s"], orbit["af0_s"], orbit["af1"] = record.toe_gps_s, -record.tau_s, record.gamma
        for name in ("position_ecef_m", "velocity_ecef_mps", "acceleration_ecef_mps2"):
            orbit[name] = getattr(record, name)
        return orbit
    orbit.view("f8")[_BROADCAST_COLUMNS] = _broadcast_terms(record)
    orbit["fnav"] = record.fnav
    if fnav is not None:
        orbit["e5a_unhealthy"], orbit["e5a_delay_s"] = (
            not fnav.healthy,
            _e5a_clock_s(record) - _e5a_clock_s(fnav),
        )
    system = system_of(record.satellite)
    beidou = system == System.BEIDOU
    earth_rate_radps = _ROUNDED_EARTH_RATE_RADPS if beidou else EARTH_RATE_RADPS
    toe_of_week_s = (record.toe_gps_s - BEIDOU_LAG_S * beidou) % WEEK_S
    orbit["geostationary"] = beidou and not 5 < prn_of(record.satellite) < 59
    orbit["node_rad"] = (record.omega0_rad - earth_rate_radps * toe_of_week_s) % math.tau
    orbit["mu_m3ps2"] = _GPS_MU_M3PS2 if system in (System.GPS, System.QZSS) else _MU_M3PS2
    orbit["earth_rate_radps"] = earth_rate_radps
    return orbit


def _e5a_clock_s(record: KeplerEphemeris) -> float:
    """The error at toe that this message gives for the clock, as a range on E5a sees it."""
    elapsed_s = record.toe_gps_s - record.toc_gps_s
    return record.af0_s + record.af1 * elapsed_s - _E5A_DELAY_FACTOR * record.group_delay_s


@kernel
def state(orbit: Row, since_toe_s: float) -> tuple[Triple, Triple, float, float]:
    """ECEF position and velocity, and the clock's error (s) and its rate, with relativity."""
    error_s, drift = clock_polynomial(orbit, since_toe_s)
    if orbit.glonass:
        position_m, velocity_mps = _integrate_glonass(orbit, since_toe_s)
        return position_m, velocity_mps, error_s, drift
    # Two points close together give the position and its rate to some micrometres.
    before_m, before_s = _kepler(orbit, since_toe_s - _HALF_SPAN_S)
    after_m, after_s = _kepler(orbit, since_toe_s + _HALF_SPAN_S)
    return (
        scale(add(after_m, before_m, 1.0), 0.5),
        scale(add(after_m, before_m, -1.0), 0.5 / _HALF_SPAN_S),
        error_s + 0.5 * (after_s + before_s),
        drift + (after_s - before_s) * 0.5 / _HALF_SPAN_S,
    )


@kernel
def clock_polynomial(orbit: Row, since_toe_s: float) -> tuple[float, float]:
    elapsed_s = since_toe_s + (orbit.toe_gps_s - orbit.toc_gps_s)
    error_s = orbit.af0_s + (orbit.af1 + orbit.af2_per_s * elapsed_s) * elapsed_s
    return error_s, orbit.af1 + 2.0 * orbit.af2_per_s * elapsed_s


@kernel
def as_earth_turns(v: Triple, angle_rad: float) -> Triple:
    """The components of a vector that is fixed in space, once the Earth has turned by this angle."""
    sin, cos = math.sin(angle_rad), math.cos(angle_rad)
    return cos * v[0] + sin * v[1], cos * v[1] - sin * v[0], v[2]


@kernel
def _kepler(orbit: Row, since_toe_s: float) -> tuple[Triple, float]:
    """The ECEF position, and the relativistic part of the clock's error."""
    a_m, e = orbit.sqrt_a * orbit.sqrt_a, orbit.eccentricity
    motion_radps = math.sqrt(orbit.mu_m3ps2 / a_m) / a_m + orbit.delta_n_radps
    mean_rad = orbit.m0_rad + motion_radps * since_toe_s
    eccentric_rad = mean_rad
    for _ in range(10):
        step_rad = (mean_rad - eccentric_rad + e * math.sin(eccentric_rad)) / (
            1.0 - e * math.cos(eccentric_rad)
        )
        eccentric_rad += step_rad
        if abs(step_rad) < 1e-9:  # Newton's method: what remains is of the order of its square
            break
    sin_e, cos_e = math.sin(eccentric_rad), math.cos(eccentric_rad)

    argument_rad = math.atan2(math.sqrt(1.0 - e * e) * sin_e, cos_e - e) + orbit.omega_rad
    sin_2, cos_2 = math.sin(2.0 * argument_rad), math.cos(2.0 * argument_rad)
    argument_rad += orbit.cus_rad * sin_2 + orbit.cuc_rad * cos_2
    radius_m = a_m * (1.0 - e * cos_e) + orbit.crs_m * sin_2 + orbit.crc_m * cos_2
    tilt_rad = orbit.i0_rad + orbit.i_dot_radps * since_toe_s + orbit.cis_rad * sin_2 + orbit.cic_rad * cos_2

    along_m, across_m = radius_m * math.cos(argument_rad), radius_m * math.sin(argument_rad)
    x_m, y_m, z_m = as_earth_turns(
        (along_m, across_m * math.cos(tilt_rad), across_m * math.sin(tilt_rad)),
        -(orbit.node_rad + orbit.omega_dot_radps * since_toe_s),
    )
    if orbit.geostationary:
        sin, cos = math.sin(_GEO_TILT_RAD), math.cos(_GEO_TILT_RAD)
        y_m, z_m = cos * y_m + sin * z_m, cos * z_m - sin * y_m
    relativity_s = -2.0 * math.sqrt(orbit.mu_m3ps2 * a_m) * e * sin_e / LIGHT_SPEED_MPS**2
    return as_earth_turns((x_m, y_m, z_m), orbit.earth_rate_radps * since_toe_s), relativity_s


@kernel
def _integrate_glonass(orbit: Row, since_toe_s: float) -> tuple[Triple, Triple]:
    """Fourth-order Runge-Kutta from the broadcast state. Whole steps come first, so the path is smooth."""
    r, v = load(orbit.position_ecef_m), load(orbit.velocity_ecef_mps)
    lunisolar = load(orbit.acceleration_ecef_mps2)
    left_s = since_toe_s
    while abs(left_s) > 1e-9:
        h = max(-_GLONASS_STEP_S, min(_GLONASS_STEP_S, left_s))
        next_r, next_v, stage_r, stage_v = r, v, r, v
        for weight, reach in ((1.0, 0.5), (2.0, 0.5), (2.0, 1.0), (1.0, 0.0)):
            a = add(_glonass_acceleration(stage_r, stage_v), lunisolar, 1.0)
            next_r, next_v = add(next_r, stage_v, weight * h / 6.0), add(next_v, a, weight * h / 6.0)
            stage_r, stage_v = add(r, stage_v, reach * h), add(v, a, reach * h)
        r, v = next_r, next_v
        left_s -= h
    return r, v


@kernel
def _glonass_acceleration(r: Triple, v: Triple) -> Triple:
    """Gravity with the Earth's oblateness, as seen from the turning Earth."""
    r_sq = dot(r, r)
    central = _MU_M3PS2 / (r_sq * math.sqrt(r_sq))
    oblate = 1.5 * _PZ90_J2 * central * _PZ90_RADIUS_M**2 / r_sq
    pull = -central - oblate * (1.0 - 5.0 * r[2] * r[2] / r_sq)
    w = _ROUNDED_EARTH_RATE_RADPS
    return (
        (pull + w * w) * r[0] + 2.0 * w * v[1],
        (pull + w * w) * r[1] - 2.0 * w * v[0],
        (pull - 2.0 * oblate) * r[2],
    )
