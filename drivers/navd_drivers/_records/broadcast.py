"""What the satellites' own specifications say about an ephemeris, whichever receiver relays it."""

import math
from collections.abc import Mapping
from dataclasses import fields

from _navd_kernels.tables import Triple
from navd_drivers._records import Ephemeris, GlonassEphemeris, KeplerEphemeris
from navd_drivers._records.gpstime import BEIDOU_LAG_S, DAY_S, is_plausible, nearest
from navd_drivers._records.signals import System, prn_of, system_of

MOSCOW_AHEAD_S = 3 * 3600  # of UTC; GLONASS keeps Moscow's time

SEMICIRCLES = (
    "i0_rad",
    "omega0_rad",
    "omega_rad",
    "m0_rad",
    "delta_n_radps",
    "omega_dot_radps",
    "i_dot_radps",
)
_AS_SENT = ("af0_s", "af1", "af2_per_s", "group_delay_s", "sqrt_a", "eccentricity")
_HARMONICS = ("cuc_rad", "cus_rad", "crc_m", "crs_m", "cic_rad", "cis_rad")
GALILEO_NO_ACCURACY = 255  # SISA's value when the satellite gives no prediction
_QZSS_L1_CODES = 0b010001  # a satellite sends L1 C/A or L1 C/B, and marks the other one unhealthy
_LAST_OF_BEIDOU_2 = 18


def band_delays_s(satellite: int, tgd2_s: float) -> Triple:
    """TGD2 is B2I's. BeiDou-3 has no B2I, and sends a copy of TGD1, which is metres from B2b's delay."""
    has_b2i = system_of(satellite) == System.BEIDOU and prn_of(satellite) <= _LAST_OF_BEIDOU_2
    return 0.0, tgd2_s if has_b2i else 0.0, 0.0


def merged_delays_s(old_s: Triple, new_s: Triple) -> Triple:
    """Each message gives only some of them."""
    return new_s[0] or old_s[0], new_s[1] or old_s[1], new_s[2] or old_s[2]


def is_healthy(system: System, health_bits: int) -> bool:
    return not health_bits & ~(_QZSS_L1_CODES if system == System.QZSS else 0)


def is_well_formed(ephemeris: Ephemeris) -> bool:
    """Finite and dated. Whether it describes a possible orbit is for its user to judge."""
    values = (getattr(ephemeris, field.name) for field in fields(ephemeris))
    total = sum(sum(value) if isinstance(value, tuple) else value for value in values)
    return math.isfinite(total) and is_plausible(ephemeris.toe_gps_s)


def kepler_ephemeris(satellite: int, terms: Mapping[str, float], near_gps_s: float) -> KeplerEphemeris:
    """From terms as they are broadcast: angles in semicircles; `toe_s` and `toc_s` in the system's week."""
    system = system_of(satellite)
    lag_s = BEIDOU_LAG_S if system == System.BEIDOU else 0
    toe_gps_s = float(nearest(terms["toe_s"] + lag_s, near_gps_s))
    return KeplerEphemeris(
        satellite=satellite,
        issue=int(terms["issue"]),
        healthy=is_healthy(system, int(terms["health"])) and terms.get("sisa") != GALILEO_NO_ACCURACY,
        toe_gps_s=toe_gps_s,
        toc_gps_s=float(nearest(terms["toc_s"] + lag_s, toe_gps_s)),
        fnav=bool(terms.get("fnav")),
        band_delays_s=band_delays_s(satellite, terms.get("tgd2_s", 0.0)),
        **{name: terms[name] * math.pi for name in SEMICIRCLES},
        **{name: float(terms[name]) for name in _AS_SENT + _HARMONICS},
    )


def glonass_ephemeris(
    satellite: int, terms: Mapping[str, float], near_gps_s: float, leap_s: int
) -> GlonassEphemeris:
    """From terms as they are broadcast: kilometres, and `toe_s` in Moscow's day."""
    position, velocity, acceleration = (
        (terms[f"{rate}x"] * 1e3, terms[f"{rate}y"] * 1e3, terms[f"{rate}z"] * 1e3) for rate in ("", "v", "a")
    )
    return GlonassEphemeris(
        satellite=satellite,
        channel=int(terms["channel"]),
        healthy=not terms["health"],
        toe_gps_s=float(nearest(terms["toe_s"] - MOSCOW_AHEAD_S + leap_s, near_gps_s, DAY_S)),
        tau_s=terms["tau_s"],
        gamma=terms["gamma"],
        position_ecef_m=position,
        velocity_ecef_mps=velocity,
        acceleration_ecef_mps2=acceleration,
    )
