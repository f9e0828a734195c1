"""Warnings about a base that is sound in itself, but of little use to this rover now."""

from navd._fusion.settings import CORRECTION_LIFE_S
from navd._model.warnings import Warnings

_STALE_S, _FAR_M, _UNMATCHED_S = 5.0, 30e3, 10.0


class LinkWarnings:
    def __init__(self, warnings: Warnings) -> None:
        self._warnings = warnings
        self._unmatched_s = 0.0

    def review(self, lateness_s: float, baseline_m: float, unmatched: bool, dt_s: float) -> None:
        stale = far = nothing_shared = None
        if lateness_s > _STALE_S:
            stale = (
                f"The base's next measurements are {lateness_s:.0f} s overdue. Corrections lose accuracy as "
                f"they age, and are not used after {CORRECTION_LIFE_S:.0f} s. Check the link."
            )
        if baseline_m > _FAR_M:
            far = (
                f"The base is {baseline_m / 1e3:.0f} km away. Beyond {_FAR_M / 1e3:.0f} km the two see "
                "different atmospheres, and a fixed solution is rare. Choose a nearer station."
            )
        self._unmatched_s = self._unmatched_s + dt_s if unmatched and not stale else 0.0
        if self._unmatched_s > _UNMATCHED_S:
            nothing_shared = "The base measures none of the receiver's signals. Check its systems and bands."
        self._warnings.condition("corrections_stale", stale)
        self._warnings.condition("corrections_far", far)
        self._warnings.condition("corrections_unmatched", nothing_shared)
