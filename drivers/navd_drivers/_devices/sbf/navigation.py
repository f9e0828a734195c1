"""The ephemerides, the ionosphere and the leap seconds, as the receiver has decoded them."""

import math
from struct import Struct

from navd_drivers._devices.sbf.blocks import SATELLITES, unpack
from navd_drivers._records import Ephemeris, GlonassEphemeris, Ionosphere, KeplerEphemeris
from navd_drivers._records.broadcast import is_well_formed, kepler_ephemeris
from navd_drivers._records.gpstime import BEIDOU_FIRST_WEEK, WEEK_S, from_week, nearest
from navd_drivers._records.signals import System, system_of

EPHEMERIDES = {
    5891: System.GPS,
    4004: System.GLONASS,
    4002: System.GALILEO,
    4081: System.BEIDOU,
    4095: System.QZSS,
}
GPS_ION, GPS_UTC, RECEIVER_TIME = 5893, 5894, 5914

_SVID_AT = 14
_ORBIT = (
    "I3f2fdfdfdIfdfdfd2f2xH",
    "toc_s af2_per_s af1 af0_s crs_m delta_n_radps m0_rad cuc_rad eccentricity cus_rad sqrt_a toe_s cic_rad "
    "omega0_rad cis_rad i0_rad crc_m omega_rad omega_dot_radps i_dot_radps week",
)
_LNAV = Struct(f"<20xBxH2B2xf{_ORBIT[0]}"), f"health clock_issue issue last_issue group_delay_s {_ORBIT[1]}"
_KEPLER = {
    System.GPS: _LNAV,
    System.QZSS: _LNAV,
    System.BEIDOU: (Struct(f"<19xBxB2x2f{_ORBIT[0]}"), f"health issue group_delay_s tgd2_s {_ORBIT[1]}"),
    System.GALILEO: (
        Struct("<15xB6d9f2I2fdH2x2Hx2Bx2f"),
        "source sqrt_a m0_rad eccentricity i0_rad omega_rad omega0_rad omega_dot_radps i_dot_radps "
        "delta_n_radps cuc_rad cus_rad crc_m crs_m cic_rad cis_rad toe_s toc_s af2_per_s af1 af0_s week "
        "issue health e5a_sisa e5b_sisa e5a_delay_s e5b_delay_s",
    ),
}
_INAV, _FNAV = 2, 16
# Galileo's health has four bits each for E1-B, E5b and E5a. The lowest says that the other three are known.
_HEALTH_SHIFTS = {_INAV: (0, 4), _FNAV: (8,)}
# Channel + 8, position, velocity and acceleration in km, γ, τ, toe, its week, and the health flags B and l
_GLONASS = Struct("<15xB3d6f2f4xIH3xB4xB")
_GLONASS_UNHEALTHY = 0x04
_ION = Struct("<16x8f")
_UTC = Struct("<33xb2xb")  # the count of leap seconds, before and after the latest or the next
_RECEIVER_TIME = Struct("<20xb")


def read_ephemeris(system: System, block: bytes, heard_gps_s: float) -> list[Ephemeris]:
    """Empty for a satellite that navd does not know, or one whose group delay has not been heard yet."""
    if (satellite := SATELLITES.get(block[_SVID_AT])) is None:
        return []
    if system_of(satellite) != system:
        raise ValueError("another system's satellite")
    ephemeris = (_glonass if system == System.GLONASS else _kepler)(satellite, block, heard_gps_s)
    if ephemeris and not is_well_formed(ephemeris):
        raise ValueError("an impossible ephemeris")
    return [ephemeris] if ephemeris else []


def read_ionosphere(block: bytes) -> Ionosphere:
    a0, a1, a2, a3, b0, b1, b2, b3 = terms = unpack(_ION, block)
    if not math.isfinite(sum(terms)):
        raise ValueError("an impossible ionosphere")
    return Ionosphere((a0, a1, a2, a3), (b0, b1, b2, b3))


def read_leap_s(number: int, block: bytes) -> int | None:
    """GPS minus UTC, if the block leaves no doubt of it. Around a leap second, GPSUtc has two counts."""
    counts = set((_UTC if number == GPS_UTC else _RECEIVER_TIME).unpack_from(block))
    return counts.pop() if len(counts) == 1 and min(counts) > 0 else None


def _dated(week: int, tow_s: float, heard_gps_s: float) -> float:
    """Some blocks give the week modulo 1024."""
    return nearest(from_week(week, tow_s), heard_gps_s, 1024 * WEEK_S)


def _kepler(satellite: int, block: bytes, heard_gps_s: float) -> KeplerEphemeris | None:
    system = system_of(satellite)
    layout, names = _KEPLER[system]
    terms = dict(zip(names.split(), unpack(layout, block), strict=True))
    if system == System.GALILEO:
        terms |= _of_galileo_message(terms)
    elif system == System.BEIDOU:
        terms["week"] += BEIDOU_FIRST_WEEK
        terms["tgd2_s"] = 0.0 if math.isnan(terms["tgd2_s"]) else terms["tgd2_s"]
    elif not terms["issue"] == terms["last_issue"] == terms["clock_issue"] % 256:
        raise ValueError("subframes of different issues")
    if math.isnan(terms["group_delay_s"]):
        return None
    return kepler_ephemeris(satellite, terms, _dated(terms["week"], terms["toe_s"], heard_gps_s))


def _of_galileo_message(terms: dict[str, float]) -> dict[str, float]:
    """The block has room for both messages' terms, and its clock is that of the one that it came from."""
    source = int(terms["source"])
    if source not in _HEALTH_SHIFTS:
        raise ValueError("neither of Galileo's messages")
    groups = [int(terms["health"]) >> shift & 0x0F for shift in _HEALTH_SHIFTS[source]]
    band = "e5a" if source == _FNAV else "e5b"
    return {
        "fnav": source == _FNAV,
        "health": {group for group in groups if group & 1} != {1},
        "sisa": terms[f"{band}_sisa"],
        "group_delay_s": terms[f"{band}_delay_s"],
    }


def _glonass(satellite: int, block: bytes, heard_gps_s: float) -> GlonassEphemeris:
    channel_8, *state_km, gamma, tau_s, toe_s, week, health, malfunction = unpack(_GLONASS, block)
    x, y, z, vx, vy, vz, ax, ay, az = (1e3 * each for each in state_km)
    return GlonassEphemeris(
        satellite=satellite,
        channel=channel_8 - 8,
        healthy=not (health & _GLONASS_UNHEALTHY or malfunction),
        toe_gps_s=float(_dated(week, toe_s, heard_gps_s)),
        tau_s=tau_s,
        gamma=gamma,
        position_ecef_m=(x, y, z),
        velocity_ecef_mps=(vx, vy, vz),
        acceleration_ecef_mps2=(ax, ay, az),
    )
