"""The warnings that follow from the health of the filter's sources."""

import math

import numpy as np

from navd._fusion.aiding.heading import PROVING_M, heading_offset_rad
from navd._fusion.aiding.inbox import FIXES, ODOMETER, Aid
from navd._fusion.aiding.state import HEADING_AID, KINDS
from navd._fusion.aiding.trail import OLDEST_S
from navd._fusion.ins.screening import FROZEN, MISSING, RAILED
from navd._fusion.integrity.spoofing import FOLLOWED, REFUSED, SUSPECTED
from navd._fusion.kalman.covariance import variance
from navd._fusion.kalman.health import DROPPED
from navd._fusion.kalman.states import MOUNTING_YAW
from navd._fusion.navigator.navigator import Navigator
from navd._fusion.navigator.report import learned_mounting_deg
from navd._model.warnings import Warnings

_HARMLESS_GAP_S = 0.4  # while there is no heading to lose
_SURE_OF_BIAS_S = 15.0
_WHEEL_SILENCE_S = 10.0
_SETTLING_RAD = math.radians(4.5)  # a mounting that was learned too confidently may shift so far
_ASKEW_RAD, _SURE_RAD = math.radians(10.0), math.radians(1.0)  # a lesser error costs an alignment little
_LEARNING_S = 15.0  # for which a heading may be dropped while its offset is learned
_UNITS = (" m", " m/s", "°", " m/s", " m/s")  # of each kind's innovation

_GAPS = {
    MISSING: "The IMU gave no samples for {:.2g} s. Check its cable, its power and the line's speed.",
    RAILED: "The IMU's samples were zero or at full scale for {:.2g} s. Check its power and its range.",
    FROZEN: "The IMU has sent the same sample for {:.2g} s. Check it, and cycle its power.",
}
_JUMPED = "The satellites' signals have jumped as no vehicle can, so they may be a repeater's or a spoofer's."
_FALSE_SIGNALS = {
    REFUSED: f"{_JUMPED} navd coasts until true ones return.",
    FOLLOWED: f"{_JUMPED} navd cannot tell which were true, so its bound covers both.",
}


def describe_gap(cause: int, gap_s: float) -> str:
    return f"{_GAPS[cause].format(gap_s)} navd bridges the gap, with a wider bound."


def _describe_drop(aid: Aid) -> str:
    fault = math.degrees(aid.main.health.fault) if aid.kind == HEADING_AID else aid.main.health.fault
    whose, cure = f'The {KINDS[aid.kind]} of "{aid.source}"', "Check its wiring, units, lever arm and delay."
    if aid.source == ODOMETER:
        whose = "The odometer's speed"
        cure = "Unless a wheel was slipping, check its wiring, and that it gives metres a second."
    return (
        f"{whose} was {fault:+.1f}{_UNITS[aid.kind]} from the vehicle's, so it is not used until it agrees "
        f"again. {cure}"
    )


class HealthWarnings:
    """The filter notes when each thing happened, so none is missed between two reviews."""

    def __init__(self, navigator: Navigator, warnings: Warnings, no_wheel_speed_cure: str) -> None:
        m, self._aids = navigator.memory, navigator.inbox.aids
        self._steps, self._mounted = m.steps, (0.0, np.zeros(3))  # the forward axis, and since when
        self._f, self._spoofing, self._warnings = m.main, m.spoofing, warnings
        self._no_wheels = (
            f"`vehicle.odometer` is true, but the IMU sends no wheel speed. {no_wheel_speed_cure}"
        )
        self._dropped_s: dict[str, float] = {}
        self._gap_end_s = self._lasted_s = self._moved_s = self._refused_s = 0.0

    def review(self) -> None:
        self._review_gaps()
        self._review_gyro_bias()
        for aid in self._aids.values():
            self._review_aid(aid)
        self._review_mounting()
        self._review_signals()
        self._review_steps()

    def _review_gaps(self) -> None:
        imu = self._f.imu
        if imu.gap_end_s > self._gap_end_s:
            self._gap_end_s = imu.gap_end_s
            if imu.gap_cause != MISSING or self._f.pose.aligned or imu.gap_s > _HARMLESS_GAP_S:
                code = "imu_frozen" if imu.gap_cause == FROZEN else "imu_gap"
                self._warnings.event(code, describe_gap(imu.gap_cause, imu.gap_s))

    def _review_gyro_bias(self) -> None:
        """A bad alignment looks the same for a few seconds, until it is reset."""
        gyros = self._f.gyros
        bias_radps = max(map(abs, gyros.excess_radps.tolist()))
        if not bias_radps:
            self._warnings.condition("imu_gyro_bias", None)
        elif gyros.excess_age_s > _SURE_OF_BIAS_S:
            self._warnings.condition(
                "imu_gyro_bias",
                f"A gyro's bias is {math.degrees(bias_radps) * 3600:.0f} °/h, far more than "
                "`imu.gyro_bias_deg_hr` allows. navd has learned it; raise the figure to match.",
            )

    def _review_aid(self, aid: Aid) -> None:
        if aid.source == ODOMETER:
            is_silent = aid.main.silent_s > _WHEEL_SILENCE_S
            self._warnings.condition("odometer_silent", self._no_wheels if is_silent else None)
        elif aid.source == FIXES:  # the filter gives way to them, with a warning of its own
            return
        self._review_verdict(aid)
        if aid.kind == HEADING_AID and aid.main.proved_m > PROVING_M:
            self._review_offset(aid)
        if aid.main.late_s > _LEARNING_S:
            message = f'The {KINDS[aid.kind]} of "{aid.source}" comes over {OLDEST_S} s late. Send it sooner.'
            self._warnings.event("aid_unused", message, aid.source)

    def _review_verdict(self, aid: Aid) -> None:
        key, health = f"{aid.source} {aid.kind}", aid.main.health
        code = "odometer_dropped" if aid.source == ODOMETER else "aid_dropped"
        is_learning = aid.kind == HEADING_AID and aid.main.proved_m < PROVING_M
        if is_learning and health.verdict == DROPPED and health.tested_s < health.dropped_s + _LEARNING_S:
            return
        if health.dropped_s > self._dropped_s.get(key, 0.0) and (
            health.verdict == DROPPED or not is_learning
        ):
            self._warnings.condition(code, _describe_drop(aid), key)
        self._dropped_s[key] = health.dropped_s
        if health.verdict != DROPPED:
            self._warnings.condition(code, None, key)

    def _review_offset(self, aid: Aid) -> None:
        offset_rad = math.remainder(heading_offset_rad(self._f.kalman, aid.main, aid.setup), math.tau)
        is_askew = abs(math.remainder(offset_rad - aid.setup.yaw_offset_rad, math.tau)) > _ASKEW_RAD
        message = (
            f'The antennas of "{aid.source}" point {math.degrees(offset_rad):.1f}° to the right of the '
            f"vehicle's nose. navd has learned that; set `aiding.{aid.source}.yaw_offset_deg` to it."
        )
        self._warnings.condition("aid_offset", message if is_askew else None, aid.source)

    def _review_mounting(self) -> None:
        f, knocks = self._f, self._f.knocks
        if math.dist(f.pose.vehicle_from_body[0], self._mounted[1]) > _SURE_RAD:
            self._mounted = f.pose.time_s, f.pose.vehicle_from_body[0].copy()
        is_steady = f.pose.time_s > self._mounted[0] + 2.0 * _LEARNING_S and not knocks.moved_s
        is_sure = is_steady and 0.0 < variance(f.kalman, MOUNTING_YAW) < (0.3 * _SURE_RAD) ** 2
        if is_sure and f.pose.vehicle_from_body[0, 0] < math.cos(_ASKEW_RAD):
            angles = ", ".join(f"{angle_deg:.1f}" for angle_deg in learned_mounting_deg(f))
            self._warnings.condition(
                "imu_mounting",
                f"The IMU sits askew. navd has learned that; set `imu.mounting_deg = [{angles}]`.",
            )
        else:
            self._warnings.condition("imu_mounting", None)
        is_new, self._moved_s = knocks.moved_s > self._moved_s, knocks.moved_s
        if is_new and knocks.moved_rad > _SETTLING_RAD:
            self._warnings.event(
                "imu_moved",
                f"The IMU seems to have turned by {math.degrees(knocks.moved_rad):.0f}° in the vehicle, so "
                "navd is learning its mounting again. Check that it is fixed firmly.",
            )

    def _review_steps(self) -> None:
        if self._steps.lasted_s > self._lasted_s:
            self._lasted_s = self._steps.lasted_s
            self._warnings.event(
                "gnss_fix_step",
                f"The receiver's fixes have stepped by {self._steps.lasted_m:.1f} m, which "
                "the IMU did not feel. navd keeps its own position for now, with a wider bound.",
            )

    def _review_signals(self) -> None:
        verdict, refused_s = self._spoofing.verdict, self._spoofing.refused_s
        if refused_s > self._refused_s:
            self._refused_s = refused_s
            self._warnings.condition("gnss_spoofing", _FALSE_SIGNALS.get(verdict, _JUMPED))
        if verdict != SUSPECTED:
            self._warnings.condition("gnss_spoofing", _FALSE_SIGNALS.get(verdict))
