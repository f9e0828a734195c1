"""Watching the vehicle's motion once a second: for the heading, and for a fault in the rig."""

import math

import numpy as np

from _navd_kernels.tables import Row
from navd._frames.earth import EARTH_RATE_RADPS
from navd._fusion.aiding.heading import heading_offset_rad
from navd._fusion.aiding.inbox import Inbox
from navd._fusion.aiding.state import HEADING_AID, ODOMETRY_AID, SPEED_AID
from navd._fusion.ins.alignment import Aligner, Motion
from navd._fusion.ins.path_heading import Place, Rolled
from navd._fusion.ins.pose import geodetic, velocity_ned_mps
from navd._fusion.ins.rest import SLOW
from navd._fusion.integrity.fault_isolation import FaultIsolation
from navd._fusion.integrity.imu_grade import ImuGrade
from navd._fusion.kalman.covariance import level_sigma, variance
from navd._fusion.kalman.health import DROPPED
from navd._fusion.kalman.states import GYRO_BIAS, POSITION, VELOCITY
from navd._fusion.settings import MG_MPS2
from navd._model.config import Config
from navd._model.memory import Calibration
from navd._model.messages import Notice
from navd._model.warnings import Warnings

_ISOLATE_S, _FRESH_S = 5.0, 1.2
_BROKEN_S = 0.2  # a gap across which the sums of the samples cannot be compared


class Watch:
    def __init__(
        self, m: Row, config: Config, inbox: Inbox, learned: Calibration | None, warnings: Warnings
    ) -> None:
        self.aligner = Aligner(config.vehicle.constraints, 0.05 + 0.2 * config.imu.accel_bias_mg * MG_MPS2)
        self.grade = ImuGrade(config, learned, warnings)
        self.fault: Notice | None = None  # in the rig or its configuration
        self._f, self._receiver, self._warnings = m.main, m.receiver, warnings
        self._inbox = inbox
        self.heeds_antennas = True  # until the heading that they gave has been refuted
        self._isolation = FaultIsolation(config.imu, config.vehicle.constraints)
        self._watched_gps_s = self._isolated_gps_s = 0.0

    def restart(self) -> None:
        self.aligner.restart()
        self._isolation.restart()
        self.grade.restart()

    def observe(self, gps_s: float) -> Motion | None:
        """The motion at an epoch that has just been applied; None if it is not yet due."""
        if not gps_s - self._watched_gps_s > 0.99:
            return None
        k, pose, imu, receiver = self._f.kalman, self._f.pose, self._f.imu, self._receiver
        if imu.gap_end_s > self._watched_gps_s and imu.gap_s > _BROKEN_S:
            self.restart()
        self._watched_gps_s = gps_s
        steps = receiver.revised_ned_m.copy(), receiver.steps_sigma_m
        motion = Motion(
            time_s=gps_s,
            sample_time_s=pose.time_s,
            velocity_ned_mps=np.array(velocity_ned_mps(self._f)),
            velocity_sigma_mps=level_sigma(k, VELOCITY),
            frame_from_body=pose.ned_from_body.copy(),
            force_sum_mps=imu.force_sum_mps.copy(),
            body_force_sum_mps=imu.body_force_sum_mps + imu.tick.force_mps,
            place=None if pose.aligned else Place(geodetic(pose), level_sigma(k, POSITION), *steps),
            is_slow=self._f.rest.grade >= SLOW,
            forward_body=tuple(pose.vehicle_from_body[0].tolist()),
            heading=self._antennas_heading(),
            rolled=None if pose.aligned else self._rolled(),
        )
        self._isolation.observe(motion)
        return motion

    def _antennas_heading(self) -> tuple[float, float] | None:
        f = self._f
        for aid in self._inbox.aids.values() if self.heeds_antennas else ():
            reading, age_s = aid.main.reading, f.pose.time_s - aid.main.reading.time_s
            if aid.kind == HEADING_AID and age_s < _FRESH_S and aid.main.health.verdict != DROPPED:
                yaw_rad = reading.value[0] - heading_offset_rad(f.kalman, aid.main, aid.setup)
                return yaw_rad + f.pose.rate_radps[2] * age_s, reading.sigma[0]
        return None

    def _rolled(self) -> Rolled | None:
        """Odometry is preferred, since it always knows which way the vehicle goes."""
        f = self._f
        for aid in sorted(self._inbox.aids.values(), key=lambda each: -each.kind):
            main = aid.main
            if aid.kind >= SPEED_AID and f.pose.time_s - main.reading.time_s < _FRESH_S:
                drift_radps = math.hypot(math.sqrt(variance(f.kalman, GYRO_BIAS + 2)), EARTH_RATE_RADPS)
                is_signed = main.is_signed or aid.kind == ODOMETRY_AID
                return Rolled(aid.source, main.path_m.copy(), main.run_m, is_signed, drift_radps)
        return None

    def isolate(self, gps_s: float, time_sigma_s: float) -> None:
        """Every few seconds, find whether a `fault` stands."""
        if gps_s - self._isolated_gps_s <= _ISOLATE_S:
            return
        self._isolated_gps_s, fault = gps_s, self._isolation.isolate(gps_s, time_sigma_s)
        if self.fault is not None and fault != self.fault:
            self._warnings.condition(self.fault.code, None)
        if fault is not None:
            self._warnings.condition(fault.code, fault.message)
        self.fault = fault
