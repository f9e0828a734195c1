"""Single rows whose time has nothing to do with that of their neighbours."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from _navd_kernels.tables import Floats
from navd_drivers._devices.imu_text.layout import Layout
from navd_drivers._records.gpstime import WEEK_S

_NEAR_S = 1.0
_HELD = 2  # rows at the end of a block, which wait for their neighbours

_Numbers = NDArray[np.int64]
_Rows = tuple[_Numbers, Floats]


def without_strays(
    blocks: Iterable[_Rows], layout: Layout, leave_out: Callable[[_Numbers, str], None]
) -> Iterator[_Rows]:
    """Each block is its rows' line numbers and values. A jump in time stands if the next row follows on."""
    timed = {name: scale for name, scale in layout.scales.items() if name in ("time", "tow", "week")}
    columns = [list(layout.columns).index(name) for name in timed]
    seconds = [WEEK_S if name == "week" else scale for name, scale in timed.items()]
    numbers, values = np.empty(0, np.int64), np.empty((0, len(layout.columns)))
    done = 0  # of the rows in hand, those that are only there as neighbours

    def release(end: int) -> _Rows:
        with np.errstate(all="ignore"):
            stray = _are_strays(values[:, columns] @ seconds)[done:end]
        leave_out(numbers[done:end][stray], "the time is far from that of the rows beside it")
        return numbers[done:end][~stray], values[done:end].compress(~stray, axis=0)

    for more_numbers, more_values in blocks:
        numbers, values = np.append(numbers, more_numbers), np.vstack([values, more_values])
        if len(numbers) > 2 * _HELD:
            yield release(len(numbers) - _HELD)
            numbers, values, done = numbers[-2 * _HELD :], values[-2 * _HELD :], _HELD
    yield release(len(numbers))


def _are_strays(times_s: Floats) -> NDArray[np.bool_]:
    stray = np.zeros(len(times_s), bool)
    if len(times_s) > 2:
        steps_s = np.diff(times_s)
        far = np.abs(steps_s) > _NEAR_S
        stray[1:-1] = far[:-1] & far[1:] & (steps_s[:-1] * steps_s[1:] < 0.0)  # there, and back again
        # A time that was cut and joined to other digits may be only a little ahead, and would hide true rows.
        stray[1:-2] |= (times_s[:-3] < times_s[2:-1]) & (steps_s[2:] > 0.0) & (times_s[3:] < times_s[1:-2])
        stray[0], stray[-1] = far[0] and not far[1], far[-1] and not far[-2]
    return stray
