"""Where the states that only differenced phase sees lie, and how each goes on from one epoch to the next.

In order, they are each phase's ambiguity, each phase's multipath, each satellite's ionosphere, each
satellite's own error, any copies of ambiguities, the troposphere, and the constants. The four kinds of
error have a σ of one.
"""

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Table
from navd._fusion.gnss.order import insert
from navd._fusion.rtk.residuals import find_key

# The constants are the step that a change of base made in the position, and how long after its time tags
# the base measures. That too has a σ of one, in units that cover a tag rounded or cut to a millisecond.
CONSTANTS, STEP, TAG = 4, slice(-4, -1), -1
TROPOSPHERE = -CONSTANTS - 1
TAG_S = 0.5e-3
_UNKNOWN_M = 30.0

_States = tuple[Floats, Floats, Table]  # their mean and slope, and which ambiguities are held


@kernel
def trace_states(
    rows: Table,
    satellites: int,
    last: Table,
    last_satellites: int,
    correlations: tuple[float, ...],
    source: Table,
    kept: Floats,
) -> None:
    """Fill in which of the last epoch's states each was, and how much of it is kept. Both begin as 0."""
    count, (multipath, ionosphere, own, troposphere) = len(rows), correlations
    for state in range(2 * (count + satellites) - len(source), 0):
        source[state], kept[state] = state, troposphere if state == TROPOSPHERE else 1.0
    for i in range(count):
        row, place = rows[i], 2 * count + rows[i].place
        was = find_key(last, row.key)
        if was >= 0:
            source[i], kept[i] = was, last[was].arc == row.arc and last[was].group == row.group
            source[count + i], kept[count + i] = len(last) + was, multipath
        for j in range(len(last)):
            if last[j].satellite == row.satellite:
                source[place], kept[place] = 2 * len(last) + last[j].place, ionosphere
                source[place + satellites], kept[place + satellites] = source[place] + last_satellites, own


@kernel
def carry_covariance(last: Floats, source: Table, kept: Floats, covariance: Floats) -> None:
    """What a state does not keep is new, and leaves it a σ of one."""
    for i in range(len(source)):
        row, before = covariance[i], last[source[i]]
        for j in range(len(source)):
            row[j] = before[source[j]] * (kept[i] * kept[j])
        row[i] += 1.0 - kept[i] ** 2


@kernel
def carry_means(rows: Table, source: Table, kept: Floats, old: _States, new: _States, carried: Table) -> None:
    (old_mean, old_slope, was_held), (mean, slope, held) = old, new
    for state in range(len(mean)):
        mean[state] = kept[state] * old_mean[source[state]]
        for axis in range(6):
            slope[state, axis] = kept[state] * old_slope[source[state], axis]
    for i in range(len(rows)):
        carried[i] = kept[i] > 0.0
        held[i] = carried[i] and rows[i].whole and was_held[source[i]]


@kernel
def begin_ambiguities(
    rows: Table, carried: Table, mean: Floats, slope: Floats, covariance: Floats, clocks_m: Floats
) -> None:
    count = 0
    for i in range(len(rows)):
        if carried[i]:
            count = insert(clocks_m, count, rows[i].phase_m - mean[i])
    for i in range(len(rows)):
        if not carried[i]:
            mean[i] = rows[i].phase_m - (clocks_m[count // 2] if count else 0.0)
            for axis in range(3):
                slope[i, axis], slope[i, 3 + axis] = 0.0, -rows[i].gradient_ned[axis]
            for j in range(len(mean)):
                covariance[i, j] = covariance[j, i] = _UNKNOWN_M**2 * (i == j)


@kernel
def fill_design(rows: Table, satellites: int, design: Floats) -> None:
    """How each phase sees the states."""
    count = len(rows)
    for i in range(count):
        row, sees, place = rows[i], design[i], 2 * count + rows[i].place
        sees[i], sees[count + i] = 1.0, row.multipath_m
        sees[place], sees[place + satellites] = -row.ionosphere_m, row.satellite_m
        sees[TROPOSPHERE], sees[TAG] = row.troposphere_m, -TAG_S * row.rate_mps
