"""When the filter does what: it finds a position, then a heading, and starts again when it proves wrong."""

import math
from typing import TYPE_CHECKING

from _navd_kernels.tables import Floats, Row, Table
from navd._frames.earth import to_geodetic
from navd._fusion.aiding.fix_steps import forget_steps
from navd._fusion.aiding.inbox import Inbox, own_fix_sigma_m
from navd._fusion.aiding.knocks import shift_knocks
from navd._fusion.aiding.own_fix import forget_motion
from navd._fusion.aiding.position import NOISE_SHARE
from navd._fusion.gnss.epoch import note_own_fix
from navd._fusion.gnss.oscillator import OscillatorModel
from navd._fusion.gnss.start import fix_sigma_m, forget_ranges, start_clock
from navd._fusion.ins.alignment import Alignment, Motion
from navd._fusion.ins.attitude import (
    align,
    set_time,
    shift_time,
    start_at,
    start_blank,
    start_samples,
    unalign,
)
from navd._fusion.ins.calibration import forget_calibration, to_calibration
from navd._fusion.ins.lever_arm import learn_lever_arm
from navd._fusion.ins.rest import object_to_rest
from navd._fusion.ins.state import TICK_S
from navd._fusion.ins.time_offset import TimeOffset
from navd._fusion.integrity.monitor import POSITION_FAULT, VELOCITY_FAULT, restart_monitor
from navd._fusion.integrity.spoofing import forget_snapshots, is_withholding
from navd._fusion.integrity.subfilter import rejoin_subfilter
from navd._fusion.kalman.covariance import forget, is_finite, level_variance, variance
from navd._fusion.kalman.health import DROPPED
from navd._fusion.kalman.ledger import COMMON, SAVED_POSE, SNAPSHOTS, restate
from navd._fusion.kalman.states import HEADING, POSITION, VELOCITY
from navd._fusion.navigator.epoch import (
    AnyEpoch,
    LocatedEpoch,
    OwnFix,
    begin_epoch,
    own_fix_epoch,
    published_epoch,
    robust_epoch,
)
from navd._fusion.navigator.memory import new_memory
from navd._fusion.navigator.modes import TRANSITIONS, Cause, Event, Forgotten, Mode
from navd._fusion.navigator.observer import Observer
from navd._fusion.navigator.proof import HeadingProof
from navd._fusion.navigator.saved_pose import ResumedPose
from navd._fusion.navigator.step import extrapolate, filter_time_s
from navd._fusion.navigator.watch import Watch
from navd._fusion.output.detail import count_reset
from navd._fusion.output.pin import release_pin
from navd._fusion.settings import Techniques, common_error_m
from navd._model.config import Config
from navd._model.fixes import FIXED, FLOAT, SOLUTIONS
from navd._model.memory import Calibration, Pose
from navd._model.warnings import Warnings
from navd._satellites.ephemerides import Ephemerides
from navd._satellites.single_point import PointFix, solve
from navd_drivers._records import BaseStation, Epoch

if TYPE_CHECKING:
    from navd._fusion.rtk.ladder import Ladder

_LOST_M = 2000.0  # beyond this σ, a fresh start is better than an update
_SETTLING_S = 120.0  # after this long aligned, the rig is sound and its calibration worth keeping
_LOST_MPS = 3.0
_CONFIRMING_S = 1.5  # most wrong integers are a receiver's first after some seconds without, and do not last
_LOST_HEADING_RAD = math.radians(12.0)  # beyond this σ the filter is far from linear, and aligns again
LONGEST_BRIDGE_S = 60.0


class Navigator:
    def __init__(
        self, config: Config, learned: Calibration | None, warnings: Warnings, techniques: Techniques
    ) -> None:
        self.memory = m = new_memory(config, techniques)
        self.mode, self.located, self.aligned = Mode.SEARCHING, False, False  # only `_go` changes these
        self.epoch_gps_s = 0.0  # of the last epoch applied
        self.epochs = 0
        self.observers: list[Observer] = []
        self.time_offset = TimeOffset(m.main)
        self.oscillator = OscillatorModel(m.main, m.receiver, config.clock.oscillator, warnings)
        self._f, self._k, self._receiver = m.main, m.main.kalman, m.receiver
        self._method, self._techniques, self._warnings = config.filter.mode, techniques, warnings
        self.inbox = Inbox(m.main, m.inbox, config, warnings)
        self._watch = Watch(m, config, self.inbox, learned, warnings)
        self._interval_s = 1.0
        self._aligned_gps_s = math.inf
        self._ladder: Ladder | None = None  # until a base station is heard
        self._resumed: ResumedPose | None = None  # in the mode RESUMED, and PROVING from there
        self._proof = HeadingProof(m)
        forget_calibration(self._f, config, techniques, learned, keep_gyros=True)

    @property
    def signals(self) -> Table:
        signals: Table = self._receiver.signals[: self._receiver.count]
        return signals

    @property
    def last_sound_sample_s(self) -> float:
        return float(self._f.imu.sound_s)

    @property
    def believed_config(self) -> Config:
        """With the IMU's figures raised, if it has proved worse."""
        return self._watch.grade.config

    def calibration(self) -> Calibration | None:
        return to_calibration(self._k.value) if self._is_settled() else self._watch.grade.learned

    def reset(
        self, cause: Cause, position_sigma_m: float = 10.0 * _LOST_MPS, velocity_sigma_mps: float = _LOST_MPS
    ) -> None:
        """Give up what the cause puts in doubt. The σ are for a position and a velocity that are kept."""
        f, grade, forgotten = self._f, self._watch.grade, cause.forgotten
        for observer in self.observers:
            observer.before_reset(cause, position_sigma_m, velocity_sigma_mps)
        if forgotten & (Forgotten.RANGES | Forgotten.PLACE) or (
            self.aligned and Forgotten.HEADING in forgotten
        ):
            count_reset(self.memory.tally)
        if Forgotten.NUMBERS in forgotten:
            start_blank(f)
            self.time_offset.restart()
        if Forgotten.HEADING in forgotten:
            rejoin_subfilter(self.memory)
            unalign(f)
            self._watch.aligner.restart()
            self._watch.heeds_antennas &= self.mode is not Mode.PROVING or self._resumed is not None
            self.inbox.doubt_offsets()
            self._aligned_gps_s = math.inf
            self._go(Event.HEADING_LOST)
        if Forgotten.CALIBRATION in forgotten:
            forget_calibration(f, grade.config, self._techniques, grade.learned)
            self.inbox.forget(Forgotten.NUMBERS in forgotten)
        if Forgotten.VELOCITY in forgotten:
            forget(self._k, VELOCITY, velocity_sigma_mps, velocity_sigma_mps, velocity_sigma_mps)
        if Forgotten.RANGES in forgotten:
            forget_ranges(self._k, self._receiver, position_sigma_m)
            self._forget_track(self.epoch_gps_s)
        if Forgotten.HISTORY in forgotten:
            self._watch.restart()
        if Forgotten.PLACE in forgotten:
            self._go(Event.PLACE_LOST)

    def _forget_track(self, gps_s: float) -> None:
        """All that was measured against the old position."""
        m = self.memory
        forget_snapshots(m.spoofing, gps_s)
        forget_steps(m.steps, m.ledger)
        forget_motion(m.own_motion)
        release_pin(m.pin, m.ledger)

    def _go(self, event: Event) -> None:
        self.mode = TRANSITIONS.get((self.mode, event), self.mode)
        self.located = self.mode is not Mode.SEARCHING
        self.aligned = self.mode in (Mode.RESUMED, Mode.PROVING, Mode.NAVIGATING)

    def _is_settled(self) -> bool:
        return self.epoch_gps_s - self._aligned_gps_s > _SETTLING_S

    # The IMU

    def gain_imu(self, sample: Row, interval_s: float) -> None:
        self._extrapolate_to(float(sample["time_s"]))
        start_samples(self._f, sample, interval_s)

    def lose_imu(self) -> None:
        """The gap will be bridged, but what comes back may have been restarted or moved."""
        self._watch.grade.learned = self.calibration()
        self._aligned_gps_s = max(self._aligned_gps_s, self.epoch_gps_s)
        self._watch.restart()

    def shift_time(self, step_s: float) -> None:
        """The IMU's clock has been given a new label."""
        for f in (self.memory.main, self.memory.sub):
            shift_time(f, step_s)
            shift_knocks(f.knocks, step_s)
        self.inbox.shift_time(step_s)

    def resume(self, pose: Pose) -> None:
        """Start from a saved pose. The vehicle is at rest, and the filter stands at the newest sample."""
        resumed = ResumedPose(self.memory, pose, self._warnings)
        if (self.mode, Event.POSE_RESUMED) in TRANSITIONS and resumed.begin(self.located):
            self._resumed, self._proof = resumed, HeadingProof(self.memory)
            self._go(Event.POSE_RESUMED)

    def _extrapolate_to(self, time_s: float) -> None:
        behind_s = filter_time_s(self.memory) - time_s
        if behind_s > TICK_S:
            self.reset(Cause.TIME_UNKNOWN if behind_s >= 3.0 else Cause.IMU_TIME_WRONG)
        if self.located:
            extrapolate(self.memory, time_s)
        else:
            set_time(self._f, time_s)

    # The receiver

    def add_base(self, record: BaseStation | Epoch, ephemerides: Ephemerides) -> None:
        if self._ladder is None:
            from navd._fusion.rtk.ladder import Ladder  # a run without a base loads none of it

            records = self._f, self._receiver, self.memory.rung, self.memory.ledger
            known = next(filter(None, (observer.known_integers() for observer in self.observers)), None)
            self._ladder = Ladder(*records, ephemerides, self._warnings, self._method == "robust", known)
            for observer in self.observers:
                observer.meet_ladder(self._ladder)
        self._ladder.base.add(record)

    def is_genuine(self, epoch: AnyEpoch) -> bool:
        """Ranges fit together only at their true time, though a chosen few might at any."""
        fix = self._single_point(epoch)
        return fix is not None and (
            fix.dropped == 0 or (fix.redundancy > 1 and 2 * fix.dropped < fix.satellites)
        )

    def update_alone(self, epoch: AnyEpoch) -> bool:
        """Apply an epoch that no IMU samples reach. True if that gave a position."""
        if isinstance(epoch, LocatedEpoch) and not epoch.has_ranges:
            return False
        self._extrapolate_to(epoch.gps_s - self.time_offset.value_s)
        for observer in self.observers:
            observer.before_epoch(epoch.gps_s)
        if self._prepare(epoch):
            self._fuse(epoch, epoch.gps_s)
        gives_fix: bool = self.located and self._receiver.satellites > 0
        for observer in self.observers:
            observer.after_epoch(epoch.gps_s, gives_fix)
        return gives_fix

    def update(self, epoch: AnyEpoch, now_gps_s: float) -> None:
        """Apply an epoch, with the filter standing at its time."""
        for observer in self.observers:
            observer.before_epoch(epoch.gps_s)
        if self._prepare(epoch):
            self._fuse(epoch, now_gps_s)
        if self.located and not self._is_settled() and (motion := self._watch.observe(epoch.gps_s)):
            self._follow(motion)
        for observer in self.observers:
            observer.after_epoch(epoch.gps_s, False)

    def _single_point(self, epoch: AnyEpoch) -> PointFix | None:
        if isinstance(epoch, OwnFix):
            return epoch.point
        return solve(epoch.lines_of_sight, epoch.gps_s, epoch.klobuchar, self._f.settings.mask_rad)

    def _prepare(self, epoch: AnyEpoch) -> bool:
        """Make the filter fit to take an epoch, however long it has gone without. False if it cannot be."""
        if isinstance(epoch, OwnFix) and self.located and not self.inbox.admits(epoch.position):
            return False
        if self.mode is Mode.RESUMED and not self._test_position(epoch):
            return False
        if self.located:
            self._give_up_if_lost(epoch)
        if not self.located and (fix := self._single_point(epoch)) is not None:
            self._start(fix, epoch.gps_s)
        if self.located:
            self._leave_outage(epoch)
        is_change = self._receiver.own_fix.is_used and isinstance(epoch, LocatedEpoch)
        return self.located and (not is_change or self._begin_ranges(epoch))

    def _begin_ranges(self, epoch: AnyEpoch) -> bool:
        if (fix := self._single_point(epoch)) is not None:
            self.reset(Cause.RANGES_BEGUN, fix_sigma_m(fix))
            start_clock(self._k, self._receiver, fix, epoch.gps_s)
            restate(self.memory.ledger, COMMON, common_error_m(self._f.settings))
        return fix is not None

    def _test_position(self, epoch: AnyEpoch) -> bool:
        """False if there are too few satellites to."""
        assert self._resumed
        if (fix := self._single_point(epoch)) is None:
            assert isinstance(epoch, LocatedEpoch)
            self._resumed.doubt_position(epoch.lines_of_sight)
        elif self._resumed.test_position(fix, epoch.gps_s):
            self._go(Event.POSITION_PROVED)
        else:
            self.reset(Cause.SAVED_POSITION_REFUTED)
        return fix is not None

    def _give_up_if_lost(self, epoch: AnyEpoch) -> None:
        if self.memory.spoofing.needs_restart and self._single_point(epoch) is not None:
            self.reset(Cause.FAR_SIGNALS_FOLLOWED)
        elif 0.0 < level_variance(self._k, POSITION) < _LOST_M**2:
            if self.memory.monitor.rejection.verdict == DROPPED and self.is_genuine(epoch):
                self._warnings.event(
                    "filter_restarted", "The filter refused every range, so it started again."
                )
                self.reset(Cause.RANGES_REFUSED)
        elif not is_finite(self._k):
            self._warnings.event("filter_restarted", "The filter's numbers broke down, so it started again.")
            self.reset(Cause.NUMBERS_BROKEN)
        elif self._single_point(epoch) is not None:
            self.reset(Cause.POSITION_TOO_VAGUE)

    def _start(self, fix: PointFix, gps_s: float) -> None:
        start_at(self._f, to_geodetic(fix.position_ecef_m))
        forget_ranges(self._k, self._receiver, fix_sigma_m(fix))
        start_clock(self._k, self._receiver, fix, gps_s)
        restart_monitor(self.memory.monitor)
        self._forget_track(gps_s)
        restate(self.memory.ledger, SNAPSHOTS, 0.0)
        restate(self.memory.ledger, SAVED_POSE, 0.0)
        self._go(Event.LOCATED)
        self._go(Event.FAULT_FOUND if self._watch.fault else Event.FAULT_CLEARED)

    def _leave_outage(self, epoch: AnyEpoch) -> None:
        f, k = self._f, self._k
        if f.imu.bridging and f.pose.time_s - f.imu.sound_s > LONGEST_BRIDGE_S:
            self.reset(Cause.BRIDGE_TOO_LONG)
        elif variance(k, HEADING) > _LOST_HEADING_RAD**2 and self._single_point(epoch) is not None:
            self.reset(Cause.HEADING_TOO_VAGUE)

    def _fuse(self, epoch: AnyEpoch, now_gps_s: float) -> None:
        elapsed_s = epoch.gps_s - self.epoch_gps_s
        dt_s = min(elapsed_s, 1.0)
        self._interval_s += 0.2 * (min(elapsed_s, 2.0 * self._interval_s) - self._interval_s)
        self.epoch_gps_s, self.epochs = epoch.gps_s, self.epochs + 1
        aided_until_s = now_gps_s + 1.5 * self._interval_s + 0.5
        self.time_offset.before_epoch(dt_s)
        if isinstance(epoch, OwnFix):
            self._fuse_own_fix(epoch, dt_s, aided_until_s)
        else:
            self._fuse_signals(epoch, dt_s, aided_until_s)
        self.time_offset.after_epoch()

    def _fuse_own_fix(self, fix: OwnFix, dt_s: float, aided_until_s: float) -> None:
        m, first_aid = self.memory, self.inbox.hand_over(fix.position, fix.gps_s)
        if is_fixed := fix.position.solution == "fixed":
            learn_lever_arm(self._f, self._warnings)
        is_contradicted = own_fix_epoch(m, first_aid, dt_s)
        step_sigma_m = 2.0 * NOISE_SHARE * own_fix_sigma_m(fix.position) * dt_s
        solution = min(
            SOLUTIONS.index(fix.position.solution or "single"),
            FIXED if m.steps.earned_s > _CONFIRMING_S else FLOAT,
        )
        note_own_fix(
            self._receiver, fix.position.satellites, solution, fix.gps_s, aided_until_s, step_sigma_m
        )
        if is_fixed:
            release_pin(m.pin, m.ledger)
        objection_mps = m.own_motion.objection_ned_mps
        if is_contradicted:
            self._reset_velocity(m.own_motion.health.fault, math.hypot(*m.steps.held_ned_m))
        elif self.mode is Mode.PROVING:
            self._test_heading(objection_mps if objection_mps.any() else None, dt_s)

    def _fuse_signals(self, epoch: LocatedEpoch, dt_s: float, aided_until_s: float) -> None:
        m = self.memory
        begin_epoch(m, epoch.gps_s, epoch.lines_of_sight, epoch.klobuchar, epoch.lag_error_mps)
        if self._ladder:
            self._ladder.correct_ranges(epoch.gps_s, epoch.lines_of_sight, self.signals)
        if self._method != "robust":
            published_epoch(m, self._method == "akf", dt_s, aided_until_s)
        else:
            fault = robust_epoch(
                m, epoch.lines_of_sight, epoch.klobuchar, epoch.code_clocks, dt_s, aided_until_s
            )
            if self._techniques.recovery:
                self._recover(fault)
        if not is_withholding(m.spoofing):
            if self.mode is Mode.PROVING:
                self._test_heading(self._receiver.on_velocity.fit if m.monitor.sees_motion else None, dt_s)
            if self._ladder and self._ladder.update(epoch.gps_s, dt_s, epoch.lines_of_sight, self.signals):
                release_pin(m.pin, m.ledger)

    def _recover(self, fault: int) -> None:
        monitor = self.memory.monitor
        self.oscillator.review()
        if self.mode is Mode.FAULTED:
            object_to_rest(self._f, 2.0)
        if fault == VELOCITY_FAULT:
            self._reset_velocity(monitor.velocity.fault, monitor.position.fault)
        elif fault == POSITION_FAULT:
            error_m = monitor.position.fault
            self._warnings.event(
                "position_reset",
                f"The ranges kept contradicting the position, by {error_m:.0f} m, so it was reset.",
            )
            self.reset(Cause.POSITION_CONTRADICTED, 2.0 * error_m)

    def _reset_velocity(self, error_mps: float, error_m: float) -> None:
        self._warnings.event(
            "velocity_reset",
            f"The receiver kept contradicting the velocity by {error_mps:.1f} m/s, so navd is aligning "
            "again. If this recurs, check the IMU's axes, time and noise figures with `navd doctor`.",
        )
        if self.aligned and (
            self._watch.grade.velocity_was_wrong(self.epoch_gps_s) or self.time_offset.is_strained
        ):
            self.time_offset.reopen()
        self.reset(Cause.VELOCITY_CONTRADICTED, 10.0 + 10.0 * error_mps + error_m, 2.0 * error_mps)

    def _test_heading(self, objection_ned_mps: Floats | None, dt_s: float) -> None:
        if not self._proof.test(objection_ned_mps, dt_s):
            assert objection_ned_mps is not None
            if self._resumed:
                self._resumed.refute_heading()
            self.reset(
                Cause.HEADING_REFUTED, velocity_sigma_mps=max(math.hypot(*objection_ned_mps[:3]), _LOST_MPS)
            )
        elif self._proof.is_complete:
            self._aligned_gps_s = self.epoch_gps_s
            self._go(Event.HEADING_PROVED)

    def _follow(self, motion: Motion) -> None:
        """Until well after an alignment."""
        watch, gravity_mps2, time_sigma_s = self._watch, self._f.pose.gravity_mps2, self.time_offset.sigma_s
        if self._techniques.recovery and not self.aligned and watch.grade.check_gravity(motion, gravity_mps2):
            self.reset(Cause.IMU_DEGRADED)
        watch.isolate(motion.time_s, self.time_offset.claimed_sigma_s)
        if watch.fault and self.aligned:
            self.reset(Cause.RIG_FAULT)
        self._go(Event.FAULT_FOUND if watch.fault else Event.FAULT_CLEARED)
        if self.mode is Mode.ALIGNING and (
            found := watch.aligner.observe(motion, gravity_mps2, time_sigma_s)
        ):
            self.take_heading(found)

    def take_heading(self, found: Alignment) -> None:
        align(self._f, found)
        self._aligned_gps_s = self.epoch_gps_s
        self._resumed, self._proof = None, HeadingProof(self.memory)
        self._go(Event.HEADING_GIVEN if found.is_given else Event.ALIGNED)
