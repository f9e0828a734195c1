"""Noticing that the filter is wrong.

Its own tests cannot: once it is sure of a wrong state, good measurements look like outliers. So each epoch
also gives a snapshot solution. One that keeps differing first widens the bound, and then prevails.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

from navd._fusion.integrity.raim import SNAPSHOT_SUMMARY
from navd_drivers._records import Table

_FEWEST_AGREEING = 5  # four satellites fit anything
_MOTION_ODDS = 6.0  # this and the other odds are natural logarithms
_VELOCITY_ODDS, _POSITION_ODDS = 8.0, 6.0
_SEPARATION_ODDS = 3.0
_POSITION_ODDS_AT_REST = 18.0  # where the same reflections repeat at every epoch
_CLOCK_SIGMAS = 4.0
_SEPARATION_DECAY_S = 12.0  # a street that hides the evidence has not answered it

# Reflections can agree with each other on a wrong place, until the vehicle moves away from the walls.
_REFLECTION_M, _PROVING_M = 80.0, 40.0


class Fault(Enum):
    VELOCITY = auto()
    POSITION = auto()
    CLOCK = auto()


@dataclass(slots=True)
class _Persistence:
    limit_s: float
    lasted_s: float = 0.0
    size: float = 0.0  # of the latest disagreement

    def test(self, against: bool, size: float, dt_s: float) -> None:
        if against:
            self.lasted_s, self.size = min(self.lasted_s + dt_s, self.limit_s), size
        else:
            self.lasted_s = max(self.lasted_s - 0.5 * dt_s, 0.0)

    @property
    def weight_s(self) -> float:
        return max(self.lasted_s - 1.0, 0.0)  # a moment's separation is common between towers


class Recovery:
    def __init__(self) -> None:
        self.sees_motion = False  # Doppler contradicts the velocity, so a standstill cannot be one
        self.velocity, self.position, self.clock = _Persistence(4.0), _Persistence(8.0), _Persistence(2.0)
        self._separation = _Persistence(4.0)  # on position too, but it only widens the bound
        self._rejection = _Persistence(12.0)
        self._travelled_m = 0.0
        self.separation_sigma_m = 0.0  # a σ to add to the filter's own

    @property
    def rejects_every_range(self) -> bool:
        """No range has been believed for a while: too far out, perhaps, even for a snapshot solution."""
        return self._rejection.lasted_s >= self._rejection.limit_s

    def test(self, snapshots: Table, outlier_share: float, speed_mps: float, dt_s: float) -> Fault | None:
        """Weigh one epoch's snapshots, and the share of its ranges that the update distrusted."""
        self._travelled_m += speed_mps * dt_s
        self._rejection.test(outlier_share > 0.85, 0.0, dt_s)
        on_position, on_velocity = snapshots[SNAPSHOT_SUMMARY].tolist()
        offset_m, log_odds, _, _, agreeing = on_position
        if agreeing >= _FEWEST_AGREEING:
            needed = _POSITION_ODDS if speed_mps > 1.0 else _POSITION_ODDS_AT_REST
            self.position.test(log_odds > needed and offset_m > 5.0, offset_m, dt_s)
            self._separation.test(log_odds > _SEPARATION_ODDS and offset_m > 5.0, offset_m, dt_s)
        offset_mps, log_odds, drift_mps, drift_sigmas, agreeing = on_velocity
        self.sees_motion = agreeing >= _FEWEST_AGREEING and log_odds > _MOTION_ODDS
        if agreeing >= _FEWEST_AGREEING:
            self.velocity.test(log_odds > _VELOCITY_ODDS and offset_mps > 0.5, offset_mps, dt_s)
        if agreeing > _FEWEST_AGREEING:
            self.clock.test(drift_sigmas > _CLOCK_SIGMAS, abs(drift_mps), dt_s)

        drifted_m = self.velocity.size * self.velocity.weight_s
        misplaced_m = self._separation.size * self._separation.weight_s / self._separation.limit_s
        unproven_m = _REFLECTION_M * outlier_share**2 * math.exp(-self._travelled_m / _PROVING_M)
        lingering_m = self.separation_sigma_m * math.exp(-dt_s / _SEPARATION_DECAY_S)
        self.separation_sigma_m = max(drifted_m / 3.0, misplaced_m / 3.0, unproven_m, lingering_m)

        cases = (Fault.CLOCK, self.clock), (Fault.VELOCITY, self.velocity), (Fault.POSITION, self.position)
        for fault, case in cases:
            if case.lasted_s >= case.limit_s:
                self.clock.lasted_s = self.velocity.lasted_s = self.position.lasted_s = 0.0
                return fault
        return None

    def begin_again(self) -> None:
        self._travelled_m = 0.0
