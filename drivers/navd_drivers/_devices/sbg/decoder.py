"""sbgECom bytes to records."""

import functools
from collections.abc import Callable

import numpy as np

from _navd_kernels.direct import direct
from navd_drivers._devices.sbg import wire
from navd_drivers._devices.sbg.scan import GAP, MARK, RESTART, SENSORS_CHANGED, new_state, scan
from navd_drivers._records import (
    IMU_SAMPLE,
    Counts,
    ImuHealth,
    ImuRestart,
    ImuSamples,
    ImuTime,
    Pulse,
    Record,
    TunnelledBytes,
)
from navd_drivers._records.gpstime import WEEK_S, from_calendar, is_plausible, nearest

_SHORTEST_SAMPLE_BYTES = wire.IMU_SHORT_BYTES + wire.OVERHEAD_BYTES
_BLOCK_ROWS = 512
_MARKS = 256
_MOST_LEAP_SECONDS = 100
_TUNNEL_SILENCE_US = 10_000_000


class SbgDecoder:
    """Records come in stream order. Consecutive samples share one ImuSamples, unless a second parts them.

    ImuHealth is given when it changes; until then all is well.
    """

    def __init__(self) -> None:
        self._scan = _direct_scan()
        self._state = new_state()
        self._marks = np.empty(_MARKS, MARK)
        self._pending = b""
        # Rows are handed out as views of a block that is never written twice, which saves a copy.
        self._block = np.empty(0, IMU_SAMPLE)
        self._handed_out = 0
        self._health = ImuHealth(())
        self._sensor_flags, self._unit_flags = wire.SENSORS_HEALTHY, wire.UNIT_HEALTHY
        self._saturated: tuple[str, ...] = ()
        self._tunnel: int | None = None
        self._tunnel_us = 0

    @property
    def counts(self) -> Counts:
        return Counts(*self._state.item()[:4])

    def flush(self) -> list[Record]:
        return self.feed(b"", ended=True)

    def feed(self, data: bytes, ended: bool = False) -> list[Record]:
        data = self._pending + data
        most_rows = len(data) // _SHORTEST_SAMPLE_BYTES
        if self._handed_out + most_rows > len(self._block):
            self._block, self._handed_out = np.empty(max(most_rows, _BLOCK_ROWS), IMU_SAMPLE), 0

        records: list[Record] = []
        at, rows = 0, self._handed_out
        while True:
            at, rows, marks = self._scan(data, at, ended, self._state, self._block, rows, self._marks)
            if not marks:
                break
            for kind, rows_before, device_us, payload_at, value in self._marks[:marks].tolist():
                record = self._read_mark(kind, device_us, data, payload_at, value)
                if record is not None or kind == GAP:
                    self._hand_out(rows_before, records)
                if record is not None:
                    records.append(record)
        self._hand_out(rows, records)
        self._pending = data[at:]
        return records

    def _hand_out(self, rows: int, records: list[Record]) -> None:
        if rows > self._handed_out:
            records.append(ImuSamples(self._block[self._handed_out : rows]))
            self._handed_out = rows

    def _read_mark(self, kind: int, device_us: int, data: bytes, at: int, value: int) -> Record | None:
        if kind == wire.UTC_TIME:
            return self._read_time(device_us, data, at)
        if wire.EVENT_A <= kind <= wire.EVENT_E:
            _, more_edges, _ = wire.EVENT_LAYOUT.unpack_from(data, at)
            return Pulse(device_us / 1e6, kind - wire.EVENT_A, not more_edges)
        if kind == wire.STATUS:
            _, unit_flags, lines = wire.STATUS_LAYOUT.unpack_from(data, at)
            return self._new_health(self._sensor_flags, unit_flags, _saturated_ports(lines))
        if kind == SENSORS_CHANGED:
            return self._new_health(value, self._unit_flags, self._saturated)
        if kind in (wire.GPS1_RAW, wire.GPS2_RAW):
            return self._read_tunnel(kind, device_us, data[at : at + value])
        return ImuRestart() if kind == RESTART else None

    def _read_time(self, device_us: int, data: bytes, at: int) -> ImuTime:
        _, status, *calendar, nanoseconds, tow_ms = wire.UTC_TIME_LAYOUT.unpack_from(data, at)
        clock_valid = status & wire.CLOCK_MASK == wire.CLOCK_VALID
        gps_s = None
        if clock_valid and status & wire.DATE_MASK == wire.DATE_VALID:
            gps_s = stated_gps_s(calendar, nanoseconds, tow_ms)
            if gps_s is None:
                self._state["damaged"] += 1
        return ImuTime(device_us / 1e6, gps_s, clock_valid and bool(status & wire.PULSE_PRESENT))

    def _new_health(self, sensor_flags: int, unit_flags: int, saturated: tuple[str, ...]) -> ImuHealth | None:
        if (sensor_flags, unit_flags, saturated) == (self._sensor_flags, self._unit_flags, self._saturated):
            return None
        self._sensor_flags, self._unit_flags, self._saturated = sensor_flags, unit_flags, saturated
        faults = [fault for bit, fault in wire.SENSOR_FAULTS.items() if not sensor_flags & bit]
        faults += [fault for bit, fault in wire.UNIT_FAULTS.items() if not unit_flags & bit]
        earlier, self._health = (
            self._health,
            ImuHealth(tuple(faults), bool(saturated), saturated_ports=saturated),
        )
        return self._health if self._health != earlier else None

    def _read_tunnel(self, log: int, device_us: int, payload: bytes) -> TunnelledBytes | None:
        """Two receivers' bytes cannot share a decoder, so the first one heard is kept while it talks."""
        if self._tunnel not in (None, log) and abs(device_us - self._tunnel_us) < _TUNNEL_SILENCE_US:
            self._state["withheld"] += 1
            return None
        self._tunnel, self._tunnel_us = log, device_us
        return TunnelledBytes(payload) if payload else None


@functools.cache
def _direct_scan() -> Callable[..., tuple[int, int, int]]:
    return direct(scan, b"", 0, False, new_state(), np.empty(0, IMU_SAMPLE), 0, np.empty(0, MARK))


@functools.lru_cache(maxsize=1)  # it seldom changes
def _saturated_ports(lines: int) -> tuple[str, ...]:
    return tuple(
        name for name, (used, keeps_up) in wire.PORT_BITS.items() if lines & (used | keeps_up) == used
    )


def stated_gps_s(calendar: list[int], nanoseconds: int, tow_ms: int) -> float | None:
    """The date gives the week, the time of week gives the second, and only the nanoseconds are fine enough
    for its fraction. None where they contradict each other.
    """
    try:
        utc_s = from_calendar(*calendar)
    except ValueError:
        return None
    fraction_s = nanoseconds / 1e9
    second_gps_s = nearest(round(tow_ms / 1e3 - fraction_s), utc_s)
    possible = 0 <= fraction_s <= 1 and tow_ms <= 1000 * WEEK_S and is_plausible(second_gps_s)
    return second_gps_s + fraction_s if possible and 0 <= second_gps_s - utc_s < _MOST_LEAP_SECONDS else None
