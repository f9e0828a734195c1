"""Epochs from receivers that report lock times, as u-blox and RTCM do, instead of slips."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from navd_drivers._records import OBSERVATION, Epoch
from navd_drivers._signals import Band, System

SignalCodes: TypeAlias = Mapping[System, Mapping[Band, Iterable[int]]]


class Signal(NamedTuple):
    """The first seven fields are OBSERVATION's."""

    satellite: int
    band: Band
    carrier_hz: float
    range_m: float
    phase_cycles: float
    doppler_hz: float
    cn0_dbhz: float
    code: int  # of two signals on one band, the lower is taken
    half_cycle: int  # the receiver's flag; the phase moves when it changes
    least_lock_s: float  # lock times are coarse, and they saturate
    most_lock_s: float


def bands_by_code(codes: SignalCodes) -> dict[tuple[System, int], Band]:
    """Invert a format's table of the signal numbers on each band."""
    return {
        (system, code): band for system in codes for band in codes[system] for code in codes[system][band]
    }


class Tracker:
    def __init__(self) -> None:
        self._previous: dict[tuple[int, Band], tuple[float, Signal]] = {}

    def epoch(self, gps_s: float, signals: Iterable[Signal]) -> Epoch:
        chosen: dict[tuple[int, Band], Signal] = {}
        for signal in sorted(signals, key=lambda s: (s.satellite, s.band, math.isnan(s.range_m), s.code)):
            chosen.setdefault((signal.satellite, signal.band), signal)
        rows = [(*signal[:7], self._slipped(gps_s, signal)) for signal in chosen.values()]
        return Epoch(gps_s, np.array(rows, OBSERVATION))

    def _slipped(self, gps_s: float, signal: Signal) -> bool:
        if math.isnan(signal.phase_cycles):
            return False
        key = signal.satellite, signal.band
        before_gps_s, before = self._previous.get(key, (gps_s, signal))
        self._previous[key] = gps_s, signal
        if (signal.code, signal.half_cycle) != (before.code, before.half_cycle):
            return True
        # A lock that had held would now be older by the time between, however many epochs were lost.
        return signal.most_lock_s < before.least_lock_s + (gps_s - before_gps_s)
