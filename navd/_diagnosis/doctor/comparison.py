"""An aiding source's speeds or headings against the receiver's: how late they are, and how they differ."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from _navd_kernels.tables import Floats

Series: TypeAlias = Sequence[tuple[float, ...]]  # each row begins with its GPS time

LONGEST_LAG_S = 40  # wide enough for UTC (18 s) and TAI (19 s and 37 s)
LAGS_S, FINE_LAGS_S = np.arange(-2 * LONGEST_LAG_S, 2 * LONGEST_LAG_S + 1) / 2, np.arange(-4, 5) / 10
LAG_RESOLUTION_S = 0.35  # a receiver's velocity itself trails the motion by a tenth of a second or two

_MOVING_MPS = 2.0  # slower than this, noise decides the course, and wheels may read zero
_FEWEST_STEPS = 15
_LONGEST_GAP_S = 2.5
_UNEXPLAINED = 0.4  # the most of the motion's spread that a match may leave
_STEADY = 0.1  # a ratio or an angle in radians that varies less than this is a property of the source


class Comparison(NamedTuple):
    lag_s: float | None  # how far its times are ahead of the receiver's; None if the motion is too even
    value: float  # the ratio of its speed to the receiver's, or its heading less the course in radians


class _Fit(NamedTuple):
    value: float
    scatter: float
    unexplained: float


def compare_speeds(speeds: Series, velocities: Series, expected_lag_s: float) -> Comparison | None:
    def fit(read_mps: Floats, seen_mps: Floats) -> _Fit:
        ratio = float(np.median(read_mps / seen_mps))
        misfit_mps = abs(read_mps / max(ratio, 1e-9) - seen_mps).mean()
        spread_mps = abs(seen_mps - np.median(seen_mps)).mean()
        return _Fit(ratio, misfit_mps / seen_mps.mean(), misfit_mps / max(spread_mps, 1e-9))

    gps_s, north, east = _moving(velocities)
    return _compare(np.array(speeds), gps_s, np.hypot(north, east), fit, expected_lag_s)


def compare_headings(yaws: Series, velocities: Series, expected_lag_s: float) -> Comparison | None:
    def centre_and_spread(angles_rad: Floats) -> tuple[float, float]:
        turns = np.exp(1j * angles_rad)
        mean_rad = float(np.angle(turns.mean()))
        about_rad = np.angle(turns * np.exp(-1j * mean_rad))
        return mean_rad + float(np.median(about_rad)), float(abs(about_rad).mean())

    def fit(read_rad: Floats, seen_rad: Floats) -> _Fit:
        offset_rad, misfit_rad = centre_and_spread(read_rad - seen_rad)
        return _Fit(offset_rad, misfit_rad, misfit_rad / max(centre_and_spread(seen_rad)[1], 1e-9))

    gps_s, north, east = _moving(velocities)
    read = np.array(yaws)
    read[:, 1] = np.unwrap(read[:, 1])
    return _compare(read, gps_s, np.arctan2(east, north), fit, expected_lag_s)


def _moving(velocities: Series) -> Floats:
    table = np.reshape(velocities, (-1, 4))[:, :3]
    return np.asarray(table[np.hypot(table[:, 1], table[:, 2]) > _MOVING_MPS].T)


def _compare(
    read: Floats, gps_s: Floats, seen: Floats, fit: Callable[[Floats, Floats], _Fit], expected_lag_s: float
) -> Comparison | None:
    times_s, values = np.ascontiguousarray(read.T)
    gaps_s = np.diff(times_s, prepend=-math.inf, append=math.inf)

    def covered(lag_s: float) -> NDArray[np.intp]:
        return np.flatnonzero(gaps_s[times_s.searchsorted(gps_s + lag_s)] < _LONGEST_GAP_S)

    # A brief overlap finds its likeness by chance.
    fewest = max(_FEWEST_STEPS, max(len(covered(lag_s)) for lag_s in LAGS_S) / 2)

    def at(lag_s: float) -> _Fit:
        if len(known := covered(lag_s)) < fewest:
            return _Fit(math.nan, math.inf, math.inf)
        return fit(np.interp(gps_s[known] + lag_s, times_s, values), seen[known])

    shares = np.array([at(lag_s).unexplained for lag_s in LAGS_S])
    near_s = np.round(LAGS_S[shares.argmin()] + FINE_LAGS_S, 1).tolist()
    best_s = min(near_s, key=lambda lag_s: at(lag_s).unexplained)
    best, rival = at(best_s), shares[abs(LAGS_S - best_s) > 5].min()
    if best.unexplained < min(_UNEXPLAINED, rival / 2):
        return Comparison(best_s, best.value)
    expected = at(expected_lag_s)
    return Comparison(None, expected.value) if expected.scatter < _STEADY else None
