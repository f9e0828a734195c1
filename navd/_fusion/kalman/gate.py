"""The one door through which measurements reach the filter.

A source lists its measurements as rows. Weighing gives each a misfit and a σ, and extra variance if it is
suspect. `fuse` then judges the source by them and, if it passes, updates the filter.
"""

import math
from typing import Any

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._fusion.kalman.covariance import explained, finish_updates, project, update
from navd._fusion.kalman.health import DEWEIGHT_SIGMAS, DROPPED, GATE_SIGMAS, judge
from navd._fusion.kalman.states import STATE_COUNT, clear


def row_fields(most: int) -> list[Any]:
    """Of a record that has room for this many measurements."""
    return [
        ("h", "f8", (most, STATE_COUNT)),
        ("count", "i8"),
        ("residual", "f8", most),  # measured minus predicted
        ("variance", "f8", most),
        # Found by weighing
        ("misfit", "f8", most),
        ("sigma", "f8", most),  # to expect of that
        ("extra_variance", "f8", most),  # infinite if it is left out
        ("witness", "i8"),  # the row by which the source is judged; -1 if none can speak for it
    ]


@kernel
def new_row(rows: Row, residual: float, variance: float) -> int:
    """The caller fills in its `h`."""
    row: int = rows.count
    rows.count += 1
    rows.residual[row], rows.variance[row], rows.extra_variance[row] = residual, variance, 0.0
    clear(rows.h[row])
    return row


@kernel
def measure_state(rows: Row, state: int, residual: float, variance: float) -> None:
    rows.h[new_row(rows, residual, variance), state] = 1.0


@kernel
def weigh(k: Row, rows: Row) -> None:
    """Each against the filter alone. The worst speaks for the source."""
    worst, rows.witness = -1.0, -1
    for row in range(rows.count):
        rows.misfit[row] = misfit = rows.residual[row] - explained(k, rows.h[row])
        rows.sigma[row] = sigma = math.sqrt(project(k, rows.h[row]) + rows.variance[row])
        softening = max((misfit / DEWEIGHT_SIGMAS) ** 2 - sigma**2, 0.0)  # which puts it at that many σ
        rows.extra_variance[row] = softening if abs(misfit) < GATE_SIGMAS * sigma else math.inf
        if abs(misfit) / sigma > worst:
            worst, rows.witness = abs(misfit) / sigma, row


@kernel
def judge_rows(rows: Row, health: Row, time_s: float, patience_s: float, sharp: bool) -> bool:
    """Whether their source may be used."""
    if rows.witness < 0:
        return bool(health.verdict != DROPPED)
    return judge(health, time_s, rows.misfit[rows.witness], rows.sigma[rows.witness], patience_s, sharp)


@kernel
def impose(k: Row, rows: Row) -> None:
    """Update with rows that have no source to blame, or that have been tested some other way."""
    for row in range(rows.count):
        if rows.extra_variance[row] < math.inf:
            update(k, rows.h[row], rows.residual[row], rows.variance[row] + rows.extra_variance[row])
    finish_updates(k)


@kernel
def leave_out(rows: Row) -> None:
    for row in range(rows.count):
        rows.extra_variance[row] = math.inf


@kernel
def fuse(k: Row, rows: Row, health: Row, time_s: float, patience_s: float, sharp: bool) -> None:
    """Judge the source of some weighed rows, and use them if it passes."""
    if not judge_rows(rows, health, time_s, patience_s, sharp):
        leave_out(rows)
    impose(k, rows)
