"""The figures that matter for RTK, beside those of an ordinary score."""

from typing import NamedTuple

import numpy as np

from navd._evaluation.accuracy import SETTLE_S, gps_seconds
from navd._frames.earth import SEMI_MAJOR_AXIS_M
from navd._model.fixes import FIXED

WRONG_FIX_M = 0.3  # in three dimensions
_DENSE_S, _SAME_S = 0.15, 0.02


class RtkScore(NamedTuple):
    h_rms: float
    fixed: float  # the share of the truth's epochs
    wrong_fixes: int
    within_hpl: float
    hpl_p50: float
    available: float


def _nearest(times_s, wanted_s):
    after = times_s.searchsorted(wanted_s).clip(1, len(times_s) - 1)
    return after - (wanted_s - times_s[after - 1] < times_s[after] - wanted_s)


def score(fixes, truth):
    """Each epoch of the truth is compared with the nearest fix, carried to its time at the fix's velocity.

    Interpolation would blend the last float position into the first fixed one. Sparse fixes are scored only
    where they have their own epoch.
    """
    truth = truth[gps_seconds(truth) >= gps_seconds(truth)[0] + SETTLE_S]
    if (interval_s := np.median(np.diff(gps_seconds(fixes)))) > _DENSE_S:
        steps = (gps_seconds(truth) - gps_seconds(fixes)[-1]) / interval_s
        truth = truth[np.abs(steps - np.rint(steps)) * interval_s < _SAME_S]
    near = fixes[_nearest(gps_seconds(fixes), gps_seconds(truth))]
    ahead_s = gps_seconds(truth) - gps_seconds(near)
    covered = np.abs(ahead_s) < _SAME_S
    near, truth, ahead_s = near[covered], truth[covered], ahead_s[covered]
    north_m = np.radians(near["lat_deg"] - truth["lat_deg"]) * SEMI_MAJOR_AXIS_M
    east_m = np.radians(near["lon_deg"] - truth["lon_deg"]) * SEMI_MAJOR_AXIS_M
    horizontal_m = np.hypot(
        north_m + ahead_s * np.nan_to_num(near["vn_mps"]),
        east_m * np.cos(np.radians(truth["lat_deg"])) + ahead_s * np.nan_to_num(near["ve_mps"]),
    )
    fixed = near["solution"] == FIXED
    wrong = fixed & (np.hypot(horizontal_m, near["height_m"] - truth["height_m"]) > WRONG_FIX_M)
    return RtkScore(
        h_rms=float(np.sqrt(np.mean(horizontal_m**2))),
        fixed=fixed.sum() / len(covered),
        wrong_fixes=int(wrong.sum()),
        within_hpl=np.mean(horizontal_m <= near["hpl_m"]),
        hpl_p50=float(np.median(near["hpl_m"])),
        available=covered.mean(),
    )


def seconds_to_fix(fixes, from_gps_s):
    """Infinite if it is never fixed from then on."""
    waits_s = gps_seconds(fixes)[fixes["solution"] == FIXED] - from_gps_s
    return max(float(waits_s[waits_s > -0.01].min(initial=np.inf)), 0.0)
