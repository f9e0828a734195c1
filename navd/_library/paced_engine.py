"""The engine for a caller with no clock, whose pieces of the receiver's stream may span many seconds."""

import math
from collections import deque
from collections.abc import Iterable

from msgspec.structs import replace

from _navd_kernels.tables import Table
from navd._engine.engine import Engine
from navd._library.damage import DamageWatch
from navd._model.config import Config
from navd._model.fixes import join
from navd._model.messages import Status
from navd._model.sources import Port
from navd_drivers._records import Epoch, Record
from navd_drivers._records.aiding import Position
from navd_drivers._records.gpstime import to_week

_LEAD_S = 1.0  # well within what the timeline lets an epoch be early


class PacedEngine(Engine):
    """An epoch far ahead of the samples tells the engine that the IMU has stopped.

    Within one piece it shows no such thing, since the caller had no chance to give samples. So a piece's
    first epoch goes in at once, and the rest wait for their samples, or else for the next piece.
    """

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self._waiting: deque[Record] = deque()
        self._reach_gps_s = -math.inf  # epochs up to this need not wait
        self._expects_samples = True
        self._damage = {port: DamageWatch(port) for port in (Port.GNSS, Port.CORRECTIONS)}

    def feed(self, port: Port, data: bytes, arrival_s: float | None = None) -> Table:
        fixes = super().feed(port, data, arrival_s)
        if message := self._damage[port].check(self._decoders[port].counts):
            self._warnings.event("input_damaged", message)
        return fixes

    def accept(self, records: Iterable[Record], arrival_s: float | None = None) -> Table:
        """`feed` calls this with the records of one piece."""
        if self.config.imu.port == "gnss":  # its samples came with it
            return super().accept(records)
        fixes = [super().accept(self._take_waiting(math.inf))]
        self._waiting += records
        first_gps_s = next(filter(None, map(_step_gps_s, self._waiting)), None)
        if first_gps_s is None or not self._expects_samples:
            until_gps_s = math.inf
        else:
            until_gps_s, self._expects_samples = max(first_gps_s, self._reach_gps_s), False
        return join([*fixes, super().accept(self._take_waiting(until_gps_s))])

    def accept_samples(self, records: list[Record], newest_gps_s: float) -> Table:
        self._reach_gps_s = newest_gps_s + self.config.imu.time_offset_s + _LEAD_S
        self._expects_samples = True
        return super().accept(self._take_waiting(self._reach_gps_s) + records if self._waiting else records)

    def status(self, now_s: float | None = None) -> Status:
        """Its time is the newest in the data, so that a caller can tell when to give the next piece."""
        status = super().status(now_s)
        last_gps_s = next(filter(None, map(_step_gps_s, reversed(self._waiting))), None)
        if last_gps_s is None:
            return status
        week, tow_s = to_week(last_gps_s)
        return replace(status, gps_week=week, gps_tow_s=tow_s)

    def _take_waiting(self, until_gps_s: float) -> list[Record]:
        waiting, taken = self._waiting, []
        while waiting and (_step_gps_s(waiting[0]) or -math.inf) <= until_gps_s:
            taken.append(waiting.popleft())
        return taken


def _step_gps_s(record: Record) -> float | None:
    """The receiver's own fixes wait as its epochs do."""
    return record.gps_s if isinstance(record, Epoch | Position) else None
