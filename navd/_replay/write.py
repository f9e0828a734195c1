"""Takes a replay's fixes to its output files."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from _navd_kernels.tables import Table
from navd._engine.engine import Engine
from navd._model.fixes import FIX
from navd._replay.formats import SUFFIXES, format_for
from navd._replay.outputs import misleading_names, replacing
from navd._replay.progress import Progress
from navd._replay.summary import Summary, why_no_position
from navd_drivers._errors import UserError

_BATCH_BYTES = 1 << 18
_BATCH_TABLES = 500


class NoPositionError(UserError):
    """The replay ran to its end, and gave no fix."""


def write_fixes(
    engine: Engine,
    tables: Iterator[Table],
    progress: Progress,
    paths: Sequence[Path],
    show_progress: Callable[[float], None],
) -> Summary:
    """Run the replay to its end. If it fails or finds no position, files at `paths` stay as they were."""
    summary = Summary(progress)
    summary.add(np.zeros(0, FIX), misleading_names(paths, SUFFIXES, "CSV"))
    with ExitStack() as stack:
        outputs = [
            (stack.enter_context(replacing(path)), format_for(path, engine.config.output.detail))
            for path in paths
        ]
        for file, form in outputs:
            file.write(form.head)
        for fixes in summarised(engine, tables, summary):
            for file, form in outputs:
                file.write(form.body(fixes))
            show_progress(progress.share_read())
        for file, form in outputs:
            file.write(form.tail())
            file.flush()  # so that a full disk fails them all, before any is put in place
    return summary


def summarised(engine: Engine, tables: Iterator[Table], summary: Summary) -> Iterator[Table]:
    """The fixes in batches, each added to `summary`. At the end, raises if there were none."""
    for fixes in batches(tables):
        summary.add(fixes, engine.take_notices())
        yield fixes
    if not summary.fixes.count:
        status = engine.status()
        cause = f"no position was found. {why_no_position(summary.progress, status)}"
        raise NoPositionError("\nwarning: ".join([cause, *summary.warnings(status)]))


def batches(tables: Iterator[Table]) -> Iterator[Table]:
    """Join small tables, since handling one costs more than handling its rows."""
    batch = bytearray()
    for count, fixes in enumerate(tables, 1):
        batch += fixes.tobytes()
        if len(batch) >= _BATCH_BYTES or count % _BATCH_TABLES == 0:
            yield np.frombuffer(batch, FIX)
            batch = bytearray()
    yield np.frombuffer(batch, FIX)
