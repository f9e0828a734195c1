"""UBX and RTCM 3 on one port, as a u-blox sends them."""

from dataclasses import replace

from navd_drivers._devices.rtcm.decoder import RtcmDecoder
from navd_drivers._devices.ublox.decoder import UbloxDecoder
from navd_drivers._reading.framing import FramedDecoder
from navd_drivers._records import Counts, Epoch, Record

_PATIENCE_S, _MOST_HELD = 2.0, 64


class SharedPortDecoder:
    """Ephemerides and the date come from either protocol, and epochs from only one.

    That is the preferred one if it has any. The other's may repeat them, or may be a base station's.
    """

    def __init__(self, prefers_rtcm: bool, near_gps_s: float | None = None) -> None:
        self._ubx, self._rtcm = UbloxDecoder(), RtcmDecoder(near_gps_s)
        self._preferred: FramedDecoder = self._rtcm if prefers_rtcm else self._ubx
        self._other: FramedDecoder = self._ubx if prefers_rtcm else self._rtcm
        self._frames = _Frames(self)
        self._preferred_epochs = self._other_epochs = 0
        self._held: list[Epoch] = []  # the other's first, until it is clear that the preferred has none

    @property
    def counts(self) -> Counts:
        outer, used = self._frames.counts, self._preferred if self._has_preferred else self._other
        damaged = outer.damaged + self._ubx.counts.damaged + self._rtcm.counts.damaged
        return replace(outer, damaged=damaged, withheld=used.counts.withheld)

    @property
    def problem(self) -> str | None:
        return self._rtcm.problem if self._preferred is self._rtcm and not self._other_epochs else None

    @property
    def _has_preferred(self) -> bool:
        return self._preferred_epochs + self._preferred.counts.withheld > 0

    def feed(self, data: bytes) -> list[Record]:
        return self._frames.feed(data)

    def flush(self) -> list[Record]:
        return self._frames.flush() + self._chosen(self._rtcm, self._rtcm.flush()) + self._release()

    def protocol(self, head: bytes) -> FramedDecoder:
        return self._rtcm if head.startswith(self._rtcm.SYNCS) else self._ubx

    def read(self, frame: bytes) -> list[Record]:
        decoder, stated_gps_s = self.protocol(frame), self._ubx.stated_gps_s
        records = decoder.read(frame)
        if self._ubx.stated_gps_s != stated_gps_s and self._ubx.stated_gps_s is not None:
            self._rtcm.set_time(self._ubx.stated_gps_s)
        self._rtcm.leap_s = self._ubx.leaps.count_s
        return self._chosen(decoder, records)

    def _chosen(self, decoder: FramedDecoder, records: list[Record]) -> list[Record]:
        chosen: list[Record] = []
        for record in records:
            if not isinstance(record, Epoch):
                chosen.append(record)
            elif decoder is self._preferred:
                self._preferred_epochs += 1
                self._ubx.now_gps_s = record.gps_s
                chosen.append(record)
            elif not self._has_preferred:
                self._ubx.now_gps_s = record.gps_s
                self._held.append(record)
                waited = (
                    abs(record.gps_s - self._held[0].gps_s) >= _PATIENCE_S or len(self._held) >= _MOST_HELD
                )
                chosen += self._release() if waited or self._other_epochs else []
        return chosen

    def _release(self) -> list[Record]:
        held, self._held = [] if self._has_preferred else self._held, []
        self._other_epochs += len(held)
        return [*held]


class _Frames(FramedDecoder):
    """One search for both kinds of frame, so that neither's payload is taken for the start of the other."""

    SYNCS = UbloxDecoder.SYNCS + RtcmDecoder.SYNCS
    HEAD_BYTES = UbloxDecoder.HEAD_BYTES  # no RTCM frame is shorter

    def __init__(self, port: SharedPortDecoder) -> None:
        super().__init__()
        self._port = port

    def frame_bytes(self, head: bytes) -> int | None:
        return self._port.protocol(head).frame_bytes(head)

    def is_intact(self, frame: bytes) -> bool:
        return self._port.protocol(frame).is_intact(frame)

    def read(self, frame: bytes) -> list[Record]:
        return self._port.read(frame)
