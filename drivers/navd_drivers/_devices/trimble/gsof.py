"""GSOF's pages and records, and the date in them, which RT17 lacks."""

import struct

from navd_drivers._records.gpstime import WEEK_S, from_week

_POSITION_TIME, _CURRENT_TIME = 1, 16
_TIME_BODIES = {
    _POSITION_TIME: (struct.Struct(">IHxB"), 0x02),
    _CURRENT_TIME: (struct.Struct(">IH2xB"), 0x01),
}
"""Milliseconds, week and flags; and the flag that says the clock is solved."""


class GsofReader:
    def __init__(self) -> None:
        self._joined = b""
        self._awaited = (0, 0)  # transmission and page

    def read(self, data: bytes) -> dict[int, bytes]:
        """Take one page. If that completes a transmission, returns its records' bodies by their types."""
        transmission, page, last_page = data[:3]
        if page == 0:
            self._joined = b""
        elif (transmission, page) != self._awaited:
            return {}
        self._joined += data[3:]
        self._awaited = (transmission, page + 1)
        bodies, at = {}, 0
        while page == last_page and at + 2 <= len(self._joined):
            kind, size = self._joined[at : at + 2]
            bodies[kind] = self._joined[at + 2 : at + 2 + size]
            at += 2 + size
        return bodies


def stated_gps_s(bodies: dict[int, bytes]) -> float | None:
    for kind, body in bodies.items():
        if kind in _TIME_BODIES:
            layout, solved = _TIME_BODIES[kind]
            tow_ms, week, flags = layout.unpack_from(body)
            if flags & solved and tow_ms <= WEEK_S * 1000:
                return from_week(week, tow_ms / 1000)
    return None
