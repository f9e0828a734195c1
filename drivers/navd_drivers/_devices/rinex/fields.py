"""An epoch's fields as numbers, and those as OBSERVATION rows.

Each field is two cells: its number, and its loss-of-lock digit. A blank one is NaN, and one that cannot be
read is infinite, which matters only if it is needed.
"""

import contextlib
import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Table
from navd_drivers._devices.rinex.file import number, whole_number
from navd_drivers._devices.rinex.signals import ABSENT
from navd_drivers._records.signals import PRN_SPAN

FIELD_WIDTH, _NUMBER_WIDTH = 16, 14  # a number, then the loss-of-lock and strength digits
_LOST_LOCK, _HALF_CYCLE = 1, 2
_SPACE, _MINUS, _POINT, _ZERO = b" -.0"


def read_cells(lines: list[str], fields: int) -> Floats:
    """A row for each satellite's text."""
    width = fields * FIELD_WIDTH
    text = "".join([line[:width].ljust(width) for line in lines]).encode("ascii", "replace")
    cells = np.empty((len(lines), 2 * fields))
    if not _read_usual_cells(text, cells):
        for row, cell in np.argwhere(np.isinf(cells)).tolist():
            with contextlib.suppress(ValueError):
                cells[row, cell] = read_cell(lines[row], cell)
    return cells


def read_cell(line: str, cell: int) -> float:
    """In any form that a writer has been known to use. Raises ValueError, with the cause."""
    start = cell // 2 * FIELD_WIDTH
    if cell % 2:
        return whole_number(line[start + _NUMBER_WIDTH : start + _NUMBER_WIDTH + 1].strip() or "0")
    return number(line, start, _NUMBER_WIDTH)


@kernel
def _read_usual_cells(text: bytes, cells: Floats) -> bool:
    """False if any is not in the standard's own form."""
    at, is_usual = 0, True
    for row in range(len(cells)):
        for cell in range(0, cells.shape[1], 2):
            value, lock = _decimal(text, at), text[at + _NUMBER_WIDTH]
            digit = 0.0 if lock == _SPACE else lock - _ZERO if _ZERO <= lock <= _ZERO + 9 else math.inf
            cells[row, cell], cells[row, cell + 1] = value, digit
            at, is_usual = at + FIELD_WIDTH, is_usual and value != math.inf and digit != math.inf
    return is_usual


@kernel
def _decimal(text: bytes, at: int) -> float:
    """Both terms of the division are exact, so it rounds as Python's `float` does."""
    end = at + _NUMBER_WIDTH
    while at < end and text[at] == _SPACE:
        at += 1
    if at == end:
        return math.nan
    is_negative, digits, scale = text[at] == _MINUS, 0, 0
    for index in range(at + is_negative, end):
        if _ZERO <= text[index] <= _ZERO + 9:
            digits, scale = 10 * digits + text[index] - _ZERO, 10 * scale
        elif text[index] == _POINT and not scale:
            scale = 1
        else:
            return math.inf
    return (-digits if is_negative else digits) / scale if scale > 1 else math.inf


@kernel
def _take(cells: Floats, cell: int, fault: Table) -> float:
    if cell < 0:
        return math.nan
    if cells[cell] == math.inf and fault[0] == ABSENT:
        fault[0] = cell
    return float(cells[cell])


@kernel
def _measured(cells: Floats, field: int, divisors: Floats, fault: Table) -> float:
    """Zero, like blank, is RINEX for missing."""
    value = _take(cells, 2 * field, fault) / divisors[max(field, 0)]
    return value if value != 0.0 else math.nan


@kernel
def list_observations(
    cells: Floats,
    satellites: Table,
    signals: Table,
    divisors: Floats,
    channels: Floats,
    earlier: Table,
    tracking: Table,
    faults: Table,
    out: Table,
) -> int:
    """Returns their count. A satellite with a cell that cannot be read is left out, with that in `faults`.

    `signals` and `divisors` are by system. `tracking` gets a number for how each satellite's phase is tracked
    on each band, and `earlier` has the last epoch's.
    """
    count = 0
    for row in range(len(cells)):
        satellite, fault, first, band = satellites[row], faults[row:], count, ABSENT
        fault[0], system = ABSENT, satellite // PRN_SPAN
        if satellite == ABSENT or _repeats(satellites, faults, row):
            continue
        own, scales = cells[row], divisors[system]
        for signal in signals[system]:
            range_m = _measured(own, signal.range, scales, fault) if signal.band != band else math.nan
            if range_m > 0.0:
                each, band, count = out[count], signal.band, count + 1
                each.satellite, each.band, each.range_m = satellite, band, range_m
                each.code = 0 if _measured(own, signal.rival, scales, fault) > 0.0 else signal.code
                each.phase_cycles = _measured(own, signal.phase, scales, fault)
                if not math.isnan(each.phase_cycles):
                    lock = int(min(_take(own, 2 * signal.phase + 1, fault), 9.0))
                    each.half_cycle = lock & _HALF_CYCLE
                    # The phase also jumps when the signal changes, and when a half cycle is resolved.
                    tracking[satellite, band] = (1 + signal.phase << 9) + (each.code << 1) + each.half_cycle
                    each.slipped = lock & _LOST_LOCK or earlier[satellite, band] != tracking[satellite, band]
                each.carrier_hz = signal.carrier_hz + signal.step_hz * channels[satellite]
                each.doppler_hz = _measured(own, signal.doppler, scales, fault)
                each.cn0_dbhz = _measured(own, signal.cn0, scales, fault)
        if fault[0] != ABSENT:
            for index in range(first, count):
                tracking[satellite, out[index].band] = out[index].slipped = out[index].half_cycle = False
            count = first
    return count


@kernel
def _repeats(satellites: Table, faults: Table, row: int) -> bool:
    for other in range(row):  # noqa: SIM110 (a kernel has no generators)
        if satellites[other] == satellites[row] and faults[other] == ABSENT:
            return True
    return False
