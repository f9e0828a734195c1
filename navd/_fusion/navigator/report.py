"""What STATUS says of the filter."""

import math
from typing import Any

import numpy as np

from _navd_kernels.tables import Floats, Row, Triple
from _navd_kernels.views import new_record
from navd._frames.axes import to_mounting_deg
from navd._fusion.aiding.inbox import ODOMETER
from navd._fusion.ins.calibration import to_calibration
from navd._fusion.kalman.covariance import copy_covariance
from navd._fusion.kalman.health import DEWEIGHTED, DROPPED, HEALTH, UNUSED, USED, VERDICTS
from navd._fusion.navigator.modes import Mode
from navd._fusion.navigator.navigator import Navigator
from navd._fusion.settings import DEG_HR_RADPS, MG_MPS2
from navd._model.messages import Health

_STALE_S = 3.0  # a source that has not been tested for so long is unused
_NOISY = 3.0  # times the configured noise
_UNTESTED = new_record(HEALTH)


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
