"""How large the smoother's journal will be, judged during the first pass."""

from navd._fusion.kalman.journal import WORD_BYTES
from navd._fusion.navigator.navigator import Navigator
from navd._fusion.navigator.observer import Observer

# A node keeps some twenty rows of the covariance, and an update one. Each tick makes a node. An epoch makes
# two, and at most about two updates for each state in use.
_NODE_ROWS, _TICKS_PER_S, _UPDATES_PER_STATE, _SAMPLE_WORDS = 20, 10, 2, 40
_LONGEST_S = 2.0  # between pauses, except over a gap


class JournalSize(Observer):
    def __init__(self, navigator: Navigator) -> None:
        self._f, self._time_s, self.bytes = navigator.memory.main, 0.0, 0.0

    def after_epoch(self, gps_s: float, gives_fix: bool) -> None:
        states = int(self._f.kalman.used)
        self.bytes += WORD_BYTES * states * (2 * _NODE_ROWS + _UPDATES_PER_STATE * states)

    def pause(self) -> None:
        f = self._f
        if f.imu.interval_s and (dt_s := f.pose.time_s - self._time_s) > 0.0:
            words_per_s = _TICKS_PER_S * _NODE_ROWS * f.kalman.used + _SAMPLE_WORDS / f.imu.interval_s
            self.bytes += WORD_BYTES * words_per_s * min(dt_s, _LONGEST_S)
            self._time_s += dt_s
