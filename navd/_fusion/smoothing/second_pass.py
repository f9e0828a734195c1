"""The second pass: the same filter, with hindsight, and with a journal for the smoother to go back over."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Table
from _navd_kernels.views import new_record
from navd._fusion.ins.alignment import Alignment
from navd._fusion.ins.calibration import recall_calibration
from navd._fusion.ins.error_propagation import propagate_errors
from navd._fusion.ins.slack import give_slack
from navd._fusion.integrity.subfilter import make_passive
from navd._fusion.navigator.memory import new_memory
from navd._fusion.navigator.modes import Cause, Mode
from navd._fusion.navigator.navigator import Navigator
from navd._fusion.navigator.observer import Observer
from navd._fusion.output.nodes import note_node
from navd._fusion.settings import Techniques
from navd._fusion.smoothing.backward import BACKWARD, MOST_SAMPLES, go_back
from navd._fusion.smoothing.headings import Recalled
from navd._fusion.smoothing.hindsight import Hindsight, Stretch
from navd._fusion.smoothing.journal_file import JournalFile
from navd._fusion.smoothing.seams import SeamSpans
from navd._fusion.smoothing.sensor_errors import SENSOR_WORDS
from navd._fusion.smoothing.spans import watch_memory
from navd._model.config import Config
from navd._model.fixes import blank_fixes

if TYPE_CHECKING:
    from navd._fusion.rtk.known_integers import KnownIntegers

_LINEAR_RAD = math.radians(20.0)
_READ_WORDS, _BATCH_ROWS = 1 << 19, 2 * MOST_SAMPLES


class SecondPass(Observer):
    def __init__(self, navigator: Navigator, hindsight: Hindsight, file: BinaryIO) -> None:
        self._navigator, self._m, self._hindsight = navigator, navigator.memory, hindsight
        self._astray = sorted(hindsight.astray, key=lambda stretch: -stretch.from_s)
        self._faulty = {key: stretches[::-1] for key, stretches in hindsight.faulty.items()}
        self._tried: Floats | None = None
        self._seams = SeamSpans(self._m.main)
        self.file = JournalFile(self._m.main.kalman.journal, file)
        watch_memory(self._m)
        make_passive(self._m)
        navigator.time_offset.is_known = True

    def known_integers(self) -> "KnownIntegers | None":
        return self._hindsight.integers

    def before_epoch(self, gps_s: float) -> None:
        if self._navigator.located:
            note_present(self._m, 0.0, 0.0)
            self._seams.before_epoch()

    def after_epoch(self, gps_s: float, gives_fix: bool) -> None:
        navigator, recalled = self._navigator, self._hindsight.headings.by_epoch.get(gps_s)
        if recalled and not gives_fix and recalled.calibration is not self._tried:
            self._recall(recalled)
        if navigator.located:
            note_present(self._m, gps_s * gives_fix, self._seams.after_epoch())

    def _recall(self, recalled: Recalled) -> None:
        """Slack cannot absorb a large false turn. Then the heading is given up, as the first pass's was."""
        navigator, f = self._navigator, self._m.main
        if navigator.aligned and np.trace(
            f.pose.ned_from_body.T @ recalled.ned_from_body
        ) < 1.0 + 2.0 * math.cos(_LINEAR_RAD):
            navigator.reset(Cause.VELOCITY_CONTRADICTED)
        if navigator.mode is Mode.ALIGNING:
            self._tried = recalled.calibration  # if this one is lost, so are its stretch's others
            recall_calibration(f, *recalled.calibration)
            covariance = recalled.sigma_rad**2 * np.eye(3)
            navigator.take_heading(Alignment(recalled.ned_from_body, covariance, np.zeros(3), 0.0, 0))

    def pause(self) -> None:
        self.file.drain()
        f = self._m.main
        if stretch := _next(self._astray, f.pose.time_s):
            assert stretch.sigmas is not None
            give_slack(f.slack, stretch.from_s, stretch.until_s, stretch.sigmas)
        for key, aid in self._navigator.inbox.aids.items():
            if stretch := _next(self._faulty.get(key, []), f.pose.time_s):
                self._navigator.inbox.withhold(aid, stretch.from_s, stretch.until_s)

    def go_back(self, config: Config) -> Iterator[tuple[Table, Floats, float]]:
        """After the pass: fixes and words of sensor errors, the latest first, and the share that is done."""
        self.before_epoch(math.nan)  # the last samples need a node after them
        self.file.drain()
        m, b = new_memory(config, Techniques()), new_record(BACKWARD)
        watch_memory(m)
        b.period_s, b.due_gps_s, b.published_gps_s = 1.0 / config.output.rate_hz, math.inf, math.inf
        end = total = self.file.words
        while end:
            words = self.file.read(start := max(end - _READ_WORDS, 0), end)
            fixes, sensors = blank_fixes(_BATCH_ROWS), np.empty((_BATCH_ROWS, SENSOR_WORDS))
            end = start + go_back(m, b, words, fixes, sensors)
            self.file.shorten(end)
            yield fixes[: b.fix_count], sensors[: b.sensor_count], 1.0 - end / total


@kernel
def note_present(m: Row, fix_gps_s: float, seam_span_s: float) -> None:
    propagate_errors(m.main)
    note_node(m.main, m.nodes, fix_gps_s, seam_span_s)


def _next(stretches: list[Stretch], time_s: float) -> Stretch | None:
    """The first that has not ended, of some that are in reverse order."""
    while stretches and stretches[-1].until_s < time_s:
        stretches.pop()
    return stretches[-1] if stretches else None
