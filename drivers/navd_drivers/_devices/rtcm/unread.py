"""Why an RTCM stream gives navd no measurements."""

from collections.abc import Set

from navd_drivers._devices.rtcm.header import NUMBERS, Header

_COMPACT = frozenset((1001, 1003, 1009, 1011))
_STATE_SPACE = frozenset((*range(1057, 1069), *range(1240, 1271), 4076))
_MOST_NAMED = 8


def name_unread(numbers: Set[int]) -> str | None:
    """What it sends instead, to follow "sends". None if it has measurements that navd reads, or nothing."""
    if not numbers or any(Header(number, 0, 0, False).system is not None for number in numbers):
        return None
    msm = {number for number in numbers & NUMBERS if number > 1070 and 1 <= number % 10 <= 3}
    if short := msm | (numbers & _COMPACT):
        kinds = " and ".join(sorted({f"MSM{n % 10}" if n in msm else "short messages" for n in short}))
        return f"its observations as {kinds} ({_listed(short)}), which lack the ranges' whole milliseconds"
    if state_space := numbers & _STATE_SPACE:
        return f"corrections to orbits and clocks (SSR: {_listed(state_space)}), and no observations"
    return f"no observations that navd can use, only messages {_listed(numbers)}"


def _listed(numbers: Set[int]) -> str:
    return ", ".join([*map(str, sorted(numbers)[:_MOST_NAMED]), *["..."] * (len(numbers) > _MOST_NAMED)])
