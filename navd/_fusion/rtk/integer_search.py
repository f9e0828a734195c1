"""Integer least squares by LAMBDA (Teunissen, 1995): decorrelate, then search a shrinking ellipsoid."""

import math
from typing import NamedTuple

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats
from navd._fusion.rtk.algebra import factor

_MOST_STEPS = 20_000  # a search that needs more has no clear answer, and would hold up a fix


class Candidates(NamedTuple):
    integers: Floats  # the nearest vector
    nearest: float  # its squared distance, in the metric of the covariance
    runner_up: float  # that of the second nearest
    success_rate: float  # of rounding one after another, which is a lower bound on that of the search
    lattice: "Lattice"  # that was searched


class Lattice:
    """Float ambiguities, decorrelated. It raises LinAlgError if the covariance is none."""

    def __init__(self, floats: Floats, covariance: Floats) -> None:
        self.floats, self.covariance, self._whole = floats, covariance, np.rint(floats)
        self._lower, self._variances, self._fractions = (
            covariance.copy(),
            np.empty(len(floats)),
            floats - self._whole,
        )
        self._back, self._work = np.zeros(covariance.shape), np.zeros((5, len(floats) + 1))
        if not _decorrelate(self._lower, self._variances, self._fractions, self._back):
            raise np.linalg.LinAlgError

    def search(self, least_success_rate: float) -> Candidates | None:
        success_rate = math.prod(math.erf((8.0 * variance) ** -0.5) for variance in self._variances.tolist())
        if not success_rate >= least_success_rate:
            return None
        nearest, runner_up = _search(self._lower, self._variances, self._fractions, math.inf, self._work)
        if runner_up == math.inf:
            return None
        integers = self._whole + self._work[4, :-1] @ self._back
        return Candidates(integers, nearest, runner_up, success_rate, self)

    def comes_within(self, distance: float, shifts: Floats) -> bool:
        """Whether any row of `shifts`, added to the floats, leaves integers within this squared distance."""
        shifted = self._fractions + shifts @ np.rint(np.linalg.inv(self._back))
        return _any_within(self._lower, self._variances, shifted, float(distance), self._work)


def search_integers(floats: Floats, covariance: Floats, least_success_rate: float) -> Candidates | None:
    """None if the covariance is too wide to be worth a search, or is no covariance."""
    try:
        return Lattice(floats, covariance).search(least_success_rate)
    except np.linalg.LinAlgError:
        return None


@kernel
def _reduce(lower: Floats, floats: Floats, back: Floats, row: int, column: int) -> None:
    """An integer Gauss transformation, which brings one element of `lower` within a half of zero."""
    times = np.rint(lower[row, column])
    if times != 0.0:
        floats[row] -= times * floats[column]
        for k in range(column + 1):
            lower[row, k] -= times * lower[column, k]
        for k in range(len(floats)):
            back[column, k] += times * back[row, k]


@kernel
def _decorrelate(lower: Floats, variances: Floats, floats: Floats, back: Floats) -> bool:
    """Factor the covariance in `lower` as L D Lᵀ, and transform it so that its first variances are the least.

    The original unknowns are the new ones times `back`, which begins as zeros. False if it is no covariance.
    """
    if not factor(lower):
        return False
    count, b = len(floats), 1
    for column in range(count):
        sigma = lower[column, column]
        variances[column], back[column, column] = sigma * sigma, 1.0
        for row in range(count):
            lower[row, column] = lower[row, column] / sigma if row >= column else 0.0
    while b < count:
        a = b - 1
        _reduce(lower, floats, back, b, a)
        link = lower[b, a]
        swapped = variances[b] + link * link * variances[a]
        if not swapped < 0.999 * variances[a]:
            for column in range(a - 1, -1, -1):
                _reduce(lower, floats, back, b, column)
            b += 1
            continue
        share, lower[b, a] = variances[b] / swapped, link * variances[a] / swapped
        variances[a], variances[b] = swapped, share * variances[a]
        floats[a], floats[b] = floats[b], floats[a]
        for k in range(a):
            lower[a, k], lower[b, k] = lower[b, k], lower[a, k]
        for k in range(b + 1, count):
            on_a, on_b = lower[k, a], lower[k, b]
            lower[k, a], lower[k, b] = lower[b, a] * on_a + share * on_b, on_a - link * on_b
        for k in range(count):
            back[a, k], back[b, k] = back[b, k], back[a, k]
        b = max(a, 1)
    return True


@kernel
def _search(
    lower: Floats, variances: Floats, floats: Floats, radius: float, work: Floats
) -> tuple[float, float]:
    """Depth first, trying each level's integers outwards from its conditional mean (Schnorr and Euchner).

    Returns the two least distances within `radius`, or else that. They are infinite if it gave up.
    """
    centre, trial, stride, distance, best = work[0], work[1], work[2], work[3], work[4]
    nearest = runner_up = radius
    level, entering = 0, True
    for _ in range(_MOST_STEPS):
        if entering:
            centre[level] = floats[level]
            for k in range(level):
                centre[level] -= lower[level, k] * (centre[k] - trial[k])
            trial[level] = np.rint(centre[level])
            stride[level] = 1.0 if centre[level] > trial[level] else -1.0
        else:
            trial[level] += stride[level]
            stride[level] = -stride[level] - math.copysign(1.0, stride[level])
        reached = distance[level] + (centre[level] - trial[level]) ** 2 / variances[level]
        entering = reached < runner_up and level < len(floats) - 1
        if entering:
            level += 1
            distance[level] = reached
        elif reached < nearest:
            nearest, runner_up = reached, nearest
            for k in range(len(floats)):
                best[k] = trial[k]
        elif reached < runner_up:
            runner_up = reached
        elif level == 0:
            return nearest, runner_up
        else:
            level -= 1
    return math.inf, math.inf


@kernel
def _any_within(lower: Floats, variances: Floats, floats: Floats, radius: float, work: Floats) -> bool:
    """A search that gives up has not shown that there are none."""
    for row in range(len(floats)):
        if _search(lower, variances, floats[row], radius, work)[0] != radius:
            return True
    return False
