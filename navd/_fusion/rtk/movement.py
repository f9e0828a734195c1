"""Whether a base's antenna has moved between two epochs, by its own phases."""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Table
from navd._frames.vectors import store
from navd._fusion.rtk.algebra import sigmas_sq
from navd._fusion.rtk.differences import IONOSPHERE_MPS, SATELLITE_CLOCK_M_RTS
from navd._fusion.rtk.residuals import BANDS, count_satellites, find_key, in_common
from navd._satellites.snapshot import solve_snapshot

LEAST_SHIFT_M, _SHIFT_SIGMAS = 0.1, 5.0
_RIVAL_MARGIN = 9.0  # as χ², that two more unknowns gain by chance once in a hundred times
_NOISE_M, _DRIFT_MPS = 0.005, 0.0003  # a change's σ at the zenith, and what orbits and the air add to it
_SLIP_SIGMAS, _SLIPPED_SHARE = 4.0, 0.25
_FEWEST_STILL, _FEWEST_MOVED = 4, 6  # satellites: three would miss a move along one line, and four fit any
_STILL_M, _STILL_MPS = 0.02, 0.001  # a median change of phase, and what time adds to it

# Of one satellite's range, whose number is its key
_CHANGE = np.dtype(
    [("key", "i8"), ("change_m", "f8"), ("sigma_m", "f8"), ("gradient_ned", "f8", 3), ("rate_mps", "f8")]
)


def is_same_antenna(before: Table, after: Table, dt_s: float) -> bool:
    """Whether two epochs' RESIDUAL rows, for one position, are of one antenna that has not moved.

    No other receiver has the same ambiguities, so this needs neither the slip flags nor the station's number.
    """
    before, after = in_common(before, after)
    if count_satellites(after) < _FEWEST_STILL:
        return False
    change_m = after["phase_m"] - before["phase_m"]
    return bool(np.median(np.abs(change_m - np.median(change_m))) < _STILL_M + _STILL_MPS * dt_s)


def antenna_shift_m(before: Table, after: Table, dt_s: float) -> Floats | None:
    """How far it has moved between two epochs' RESIDUAL rows. None if its unbroken phases cannot tell."""
    changes = np.zeros(len(after), _CHANGE)
    count, range_m = _by_satellite(*in_common(before, after), float(dt_s), changes)
    if count < _FEWEST_STILL:
        return None
    if range_m < 0.5 * LEAST_SHIFT_M:
        return np.zeros(3)
    rows = changes[:count]
    values, clock = rows["change_m"] / rows["sigma_m"], 1.0 / rows["sigma_m"][:, None]
    if len(rows) >= _FEWEST_MOVED:
        shift_m, covariance, cost = _explain(rows["gradient_ned"] * clock, clock, values)
        if cost < math.inf and not is_shift(shift_m, covariance, _SHIFT_SIGMAS):
            return np.zeros(3)
        if cost < math.inf:  # a step in its time tags can look much like a move
            rival_cost = _explain(rows["rate_mps"][:, None] * clock, clock, values)[2]
            return shift_m if cost + _RIVAL_MARGIN < rival_cost else None
    return np.zeros(3) if _explain(clock[:, :0], clock, values)[2] < math.inf else None


def is_shift(shift_m: Floats, covariance: Floats, sigmas: float) -> bool:
    """Whether an estimate is both certain and large enough to matter."""
    return math.hypot(*shift_m) > LEAST_SHIFT_M and sigmas_sq(shift_m, covariance) > sigmas**2


@kernel
def _by_satellite(before: Table, after: Table, dt_s: float, changes: Table) -> tuple[int, float]:
    """Fill in `changes` from the unbroken phases. Returns their count, and how far the phases' own differ.

    The longer the interval, the more a satellite's bands are combined so as to cancel the ionosphere's drift.
    """
    count, clock_m, least_m, most_m = 0, math.nan, 0.0, 0.0
    for i in range(len(after)):
        row, satellite = after[i], after[i].key // BANDS
        if row.arc != before[i].arc or find_key(changes[:count], satellite) >= 0:
            continue
        clock_m = clock_m if count else row.phase_m - before[i].phase_m
        weight = pull = drift = drift_sq = drifting = drifting_pull = 0.0
        for j in range(i, len(after)):
            if after[j].key // BANDS == satellite and after[j].arc == before[j].arc:
                change_m = after[j].phase_m - before[j].phase_m - clock_m
                least_m, most_m = min(least_m, change_m), max(most_m, change_m)
                white = after[j].sin_elevation / _NOISE_M**2
                sigmas = IONOSPHERE_MPS * dt_s * after[j].ionosphere * math.sqrt(white)
                weight, pull, drift, drift_sq = (
                    weight + white,
                    pull + white * change_m,
                    drift + sigmas,
                    drift_sq + sigmas**2,
                )
                drifting, drifting_pull = drifting + sigmas * white, drifting_pull + sigmas * white * change_m
        shared = drift / (1.0 + drift_sq)
        variance_m2 = 1.0 / (weight - shared * drifting)
        lasting_m2 = SATELLITE_CLOCK_M_RTS**2 * dt_s + (_DRIFT_MPS * dt_s / row.sin_elevation) ** 2
        change, count = changes[count], count + 1
        change.key, change.rate_mps = satellite, row.rate_mps
        change.change_m = (pull - shared * drifting_pull) * variance_m2
        change.sigma_m = math.sqrt(variance_m2 + lasting_m2)
        store(change.gradient_ned, row.gradient_ned)
    return count, most_m - least_m


def _explain(causes: Floats, clock: Floats, values: Floats) -> tuple[Floats, Floats, float]:
    """The size of each cause, their covariance, and a χ² that is infinite if they do not explain the values.

    A few may have slipped without a flag.
    """
    design = np.concatenate([causes, clock], axis=1)
    fit, covariance, kept = solve_snapshot(design, values, len(values), _SLIP_SIGMAS)
    misfits = (values - design @ fit)[kept]
    cost, spare, slips = float(misfits @ misfits), len(misfits) - len(fit), len(values) - len(misfits)
    fits = slips <= min(_SLIPPED_SHARE * len(values), spare - 2) and cost < 2.0 * spare + 6.0
    return fit[:-1], covariance[:-1, :-1], cost + slips * _SLIP_SIGMAS**2 if fits else math.inf
