"""Each source's health, as STATUS gives it, and the warnings that follow from it."""

import math

import numpy as np

from _navd_kernels.tables import Row
from navd._fusion.aiding import AIDING_SOURCES
from navd._fusion.ins.screening import FROZEN, MISSING, RAILED
from navd._fusion.integrity.health import DEWEIGHTED, DROPPED, IMU_HEALTH, SOURCES, UNUSED, USED, VERDICTS
from navd._model.messages import Health
from navd._model.warnings import Warnings

_NAMES = (*SOURCES, *(source.name for source in AIDING_SOURCES))
_STALE_S = 3.0  # a source that has not been tested for so long is unused
_HARMLESS_GAP_S = 0.4  # while there is no heading to lose
_SURE_OF_BIAS_S = 15.0
_NOISY = 3.0  # times the configured noise

_GAPS = {
    MISSING: "The IMU gave no samples for {:.2g} s. Check its cable, its power and the line's speed.",
    RAILED: "The IMU's samples were zero or at full scale for {:.2g} s. Check its power and its range.",
    FROZEN: "The IMU has sent the same sample for {:.2g} s. Check it, and cycle its power.",
}


def describe_gap(cause: int, gap_s: float) -> str:
    return f"{_GAPS[cause].format(gap_s)} navd bridges the gap, with a wider bound."


def measured_noise(f: Row) -> tuple[float, float]:
    """The noisiest accelerometer's in m/s/√h, and the noisiest gyro's in °/√h."""
    accel, gyro = 60.0 * f["noise"]["density"].reshape(2, 3).max(axis=1)
    return float(accel), math.degrees(gyro)


def describe_health(f: Row, imu_unused: bool) -> tuple[Health, ...]:
    described = []
    for index, (name, record) in enumerate(zip(_NAMES, f["health"], strict=False)):
        verdict, is_tested = int(record["verdict"]), f["time_s"] - record["tested_s"] < _STALE_S
        if index == IMU_HEALTH:
            verdict = _imu_verdict(f, imu_unused, verdict if is_tested else USED)
        elif not is_tested and verdict != DROPPED:
            verdict = UNUSED
        innovation, ratio = (round(float(record[key]), 3) for key in ("innovation", "test_ratio"))
        is_known = is_tested and record["tested_s"] > 0.0 and math.isfinite(innovation + ratio)
        described.append(Health(name, VERDICTS[verdict], *((innovation, ratio) if is_known else ())))
    return tuple(described)


def _imu_verdict(f: Row, is_dropped: bool, tested: int) -> int:
    """Doppler tests it, but it is also screened and measured by itself."""
    if is_dropped or f["bridging"]:
        return DROPPED
    if not f["aligned"]:
        return UNUSED
    floor = np.repeat([f["accel_noise_mps_rts"], f["gyro_noise_rad_rts"]], 3)
    return max(tested, DEWEIGHTED if (f["noise"]["density"] > _NOISY * floor).any() else USED)


class HealthWarnings:
    """The filter notes when each thing happened, so none is missed between two reviews."""

    def __init__(self, f: Row, warnings: Warnings) -> None:
        self._f, self._warnings = f, warnings
        self._gap_end_s = 0.0
        self._watched = [
            (f"{source.name}_dropped", source.dropped_message, f["health"][len(SOURCES) + index])
            for index, source in enumerate(AIDING_SOURCES)
            if source.dropped_message
        ]
        self._dropped_s = {code: 0.0 for code, _, _ in self._watched}

    def review(self) -> None:
        f, warnings = self._f, self._warnings
        if f["gap_end_s"] > self._gap_end_s:
            self._gap_end_s, cause = float(f["gap_end_s"]), int(f["gap_cause"])
            if cause != MISSING or f["aligned"] or f["gap_s"] > _HARMLESS_GAP_S:
                code = "imu_frozen" if cause == FROZEN else "imu_gap"
                warnings.event(code, describe_gap(cause, f["gap_s"]))
        self._review_gyro_bias()
        for code, message, record in self._watched:
            if record["dropped_s"] > self._dropped_s[code]:
                self._dropped_s[code] = float(record["dropped_s"])
                warnings.condition(code, message.format(fault=record["fault"]))
            if record["verdict"] != DROPPED:
                warnings.condition(code, None)

    def _review_gyro_bias(self) -> None:
        """A bad alignment looks the same for a few seconds, until it is reset."""
        f = self._f
        bias_radps = max(map(abs, f["excess_gyro_bias_radps"].tolist()))
        if not bias_radps:
            self._warnings.condition("imu_gyro_bias", None)
        elif f["excess_gyro_age_s"] > _SURE_OF_BIAS_S:
            self._warnings.condition(
                "imu_gyro_bias",
                f"A gyro's bias is {math.degrees(bias_radps) * 3600:.0f} °/h, far more than "
                "`imu.gyro_bias_deg_hr` allows. navd has learned it; raise the figure to match.",
            )
