"""Simulated measurements as the bytes of JSON lines, NMEA or a CAN bus."""

import math
import struct
from collections.abc import Callable, Iterator
from typing import Any

from navd._bench.simulator.aid_models import AidModel, HeadingModel, PositionModel
from navd._bench.simulator.aiding import measurements
from navd._bench.simulator.scenario import Scenario
from navd._frames.geoid import geoid_height_m
from navd._model.messages import Fix
from navd._service.feeds.nmea import sentences
from navd._service.feeds.report import Report
from navd_drivers._devices.can.frames import Frame
from navd_drivers._devices.measurement_text.encoder import json_line
from navd_drivers._records.aiding import Heading, Measurement, Position, Speed
from navd_drivers._records.gpstime import UNIX_ORIGIN_S, leap_seconds, to_utc, to_week

_KMPH_PER_MPS = 3.6


def aid_bytes(scenario: Scenario, model: AidModel) -> Iterator[tuple[float, bytes]]:
    """As `measurements`, in the form that the model's driver reads."""
    timed = measurements(scenario, model)
    if model.driver == "nmea" and isinstance(model, HeadingModel):
        # HDT has no time, so it needs the fix that such a receiver sends with it.
        common = {name: getattr(model, name) for name in AidModel.__dataclass_fields__}
        fixes = measurements(scenario, PositionModel(**common))
        return (
            (time_s, _nmea(fix, heading)) for (time_s, heading), (_, fix) in zip(timed, fixes, strict=True)
        )
    encode = _ENCODERS[model.driver]
    return ((time_s, encode(record)) for time_s, record in timed)


def _nmea(position: Measurement, heading: Measurement | None = None) -> bytes:
    """The sentences of navd's own feed."""
    assert isinstance(position, Position)
    assert position.gps_s is not None
    lat_deg, lon_deg = map(math.degrees, position.geodetic[:2])
    week, tow_s = to_week(position.gps_s)
    fields: dict[str, Any] = dict.fromkeys(Fix.__struct_fields__)
    for name, sigma_m in zip(("sigma_n_m", "sigma_e_m", "sigma_d_m"), position.sigma_ned_m, strict=True):
        fields[name] = None if math.isnan(sigma_m) else sigma_m
    fields.update(
        gps_week=week,
        gps_tow_s=tow_s,
        lat_deg=lat_deg,
        lon_deg=lon_deg,
        height_m=position.geodetic[2],
        yaw_deg=math.degrees(heading.yaw_rad) if isinstance(heading, Heading) else None,
        satellites=position.satellites,
        solution=position.solution or "single",
    )
    speed_mps = course_deg = None
    if position.velocity:
        north_mps, east_mps, _ = position.velocity.ned_mps
        speed_mps, course_deg = math.hypot(north_mps, east_mps), math.degrees(math.atan2(east_mps, north_mps))
    utc = to_utc(round(position.gps_s, 3) + 5e-4)  # the feed cuts it to the millisecond
    leap_s, geoid_m = leap_seconds(position.gps_s), geoid_height_m(lat_deg, lon_deg)
    return sentences(Report(Fix(**fields), utc, leap_s, geoid_m, speed_mps, course_deg, position.hdop))


def _wheel_frame(speed: Measurement) -> bytes:
    """As `DBC` describes it. The car has no width, so its wheels agree."""
    assert isinstance(speed, Speed)
    count = round(speed.speed_mps * _KMPH_PER_MPS * 100)
    return _line(Frame(0x1A0, struct.pack(">2h", count, count)), speed)


def _obd_reply(speed: Measurement) -> bytes:
    assert isinstance(speed, Speed)
    kmph = min(round(abs(speed.speed_mps) * _KMPH_PER_MPS), 255)
    return _line(Frame(0x7E8, bytes([3, 0x41, 0x0D, kmph]).ljust(8, b"\x55")), speed)


def _line(frame: Frame, speed: Speed) -> bytes:
    assert speed.gps_s is not None
    return frame.line(speed.gps_s - leap_seconds(speed.gps_s) - UNIX_ORIGIN_S)


_ENCODERS: dict[str, Callable[[Measurement], bytes]] = {
    "text": json_line,
    "nmea": _nmea,
    "can": _wheel_frame,
    "obd": _obd_reply,
}
