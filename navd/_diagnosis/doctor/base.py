"""Evidence about a base station. The engine itself tries it, so the doctor and the daemon cannot disagree."""

import math
from collections.abc import Iterable

from msgspec.structs import replace

from navd._engine.engine import Engine
from navd._model.config import Config, FilterConfig
from navd._model.fixes import SINGLE
from navd._model.messages import Notice
from navd._replay.progress import Span
from navd_drivers._records import BaseStation, Broadcast, Epoch, Record

_MOST_TRIED = 1500  # of the receiver's epochs


class BaseTrial:
    """Navigates without the IMU, whose faults other checks look for."""

    def __init__(self, config: Config) -> None:
        self.engine = Engine(replace(config, filter=FilterConfig()))
        self.epochs = Span()
        self.station: BaseStation | None = None
        self.number: int | None = None  # of the station, in its latest epoch
        self.least_age_s = math.inf  # of an epoch as it came, by the receiver's time
        self.best_solution = SINGLE
        self.notices: dict[str, Notice] = {}
        self._rover_gps_s: float | None = None
        self._tried = 0

    def add_base(self, records: Iterable[Record]) -> None:
        for record in records:
            if isinstance(record, BaseStation):
                self.station = record
            elif isinstance(record, Epoch):
                self.epochs.add(1, record.gps_s, record.gps_s)
                self.number = record.station
                if self._rover_gps_s is not None:
                    self.least_age_s = min(self.least_age_s, self._rover_gps_s - record.gps_s, key=abs)
            if self._tried < _MOST_TRIED:
                self.engine.accept_base([record])

    def add_rover(self, record: Epoch | Broadcast) -> None:
        if isinstance(record, Epoch):
            self._rover_gps_s = record.gps_s
            self._tried += bool(self.epochs.count)
        if self._tried < _MOST_TRIED and len(fixes := self.engine.accept([record])):
            self.best_solution = max(self.best_solution, int(fixes["solution"].max()))
            self.notices |= {notice.code: notice for notice in self.engine.take_notices()}
