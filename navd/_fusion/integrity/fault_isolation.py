"""Fault isolation: naming the cause when the IMU and the satellites disagree.

Both see the vehicle's horizontal acceleration. Written as complex numbers and cross-correlated, the two
series peak at the error in the IMU's time, with a phase that is the error in its forward axis.
"""

import cmath
import math
from collections import deque

import numpy as np

from _navd_kernels.tables import Floats
from navd._frames.axes import body_from_sensor, upright_axes
from navd._frames.earth import STANDARD_GRAVITY_MPS2
from navd._fusion.ins.alignment import MOST_ASKEW_RAD, Motion
from navd._model.config import ImuConfig
from navd._model.messages import Notice
from navd._timing.offsets import describe_time_error

_HISTORY_S = 120
_LONGEST_LAG_S = 40  # enough for UTC and for TAI
_NEAR_S = 3
_IS_DISTANT = np.abs(np.arange(-_LONGEST_LAG_S, _LONGEST_LAG_S + 1)) > _NEAR_S  # of each lag
_FEWEST_STEPS = 20
_COURSE_MPS = 3.0  # slower than this, the course is noise or the vehicle may be reversing
_VAGUE_MPS = 1.0  # with too few satellites, the velocity is a guess
_LIVELY_MPS2 = 0.3
_UNEXPLAINED = 0.4


class FaultIsolation:
    def __init__(self, config: ImuConfig, on_wheels: bool) -> None:
        self._config, self._on_wheels = config, on_wheels
        self._sensor_from_body = np.array(body_from_sensor(config.axes), float).T
        self._last: Motion | None = None
        # A second a row: acceleration along and across the track (NaN if slow), then the mean specific force.
        self._steps: deque[tuple[float, ...]] = deque(maxlen=_HISTORY_S)

    def restart(self) -> None:
        self._last = None
        self._steps.clear()

    def observe(self, motion: Motion) -> None:
        last, self._last = self._last, motion
        if last is None:
            return
        dt_s = motion.time_s - last.time_s
        before, after = (complex(*each.velocity_ned_mps[:2].tolist()) for each in (last, motion))
        seen_mps2 = complex(math.nan, math.nan)
        is_clear = max(last.velocity_sigma_mps, motion.velocity_sigma_mps) < _VAGUE_MPS and dt_s < 1.5
        if is_clear and min(abs(before), abs(after), abs(before + after)) > _COURSE_MPS:
            seen_mps2 = (after - before) / dt_s / cmath.rect(1.0, cmath.phase(before + after))
        felt_mps2 = ((motion.body_force_sum_mps - last.body_force_sum_mps) / dt_s).tolist()
        self._steps.extend([(seen_mps2.real, seen_mps2.imag, *felt_mps2)] * min(round(dt_s), _HISTORY_S))

    def isolate(self, gps_s: float, time_sigma_s: float) -> Notice | None:
        if self._last is None or len(self._steps) < 5:
            return None
        steps = np.array(self._steps)
        gravity_mps2 = np.median(np.linalg.norm(steps[:, 2:], axis=1))
        if abs(gravity_mps2 / STANDARD_GRAVITY_MPS2 - 1.0) > 0.25:
            message = f"The IMU reads gravity as {gravity_mps2:.3g} m/s². Check its units with `navd doctor`."
            return Notice("imu_units", message)
        if not self._on_wheels:  # so it may point any way
            return None

        up_mps2 = steps[:, 2:].mean(axis=0)
        to_sensor = self._sensor_from_body
        candidates = upright_axes((-to_sensor @ up_mps2).tolist())
        level = np.array(body_from_sensor(candidates[0])) @ to_sensor
        felt = steps[:, 2:] @ level[:2].T
        match = _correlate(steps[:, 0] + 1j * steps[:, 1], felt[:, 0] + 1j * felt[:, 1])
        if match is not None:
            lag_s, turn_rad = match
            # The samples have been shifted by the filter's own estimate, which may have gone either way.
            error_s = round(lag_s - (self._last.time_s - self._last.sample_time_s))
            if error_s and abs(lag_s) > 0.5 + 3.0 * time_sigma_s:
                message = describe_time_error(error_s, gps_s, self._config.time_offset_s)
                return Notice("imu_time_offset", message)
            forward: Floats = to_sensor @ level.T @ (math.cos(turn_rad), math.sin(turn_rad), 0.0)
            if np.dot(to_sensor[:, 0], forward) < math.cos(MOST_ASKEW_RAD):
                candidates = [max(candidates, key=lambda axes: np.dot(body_from_sensor(axes)[0], forward))]
        if self._config.axes in candidates:
            return None
        if any(self._config.mounting_deg):
            return Notice(
                "imu_axes",
                "The IMU does not sit as `imu.axes` and `imu.mounting_deg` say. Run `navd doctor`.",
            )
        choices = " or ".join(f'"{axes}"' for axes in candidates)
        return Notice(
            "imu_axes", f'The IMU does not sit as "{self._config.axes}". Set `imu.axes` to {choices}.'
        )


def _padded(series: Floats) -> Floats:
    """As np.pad does, which is slow for so short a series."""
    margin = np.zeros(_LONGEST_LAG_S)
    return np.concatenate((margin, series, margin))


def _correlate(seen: Floats, felt: Floats) -> tuple[int, float] | None:
    """By how many steps `felt` is late, and by what angle it is turned; None unless they clearly match."""
    known = np.isfinite(seen)
    if known.sum() < _FEWEST_STEPS or seen[known].std() < _LIVELY_MPS2:
        return None
    seen, felt = np.where(known, seen - seen[known].mean(), 0.0), _padded(felt - felt.mean())
    present = _padded(np.ones(len(seen)))
    products = np.correlate(felt, seen)
    energies = np.correlate(np.abs(felt) ** 2, known) * np.correlate(present, np.abs(seen) ** 2)
    unexplained = 1.0 - np.abs(products) ** 2 / (energies + 1e-9)
    # Among so many distant lags, a brief stretch of driving finds its likeness by chance.
    unexplained[np.correlate(present, known) < _FEWEST_STEPS * (1 + _IS_DISTANT)] = 1.0
    if unexplained[_LONGEST_LAG_S] < _UNEXPLAINED:  # then a distant match is only one stop resembling another
        unexplained[_IS_DISTANT] = 1.0
    best = int(unexplained.argmin())
    if unexplained[best] > 0.5 * unexplained[_LONGEST_LAG_S]:  # a lag must do clearly better than none
        best = _LONGEST_LAG_S
    return (best - _LONGEST_LAG_S, cmath.phase(products[best])) if unexplained[best] < _UNEXPLAINED else None
