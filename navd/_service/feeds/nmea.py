"""NMEA 0183: GGA, RMC, VTG, GST, HDT and ZDA."""

import socket

from pynmeagps import GET, NMEAMessage

from navd._model.messages import Sky, Status
from navd._service.feeds.report import Report, Reporter
from navd._service.feeds.server import Feed
from navd._service.poller import Poller
from navd_drivers._records import Table

_KNOTS_PER_MPS = 3600 / 1852


def sentences(report: Report | None) -> bytes:
    """Everything about one fix, or the sentences that say there is none."""
    if report is None:
        return _sentence("GGA", *[""] * 5, "0", "00", *[""] * 7) + _sentence("RMC", "", "V", *[""] * 9, "N")
    fix, utc = report.fix, report.utc
    time = f"{utc:%H%M%S}.{utc.microsecond // 1000:03d}"
    position = (*_angle(fix.lat_deg, 2, "NS"), *_angle(fix.lon_deg, 3, "EW"))
    # Dead reckoning is "estimated". RMC still calls it valid, or a map would freeze in every tunnel.
    quality, mode = ("6", "E") if report.is_dead_reckoned else ("1", "A")
    knots, kph = _number(report.speed_mps, 2, _KNOTS_PER_MPS), _number(report.speed_mps, 2, 3.6)
    course = _bearing(report.course_deg)
    heights = (f"{report.altitude_m:.2f}", "M", f"{report.geoid_m:.2f}", "M")
    sigmas = (_number(sigma_m, 2) for sigma_m in (fix.sigma_n_m, fix.sigma_e_m, fix.sigma_d_m))
    hdop = _number(report.hdop and min(report.hdop, 99.9), 1)
    lines = [
        _sentence("GGA", time, *position, quality, f"{fix.satellites:02d}", hdop, *heights, "", ""),
        _sentence("RMC", time, "A", *position, knots, course, f"{utc:%d%m%y}", "", "", mode),
        _sentence("VTG", course, "T", "", "M", knots, "N", kph, "K", mode),
        _sentence("GST", time, "", "", "", "", *sigmas),
        _sentence("HDT", _bearing(fix.yaw_deg), "T") if fix.yaw_deg is not None else b"",
        _sentence("ZDA", time, f"{utc:%d}", f"{utc:%m}", f"{utc:%Y}", "00", "00"),
    ]
    return b"".join(lines)


def _sentence(kind: str, *fields: str) -> bytes:
    # Given as text, because pynmeagps would fill an unknown field with 0 or with the computer's time.
    line: bytes = NMEAMessage("GN", kind, GET, payload=list(fields)).serialize()
    return line


def _angle(angle_deg: float, degree_digits: int, hemispheres: str) -> tuple[str, str]:
    # Five decimals of a minute (2 cm) keep GGA within the standard's 82 characters.
    degrees, units = divmod(round(abs(angle_deg) * 6_000_000), 6_000_000)
    return f"{degrees:0{degree_digits}d}{units / 100_000:08.5f}", hemispheres[angle_deg < 0]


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
        if self.clients and status.status == "waiting":
            self.broadcast(sentences(None))
