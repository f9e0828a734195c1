"""Finding the attitude from the vehicle's own motion, with nothing known beforehand.

The gyros carry the body in some fixed frame, in which the accelerometers are summed. The satellites see the
same changes of velocity in NED, and a road vehicle also travels along its forward axis, one way or the other.
The rotation that best matches these pairs of vectors (Wahba's problem) is the attitude.
"""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from navd_drivers._records import Floats

_WINDOW_S = 8.0  # short, so that the gyros' bias does not matter
_GOOD_HEADING_RAD = math.radians(4.0)
_MOUNTING_RAD = math.radians(3.0)
_DECISIVE_ODDS = 10.0  # the natural logarithm of the odds on one direction of travel
_FASTEST_REVERSE_MPS = 4.0  # beyond this, reversing grows less and less likely
_WORST_MISFIT = 4.0  # χ² for each degree of freedom
_STEEPEST_RAD = math.radians(40.0)


@dataclass(frozen=True, slots=True)
class Motion:
    """The two views of one instant."""

    time_s: float
    sample_time_s: float  # at which the sums end
    velocity_ned_mps: Floats
    velocity_sigma_mps: float
    frame_from_body: Floats
    force_sum_mps: Floats  # in that frame
    body_force_sum_mps: Floats


@dataclass(frozen=True, slots=True)
class Alignment:
    ned_from_body: Floats
    covariance: Floats  # of its error, in NED
    acceleration_ned_mps2: Floats
    cost: float  # χ²
    pairs: int


class Aligner:
    def __init__(self, on_wheels: bool, accel_sigma_mps2: float) -> None:
        self._on_wheels = on_wheels
        self._accel_sigma_mps2 = accel_sigma_mps2
        self._window: deque[Motion] = deque()
        self._rolled_m = 0.0  # since the last stop

    def restart(self) -> None:
        self._window.clear()
        self._rolled_m = 0.0

    def observe(self, motion: Motion, gravity_mps2: float, time_sigma_s: float) -> Alignment | None:
        """The attitude now, once it is beyond doubt."""
        speed_mps = _speed_mps(motion)
        elapsed_s = motion.time_s - self._window[-1].time_s if self._window else 0.0
        self._rolled_m = self._rolled_m + speed_mps * elapsed_s if speed_mps else 0.0
        self._window.append(motion)
        while motion.time_s - self._window[0].time_s > _WINDOW_S:
            self._window.popleft()
        if len(self._window) < 3 or (self._on_wheels and not speed_mps):
            return None

        best = self._fit(1.0, gravity_mps2, time_sigma_s)
        if self._on_wheels:
            backwards = self._fit(-1.0, gravity_mps2, time_sigma_s)
            prior_odds = max(speed_mps - _FASTEST_REVERSE_MPS, 0.0) ** 2 + self._rolled_m / 20.0
            odds = 0.5 * (backwards.cost - best.cost) + prior_odds
            if abs(odds) < _DECISIVE_ODDS:
                return None
            best = best if odds > 0 else backwards
        upright = not self._on_wheels or best.ned_from_body[2, 2] > math.cos(_STEEPEST_RAD)
        if not upright or best.cost > _WORST_MISFIT * 2 * best.pairs:
            return None
        return best if best.covariance[2, 2] < _GOOD_HEADING_RAD**2 else None

    def _fit(self, direction: float, gravity_mps2: float, time_sigma_s: float) -> Alignment:
        window = list(self._window)
        pairs = []  # (in NED, in the gyros' frame, σ)
        for before, after in pairwise(window):
            dt_s = after.time_s - before.time_s
            change_mps = after.velocity_ned_mps - before.velocity_ned_mps
            sigma_mps = math.hypot(
                before.velocity_sigma_mps,
                after.velocity_sigma_mps,
                self._accel_sigma_mps2 * dt_s,
                time_sigma_s * math.hypot(*change_mps) / dt_s,
            )
            sensed_mps = after.force_sum_mps - before.force_sum_mps
            pairs.append((change_mps - (0.0, 0.0, gravity_mps2 * dt_s), sensed_mps, sigma_mps))
        for motion in reversed(window):  # back to the last stop, before which it may have gone the other way
            if not (self._on_wheels and (speed_mps := _speed_mps(motion))):
                break
            sigma_mps = math.hypot(
                2.0 * motion.velocity_sigma_mps, speed_mps * (_MOUNTING_RAD + 0.3 * time_sigma_s)
            )
            forward_mps = direction * math.hypot(*motion.velocity_ned_mps) * motion.frame_from_body[:, 0]
            pairs.append((motion.velocity_ned_mps, forward_mps, sigma_mps))

        seen = np.array([vector / sigma for vector, _, sigma in pairs])
        sensed = np.array([vector / sigma for _, vector, sigma in pairs])
        left, _, right = np.linalg.svd(seen.T @ sensed)
        left[:, 2] *= np.linalg.det(left @ right)  # a rotation, never a mirror
        turned = sensed @ (left @ right).T
        information = np.sum(turned**2) * np.eye(3) - turned.T @ turned
        return Alignment(
            ned_from_body=left @ right @ window[-1].frame_from_body,
            covariance=np.linalg.inv(information + 1e-3 * np.eye(3)),
            acceleration_ned_mps2=change_mps / dt_s,
            cost=float(np.sum((seen - turned) ** 2)),
            pairs=len(pairs),
        )


def _speed_mps(motion: Motion) -> float:
    """Zero where it is lost in the noise."""
    speed_mps = math.hypot(*motion.velocity_ned_mps[:2])
    return speed_mps if speed_mps > max(3.0 * motion.velocity_sigma_mps, 0.1) else 0.0
