"""Samples that cannot be taken as they are: after a gap, with a spike, or from an IMU that has frozen."""

import math

from navd._frames.vectors import add, load, norm, scale
from navd._fusion.core.state import ATTITUDE, VELOCITY
from navd_drivers._numba.kernel import Row, kernel
from navd_drivers._records import Triple

# How far a car's motion strays from a straight line drawn across missing samples: at once, and each second.
_UNSEEN_FORCE_MPS2 = (0.3, 1.0)
_UNSEEN_RATE_RADPS = (math.radians(1.0), math.radians(4.0))
# No bump changes a sample's increments by this much from the last one's.
_SPIKE_MPS, _SPIKE_RAD = 0.5, math.radians(1.0)
_ABSURD_MPS2, _ABSURD_RADPS = 400.0, 70.0
FROZEN_S = 0.5


@kernel
def _widen(f: Row, velocity_mps: float, angle_rad: float) -> None:
    if f.aligned:
        for axis in range(3):
            f.covariance[VELOCITY + axis, VELOCITY + axis] += velocity_mps**2
            f.covariance[ATTITUDE + axis, ATTITUDE + axis] += angle_rad**2


@kernel
def _allow_for_unseen(f: Row, gap_s: float, share: float) -> None:
    velocity_mps = gap_s * (_UNSEEN_FORCE_MPS2[0] + _UNSEEN_FORCE_MPS2[1] * gap_s)
    angle_rad = gap_s * (_UNSEEN_RATE_RADPS[0] + _UNSEEN_RATE_RADPS[1] * gap_s)
    _widen(f, velocity_mps * math.sqrt(share), angle_rad * math.sqrt(share))


@kernel
def note_repeats(f: Row, sample: Row, dt_s: float) -> None:
    """Noise makes every true sample differ, so a moving vehicle's repeated one says nothing."""
    fingerprint = norm(load(sample.force_mps2)) + norm(load(sample.rate_radps))
    f.frozen_s = f.frozen_s + dt_s if fingerprint == f.fingerprint and f.aligned and not f.still else 0.0
    f.fingerprint = fingerprint
    if f.frozen_s > FROZEN_S:
        _allow_for_unseen(f, 1.5, dt_s)


@kernel
def screen(f: Row, force_mps2: Triple, rate_radps: Triple, dt_s: float) -> tuple[Triple, Triple]:
    """What to integrate over `dt_s`. The covariance grows by what that may have missed."""
    last_force_mps2, last_rate_radps = load(f.last_force_mps2), load(f.last_rate_radps)
    jolt_mps = norm(add(force_mps2, last_force_mps2, -1.0)) * f.interval_s
    jerk_rad = norm(add(rate_radps, last_rate_radps, -1.0)) * f.interval_s
    absurd = not (norm(force_mps2) < _ABSURD_MPS2 and norm(rate_radps) < _ABSURD_RADPS)
    # A second such sample in a row is believed.
    f.spiked = absurd or (not f.spiked and (jolt_mps > _SPIKE_MPS or jerk_rad > _SPIKE_RAD))
    if f.spiked:
        _widen(f, _SPIKE_MPS, _SPIKE_RAD)
        force_mps2, rate_radps = last_force_mps2, last_rate_radps
    if dt_s > 1.7 * f.interval_s:
        _allow_for_unseen(f, dt_s - f.interval_s, 1.0)
        return scale(add(force_mps2, last_force_mps2), 0.5), scale(add(rate_radps, last_rate_radps), 0.5)
    return force_mps2, rate_radps
