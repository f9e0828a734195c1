"""RETSVDATA: ephemerides, ionosphere and UTC. Layouts start after the subtype and the satellite number."""

import functools
import math
from struct import Struct

from navd_drivers._devices.trimble.wire import EPHEMERIS_SUBTYPES, IONOSPHERE_SUBTYPE, satellite_of
from navd_drivers._records import Broadcast, GlonassEphemeris, Ionosphere, KeplerEphemeris, LeapSeconds
from navd_drivers._records.broadcast import GALILEO_NO_ACCURACY, is_healthy, is_well_formed
from navd_drivers._records.gpstime import WEEK_S, from_week, nearest
from navd_drivers._records.signals import System

# week, IODC, IODE, time of the message, toc, toe, TGD, af2, af1, af0, orbit, flags. BeiDou's is the same.
GPS = Struct(">HHxB3I4d15dI")
QZSS_PREFIX_BYTES = 2  # and so is QZSS's, after the signal it came from
# source, week, time of the message, IODnav, toe, orbit, SISA, health, toc, af0, af1, af2, BGD
GALILEO = Struct(">BHIHI15dBHI4d10x")
# week, toe, GPS minus UTC, channel, health, position and its two rates for each axis, tau, gamma
GLONASS = Struct(">HI9xB7xbB2x9d8x2d16x")
# alpha, beta, GPS minus UTC
IONOSPHERE = Struct(">8d24xd25x")

HEALTH_SHIFT = 4
GALILEO_E5A = 2  # the source of F/NAV

# The orbit's fields and their units. Even the harmonic terms are in semicircles here.
ORBIT = {
    "crs_m": 1.0,
    "delta_n_radps": math.pi,
    "m0_rad": math.pi,
    "cuc_rad": math.pi,
    "eccentricity": 1.0,
    "cus_rad": math.pi,
    "sqrt_a": 1.0,
    "cic_rad": math.pi,
    "omega0_rad": math.pi,
    "cis_rad": math.pi,
    "i0_rad": math.pi,
    "crc_m": 1.0,
    "omega_rad": math.pi,
    "omega_dot_radps": math.pi,
    "i_dot_radps": math.pi,
}

_SYSTEMS = {subtype: system for system, subtype in EPHEMERIS_SUBTYPES.items()}
_OLD_GLONASS_NUMBER_OFFSET = 51


def read_svdata(data: bytes, now_gps_s: float | None) -> list[Broadcast]:
    """Raises ValueError or struct.error for a malformed packet. Almanacs and the like give nothing."""
    return [*_read(data, None if now_gps_s is None else round(now_gps_s, -3))]


@functools.lru_cache(maxsize=256)  # receivers repeat themselves
def _read(data: bytes, now_gps_s: float | None) -> list[Broadcast]:
    subtype, number = data[:2]
    if subtype == IONOSPHERE_SUBTYPE:
        return _ionosphere(data[2:])
    if (system := _SYSTEMS.get(subtype)) is None:
        return []
    if system == System.GLONASS and number > _OLD_GLONASS_NUMBER_OFFSET:
        number -= _OLD_GLONASS_NUMBER_OFFSET
    if (satellite := satellite_of(system, number)) is None:
        return []
    body = data[2 + (QZSS_PREFIX_BYTES if system == System.QZSS else 0) :]
    ephemeris = (
        _glonass(satellite, body) if system == System.GLONASS else _kepler(system, satellite, body, now_gps_s)
    )
    if not is_well_formed(ephemeris):
        raise ValueError("an impossible ephemeris")
    return [ephemeris]


def _kepler(system: System, satellite: int, body: bytes, now_gps_s: float | None) -> KeplerEphemeris:
    if system == System.GALILEO:
        fields = GALILEO.unpack_from(body)
        source, week, sent_s, issue, toe_s, *orbit, sisa, health, toc_s, af0, af1, af2, delay_s = fields
    else:
        week, _, issue, sent_s, toc_s, toe_s, delay_s, af2, af1, af0, *orbit, flags = GPS.unpack_from(body)
        source, sisa, health = 0, 0, flags >> HEALTH_SHIFT & 0x3F
    if max(toe_s, toc_s) > WEEK_S + 60:
        raise ValueError("a time beyond the week")
    # Trimble does not say whether the week is the message's or toe's. At a week's end they differ.
    readings = (nearest(toe_s, from_week(week, sent_s)), from_week(week, toe_s))
    toe_gps_s = float(readings[0] if now_gps_s is None else min(readings, key=lambda t: abs(t - now_gps_s)))
    return KeplerEphemeris(
        satellite=satellite,
        issue=issue,
        healthy=is_healthy(system, health) and sisa != GALILEO_NO_ACCURACY,
        toe_gps_s=toe_gps_s,
        toc_gps_s=float(nearest(toc_s, toe_gps_s)),
        af0_s=af0,
        af1=af1,
        af2_per_s=af2,
        group_delay_s=delay_s,
        fnav=source == GALILEO_E5A,
        **{name: value * unit for (name, unit), value in zip(ORBIT.items(), orbit, strict=True)},
    )


def _glonass(satellite: int, body: bytes) -> GlonassEphemeris:
    week, toe_s, _, channel, health, x, vx, ax, y, vy, ay, z, vz, az, tau_s, gamma = GLONASS.unpack_from(body)
    toe_gps_s = float(from_week(week, toe_s))
    return GlonassEphemeris(
        satellite, channel, health == 0, toe_gps_s, tau_s, gamma, (x, y, z), (vx, vy, vz), (ax, ay, az)
    )


def _ionosphere(body: bytes) -> list[Broadcast]:
    values = IONOSPHERE.unpack_from(body)
    if not math.isfinite(sum(values)):
        raise ValueError("impossible coefficients")
    alpha, beta, leap_s = values[:4], values[4:8], values[8]
    # Each part is zero until the receiver has heard it.
    records: list[Broadcast] = [Ionosphere(alpha, beta)] if any(values[:8]) else []
    return [*records, LeapSeconds(round(leap_s))] if 1 <= leap_s <= 127 else records
