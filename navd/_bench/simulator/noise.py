"""The simulator's randomness."""

import math
import zlib

import numpy as np
from numpy.typing import NDArray

from _navd_kernels.tables import Floats

_TONES = 6


def generator(seed: int, purpose: str) -> np.random.Generator:
    """Each purpose has numbers of its own, so that varying one part of a scenario leaves the rest alone."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


class Wander:
    """Smooth random functions of unit variance, which forget their value over about one unit of x.

    Each is a sum of tones, so it needs no state and is the same at any sampling rate.
    """

    def __init__(self, seed: int, purpose: str, count: int) -> None:
        random = generator(seed, purpose)
        self._rates = random.lognormal(0.0, 0.7, (count, _TONES))
        self._phases = random.uniform(0.0, math.tau, (count, _TONES))

    def at(self, x: float | Floats, which: NDArray[np.int64] | slice = slice(None)) -> Floats:
        """The chosen functions along the last axis, after the axes of x."""
        angles = np.multiply.outer(x, self._rates[which]) + self._phases[which]
        values: Floats = np.cos(angles).sum(axis=-1) * math.sqrt(2 / _TONES)
        return values
