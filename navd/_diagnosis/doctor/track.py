"""The vehicle's velocity from the receiver alone, once a second: a reference independent of the IMU."""

import math
from collections import Counter

import numpy as np

from _navd_kernels.tables import Table
from navd._diagnosis.doctor.trial import Trial
from navd._engine.engine import Engine
from navd._model.config import Config, GnssConfig
from navd._satellites.line_of_sight import NO_EPHEMERIS, locate
from navd_drivers._records import Epoch
from navd_drivers._records.signals import PRN_SPAN, System

_INTERVAL_S = 0.95
_MOST_EXAMINED = 3600
_FEWEST_SATELLITES = 5  # one more than the unknowns, so that a reflection shows


class Track:
    def __init__(self, config: GnssConfig) -> None:
        self.trial = Trial(Engine(Config(gnss=config)))
        self.ephemerides = self.trial.engine.ephemerides
        self.epochs = self.examined = self.fixes = 0
        self.first_gps_s = self.last_gps_s = -math.inf
        self.has_rates = False  # Doppler or phase
        self.tracked: Counter[System] = Counter()  # satellites, in the epoch that had most with ephemerides
        self.orbitless: Counter[System] = Counter()
        self.velocities: list[tuple[float, ...]] = []  # GPS time, north, east, down
        self._systems = [System[name.upper()] for name in config.systems]
        self._examined_gps_s = -math.inf

    @property
    def is_full(self) -> bool:
        return self.examined >= _MOST_EXAMINED

    def add(self, epoch: Epoch) -> float:
        """Returns the epoch's true time, which may not be the one that it bears."""
        gps_s = self.trial.engine.measured_gps_s(epoch)
        self.first_gps_s = self.first_gps_s if self.epochs else gps_s
        self.epochs, self.last_gps_s = self.epochs + 1, gps_s
        fixes = self.trial.engine.accept([epoch])
        if abs(gps_s - self._examined_gps_s) < _INTERVAL_S or self.is_full:
            return gps_s
        self.examined, self.fixes, self._examined_gps_s = self.examined + 1, self.fixes + len(fixes), gps_s
        self.trial.listen()
        seen = epoch.observations[np.isin(epoch.observations["satellite"] // PRN_SPAN, self._systems)]
        self.has_rates |= bool((np.isfinite(seen["doppler_hz"]) | np.isfinite(seen["phase_cycles"])).any())
        rows = locate(self.ephemerides.orbits, gps_s, seen)
        self._count_satellites(rows[np.unique(rows["satellite"], return_index=True)[1]])
        for fix in fixes:
            if self.has_rates and fix["satellites"] >= _FEWEST_SATELLITES and math.isfinite(fix["vn_mps"]):
                self.velocities.append((gps_s, fix["vn_mps"], fix["ve_mps"], fix["vd_mps"]))
        return gps_s

    def _count_satellites(self, rows: Table) -> None:
        systems, orbitless = rows["satellite"] // PRN_SPAN, rows["availability"] == NO_EPHEMERIS
        best = self.tracked.total() - self.orbitless.total(), self.tracked.total()
        if (int((~orbitless).sum()), len(rows)) >= best:
            self.tracked = Counter(map(System, systems.tolist()))
            self.orbitless = Counter(map(System, systems[orbitless].tolist()))
