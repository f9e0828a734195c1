"""What STATUS says of the filter, and the warnings that follow from its sources' health."""

import math
from typing import Any

import numpy as np

from _navd_kernels.tables import Floats, Row, Triple
from _navd_kernels.views import new_record
from navd._frames.axes import to_mounting_deg
from navd._fusion.aiding.heading import PROVING_M, heading_offset_rad
from navd._fusion.aiding.inbox import FIXES, ODOMETER, Aid
from navd._fusion.aiding.state import HEADING_AID, KINDS
from navd._fusion.ins.calibration import to_calibration
from navd._fusion.ins.screening import FROZEN, MISSING, RAILED
from navd._fusion.integrity.spoofing import FOLLOWED, REFUSED, SUSPECTED
from navd._fusion.kalman.covariance import copy_covariance, variance
from navd._fusion.kalman.health import DEWEIGHTED, DROPPED, HEALTH, UNUSED, USED, VERDICTS
from navd._fusion.kalman.states import MOUNTING_YAW
from navd._fusion.navigator.modes import Mode
from navd._fusion.navigator.navigator import Navigator
from navd._fusion.settings import DEG_HR_RADPS, MG_MPS2
from navd._model.messages import Health
from navd._model.warnings import Warnings

_STALE_S = 3.0  # a source that has not been tested for so long is unused
_HARMLESS_GAP_S = 0.4  # while there is no heading to lose
_SURE_OF_BIAS_S = 15.0
_WHEEL_SILENCE_S = 10.0
_SETTLING_RAD = math.radians(4.5)  # a mounting that was learned too confidently may shift so far
_NOISY = 3.0  # times the configured noise

_UNTESTED = new_record(HEALTH)
_LEARNING_S = 15.0
_ASKEW_RAD, _SURE_RAD = math.radians(10.0), math.radians(1.0)  # a lesser error costs an alignment little
_UNITS = ("m", "m/s", "rad", "m/s", "m/s")  # of each kind's innovation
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


def describe_covariance(m: Row) -> Floats:
    """Of the states in use."""
    p = copy_covariance(m.main.kalman)
    used = p.diagonal() != 0.0
    return np.asarray(p[np.ix_(used, used)])


def learned_mounting_deg(f: Row) -> Triple:
    """As `imu.mounting_deg` would give it."""
    return to_mounting_deg(f.pose.vehicle_from_body @ f.settings.body_from_imu)


def describe_calibration(m: Row) -> dict[str, Any]:
    """What the filter has learned, in the feed's units. It means little until there is a heading."""
    f = m.main
    if not f.pose.aligned:
        return {}
    learned = to_calibration(f.kalman.value)
    keys: dict[str, Any] = {
        "gyro_bias_deg_hr": tuple(round(bias / DEG_HR_RADPS, 2) for bias in learned.gyro_bias_radps),
        "accel_bias_mg": tuple(round(bias / MG_MPS2, 3) for bias in learned.accel_bias_mps2),
    }
    if f.settings.measured_noise:  # of the noisiest of each three
        accel, gyro = (60.0 * f.noise.density.reshape(2, 3).max(axis=1)).tolist()
        keys["accel_noise_mps_rthr"], keys["gyro_noise_deg_rthr"] = (
            round(accel, 3),
            round(math.degrees(gyro), 3),
        )
    if f.settings.nhc:
        _, pitch_deg, yaw_deg = learned_mounting_deg(f)
        keys["mounting_pitch_deg"], keys["mounting_yaw_deg"] = round(pitch_deg, 2), round(yaw_deg, 2)
    if m.inbox.setups["in_samples"][0]:
        keys["odometer_scale"] = round(learned.odometer_scale, 4)
    return keys


def describe_health(navigator: Navigator) -> tuple[Health, ...]:
    m = navigator.memory
    f, described = m.main, []
    records = {
        "imu": m.monitor.velocity,
        "ranges": m.receiver.range_health,
        "doppler": m.receiver.doppler_health,
        "phase": m.receiver.phase_health,
        "corrections": m.rung.health,
        "zupt": f.zupt.health,
        "nhc": f.nhc.health,
        **_aids_health(navigator),
    }
    for name, health in records.items():
        verdict, is_tested = health.verdict, f.pose.time_s - health.tested_s < _STALE_S
        if name == "imu":
            verdict = _imu_verdict(f, navigator.mode is Mode.FAULTED, verdict if is_tested else USED)
        elif not is_tested and verdict != DROPPED:
            verdict = UNUSED
        innovation, ratio = round(health.innovation, 3), round(health.test_ratio, 3)
        is_known = is_tested and health.tested_s > 0.0 and math.isfinite(innovation + ratio)
        described.append(Health(name, VERDICTS[verdict], *((innovation, ratio) if is_known else ())))
    return tuple(described)


def _aids_health(navigator: Navigator) -> dict[str, Row]:
    """A source with several kinds has the record of the worst."""
    records = dict.fromkeys((ODOMETER, *navigator.inbox.configs), _UNTESTED)
    for aid in sorted(navigator.inbox.aids.values(), key=lambda aid: aid.main.health.verdict):
        records[aid.source] = aid.main.health
    return records


def _imu_verdict(f: Row, is_dropped: bool, tested: int) -> int:
    """Doppler tests it, but it is also screened and measured by itself."""
    if is_dropped or f.imu.bridging:
        return DROPPED
    if not f.pose.aligned:
        return UNUSED
    return max(tested, DEWEIGHTED if (f.noise.density > _NOISY * f.noise.configured_density).any() else USED)


class HealthWarnings:
    """The filter notes when each thing happened, so none is missed between two reviews."""

    def __init__(self, navigator: Navigator, warnings: Warnings, no_wheel_speed_cure: str) -> None:
        m, self._aids = navigator.memory, navigator.inbox.aids
        self._f, self._spoofing, self._warnings = m.main, m.spoofing, warnings
        self._no_wheels = (
            f"`vehicle.odometer` is true, but the IMU sends no wheel speed. {no_wheel_speed_cure}"
        )
        self._dropped_s: dict[tuple[str, int], float] = {}
        self._gap_end_s = self._moved_s = self._refused_s = 0.0

    def review(self) -> None:
        self._review_gaps()
        self._review_gyro_bias()
        for aid in self._aids.values():
            self._review_aid(aid)
        self._review_mounting()
        self._review_signals()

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
        key, health, kind = (aid.source, aid.kind), aid.main.health, KINDS[aid.kind]
        if aid.source == FIXES:  # the filter gives way to them, with a warning of its own
            return
        code, whose = "aid_dropped", f'The {kind} of "{aid.source}"'
        cure = "Check its wiring, its units, its lever arm and its delay."
        if aid.source == ODOMETER:
            code, whose = "odometer_dropped", "The odometer's speed"
            cure = "Unless a wheel was slipping, check its wiring, and that it gives metres a second."
            is_silent = aid.main.silent_s > _WHEEL_SILENCE_S
            self._warnings.condition("odometer_silent", self._no_wheels if is_silent else None)
        is_unproved = (
            aid.kind == HEADING_AID and aid.main.proved_m < PROVING_M
        )  # so its offset is being learned
        is_due = not is_unproved or (
            health.verdict == DROPPED and health.tested_s - health.dropped_s > _LEARNING_S
        )
        if is_due and health.dropped_s > self._dropped_s.get(key, 0.0):
            self._dropped_s[key] = health.dropped_s
            fault = (
                f"{math.degrees(health.fault):+.0f}°"
                if aid.kind == HEADING_AID
                else f"{health.fault:+.1f} {_UNITS[aid.kind]}"
            )
            message = (
                f"{whose} was {fault} from the vehicle's, so it is not used until it agrees again. {cure}"
            )
            self._warnings.condition(code, message, f"{key}")
        if health.verdict != DROPPED:
            self._dropped_s[key] = health.dropped_s
            self._warnings.condition(code, None, f"{key}")
        if aid.kind == HEADING_AID and aid.main.proved_m > PROVING_M:
            offset_rad = heading_offset_rad(self._f.kalman, aid.main, aid.setup)
            is_askew = abs(math.remainder(offset_rad - aid.setup.yaw_offset_rad, math.tau)) > _ASKEW_RAD
            offset_deg = math.degrees(math.remainder(offset_rad, math.tau))
            message = (
                f'The antennas of "{aid.source}" point {offset_deg:.1f}° to the right of the '
                f"vehicle's nose. navd has learned that; set `aiding.{aid.source}.yaw_offset_deg` to it."
            )
            self._warnings.condition("aid_offset", message if is_askew else None, aid.source)

    def _review_mounting(self) -> None:
        f, knocks = self._f, self._f.knocks
        is_sure = 0.0 < variance(f.kalman, MOUNTING_YAW) < _SURE_RAD**2 and not knocks.moved_s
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

    def _review_signals(self) -> None:
        verdict, refused_s = self._spoofing.verdict, self._spoofing.refused_s
        if refused_s > self._refused_s:
            self._refused_s = refused_s
            self._warnings.condition("gnss_spoofing", _FALSE_SIGNALS.get(verdict, _JUMPED))
        if verdict != SUSPECTED:
            self._warnings.condition("gnss_spoofing", _FALSE_SIGNALS.get(verdict))
