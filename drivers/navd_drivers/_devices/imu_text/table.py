"""Turns blocks of lines into numbers: quickly where they are regular, and line by line where not."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from _navd_kernels.tables import Floats
from navd_drivers._devices.imu_text.cells import ending, is_remark
from navd_drivers._devices.imu_text.layout import Layout
from navd_drivers._devices.imu_text.rows import ROWS_THAT_SHOW_A_STYLE, read_row
from navd_drivers._errors import UserError
from navd_drivers._reading.text import Block, ReadLog, at_line

# A logger that loses a block spoils one row in hundreds. More than this share means that the layout is wrong.
_MOST_BAD_SHARE = 0.02
_MOST_BAD_AT_ONCE = 100  # beyond that share, before the file's length is known


class TableReader:
    def __init__(self, path: Path, layout: Layout, preamble: list[str], log: ReadLog) -> None:
        self._path, self._layout, self._log = path, layout, log
        self._preamble = {line.lstrip("\ufeff") for line in preamble}  # it recurs where files were joined
        self._recent: list[str] = []
        self._good = self._bad = 0  # rows
        self._first_fault = ""

    def refuse_many_bad_rows(self, allowed: int = 0) -> None:
        if self._bad > allowed + _MOST_BAD_SHARE * (self._good + self._bad):
            count = (
                f"{self._bad} of {self._good + self._bad} rows cannot be read, which is too many to leave out"
            )
            raise UserError(f"{self._first_fault}. {count}. Repair or remove them.")

    def read(self, block: Block) -> tuple[NDArray[np.int64], Floats]:
        """Line numbers, and a row of values for each in the order of `layout.columns`."""
        recent, self._recent = self._recent, (self._recent + block.lines)[-ROWS_THAT_SHOW_A_STYLE:]
        if not block.unterminated and (values := self._read_regular(block.lines)) is not None:
            self._good += len(values)
            return block.first_number + np.arange(len(values)), values
        rows = {}
        for number, line in enumerate(block.lines, block.first_number):
            if is_remark(line) or line.lstrip("\ufeff") in self._preamble:
                continue
            try:
                if block.unterminated:
                    _check_last_number(line, recent)
                rows[number] = read_row(line, self._layout)
            except ValueError as error:
                if block.unterminated:
                    cause = f"the file is cut short ({error}). Its last row was left out."
                else:
                    cause = f"{error}. The row was left out."
                    self._bad += 1
                    self._first_fault = self._first_fault or at_line(self._path, number, str(error))
                self._log.counts.damaged += 1
                self._log.warn(at_line(self._path, number, cause))
        self._good += len(rows)
        self.refuse_many_bad_rows(_MOST_BAD_AT_ONCE)
        values = np.array(list(rows.values())).reshape(len(rows), len(self._layout.columns))
        return np.array(list(rows), dtype=np.int64), values

    def _read_regular(self, lines: list[str]) -> Floats | None:
        if not lines or not lines[0].strip():
            return None
        try:
            values = np.loadtxt(lines, delimiter=self._layout.separator, comments=None, ndmin=2)
        except ValueError:
            return None
        regular = values.shape == (len(lines), self._layout.width)
        return values[:, list(self._layout.columns.values())] if regular else None


def _check_last_number(line: str, recent: list[str]) -> None:
    """Where rows all end in the same number of digits, one that does not was cut: 1.2e-05 to 1.2, say."""
    styles = {ending(each) for each in recent}
    if len(recent) == ROWS_THAT_SHOW_A_STYLE and len(styles) == 1 and ending(line) < styles.pop():
        raise ValueError("its last number lacks digits")
