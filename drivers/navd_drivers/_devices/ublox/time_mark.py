"""TIM-TM2: the latest rising and falling edges on an EXTINT pin."""

import struct

from navd_drivers._records import Event
from navd_drivers._records.gpstime import WEEK_S, from_utc, from_week, is_plausible

TIM_TM2 = b"\x0d\x03"

_LAYOUT = struct.Struct("<BB2xHHIIII4x")  # pin, flags, both edges' weeks, then each one's ms and ns
_NEW_FALLING, _TIME_VALID, _NEW_RISING = 0x04, 0x40, 0x80
_TIME_BASE, _UTC = 0x18, 0x10


def read_edges(payload: bytes, leap_s: int | None) -> list[Event]:
    """Those that are new, in their order. One that came before the receiver knew the time has none."""
    pin, flags, rise_week, fall_week, rise_ms, rise_ns, fall_ms, fall_ns = _LAYOUT.unpack_from(payload)
    edges = {_NEW_RISING: (rise_week, rise_ms, rise_ns), _NEW_FALLING: (fall_week, fall_ms, fall_ns)}
    events = []
    for is_new, (week, tow_ms, tow_ns) in sorted(edges.items(), key=lambda item: item[1]):
        if flags & is_new:
            gps_s = from_week(week, tow_ms / 1e3 + tow_ns / 1e9)
            if flags & _TIME_BASE == _UTC:
                gps_s = gps_s + leap_s if leap_s else from_utc(gps_s)
            is_dated = flags & _TIME_VALID and tow_ms < 1000 * WEEK_S and is_plausible(gps_s)
            events.append(Event(gps_s if is_dated else None, f"EXTINT{pin}", falling=is_new == _NEW_FALLING))
    return events
