"""What every message of measurements begins with."""

from typing import NamedTuple

from navd_drivers._devices.rtcm.bits import BitReader
from navd_drivers._records.broadcast import MOSCOW_AHEAD_S
from navd_drivers._records.gpstime import BEIDOU_LAG_S, DAY_S, WEEK_S
from navd_drivers._records.signals import System

_LEGACY = (*range(1001, 1005), *range(1009, 1013))
NUMBERS = frozenset((*_LEGACY, *range(1071, 1138)))
"""With SBAS's, NavIC's and the compact kinds, which are not read. Any may be the one that ends an epoch."""

MSM_SYSTEMS = {
    107: System.GPS,
    108: System.GLONASS,
    109: System.GALILEO,
    111: System.QZSS,
    112: System.BEIDOU,
}
_SYSTEMS = {
    **dict.fromkeys((1002, 1004), System.GPS),
    **dict.fromkeys((1010, 1012), System.GLONASS),
    **{10 * tens + kind: system for tens, system in MSM_SYSTEMS.items() for kind in range(4, 8)},
}
_GLONASS_TIME_BITS = 27
_UNKNOWN_DAY = 7


class Header(NamedTuple):
    number: int
    station: int
    time: int  # milliseconds of the system's week; for GLONASS, a day and the milliseconds of that
    last: bool  # of its epoch

    @property
    def system(self) -> System | None:
        """None for a message whose measurements navd does not use."""
        return _SYSTEMS.get(self.number)

    @property
    def is_legacy(self) -> bool:
        return self.number in _LEGACY

    def tow_s(self, leap_s: int, near_tow_s: float, is_near_sure: bool) -> float:
        """The GPS time of week. `near_tow_s` gives GLONASS its day, since senders write 0 for any day."""
        if self.system == System.GLONASS:
            day, time_ms = divmod(self.time, 1 << _GLONASS_TIME_BITS)
            lag_s, period_s = leap_s - MOSCOW_AHEAD_S, DAY_S + 1
        else:
            day, time_ms = 0, self.time
            lag_s, period_s = BEIDOU_LAG_S if self.system == System.BEIDOU else 0, WEEK_S
        if time_ms > period_s * 1000:
            raise ValueError("an impossible time")
        if self.system == System.GLONASS and (is_near_sure or day in (0, _UNKNOWN_DAY)):
            day = round((near_tow_s - time_ms / 1000 - lag_s) / DAY_S)
        return (time_ms + (day * DAY_S + lag_s) * 1000) % (WEEK_S * 1000) / 1000


def read_header(bits: BitReader) -> Header:
    number, station = bits.unsigned(12), bits.unsigned(12)
    if 1009 <= number <= 1012:
        time = _UNKNOWN_DAY << _GLONASS_TIME_BITS | bits.unsigned(_GLONASS_TIME_BITS)
    else:
        time = bits.unsigned(30)
    return Header(number, station, time, not bits.unsigned(1))
