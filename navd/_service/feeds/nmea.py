"""NMEA 0183: GGA, RMC, VTG, GST, HDT and ZDA for each fix, and GSA and GSV once a second."""

import socket

from pynmeagps import GET, NMEAMessage

from _navd_kernels.tables import Table
from navd._model.messages import Satellite, Sky, Status
from navd._service.feeds.report import Report, Reporter, is_used
from navd._service.feeds.server import Feed
from navd._service.poller import Poller

_KNOTS_PER_MPS = 3600 / 1852
# As in NMEA 4.11: each system's ID in GSA, its talker in GSV, and what is added to its satellites' numbers.
_SYSTEMS = {"G": (1, "GP", 0), "R": (2, "GL", 64), "E": (3, "GA", 0), "C": (4, "GB", 0), "J": (5, "GQ", 0)}
_QUALITIES_AND_MODES = {
    "single": ("1", "A"),
    "differential": ("2", "D"),
    "float": ("5", "F"),
    "fixed": ("4", "R"),
}
_SATELLITES_A_GSA, _SATELLITES_A_GSV = 12, 4


def sentences(report: Report | None) -> bytes:
    """Everything about one fix, or the sentences that say there is none."""
    if report is None:
        return _sentence("GGA", *[""] * 5, "0", "00", *[""] * 7) + _sentence("RMC", "", "V", *[""] * 9, "N")
    fix, utc = report.fix, report.utc
    # Five decimals of a minute (2 cm) keep GGA within the standard's 82 characters. RTK needs millimetres.
    fine = fix.solution != "single"
    time, position, heights = _time_position_heights(report, fine)
    # Dead reckoning is "estimated". RMC still calls it valid, or a map would freeze in every tunnel.
    quality, mode = ("6", "E") if report.is_dead_reckoned else _QUALITIES_AND_MODES[fix.solution]
    age = _number(fix.correction_age_s if fine else None, 1)
    knots, kph = _number(report.speed_mps, 2, _KNOTS_PER_MPS), _number(report.speed_mps, 2, 3.6)
    course = _bearing(report.course_deg)
    sigmas = (_number(sigma_m, 3 if fine else 2) for sigma_m in (fix.sigma_n_m, fix.sigma_e_m, fix.sigma_d_m))
    hdop = _dop(report.hdop)
    lines = [
        _sentence("GGA", time, *position, quality, f"{fix.satellites:02d}", hdop, *heights, age, ""),
        _sentence("RMC", time, "A", *position, knots, course, f"{utc:%d%m%y}", "", "", mode),
        _sentence("VTG", course, "T", "", "M", knots, "N", kph, "K", "D" if mode in "FR" else mode),
        _sentence("GST", time, "", "", "", "", *sigmas),
        _sentence("HDT", _bearing(fix.yaw_deg), "T") if fix.yaw_deg is not None else b"",
        _sentence("ZDA", time, f"{utc:%d}", f"{utc:%m}", f"{utc:%Y}", "00", "00"),
    ]
    return b"".join(lines)


def gga_for_caster(report: Report) -> bytes:
    """Some casters ignore a position that is dead reckoned, has few satellites or no HDOP, or is not GP's."""
    time, position, heights = _time_position_heights(report, fine=False)
    satellites = f"{max(report.fix.satellites, 5):02d}"
    return _sentence("GGA", time, *position, "1", satellites, "1.0", *heights, "", "", talker="GP")


def _time_position_heights(report: Report, fine: bool) -> tuple[str, tuple[str, ...], tuple[str, ...]]:
    fix, utc = report.fix, report.utc
    of_minutes, of_metres = (7, 3) if fine else (5, 2)
    return (
        f"{utc:%H%M%S}.{utc.microsecond // 1000:03d}",
        (*_angle(fix.lat_deg, 2, of_minutes, "NS"), *_angle(fix.lon_deg, 3, of_minutes, "EW")),
        (_number(report.altitude_m, of_metres), "M", _number(report.geoid_m, of_metres), "M"),
    )


def sky_sentences(sky: Sky | None, report: Report | None) -> bytes:
    """GSA and GSV. With no satellites there is an empty one of each, so that a client clears its view."""
    satellites = sorted(sky.satellites if sky else (), key=lambda satellite: satellite.name)
    # Dead reckoning is a 3D fix from no satellites. QGIS discards any position while GSA says "no fix".
    mode = ("A", "3" if report else "1")
    measured = sky if report and not report.is_dead_reckoned else None
    dops = [_dop(dop) for dop in (measured.pdop, measured.hdop, measured.vdop)] if measured else [""] * 3

    def gsa(numbers: list[str], system_id: int) -> bytes:
        return _sentence(
            "GSA", *mode, *numbers, *[""] * (_SATELLITES_A_GSA - len(numbers)), *dops, str(system_id)
        )

    gsas, gsvs = [], []
    for letter, (system_id, talker, offset) in _SYSTEMS.items():
        seen = {f"{int(each.name[1:]) + offset:02d}": each for each in satellites if each.name[0] == letter}
        used = [number for number, each in seen.items() if measured and is_used(each)]
        gsas += [gsa(numbers, system_id) for numbers in _pages(used, _SATELLITES_A_GSA)]
        pages = _pages(list(seen), _SATELLITES_A_GSV)
        for page, numbers in enumerate(pages, 1):
            views = (field for number in numbers for field in (number, *_view(seen[number])))
            gsvs.append(
                _sentence("GSV", str(len(pages)), str(page), f"{len(seen):02d}", *views, talker=talker)
            )
    return b"".join((gsas or [gsa([], 1)]) + (gsvs or [_sentence("GSV", "1", "1", "00", talker="GP")]))


def _pages(numbers: list[str], size: int) -> list[list[str]]:
    return [numbers[first : first + size] for first in range(0, len(numbers), size)]


def _view(satellite: Satellite) -> tuple[str, str, str]:
    elevation_deg, azimuth_deg, cn0_dbhz = satellite.elevation_deg, satellite.azimuth_deg, satellite.cn0_dbhz
    return (
        "" if elevation_deg is None else f"{max(round(elevation_deg), 0):02d}",
        "" if azimuth_deg is None else f"{round(azimuth_deg) % 360:03d}",
        "" if cn0_dbhz is None else f"{min(max(round(cn0_dbhz), 0), 99):02d}",
    )


def _dop(dop: float | None) -> str:
    return _number(dop and min(dop, 99.9), 1)


def _sentence(kind: str, *fields: str, talker: str = "GN") -> bytes:
    # Given as text, because pynmeagps would fill an unknown field with 0 or with the computer's time.
    line: bytes = NMEAMessage(talker, kind, GET, payload=list(fields)).serialize()
    return line


def _angle(angle_deg: float, degree_digits: int, decimals: int, hemispheres: str) -> tuple[str, str]:
    degrees, units = divmod(round(abs(angle_deg) * 60 * 10**decimals), 60 * 10**decimals)
    minutes = f"{units / 10**decimals:0{decimals + 3}.{decimals}f}"
    return f"{degrees:0{degree_digits}d}{minutes}", hemispheres[angle_deg < 0]


def _number(value: float | None, decimals: int, scale: float = 1.0) -> str:
    return "" if value is None else f"{value * scale:.{decimals}f}"


def _bearing(bearing_deg: float | None) -> str:
    return "" if bearing_deg is None else f"{round(bearing_deg, 2) % 360:.2f}"


class NmeaFeed(Feed):
    name = "NMEA"

    def __init__(self, listener: socket.socket, poller: Poller) -> None:
        super().__init__(listener, poller)
        self._reporter = Reporter()

    def fixes(self, fixes: Table) -> None:
        if self.clients and self._reporter.take_fixes(fixes):
            self.broadcast(sentences(self._reporter.report()))

    def sky(self, sky: Sky) -> None:
        self._reporter.sky = sky

    def status(self, status: Status) -> None:
        self._reporter.take_status(status)
        if not self.clients:
            self._reporter.sky = None  # none comes while nobody listens, so it would grow old
        elif status.status == "waiting":
            self.broadcast(sentences(None) + sky_sentences(self._reporter.sky, None))
        elif report := self._reporter.report():
            self.broadcast(sky_sentences(self._reporter.sky, report))
