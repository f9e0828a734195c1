"""The base station: its epochs as they come, and whether it is where it is said to be."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from _navd_kernels.tables import Floats, Row, Table, Triple
from _navd_kernels.views import new_record
from navd._frames.earth import ned_from_ecef, to_geodetic
from navd._fusion.kalman.health import DEWEIGHT_SIGMAS, DROPPED, HEALTH, judge, readmit, strike
from navd._fusion.rtk.arcs import Arcs
from navd._fusion.rtk.residuals import find_residuals
from navd._fusion.rtk.survey import Survey, antenna_shift_m, fits_some_place, stood_still
from navd._model.warnings import Warnings
from navd._satellites.ephemerides import Ephemerides
from navd._satellites.line_of_sight import LINE_OF_SIGHT, locate_satellites
from navd_drivers._records import BaseStation, Epoch

_SAME_INSTANT_S = 0.05  # two receivers' tags for one second differ by their clocks' errors
_SHORTEST_INTERVAL_S = 0.9  # corrections change too slowly for more to be worth their cost
_LONGEST_INTERVAL_S = 30.0
_MOST_WAITING = 256
_SAME_PLACE_M = 0.005
_MASK_RAD = math.radians(7.0)
_SURVEY_MARGIN, _PATIENCE_S = 1.4, 3.0
_ACQUITTAL = 0.6  # the share of the limit that a contradicted position must come back within
_APPROXIMATE_SIGMA_M = 1.0  # of a position that a receiver found for itself, horizontally
_UNPLACED_S = 35.0  # stations send their position at least every 30 s
_FOLLOWING_S = 2.5


class BaseEpoch(NamedTuple):
    gps_s: float
    observations: Table  # OBSERVATION
    arcs: Table
    station: BaseStation | None
    number: int | None  # of the station that sent it


class Base:
    def __init__(self, ephemerides: Ephemerides, warnings: Warnings) -> None:
        self.epoch: BaseEpoch | None = None  # the one in use
        self.generation = 0  # rises when the phases begin to come from another place
        self.ecef_m, self.height_m = (0.0, 0.0, 0.0), 0.0
        self.sigma_m = 0.0  # horizontal, for the doubt about its position
        self.is_misplaced = self._contradicted = False
        self._ephemerides, self._warnings = ephemerides, warnings
        self._station: BaseStation | None = None
        self._waiting: deque[BaseEpoch] = deque(maxlen=_MOST_WAITING)
        self._arcs, self._survey = Arcs(), Survey()
        self._last: BaseEpoch | None = None  # that had a position
        self._last_residuals: Table = np.empty(0)
        self._shift_ned_m = np.zeros(3)  # since the position was stated
        self._intervals_s = deque([_LONGEST_INTERVAL_S], maxlen=2)
        self._date_health = new_record(HEALTH)
        self._taken_gps_s = self._placed_gps_s = -math.inf

    def add(self, record: BaseStation | Epoch) -> None:
        if isinstance(record, BaseStation):
            self._station = record
            if self._waiting and self._waiting[-1].station is None:  # its position may follow an epoch
                self._waiting[-1] = self._waiting[-1]._replace(
                    station=self._station_for(self._waiting[-1].number)
                )
        else:
            rows, station = record.observations, self._station_for(record.station)
            self._waiting.append(
                BaseEpoch(record.gps_s, rows, self._arcs.follow(rows), station, record.station)
            )

    def lateness_s(self, gps_s: float) -> float:
        """How long its next epoch is overdue at the rover's time."""
        return gps_s - self._taken_gps_s - min(self._intervals_s) if self._taken_gps_s > 0.0 else 0.0

    def take(self, gps_s: float, health: Row, time_s: float) -> bool:
        """Move on to the newest epoch that is not after the rover's. True if there was one."""
        if not self._waiting:
            return False
        due = [epoch for epoch in self._waiting if epoch.gps_s <= gps_s + _SAME_INSTANT_S]
        if not due:
            return False
        ahead = [epoch for epoch in self._waiting if epoch.gps_s > gps_s + _SAME_INSTANT_S]
        self._waiting = deque(ahead, _MOST_WAITING)
        epoch = max(due, key=lambda each: each.gps_s)
        if epoch.gps_s < self._taken_gps_s + _SHORTEST_INTERVAL_S:
            return False
        if epoch.station is not None or self._taken_gps_s == -math.inf:
            self._placed_gps_s = epoch.gps_s
        self._intervals_s.append(min(epoch.gps_s - self._taken_gps_s, _LONGEST_INTERVAL_S))
        self._taken_gps_s = epoch.gps_s
        self._warnings.condition(
            "corrections_no_position",
            "The base does not say where it stands, so it is not used. Turn on its message 1005 or 1006, or "
            "set `corrections.base_ecef_m`."
            if epoch.gps_s - self._placed_gps_s > _UNPLACED_S
            else None,
        )
        if epoch.station is None:
            return False
        residuals = self._residuals_at(epoch.station.antenna_ecef_m, epoch)
        fits = fits_some_place(residuals, self._date_health.test_ratio > 1.0)
        self._warnings.condition(
            "corrections_ranges",
            "The base's ranges fit no place on Earth, so they are not used. Its epochs are probably "
            "misdated: check that they are in GPS time, not UTC."
            if strike(self._date_health, not fits) and not fits
            else None,
        )
        if fits:
            self.epoch = epoch if self._check(epoch, epoch.station, residuals, health, time_s) else None
        return fits

    def residuals(self, epoch: BaseEpoch, rover: Table) -> Table:
        """An epoch's RESIDUAL rows, by the ephemerides that the `rover`'s lines used."""
        return self._residuals_at(self.ecef_m, epoch, rover)

    def _residuals_at(self, ecef_m: Triple, epoch: BaseEpoch, rover: Table | None = None) -> Table:
        orbits, seen = self._ephemerides.orbits, np.empty(len(epoch.observations), LINE_OF_SIGHT)
        locate_satellites(orbits, epoch.gps_s, epoch.observations, seen)
        if rover is not None:
            self._match_issues(epoch, seen, rover)
        x_m, y_m, z_m = map(float, ecef_m)
        klobuchar = self._ephemerides.klobuchar
        return find_residuals(seen, epoch.arcs, (x_m, y_m, z_m), epoch.gps_s, klobuchar, _MASK_RAD)

    def _match_issues(self, epoch: BaseEpoch, seen: Table, rover: Table) -> None:
        """An ephemeris's error cancels only if both sides use the same one, and the base's epoch is older."""
        orbits = self._ephemerides.orbits
        toes_gps_s = np.full(len(orbits), math.nan)
        toes_gps_s[rover["satellite"] % len(orbits)] = rover["toe_gps_s"]
        wanted_gps_s = toes_gps_s[seen["satellite"] % len(orbits)]
        stale = np.flatnonzero(np.isfinite(wanted_gps_s) & (wanted_gps_s != seen["toe_gps_s"]))
        if len(stale):
            satellites, chosen = seen["satellite"][stale], np.zeros((len(orbits), 2), orbits.dtype)
            columns = (orbits["toe_gps_s"][satellites] == wanted_gps_s[stale, None]).argmax(axis=1)
            chosen[satellites, 0], again = orbits[satellites, columns], seen[stale]
            locate_satellites(chosen, epoch.gps_s, epoch.observations[stale], again)
            seen[stale] = again

    def _station_for(self, number: int | None) -> BaseStation | None:
        """After a handover, the position that is held is the old station's."""
        station = self._station
        known = station is not None and (None in (number, station.number) or number == station.number)
        return station if known else None

    def _check(
        self, epoch: BaseEpoch, station: BaseStation, residuals: Table, health: Row, time_s: float
    ) -> bool:
        """Test the station's position against this epoch's measurements. True if the epoch may be used."""
        last, self._last = self._last, epoch
        moved_m = math.dist(station.antenna_ecef_m, self.ecef_m)
        if last is None or moved_m > _SAME_PLACE_M or epoch.number != last.number:
            self._shift_ned_m = self._shift_after_change(last, epoch, station)
            if last is not None:
                self._warnings.event(
                    "corrections_base_changed",
                    f"Corrections now come from another station, {moved_m:.1f} m from the last, so the "
                    "ambiguities are found again.",
                )
            x_m, y_m, z_m = map(float, station.antenna_ecef_m)
            self.ecef_m, self.generation = (x_m, y_m, z_m), self.generation + 1
            self.height_m = to_geodetic(station.antenna_ecef_m)[2]
            self._survey, last = Survey(), None
            self._contradicted = False
            readmit(health)
        if last is not None and epoch.gps_s - last.gps_s < _FOLLOWING_S:
            shift_m = antenna_shift_m(self._last_residuals, residuals)
            self._shift_ned_m, self.generation = self._shift_ned_m + shift_m, self.generation + any(shift_m)
        self._last_residuals = residuals
        self._survey.add(residuals)

        offset_m, sigmas = self._survey.offset_ned_m, self._survey.sigmas / _SURVEY_MARGIN
        size_m = max(math.hypot(*offset_m), 1e-3)
        usable = judge(health, time_s, size_m, size_m / max(sigmas, 1e-3), _PATIENCE_S, True)
        doubt = max(sigmas / DEWEIGHT_SIGMAS, self._survey.grossness)
        limit = _ACQUITTAL if self._contradicted else 1.0
        self._contradicted = contradicted = doubt > limit or health.verdict == DROPPED
        self.is_misplaced = contradicted or math.hypot(*self._shift_ned_m) > 0.1
        self.sigma_m = max(
            _as_sigma_m(offset_m) if contradicted or station.approximate else 0.0,
            _APPROXIMATE_SIGMA_M if station.approximate else 0.0,
            _as_sigma_m(self._shift_ned_m),
        )
        self._warnings.condition("corrections_base_position", self._complaint(station, contradicted))
        return usable

    def _shift_after_change(self, last: BaseEpoch | None, epoch: BaseEpoch, station: BaseStation) -> Floats:
        """If the same antenna is given another position, either may be wrong, unless one was refuted."""
        if last is None or self._contradicted:
            return np.zeros(3)
        as_before = self._residuals_at(self.ecef_m, epoch)
        if not stood_still(self._last_residuals, as_before, epoch.gps_s - last.gps_s):
            return np.zeros(3)
        step_ned_m: Floats = _to_ned(self.ecef_m) @ np.subtract(station.antenna_ecef_m, self.ecef_m)
        return self._shift_ned_m - step_ned_m

    def _complaint(self, station: BaseStation, contradicted: bool) -> str | None:
        cure = "Set `corrections.base_ecef_m` to its antenna's surveyed position."
        if contradicted:
            offset_m = self._survey.offset_ned_m
            x_m, y_m, z_m = _to_ned(self.ecef_m).T @ offset_m + self.ecef_m
            return (
                f"The base's own ranges put it {math.hypot(*offset_m):.0f} m from where it is said to be, "
                f"near [{x_m:.0f}, {y_m:.0f}, {z_m:.0f}], so it is trusted less or not at all. {cure}"
            )
        if self.is_misplaced:
            return (
                f"The base's antenna or its stated position has moved by {math.hypot(*self._shift_ned_m):.1f}"
                f" m without the other. {cure}"
            )
        if station.approximate:
            return (
                "The base's position comes from a RINEX header, which can be metres out. Every fix moves "
                f"with it, and the bounds allow for that. {cure}"
            )
        return None


def _to_ned(ecef_m: Triple) -> Floats:
    return np.array(ned_from_ecef(*to_geodetic(ecef_m)[:2]))


def _as_sigma_m(offset_ned_m: Floats) -> float:
    """A horizontal σ whose bounds cover an offset with room to spare. The vertical σ is twice as large."""
    return max(math.hypot(*offset_ned_m[:2]), 0.5 * abs(offset_ned_m[2])) / 3.0
