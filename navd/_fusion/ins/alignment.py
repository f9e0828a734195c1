"""Finding the attitude from the vehicle's own motion, with nothing known beforehand.

The gyros carry the body in some fixed frame, in which the accelerometers are summed. The satellites see the
same changes of velocity in NED, and a road vehicle also travels along its forward axis, one way or the other.
The rotation that best matches these pairs of vectors (Wahba's problem) is the attitude.

Only Doppler gives the velocity of an instant. Without it, phase gives the mean velocity between two epochs,
and ranges alone give the chord of the last few seconds' path.
"""

import math
from collections import deque
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile

import numpy as np

from _navd_kernels.tables import Floats, Triple
from navd._fusion.ins.path_heading import LONGEST_REVERSE_M, PathFit, PathHeading, Place, Rolled

_WINDOW_S = 8.0  # short, so that the gyros' bias does not matter
_GOOD_HEADING_RAD = math.radians(4.0)
_USABLE_HEADING_RAD = math.radians(7.0)  # from a slow path, which the gyros' drift may never let do better
_MOUNTING_RAD = math.radians(3.0)
_DECISIVE_ODDS = 10.0  # the natural logarithm of the odds on one direction of travel
_FASTEST_REVERSE_MPS = 4.0  # beyond this, reversing grows less and less likely
_WORST_MISFIT = 4.0  # χ² for each degree of freedom
_ASKEW_COST = 25.0  # five σ
MOST_ASKEW_RAD = math.radians(55.0)  # beyond this, another `imu.axes` is clearly nearer
_STEEPEST_RAD = math.radians(40.0)
_JERK_MPS, _LONGEST_MEAN_S = 0.08, 2.5  # how far the mean of a step's two ends is from that of the step
_VAGUE_MPS = 0.5  # Doppler does better than this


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
    place: Place | None = None
    is_slow: bool = False
    forward_body: Triple = (1.0, 0.0, 0.0)  # the vehicle's, as far as it has been learned
    heading: tuple[float, float] | None = None  # the vehicle's yaw by two antennas, and its σ
    rolled: Rolled | None = None

    @property
    def nose(self) -> Floats:
        """In the gyros' frame."""
        return np.asarray(self.frame_from_body @ self.forward_body)


@dataclass(frozen=True, slots=True)
class Alignment:
    ned_from_body: Floats
    covariance: Floats  # of its error, in NED
    acceleration_ned_mps2: Floats
    cost: float  # χ²
    pairs: int
    travel_body: Triple | None = None  # where that is far from the forward axis
    is_given: bool = False  # it rests on two antennas, whose offset may not be as configured
    path: PathFit | None = None  # if it rests on that


class Aligner:
    def __init__(self, on_wheels: bool, accel_sigma_mps2: float) -> None:
        self._on_wheels = on_wheels
        self._accel_sigma_mps2 = accel_sigma_mps2
        self._window: deque[Motion] = deque()
        self._latest: Motion | None = None
        self._rolled_m = 0.0  # since the last stop
        self._path = PathHeading()

    def restart(self) -> None:
        self._window.clear()
        self._path.restart()
        self._latest, self._rolled_m = None, 0.0

    def observe(self, motion: Motion, gravity_mps2: float, time_sigma_s: float) -> Alignment | None:
        """The attitude now, once it is beyond doubt."""
        earlier, self._latest = self._latest, motion
        now, motion = motion, _sharpest(earlier, motion)
        speed_mps = _speed_mps(motion)
        elapsed_s = motion.time_s - self._window[-1].time_s if self._window else 0.0
        self._rolled_m = self._rolled_m + speed_mps * elapsed_s if speed_mps else 0.0
        self._window.append(motion)
        while motion.time_s - self._window[0].time_s > _WINDOW_S:
            self._window.popleft()
        if len(self._window) < 3:
            return None

        def fit(direction: float, heading: tuple[float, float] | None = None) -> Alignment:
            return self._fit(now, direction, heading, gravity_mps2, time_sigma_s)

        found = None
        if not self._on_wheels:
            found = self._if_sound(fit(0.0))
        elif speed_mps:
            forwards, backwards, free = fit(1.0), fit(-1.0), fit(0.0)
            if min(forwards.cost, backwards.cost) - free.cost > _ASKEW_COST and _is_askew(free, now, motion):
                travel_mps = _travel_body_mps(free, now, motion)
                is_clear = motion.velocity_sigma_mps < _MOUNTING_RAD * speed_mps
                return (
                    self._if_sound(replace(free, travel_body=tuple(travel_mps.tolist())))
                    if is_clear
                    else None
                )
            found = self._if_sound(self._choose(forwards, backwards, speed_mps))
        if found is None and now.heading:
            either_way = fit(1.0 * self._on_wheels, now.heading), fit(-1.0 * self._on_wheels, now.heading)
            return self._if_sound(replace(min(either_way, key=lambda each: each.cost), is_given=True))
        if found is None and self._on_wheels and now.place and now.rolled:
            path = self._path.observe(now.time_s, now.place, now.rolled, now.nose, self._up())
            return path and self._if_sound(replace(fit(0.0, path[:2]), path=path), _USABLE_HEADING_RAD)
        return found

    def _up(self) -> Floats:
        felt_mps = self._window[-1].force_sum_mps - self._window[0].force_sum_mps
        return felt_mps / math.hypot(*felt_mps)

    def _choose(self, forwards: Alignment, backwards: Alignment, speed_mps: float) -> Alignment | None:
        prior_odds = max(speed_mps - _FASTEST_REVERSE_MPS, 0.0) ** 2
        prior_odds += _DECISIVE_ODDS * self._rolled_m / LONGEST_REVERSE_M
        odds = 0.5 * (backwards.cost - forwards.cost) + prior_odds
        return None if abs(odds) < _DECISIVE_ODDS else forwards if odds > 0 else backwards

    def _if_sound(self, best: Alignment | None, most_rad: float = _GOOD_HEADING_RAD) -> Alignment | None:
        if best is None or best.cost > _WORST_MISFIT * 2 * best.pairs:
            return None
        upright = not self._on_wheels or best.ned_from_body[2, 2] > math.cos(_STEEPEST_RAD)
        return best if upright and best.covariance[2, 2] < most_rad**2 else None

    def _fit(
        self,
        now: Motion,
        direction: float,
        heading: tuple[float, float] | None,
        gravity_mps2: float,
        time_sigma_s: float,
    ) -> Alignment:
        """`direction` is 1 for driving forwards, -1 for backwards, and 0 to assume neither."""
        frame_from_body, nose = now.frame_from_body, np.array(now.forward_body)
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
        # Back to the last stop, before which it may have gone the other way.
        run = list(takewhile(_speed_mps, reversed(window))) if direction else []
        if len(run) > 1 and run[0].velocity_sigma_mps > _VAGUE_MPS:
            pairs += _chord(run[::-1], direction * nose, time_sigma_s)
        for motion in run:
            speed_mps = _speed_mps(motion)
            sigma_mps = math.hypot(
                2.0 * motion.velocity_sigma_mps, speed_mps * (_MOUNTING_RAD + 0.3 * time_sigma_s)
            )
            forward_mps = direction * math.hypot(*motion.velocity_ned_mps) * motion.frame_from_body @ nose
            pairs.append((motion.velocity_ned_mps, forward_mps, sigma_mps))
        if heading:
            (yaw_rad, sigma_rad), up = heading, self._up()
            level = now.nose - up * (now.nose @ up)
            north_east = np.array([math.cos(yaw_rad), math.sin(yaw_rad), 0.0])
            pairs.append((north_east, level / math.hypot(*level), math.hypot(sigma_rad, _MOUNTING_RAD)))

        seen = np.array([vector / sigma for vector, _, sigma in pairs])
        sensed = np.array([vector / sigma for _, vector, sigma in pairs])
        left, _, right = np.linalg.svd(seen.T @ sensed)
        left[:, 2] *= np.linalg.det(left @ right)  # a rotation, never a mirror
        turned = sensed @ (left @ right).T
        information = np.sum(turned**2) * np.eye(3) - turned.T @ turned
        return Alignment(
            ned_from_body=left @ right @ frame_from_body,
            covariance=np.linalg.inv(information + 1e-3 * np.eye(3)),
            acceleration_ned_mps2=change_mps / dt_s,
            cost=float(np.sum((seen - turned) ** 2)),
            pairs=len(pairs),
        )


def _travel_body_mps(found: Alignment, now: Motion, motion: Motion) -> Floats:
    ned_from_frame = found.ned_from_body @ now.frame_from_body.T
    return np.asarray(motion.velocity_ned_mps @ ned_from_frame @ motion.frame_from_body)


def _is_askew(free: Alignment, now: Motion, motion: Motion) -> bool:
    """The accelerations fit well alone, and show that the IMU does not travel along its forward axis."""
    travel_mps = _travel_body_mps(free, now, motion)
    angle_rad = math.acos(min(abs(float(travel_mps @ now.forward_body)) / math.hypot(*travel_mps), 1.0))
    return free.cost < 2.0 * free.pairs and 3.0 * _GOOD_HEADING_RAD < angle_rad < MOST_ASKEW_RAD


def _sharpest(before: Motion | None, now: Motion) -> Motion:
    """This instant, or the mean of the step that led to it if that is known much better."""
    if not (before and before.place and now.place and (dt_s := now.time_s - before.time_s) < _LONGEST_MEAN_S):
        return now
    sigma_mps = math.hypot((now.place.steps_sigma_m - before.place.steps_sigma_m) / dt_s, _JERK_MPS)
    if sigma_mps > 0.5 * now.velocity_sigma_mps:
        return now
    step_m = now.place.offset_ned_m(before.place) - (now.place.revised_ned_m - before.place.revised_ned_m)
    return Motion(
        time_s=now.time_s - 0.5 * dt_s,
        sample_time_s=0.5 * (now.sample_time_s + before.sample_time_s),
        velocity_ned_mps=step_m / dt_s,
        velocity_sigma_mps=sigma_mps,
        frame_from_body=0.5 * (now.frame_from_body + before.frame_from_body),
        force_sum_mps=0.5 * (now.force_sum_mps + before.force_sum_mps),
        body_force_sum_mps=0.5 * (now.body_force_sum_mps + before.body_force_sum_mps),
    )


def _chord(run: list[Motion], travel_body: Floats, time_sigma_s: float) -> list[tuple[Floats, Floats, float]]:
    """From a run's first position to its last, and the same path driven along the forward axis."""
    places = [motion.place for motion in run if motion.place]
    if len(places) < len(run):
        return []
    driven_m = np.zeros(3)
    for (before, after), (start, end) in zip(pairwise(run), pairwise(places), strict=True):
        along = 0.5 * (before.frame_from_body + after.frame_from_body) @ travel_body
        driven_m += math.hypot(*end.offset_ned_m(start)) * along
    chord_m = places[-1].offset_ned_m(places[0])
    askew_m = math.hypot(*chord_m) * (_MOUNTING_RAD + 0.3 * time_sigma_s)
    return [(chord_m, driven_m, math.hypot(places[0].sigma_m, places[-1].sigma_m, askew_m))]


def _speed_mps(motion: Motion) -> float:
    """Zero where it is lost in the noise."""
    speed_mps = math.hypot(*motion.velocity_ned_mps[:2])
    return speed_mps if speed_mps > max(3.0 * motion.velocity_sigma_mps, 0.1) else 0.0
