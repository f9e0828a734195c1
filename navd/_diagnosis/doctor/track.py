"""The vehicle's velocity from the receiver alone, once a second: a reference independent of the IMU."""

import math
from collections import Counter

import numpy as np

from navd._frames.earth import ned_from_ecef, to_geodetic
from navd._model.config import GnssConfig
from navd._satellites.ephemerides import Ephemerides
from navd._satellites.line_of_sight import LINE_OF_SIGHT, NO_EPHEMERIS, geometry, locate_satellites
from navd._satellites.single_point import solve
from navd_drivers._records import Epoch, Floats, Table, Triple
from navd_drivers._signals import PRN_SPAN, System

_INTERVAL_S = 0.95
_LONGEST_PHASE_STEP_S = 2.5
_MOST_EXAMINED = 3600
_CLEAR_DBHZ, _RATE_SIGMA_MPS = 42.0, 0.1
_USEFUL_SIGMA_MPS = 2.0
_FEWEST_RATES = 5  # one more than the unknowns, so that a reflection shows
_AT_REST = (0.0, 0.0, 0.0)


class Track:
    def __init__(self, config: GnssConfig) -> None:
        self.ephemerides = Ephemerides()
        self.epochs = self.examined = self.fixes = 0
        self.first_gps_s = self.last_gps_s = -math.inf
        self.has_rates = False  # Doppler or phase
        self.tracked: Counter[System] = Counter()  # satellites, in the epoch that had most with ephemerides
        self.orbitless: Counter[System] = Counter()
        self.velocities: list[Triple] = []  # GPS time, north, east
        self._systems = [System[name.upper()] for name in config.systems]
        self._mask_rad = math.radians(config.elevation_mask_deg)
        self._earlier: dict[int, np.void] = {}
        self._earlier_gps_s = -math.inf

    @property
    def is_full(self) -> bool:
        return self.examined >= _MOST_EXAMINED

    def add(self, epoch: Epoch) -> None:
        self.first_gps_s = self.first_gps_s if self.epochs else epoch.gps_s
        self.epochs, self.last_gps_s = self.epochs + 1, epoch.gps_s
        if abs(epoch.gps_s - self._earlier_gps_s) < _INTERVAL_S or self.is_full:
            return
        self.examined += 1
        seen = epoch.observations[np.isin(epoch.observations["satellite"] // PRN_SPAN, self._systems)]
        self.has_rates |= bool((np.isfinite(seen["doppler_hz"]) | np.isfinite(seen["phase_cycles"])).any())
        rows = np.empty(len(seen), LINE_OF_SIGHT)
        locate_satellites(self.ephemerides.orbits, float(epoch.gps_s), seen, rows)
        rows = rows[np.unique(rows["satellite"], return_index=True)[1]]
        self._count_satellites(rows)
        if fix := solve(rows, epoch.gps_s, self.ephemerides.klobuchar, self._mask_rad):
            self.fixes += 1
            self._add_velocity(epoch.gps_s, rows, fix.position_ecef_m)
        self._earlier, self._earlier_gps_s = {int(row["satellite"]): row for row in rows}, epoch.gps_s

    def _count_satellites(self, rows: Table) -> None:
        systems, orbitless = rows["satellite"] // PRN_SPAN, rows["availability"] == NO_EPHEMERIS
        best = self.tracked.total() - self.orbitless.total(), self.tracked.total()
        if (int((~orbitless).sum()), len(rows)) >= best:
            self.tracked = Counter(map(System, systems.tolist()))
            self.orbitless = Counter(map(System, systems[orbitless].tolist()))

    def _add_velocity(self, gps_s: float, rows: Table, position_ecef_m: Triple) -> None:
        """From Doppler; or else from phase, which gives the mean since the previous epoch."""
        step_s = gps_s - self._earlier_gps_s
        dopplers, phases = [], []
        for row in rows[np.isfinite(rows["range_m"])]:
            range_m, rate_mps, unit = geometry(row, position_ecef_m, _AT_REST)
            dopplers.append((*unit, row["range_rate_mps"] - rate_mps, row["cn0_dbhz"]))
            earlier = self._earlier.get(int(row["satellite"]))
            if earlier is not None and 0 < step_s < _LONGEST_PHASE_STEP_S:
                change_m = range_m - geometry(earlier, position_ecef_m, _AT_REST)[0]
                phases.append(
                    (*unit, (row["phase_m"] - earlier["phase_m"] - change_m) / step_s, row["cn0_dbhz"])
                )
        for misfits, at_gps_s in ((dopplers, gps_s), (phases, gps_s - step_s / 2)):
            if (velocity_ecef_mps := _fit_velocity(np.reshape(misfits, (-1, 5)))) is not None:
                north, east, _ = ned_from_ecef(*to_geodetic(position_ecef_m)[:2]) @ velocity_ecef_mps
                self.velocities.append((at_gps_s, north, east))
                return


def _fit_velocity(misfits: Floats) -> Floats | None:
    """Each row is a satellite's direction, how much faster it recedes than from rest, and its C/N0."""
    misfits = misfits[np.isfinite(misfits[:, :4]).all(axis=1)]
    if len(misfits) < _FEWEST_RATES:
        return None
    design, rates_mps = np.column_stack([-misfits[:, :3], np.ones(len(misfits))]), misfits[:, 3]
    # In a street, a weak signal has been reflected, and its Doppler belongs to another direction.
    strengths = 10 ** (
        (np.nan_to_num(misfits[:, 4], nan=_CLEAR_DBHZ).clip(max=_CLEAR_DBHZ) - _CLEAR_DBHZ) / 10
    )
    weights = strengths
    for _ in range(8):
        normal = (design.T * weights) @ design + 1e-9 * np.eye(4)
        solution = np.linalg.solve(normal, (design.T * weights) @ rates_mps)
        weights = strengths / (1 + ((rates_mps - design @ solution) / _RATE_SIGMA_MPS) ** 2)
    sigma_mps = _RATE_SIGMA_MPS * math.sqrt(abs(np.linalg.inv(normal).trace()))
    return solution[:3] if sigma_mps < _USEFUL_SIGMA_MPS else None
