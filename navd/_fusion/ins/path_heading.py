"""The heading of a vehicle that is too slow for its velocity to show one.

Its wheels and gyros trace its path in the gyros' frame, and the satellites trace the same path in NED. Stride
by stride, the angle between the two is the heading, plus what the gyros have drifted since. Both are found
together, for a vehicle that has not yet stood knows little of its gyros' bias.
"""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from _navd_kernels.tables import Floats, Triple
from navd._frames.earth import SEMI_MAJOR_AXIS_M

LONGEST_REVERSE_M = 200.0  # a vehicle that has rolled so far without a stop is going forwards
# Over a stride, this share of a position's error is new: its noise, and some of what lasts for a minute.
_STRIDE_S, _NEW_SHARE = 4.5, 0.6
_MOST_STRIDES = 60
_DRIFT_SIGMAS = np.linspace(-3.0, 3.0, 1201)
_WORST_SIGMAS, _WORST_MISFIT = 3.0, 2.0  # of one stride's length, and χ² for each degree of freedom
_SCALE_ERROR = 0.05  # of tyres that skid, or whose size is roughly known


@dataclass(frozen=True, slots=True)
class Place:
    geodetic: Triple
    sigma_m: float
    revised_ned_m: Floats  # this and the next are RECEIVER's sums
    steps_sigma_m: float

    def offset_ned_m(self, start: "Place") -> Floats:
        north_rad, east_rad, up_m = np.subtract(self.geodetic, start.geodetic).tolist()
        east_rad = math.remainder(east_rad, math.tau) * math.cos(self.geodetic[0])
        return np.array([SEMI_MAJOR_AXIS_M * north_rad, SEMI_MAJOR_AXIS_M * east_rad, -up_m])


@dataclass(frozen=True, slots=True)
class Rolled:
    """What one wheel or odometer has counted."""

    source: str
    path_m: Floats  # the sum of its steps, in the gyros' frame
    run_m: float  # since it last stood or fell silent
    is_signed: bool  # it is known to count down in reverse
    drift_sigma_radps: float  # of that frame


class PathFit(NamedTuple):
    yaw_rad: float  # of the nose, now
    sigma_rad: float
    drift_radps: float  # of the gyros' frame, to the right
    drift_sigma_radps: float


class _Stride(NamedTuple):
    """Both of its vectors are level, and in units of its σ."""

    time_s: float  # of its middle
    seen: complex  # north, and east
    driven: complex  # ahead, and right, of where the nose now points


class _Mark(NamedTuple):
    time_s: float
    place: Place
    rolled: Rolled
    nose: Floats


class PathHeading:
    def __init__(self) -> None:
        self._strides: list[_Stride] = []
        self._start: _Mark | None = None  # of the next

    def restart(self) -> None:
        self._strides, self._start = [], None

    def observe(
        self, time_s: float, place: Place, rolled: Rolled, nose: Floats, up: Floats
    ) -> PathFit | None:
        """A fit at the end of each stride. Both unit vectors are in the gyros' frame."""
        if self._start and not _goes_on(self._start.rolled, rolled):
            self.restart()
        end = _Mark(time_s, place, rolled, nose)
        start = self._start = self._start or end
        if time_s - start.time_s < _STRIDE_S:
            return None
        self._start, right = end, np.cross(nose, up)
        to_level = (np.cross(up, right) + 1j * right) / math.hypot(*right)  # afresh, for the frame tilts too
        turn = cmath.rect(1.0, cmath.phase(start.nose @ to_level))
        self._strides = [each._replace(driven=each.driven * turn) for each in self._strides[-_MOST_STRIDES:]]
        seen_m = complex(*place.offset_ned_m(start.place)[:2].tolist())
        driven_m = complex((rolled.path_m - start.rolled.path_m) @ to_level)
        sigma_m = math.hypot(
            _NEW_SHARE * max(place.sigma_m, start.place.sigma_m), _SCALE_ERROR * abs(driven_m)
        )
        if not driven_m or abs(abs(seen_m) - abs(driven_m)) > _WORST_SIGMAS * sigma_m:
            return None
        self._strides.append(_Stride(0.5 * (start.time_s + time_s), seen_m / sigma_m, driven_m / sigma_m))
        is_forwards = rolled.is_signed or rolled.run_m > LONGEST_REVERSE_M
        return self._fit(time_s, rolled.drift_sigma_radps) if is_forwards else None

    def _fit(self, now_s: float, drift_sigma_radps: float) -> PathFit | None:
        """None if the two paths differ in shape."""
        times_s, seen, driven = map(np.array, zip(*self._strides, strict=True))
        # For each drift, the best heading is this sum's angle, and its length is both the fit and 1 / σ².
        drifts_radps = drift_sigma_radps * _DRIFT_SIGMAS
        sums = np.exp(-1j * np.outer(drifts_radps, now_s - times_s)) @ (seen * driven.conj())
        fits = abs(sums) - 0.5 * _DRIFT_SIGMAS**2
        if np.sum(abs(seen) ** 2 + abs(driven) ** 2) - 2.0 * fits.max() > _WORST_MISFIT * 2 * len(seen):
            return None
        odds, best = np.exp(fits - fits.max()), complex(sums[fits.argmax()]) or 1e-9
        drift_radps = float(drifts_radps[fits.argmax()])
        return PathFit(
            cmath.phase(best),
            math.sqrt(1.0 / abs(best) + np.average(np.angle(sums / best) ** 2, weights=odds)),
            drift_radps,
            math.sqrt(np.average((drifts_radps - drift_radps) ** 2, weights=odds)),
        )


def _goes_on(before: Rolled, now: Rolled) -> bool:
    """After a stop, a count that has no sign may go the other way, and the gyros' bias may be a new one."""
    is_same = now.source == before.source and now.drift_sigma_radps > 0.5 * before.drift_sigma_radps
    return is_same and (now.is_signed or now.run_m > before.run_m)
