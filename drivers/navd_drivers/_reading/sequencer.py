"""Single samples, whose time stamps may wrap, restart or be wrong, as runs whose times rise."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from navd_drivers._records import IMU_SAMPLE, Counts, ImuRestart, ImuSamples, Record

LARGEST_VALUE = 1e4  # m/s² or rad/s: no sensor's range, but what a lost decimal point can leave
LONGEST_PERIOD_S = 0.25
_USUAL_PERIODS = 2.5  # a step up to this is believed at once
_LONGEST_WRAP_GAP_S = 2.0
_LONGEST_STEP_BACK_S = 1.0  # up to this, samples are repeated or out of order; beyond, the clock restarted
_LONGEST_RUN_GAP_S = 1.0


class Sample(NamedTuple):
    """The fields of IMU_SAMPLE."""

    time_s: float
    force_mps2: Sequence[float]
    rate_radps: Sequence[float]
    wheel_mps: float = math.nan
    wheel_age_s: float = 0.0


class Sequencer:
    """A stamp that does not continue the others is believed only if the next one continues it.

    So one wrong stamp costs one sample, and only the first sample after a gap has to wait.
    """

    def __init__(self, counts: Counts, wraps_s: Sequence[float] = (), on_gps_time: bool = False) -> None:
        """`wraps_s` are the periods with which the stamps might wrap."""
        self._counts, self.wraps_s, self._on_gps_time = counts, wraps_s, on_gps_time
        self.period_s = 0.0
        self.newest_s = math.nan  # the time of the newest sample passed on
        self._stamp_s = math.nan  # and its stamp
        self._unwrap_s = 0.0
        self._doubted: Sample | None = None
        self._rows: list[Sample] = []
        self._records: list[Record] = []

    def add(self, sample: Sample) -> None:
        doubted, self._doubted = self._doubted, None
        if 0.0 < (step_s := self._step_s(self._stamp_s, sample.time_s)) <= _USUAL_PERIODS * self.period_s:
            self._counts.withheld += doubted is not None
        elif (
            doubted
            and 0.0 < (step_s := self._step_s(doubted.time_s, sample.time_s)) <= LONGEST_PERIOD_S
            and self._resume(doubted)
        ):
            self.period_s = self.period_s or step_s
        else:
            self._counts.withheld += doubted is not None
            self._doubted = sample
            return
        self.period_s += 0.1 * (step_s - self.period_s)
        self._pass_on(sample)

    def take(self) -> list[Record]:
        self._end_run()
        records, self._records = self._records, []
        return records

    def _step_s(self, earlier_s: float, later_s: float) -> float:
        step_s = later_s - earlier_s
        if step_s < 0.0:
            for wrap_s in self.wraps_s:
                if 0.0 < step_s + wrap_s <= _LONGEST_WRAP_GAP_S:
                    return step_s + wrap_s
        return step_s

    def _resume(self, sample: Sample) -> bool:
        """Go on from a sample that the next has confirmed, unless its time has been covered already."""
        gap_s = self._step_s(self._stamp_s, sample.time_s)
        if -_LONGEST_STEP_BACK_S < gap_s <= 0.0:
            return False
        if abs(gap_s) > _LONGEST_RUN_GAP_S:
            self._end_run()
        if gap_s < 0.0:
            self._stamp_s, self._unwrap_s = math.nan, 0.0
            if not self._on_gps_time:
                self._records.append(ImuRestart())
        self._pass_on(sample)
        return True

    def _pass_on(self, sample: Sample) -> None:
        if (stamp_s := sample.time_s) < self._stamp_s:
            self._unwrap_s += self._step_s(self._stamp_s, stamp_s) + self._stamp_s - stamp_s
        self._stamp_s, self.newest_s = stamp_s, stamp_s + self._unwrap_s
        self._rows.append(sample._replace(time_s=self.newest_s) if self._unwrap_s else sample)

    def _end_run(self) -> None:
        if self._rows:
            self._records.append(ImuSamples(np.array(self._rows, IMU_SAMPLE), self._on_gps_time))
            self._rows = []
