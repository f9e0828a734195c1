"""Finds IMU text whose times are out by the leap seconds, before any fix rests on them.

A logger may write GPS time as a Unix time, or UTC as GPS time, and nothing in its file shows that. The
vehicle's motion does: the receiver sees each change of speed and each turn, and the IMU feels it.
"""

import cmath
import math
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from _navd_kernels.tables import Floats
from navd._engine.engine import Engine
from navd._frames.axes import mounted_from_sensor
from navd._model.config import Config
from navd._replay.gnss import Step
from navd_drivers._records import ImuSamples, Record
from navd_drivers._records.gpstime import WEEK_S, leap_seconds

_EPOCH_S, _SAMPLE_S = 0.95, 0.1  # no finer steps are needed of either
_LONGEST_S = 3600.0  # of a recording that is searched for motion
_STEP_EPOCHS, _LONGEST_STEP_S = 3, 6.5  # long enough to average Doppler's noise, and shorter than a turn
_FEWEST_SATELLITES = 5  # one more than the unknowns, so that a reflection shows
_COURSE_MPS = 2.0  # slower than this, noise decides the course
_HARDEST_MPS2 = 5.0  # beyond what a road vehicle holds for a step
_LIVELY_MPS2 = 0.1  # an RMS above that of Doppler's noise
_FEWEST_STEPS = 20  # in fewer, one stop or turn may resemble another by chance
_UNEXPLAINED = 0.5  # the most of the motion's variance that a match may leave
_RIVAL = 3.0  # times as much, which each other reading of the times must leave
_LAGS_S = range(-40, 41)  # if one of these fits better, the error is of some other kind


def leap_error_s(config: Config, steps: Iterable[Step], records: Iterator[Record]) -> int:
    """How far the IMU's times are ahead: the count of leap seconds, its negative, or else 0.

    It reads only until the answer is plain, which takes about half a minute of ordinary driving.
    """
    felt, seen = _Felt(config, records), []
    for step in _seen_steps(config, steps):
        seen.append(step)
        if len(seen) >= _FEWEST_STEPS and len(seen) % 5 == 0:
            leap_s = leap_seconds(step[0])
            felt.read_until(step[1] + _LAGS_S[-1])
            table = np.array(seen)
            shares = {ahead_s: _unexplained(table, felt, ahead_s) for ahead_s in (0, leap_s, -leap_s)}
            best_s, second_s, _ = sorted(shares, key=shares.__getitem__)
            if shares[best_s] < min(_UNEXPLAINED, shares[second_s] / _RIVAL) and shares[0] < math.inf:
                if best_s == 0:
                    return 0
                if abs(min(_LAGS_S, key=partial(_unexplained, table, felt)) - best_s) <= 1:
                    return best_s
    return 0


def _seen_steps(config: Config, steps: Iterable[Step]) -> Iterator[tuple[float, ...]]:
    """By the receiver alone, in motion: start, end, speed, and acceleration along and across the track."""
    engine, first_gps_s, last_gps_s = Engine(Config(gnss=config.gnss)), math.inf, -math.inf
    recent: list[tuple[float, complex]] = []
    for step in steps:
        first_gps_s = min(first_gps_s, step.gps_s)
        if step.gps_s > first_gps_s + _LONGEST_S:
            return
        if abs(step.gps_s - last_gps_s) < _EPOCH_S:
            engine.accept(step.records[:-1])
            continue
        last_gps_s = step.gps_s
        for fix in engine.accept(step.records):
            if 0 < fix["satellites"] < _FEWEST_SATELLITES:  # a receiver's own fix may give no count
                continue
            end_s, after = (
                float(fix["gps_week"] * WEEK_S + fix["gps_tow_s"]),
                complex(fix["vn_mps"], fix["ve_mps"]),
            )
            recent = [*recent[-_STEP_EPOCHS:], (end_s, after)]
            start_s, before = recent[0]
            if 1.0 < end_s - start_s < _LONGEST_STEP_S and abs(before) > _COURSE_MPS < abs(after):
                speed_mps, step_s = (abs(before) + abs(after)) / 2, end_s - start_s
                seen_mps2 = (
                    (abs(after) - abs(before)) / step_s,
                    speed_mps * cmath.phase(after / before) / step_s,
                )
                if math.hypot(*seen_mps2) < _HARDEST_MPS2:
                    yield start_s, end_s, speed_mps, *seen_mps2


class _Felt:
    """Running sums of the time that samples cover, of the forward force, and of the rate of turn."""

    def __init__(self, config: Config, records: Iterator[Record]) -> None:
        self._runs = (record.rows for record in records if isinstance(record, ImuSamples))
        self._forward, _, self._down = mounted_from_sensor(config.imu.axes, config.imu.mounting_deg)
        self._offset_s = config.imu.time_offset_s
        self._table = np.zeros((1, 4))  # GPS time, then the sums

    def read_until(self, gps_s: float) -> None:
        parts = [self._table]
        while parts[-1][-1, 0] < gps_s and (rows := next(self._runs, None)) is not None:
            times_s, last = rows["time_s"] + self._offset_s, parts[-1][-1]
            values = [np.ones(len(rows)), rows["force_mps2"] @ self._forward, rows["rate_radps"] @ self._down]
            intervals_s = np.diff(times_s, prepend=last[0]).clip(max=_SAMPLE_S)
            sums = last[1:] + np.cumsum((np.clip(values, -1e3, 1e3) * intervals_s).T, axis=0)
            kept = np.diff(times_s // _SAMPLE_S, append=math.inf) > 0
            parts.append(np.column_stack([times_s, sums])[kept])
        self._table = np.vstack(parts)

    def sums(self, start_gps_s: Floats, end_gps_s: Floats) -> list[Floats]:
        times_s, *columns = self._table.T
        return [
            np.interp(end_gps_s, times_s, each) - np.interp(start_gps_s, times_s, each) for each in columns
        ]


def _unexplained(seen: Floats, felt: _Felt, ahead_s: float) -> float:
    """The share of the motion's variance that the IMU did not feel, if its times are so far ahead."""
    covered_s, forward_mps, turn_rad = felt.sums(seen[:, 0] + ahead_s, seen[:, 1] + ahead_s)
    known = covered_s > 0.8 * (seen[:, 1] - seen[:, 0])
    if known.sum() < _FEWEST_STEPS:
        return math.inf
    felt_mps2 = np.column_stack([forward_mps, turn_rad * seen[:, 2]])[known] / covered_s[known, None]
    variance = seen[known, 3:].var(axis=0).sum()
    return float((seen[known, 3:] - felt_mps2).var(axis=0).sum() / max(variance, _LIVELY_MPS2**2))
