"""The logs of ephemerides: as the receiver has decoded them, or as GPS's and QZSS's own subframes."""

import math
from typing import Any, TypeAlias

from navd_drivers._devices.novatel.ranges import PRN_OFFSETS
from navd_drivers._reading.layouts import LNAV, LNAV_ISSUE_AT, Bits, join, read
from navd_drivers._records import Ephemeris, GlonassEphemeris
from navd_drivers._records.broadcast import SEMICIRCLES, is_well_formed, kepler_ephemeris
from navd_drivers._records.gpstime import from_week
from navd_drivers._records.signals import System, satellite_id

SYSTEMS = {
    **dict.fromkeys(("GPSEPHEM", "RAWEPHEM"), System.GPS),
    "GLOEPHEMERIS": System.GLONASS,
    **dict.fromkeys(("GALEPHEMERIS", "GALINAVEPHEMERIS", "GALFNAVEPHEMERIS"), System.GALILEO),
    "BDSEPHEMERIS": System.BEIDOU,
    **dict.fromkeys(("QZSSEPHEMERIS", "QZSSRAWEPHEM", "QZSSRAWSUBFRAME"), System.QZSS),
}

_Fields: TypeAlias = dict[str, Any]
_FIRST_UNHEALTHY_GLONASS = 4
_SUBFRAME_LIFE_S = 1800.0  # no issue number comes round again so soon
_CLOCK = ("toc_s", "af0_s", "af1", "af2_per_s")


class EphemerisReader:
    def __init__(self) -> None:
        self._subframes: dict[tuple[int, int], tuple[float, Bits]] = {}  # by satellite and number

    def read(self, name: str, fields: _Fields, heard_gps_s: float) -> list[Ephemeris]:
        system = SYSTEMS[name]
        if (satellite := satellite_id(system, fields["prn"] - PRN_OFFSETS.get(system, 0))) is None:
            return []
        ephemerides: list[Ephemeris]
        if system == System.GLONASS:
            ephemerides = [_glonass(satellite, fields)]
        else:
            found = self._gather(satellite, fields, heard_gps_s) if "RAW" in name else _decoded(name, fields)
            ephemerides = [kepler_ephemeris(satellite, terms, heard_gps_s) for terms in found]
        if not all(map(is_well_formed, ephemerides)):
            raise ValueError("an impossible ephemeris")
        return ephemerides

    def _gather(self, satellite: int, fields: _Fields, heard_gps_s: float) -> list[_Fields]:
        """Keep the log's subframes. If that completes an issue, returns its terms."""
        for subframe in (value for value in fields.values() if isinstance(value, bytes)):
            bits = Bits(int.from_bytes(subframe), 8 * len(subframe))
            self._subframes[satellite, bits.cut(43, 3).value] = heard_gps_s, bits
        issues, pages = set(), []
        for number, issue_at in LNAV_ISSUE_AT.items():
            gps_s, bits = self._subframes.get((satellite, number), (0.0, Bits(0, 0)))
            if abs(heard_gps_s - gps_s) > _SUBFRAME_LIFE_S:
                return []
            issues.add(bits.cut(issue_at, 8).value)
            pages.append(bits.after(48))
        if len(issues) > 1:
            return []
        for number in LNAV_ISSUE_AT:
            del self._subframes[satellite, number]
        return [read(LNAV, join(*pages))]


def _decoded(name: str, fields: _Fields) -> list[_Fields]:
    """The terms of each message in the log, as they were broadcast."""
    terms = fields | {angle: fields[angle] / math.pi for angle in SEMICIRCLES}
    if not math.isfinite(terms["toe_s"] + terms["toc_s"]):
        raise ValueError("an impossible ephemeris")
    match name:
        case "GPSEPHEM" | "QZSSEPHEMERIS":
            if not terms["issue"] == terms["last_issue"] == terms["clock_issue"] % 256:
                raise ValueError("subframes of different issues")
            return [terms | {"sqrt_a": math.sqrt(terms["a_m"])}]
        case "GALINAVEPHEMERIS":
            return [_inav(terms)]
        case "GALFNAVEPHEMERIS":
            return [_fnav(terms)]
        case "GALEPHEMERIS":
            fnav = _fnav(terms | {term: terms[f"fnav_{term}"] for term in _CLOCK})
            return [_inav(terms)] * (terms["has_inav"] == 1) + [fnav] * (terms["has_fnav"] == 1)
    return [terms]


def _inav(terms: _Fields) -> _Fields:
    health = terms["e1_health"] | terms["e1_invalid"] | terms["e5b_health"] | terms["e5b_invalid"]
    return terms | {"health": health, "group_delay_s": terms["e5b_delay_s"]}


def _fnav(terms: _Fields) -> _Fields:
    health = terms["e5a_health"] | terms["e5a_invalid"]
    return terms | {"health": health, "group_delay_s": terms["e5a_delay_s"], "fnav": True}


def _glonass(satellite: int, fields: _Fields) -> GlonassEphemeris:
    position, velocity, acceleration = (
        (fields[f"{rate}x"], fields[f"{rate}y"], fields[f"{rate}z"]) for rate in ("", "v", "a")
    )
    return GlonassEphemeris(
        satellite=satellite,
        channel=fields["channel_7"] - 7,
        healthy=fields["health"] < _FIRST_UNHEALTHY_GLONASS,
        toe_gps_s=from_week(fields["week"], fields["toe_ms"] / 1000),
        tau_s=fields["tau_s"],
        gamma=fields["gamma"],
        position_ecef_m=position,
        velocity_ecef_mps=velocity,
        acceleration_ecef_mps2=acceleration,
    )
