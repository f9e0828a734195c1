"""Order statistics of one epoch's measurements, which are few."""

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats


@kernel
def insert(values: Floats, count: int, value: float) -> int:
    """Add to the `count` sorted values that begin the array, and return the new count."""
    place = count
    while place > 0 and values[place - 1] > value:
        values[place] = values[place - 1]
        place -= 1
    values[place] = value
    return count + 1


@kernel
def median(values: Floats, count: int) -> float:
    return 0.5 * float(values[(count - 1) // 2] + values[count // 2])


@kernel
def deviation(values: Floats, count: int, centre: float, rank: int) -> float:
    """How far from `centre` the sorted values reach, when only the nearest `rank + 1` of them count."""
    low, high = 0, count - 1
    while high - low > rank:
        if centre - values[low] > values[high] - centre:
            low += 1
        else:
            high -= 1
    return float(max(centre - values[low], values[high] - centre))


@kernel
def consensus(values: Floats, count: int, fewest: int) -> float:
    """The median of sorted values, if `fewest` and three quarters of them lie close around it; else 0."""
    middle, close = values[(count - 1) // 2], 0
    for index in range(count):
        close += abs(values[index] - middle) < abs(middle) / 3.0
    return float(middle) if close >= max(0.75 * count, fewest) else 0.0
