"""Verdicts as text."""

import math

import numpy as np

from benchmarks.faults.draw import KINDS
from benchmarks.markdown import percent, table
from navd._model.fixes import STATUSES
from navd._model.warnings import with_code

_HEAD = (
    *("Fault", "Runs", "Beyond `hpl_m`", "Worst excess, m", "Median `hpl_m`", "Beyond `vpl_m`", "Available"),
    *("Runs that name it", "Runs that blame another"),
)


def by_kind(verdicts):
    groups = {kind: [each for each in verdicts if each.run.kind == kind] for kind in KINDS} | {
        "all": verdicts
    }
    return table(_HEAD, [(name, *_figures(group)) for name, group in groups.items() if group])


def _figures(verdicts):
    excess_m = np.concatenate([each.excess_m for each in verdicts])
    bounds_m = np.concatenate([each.rows["hpl_m"] for each in verdicts])
    return (
        len(verdicts),
        _share_beyond(excess_m),
        float(excess_m.max(initial=0.0)),
        float(np.median(bounds_m)) if len(bounds_m) else math.nan,
        _share_beyond(np.concatenate([each.vertical_excess_m for each in verdicts])),
        percent(sum(each.available for each in verdicts) / max(sum(each.wanted for each in verdicts), 1)),
        sum(each.named for each in verdicts),
        sum(bool(each.wrong_blame) for each in verdicts),
    )


def _share_beyond(excess_m):
    known_m = excess_m[np.isfinite(excess_m)]
    return f"{math.ceil(1e5 * np.mean(known_m > 0.0)) / 1e3:g}%" if len(known_m) else ""  # 0% means none


def worst(verdicts, count):
    """Lines for the runs that fall furthest short, in each way."""
    shortfalls = {
        "Crashed": lambda each: bool(each.crash),
        "Most epochs beyond the bound": lambda each: np.sum(each.excess_m > 0.0),
        "Blamed a sound sensor": lambda each: len(each.wrong_blame),
        "Under 90% available": lambda each: (
            max(0.9 - each.available / each.wanted, 0.0) if each.wanted else 0
        ),
    }
    for title, shortfall in shortfalls.items():
        if short := sorted(filter(shortfall, verdicts), key=shortfall, reverse=True):
            yield f"\n{title} ({len(short)} runs):"
            yield from map(one_line, short[:count])


def one_line(verdict):
    excess_m = verdict.excess_m
    result = (
        f"{np.sum(excess_m > 0.0)} of {len(excess_m)} beyond, by {excess_m.max(initial=0.0):.1f} m, "
        f"{verdict.available} of {verdict.wanted} available"
    )
    if verdict.crash:
        result = verdict.crash.splitlines()[-1]
    blame = "".join(f", blames {code}" for code in verdict.wrong_blame)
    return f"{verdict.run.seed:5}  {result}{blame} | {verdict.run}"


def in_detail(verdict, every_s):
    """The worst epoch of each `every_s`, with the warnings in their places."""
    run, rows, excess_m = verdict.run, verdict.rows, verdict.excess_m
    lines = [(tow_s, f"warning: {with_code(each)}") for tow_s, each in verdict.warnings]
    for name, window in (*(("outage", each) for each in run.outages), (run.kind, run.fault)):
        lines += (window.start_tow_s, f"{name} begins"), (sum(window), f"{name} ends")
    slots = rows["gps_tow_s"] // every_s
    for slot in np.unique(slots):
        index = max(np.flatnonzero(slots == slot), key=excess_m.item)
        tow_s, *figures, status = rows[index].item()
        cells = "".join(f"{figure:9.1f}" for figure in figures)
        lines.append((tow_s, f"{cells}  {STATUSES[int(status)]}{'  BEYOND' * (excess_m.item(index) > 0.0)}"))
    yield one_line(verdict)
    yield f"{'tow_s':>9} " + "".join(
        f"{name:>9}" for name in ("error_m", "hpl_m", "up_m", "vpl_m", "yaw_deg")
    )
    yield from (f"{tow_s:9.1f} {text}" for tow_s, text in sorted(lines) if tow_s <= sum(run.span))
    if verdict.crash:
        yield verdict.crash
