"""The base station: its epochs as they come, and whether they go on from the last."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Table, Triple, copy_rows
from _navd_kernels.views import new_record
from navd._frames.earth import to_geodetic
from navd._fusion.kalman.health import HEALTH, readmit, strike
from navd._fusion.rtk.arcs import Arcs
from navd._fusion.rtk.movement import antenna_shift_m, is_same_antenna
from navd._fusion.rtk.residuals import find_residuals
from navd._fusion.rtk.standing import Standing
from navd._fusion.rtk.survey import fits_here, fits_nearby
from navd._model.warnings import Warnings
from navd._satellites.ephemerides import Ephemerides
from navd._satellites.line_of_sight import LINE_OF_SIGHT, locate_satellites
from navd._satellites.single_point import solve
from navd_drivers._records import BaseStation, Epoch

_SAME_INSTANT_S = 0.05  # two receivers' tags for one second differ by their clocks' errors
_SHORTEST_INTERVAL_S = 0.9  # corrections change too slowly for more to be worth their cost
_LONGEST_INTERVAL_S = 30.0
_MOST_WAITING = 256
_SAME_PLACE_M = 0.005
_MASK_RAD = math.radians(7.0)
_UNPLACED_S = 35.0  # stations send their position at least every 30 s
_LINEAR_M = 1000.0  # a fit that is linear over this distance is good to centimetres
_CREEP_S = 15.0  # over longer, the satellites' clocks wander by as much as the least shift that matters


class BaseEpoch(NamedTuple):
    gps_s: float
    observations: Table  # OBSERVATION
    arcs: Table
    station: BaseStation | None
    number: int | None  # of the station that sent it


class _Seen(NamedTuple):
    epoch: BaseEpoch
    lines: Table  # LINE_OF_SIGHT
    residuals: Table  # for the stated position


class Base:
    def __init__(self, ephemerides: Ephemerides, warnings: Warnings) -> None:
        self.epoch: BaseEpoch | None = None  # the one in use
        self.generation = 0  # rises when the phases begin to come from another place
        self.follows: Standing | None = None  # the last epoch's, if only the rover can compare the two
        self.ecef_m, self.height_m = (0.0, 0.0, 0.0), 0.0
        self.standing = Standing(BaseStation(None, self.ecef_m), np.zeros(3))
        self._ephemerides, self._warnings = ephemerides, warnings
        self._station: BaseStation | None = None
        self._waiting: deque[BaseEpoch] = deque(maxlen=_MOST_WAITING)
        self._arcs = Arcs()
        self._last: _Seen | None = None  # that had a position
        self._settled: _Seen | None = None  # an earlier one, against which a slow move shows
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
        lines = self._locate(epoch)
        stated = self._residuals_at(epoch.station.antenna_ecef_m, epoch, lines)
        found = self._find_place(epoch, lines, epoch.station.antenna_ecef_m, stated)
        self._warnings.condition(
            "corrections_ranges",
            "The base's ranges fit no place on Earth, so they are not used. Its epochs are probably "
            "misdated: check that they are in GPS time, not UTC."
            if strike(self._date_health, not found) and not found
            else None,
        )
        if found:
            seen, self.epoch = _Seen(epoch, lines, stated), epoch
            self._follow(seen, epoch.station, health)
            is_due = self._settled is seen or self.standing.is_survey_due(health, time_s)
            if is_due and not self.standing.test_ranges(*found, health, time_s):
                self.epoch = None
        return bool(found)

    def residuals(self, rover: Table) -> Table:
        """The RESIDUAL rows of the epoch in use, by the ephemerides that the `rover`'s lines used."""
        assert self._last
        return self._matched(self._last, rover)

    def _matched(self, seen: _Seen, other: Table) -> Table:
        lines = self._match_issues(seen.epoch, seen.lines, other)
        is_same = (
            lines is seen.lines and seen.epoch.station and seen.epoch.station.antenna_ecef_m == self.ecef_m
        )
        return seen.residuals if is_same else self._residuals_at(self.ecef_m, seen.epoch, lines)

    def _locate(self, epoch: BaseEpoch) -> Table:
        lines = np.empty(len(epoch.observations), LINE_OF_SIGHT)
        locate_satellites(self._ephemerides.orbits, epoch.gps_s, epoch.observations, lines)
        return lines

    def _residuals_at(self, ecef_m: Triple, epoch: BaseEpoch, lines: Table) -> Table:
        x_m, y_m, z_m = map(float, ecef_m)
        klobuchar = self._ephemerides.klobuchar
        return find_residuals(lines, epoch.arcs, (x_m, y_m, z_m), epoch.gps_s, klobuchar, _MASK_RAD)

    def _match_issues(self, epoch: BaseEpoch, seen: Table, rover: Table) -> Table:
        """An ephemeris's error cancels only if both sides use the same one, and the base's epoch is older."""
        orbits, wanted_gps_s = self._ephemerides.orbits, np.empty(len(seen))
        if find_stale(seen, rover, wanted_gps_s):
            stale, seen = np.flatnonzero(np.isfinite(wanted_gps_s)), copy_rows(seen)
            satellites, chosen = seen["satellite"][stale], np.zeros((len(orbits), 2), orbits.dtype)
            columns = (orbits["toe_gps_s"][satellites] == wanted_gps_s[stale, None]).argmax(axis=1)
            chosen[satellites, 0], again = orbits[satellites, columns], seen[stale]
            locate_satellites(chosen, epoch.gps_s, epoch.observations[stale], again)
            seen[stale] = again
        return seen

    def _station_for(self, number: int | None) -> BaseStation | None:
        """After a handover, the position that is held is the old station's."""
        station = self._station
        known = station is not None and (None in (number, station.number) or number == station.number)
        return station if known else None

    def _find_place(
        self, epoch: BaseEpoch, lines: Table, ecef_m: Triple, residuals: Table
    ) -> tuple[Table, Triple] | None:
        """RESIDUAL rows for a place near which the ranges agree, and that place: the stated one, if it is."""
        sees_most = 2 * len(residuals) >= np.count_nonzero(np.isfinite(lines["range_m"]))
        if sees_most and fits_here(residuals):
            return residuals, ecef_m
        fix = solve(lines, epoch.gps_s, self._ephemerides.klobuchar, _MASK_RAD)
        if fix and math.dist(fix.position_ecef_m, ecef_m) > _LINEAR_M:
            ecef_m, residuals = fix.position_ecef_m, self._residuals_at(fix.position_ecef_m, epoch, lines)
        return (residuals, ecef_m) if fits_nearby(residuals, self._date_health.test_ratio > 1.0) else None

    def _follow(self, seen: _Seen, station: BaseStation, health: Row) -> None:
        """Find how this epoch's antenna and its stated position stand to the last one's."""
        last, self._last, self.follows = self._last, seen, None
        moved_m = math.dist(station.antenna_ecef_m, self.ecef_m)
        if last and moved_m <= _SAME_PLACE_M and seen.epoch.number == last.epoch.number:
            self.standing.station = station
            self._watch_antenna(last, seen)
            return
        before, shift_ned_m = self.standing, np.zeros(3)
        if last:
            self._warnings.event(
                "corrections_base_changed",
                f"Corrections now come from another station, {moved_m:.1f} m from the last, so the "
                "ambiguities are found again.",
            )
        if last and not before.is_contradicted:
            as_before = self._residuals_at(self.ecef_m, seen.epoch, seen.lines)
            if is_same_antenna(last.residuals, as_before, seen.epoch.gps_s - last.epoch.gps_s):
                # It is given another position, and either may be wrong.
                shift_ned_m = before.shift_ned_m - before.offset_ned_m(station.antenna_ecef_m)
            elif not before.station.approximate:
                self.follows = before
        x_m, y_m, z_m = map(float, station.antenna_ecef_m)
        self.ecef_m, self.generation, self._settled = (x_m, y_m, z_m), self.generation + 1, seen
        self.height_m, self.standing = to_geodetic(self.ecef_m)[2], Standing(station, shift_ned_m)
        readmit(health)

    def _watch_antenna(self, last: _Seen, seen: _Seen) -> None:
        shift_m, settled = _shift_m(last, seen), self._settled or seen
        if shift_m is None:  # new ephemerides may be all that parts them
            shift_m = _shift_m(last._replace(residuals=self._matched(last, seen.lines)), seen)
        if settled is not last and (crept_m := _shift_m(settled, seen)) is not None and any(crept_m.tolist()):
            shift_m = crept_m
        has_moved = shift_m is not None and any(shift_m.tolist())
        if shift_m is None:
            self.follows = self.standing
        elif has_moved:
            self.standing.shift_ned_m, self.generation = (
                self.standing.shift_ned_m + shift_m,
                self.generation + 1,
            )
        if shift_m is None or has_moved or seen.epoch.gps_s - settled.epoch.gps_s >= _CREEP_S:
            self._settled = seen


@kernel
def find_stale(lines: Table, other: Table, wanted_gps_s: Floats) -> int:
    """Note the other's issue of each line's ephemeris where it differs, or else NaN. Returns how many do."""
    count = 0
    for i in range(len(lines)):
        wanted_gps_s[i] = math.nan
        for j in range(len(other)):
            if other[j].satellite == lines[i].satellite and other[j].toe_gps_s != lines[i].toe_gps_s:
                wanted_gps_s[i] = other[j].toe_gps_s
        count += math.isfinite(wanted_gps_s[i])
    return count


def _shift_m(before: _Seen, after: _Seen) -> Floats | None:
    return antenna_shift_m(before.residuals, after.residuals, after.epoch.gps_s - before.epoch.gps_s)
