"""The IMU's fast path: each sample is timed, kept for a while, integrated, and perhaps published."""

import functools
import math
from collections.abc import Callable

import numpy as np

from _navd_kernels.direct import direct
from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Table
from _navd_kernels.views import new_record
from navd._engine.stamps import STAMPS, even_out
from navd._frames.vectors import load, rotate, store
from navd._fusion.navigator.memory import MEMORY
from navd._fusion.navigator.step import (
    Aided,
    filter_time_s,
    sample_interval_s,
    stamp_offset_s,
    step,
    step_towards,
)
from navd._fusion.output.detail import write_detail
from navd._fusion.output.fixes import write_fix
from navd._model.fixes import FIX
from navd_drivers._records import IMU_SAMPLE

LONGEST_GAP_S = 1.5  # a longer one may be a step in the IMU's clock
FINISHED, PAUSED, JUMPED = range(3)  # why `advance` returned

CURSOR = np.dtype(
    [
        ("body_from_sensor", "f8", (3, 3)),
        ("origin_s", "f8"),  # GPS time = origin_gps_s + clock_rate · (a sample's time - origin_s)
        ("origin_gps_s", "f8"),
        ("clock_rate", "f8"),
        ("stamps", STAMPS),
        ("count", "i8"),  # samples so far; the nth is kept at n % len(ring)
        ("newest_gps_s", "f8"),
        ("stray_gps_s", "f8"),  # the previous sample's time, if it jumped: the next must confirm that
        ("engaged", "?"),  # the samples drive the filter
        ("pause_gps_s", "f8"),  # `advance` returns after the first sample at or past this
        ("period_s", "f8"),  # between fixes
        ("full_detail", "?"),
        ("due_gps_s", "f8"),
        ("published_gps_s", "f8"),
    ],
    align=True,
)


@kernel
def _publish(m: Row, cursor: Row, gps_s: float, interval_s: float, fix: Row) -> bool:
    """Thin to the output rate, taking the sample nearest to each multiple of its period."""
    reach_gps_s = gps_s + 0.5 * interval_s
    thinned = cursor.period_s > 1.1 * interval_s and reach_gps_s < cursor.due_gps_s
    if thinned or gps_s < cursor.published_gps_s + 1e-4 or not write_fix(m, gps_s, fix):
        return False
    if cursor.full_detail:
        write_detail(m, fix)
    cursor.due_gps_s = (math.floor(reach_gps_s / cursor.period_s) + 1.0) * cursor.period_s
    cursor.published_gps_s = gps_s
    return True


@kernel
def advance(
    m: Row,
    cursors: Table,
    ring: Table,
    rows: Table,
    start: int,
    fixes: Table,
    written: int,
    until_gps_s: float,
    aided: Aided,
) -> tuple[int, int, int]:
    """Take `rows` from `start`. Returns the next row, the fixes written so far, and why it stopped.

    Given a time, it does `repeat` instead. That would take seconds more to compile as a program of its own.
    """
    cursor = cursors[0]
    if until_gps_s:
        return repeat(m, ring, start, cursor.count, until_gps_s, aided), written, FINISHED
    for index in range(start, len(rows)):
        row = rows[index]
        gps_s = cursor.origin_gps_s + cursor.clock_rate * (row.time_s - cursor.origin_s)
        if cursor.newest_gps_s > 0.0 and abs(gps_s - cursor.newest_gps_s) > LONGEST_GAP_S:
            is_confirmed = 0.0 < gps_s - cursor.stray_gps_s < LONGEST_GAP_S
            cursor.stray_gps_s = gps_s
            if is_confirmed:
                return index, written, JUMPED
            continue
        cursor.stray_gps_s = 0.0
        if gps_s <= cursor.newest_gps_s or gps_s == cursor.stamps.stamp_s:
            continue
        gps_s = max(even_out(cursor.stamps, gps_s), min(cursor.newest_gps_s + 1e-4, gps_s))
        sample = ring[cursor.count % len(ring)]
        sample.time_s, sample.wheel_mps, sample.wheel_age_s = gps_s, row.wheel_mps, row.wheel_age_s
        store(sample.force_mps2, rotate(cursor.body_from_sensor, load(row.force_mps2)))
        store(sample.rate_radps, rotate(cursor.body_from_sensor, load(row.rate_radps)))
        cursor.count += 1
        cursor.newest_gps_s = gps_s
        if cursor.engaged:
            step(m, sample, aided)
            written += _publish(m, cursor, gps_s + stamp_offset_s(m), sample_interval_s(m), fixes[written])
        if gps_s >= cursor.pause_gps_s:
            return index + 1, written, PAUSED
    return len(rows), written, FINISHED


@functools.cache
def direct_advance(aided: Aided) -> Callable[..., tuple[int, int, int]]:
    cursors, ring, fixes = (np.empty(4, dtype) for dtype in (CURSOR, IMU_SAMPLE, FIX))
    return direct(
        advance, new_record(MEMORY), cursors, ring, ring[::2], 0, fixes, 0, 0.0, aided
    )  # `rows` may have any stride


@kernel
def repeat(m: Row, ring: Table, start: int, end: int, until_gps_s: float, aided: Aided) -> int:
    """Integrate kept samples again, until the filter reaches a time. Returns the next sample's number."""
    while (
        start < end
        and filter_time_s(m) < until_gps_s
        and step_towards(m, ring[start % len(ring)], until_gps_s, aided)
    ):
        start += 1
    return start


@kernel
def publish_epoch(m: Row, cursors: Table, gps_s: float, interval_s: float, fixes: Table) -> bool:
    """A fix with no sample behind it."""
    return _publish(m, cursors[0], gps_s, interval_s, fixes[0])
