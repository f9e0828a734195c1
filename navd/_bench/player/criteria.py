"""What a daemon published, and whether that is what a scenario expects."""

from array import array
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, NamedTuple, TypeAlias

import numpy as np
from msgspec import Meta, field

from _navd_kernels.tables import Floats, Table
from navd._bench.player.faults import Window
from navd._evaluation.accuracy import errors, gps_seconds
from navd._model.fixes import FIX, SOLUTIONS, STATUSES, to_values
from navd._model.messages import Fix, Sky, Status

_Limit: TypeAlias = Annotated[float, Meta(ge=0)]
_SensorState: TypeAlias = Literal["ok", "silent", "garbled", "missing", "unused"]
_Verdict: TypeAlias = Literal["used", "deweighted", "dropped", "unused"]

_LEAST_WITHIN_BOUND = 0.99


class Expectation(Window, frozen=True, kw_only=True):
    """What must hold of everything that is published in the window. A list gives the words allowed."""

    status: tuple[Literal["aligning", "fused", "degraded", "coasting", "gnss_only"], ...] = ()
    time_source: tuple[Literal["none", "imu", "pulse", "holdover", "arrival"], ...] = ()
    gnss: tuple[_SensorState, ...] = ()
    imu: tuple[_SensorState, ...] = ()
    min_rate_hz: _Limit | None = None
    max_error_m: _Limit | None = None
    max_hpl_m: _Limit | None = None
    min_hpl_growth: _Limit | None = None
    min_damaged: _Limit | None = None
    solution: tuple[Literal["single", "differential", "float", "fixed"], ...] = ()
    corrections: tuple[_SensorState, ...] = ()
    aiding: dict[str, tuple[_SensorState, ...]] = field(default_factory=dict)  # by the source's name
    health: dict[str, tuple[_Verdict, ...]] = field(default_factory=dict)


class Finding(NamedTuple):
    passed: bool
    text: str


class Transcript:
    """Each fix and status, with how far into the recording the player was when it came."""

    def __init__(self) -> None:
        self.statuses: list[tuple[float, Status]] = []
        self._fix_values = array("d")
        self._fix_times_s = array("d")
        self.end_s = 0.0

    def add(self, time_s: float, published: Fix | Status | Sky | Table) -> None:
        if isinstance(published, Status):
            self.statuses.append((time_s, published))
        elif isinstance(published, Fix):
            self._fix_values.extend(to_values(published))
            self._fix_times_s.append(time_s)
        elif not isinstance(published, Sky):
            self._fix_values.frombytes(published.tobytes())
            self._fix_times_s.extend([time_s] * len(published))
        self.end_s = time_s

    @property
    def fixes(self) -> Table:
        return np.array(self._fix_values).view(FIX)

    @property
    def fix_times_s(self) -> Floats:
        return np.array(self._fix_times_s)


def judge(expectations: Sequence[Expectation], transcript: Transcript, truth: Table) -> list[Finding]:
    """Whatever the scenario says, times must rise and the bound must hold. A lack of evidence fails."""
    fixes, times_s = transcript.fixes, transcript.fix_times_s
    # Truth is brought to each fix, and not the reverse, so that a lone fix is scored too.
    error_m = errors(truth, fixes)["horizontal_m"] if len(fixes) else np.empty(0)
    scored = np.isfinite(error_m)
    within = float(np.mean(error_m[scored] <= fixes["hpl_m"][scored])) if scored.any() else None
    findings = [
        _at_most("fixes out of order", int(np.sum(np.diff(gps_seconds(fixes)) <= 0)), 0),
        _at_least("share of fixes within their bound", within, _LEAST_WITHIN_BOUND),
    ]
    for expected in expectations:
        inside = (expected.from_s <= times_s) & (times_s < expected.to_s)
        statuses = [status for time_s, status in transcript.statuses if expected.covers(time_s)]
        end_s = min(expected.to_s, transcript.end_s)
        for passed, text in _check(expected, fixes[inside], error_m[inside & scored], statuses, end_s):
            findings.append(Finding(passed, f"{expected.from_s:g} to {round(end_s, 1):g} s: {text}"))
    return findings


def _check(
    expected: Expectation, fixes: Table, error_m: Floats, statuses: list[Status], end_s: float
) -> Iterator[Finding]:
    words = {
        "status": {STATUSES[int(status)] for status in np.unique(fixes["status"])},
        "time_source": {status.time_source for status in statuses},
        "gnss": {status.gnss.state for status in statuses},
        "imu": {status.imu.state for status in statuses},
        "solution": {SOLUTIONS[int(solution)] for solution in np.unique(fixes["solution"])},
        "corrections": {status.corrections.state for status in statuses},
    }
    wanted = [(name, seen, getattr(expected, name)) for name, seen in words.items()]
    for name, states in expected.aiding.items():
        wanted.append((name, {each.aiding[name].state for each in statuses if name in each.aiding}, states))
    for name, verdicts in expected.health.items():
        seen = {each.verdict for status in statuses for each in status.health if each.source == name}
        wanted.append((f"the health of {name}", seen, verdicts))
    for name, seen, allowed in wanted:
        if allowed:
            text = f"{name} was {', '.join(sorted(seen)) or 'never given'}; wanted {' or '.join(allowed)}"
            yield Finding(bool(seen) and seen <= set(allowed), text)
    bounds_m = fixes["hpl_m"].tolist()
    if expected.min_rate_hz is not None:
        rate_hz = len(fixes) / (end_s - expected.from_s) if end_s > expected.from_s else None
        yield _at_least("rate", rate_hz, expected.min_rate_hz, " Hz")
    if expected.max_error_m is not None:
        yield _at_most("worst error", max(error_m, default=None), expected.max_error_m, " m")
    if expected.max_hpl_m is not None:
        yield _at_most("widest bound", max(bounds_m, default=None), expected.max_hpl_m, " m")
    if expected.min_hpl_growth is not None:
        growth = bounds_m[-1] / bounds_m[0] if bounds_m else None
        yield _at_least("growth of the bound", growth, expected.min_hpl_growth)
    if expected.min_damaged is not None:
        last = statuses[-1] if statuses else None
        damaged = sum(each.damaged for each in (last.gnss, last.imu, *last.aiding.values())) if last else None
        yield _at_least("count of damaged frames", damaged, expected.min_damaged)


def _at_most(name: str, value: float | None, limit: float, unit: str = "") -> Finding:
    passed = value is not None and bool(value <= limit)
    return Finding(passed, f"{name} {_shown(value, unit)}; wanted at most {limit:g}{unit}")


def _at_least(name: str, value: float | None, limit: float, unit: str = "") -> Finding:
    passed = value is not None and bool(value >= limit)
    return Finding(passed, f"{name} {_shown(value, unit)}; wanted at least {limit:g}{unit}")


def _shown(value: float | None, unit: str) -> str:
    return "unknown, for lack of data" if value is None else f"{round(value, 3):g}{unit}"
