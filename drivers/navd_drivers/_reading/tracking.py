"""Epochs from receivers that report lock times, as u-blox and RTCM do, instead of slips."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from navd_drivers._records import OBSERVATION, Epoch
from navd_drivers._records.signals import Band

_SECONDS_A_MILLISECOND = 1000
# A lock that is lost at every epoch can look as slow, so it takes several signs. Few are kept, so that
# another sender is soon learned.
_ENOUGH_SIGNS, _MOST_SIGNS = 3, 12
_YOUNG_S = 60.0  # an older lock is told in steps that are too coarse to show its unit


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
    lock_unit_in_doubt: bool = False  # RTKLIB before 2018 wrote seconds for MSM's milliseconds


class Tracker:
    def __init__(self) -> None:
        self._previous: dict[tuple[int, Band], tuple[float, Signal]] = {}
        self._signs_of_seconds = 0

    def epoch(self, gps_s: float, signals: Iterable[Signal], station: int | None = None) -> Epoch:
        chosen: dict[tuple[int, Band], Signal] = {}
        for signal in sorted(signals, key=lambda s: (s.satellite, s.band, math.isnan(s.range_m), s.rank)):
            chosen.setdefault((signal.satellite, signal.band), signal)
        for key, signal in chosen.items():
            if signal.lock_unit_in_doubt and signal.least_lock_s < _YOUNG_S and key in self._previous:
                self._weigh_unit(gps_s, signal, *self._previous[key])
        rows = [(*signal[:7], self._slipped(gps_s, signal), *signal[7:10]) for signal in chosen.values()]
        return Epoch(gps_s, np.array(rows, OBSERVATION), station)

    def _weigh_unit(self, gps_s: float, signal: Signal, before_gps_s: float, before: Signal) -> None:
        """By a lock time that has grown as it should in only one of the two units."""
        if before.lock_unit_in_doubt and signal.least_lock_s > 0 and not math.isnan(signal.phase_cycles):
            elapsed_s = gps_s - before_gps_s
            least_s, most_s = (
                signal.least_lock_s - before.most_lock_s,
                signal.most_lock_s - before.least_lock_s,
            )
            sign = (least_s < elapsed_s / _SECONDS_A_MILLISECOND < most_s) - (least_s < elapsed_s < most_s)
            self._signs_of_seconds = max(-_MOST_SIGNS, min(self._signs_of_seconds + sign, _MOST_SIGNS))

    def _slipped(self, gps_s: float, signal: Signal) -> bool:
        if math.isnan(signal.phase_cycles):
            return False
        key = signal.satellite, signal.band
        before_gps_s, before = self._previous.get(key, (gps_s, signal))
        self._previous[key] = gps_s, signal
        if (signal.code, signal.phase_state) != (before.code, before.phase_state):
            return True
        # A lock that had held would now be older by the time between, however many epochs were lost.
        elapsed_s, least_s, most_s = gps_s - before_gps_s, signal.least_lock_s, signal.most_lock_s
        if signal.lock_unit_in_doubt and self._signs_of_seconds >= _ENOUGH_SIGNS:
            if not least_s:
                return True
            elapsed_s /= _SECONDS_A_MILLISECOND
            most_s += 0.5 / _SECONDS_A_MILLISECOND  # whole seconds between jittery times may repeat one
        # One that has not fallen, and is older than the time between, cannot have been lost.
        is_stalled = least_s >= before.least_lock_s and least_s > elapsed_s
        return most_s < before.least_lock_s + elapsed_s and not is_stalled
