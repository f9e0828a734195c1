"""Raw lines as epochs. Nothing marks an epoch's end but the next one's lines."""

import math

import numpy as np

from navd_drivers._devices.android.clock import ClockReading, FreeClock
from navd_drivers._devices.android.signals import Signal
from navd_drivers._records import OBSERVATION, Counts, Epoch
from navd_drivers._records.gpstime import is_plausible
from navd_drivers._records.signals import LIGHT_SPEED_MPS, Band

_Key = tuple[int, Band]


class Epochs:
    """A clock reading is believed once a second line repeats it, so a damaged one costs only its own line."""

    def __init__(self, counts: Counts) -> None:
        self._counts, self._clock = counts, FreeClock()
        self._reading: ClockReading | None = None
        self._signals: dict[_Key, Signal] = {}
        self._doubted: tuple[ClockReading, Signal | None] | None = None
        self._phases: dict[_Key, tuple[int, bool, int]] = {}  # how each was tracked at the last epoch

    def add(self, reading: ClockReading, signal: Signal | None) -> list[Epoch]:
        """Returns the epoch that this line ends, if any."""
        doubted, self._doubted = self._doubted, None
        if doubted and doubted[0] == reading:
            ended, self._reading = self.end(), reading
            self._keep(doubted[1])
            self._keep(signal)
            return ended
        self._counts.withheld += doubted is not None
        if reading == self._reading:
            self._keep(signal)
        else:
            self._doubted = reading, signal
        return []

    def end(self) -> list[Epoch]:
        reading, signals, earlier = self._reading, self._signals, self._phases
        self._counts.withheld += self._doubted is not None
        self._reading, self._doubted, self._signals, self._phases = None, None, {}, {}
        if reading is None or not is_plausible(reading.gps_ns / 1e9):
            self._counts.withheld += len(signals)
            return []
        clock, rows = self._clock.hold(reading), []
        for key, signal in sorted(signals.items()):
            if math.isnan(range_m := signal.range_m(clock)):
                self._counts.withheld += 1
                continue
            cycles_per_m = signal.carrier_hz / LIGHT_SPEED_MPS
            phase_cycles, lock = signal.phase_m * cycles_per_m, (False, False, signal.code, 0.0)
            if not math.isnan(phase_cycles):
                self._phases[key] = tracking = signal.code, signal.half_cycle, clock.discontinuities
                slipped = signal.phase_broken or earlier.get(key) != tracking
                lock = slipped, signal.half_cycle, signal.code, signal.phase_sigma_m * cycles_per_m
            doppler_hz = -signal.rate_mps * cycles_per_m
            rows.append((*key, signal.carrier_hz, range_m, phase_cycles, doppler_hz, signal.cn0_dbhz, *lock))
        return [Epoch(clock.gps_ns / 1_000_000_000, np.array(rows, OBSERVATION))] if rows else []

    def _keep(self, signal: Signal | None) -> None:
        if signal is not None:
            self._signals.setdefault((signal.satellite, signal.band), signal)
