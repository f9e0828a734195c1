"""What each drive's figures leave out: its first seconds, and wherever its truth has no rows."""

import numpy as np

from benchmarks.accuracy.drives import CASES, run
from benchmarks.accuracy.real import OTHER_DRIVES, run_other
from benchmarks.markdown import percent, table
from navd._evaluation.accuracy import SETTLE_S, errors, gps_seconds
from navd._frames.earth import SEMI_MAJOR_AXIS_M
from navd_drivers._records.gpstime import WEEK_S

_TICK_S = 0.05


def coverage(fixes, truth, windows=()):
    """The share of the time that the truth covers, and the longest stretch that it does not, in seconds.

    The time is that of the fixes after the first SETTLE_S, within any windows. A row covers the usual
    interval between rows.
    """
    truth_s, fix_s = gps_seconds(truth), gps_seconds(fixes)
    ticks_s = np.arange(fix_s[0] + SETTLE_S, fix_s[-1], _TICK_S)
    after = truth_s.searchsorted(ticks_s).clip(1, len(truth_s) - 1)
    nearest_s = np.minimum(abs(ticks_s - truth_s[after - 1]), abs(truth_s[after] - ticks_s))
    wanted = np.full(len(ticks_s), not windows)
    for start_tow_s, length_s in windows:
        wanted |= (ticks_s - start_tow_s) % WEEK_S < length_s
    lacking = wanted & (nearest_s > 0.51 * np.median(np.diff(truth_s)))
    edges = np.flatnonzero(np.diff(lacking, prepend=False, append=False))
    longest_s = _TICK_S * (edges[1::2] - edges[::2]).max(initial=0)
    return percent(round(1.0 - lacking.sum() / wanted.sum(), 2)), f"{longest_s:.0f}"


def _largest_step(fixes):
    """How far a fix lies from where the one before was heading, and that earlier fix."""
    fixes = fixes[gps_seconds(fixes) >= gps_seconds(fixes)[0] + SETTLE_S]
    before, interval_s = fixes[:-1], np.diff(gps_seconds(fixes))
    north_m = np.radians(np.diff(fixes["lat_deg"])) * SEMI_MAJOR_AXIS_M
    east_m = np.radians(np.diff(fixes["lon_deg"])) * SEMI_MAJOR_AXIS_M * np.cos(np.radians(before["lat_deg"]))
    steps_m = np.hypot(north_m - interval_s * before["vn_mps"], east_m - interval_s * before["ve_mps"])
    return float(np.nanmax(steps_m)), before[np.nanargmax(steps_m)]


def unscored():
    runs = {name: (*run(case), case.windows) for name, case in CASES.items()}
    runs |= {name: (*run_other(name), ()) for name in OTHER_DRIVES}
    rows = []
    for name, (fixes, truth, windows) in runs.items():
        first = errors(fixes, truth[gps_seconds(truth) < gps_seconds(truth)[0] + SETTLE_S])
        first_m = float(np.fmax.reduce(first["horizontal_m"]))  # NaN if there is no fix so early
        step_m, before = _largest_step(fixes)
        step = step_m, f"{before['gps_tow_s']:.0f}", float(before["hpl_m"])
        rows.append([name, first_m, *coverage(fixes, truth, windows), *step])
    head = "Drive", "Worst in the first 10 s", "Time with truth", "Longest without (s)"
    return table((*head, "Largest step", "At second", "`hpl_m` before it"), rows)
