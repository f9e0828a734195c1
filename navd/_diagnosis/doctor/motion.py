"""Do the IMU's units, axes and times agree with gravity, and with the motion that the receiver sees?"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from _navd_kernels.tables import Floats
from navd._diagnosis.doctor.comparison import FINE_LAGS_S, LAG_RESOLUTION_S, LAGS_S
from navd._diagnosis.doctor.evidence import Evidence
from navd._diagnosis.doctor.findings import DRIVE, Finding, fault, ok, unchecked
from navd._diagnosis.doctor.imu_log import Timeline
from navd._diagnosis.doctor.mounting import check_mounting, measure
from navd._frames.earth import STANDARD_GRAVITY_MPS2
from navd._timing.offsets import describe_time_error
from navd._timing.pulses import USUAL_LATENCY_S

_STEP_EPOCHS, _LONGEST_STEP_S = 3, 6.5  # long enough to average Doppler's noise, and shorter than a turn
_COURSE_MPS = 2.0  # slower than this, noise decides the course
_HARDEST_MPS2, _SHARPEST_RADPS = 5.0, 0.7  # beyond what a road vehicle holds for a step
_TURNING_RADPS, _BRISK_MPS2 = 0.08, 0.4
_FEWEST_TURNING, _FEWEST_STEPS = 4, 20
_UNEXPLAINED = 0.5  # the most of the motion's variance that may be left for a match to count
_LATENCIES_S = (-0.3, 2.5)
_DEGREE = math.degrees(1)


@dataclass(frozen=True, slots=True)
class _Motion:
    """Means over each step between two of the receiver's velocities, while the vehicle moves."""

    start_gps_s: Floats
    end_gps_s: Floats
    along_mps2: Floats
    across_mps2: Floats
    yaw_radps: Floats
    grade: float  # the usual one: the climb for each level metre

    @property
    def force_mps2(self) -> Floats:
        """What an IMU that is square in the vehicle would feel."""
        gravity_mps2 = STANDARD_GRAVITY_MPS2 * np.array([self.grade, 0.0, -1.0]) / math.hypot(self.grade, 1.0)
        level_mps2 = np.column_stack([self.along_mps2, self.across_mps2, 0 * self.along_mps2])
        return np.asarray(level_mps2 + gravity_mps2)


def check_motion(evidence: Evidence) -> Iterator[Finding]:
    means, timeline = evidence.imu.brief_means(), evidence.imu.timeline()
    gravity = float(np.median(np.linalg.norm(means[:, :3], axis=1)))
    yield _check_accelerometers(gravity, evidence.imu.rate_and_loss()[0])

    motion = _motion(evidence.velocities)
    lag_s = _find_lag(motion, timeline) if len(timeline.gps_s) else None
    if len(timeline.gps_s) and evidence.drive.count:
        yield _check_time(evidence, timeline, motion, lag_s)
    sensed = None if lag_s is None else timeline.means(motion.start_gps_s + lag_s, motion.end_gps_s + lag_s)

    up = np.median(means[:, :3], axis=0)
    if np.linalg.norm(up) <= gravity / 2:
        return  # without gravity, nothing shows which way is down
    down = -up / np.linalg.norm(up)
    yield _check_gyros(means, down, motion, sensed)
    scale = STANDARD_GRAVITY_MPS2 / gravity
    measured = None if sensed is None else measure(sensed[:, :3] * scale, motion.force_mps2, motion.yaw_radps)
    yield from check_mounting(evidence.config, down, measured)


def _motion(velocities: list[tuple[float, ...]]) -> _Motion:
    gps_s, north, east, down = np.reshape(velocities, (-1, 4)).T
    speed_mps, course_rad = np.hypot(north, east), np.unwrap(np.arctan2(east, north))
    start, end = slice(None, -_STEP_EPOCHS), slice(_STEP_EPOCHS, None)
    step_s = (gps_s[end] - gps_s[start]).clip(min=1e-3)
    along_mps2 = (speed_mps[end] - speed_mps[start]) / step_s
    yaw_radps = (course_rad[end] - course_rad[start]) / step_s
    across_mps2 = yaw_radps * (speed_mps[end] + speed_mps[start]) / 2
    kept = (
        (step_s > 1)
        & (step_s < _LONGEST_STEP_S)
        & (np.minimum(speed_mps[end], speed_mps[start]) > _COURSE_MPS)
    )
    kept &= (np.hypot(along_mps2, across_mps2) < _HARDEST_MPS2) & (abs(yaw_radps) < _SHARPEST_RADPS)
    grades = -down[start][kept] / speed_mps[start][kept]
    grade = float(np.nanmedian(grades)) if np.isfinite(grades).any() else 0.0
    return _Motion(
        gps_s[start][kept], gps_s[end][kept], along_mps2[kept], across_mps2[kept], yaw_radps[kept], grade
    )


# Time


def _unexplained(motion: _Motion, timeline: Timeline, lag_s: float) -> float:
    """The share of the motion that no mixture of the sensors explains, whatever their units and axes."""
    sensed = timeline.means(motion.start_gps_s + lag_s, motion.end_gps_s + lag_s)
    known = np.isfinite(sensed[:, 0])
    if known.sum() < max(_FEWEST_STEPS, len(known) / 10):
        return math.inf
    sensed = sensed[known] - sensed[known].mean(axis=0)
    shares = []
    for sensors, seen in (
        (sensed[:, :3], motion.along_mps2[known]),
        (sensed[:, 3:], motion.yaw_radps[known]),
    ):
        seen = seen - seen.mean()
        left = seen - sensors @ np.linalg.lstsq(sensors, seen, rcond=None)[0]
        shares.append(left @ left / max(seen @ seen, 1e-12))
    return float(np.mean(shares))


def _find_lag(motion: _Motion, timeline: Timeline) -> float | None:
    """How far the IMU's times are ahead of the receiver's; None if the motion does not show."""
    shares = np.array([_unexplained(motion, timeline, lag_s) for lag_s in LAGS_S])
    near_s = np.round(LAGS_S[shares.argmin()] + FINE_LAGS_S, 1).tolist()
    share, best_s = min((_unexplained(motion, timeline, lag_s), lag_s) for lag_s in near_s)
    rival = shares[abs(LAGS_S - best_s) > 5].min()
    if not share < min(_UNEXPLAINED, rival / 2):
        return None
    # Noise can move a flat minimum, so any lag must do clearly better than none.
    lag_s: float = best_s if share < 0.8 * shares[len(LAGS_S) // 2] else 0.0
    # Among so many lags, a brief stretch of driving finds its likeness by chance.
    steps = np.isfinite(timeline.means(motion.start_gps_s + lag_s, motion.end_gps_s + lag_s)[:, 0]).sum()
    return lag_s if abs(lag_s) < LAG_RESOLUTION_S or steps >= 2 * _FEWEST_STEPS else None


def _check_time(evidence: Evidence, timeline: Timeline, motion: _Motion, lag_s: float | None) -> Finding:
    track = evidence.drive
    if lag_s is not None:
        if abs(lag_s) > LAG_RESOLUTION_S + 3 * evidence.time_sigma_s:
            return _time_fault(evidence, lag_s, "the vehicle's motion")
        return ok("time_offset", "The IMU's times match the receiver's, by the vehicle's motion.")
    if evidence.latencies_s:
        latency_s = float(np.median(evidence.latencies_s))
        if not _LATENCIES_S[0] < latency_s < _LATENCIES_S[1]:
            return _time_fault(evidence, round(latency_s - USUAL_LATENCY_S), "arrival times")
        return ok("time_offset", "The IMU's times match the receiver's to the second, by arrival times.")
    if timeline.gps_s[0] > track.last_gps_s or timeline.gps_s[-1] < track.first_gps_s:
        return fault(
            "time_offset",
            f"The IMU's data starts {timeline.gps_s[0] - track.first_gps_s:+.0f} s from the receiver's, and "
            "they never overlap. Check that they are of one drive, and the IMU's time zone and week.",
        )
    if _has_manoeuvres(motion) and _UNEXPLAINED < _unexplained(motion, timeline, 0.0) < math.inf:
        return fault(
            "motion_mismatch",
            f"The IMU does not feel what the receiver sees, at any time offset up to {LAGS_S[-1]:.0f} s. "
            "Check that they are of one drive, and the IMU's mounting, columns and times.",
        )
    return unchecked("time_offset", f"There is too little motion to compare the two clocks. {DRIVE}")


def _has_manoeuvres(motion: _Motion) -> bool:
    """Are both the turns and the changes of speed well above the receiver's noise?"""
    turns = (abs(motion.yaw_radps) > _TURNING_RADPS).sum() >= _FEWEST_TURNING
    return bool(
        turns and motion.yaw_radps.std() > _TURNING_RADPS / 2 and motion.along_mps2.std() > _BRISK_MPS2
    )


def _time_fault(evidence: Evidence, lag_s: float, evidence_name: str) -> Finding:
    if round(lag_s) and abs(lag_s - round(lag_s)) < LAG_RESOLUTION_S:
        lag_s = round(lag_s)
    error = describe_time_error(lag_s, evidence.drive.first_gps_s, evidence.config.imu.time_offset_s)
    return fault("time_offset", f"{error} (Found from {evidence_name}.)")


# Units


def _near(value: float, wanted: float, share: float) -> bool:
    return abs(value - wanted) <= share * wanted


def _check_accelerometers(gravity: float, rate_hz: float) -> Finding:
    if _near(gravity, STANDARD_GRAVITY_MPS2, 0.1):
        return ok("accel_unit", f"The accelerometers read gravity as {gravity:.2f} m/s².")
    if _near(gravity, 1, 0.1):
        cure = "The acceleration is in g. For IMU text, give `--imu-accel-unit g`."
    elif _near(gravity * rate_hz, STANDARD_GRAVITY_MPS2, 0.1):
        cure = "These are increments, not rates. For IMU text, give `--imu-increments`."
    elif gravity < 1:
        cure = "Gravity seems to have been removed. navd needs the raw specific force, with gravity in it."
    else:
        cure = "Check their unit (`--imu-accel-unit`) and the order of the columns (`--imu-columns`)."
    return fault("accel_unit", f"The accelerometers read gravity as {gravity:.3g}, not 9.8 m/s². {cure}")


def _check_gyros(means: Floats, down: Floats, motion: _Motion, sensed: Floats | None) -> Finding:
    in_degrees = "The gyros are in degrees a second. For IMU text, give `--imu-gyro-unit degps`."
    turning = abs(motion.yaw_radps) > _TURNING_RADPS
    ratios = np.empty(0) if sensed is None else sensed[turning, 3:] @ down / motion.yaw_radps[turning]
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) < _FEWEST_TURNING:
        fastest = float(np.percentile(np.linalg.norm(means[:, 3:], axis=1), 98))
        if fastest > 3 * _SHARPEST_RADPS:
            return fault("gyro_unit", f"No vehicle turns at {fastest:.0f} rad/s. {in_degrees}")
        return unchecked("gyro_unit", f"The gyros' unit shows only in turns that the receiver sees. {DRIVE}")
    ratio = float(np.median(ratios))
    if _near(ratio, 1, 0.2):
        return ok("gyro_unit", f"The gyros read {ratio:.2f} of each turn.")
    if _near(-ratio, 1, 0.2):
        return fault(
            "gyro_sign",
            "The gyros turn the opposite way to the vehicle, given where gravity is. Either they or the "
            "accelerometers have the wrong sign: at rest, an axis that points down must read −9.8 m/s².",
        )
    cure = in_degrees if _near(abs(ratio), _DEGREE, 0.2) else "Check their unit and their columns."
    return fault("gyro_unit", f"The gyros read {ratio:.3g} times each turn. {cure}")
