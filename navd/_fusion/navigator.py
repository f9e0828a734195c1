"""When the filter does what: it finds a position, then a heading, and starts again when it proves wrong."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from _navd_kernels.tables import Floats, Row, Table, attributes
from navd._fusion.core.state import HEADING, POSITION, TICK_S, TIME_OFFSET, VELOCITY
from navd._fusion.gnss.checks.code_clock import follow_code_clocks
from navd._fusion.gnss.epoch import begin_epoch, published_epoch, robust_epoch
from navd._fusion.gnss.observation_models import BATCH
from navd._fusion.gnss.oscillator import OscillatorModel
from navd._fusion.gnss.signals import MOST_SIGNALS, SIGNAL, TRACK, TRACKS_SHAPE, predict
from navd._fusion.initialisation import align, extrapolate, forget, forget_ranges, locate, unalign
from navd._fusion.ins.alignment import Aligner, Motion, place_of
from navd._fusion.ins.time_offset import TimeOffset
from navd._fusion.integrity.fault_isolation import FaultIsolation
from navd._fusion.integrity.health import DROPPED, IMU_HEALTH
from navd._fusion.integrity.imu_grade import ImuGrade
from navd._fusion.integrity.raim import SNAPSHOT_SOLUTION
from navd._fusion.integrity.resets import (
    CLOCK_FAULT,
    POSITION_FAULT,
    RECOVERY,
    VELOCITY_FAULT,
    check_snapshots,
)
from navd._fusion.integrity.saved_pose import ResumedPose
from navd._fusion.integrity.subfilter import rejoin_subfilter
from navd._fusion.tuning import (
    MG_MPS2,
    Techniques,
    new_filter,
    to_calibration,
)
from navd._model.config import Config
from navd._model.memory import Calibration, Pose
from navd._model.messages import Notice
from navd._model.warnings import Warnings
from navd._satellites.ephemerides import Ephemerides
from navd._satellites.single_point import PointFix, solve
from navd_drivers._records import BaseStation, Epoch

if TYPE_CHECKING:
    from navd._fusion.rtk.ladder import Ladder

_NO_OFFSET = np.zeros(3)
_LOST_M = 2000.0  # beyond this σ, a fresh start is better than an update
_SETTLING_S = 120.0  # after this long aligned, the rig is sound and its calibration worth keeping
_ISOLATE_S = 5.0
_LOST_MPS = 3.0
_LOST_HEADING_RAD = math.radians(12.0)  # beyond this σ the filter is far from linear, and aligns again
_BROKEN_S = 0.2  # a gap across which the sums of the samples cannot be compared
LONGEST_BRIDGE_S = 60.0


class LocatedEpoch(NamedTuple):
    gps_s: float
    lines_of_sight: Table  # LINE_OF_SIGHT
    klobuchar: Floats
    code_clocks: Table | None = None  # CODE_CLOCK, while any has come loose from the carrier's
    lag_error_mps: float = 0.0  # a σ for what its lag leaves in the Doppler


class Navigator:
    def __init__(
        self, config: Config, learned: Calibration | None, warnings: Warnings, techniques: Techniques
    ) -> None:
        self.filters, self._receivers = new_filter(config, techniques)
        self.located = False
        self.epoch_gps_s = 0.0  # of the last epoch applied
        self.epochs = 0
        self._f, self._receiver = self.filters[0], self._receivers[0]
        self._fields, self._receiver_fields = attributes(self.filters), attributes(self._receivers)
        self._value, self._p = self._f["value"], self._f["covariance"]
        self.time_offset = TimeOffset(self.filters, techniques.time_offset)
        self._config, self._techniques, self._warnings = config, techniques, warnings
        self._signals, self._tracks = np.zeros(MOST_SIGNALS, SIGNAL), np.zeros(TRACKS_SHAPE, TRACK)
        self._batches, self._snapshots = np.zeros(1, BATCH), np.zeros(2, SNAPSHOT_SOLUTION)
        self._aligner = Aligner(config.vehicle.constraints, 0.05 + 0.2 * config.imu.accel_bias_mg * MG_MPS2)
        self._recoveries, self._fault_isolation = np.zeros(1, RECOVERY), FaultIsolation(config.imu)
        self._recovery = self._recoveries[0]
        self._rejection = attributes(self._recoveries).rejection
        self.fault: Notice | None = None  # in the rig or its configuration
        self._interval_s = 1.0
        self._watched_gps_s = self._isolated_gps_s = 0.0
        self._aligned_gps_s = math.inf
        self._imu_grade = ImuGrade(self._f, config, techniques, learned, warnings)
        self._ladder: Ladder | None = None  # until a base station is heard
        self._resumed: ResumedPose | None = None  # until the satellites have proved or refuted it
        self.oscillator = OscillatorModel(self._f, self._receiver, config.clock.oscillator, warnings)

    @property
    def signals(self) -> Table:
        return self._signals[: self._receiver_fields.count]

    def calibration(self) -> Calibration | None:
        return to_calibration(self._value) if self._is_settled() else self._imu_grade.learned

    def add_base(self, record: BaseStation | Epoch, ephemerides: Ephemerides) -> None:
        if self._ladder is None:
            from navd._fusion.rtk.ladder import Ladder  # a run without a base loads none of it

            use_phase = self._config.filter.mode == "robust"
            self._ladder = Ladder(self.filters, self._receivers, ephemerides, self._warnings, use_phase)
        self._ladder.base.add(record)

    def gain_imu(self, sample: Row, interval_s: float) -> None:
        self._extrapolate_to(float(sample["time_s"]))
        f = self._f
        f["interval_s"], f["sound_s"] = interval_s, sample["time_s"]
        f["last_force_mps2"] = f["steady_force_mps2"] = sample["force_mps2"]
        f["last_rate_radps"] = f["rate_radps"] = sample["rate_radps"]

    def resume(self, pose: Pose) -> None:
        """Start from a saved pose. The vehicle is at rest, and the filter stands at the newest sample."""
        resumed = ResumedPose(self.filters, self._receiver, pose, self._warnings)
        if not self._f["aligned"] and resumed.begin(self.located):
            self._resumed, self.located = resumed, True

    def lose_imu(self) -> None:
        """The gap will be bridged, but what comes back may have been restarted or moved."""
        self._imu_grade.learned = self.calibration()
        self._aligned_gps_s = max(self._aligned_gps_s, self.epoch_gps_s)
        self._restart_watch()

    def _restart_watch(self) -> None:
        self._aligner.restart()
        self._fault_isolation.restart()
        self._imu_grade.restart()

    def start_again(self) -> None:
        """The epochs so far were misdated, so whatever came of them is void."""
        if self.epochs:
            self.located = False
            self._imu_grade.forget_calibration()
            self._restart_watch()

    def is_genuine(self, epoch: LocatedEpoch) -> bool:
        """Ranges fit together only at their true time, though a chosen few might at any."""
        fix = self._single_point(epoch)
        return fix is not None and (
            fix.dropped == 0 or (fix.redundancy > 1 and 2 * fix.dropped < fix.satellites)
        )

    def update_alone(self, epoch: LocatedEpoch) -> bool:
        """Apply an epoch that no IMU samples reach. True if that gave a position."""
        if not np.isfinite(epoch.lines_of_sight["range_m"]).any():
            return False
        self._extrapolate_to(epoch.gps_s - self._value[TIME_OFFSET])
        self._update(epoch, epoch.gps_s)
        return self.located and self._f["satellites"] > 0

    def update(self, epoch: LocatedEpoch, now_gps_s: float) -> None:
        """Apply an epoch, with the filter standing at its time."""
        self._update(epoch, now_gps_s)
        if self.located and epoch.gps_s - self._watched_gps_s > 0.99 and not self._is_settled():
            self._watch_motion(epoch.gps_s)

    def _is_settled(self) -> bool:
        return self.epoch_gps_s - self._aligned_gps_s > _SETTLING_S

    def _single_point(self, epoch: LocatedEpoch) -> PointFix | None:
        return solve(epoch.lines_of_sight, epoch.gps_s, epoch.klobuchar, self._f["mask_rad"])

    def _extrapolate_to(self, time_s: float) -> None:
        if time_s < self._f["time_s"] - TICK_S:  # the IMU's time was wrong
            self._unalign()
        if self.located and time_s > self._f["time_s"] - 3.0:
            extrapolate(self.filters, time_s, _NO_OFFSET)
        else:
            self.located, self._f["time_s"] = False, time_s

    def _update(self, epoch: LocatedEpoch, now_gps_s: float) -> None:
        if self._resumed and not self._resumed.is_position_tested:
            if (fix := self._single_point(epoch)) is None:
                self._resumed.doubt_position(epoch.lines_of_sight)
                return
            if not self._resumed.test_position(fix, epoch.gps_s):
                self._start(epoch)
        self._start_if_lost(epoch)
        if not self.located:
            return
        elapsed_s = epoch.gps_s - self.epoch_gps_s
        dt_s = min(elapsed_s, 1.0)
        self._interval_s += 0.2 * (min(elapsed_s, 2.0 * self._interval_s) - self._interval_s)
        self.epoch_gps_s, self.epochs = epoch.gps_s, self.epochs + 1
        tables = self.filters, self._receivers, self._signals, self._tracks, self._batches
        self._leave_outage(epoch)
        self.time_offset.before_epoch(dt_s)
        begin_epoch(self.filters, self._receivers, epoch.gps_s)
        self._receiver_fields.lag_error_mps = epoch.lag_error_mps
        if epoch.code_clocks is not None:
            follow_code_clocks(self.filters, self._receivers, epoch.code_clocks)
        predict(self.filters, self._receivers, epoch.lines_of_sight, epoch.klobuchar, self._signals)
        if self._ladder:
            self._ladder.correct_ranges(epoch.gps_s, epoch.lines_of_sight, self.signals)
        if self._config.filter.mode == "robust":
            outlier_share = robust_epoch(*tables, self._snapshots)
            if self._techniques.recovery:
                self._recover(outlier_share, dt_s)
        else:
            published_epoch(*tables, self._config.filter.mode == "akf")
        if self._resumed:
            self._test_heading(self._resumed, dt_s)
        if self._ladder:
            self._ladder.update(epoch.gps_s, dt_s, epoch.lines_of_sight, self.signals)
        self.time_offset.after_epoch()
        self._fields.aided_until_s = now_gps_s + 1.5 * self._interval_s + 0.5

    def _test_heading(self, resumed: ResumedPose, dt_s: float) -> None:
        objection_ned_mps = self._snapshots[1]["fit"] if self._recovery["sees_motion"] else None
        if not self._f["aligned"]:
            self._resumed = None
        elif not resumed.test_heading(objection_ned_mps, dt_s):
            self._resumed = None
            self._distrust_motion(_LOST_MPS, 10.0 * _LOST_MPS)
        elif resumed.is_proved:
            self._resumed, self._aligned_gps_s = None, self.epoch_gps_s

    def _leave_outage(self, epoch: LocatedEpoch) -> None:
        """Prepare for satellites a filter that may have gone without them, or without the IMU."""
        f, p = self._fields, self._p
        if f.has_subfilter and np.isfinite(epoch.lines_of_sight["range_m"]).any():
            rejoin_subfilter(self.filters)
        if f.bridging and f.time_s - f.sound_s > LONGEST_BRIDGE_S:
            self._unalign()
        elif p.item(HEADING, HEADING) > _LOST_HEADING_RAD**2 and self._single_point(epoch) is not None:
            for first in (POSITION, VELOCITY):  # a turned path is an arc, which no ellipse follows
                p[first, first] = p[first + 1, first + 1] = p[first, first] + p[first + 1, first + 1]
            self._unalign()

    def _start_if_lost(self, epoch: LocatedEpoch) -> None:
        variance = self._p.item(POSITION, POSITION) + self._p.item(POSITION + 1, POSITION + 1)
        if not (self.located and 0.0 < variance < _LOST_M**2):
            self._start(epoch)
        elif self._rejection.verdict == DROPPED and self.is_genuine(epoch):
            self._warnings.event("filter_restarted", "The filter refused every range, so it started again.")
            self._imu_grade.forget_calibration()
            self._start(epoch)

    def _start(self, epoch: LocatedEpoch) -> None:
        if not (np.isfinite(self._value).all() and np.isfinite(self._p).all()):
            self._warnings.event("filter_restarted", "The filter's numbers broke down, so it started again.")
            self.located = False
            self._f["covariance"] = self._f["value"] = self._f["force_sum_mps"] = 0.0
            self._f["aligned"] = self._f["body_force_sum_mps"] = 0
            self._f["ned_from_body"] = np.eye(3)
            self._imu_grade.forget_calibration()
            self.time_offset.restart()
        if (fix := self._single_point(epoch)) is not None:
            self._unalign()
            locate(self.filters, self._receiver, fix, epoch.gps_s)
            self._recoveries[0] = self._f["health"][IMU_HEALTH] = 0
            self._resumed = None
            self.located = True

    def _unalign(self) -> None:
        unalign(self.filters)
        self._aligner.restart()
        self._aligned_gps_s = math.inf

    def _watch_motion(self, gps_s: float) -> None:
        """Once a second, until well after an alignment: look for the heading, and for a fault in the rig."""
        f, p = self._f, self._p
        motion = Motion(
            time_s=gps_s,
            sample_time_s=float(f["time_s"]),
            velocity_ned_mps=self._value[VELOCITY : VELOCITY + 3].copy(),
            velocity_sigma_mps=math.sqrt(max(p[VELOCITY, VELOCITY], p[VELOCITY + 1, VELOCITY + 1])),
            frame_from_body=f["ned_from_body"].copy(),
            force_sum_mps=f["force_sum_mps"].copy(),
            body_force_sum_mps=f["body_force_sum_mps"] + f["tick_force_mps"],
            place=None if f["aligned"] else place_of(f, self._receiver),
        )
        time_sigma_s = self.time_offset.sigma_s
        if f["gap_end_s"] > self._watched_gps_s and f["gap_s"] > _BROKEN_S:
            self._restart_watch()
        self._watched_gps_s = gps_s
        self._fault_isolation.observe(motion)
        if self._techniques.recovery and not f["aligned"]:
            self._imu_grade.check_gravity(motion)
        if self._config.vehicle.constraints and gps_s - self._isolated_gps_s > _ISOLATE_S:
            self._isolated_gps_s = gps_s
            self._report_fault(self._fault_isolation.isolate(gps_s, time_sigma_s))
        if not f["aligned"] and self.fault is None:
            alignment = self._aligner.observe(motion, f["gravity_mps2"], time_sigma_s)
            if alignment is not None:
                align(self.filters, alignment)
                self._aligned_gps_s = gps_s

    def _report_fault(self, fault: Notice | None) -> None:
        """While a fault stands the IMU is not used, and the position is the satellites' alone."""
        if self.fault is not None and fault != self.fault:
            self._warnings.condition(self.fault.code, None)
        if fault is not None:
            self._warnings.condition(fault.code, fault.message)
            if self._f["aligned"]:
                self._distrust_motion(_LOST_MPS, 10.0 * _LOST_MPS)
        self.fault = fault

    def _distrust_motion(self, velocity_sigma_mps: float, position_sigma_m: float) -> None:
        self._unalign()
        self._imu_grade.forget_calibration()
        forget(self._f, VELOCITY, [velocity_sigma_mps] * 3)
        forget_ranges(self._f, self._receiver, position_sigma_m)

    def _recover(self, outlier_share: float, dt_s: float) -> None:
        f, recovery = self._f, self._recovery
        fault = check_snapshots(self.filters, self._recoveries, self._snapshots, outlier_share, dt_s)
        if self.fault is not None:
            f["moving_until_s"] = max(f["moving_until_s"], f["time_s"] + 2.0)
        if fault == VELOCITY_FAULT:
            error_mps = float(f["health"][IMU_HEALTH]["fault"])
            self._warnings.event(
                "velocity_reset",
                f"Doppler kept contradicting the velocity by {error_mps:.1f} m/s, so navd is aligning again. "
                "If this recurs, check the IMU's axes, time and noise figures with `navd doctor`.",
            )
            if self._imu_grade.velocity_was_wrong(self.epoch_gps_s) or self.time_offset.is_strained:
                self.time_offset.reopen()
            self._distrust_motion(2.0 * error_mps, 10.0 + 10.0 * error_mps + recovery["position"]["fault"])
        elif fault == POSITION_FAULT:
            error_m = float(recovery["position"]["fault"])
            self._warnings.event(
                "position_reset",
                f"The ranges kept contradicting the position, by {error_m:.0f} m, so it was reset.",
            )
            forget_ranges(f, self._receiver, 2.0 * error_m)
        elif fault == CLOCK_FAULT:
            self.oscillator.drift_was_wrong(recovery["clock"]["fault"])
        else:
            self.oscillator.check_frequency()
            self.time_offset.reopen_if_dragged()
