"""The age of the receiver's Doppler. One that averages it over the epoch reports a speed already past.

Summed, such Doppler falls short of each range's change by its lag times the change in range rate. So the lag
is the slope of a line through the signals, against phase where there is any and else against the code. It
owes nothing to the IMU, whose own lateness would look the same to the filter.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Table
from navd._fusion.gnss.checks.carrier import sign_of
from navd._fusion.gnss.checks.changes import BRIEF_S, DOPPLER, MEMORY_S, PHASE, without_milliseconds
from navd._fusion.gnss.order import deviation, insert, median
from navd._satellites.line_of_sight import MOST_OBSERVATIONS

_SHARE_OF_INTERVAL = 0.3  # its σ at first; a mean over the whole interval is half of it old
NEGLIGIBLE_S, _SUREST_S = 0.1, 0.02
_FEWEST, _LIVELY_MPS = 5, 0.25  # a smaller change in range rate is mostly noise
_PHASE_M, _CODE_M = 0.05, 0.5  # the least σ of a point
_JERK_MPS3, _COMMON = 0.4, 2.0  # an error that all signals share is no smaller for their number

DOPPLER_LAG = np.dtype(
    [
        ("lag_s", "f8"),
        ("sigma_s", "f8"),
        ("information", "f8"),  # 1/s², and that times the slope
        ("pull", "f8"),
        ("error_mps", "f8"),  # a σ for what is left of it in this epoch's Doppler
        ("rate_mps", "f8", MOST_OBSERVATIONS),  # the points
        ("shortfall_m", "f8", MOST_OBSERVATIONS),
    ],
    align=True,
)


@kernel
def _gather(changes: Row, carriers: Table, lag: Row, by_phase: bool) -> int:
    count = 0
    for index in range(changes.count):
        change = changes.rows[index]
        signal, sign = changes.signals[change.satellite, change.band], sign_of(carriers, DOPPLER, change)
        if signal.followed_s > 0.0 and math.isfinite(sign * change.rate_mps):
            rate_mps, shortfall_m = sign * signal.gained_mps, signal.divergence_m
            if by_phase:
                phase_m = sign_of(carriers, PHASE, change) * change.carrier_m[PHASE]
                rate_mps = sign * change.rate_mps
                shortfall_m = without_milliseconds(phase_m - sign * change.mean_doppler_m)
            if math.isfinite(shortfall_m):
                lag.rate_mps[count], lag.shortfall_m[count] = rate_mps, shortfall_m
                count += 1
    return count


@kernel
def _centre(values: Floats, count: int, scratch: Floats) -> float:
    """Take out what the values share, which is the clock's. Returns their robust σ."""
    for index in range(count):
        insert(scratch, index, values[index])
    middle = median(scratch, count)
    for index in range(count):
        values[index] -= middle
    return 1.48 * deviation(scratch, count, middle, count // 2)


@kernel
def _fit(changes: Row, carriers: Table, lag: Row) -> None:
    count, sigma_m, repeats = _gather(changes, carriers, lag, True), _PHASE_M, 1.0
    if count < _FEWEST:
        count, sigma_m, repeats = _gather(changes, carriers, lag, False), _CODE_M, MEMORY_S / changes.dt_s
    if count < _FEWEST or _centre(lag.rate_mps, count, changes.sorted) < _LIVELY_MPS:
        return
    for index in range(count):
        lag.shortfall_m[index] -= lag.lag_s * lag.rate_mps[index]
    sigma_m = max(_centre(lag.shortfall_m, count, changes.sorted), sigma_m)
    for index in range(count):
        rate_mps, misfit_m = lag.rate_mps[index], lag.shortfall_m[index]
        # A reflection moves a point far out, along either axis.
        weight = 1.0 / (repeats * (sigma_m**2 + (misfit_m / 2.0) ** 2 + (NEGLIGIBLE_S * rate_mps) ** 2))
        lag.information += weight * rate_mps**2
        lag.pull += weight * rate_mps * (misfit_m + lag.lag_s * rate_mps)
    kept = min(1.0 / (lag.information * _SUREST_S**2), 1.0)
    lag.information, lag.pull = kept * lag.information, kept * lag.pull


@kernel
def check_lag(changes: Row, carriers: Table, lag: Row, observations: Table) -> None:
    """If the lag matters, carry each Doppler forward along its own last change."""
    lag.error_mps, first_sigma_s = 0.0, _SHARE_OF_INTERVAL * min(changes.dt_s, 1.0)
    if not (first_sigma_s > NEGLIGIBLE_S and changes.dt_s < BRIEF_S):
        return
    _fit(changes, carriers, lag)
    lag.sigma_s = (lag.information + first_sigma_s**-2) ** -0.5
    lag.lag_s = lag.pull * lag.sigma_s**2
    lag_s = lag.lag_s if lag.lag_s > NEGLIGIBLE_S else 0.0
    if lag_s == 0.0 and lag.sigma_s < NEGLIGIBLE_S:
        return
    count = 0
    for index in range(changes.count):
        change = changes.rows[index]
        rate_mps2 = sign_of(carriers, DOPPLER, change) * change.rate_mps / change.dt_s
        if change.dt_s < BRIEF_S and math.isfinite(rate_mps2):
            observations[change.row].doppler_hz -= lag_s * rate_mps2 / change.wavelength_m
            lag.rate_mps[count] = rate_mps2
            count += 1
    acceleration_mps2 = _centre(lag.rate_mps, count, changes.sorted) if count > 0 else 0.0
    lag.error_mps = _COMMON * math.hypot(lag.sigma_s * acceleration_mps2, 0.5 * _JERK_MPS3 * lag_s)
