"""The simulated receiver's clock."""

import math

from navd._bench.simulator.noise import generator
from navd._bench.simulator.scenario import ReceiverModel

STEP_S = 1e-3

# The typical frequency error, and the Allan deviations at 1 s of the white and the random-walk noise.
_GRADES = {"tcxo": (5e-7, 3e-10, 3e-10), "ocxo": (1e-8, 1e-11, 3e-12), "csac": (5e-11, 1.5e-10, 1e-13)}


class ReceiverClock:
    """Runs freely, and steps by a millisecond to stay within half of one of GPS time."""

    def __init__(self, model: ReceiverModel, seed: int) -> None:
        self._random = generator(seed, "clock")
        typical_drift, self._white, self._walk = _GRADES[model.oscillator]
        any_start_s, any_drift = (
            self._random.uniform(-0.4, 0.4) * STEP_S,
            self._random.normal(0, typical_drift),
        )
        self.error_s = any_start_s if model.clock_start_s is None else model.clock_start_s
        self.drift = any_drift if model.clock_drift is None else model.clock_drift

    def advance(self, by_s: float) -> None:
        white, walk, within = self._random.normal(size=3).tolist()
        walk_size = self._walk * math.sqrt(3.0 * by_s)
        mean_drift = self.drift + walk_size * (walk / 2.0 + within / math.sqrt(12.0))
        self.error_s += mean_drift * by_s + self._white * math.sqrt(by_s) * white
        self.error_s -= STEP_S * round(self.error_s / STEP_S)
        self.drift += walk_size * walk
