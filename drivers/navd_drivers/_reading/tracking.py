"""Epochs from receivers that report lock times, as u-blox and RTCM do, instead of slips."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from navd_drivers._records import OBSERVATION, Epoch
from navd_drivers._records.signals import Band


class Signal(NamedTuple):
    """A row of OBSERVATION, with what decides `slipped` in its place."""

    satellite: int
    band: Band
    carrier_hz: float
    range_m: float
    phase_cycles: float
    doppler_hz: float
    cn0_dbhz: float
    half_cycle: bool
    code: int
    phase_sigma_cycles: float
    rank: int  # of two signals on one band, the lower is taken
    phase_state: object  # the phase may move when this changes: a half cycle's flag, say, or the station
    least_lock_s: float  # lock times are coarse, and they saturate
    most_lock_s: float


class Tracker:
    def __init__(self) -> None:
        self._previous: dict[tuple[int, Band], tuple[float, Signal]] = {}

    def epoch(self, gps_s: float, signals: Iterable[Signal], station: int | None = None) -> Epoch:
        chosen: dict[tuple[int, Band], Signal] = {}
        for signal in sorted(signals, key=lambda s: (s.satellite, s.band, math.isnan(s.range_m), s.rank)):
            chosen.setdefault((signal.satellite, signal.band), signal)
        rows = [(*signal[:7], self._slipped(gps_s, signal), *signal[7:10]) for signal in chosen.values()]
        return Epoch(gps_s, np.array(rows, OBSERVATION), station)

    def _slipped(self, gps_s: float, signal: Signal) -> bool:
        if math.isnan(signal.phase_cycles):
            return False
        key = signal.satellite, signal.band
        before_gps_s, before = self._previous.get(key, (gps_s, signal))
        self._previous[key] = gps_s, signal
        if (signal.code, signal.phase_state) != (before.code, before.phase_state):
            return True
        # A lock that had held would now be older by the time between, however many epochs were lost.
        return signal.most_lock_s < before.least_lock_s + (gps_s - before_gps_s)
