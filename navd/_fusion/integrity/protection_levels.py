"""The protection levels: bounds on the horizontal and the vertical error."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row

# A Gaussian error would pass this many σ once in ten million; the margin is for reflections, which are not.
PROTECTION_SIGMAS = 5.33
_STEEP_GRADE = 0.1  # an error along the road is also this much of one in height


@kernel
def major_sigma(north_variance: float, east_variance: float, covariance: float) -> float:
    """The longer semi-axis of the 1σ ellipse."""
    half_difference = 0.5 * (north_variance - east_variance)
    return math.sqrt(0.5 * (north_variance + east_variance) + math.hypot(half_difference, covariance))


@kernel
def protection_levels_m(f: Row, horizontal_sigma_m: float, vertical_sigma_m: float) -> tuple[float, float]:
    """To the fault-free bound, add what an aiding source may have done with no satellite to check it."""
    faulted_m = f.separation_m + f.unverified_m
    return (
        PROTECTION_SIGMAS * horizontal_sigma_m + faulted_m,
        PROTECTION_SIGMAS * vertical_sigma_m + _STEEP_GRADE * faulted_m,
    )
