"""The integers that one pass through a drive found, for a second pass to use from the start of each arc.

A signal's phases are cut into segments wherever it slipped, or could have slipped unseen. A segment's whole
cycles mean something only against the others of its family: those of its group that were held with it, or
with one another in an unbroken chain.
"""

import bisect
import itertools
from collections import defaultdict
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from _navd_kernels.tables import Row, Table
from navd._fusion.rtk.ambiguities import Ambiguities
from navd._fusion.rtk.differences import Differences
from navd._fusion.rtk.hindsight import Ended, hold_known, round_ended, would_show_drift

_MOST_COPIES = 60  # each is a state, and the oldest are the least likely to be found
_START = attrgetter("first_gps_s")


@dataclass(slots=True)
class _Fix:
    """The updates from the loss of one fix to the loss of the next."""

    is_reached: bool = False
    is_sound: bool = False  # it was reached, and no dispute had the last word
    has_true_tags: bool = False


class _Integer(NamedTuple):
    cycles: int
    family: int
    fix: _Fix  # that found it


@dataclass(slots=True, eq=False)
class _Segment:
    key: int
    group: int
    first_gps_s: float
    last_gps_s: float
    integer: _Integer | None = None


class KnownIntegers:
    """It records until `finish`, and supplies after that."""

    def __init__(self) -> None:
        self._is_finished = False
        self._found: defaultdict[int, list[_Segment]] = defaultdict(list)  # by key
        self._open: dict[int, _Segment] = {}  # by key, as of the last update
        self._fix, self._families = _Fix(), itertools.count()
        self._ambiguities: Ambiguities | None = None
        self._copied: dict[_Segment, tuple[float, float]] = {}  # in their order: wavelength and multipath

    def finish(self) -> None:
        """The first pass has ended."""
        for found in self._found.values():
            found[:] = sorted(
                (each for each in found if each.integer and each.integer.fix.is_sound), key=_START
            )
        self._is_finished = True

    def record(
        self,
        f: Row,
        ambiguities: Ambiguities,
        phases: Differences,
        unbroken: Table,
        is_fixed: bool,
        is_disputed: bool,
    ) -> None:
        """After each update's search. The `unbroken` phases were shown not to have slipped since the last."""
        if self._is_finished:
            return
        if ambiguities is not self._ambiguities:
            self._ambiguities, self._copied, self._fix = ambiguities, {}, _Fix()
        fix = self._fix
        if is_fixed or is_disputed:
            fix.is_sound, fix.has_true_tags = not is_disputed, ambiguities.has_true_tags
        if fix.is_reached and not is_fixed:
            self._fix = _Fix()
        fix.is_reached |= is_fixed
        if not would_show_drift(phases, unbroken):  # no later fix can vouch for what went before
            self._open = {key: each for key, each in self._open.items() if each.integer}
            self._drop_copies(ambiguities, phases)
        segments = self._extend(phases, unbroken & phases.whole)
        pivots = self._note_held(f, ambiguities, phases, segments)
        if is_fixed and not is_disputed:
            self._note_ended(f, ambiguities, phases, segments, pivots)
        else:
            self._copy(ambiguities, phases, segments)

    def supply(self, f: Row, ambiguities: Ambiguities, phases: Differences, eligible: Table) -> None:
        """Before each update's search: hold those of the `eligible` whose known integers pass their tests."""
        held = ambiguities.held
        if not (self._is_finished and (eligible & ~held).any()):
            return
        members: defaultdict[int, dict[int, _Integer]] = defaultdict(dict)  # by family and row
        for row in np.flatnonzero(eligible | held).tolist():
            segment = self._find(int(phases.key[row]), phases.link.gps_s)
            if segment and segment.integer and segment.group == phases.group[row]:
                members[segment.integer.family][row] = segment.integer
        cycles, has_true_tags = np.full(len(phases), np.nan), True
        for family in sorted(members.values(), key=len, reverse=True):
            rows = list(family)
            peers = phases.group == phases.group[rows[0]]
            # All that a group holds must be linked, so one family speaks for it.
            if np.isnan(cycles[peers]).all() and held[rows].any() == held[peers].any():
                cycles[rows] = [each.cycles for each in family.values()]
                has_true_tags &= all(each.fix.has_true_tags for each in family.values())
        hold_known(f, ambiguities, phases, cycles, has_true_tags)

    def _find(self, key: int, gps_s: float) -> _Segment | None:
        found = self._found[key]
        after = bisect.bisect_right(found, gps_s, key=_START)
        return found[after - 1] if after and gps_s <= found[after - 1].last_gps_s else None

    def _extend(self, phases: Differences, unbroken: Table) -> list[_Segment]:
        """Returns each row's segment."""
        gps_s, segments = phases.link.gps_s, []
        for key, group, goes_on in zip(phases.key.tolist(), phases.group.tolist(), unbroken, strict=True):
            segment = self._open.get(key) if goes_on else None
            segments.append(segment or _Segment(key, group, gps_s, gps_s))
            segments[-1].last_gps_s = gps_s
        # A half cycle that is in doubt may be put right at any time, so it is a segment's end.
        self._open = {each.key: each for each, whole in zip(segments, phases.whole, strict=True) if whole}
        return segments

    def _note_held(
        self, f: Row, ambiguities: Ambiguities, phases: Differences, segments: list[_Segment]
    ) -> dict[int, int]:
        """Returns one held row for each group that has any."""
        held = sorted(np.flatnonzero(ambiguities.held).tolist(), key=lambda row: not segments[row].integer)
        cycles = ambiguities.floats_m(f)[0][:-1] / phases.wavelength_m
        pivots: dict[int, int] = {}
        for row in held:
            pivot = pivots.setdefault(segments[row].group, row)
            if not segments[row].integer:
                self._join(segments[row], segments[pivot], round(cycles[row] - cycles[pivot]))
        return pivots

    def _join(self, segment: _Segment, pivot: _Segment, cycles: int) -> None:
        origin = pivot.integer or _Integer(0, next(self._families), self._fix)
        segment.integer = _Integer(origin.cycles + cycles, origin.family, self._fix)
        self._found[segment.key].append(segment)

    def _copy(self, ambiguities: Ambiguities, phases: Differences, segments: list[_Segment]) -> None:
        """These may end before there is a fix, which could still show their integers."""
        rows = [
            row
            for row, each in enumerate(segments)
            if each.first_gps_s < each.last_gps_s and not each.integer and each not in self._copied
        ][:_MOST_COPIES]
        if not rows:
            return
        copied = list(self._copied.items())
        kept = np.argsort([-each.last_gps_s for each in self._copied])[: _MOST_COPIES - len(rows)]
        ambiguities.keep_copies(kept, phases, np.array(rows))
        self._copied = dict(copied[index] for index in kept) | {
            segments[row]: (phases.wavelength_m[row], phases.multipath_m[row]) for row in rows
        }

    def _note_ended(
        self,
        f: Row,
        ambiguities: Ambiguities,
        phases: Differences,
        segments: list[_Segment],
        pivots: dict[int, int],
    ) -> None:
        tried = {
            each: Ended(copy, pivots[each.group], *sizes_m)
            for copy, (each, sizes_m) in enumerate(self._copied.items())
            if not each.integer and each.group in pivots and each.last_gps_s < phases.link.gps_s
        }
        found = round_ended(f, ambiguities, list(tried.values()))
        for (segment, ended), cycles in zip(tried.items(), found, strict=True):
            if cycles is not None:
                self._join(segment, segments[ended.pivot], cycles)
        self._drop_copies(ambiguities, phases)

    def _drop_copies(self, ambiguities: Ambiguities, phases: Differences) -> None:
        if self._copied:
            ambiguities.keep_copies(np.zeros(0, np.int64), phases, np.zeros(0, np.int64))
            self._copied = {}
