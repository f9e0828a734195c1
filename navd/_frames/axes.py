"""How the sensor sits in the vehicle: `imu.axes` spells where its x, y and z point."""

from collections.abc import Iterable
from itertools import product

_DIRECTIONS = {
    "f": (1, 0, 0),
    "b": (-1, 0, 0),
    "r": (0, 1, 0),
    "l": (0, -1, 0),
    "d": (0, 0, 1),
    "u": (0, 0, -1),
}


def _is_right_handed(axes: str) -> bool:
    x, y, z = (_DIRECTIONS[letter] for letter in axes)
    return (x[1] * y[2] - x[2] * y[1], x[2] * y[0] - x[0] * y[2], x[0] * y[1] - x[1] * y[0]) == z


ALL_AXES = tuple(filter(_is_right_handed, map("".join, product(_DIRECTIONS, repeat=3))))


def body_from_sensor(axes: str) -> list[list[int]]:
    return [[_DIRECTIONS[letter][row] for letter in axes] for row in range(3)]


_DOWNS = {axes: body_from_sensor(axes)[2] for axes in ALL_AXES}


def upright_axes(down_in_sensor: Iterable[float]) -> list[str]:
    """The four that agree best with where gravity pulls."""
    x, y, z = down_in_sensor
    best = max(_DOWNS.values(), key=lambda down: down[0] * x + down[1] * y + down[2] * z)
    return [axes for axes in ALL_AXES if _DOWNS[axes] == best]
