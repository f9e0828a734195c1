"""Which oscillator the receiver's clock is modelled as. One that wanders is taken for a worse one."""

import math

from _navd_kernels.tables import Row
from navd._fusion.gnss.receiver_clock import GREATEST_DRIFT_MPS, NEXT_WORSE, noise_densities
from navd._fusion.kalman.covariance import inflate, variance
from navd._fusion.kalman.states import CLOCK, DRIFT
from navd._model.config import Oscillator
from navd._model.warnings import Warnings

_OFF_FREQUENCY_SIGMAS, _OFF_FREQUENCY_MPS = 5.0, 0.5


class OscillatorModel:
    def __init__(self, f: Row, receiver: Row, kind: Oscillator, warnings: Warnings) -> None:
        self._k, self._receiver, self._warnings = f.kalman, receiver, warnings
        self.assume(kind)

    def assume(self, kind: Oscillator) -> None:
        self.kind = kind
        self._receiver.clock_white_m2ps, self._receiver.clock_walk_m2ps3 = noise_densities(kind)
        self._warnings.condition("clock_degraded", None)

    def drift_was_wrong(self, error_mps: float) -> None:
        self._distrust(error_mps, NEXT_WORSE.get(self.kind))

    def check_frequency(self) -> None:
        if self.kind in GREATEST_DRIFT_MPS:
            least_mps = abs(self._k.value[DRIFT]) - _OFF_FREQUENCY_SIGMAS * math.sqrt(
                variance(self._k, DRIFT)
            )
            if least_mps > GREATEST_DRIFT_MPS[self.kind] and self._receiver.satellites > 4:
                self._distrust(_OFF_FREQUENCY_MPS, "tcxo")

    def _distrust(self, error_mps: float, worse: Oscillator | None) -> None:
        inflate(self._k, DRIFT, (2.0 * error_mps) ** 2)
        inflate(self._k, CLOCK, (10.0 * error_mps) ** 2)
        if worse is not None:
            self.assume(worse)
            self._warnings.condition(
                "clock_degraded",
                f"The receiver's clock wanders more than `clock.oscillator` allows, so it is now modelled as "
                f"{worse.upper()}. Check that the receiver is using its 10 MHz input.",
            )
