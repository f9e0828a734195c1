"""RTKLIB as an oracle: its structures to and from navd's records."""

import pyrtklib5 as rtk

from navd_drivers._records import GlonassEphemeris, KeplerEphemeris
from navd_drivers._records.gpstime import BEIDOU_LAG_S, WEEK_S, from_week, to_week
from navd_drivers._records.signals import System, satellite_name, system_of

_KEPLER_NAMES = {
    "af0_s": "f0",
    "af1": "f1",
    "af2_per_s": "f2",
    "eccentricity": "e",
    "i0_rad": "i0",
    "m0_rad": "M0",
    "omega0_rad": "OMG0",
    "omega_rad": "omg",
    "delta_n_radps": "deln",
    "omega_dot_radps": "OMGd",
    "i_dot_radps": "idot",
    "cuc_rad": "cuc",
    "cus_rad": "cus",
    "crc_m": "crc",
    "crs_m": "crs",
    "cic_rad": "cic",
    "cis_rad": "cis",
}
_GLONASS_VECTORS = {"position_ecef_m": "pos", "velocity_ecef_mps": "vel", "acceleration_ecef_mps2": "acc"}
SATELLITES = {theirs: ours for ours in range(320) if (theirs := rtk.satid2no(satellite_name(ours)))}


def doubles(*values):
    array = rtk.Arr1Ddouble(len(values))
    for index, value in enumerate(values):
        array[index] = value
    return array


def time(gps_s, plus_s=0.0):
    return rtk.timeadd(rtk.gpst2time(*to_week(gps_s)), plus_s)


def position_and_clock(ephemeris, when):
    position_m, clock_s = doubles(0, 0, 0), doubles(0)
    evaluate = rtk.geph2pos if isinstance(ephemeris, rtk.geph_t) else rtk.eph2pos
    evaluate(when, ephemeris, position_m, clock_s, doubles(0))
    return [position_m[axis] for axis in range(3)], clock_s[0]


def read_navigation(path):
    """Each ephemeris in a RINEX file as RTKLIB reads it, and the same as a navd record."""
    navigation = rtk.nav_t()
    assert rtk.readrnx(str(path), 1, "", rtk.obs_t(), navigation, rtk.sta_t()) > 0
    theirs = [navigation.eph[index] for index in range(navigation.n)]
    theirs += [navigation.geph[index] for index in range(navigation.ng)]
    return [(ephemeris, to_record(ephemeris)) for ephemeris in theirs]


def from_record(record):
    theirs = rtk.geph_t() if isinstance(record, GlonassEphemeris) else rtk.eph_t()
    theirs.sat, theirs.toe = rtk.satid2no(satellite_name(record.satellite)), time(record.toe_gps_s)
    if isinstance(record, GlonassEphemeris):
        theirs.taun, theirs.gamn = record.tau_s, record.gamma
        for ours, name in _GLONASS_VECTORS.items():
            for axis in range(3):
                getattr(theirs, name)[axis] = getattr(record, ours)[axis]
        return theirs
    theirs.toc, theirs.A = time(record.toc_gps_s), record.sqrt_a**2
    theirs.toes = (record.toe_gps_s - BEIDOU_LAG_S * (system_of(record.satellite) == System.BEIDOU)) % WEEK_S
    for ours, name in _KEPLER_NAMES.items():
        setattr(theirs, name, getattr(record, ours))
    return theirs


def gps_s_of(when):
    week = rtk.Arr1Dint(1)
    tow_s = rtk.time2gpst(when, week)
    return from_week(week[0], tow_s)


def to_record(theirs):
    common = {
        "satellite": SATELLITES[theirs.sat],
        "healthy": not theirs.svh,
        "toe_gps_s": gps_s_of(theirs.toe),
    }
    if isinstance(theirs, rtk.geph_t):
        vectors = {
            ours: tuple(getattr(theirs, name)[axis] for axis in range(3))
            for ours, name in _GLONASS_VECTORS.items()
        }
        return GlonassEphemeris(**common, **vectors, channel=theirs.frq, tau_s=theirs.taun, gamma=theirs.gamn)
    return KeplerEphemeris(
        **common,
        **{ours: getattr(theirs, name) for ours, name in _KEPLER_NAMES.items()},
        issue=theirs.iode,
        toc_gps_s=gps_s_of(theirs.toc),
        group_delay_s=theirs.tgd[0],
        band_delays_s=(0.0, theirs.tgd[1] if 192 < common["satellite"] <= 192 + 18 else 0.0, 0.0),  # B2I
        sqrt_a=theirs.A**0.5,
    )
