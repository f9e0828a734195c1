"""The table of aiding sources: what corrects the filter ten times a second, between the receiver's epochs."""

from collections.abc import Callable
from typing import NamedTuple

from _navd_kernels.kernel import kernel, uncached_kernel
from _navd_kernels.tables import Row
from navd._fusion.integrity.health import SOURCES
from navd._fusion.vehicle import nhc, odometer, zupt


class AidingSource(NamedTuple):
    name: str  # in STATUS
    aid: Callable[[Row, Row], None]  # a kernel of the filter and the source's HEALTH record
    dropped_message: str | None = None  # of the warning NAME_dropped, if a person could mend the cause


AIDING_SOURCES = (
    AidingSource("zupt", zupt.aid),  # first, since the others ask whether the vehicle stands
    AidingSource("nhc", nhc.aid),
    AidingSource("odometer", odometer.aid, odometer.DROPPED_MESSAGE),
)


def _chain(index: int) -> Callable[[Row], None]:
    """numba cannot loop over functions, so each source's kernel is wrapped in one that calls the next."""
    if index == len(AIDING_SOURCES):
        return uncached_kernel(lambda f: None)
    aid, record, rest = AIDING_SOURCES[index].aid, len(SOURCES) + index, _chain(index + 1)

    def aid_and_go_on(f: Row) -> None:
        aid(f, f.health[record])
        rest(f)

    return uncached_kernel(aid_and_go_on)


_aid_all = _chain(0)


@kernel
def apply_aiding(f: Row) -> None:
    _aid_all(f)
