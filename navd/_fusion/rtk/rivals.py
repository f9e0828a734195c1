"""What else could explain the phases, before integers are believed.

Each explanation has a cost, which is twice the logarithm of the odds against it, and adds to its χ².
"""

import math

import numpy as np

from _navd_kernels.tables import Floats
from navd._fusion.rtk.integer_search import Candidates, search_integers

_ROUNDED_TAGS_COST = 6.0  # one base in twenty
_HALF_CYCLE_COST = 4.6  # one phase in ten, among phases that have failed to fit
_SCALE_FREEDOM = 6.0  # the covariance's scale is as sure as if so many residuals had given it


def search_with_tags(floats: Floats, covariance: Floats, least_success_rate: float) -> Candidates | None:
    """The last of the `floats` is no ambiguity, but the error of the base's time tags.

    It is taken for zero, unless some error explains the phases better.
    """
    tag, variance, tie = floats[-1], covariance[-1, -1], covariance[-1, :-1]
    floats, covariance = floats[:-1], covariance[:-1, :-1]
    gain = tie / variance
    found = search_integers(floats - gain * tag, covariance - np.outer(gain, tie), least_success_rate)
    if not found:
        return None
    # Any error at all is a vague claim, which costs the more the better the integers would measure it.
    left = max(variance - tie @ np.linalg.solve(covariance, tie), 1e-9)
    cost = _ROUNDED_TAGS_COST - math.log(left) - tag**2 / variance
    rival = search_integers(floats, covariance, 0.0) if cost < found.nearest else None
    if not rival or rival.nearest + cost > found.nearest:
        return found
    if (rival.integers != found.integers).any():
        rival = rival._replace(runner_up=min(rival.runner_up, found.nearest - cost))
    return rival if rival.success_rate >= least_success_rate else None


def rival_distance(found: Candidates, margin: float) -> float:
    """The squared distance at which other integers would cost this much more, by Student's t."""
    freedom = _SCALE_FREEDOM + len(found.integers)
    return (_SCALE_FREEDOM + found.nearest) * math.exp(margin / freedom) - _SCALE_FREEDOM


def has_half_cycle_rival(found: Candidates, between: Floats, margin: float) -> bool:
    """Whether integers fit within the `margin` if one or two of the phases are half a cycle out.

    Such phases spoil the fit at the right place, and sooner or later some wrong place fits them.
    """
    ones = 0.5 * between[:, between.any(axis=0)].T
    first, second = np.triu_indices(len(ones), 1)
    return any(
        found.lattice.comes_within(rival_distance(found, margin - count * _HALF_CYCLE_COST), halves)
        for count, shifts in ((1, ones), (2, ones[first] + ones[second]))
        if len(halves := shifts[(shifts % 1.0).any(axis=1)])  # a whole group's half cycle is a clock's
    )
