"""Starting from the saved pose, once the first samples show that the vehicle has not driven off.

Samples are held until a stretch proves to be at rest, and the filter then starts at its beginning.
So its first fixes are late, but none is missing, and none comes from a pose that was left behind.
"""

import math

import numpy as np

from _navd_kernels.tables import Table
from navd._engine.timeline import Timeline
from navd._fusion.ins.first_rest import GLANCE_S, WATCH_S, FirstRest
from navd._model.config import Config
from navd._model.fixes import NO_FIXES, join
from navd._model.memory import Pose
from navd._model.warnings import Warnings
from navd._timing.host_time import is_guess
from navd._timing.imu_clock import Mapping
from navd_drivers._records import IMU_SAMPLE

_REVIEW_S = GLANCE_S / 2.0
_PATIENCE_S = 20.0  # for doors to shut and the engine to start
_UNTIMED_S = 2.4
_ROLLING_MPS = 0.3
_FEWEST_SAMPLES = 5


class Resumption:
    """It stands between the samples and the timeline until it is done."""

    def __init__(self, pose: Pose, config: Config, timeline: Timeline, warnings: Warnings) -> None:
        self.pose, self.is_done = pose, False
        self._config, self._timeline, self._warnings = config, timeline, warnings
        self._rest = FirstRest(pose, config)
        self._samples: Table = np.empty(0, IMU_SAMPLE)  # all so far
        self._released = self._reviews = 0

    def add_samples(self, rows: Table, mapping: Mapping | None) -> Table:
        self._samples, fixes = np.concatenate([self._samples, rows]), []
        if mapping is None:  # they are kept for when the time is known
            self._samples = self._samples[abs(self._samples["time_s"] - rows["time_s"][-1]) < _UNTIMED_S]
            self._released = self._reviews = 0
            return NO_FIXES
        elapsed_s = abs(self._samples["time_s"] - self._samples["time_s"][0])
        # Reviews come at fixed times, so that the outcome does not depend on how the samples were delivered.
        while not self.is_done and (due := elapsed_s >= GLANCE_S + self._reviews * _REVIEW_S).any():
            fixes += self._review(self._samples[: due.argmax() + 1], mapping)
            self._reviews += 1
        if self.is_done:
            fixes.append(self._release(len(self._samples), mapping))
        return join(fixes)

    def _review(self, seen: Table, mapping: Mapping) -> list[Table]:
        if reason := self._objection(seen, mapping):
            self.is_done = True
            self._warnings.event("pose_unused", f"The saved pose was not resumed, because {reason}.")
            return []
        times_s = seen["time_s"]
        first = max(int(times_s.searchsorted(times_s[-1] - WATCH_S, side="right")) - 1, self._released)
        fixes, stretch = [self._release(first, mapping)], seen[first:]
        is_long_enough = not self._reviews or times_s[-1] - times_s[first] >= WATCH_S - 1e-3
        if (
            is_long_enough
            and len(stretch) >= _FEWEST_SAMPLES
            and self._rest.is_standing(stretch, not self._reviews)
        ):
            self.is_done = True
            fixes.append(self._release(first + 1, mapping))
            aged = self._rest.aged_pose(stretch, self._off_s(seen, mapping))
            self._timeline.resume(aged, float(np.median(np.diff(stretch["time_s"]))))
        return fixes

    def _off_s(self, seen: Table, mapping: Mapping) -> float:
        """For how long navd was off; infinite if that is not known."""
        if is_guess(mapping) or self.pose.gps_s is None:
            return math.inf
        return mapping.to_gps_s(float(seen["time_s"][0])) + self._config.imu.time_offset_s - self.pose.gps_s

    def _objection(self, seen: Table, mapping: Mapping) -> str | None:
        if self._off_s(seen, mapping) < -1.0:
            return "it was saved after these samples were measured"
        if (
            self._config.vehicle.odometer and np.any(abs(seen["wheel_mps"]) > _ROLLING_MPS)
        ) or self._rest.has_moved(seen):
            return "the vehicle was already moving. Let navd start before driving off"
        if GLANCE_S + self._reviews * _REVIEW_S > _PATIENCE_S:
            return "the IMU was never quiet at the tilt that it had. The vehicle may have been moved"
        return None

    def _release(self, end: int, mapping: Mapping) -> Table:
        start, self._released = self._released, end
        return self._timeline.add_samples(self._samples[start:end], mapping) if end > start else NO_FIXES
