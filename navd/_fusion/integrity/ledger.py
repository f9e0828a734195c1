"""The ledger of errors that the covariance does not hold, and the protection levels that cover them too."""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from _navd_kernels.views import light_kernel

# A Gaussian error would pass this many σ once in ten million; the margin is for reflections, which are not.
PROTECTION_SIGMAS = 5.33
_STEEP_GRADE = 0.1  # an error along the road is also this much of one in height

COMMON, DOUBT, SUBFILTER_APART, UNVERIFIED = range(4)
LEDGER = np.dtype([("metres", "f8", 4)], align=True)


@light_kernel
def restate(ledger: Row, cause: int, metres: float) -> None:
    ledger.metres[cause] = metres


@light_kernel
def post(ledger: Row, cause: int, metres: float) -> None:
    ledger.metres[cause] = max(ledger.metres[cause], metres)


@kernel
def major_sigma(north_variance: float, east_variance: float, covariance: float) -> float:
    """The longer semi-axis of the 1σ ellipse."""
    half_difference = 0.5 * (north_variance - east_variance)
    return math.sqrt(0.5 * (north_variance + east_variance) + math.hypot(half_difference, covariance))


@kernel
def protection_levels_m(
    ledger: Row, horizontal_sigma_m: float, vertical_sigma_m: float
) -> tuple[float, float]:
    """To the fault-free bound, add what an aiding source may have done with no satellite to check it."""
    faulted_m = ledger.metres[SUBFILTER_APART] + ledger.metres[UNVERIFIED]
    return (
        PROTECTION_SIGMAS * horizontal_sigma_m + faulted_m,
        PROTECTION_SIGMAS * vertical_sigma_m + _STEEP_GRADE * faulted_m,
    )
