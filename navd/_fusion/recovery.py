"""Noticing that the filter is wrong.

Its own tests cannot: once it is sure of a wrong state, good measurements look like outliers. So each epoch
also gives a second opinion. One that keeps differing first widens the bound, and then prevails.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

from navd._fusion.opinion import OPINION_SUMMARY
from navd_drivers._records import Table

_QUORUM = 5  # four satellites fit anything
_MOTION_ODDS = 6.0  # this and the other odds are natural logarithms
_VELOCITY_ODDS, _POSITION_ODDS = 8.0, 6.0
_DISSENT_ODDS = 3.0
_POSITION_ODDS_AT_REST = 18.0  # where the same reflections testify again and again
_CLOCK_SIGMAS = 4.0
_DOUBT_S = 12.0  # a street that hides the evidence has not answered it

# Reflections can agree with each other on a wrong place, until the vehicle moves away from the walls.
_REFLECTION_M, _PROVING_M = 80.0, 40.0


class Fault(Enum):
    VELOCITY = auto()
    POSITION = auto()
    CLOCK = auto()


@dataclass(slots=True)
class _Case:
    patience_s: float
    lasted_s: float = 0.0
    size: float = 0.0  # of the latest disagreement

    def hear(self, against: bool, size: float, dt_s: float) -> None:
        if against:
            self.lasted_s, self.size = min(self.lasted_s + dt_s, self.patience_s), size
        else:
            self.lasted_s = max(self.lasted_s - 0.5 * dt_s, 0.0)

    @property
    def weight_s(self) -> float:
        return max(self.lasted_s - 1.0, 0.0)  # a moment's dissent is common between towers


class Recovery:
    def __init__(self) -> None:
        self.sees_motion = False  # Doppler contradicts the velocity, so a standstill cannot be one
        self.velocity, self.position, self.clock = _Case(4.0), _Case(8.0), _Case(2.0)
        self._dissent = _Case(4.0)  # on position too, but it only widens the bound
        self._refusal = _Case(12.0)
        self._travelled_m = 0.0
        self.doubt_m = 0.0  # a σ to add to the filter's own

    @property
    def is_shut_out(self) -> bool:
        """No range has been believed for a while: too far out, perhaps, even for an opinion to be formed."""
        return self._refusal.lasted_s >= self._refusal.patience_s

    def hear(self, opinions: Table, unsound: float, speed_mps: float, dt_s: float) -> Fault | None:
        """Weigh one epoch's opinions, and the share of its ranges that the update distrusted."""
        self._travelled_m += speed_mps * dt_s
        self._refusal.hear(unsound > 0.85, 0.0, dt_s)
        on_position, on_velocity = opinions[OPINION_SUMMARY].tolist()
        offset_m, log_odds, _, _, agreeing = on_position
        if agreeing >= _QUORUM:
            needed = _POSITION_ODDS if speed_mps > 1.0 else _POSITION_ODDS_AT_REST
            self.position.hear(log_odds > needed and offset_m > 5.0, offset_m, dt_s)
            self._dissent.hear(log_odds > _DISSENT_ODDS and offset_m > 5.0, offset_m, dt_s)
        offset_mps, log_odds, drift_mps, drift_sigmas, agreeing = on_velocity
        self.sees_motion = agreeing >= _QUORUM and log_odds > _MOTION_ODDS
        if agreeing >= _QUORUM:
            self.velocity.hear(log_odds > _VELOCITY_ODDS and offset_mps > 0.5, offset_mps, dt_s)
        if agreeing > _QUORUM:
            self.clock.hear(drift_sigmas > _CLOCK_SIGMAS, abs(drift_mps), dt_s)

        drifted_m = self.velocity.size * self.velocity.weight_s
        misplaced_m = self._dissent.size * self._dissent.weight_s / self._dissent.patience_s
        unproven_m = _REFLECTION_M * unsound**2 * math.exp(-self._travelled_m / _PROVING_M)
        lingering_m = self.doubt_m * math.exp(-dt_s / _DOUBT_S)
        self.doubt_m = max(drifted_m / 3.0, misplaced_m / 3.0, unproven_m, lingering_m)

        cases = (Fault.CLOCK, self.clock), (Fault.VELOCITY, self.velocity), (Fault.POSITION, self.position)
        for fault, case in cases:
            if case.lasted_s >= case.patience_s:
                self.clock.lasted_s = self.velocity.lasted_s = self.position.lasted_s = 0.0
                return fault
        return None

    def begin_again(self) -> None:
        self._travelled_m = 0.0
