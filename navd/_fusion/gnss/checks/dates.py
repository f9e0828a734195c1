"""The true time of each epoch.

Satellites move at up to 800 m/s along the line of sight, so ranges fit together only at their true time.
That test is costly. It is made only while in doubt: at the start, after any step in time but the usual one,
and while the filter rejects the ranges.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

from _navd_kernels.tables import Table
from navd._fusion.gnss.checks.agreement import CLEAN, Agreement, RangeTest
from navd._fusion.gnss.checks.strength import without_weak
from navd_drivers._records.gpstime import DAY_S, is_plausible, leap_seconds

_JITTER_S = 0.02  # receivers step their clocks by a few milliseconds
_RETEST_S = 0.99
_LEAP_S, _FOLLOWING_S = 2.5, 60.0
_RESOLUTION_S = 0.05  # of a time found from ranges, between towers
_FEWEST_STRONG, _ENOUGH_STRONG = 3, 8  # satellites
_DECISIVE = 9.0  # by how much less another time must cost


class _Finding(NamedTuple):
    offset_s: float  # to add to the epoch's own time
    agreement: Agreement
    exact: bool = True  # otherwise the time is wrong, but by no amount that is sure enough to add


class Dates:
    def __init__(self, test: RangeTest) -> None:
        self.offset_s = 0.0
        self.refused_s: float | None = None  # the error for which epochs are being refused
        self.ever_confirmed = False
        self._test = test
        self._confirmed = False
        self._last_gps_s = self._tested_gps_s = self._stray_gps_s = -math.inf
        self._steps_s = (math.inf, math.inf)  # the last two

    def foresee(self, tag_gps_s: float, observations: Table) -> float:
        """The time that `settle` is likely to give. Nothing changes."""
        gps_s = tag_gps_s + self.offset_s
        if gps_s - self._last_gps_s - _LEAP_S / 2.0 < min(self._steps_s) < math.inf:
            return gps_s
        return tag_gps_s + self._search(tag_gps_s, observations).offset_s

    def settle(
        self, tag_gps_s: float, observations: Table, imu_gps_s: float | None, rejected: bool
    ) -> float | None:
        """The epoch's true time; None if it must not be used. The filter may have `rejected` the last."""
        gps_s = tag_gps_s + self.offset_s
        usual = abs(gps_s - self._last_gps_s - min(self._steps_s)) < _JITTER_S
        doubted = (rejected or not self._confirmed) and abs(gps_s - self._tested_gps_s) > _RETEST_S
        if doubted or not usual:
            finding = self._search(tag_gps_s, observations)
            self._adopt(finding)
            self._tested_gps_s = gps_s = tag_gps_s + self.offset_s
            if not usual and not self._may_jump_to(gps_s, finding.agreement, imu_gps_s):
                self._stray_gps_s = gps_s
                return None
        if gps_s > self._last_gps_s:
            self._steps_s = self._steps_s[1], gps_s - self._last_gps_s
        self._last_gps_s = gps_s
        return None if self.refused_s is not None else gps_s

    def _adopt(self, finding: _Finding) -> None:
        agreement = finding.agreement
        is_sure = agreement.own_spare >= (2 if agreement.is_within(CLEAN) else 4)
        self._confirmed = agreement.fits and is_sure and finding.exact
        self.ever_confirmed |= self._confirmed
        if not finding.exact:
            self.refused_s = finding.offset_s
        elif self._confirmed or finding.offset_s != self.offset_s:
            self.offset_s, self.refused_s = finding.offset_s, None

    def _may_jump_to(self, gps_s: float, agreement: Agreement, imu_gps_s: float | None) -> bool:
        """The ranges or the IMU must vouch for a new time. Failing that, the next epoch must follow on."""
        step_s = abs(gps_s - self._last_gps_s)
        if 0.0 < gps_s - self._stray_gps_s < _FOLLOWING_S:
            return True
        if agreement.fits:  # but a false week can have been given to ephemerides too
            return not DAY_S < step_s < math.inf
        return not agreement.is_bad and min(step_s, abs(gps_s - (imu_gps_s or 0.0))) < _LEAP_S

    def _search(self, tag_gps_s: float, observations: Table) -> _Finding:
        # Weak signals may be false locks, which would fit some time by chance, unless strong ones hold them.
        strong = len(set(without_weak(observations)["satellite"].tolist()))
        if not _FEWEST_STRONG <= strong < _ENOUGH_STRONG:
            observations = without_weak(observations)

        def test(offset_s: float, free_time: bool) -> _Finding:
            if not is_plausible(tag_gps_s + offset_s):
                return _Finding(offset_s, Agreement())
            widest_m = math.inf if self.ever_confirmed else 0.0
            return _Finding(offset_s, self._test(observations, tag_gps_s + offset_s, widest_m, free_time))

        standing = test(self.offset_s, False)
        if standing.agreement.is_within(CLEAN) or strong < 2:
            return standing
        measured = _measure(test, standing)
        unbroken_s = round(self._last_gps_s + min(self._steps_s) - tag_gps_s, 3)
        if not measured.agreement.fits:  # too few satellites, but perhaps enough to try the usual errors
            leap_s = float(leap_seconds(tag_gps_s))
            offsets_s = [0.0, unbroken_s, *([1.0, -1.0, leap_s, -leap_s] if standing.agreement.spare else [])]
        elif abs((found_s := measured.offset_s) - self.offset_s) > _RESOLUTION_S:
            near = (round(found_s, 0), 0.2), (unbroken_s, _RESOLUTION_S), (round(found_s, 1), 0.015)
            offsets_s = [each_s for each_s, reach_s in near if abs(each_s - found_s) < reach_s]
        else:
            return standing
        rivals = (test(each_s, False) for each_s in dict.fromkeys(offsets_s) if each_s != self.offset_s)
        return _choose(standing, rivals, measured)


def _measure(test: Callable[[float, bool], _Finding], standing: _Finding) -> _Finding:
    """The offset as a fifth unknown."""
    offset_s, agreement = standing.offset_s, Agreement()
    for _ in range(4 if standing.agreement.spare >= 2 else 0):
        agreement = test(offset_s, True).agreement
        offset_s += agreement.time_error_s
        if abs(agreement.time_error_s) < 1.0:
            break
    return _Finding(offset_s, agreement, exact=False)


def _choose(standing: _Finding, rivals: Iterable[_Finding], measured: _Finding) -> _Finding:
    needed = standing.agreement.cost - _DECISIVE
    for rival in rivals:
        if rival.agreement.fits and rival.agreement.cost < needed:
            return rival
    agreement = measured.agreement
    is_decisive = agreement.fits and agreement.own_spare >= 2 and agreement.cost < needed - _DECISIVE
    return measured if is_decisive else standing
