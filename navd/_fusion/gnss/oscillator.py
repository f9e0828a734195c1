"""Which oscillator the receiver's clock is modelled as. One that wanders is taken for a worse one."""

import math

from _navd_kernels.tables import Row
from navd._fusion.kalman.covariance import variance
from navd._fusion.kalman.health import GATE_SIGMAS
from navd._fusion.kalman.states import DRIFT
from navd._model.config import Oscillator
from navd._model.warnings import Warnings
from navd_drivers._records.signals import LIGHT_SPEED_MPS

# The white and random-walk frequency noise, h₀ and h₋₂. A vehicle shakes and warms a crystal, so the OCXO's
# are those of a poor one. The SA.45s's h₀ follows from its Allan deviation of 3e-10 at one second.
_POWER_LAW: dict[Oscillator, tuple[float, float]] = {
    "tcxo": (2e-19, 2e-20),
    "ocxo": (8e-20, 4e-23),
    "csac": (1.8e-19, 1.5e-26),
}
_NEXT_WORSE: dict[Oscillator, Oscillator] = {"csac": "ocxo", "ocxo": "tcxo"}
_GREATEST_CSAC_DRIFT_MPS = 5e-8 * LIGHT_SPEED_MPS  # a TCXO is usually 0.3 to 2 ppm off


class OscillatorModel:
    def __init__(self, f: Row, receiver: Row, kind: Oscillator, warnings: Warnings) -> None:
        self._k, self._receiver, self._warnings = f.kalman, receiver, warnings
        self._jumped_s = 0.0
        self.assume(kind)

    def assume(self, kind: Oscillator) -> None:
        self.kind, (white, walk) = kind, _POWER_LAW[kind]
        self._receiver.is_atomic = kind == "csac"
        self._receiver.clock_white_m2ps = 0.5 * white * LIGHT_SPEED_MPS**2
        self._receiver.clock_walk_m2ps3 = 2.0 * math.pi**2 * walk * LIGHT_SPEED_MPS**2
        self._warnings.condition("clock_degraded", None)

    def review(self) -> None:
        """After each epoch."""
        jumped_s, self._jumped_s = self._jumped_s, self._receiver.drift_health.dropped_s
        if self.kind == "csac" and self._receiver.satellites > 4:
            least_mps = abs(self._k.value[DRIFT]) - GATE_SIGMAS * math.sqrt(variance(self._k, DRIFT))
            if least_mps > _GREATEST_CSAC_DRIFT_MPS:
                self._degrade("tcxo")
        if self._jumped_s > jumped_s and self.kind in _NEXT_WORSE:
            self._degrade(_NEXT_WORSE[self.kind])

    def _degrade(self, worse: Oscillator) -> None:
        self.assume(worse)
        self._warnings.condition(
            "clock_degraded",
            f"The receiver's clock wanders more than `clock.oscillator` allows, so it is now modelled as "
            f"{worse.upper()}. Check that the receiver is using its 10 MHz input.",
        )
