"""A survey of a receiver's records."""

import math
from collections.abc import Collection, Iterable

import numpy as np

from _navd_kernels.tables import Triple
from navd._diagnosis.inspect.cadence import Cadence
from navd._diagnosis.inspect.findings import Constellation, Gnss, Position
from navd._frames.earth import to_geodetic
from navd._fusion.gnss.checks.observations import ObservationChecks
from navd._model.config import GnssConfig
from navd._satellites import line_of_sight, single_point
from navd._satellites.ephemerides import Ephemerides
from navd_drivers._records import (
    BaseStation,
    Broadcast,
    Counts,
    Epoch,
    GlonassEphemeris,
    GnssRecord,
    KeplerEphemeris,
)
from navd_drivers._records.signals import PRN_SPAN, SATELLITE_COUNT, Band, System, satellite_name, system_of

_MOST_ATTEMPTS = 2048
_MASK_RAD = math.radians(GnssConfig().elevation_mask_deg)


class GnssSurvey:
    def __init__(self, systems: Collection[System]) -> None:
        """Only `systems` go into the position."""
        self.epochs = 0
        self.refused_ephemerides = 0
        self.station: BaseStation | None = None  # the last that was stated
        self.most_usable = 0  # satellites with a range and a current, healthy ephemeris, in one epoch
        self.faults: dict[str, str] = {}  # messages, by warning code
        self._checks = ObservationChecks()
        self._chosen = np.array([system in systems for system in System])
        self._ephemerides = Ephemerides()
        self._healthy: dict[int, bool] = {}
        self._cadence = Cadence()
        self.start_gps_s: float | None = None
        self._epochs_by_satellites = np.zeros(SATELLITE_COUNT + 1, np.int64)
        self._signals = np.zeros((SATELLITE_COUNT, len(Band)), np.int64)
        self._cn0_sums = np.zeros((len(System), 2))  # dB-Hz, and how many
        self._dopplers = self._phases = self._slips = 0
        self._attempts: list[single_point.PointFix | None] = []
        self._stride = 1

    def add(self, record: GnssRecord) -> None:
        if isinstance(record, Epoch):
            self._count(record)
            self.check(record)
            if self.epochs % self._stride == 0:
                self._attempt(record)
            self.epochs += 1
        elif isinstance(record, BaseStation):
            self.station = record
        elif isinstance(record, Broadcast) and not self._ephemerides.add(record):
            self.refused_ephemerides += isinstance(record, KeplerEphemeris | GlonassEphemeris)
        elif isinstance(record, KeplerEphemeris | GlonassEphemeris):
            self._healthy[record.satellite] = record.healthy

    def check(self, epoch: Epoch) -> None:
        """The daemon's own tests, as far as they need no position."""
        observations = epoch.observations.copy()
        self._checks.read_strengths(observations)
        self._checks.compare(epoch.gps_s, observations)
        self.faults |= {code: message for code, message in self._checks.findings().items() if message}

    def _count(self, epoch: Epoch) -> None:
        rows = epoch.observations
        self.start_gps_s = self.start_gps_s or epoch.gps_s
        self._cadence.add(np.array([epoch.gps_s]))
        self._epochs_by_satellites[len(set(rows["satellite"].tolist()))] += 1
        self._signals[rows["satellite"], rows["band"]] += 1
        known = np.isfinite(rows["cn0_dbhz"])
        systems = rows["satellite"][known] // PRN_SPAN
        self._cn0_sums[:, 0] += np.bincount(systems, rows["cn0_dbhz"][known], len(System))
        self._cn0_sums[:, 1] += np.bincount(systems, minlength=len(System))
        self._dopplers += int(np.isfinite(rows["doppler_hz"]).sum())
        phased = np.isfinite(rows["phase_cycles"])
        self._phases += int(phased.sum())
        self._slips += int(rows["slipped"][phased].sum())

    def _attempt(self, epoch: Epoch) -> None:
        rows = epoch.observations[self._chosen[epoch.observations["satellite"] // PRN_SPAN]]
        lines_of_sight = line_of_sight.locate(self._ephemerides.orbits, epoch.gps_s, rows)
        usable = set(lines_of_sight["satellite"][np.isfinite(lines_of_sight["range_m"])].tolist())
        self.most_usable = max(self.most_usable, len(usable))
        self._attempts.append(
            single_point.solve(lines_of_sight, epoch.gps_s, self._ephemerides.klobuchar, _MASK_RAD)
        )
        if len(self._attempts) == _MOST_ATTEMPTS:  # keep them evenly spread, however long the file
            del self._attempts[1::2]
            self._stride *= 2

    def position_ecef_m(self) -> Triple | None:
        if not (positions_m := [fix.position_ecef_m for fix in self._attempts if fix]):
            return None
        x_m, y_m, z_m = np.median(positions_m, axis=0).round(3).tolist()
        return x_m, y_m, z_m

    def findings(self, counts: Counts) -> Gnss:
        signals = int(self._signals.sum())
        constellations = {system.name.lower(): self._constellation(system) for system in System}
        return Gnss(
            counts=counts,
            timing=self._cadence.timing(self.start_gps_s) if self.epochs else None,
            satellites_per_epoch=self._satellites_per_epoch() if self.epochs else None,
            systems={name: it for name, it in constellations.items() if it.tracked or it.ephemerides},
            doppler_fraction=round(self._dopplers / signals, 4) if signals else None,
            phase_fraction=round(self._phases / signals, 4) if signals else None,
            slips=self._slips,
            ionosphere=self._ephemerides.ionosphere is not None,
            leap_seconds=self._ephemerides.leap_seconds,
            position=self._position(),
        )

    def _satellites_per_epoch(self) -> tuple[int, int, int]:
        ranks = (1, self.epochs / 2, self.epochs)
        least, median, most = np.searchsorted(self._epochs_by_satellites.cumsum(), ranks).tolist()
        return least, median, most

    def _constellation(self, system: System) -> Constellation:
        def names(satellites: Iterable[int]) -> list[str]:
            return sorted(satellite_name(each) for each in satellites if system_of(each) == system)

        by_band = self._signals[system * PRN_SPAN : (system + 1) * PRN_SPAN].sum(axis=0)
        total_dbhz, count = self._cn0_sums[system].tolist()
        return Constellation(
            tracked=names(np.flatnonzero(self._signals.any(axis=1)).tolist()),
            bands=[band.name for band in Band if by_band[band]],
            cn0_dbhz=round(total_dbhz / count, 1) if count else None,
            ephemerides=names(self._healthy),
            unhealthy=names(satellite for satellite, healthy in self._healthy.items() if not healthy),
        )

    def _position(self) -> Position | None:
        if (median_m := self.position_ecef_m()) is None:
            return None
        fixes = [fix for fix in self._attempts if fix]
        lat_rad, lon_rad, _ = to_geodetic(median_m)
        # The median of a curved track lies off the ground, so height has its own.
        height_m = float(np.median([to_geodetic(fix.position_ecef_m)[2] for fix in fixes]))
        return Position(
            lat_deg=round(math.degrees(lat_rad), 8),
            lon_deg=round(math.degrees(lon_rad), 8),
            height_m=round(height_m, 3),
            fixes=len(fixes),
            tried=len(self._attempts),
            scatter_m=round(float(np.median([math.dist(fix.position_ecef_m, median_m) for fix in fixes])), 2),
            residual_rms_m=round(float(np.median([fix.residual_rms_m for fix in fixes])), 2),
        )
