"""The ledger of errors that the covariance does not hold, and the protection levels that cover them too.

Whoever finds such an error posts its size under its cause. Only evidence answers a doubt, so entries fade
with the epochs whose ranges are used, and never in an outage.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from _navd_kernels.views import light_kernel

# A Gaussian error would pass this many σ once in ten million; the margin is for reflections, which are not.
PROTECTION_SIGMAS = 5.33
_STEEP_GRADE = 0.1  # an error along the road is also this much of one in height

# An entry is a horizontal σ of the FRAME that the position is measured in, or a σ of DOUBT about the position
# in that frame. Or it is a distance by which a FAULT may have moved the position.
FRAME, DOUBT, FAULT = range(3)
COMMON, BASE_POSITION, REFLECTIONS = range(3)
SNAPSHOTS, IMU_MISSES, SAVED_POSE, PINNED, FALSE_SIGNALS, APART, UNVERIFIED = range(3, 10)
FIX_STEPS = 10
_ENTRIES = (  # the cause, its kind, and the seconds in which it fades by a factor of e
    (COMMON, FRAME, math.inf),  # what all satellites share for hours, less what a base takes out
    (BASE_POSITION, FRAME, 60.0),  # it outlasts the base, until the uncorrected ranges have prevailed
    (REFLECTIONS, FRAME, 15.0),  # among them, corrections shrink the filter's σ but not its error
    (SNAPSHOTS, DOUBT, 12.0),  # they contradict the filter
    (IMU_MISSES, DOUBT, 10.0),  # of a fixed position: a late IMU misses while the acceleration changes
    (SAVED_POSE, DOUBT, math.inf),  # ranges contradict it, but are too few for a fix
    (FALSE_SIGNALS, DOUBT, math.inf),  # the signals have jumped, and either side of that may be the true one
    (PINNED, DOUBT, math.inf),  # a parked car's published position is apart from the estimate
    (APART, FAULT, math.inf),  # so is the subfilter
    (UNVERIFIED, FAULT, 5.0),  # what subfilters left behind, and large corrections
    (FIX_STEPS, FAULT, 5.0),  # the receiver's own fixes have stepped, and either side may be the true one
)

LEDGER = np.dtype([("metres", "f8", len(_ENTRIES))], align=True)


@light_kernel
def restate(ledger: Row, cause: int, metres: float) -> None:
    ledger.metres[cause] = metres if math.isfinite(metres) else 0.0  # a broken filter publishes nothing


@light_kernel
def post(ledger: Row, cause: int, metres: float) -> None:
    """Raise an entry to this, if it is less."""
    restate(ledger, cause, max(ledger.metres[cause], metres))


@kernel
def fade_ledger(ledger: Row, satellites: int, dt_s: float) -> None:
    """A fault may have moved the position any way, which only four satellites can see."""
    for cause, kind, fading_s in _ENTRIES:
        if satellites >= (4 if kind == FAULT else 1):
            ledger.metres[cause] *= math.exp(-dt_s / fading_s)


@kernel
def answer_faults(ledger: Row, dt_s: float) -> None:
    """A position from elsewhere shows a fault as four satellites do, but says nothing of their errors."""
    for cause, kind, fading_s in _ENTRIES:
        if kind == FAULT:
            ledger.metres[cause] *= math.exp(-dt_s / fading_s)


@light_kernel
def total_m(ledger: Row, kind: int) -> float:
    """Distances add, and σ add in quadrature."""
    total = 0.0
    for cause, its_kind, _ in _ENTRIES:
        if its_kind == kind:
            total += ledger.metres[cause] * (1.0 if kind == FAULT else ledger.metres[cause])
    return total if kind == FAULT else math.sqrt(total)


@kernel
def major_sigma(north_variance: float, east_variance: float, covariance: float) -> float:
    """The longer semi-axis of the 1σ ellipse."""
    half_difference = 0.5 * (north_variance - east_variance)
    return math.sqrt(0.5 * (north_variance + east_variance) + math.hypot(half_difference, covariance))


@kernel
def protection_levels_m(
    ledger: Row, horizontal_sigma_m: float, vertical_sigma_m: float
) -> tuple[float, float]:
    """From σ that include the ledger's own."""
    faulted_m = total_m(ledger, FAULT)
    return (
        PROTECTION_SIGMAS * horizontal_sigma_m + faulted_m,
        PROTECTION_SIGMAS * vertical_sigma_m + _STEEP_GRADE * faulted_m,
    )
