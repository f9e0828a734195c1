"""The time-aligned buffer: it gives the filter each measurement at its own time, whenever it arrived.

The filter always stands at the newest sample, so a fix never waits. An early epoch is queued. For a late one
the filter goes back to a checkpoint and runs forward again, ending exactly as if the epoch had been on time.
"""

import math
from collections import deque

import numpy as np

from _navd_kernels.tables import Table
from _navd_kernels.views import view
from navd._engine.samples import (
    CURSOR,
    JUMPED,
    LONGEST_GAP_S,
    PAUSED,
    direct_advance,
    publish_epoch,
)
from navd._frames.axes import mounted_from_sensor
from navd._fusion.ins.screening import MISSING
from navd._fusion.navigator.epoch import AnyEpoch, OwnFix
from navd._fusion.navigator.memory import Checkpoint
from navd._fusion.navigator.modes import Cause
from navd._fusion.navigator.navigator import LONGEST_BRIDGE_S, Navigator
from navd._fusion.navigator.notices import describe_gap
from navd._fusion.navigator.step import Aided, filter_time_s, sample_interval_s, stamp_offset_s
from navd._fusion.output.odom import Odom
from navd._model.config import Config
from navd._model.fixes import GNSS_ONLY, NO_FIXES, blank_fixes, join
from navd._model.memory import Pose
from navd._model.sources import SOURCES, Port
from navd._model.warnings import Warnings
from navd._timing.host_time import is_guess
from navd._timing.imu_clock import Mapping
from navd_drivers._records import IMU_SAMPLE
from navd_drivers._records.aiding import Measurement, Position

LATEST_S = 2.5  # how late an epoch may be, and how early
_CHECKPOINT_S = 1.25
_KEPT_S = LATEST_S + _CHECKPOINT_S + 0.25  # of samples: back to the checkpoint before the latest epoch
_SMALLEST_RING, _LARGEST_RING = 4096, 65536  # enough for 1 kHz, and for 16
_PATIENCE_S = 10.0  # with epochs that are all too late, before the IMU's time is distrusted
_QUEUE_LIMIT = 256
_BLOCK_FIXES = 256


def expects_aids(config: Config) -> Aided:
    """A receiver's own fixes count."""
    gives_fixes = "fixes" in SOURCES[Port.GNSS].driver(config).gives
    return True if config.aiding or config.vehicle.odometer or gives_fixes else None


class Timeline:
    def __init__(self, config: Config, navigator: Navigator, warnings: Warnings) -> None:
        self.dropped_epochs = 0
        self.lag_s = 0.0  # of the last epoch behind the newest sample
        self._navigator, self._warnings = navigator, warnings
        self._memory = navigator.memory
        self._time_offset_s = config.imu.time_offset_s
        self._mapping: Mapping | None = None
        self._ring = np.zeros(_SMALLEST_RING, IMU_SAMPLE)
        self._ring_times_s = self._ring["time_s"]
        self._run_start = 0  # the first sample since the last gap that has not been lost
        self._next_fitting = 0  # the count of samples at which to see if the ring is large enough
        self._cursors = np.zeros(1, CURSOR)
        self._cursor = view(self._cursors)
        self._cursors["body_from_sensor"] = mounted_from_sensor(config.imu.axes, config.imu.mounting_deg)
        self._cursor.period_s = 1.0 / config.output.rate_hz
        self._cursor.full_detail = config.output.detail == "full"
        self._odom = Odom() if self._cursor.full_detail else None
        self._cursor.pause_gps_s = math.inf
        self._checkpoints: deque[Checkpoint] = deque(maxlen=4)  # empty unless the IMU is engaged
        self._queue: deque[AnyEpoch] = deque()
        self._late_since_gps_s = math.inf
        # Fixes are handed out as views of a block that is never written twice.
        self._block, self._handed_out = NO_FIXES, 0
        self._aided = expects_aids(config)  # or True from the first aid or own fix, if none was configured

    @property
    def imu_gps_s(self) -> float | None:
        return self._cursor.newest_gps_s or None

    @property
    def engaged(self) -> bool:
        """Whether the IMU drives the filter. It begins to when an epoch confirms its time."""
        return bool(self._checkpoints)

    def add_samples(self, rows: Table, mapping: Mapping) -> Table:
        if mapping is not self._mapping:
            self._remap(mapping, rows)
        if self._handed_out + (count := len(rows)) > len(self._block):
            self._block, self._handed_out = blank_fixes(max(count, _BLOCK_FIXES)), 0
        block, aided = self._block, self._aided
        earlier: list[Table] = []
        start, first = 0, self._handed_out
        while start < count:
            start, self._handed_out, stop = direct_advance(aided)(
                self._memory, self._cursors, self._ring, rows, start, block, self._handed_out, 0.0, aided
            )
            if stop == JUMPED:
                self._cross_gap(mapping.to_gps_s(rows["time_s"][start]) + self._time_offset_s)
            elif stop == PAUSED and len(more := self._drain(False)):
                earlier += block[first : self._handed_out], more
                first = self._handed_out
        fixes = block[first : self._handed_out]
        fixes = join([*earlier, fixes]) if earlier else fixes
        return self._odom.add_to(fixes) if self._odom else fixes

    def add_epoch(self, epoch: AnyEpoch, imu_silent: bool) -> Table:
        if is_guess(self._mapping):
            if not imu_silent:
                return NO_FIXES  # by the next, arrival times will have labelled the IMU's clock
            self._navigator.reset(Cause.TIME_UNKNOWN)
            self._mapping = None
            self._break_run()
            self._allow_earlier_fixes()
        self.lag_s = (self.imu_gps_s or epoch.gps_s) - epoch.gps_s
        out_of_order = self._queue and epoch.gps_s <= self._queue[-1].gps_s
        # A fix from a time that is wrongly far ahead would silence all the true ones until then.
        known_gps_s = self._queue[-1].gps_s if self._queue else self._navigator.epoch_gps_s or math.inf
        leaps = epoch.gps_s > known_gps_s + LATEST_S and not (self.engaged and self.lag_s > -LATEST_S)
        if out_of_order or (leaps and not self._navigator.is_genuine(epoch)):
            self.dropped_epochs += 1
            return NO_FIXES
        self._queue.append(epoch)
        fixes = self._drain(imu_silent)
        return self._odom.add_to(fixes) if self._odom else fixes

    def add_fix(self, fix: Position, imu_silent: bool) -> Table:
        """The receiver's own, in place of an epoch. It must be dated."""
        assert fix.gps_s is not None
        self._aided = True
        return self.add_epoch(OwnFix(fix.gps_s, fix), imu_silent)

    def add_aid(self, name: str, measurement: Measurement) -> None:
        """It must be dated. It waits in the filter's inbox for its time, and stays there for a rewind."""
        assert measurement.gps_s is not None
        self._aided = True
        self._navigator.inbox.add(name, measurement, measurement.gps_s)

    def follow_reset(self) -> None:
        """If the navigator has lost its place between epochs, no checkpoint may bring it back."""
        if self.engaged and not self._navigator.located:
            self._disengage()

    def resume(self, pose: Pose, interval_s: float) -> None:
        """Start from a saved pose at the newest sample, with no epoch to confirm its time."""
        if not self.engaged:
            self._navigator.gain_imu(self._ring[(self._cursor.count - 1) % len(self._ring)], interval_s)
        self._navigator.resume(pose)
        self._cursor.engaged = True
        self._begin_checkpoints()

    def _allow_earlier_fixes(self) -> None:
        self._cursor.published_gps_s = self._cursor.due_gps_s = 0.0

    def _remap(self, mapping: Mapping, rows: Table) -> None:
        old, self._mapping = self._mapping, mapping
        cursor = self._cursor
        cursor.origin_s, cursor.clock_rate = mapping.device_s, mapping.rate
        cursor.origin_gps_s = mapping.gps_s + self._time_offset_s
        if old is not None and old.generation == mapping.generation:
            return
        next_sample_s = rows["time_s"][0]
        step_s = math.inf if old is None else mapping.to_gps_s(next_sample_s) - old.to_gps_s(next_sample_s)
        self._navigator.time_offset.restart(mapping.sigma_s)
        if is_guess(old) and step_s < -LONGEST_GAP_S:
            self._allow_earlier_fixes()
        if self.engaged and (abs(step_s) < LONGEST_GAP_S or is_guess(old)):
            cursor.newest_gps_s += step_s
            self._navigator.shift_time(step_s)
            self._begin_checkpoints()
        else:
            self._break_run()

    def _cross_gap(self, next_gps_s: float) -> None:
        """Bridge it, unless the epochs say that no such time has passed. In an outage they cannot."""
        newest_gps_s, navigator = self._cursor.newest_gps_s, self._navigator
        epoch_gps_s = self._queue[-1].gps_s if self._queue else navigator.epoch_gps_s
        gap_s = next_gps_s - newest_gps_s
        if gap_s > 0.0 and navigator.located:
            self._warnings.event("imu_gap", describe_gap(MISSING, gap_s))
        was_engaged = navigator.located and abs(navigator.last_sound_sample_s - newest_gps_s) < LONGEST_GAP_S
        is_step = abs(epoch_gps_s - newest_gps_s) < LATEST_S < next_gps_s - epoch_gps_s - LATEST_S
        is_current = epoch_gps_s < next_gps_s + LATEST_S
        if (self.engaged or was_engaged) and is_current and not is_step and 0.0 < gap_s < LONGEST_BRIDGE_S:
            self._cursor.newest_gps_s = next_gps_s - sample_interval_s(self._memory)
            if not self.engaged:
                self._cursor.engaged = True
                self._begin_checkpoints()
        else:
            self._break_run()

    def _begin_checkpoints(self) -> None:
        self._checkpoints.clear()
        self._checkpoints.append(Checkpoint(self._memory, self._cursor.count))
        self._plan_pause()

    def _break_run(self) -> None:
        self._disengage()
        self._cursor.newest_gps_s = 0.0
        self._run_start = self._cursor.count

    def _disengage(self) -> None:
        if self.engaged:
            self._navigator.lose_imu()
        self._checkpoints.clear()
        self._cursor.engaged = False

    def _drain(self, imu_silent: bool) -> Table:
        """Apply each queued epoch that the IMU has reached, or evidently never will."""
        newest_gps_s, fixes = self._cursor.newest_gps_s, []
        if self._cursor.count >= self._next_fitting:
            self._fit_ring()
        while self._queue:
            epoch = self._queue[0]
            due_gps_s = self._due_gps_s(epoch)
            lag_s = newest_gps_s - due_gps_s
            waited_s = self._queue[-1].gps_s - newest_gps_s
            if lag_s < 0 and not imu_silent and waited_s <= LATEST_S and len(self._queue) < _QUEUE_LIMIT:
                break
            self._queue.popleft()
            since_used_s = epoch.gps_s - self._navigator.epoch_gps_s
            apply = self._rewind if self.engaged else self._engage
            if since_used_s <= 0:
                self.dropped_epochs += 1
            elif 0 <= lag_s <= LATEST_S and apply(epoch, due_gps_s):
                pass
            elif self.engaged and lag_s >= 0 and self._is_patient(epoch):
                self.dropped_epochs += 1
            else:
                fixes.append(self._apply_alone(epoch, since_used_s))
        if self._checkpoints and newest_gps_s >= self._checkpoints[-1].time_s + _CHECKPOINT_S:
            self._checkpoints.append(Checkpoint(self._memory, self._cursor.count))
        self._plan_pause()
        for observer in self._navigator.observers:
            observer.pause()
        return join(fixes)

    @property
    def _oldest_kept(self) -> int:
        return max(self._run_start, int(self._cursor.count) - len(self._ring))

    def _fit_ring(self) -> None:
        """Make room for `_KEPT_S` of samples, at the rate that they have been coming."""
        first, end, size = self._oldest_kept, self._cursor.count, len(self._ring)
        self._next_fitting = end + size // 8
        span_s = self._cursor.newest_gps_s - self._ring_times_s.item(first % size)
        if size < _LARGEST_RING and span_s > 0.1 and (end - first) / span_s * _KEPT_S > size:
            kept, ring = np.arange(first, end), np.zeros(2 * size, IMU_SAMPLE)
            ring[kept % len(ring)] = self._ring[kept % size]
            self._ring, self._ring_times_s, self._run_start = ring, ring["time_s"], first
            self._fit_ring()

    def _is_patient(self, epoch: AnyEpoch) -> bool:
        """Whether still to blame a late epoch on its delivery, rather than on the IMU's time."""
        self._late_since_gps_s = min(self._late_since_gps_s, epoch.gps_s)
        return epoch.gps_s - self._late_since_gps_s < _PATIENCE_S

    def _due_gps_s(self, epoch: AnyEpoch) -> float:
        return epoch.gps_s - stamp_offset_s(self._memory) - 1e-6

    def _plan_pause(self) -> None:
        checkpoint_gps_s = self._checkpoints[-1].time_s + _CHECKPOINT_S if self._checkpoints else math.inf
        epoch_gps_s = self._due_gps_s(self._queue[0]) if self._queue else math.inf
        self._cursor.pause_gps_s = min(checkpoint_gps_s, epoch_gps_s)

    def _rewind(self, epoch: AnyEpoch, due_gps_s: float) -> bool:
        count = self._cursor.count
        has_leapt = filter_time_s(self._memory) > due_gps_s + 2.0 * sample_interval_s(self._memory)
        if has_leapt or self._ring_times_s.item((count - 2) % len(self._ring)) >= due_gps_s:
            # The oldest may stand a little past the epoch: two epochs can share a sample.
            while len(self._checkpoints) > 1 and self._checkpoints[-1].time_s >= due_gps_s:
                self._checkpoints.pop()
            checkpoint = self._checkpoints[-1]
            if checkpoint.time_s > due_gps_s + 0.1 or checkpoint.samples < self._oldest_kept:
                return False
            checkpoint.restore()
            count = self._repeat(checkpoint.samples, due_gps_s)
        self._apply(epoch, count)
        return True

    def _repeat(self, first: int, until_gps_s: float) -> int:
        m, ring, aided = self._memory, self._ring, self._aided
        return direct_advance(aided)(m, self._cursors, ring, ring, first, NO_FIXES, 0, until_gps_s, aided)[0]

    def _engage(self, epoch: AnyEpoch, due_gps_s: float) -> bool:
        end = self._cursor.count
        kept = self._ring[np.arange(self._oldest_kept, end) % len(self._ring)]
        first = int(np.searchsorted(kept["time_s"], due_gps_s))
        if first == 0 or kept["time_s"][first] - epoch.gps_s > 0.1:
            return False
        interval_s = float(np.median(np.diff(kept["time_s"])))
        self._navigator.gain_imu(kept[first], interval_s)
        self._apply(epoch, end - len(kept) + first + 1)
        return True

    def _apply(self, epoch: AnyEpoch, count: int) -> None:
        """The filter stands at the epoch, `count` samples in. Update it, and bring it back to the present."""
        self._late_since_gps_s = math.inf
        self._navigator.update(epoch, self._cursor.newest_gps_s)
        self._checkpoints.clear()
        self._cursor.engaged = self._navigator.located
        if self._navigator.located:
            self._checkpoints.append(Checkpoint(self._memory, count))
            if count < self._cursor.count:
                self._repeat(count, math.inf)

    def _apply_alone(self, epoch: AnyEpoch, interval_s: float) -> Table:
        self._disengage()
        if not self._navigator.update_alone(epoch):
            return NO_FIXES
        fixes = blank_fixes(1)
        if not publish_epoch(self._memory, self._cursors, epoch.gps_s, min(interval_s, 1.0), fixes):
            return NO_FIXES
        fixes["status"] = GNSS_ONLY
        return fixes
