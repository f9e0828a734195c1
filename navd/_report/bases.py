"""The base stations that a replay used, and the datum that follows from them."""

from collections import deque
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from _navd_kernels.tables import Floats, Triple
from navd._fusion.navigator.observer import Observer
from navd._model.config import Config

if TYPE_CHECKING:
    from navd._fusion.rtk.ladder import Ladder

_MOST_STATIONS = 1000  # a virtual one moves with the vehicle


@dataclass
class Station:
    first_gps_s: float
    number: int | None
    ecef_m: Triple
    origin: str  # of that position
    is_doubted: bool = False  # at any time


class BaseWatch(Observer):
    def __init__(self, config: Config) -> None:
        self.stations: deque[Station] = deque(maxlen=_MOST_STATIONS)
        self._is_configured = any(config.corrections.base_ecef_m)
        self._ladder: Ladder | None = None

    def meet_ladder(self, ladder: "Ladder") -> None:
        self._ladder = ladder

    def after_epoch(self, gps_s: float, gives_fix: bool) -> None:
        if self._ladder is None or not self._ladder.base.generation:
            return
        base = self._ladder.base
        if not self.stations or self.stations[-1].ecef_m != base.ecef_m:
            stated = base.standing.station
            origin = "its RINEX header, which can be metres out" if stated.approximate else "its own messages"
            origin = "corrections.base_ecef_m" if self._is_configured else origin
            self.stations.append(Station(gps_s, stated.number, base.ecef_m, origin))
        self.stations[-1].is_doubted |= base.standing.is_misplaced


def in_use(stations: list[Station], gps_s: Floats) -> Floats:
    """The index of the station at each time. The first stands for the time before it."""
    return np.maximum(np.searchsorted([each.first_gps_s for each in stations], gps_s, side="right") - 1, 0)


def distances_m(stations: list[Station], gps_s: Floats, ecef_m: Floats) -> Floats:
    places_m = np.array([each.ecef_m for each in stations])[in_use(stations, gps_s).astype(int)]
    return np.asarray(np.linalg.norm(ecef_m - places_m, axis=1))
