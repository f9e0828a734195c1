"""Fixes as text: replay's CSV and the feed's JSON, with the same digits in both."""

import functools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from _navd_kernels.direct import direct
from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Table
from navd._model.fixes import COUNTS, FIX, SOLUTIONS, STATUSES, keys_for

_Bytes: TypeAlias = NDArray[np.uint8]

_NAMES = tuple(FIX.names or ())
_SPECIAL_DECIMALS = {"gps_tow_s": 6, "lat_deg": 9, "lon_deg": 9, "unix_s": 6} | dict.fromkeys(COUNTS, 0)
_SPECIAL_DECIMALS |= {name: 6 for name in _NAMES if name.endswith("_m2")}  # millimetres, squared
_DECIMALS = np.array([_SPECIAL_DECIMALS.get(name, 3) for name in _NAMES])
_SCALES = 10.0**_DECIMALS
_COLUMNS = len(_NAMES)
_STATUS_COLUMN, _SOLUTION_COLUMN, _YAW_COLUMN = map(_NAMES.index, ("status", "solution", "yaw_deg"))
_MOST_DIGITS = 18  # what an int64 always holds
_ZERO, _POINT, _MINUS = b"0.-"

# A format is a table of zero-terminated words: what precedes each column, then these.
_LINE_END, _UNKNOWN, _FIRST_STATUS = range(_COLUMNS, _COLUMNS + 3)
_FIRST_SOLUTION = _FIRST_STATUS + len(STATUSES)
_WORD_BYTES = 32
_LINE_BYTES = (_COLUMNS + 1) * _WORD_BYTES + _COLUMNS * (_MOST_DIGITS + 2)


def _words(*words: str) -> _Bytes:
    return np.array([list(word.encode().ljust(_WORD_BYTES, b"\0")) for word in words], dtype=np.uint8)


_CSV_WORDS = _words("", *"," * (_COLUMNS - 1), "\n", "", *STATUSES, *SOLUTIONS)
_JSON_WORDS = _words(
    f'{{"class":"FIX","{_NAMES[0]}":',
    *(f',"{name}":' for name in _NAMES[1:]),
    "}\n",
    "null",
    *(f'"{word}"' for word in (*STATUSES, *SOLUTIONS)),
)
_FORMATS = np.array([_CSV_WORDS, _JSON_WORDS])
_CSV, JSON = range(len(_FORMATS))


def csv_header(detail: str = "basic") -> bytes:
    return f"{','.join(keys_for(detail))}\n".encode()


def csv_lines(fixes: Table, detail: str = "basic") -> bytes:
    return bytes(Writer(_CSV, detail).lines(np.ascontiguousarray(fixes)))


def json_lines(fixes: Table, detail: str = "basic") -> bytes:
    return bytes(Writer(JSON, detail).lines(np.ascontiguousarray(fixes)))


def rounded(fixes: Table) -> Table:
    """The values that their text would give back."""
    values: Table = np.rint(fixes.view(np.float64).reshape(-1, _COLUMNS) * _SCALES) / _SCALES
    values[:, _YAW_COLUMN] %= 360.0
    return values.view(FIX)[:, 0]


class Writer:
    """Keeps its buffer from call to call, which the live feed has no time to allocate."""

    def __init__(self, form: int, detail: str = "basic") -> None:
        self._form, self._columns, self._write = form, len(keys_for(detail)), _direct_write_lines()
        self._buffer, self._room = bytearray(), 0

    def lines(self, fixes: Table) -> bytearray:
        """Of a contiguous table."""
        if len(fixes) > self._room:
            self._buffer, self._room = bytearray(len(fixes) * _LINE_BYTES), len(fixes)
        return self._buffer[: self._write(fixes, self._form, self._columns, self._buffer)]


@functools.cache
def _direct_write_lines() -> Callable[[Table, int, int, bytearray], int]:
    return direct(_write_lines, np.empty(4, FIX)[::2], _CSV, _COLUMNS, bytearray())  # it refuses a stride


@kernel
def _write_lines(fixes: Table, form: int, columns: int, text: bytearray) -> int:
    words, end = _FORMATS[form], 0
    for row in range(len(fixes)):
        values = fixes[row : row + 1].view(np.float64)
        for column in range(columns):
            end = _write_word(words, column, text, end)
            value = values[column]
            units = np.rint(value * _SCALES[column])
            if not abs(units) < 10.0**_MOST_DIGITS:  # NaN too
                end = _write_word(words, _UNKNOWN, text, end)
            elif column == _STATUS_COLUMN:
                end = _write_word(words, _FIRST_STATUS + int(value), text, end)
            elif column == _SOLUTION_COLUMN:
                end = _write_word(words, _FIRST_SOLUTION + int(value), text, end)
            else:
                if column == _YAW_COLUMN and units == 360.0 * _SCALES[column]:
                    units = 0.0
                end = _write_number(int(units), _DECIMALS[column], text, end)
        end = _write_word(words, _LINE_END, text, end)
    return end


@kernel
def _write_word(words: _Bytes, word: int, text: bytearray, end: int) -> int:
    length = 0
    while words[word, length]:
        text[end + length] = words[word, length]
        length += 1
    return end + length


@kernel
def _write_number(units: int, decimals: int, text: bytearray, end: int) -> int:
    """Write `units` / 10**`decimals`, from its last digit back."""
    if units < 0:
        text[end] = _MINUS
        end, units = end + 1, -units
    digits, limit = 1, 10
    while digits <= decimals or units >= limit:
        digits, limit = digits + 1, limit * 10
    end += digits + (decimals > 0)
    at = end - 1
    for digit in range(1, digits + 1):
        text[at] = _ZERO + units % 10
        at, units = at - 1, units // 10
        if digit == decimals:
            text[at] = _POINT
            at -= 1
    return end
