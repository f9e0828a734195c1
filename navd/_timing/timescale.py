"""What is known of the IMU's clock since it was last labelled."""

import math
from dataclasses import dataclass

from navd._timing.drift import Drift
from navd_drivers._records import Pulse

EDGE_SIGMA_S = 2e-6
ARRIVAL_SIGMA_S = 0.01
GATE_S = 0.001
FRESH_S = 3.5  # a reference may miss two of its seconds
PERSISTENT_S = 5.0  # a disagreement that lasts this long is believed


@dataclass(slots=True)
class _Reference:
    """Something that keeps GPS time's pace, apart from a constant."""

    constant_s: float = 0.0
    updated_s: float = -math.inf  # device time

    def is_fresh(self, device_s: float) -> bool:
        return device_s - self.updated_s < FRESH_S


class Timescale:
    def __init__(self, device_s: float, gps_s: float, sigma_s: float, from_unit: bool) -> None:
        self.drift = Drift(device_s, gps_s)
        self.labelled_s, self.label_sigma_s, self.from_unit = device_s, sigma_s, from_unit
        self.unit, self.pulse, self.steering, self.arrival = (_Reference() for _ in range(4))
        self.channel: int | None = None
        self.follows_arrivals = False
        # Since when the label has looked wrong, and by how much.
        self.disagreement: tuple[float, float] | None = None

    def source(self, device_s: float) -> str:
        if self.unit.is_fresh(device_s):
            return "imu"
        if self.pulse.is_fresh(device_s) or self.steering.is_fresh(device_s):
            return "pulse"
        return "arrival" if self.arrival.is_fresh(device_s) else "holdover"

    def sigma_s(self, device_s: float) -> float:
        return math.hypot(self.label_sigma_s, self.drift.sigma_s(device_s))

    def gate_s(self, device_s: float) -> float:
        return GATE_S + 4 * self.drift.sigma_s(device_s)

    def hand_over(self, device_s: float, sigma_s: float) -> None:
        """A new reference cannot undo the drift so far, which becomes part of the label's error."""
        self.label_sigma_s = self.sigma_s(device_s)
        self.drift.rebase(device_s, sigma_s)

    def follow(self, reference: _Reference, device_s: float, gps_s: float) -> None:
        reference.updated_s = device_s
        self.follows_arrivals = reference is self.arrival
        self.drift.update(device_s, gps_s, ARRIVAL_SIGMA_S if self.follows_arrivals else EDGE_SIGMA_S)

    def lock_on(self, pulse: Pulse) -> None:
        """Take the pulse's place in the second from the drift as it stands."""
        self.channel, self.follows_arrivals = pulse.channel, False
        self.pulse = _Reference(self.drift.gps_s(pulse.device_s) % 1.0, pulse.device_s)

    def disagreement_persists(self, device_s: float, error_s: float, tolerance_s: float) -> bool:
        if self.disagreement is None or abs(error_s - self.disagreement[1]) > tolerance_s:
            self.disagreement = device_s, error_s
        return device_s - self.disagreement[0] >= PERSISTENT_S
