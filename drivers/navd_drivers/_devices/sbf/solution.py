"""What rests on the receiver's own solution: PVTGeodetic's fix, and the time of an ExtEvent."""

import math
from struct import Struct

from navd_drivers._devices.sbf.blocks import unpack
from navd_drivers._reading.limits import FASTEST_MPS, HEIGHTS_M
from navd_drivers._records import Event
from navd_drivers._records.aiding import Position, Solution, Velocity

PVT_GEODETIC, EXT_EVENT = 4007, 5924

# Mode, error, latitude, longitude, height, velocity north, east and up, clock's bias, datum, satellites
_PVT = Struct("<14x2B3d4x3f4xd5x2B")
_ACCURACY = Struct("<90x2H")  # twice the horizontal and the vertical RMS error in cm, from revision 2
_NO_ACCURACY, _NO_SATELLITES = 65535, 255
_MODE_BITS, _TWO_DIMENSIONAL = 0x0F, 0x80
# Mode 3 is a position that was typed in. 7 and 8 are from a moving base, whose own place is no better.
_SOLUTIONS: dict[int, Solution] = {
    **dict.fromkeys((1, 7, 8), "single"),
    **dict.fromkeys((2, 6, 10), "differential"),
    4: "fixed",
    5: "float",
}
_DATUMS = (0, 19)  # WGS 84, and the base station's

_EVENT = Struct("<14x2Bfd")  # pin, polarity, seconds after the block's time, clock's bias
_PINS = {1: "EventA", 2: "EventB"}
_LARGEST_SHIFT_S = 1.0  # of a block's time: the clock keeps far closer, and an event's set delay is shorter


def read_fix(block: bytes, receiver_gps_s: float) -> list[Position]:
    mode, error, lat_rad, lon_rad, height_m, north, east, up, bias_ms, datum, satellites = unpack(_PVT, block)
    solution = _SOLUTIONS.get(mode & _MODE_BITS)
    if error or solution is None or mode & _TWO_DIMENSIONAL or datum not in _DATUMS:
        return []
    speed_mps = math.hypot(north, east, up)
    is_on_earth = abs(lat_rad) <= math.pi / 2 and abs(lon_rad) <= math.pi
    if not (is_on_earth and HEIGHTS_M[0] <= height_m <= HEIGHTS_M[1]) or speed_mps > FASTEST_MPS:
        raise ValueError("an impossible fix")
    gps_s = receiver_gps_s - (bias_ms / 1e3 if abs(bias_ms / 1e3) < _LARGEST_SHIFT_S else 0.0)
    level_m, vertical_m = (
        twice_cm / 200 if 0 < twice_cm < _NO_ACCURACY else math.nan
        for twice_cm in (_ACCURACY.unpack_from(block) if len(block) >= _ACCURACY.size else (0, 0))
    )
    fix = Position(
        gps_s,
        (lat_rad, lon_rad, height_m),
        (level_m / math.sqrt(2), level_m / math.sqrt(2), vertical_m),
        solution,
        0 if satellites == _NO_SATELLITES else satellites,
        velocity=None if math.isnan(speed_mps) else Velocity(gps_s, (north, east, -up)),
    )
    return [fix]


def read_event(block: bytes, receiver_gps_s: float | None) -> Event:
    """It has no time unless the receiver knows its clock's bias."""
    pin, polarity, offset_s, bias_s = unpack(_EVENT, block)
    gps_s = None
    if receiver_gps_s is not None and abs(offset_s - bias_s) < _LARGEST_SHIFT_S:
        gps_s = receiver_gps_s + offset_s - bias_s
    return Event(gps_s, _PINS.get(pin, f"Event{pin}"), falling=bool(polarity))
