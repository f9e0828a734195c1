"""Noticing that the filter is wrong. Its own tests cannot: once it is sure of a wrong state, good measurements
look like outliers. So each epoch also gives a second opinion, and one that keeps differing prevails.
"""

import math
from dataclasses import dataclass

from navd_drivers._jit import Row


@dataclass(slots=True)
class Dissent:
    """The case against one part of the estimate."""

    patience_s: float
    least_offset: float
    lasted_s: float = 0.0
    offset: float = 0.0  # the size of the latest disagreement

    def hear(self, opinion: Row, dt_s: float) -> bool:
        """Weigh an OPINION. True when the case is made."""
        offset, _, _, sigmas, count, agreeing, content = opinion.item()
        self_consistent = agreeing >= max(5, 0.5 * count) and (agreeing > 5 or count == 5)
        size = math.hypot(*offset[:3].tolist())
        if self_consistent and sigmas > 5.0 and size > self.least_offset and agreeing - content >= 2:
            self.lasted_s, self.offset = self.lasted_s + dt_s, size
        elif content >= 5:
            self.lasted_s = max(self.lasted_s - dt_s, 0.0)
        return self.lasted_s >= self.patience_s


def sees_motion(velocity_opinion: Row) -> bool:
    """Whether Doppler contradicts a standstill."""
    _, _, _, sigmas, count, agreeing, _ = velocity_opinion.item()
    return bool(agreeing >= max(5, 0.7 * count) and sigmas > 5.0)
