"""gpsd's TPV, ATT and SKY objects. In that protocol an unknown value is left out."""

import math
from datetime import datetime
from typing import Any, TypeAlias

from navd._model.messages import Satellite, Sky
from navd._service.feeds.native import json_line
from navd._service.feeds.report import Report, is_used

Object: TypeAlias = dict[str, Any]

DEVICE = "navd"
# cgps echoes each line with wprintw, which in ncurses 6.4 crashes on more text than the terminal has cells.
LONGEST_STREAMED_BYTES = 80 * 24

_NO_FIX, _FIX_3D = 1, 3
_GNSS, _DEAD_RECKONING, _GNSS_AND_DEAD_RECKONING = 1, 5, 6
_CORRECTED = {"differential": 2, "fixed": 3, "float": 4}
_SIGMAS_FOR_95 = 1.96
_GNSSID_AND_PRN_BASE = {"G": (0, 0), "E": (2, 300), "C": (3, 400), "J": (5, 192), "R": (6, 64)}


def tpv(report: Report | None) -> Object:
    if report is None:
        return _object("TPV", mode=_NO_FIX)
    fix = report.fix
    aided = _GNSS if fix.status == "gnss_only" else _GNSS_AND_DEAD_RECKONING
    return _object(
        "TPV",
        status=_DEAD_RECKONING if report.is_dead_reckoned else _CORRECTED.get(fix.solution, aided),
        mode=_FIX_3D,
        time=timestamp(report.utc),
        leapseconds=report.leap_s,
        lat=_round(fix.lat_deg, 9),
        lon=_round(fix.lon_deg, 9),
        altHAE=_round(fix.height_m),
        altMSL=_round(report.altitude_m),
        alt=_round(report.altitude_m),  # what clients older than gpsd 3.20 read
        geoidSep=_round(report.geoid_m),
        epx=_round(fix.sigma_e_m, scale=_SIGMAS_FOR_95),
        epy=_round(fix.sigma_n_m, scale=_SIGMAS_FOR_95),
        epv=_round(fix.sigma_d_m, scale=_SIGMAS_FOR_95),
        eph=_round(fix.hpl_m),
        track=_bearing(report.course_deg),
        speed=_round(report.speed_mps),
        climb=_round(fix.vd_mps, scale=-1.0),
        velN=_round(fix.vn_mps),
        velE=_round(fix.ve_mps),
        velD=_round(fix.vd_mps),
        dgpsAge=_round(fix.correction_age_s, 1) if fix.solution in _CORRECTED else None,
    )


def att(report: Report | None) -> Object | None:
    if report is None or report.fix.roll_deg is None:
        return None
    fix = report.fix
    angles = {"heading": _bearing(fix.yaw_deg), "pitch": _round(fix.pitch_deg), "roll": _round(fix.roll_deg)}
    return _object("ATT", time=timestamp(report.utc), **angles)


def sky(view: Sky, utc: datetime) -> Object:
    satellites = [_satellite(satellite) for satellite in view.satellites]
    return _object(
        "SKY",
        time=timestamp(utc),
        hdop=_round(view.hdop, 2),
        vdop=_round(view.vdop, 2),
        pdop=_round(view.pdop, 2),
        nSat=len(satellites),
        uSat=sum(satellite["used"] for satellite in satellites),
        satellites=satellites,
    )


def shortened(report: Object) -> Object:
    """A SKY that fits in LONGEST_STREAMED_BYTES. The unused satellites go first, and then the lowest."""
    excess_bytes = len(json_line(report)) - LONGEST_STREAMED_BYTES
    if excess_bytes <= 0:
        return report
    kept = sorted(report["satellites"], key=lambda each: (each["used"], each.get("el", 0.0)), reverse=True)
    while excess_bytes > 0:
        excess_bytes -= len(json_line(kept.pop()))  # its line end stands for its comma
    return report | {"nSat": len(kept), "satellites": kept}


def timestamp(utc: datetime) -> str:
    return f"{utc:%Y-%m-%dT%H:%M:%S}.{utc.microsecond // 1000:03d}Z"


def _satellite(satellite: Satellite) -> Object:
    gnssid, prn_base = _GNSSID_AND_PRN_BASE[satellite.name[0]]
    svid = int(satellite.name[1:])
    return _known(
        PRN=prn_base + svid,
        el=_round(satellite.elevation_deg, 1),
        az=_bearing(satellite.azimuth_deg, 1),
        ss=_round(satellite.cn0_dbhz, 1),
        used=is_used(satellite),
        gnssid=gnssid,
        svid=svid,
    )


def _object(kind: str, **fields: object) -> Object:
    return {"class": kind, "device": DEVICE, **_known(**fields)}


def _known(**fields: object) -> Object:
    return {key: value for key, value in fields.items() if value is not None}


def _round(value: float | None, decimals: int = 3, scale: float = 1.0) -> float | None:
    if value is None or not math.isfinite(value):
        return None
    return round(float(value) * scale, decimals) + 0.0  # the sum turns -0.0 into 0.0


def _bearing(bearing_deg: float | None, decimals: int = 3) -> float | None:
    rounded_deg = _round(bearing_deg, decimals)
    return None if rounded_deg is None else round(rounded_deg % 360, decimals)
