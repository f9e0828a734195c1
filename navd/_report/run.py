"""What a report keeps of one replay. However long the drive, the plots get a bounded, even sample of it."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
from msgspec.structs import replace

from _navd_kernels.tables import Floats, Table
from navd._engine.engine import Engine
from navd._evaluation.accuracy import SAME_S, SETTLE_S, Score, errors, gps_seconds, long_intervals, summarise
from navd._model.config import Mode
from navd._model.fixes import NO_FIXES, SINGLE, WORDS, join
from navd._model.messages import Sky, Status
from navd._replay.drive import Drive
from navd._replay.process import process
from navd._replay.progress import Input, Progress, Span
from navd._replay.summary import Summary, aid_lines, why_no_position
from navd._replay.write import batches
from navd._report.bases import BaseWatch, Station
from navd._report.residuals import Tallies
from navd_drivers._errors import UserError

RATE_HZ = 20.0  # a straight line between fixes this close is good to a millimetre
_MOST_FIXES = 6000
_MOST_EPOCHS = 1200
_BATCH_ROWS = 1000

OnShare: TypeAlias = Callable[[float], None]


@dataclass(frozen=True)
class Run:
    name: str  # its filter's mode, or else "forward" or "smoothed"
    fixes: Table  # a sample, with the first and the last
    epochs: list[tuple[Sky, Status]]  # a sample; on a receiver's own fixes, each sky is empty
    status_shares: Floats  # in the order of STATUSES
    solution_shares: Floats  # in the order of SOLUTIONS
    errors: Table | None  # ERROR, for every row of truth after its first SETTLE_S
    warnings: list[str]
    last_status: Status
    aids: list[str]  # what each aiding source gave
    inputs: list[Input]
    residuals: Tallies = field(default_factory=Tallies)
    stations: list[Station] = field(default_factory=list)
    forward: "Run | None" = None  # this and the next are a smoothed run's
    differences: Table | None = None  # ERROR: its own fixes less those of `forward.fixes`

    @property
    def is_corrected(self) -> bool:
        return bool(self.solution_shares[SINGLE] < 1.0)

    @property
    def has_sky(self) -> bool:
        return any(sky.satellites for sky, _ in self.epochs)

    @property
    def has_heading(self) -> bool:
        return bool(np.isfinite(self.fixes["yaw_deg"]).any())

    @property
    def score(self) -> Score | None:
        """None without truth, or with truth that the fixes do not cover."""
        score = None if self.errors is None else summarise(self.errors)
        return score if score and score.available else None


def describe(drive: Drive, smooth: bool, truth: Table | None, mode: Mode, on_share: OnShare) -> Run:
    """The run that the page is about, with all that it shows of one."""
    config = drive.config(mode, RATE_HZ)
    engine = Engine(replace(config, output=replace(config.output, detail="full")), drive.memory)
    engine.navigator.observers.append(bases := BaseWatch(config))
    residuals, forward = Tallies(), _Track(truth)
    tables, progress = process(
        drive, engine, smooth=smooth, on_residuals=residuals.add, on_forward=forward.add, on_share=on_share
    )
    run = collect(engine, tables, progress, truth, lambda _share: None, forward if smooth else None)
    return dataclasses.replace(run, residuals=residuals, stations=list(bases.stations))


def compare(drive: Drive, truth: Table | None, mode: Mode, on_share: OnShare) -> Run:
    """A run to set beside that one."""
    engine = Engine(drive.config(mode, RATE_HZ), drive.memory)
    return collect(engine, *drive.replay(engine), truth, on_share)


def collect(
    engine: Engine,
    tables: Iterator[Table],
    progress: Progress,
    truth: Table | None,
    on_share: OnShare,
    forward: "_Track | None" = None,
) -> Run:
    """If the tables are smoothed, `forward` is given the first pass's fixes before any of them comes."""
    summary, epochs, track = Summary(progress), _EpochSample(engine), _Track(truth)
    differences: _Scorer | None = None
    for fixes in batches(epochs.watch(tables)):
        summary.add(fixes, engine.take_notices())
        on_share(progress.share_read())
        track.add(fixes)
        if forward and len(fixes):
            differences = differences or _Scorer(forward.sample(), settle_s=0.0)
            differences.add(fixes)

    status = engine.status()
    if not summary.fixes.count:
        raise UserError(f"no position was found. {why_no_position(progress, status)}")
    warnings, aids = summary.warnings(status), list(aid_lines(progress, status))

    def run_of(track: _Track, name: str) -> Run:
        fixes, errors = track.sample(), track.scorer.errors if track.scorer else None
        return Run(
            name, fixes, epochs.sample, *track.shares(), errors, warnings, status, aids, progress.inputs
        )

    run = run_of(track, "smoothed" if forward else status.mode)
    if track.scorer and np.isnan(track.scorer.errors["horizontal_m"]).all():
        warnings.append(
            f"The truth was not used. It is of {track.scorer.span}, and the fixes of {summary.fixes}. "
            f"Scoring needs GPS time in both, over {SETTLE_S:g} s of truth, and either fixes "
            f"at 7 Hz or more, or truth within {SAME_S:g} s of each fix."
        )
    if forward and differences:
        return dataclasses.replace(run, forward=run_of(forward, "forward"), differences=differences.errors)
    return run


class _Track:
    """What is kept of one stream of fixes."""

    def __init__(self, truth: Table | None) -> None:
        self.scorer = None if truth is None else _Scorer(truth)
        self._sample, self._last, self._stride, self._count = NO_FIXES, NO_FIXES, 1, 0
        self._counts = {key: np.zeros(len(words)) for key, words in WORDS.items()}
        self._waiting: list[Table] = []
        self._waiting_rows = 0

    def add(self, fixes: Table) -> None:
        """Small tables wait, since handling one costs more than handling its rows."""
        if len(fixes):
            self._waiting.append(fixes.copy())
            self._waiting_rows += len(fixes)
        if self._waiting_rows >= _BATCH_ROWS:
            self._take()

    def sample(self) -> Table:
        """With the first and the last. It also brings the scorer up to date."""
        self._take()
        is_whole = (self._count - 1) % self._stride == 0
        return self._sample if is_whole else join([self._sample, self._last])

    def shares(self) -> tuple[Floats, Floats]:
        return self._counts["status"] / self._count, self._counts["solution"] / self._count

    def _take(self) -> None:
        fixes, self._waiting, self._waiting_rows = join(self._waiting), [], 0
        if not len(fixes):
            return
        if self.scorer:
            self.scorer.add(fixes)
        for key, counts in self._counts.items():
            counts += np.bincount(fixes[key].astype(np.int64), minlength=len(counts))
        self._sample = join([self._sample, fixes[-self._count % self._stride :: self._stride]])
        self._last, self._count = fixes[-1:], self._count + len(fixes)
        while len(self._sample) > _MOST_FIXES:
            self._sample, self._stride = self._sample[::2], self._stride * 2


class _EpochSample:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.sample: list[tuple[Sky, Status]] = []

    def watch(self, tables: Iterator[Table]) -> Iterator[Table]:
        """Pass the tables on, and look at the engine between them."""
        engine, stride, seen = self._engine, 1, 0
        for fixes in tables:
            if engine.epochs >= seen + stride:
                seen, status = engine.epochs, engine.status()
                self.sample.append((engine.sky() or _empty_sky(status), status))
                if len(self.sample) > _MOST_EPOCHS:
                    self.sample, stride = self.sample[::2], stride * 2
            yield fixes


def _empty_sky(status: Status) -> Sky:
    week, tow_s = status.gps_week or 0, status.gps_tow_s or 0.0
    return Sky(gps_week=week, gps_tow_s=tow_s, pdop=None, hdop=None, vdop=None, satellites=())


class _Scorer:
    """Compares fixes with truth as they come, so that they need not be kept."""

    def __init__(self, truth: Table, settle_s: float = SETTLE_S) -> None:
        gps_s = gps_seconds(truth)
        self.span = Span(len(truth), gps_s[0], gps_s[-1])
        self._truth = truth[gps_s >= gps_s[0] + settle_s]
        # Only the drive's end shows whether its fixes are sparse.
        self._errors = {sparse: errors(NO_FIXES, self._truth) for sparse in (False, True)}
        self._intervals = self._long_intervals = self._done = 0
        self._last = NO_FIXES

    @property
    def errors(self) -> Table:
        return self._errors[2 * self._long_intervals > self._intervals]

    def add(self, fixes: Table) -> None:
        fixes, self._last = join([self._last, fixes]), fixes[-1:]
        if len(fixes) < 2:
            return
        self._intervals += len(fixes) - 1
        self._long_intervals += long_intervals(fixes)
        last_gps_s, first = gps_seconds(fixes[-1:]).item(), self._done
        self._done, end = self.errors["gps_s"].searchsorted([last_gps_s, last_gps_s + SAME_S], side="right")
        for sparse, rows in self._errors.items():
            rows[first:end] = errors(fixes, self._truth[first:end], sparse)
