"""What a replay may attach to the navigator, to follow it or to give it hindsight."""

from typing import TYPE_CHECKING

from navd._fusion.navigator.modes import Cause

if TYPE_CHECKING:
    from navd._fusion.rtk.known_integers import KnownIntegers
    from navd._fusion.rtk.ladder import Ladder


class Observer:
    """Each method does nothing until it is overridden."""

    def before_epoch(self, gps_s: float) -> None:
        """The filter stands at the epoch."""

    def after_epoch(self, gps_s: float, gives_fix: bool) -> None:
        """`gives_fix` if no sample will."""

    def before_reset(self, cause: Cause, position_sigma_m: float, velocity_sigma_mps: float) -> None: ...

    def known_integers(self) -> "KnownIntegers | None":
        """When a base station is first heard: where to record its integers, or to look them up."""
        return None

    def meet_ladder(self, ladder: "Ladder") -> None:
        """Just after that."""

    def pause(self) -> None:
        """The filter stands at the newest sample. It pauses at least every 1.25 s of them."""
