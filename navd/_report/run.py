"""What a report keeps of one replay. However long the drive, the plots get a bounded, even sample of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from _navd_kernels.tables import Floats, Table
from navd._engine.engine import Engine
from navd._evaluation.accuracy import SAME_S, SETTLE_S, Score, errors, gps_seconds, long_intervals, summarise
from navd._model.fixes import FIX, SINGLE, STATUSES
from navd._model.messages import Sky, Status
from navd._replay.progress import Progress, Span
from navd._replay.summary import Summary, aid_lines, why_no_position
from navd._replay.write import batches
from navd_drivers._errors import UserError

RATE_HZ = 20.0  # a straight line between fixes this close is good to a millimetre
_MOST_FIXES = 6000
_MOST_EPOCHS = 1200


@dataclass(frozen=True)
class Run:
    mode: str
    fixes: Table  # a sample, with the first and the last
    epochs: list[tuple[Sky, Status]]  # a sample; on a receiver's own fixes, each sky is empty
    status_shares: Floats  # in the order of STATUSES
    solution_shares: Floats  # in the order of SOLUTIONS
    errors: Table | None  # ERROR, for every row of truth after its first SETTLE_S
    warnings: list[str]
    last_status: Status
    aids: list[str]  # what each aiding source gave

    @property
    def is_corrected(self) -> bool:
        return bool(self.solution_shares[SINGLE] < 1.0)

    @property
    def has_sky(self) -> bool:
        return any(sky.satellites for sky, _ in self.epochs)

    @property
    def score(self) -> Score | None:
        """None without truth, or with truth that the fixes do not cover."""
        score = None if self.errors is None else summarise(self.errors)
        return score if score and score.available else None


def collect(
    engine: Engine,
    tables: Iterator[Table],
    progress: Progress,
    truth: Table | None,
    show_progress: Callable[[float], None],
) -> Run:
    summary, epochs = Summary(progress), _EpochSample(engine)
    scorer = None if truth is None else _Scorer(truth)
    sample, last, stride, count = np.empty(0, FIX), np.empty(0, FIX), 1, 0
    status_counts = np.zeros(len(STATUSES))
    for fixes in batches(epochs.watch(tables)):
        summary.add(fixes, engine.take_notices())
        show_progress(progress.share_read())
        if not len(fixes):
            continue
        if scorer:
            scorer.add(np.concatenate([last, fixes]))
        status_counts += np.bincount(fixes["status"].astype(np.int64), minlength=len(STATUSES))
        sample = np.concatenate([sample, fixes[-count % stride :: stride]])
        last, count = fixes[-1:], count + len(fixes)
        if len(sample) > _MOST_FIXES:
            sample, stride = sample[::2], stride * 2

    status = engine.status()
    if not count:
        raise UserError(f"no position was found. {why_no_position(progress, status)}")
    warnings = summary.warnings(status)
    if scorer and np.isnan(scorer.errors["horizontal_m"]).all():
        warnings.append(
            f"The truth was not used. It is of {scorer.span}, and the fixes of {summary.fixes}. "
            f"Scoring needs GPS time in both, over {SETTLE_S:g} s of truth, and either fixes "
            f"at 7 Hz or more, or truth within {SAME_S:g} s of each fix."
        )
    return Run(
        mode=status.mode,
        fixes=sample if (count - 1) % stride == 0 else np.concatenate([sample, last]),
        epochs=epochs.sample,
        status_shares=status_counts / count,
        solution_shares=summary.solutions / count,
        errors=scorer.errors if scorer else None,
        warnings=warnings,
        last_status=status,
        aids=list(aid_lines(progress, status)),
    )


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

    def __init__(self, truth: Table) -> None:
        gps_s = gps_seconds(truth)
        self.span = Span(len(truth), gps_s[0], gps_s[-1])
        self._truth = truth[gps_s >= gps_s[0] + SETTLE_S]
        # Only the drive's end shows whether its fixes are sparse.
        self._errors = {sparse: errors(np.empty(0, FIX), self._truth) for sparse in (False, True)}
        self._intervals = self._long_intervals = self._done = 0

    @property
    def errors(self) -> Table:
        return self._errors[2 * self._long_intervals > self._intervals]

    def add(self, fixes: Table) -> None:
        """They begin with the last of those before."""
        if len(fixes) < 2:
            return
        self._intervals += len(fixes) - 1
        self._long_intervals += long_intervals(fixes)
        last_gps_s, first = gps_seconds(fixes[-1:]).item(), self._done
        self._done, end = self.errors["gps_s"].searchsorted([last_gps_s, last_gps_s + SAME_S], side="right")
        for sparse, rows in self._errors.items():
            rows[first:end] = errors(fixes, self._truth[first:end], sparse)
