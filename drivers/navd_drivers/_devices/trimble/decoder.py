"""A Trimble receiver's output, as records."""

import struct

import numpy as np

from _navd_kernels.tables import copy_rows
from navd_drivers._devices.trimble import rt27, scanner, wire
from navd_drivers._devices.trimble.gsof import GsofReader, stated_gps_s
from navd_drivers._devices.trimble.rt17 import Rt17Reader
from navd_drivers._devices.trimble.svdata import read_svdata
from navd_drivers._reading.week import WeekKeeper
from navd_drivers._records import (
    OBSERVATION,
    Acknowledgement,
    Counts,
    Epoch,
    GlonassEphemeris,
    KeplerEphemeris,
    Record,
)
from navd_drivers._records.gpstime import is_plausible


class TrimbleDecoder:
    def __init__(self, near_gps_s: float | None = None) -> None:
        self._unread = b""
        self._scanner = np.zeros(1, scanner.SCANNER)
        self._record = np.zeros(scanner.RECORD_BYTES, np.int64)
        self._tracks = np.zeros(rt27.TRACK_COUNT, rt27.TRACK)
        self._rows = np.zeros(rt27.TRACK_COUNT, OBSERVATION)
        self._rt17 = Rt17Reader()
        self._gsof = GsofReader()
        self._week = WeekKeeper(near_gps_s)
        self._last_rt27_gps_s = 0.0
        self._malformed = 0
        self._withheld = 0

    @property
    def counts(self) -> Counts:
        frames, damaged, skipped_bytes = self._scanner[0].item()[:3]
        return Counts(frames, damaged + self._malformed, skipped_bytes, self._withheld)

    def feed(self, data: bytes) -> list[Record]:
        return self._decode(self._unread + data, final=False)

    def flush(self) -> list[Record]:
        return self._decode(self._unread, final=True)

    def _decode(self, stream: bytes, final: bool) -> list[Record]:
        records: list[Record] = []
        at = 0
        while True:
            found, at, size, gps_s = scanner.scan(
                stream, at, final, self._scanner, self._record, self._tracks, self._rows
            )
            try:
                if found == scanner.RT27_EPOCH:
                    records += self._rt27_epoch(gps_s, size)
                elif found == scanner.RT17_RECORD:
                    records += self._rt17_epoch(size)
                elif found == scanner.OTHER_PACKET:
                    records += self._packet(stream[at - size : at])
                elif found == scanner.ANSWER:
                    records.append(Acknowledgement(stream[at - 1] == wire.ACK))
            except (ValueError, struct.error):
                self._malformed += 1
            if found == scanner.EXHAUSTED or (at == len(stream) and not final):
                self._unread = stream[at:]
                return records

    def _rt27_epoch(self, gps_s: float, count: int) -> list[Record]:
        if not is_plausible(gps_s):
            self._withheld += 1
            return []
        self._week.state(gps_s)
        self._last_rt27_gps_s = gps_s
        return [Epoch(gps_s, copy_rows(self._rows[:count]))]

    def _rt17_epoch(self, size: int) -> list[Record]:
        tow_s, rows = self._rt17.read(
            bytes(self._record[:size].tolist()), int(self._scanner[0]["interpretation"])
        )
        gps_s = self._week.date(tow_s)
        if gps_s is None:
            self._withheld += 1
        # Where both are sent, RT27 has all that RT17 has.
        return [] if gps_s is None or abs(gps_s - self._last_rt27_gps_s) <= 2 else [Epoch(gps_s, rows)]

    def _packet(self, frame: bytes) -> list[Record]:
        packet_type, data = frame[2], frame[wire.HEAD_BYTES : -2]
        if packet_type == wire.GSOF and (gps_s := stated_gps_s(self._gsof.read(data))) is not None:
            self._week.state(gps_s)
        if packet_type != wire.RETSVDATA:
            return []
        records = read_svdata(data, self._week.now_gps_s)
        for record in records:
            if isinstance(record, KeplerEphemeris | GlonassEphemeris):
                self._week.add_ephemeris(record.satellite, record.toe_gps_s)
        return [*records]
