"""The times at which rows are wanted: those of a file, or the recording's own event marks."""

import csv
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from _navd_kernels.tables import Floats, Table
from navd._engine.datums import from_unix
from navd._engine.engine import Engine
from navd._replay.drive import Drive
from navd._replay.marks import MarkTally
from navd_drivers._errors import UserError
from navd_drivers._reading.text import ReadLog, at_line, read_blocks
from navd_drivers._records import Event, Pulse
from navd_drivers._records.gpstime import WEEK_S, is_plausible

_WEEK, _TOW, _UNIX = "gps_week", "gps_tow_s", "unix_s"
_SLOWEST_RATE_HZ = 0.01


@dataclass(frozen=True, slots=True)
class Times:
    gps_s: Floats  # they never fall
    columns: dict[str, Table]  # what is carried along with each
    name: Callable[[int], str]  # of one of them, in a message
    undated: int = 0  # marks that came while their device did not know the time


def read_times(path: Path) -> Times:
    rows = _rows(path)
    _, names = next(rows)
    keys = [name.lower() for name in names]
    time_keys = (_WEEK, _TOW) if {_WEEK, _TOW} <= set(keys) else (_UNIX,)
    time_columns = [keys.index(key) for key in time_keys]
    times_gps_s, numbers, table = [], [], []
    for number, cells in rows:
        if any(cells[len(names) :]):
            cause = f"it has {len(cells)} fields, and the header {len(names)}."
            raise UserError(at_line(path, number, cause))
        cells = (cells + [""] * len(names))[: len(names)]
        stated = [cells[column] for column in time_columns]
        if not is_plausible(gps_s := _to_gps_s(stated)):
            cause = f"{' and '.join(time_keys)} cannot be {' and '.join(repr(cell[:40]) for cell in stated)}."
            raise UserError(at_line(path, number, f"{cause} Give full GPS weeks, and times in seconds."))
        times_gps_s.append(gps_s)
        numbers.append(number)
        table.append(cells)
    if not table:
        raise UserError(f"{path} has a header but no times. Give at least one.")
    order = np.argsort(times_gps_s, kind="stable")
    columns: dict[str, Table] = {}
    for name, key, column in zip(names, keys, zip(*table, strict=True), strict=True):
        if key == _UNIX and key in time_keys:
            columns[key] = np.array([_number(cell) for cell in column])[order]
        elif key not in time_keys and (name or any(column)):
            name = name or "column"
            while name in columns:
                name += "_"
            columns[name] = np.array(column, dtype=object)[order]
    return Times(np.array(times_gps_s)[order], columns, lambda index: f"line {numbers[order[index]]}")


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The header, which titles may precede, and then each row; with their lines' numbers."""
    lines = (f"{line}\n" for block in read_blocks(path, ReadLog()) for line in block.lines)
    for number, line in enumerate(lines, 1):
        delimiter = max(",;\t", key=line.count)
        names = [name.strip() for name in next(csv.reader([line.lstrip("#")], delimiter=delimiter), [])]
        if {_WEEK, _TOW} <= (keys := {name.lower() for name in names}) or _UNIX in keys:
            yield number, names
            break
    else:
        raise UserError(
            f"{path} has no header that names {_WEEK} and {_TOW}, or {_UNIX}. Give a CSV with those columns."
        )
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            is_comment = len(cells) < max(len(names), 2) and "".join(cells).startswith("#")
            if any(cells := [cell.strip() for cell in cells]) and not is_comment and cells != names:
                yield number + reader.line_num, cells
    except csv.Error as error:
        raise UserError(at_line(path, number + reader.line_num, f"{error}. Check its quotes.")) from None


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def _to_gps_s(cells: list[str]) -> float:
    match [_number(cell) for cell in cells]:
        case [unix_s]:
            return from_unix(unix_s)
        case [week, tow_s] if week.is_integer():
            return week * WEEK_S + tow_s
    return math.nan


def find_marks(drive: Drive, on_share: Callable[[float], None]) -> Times:
    """This takes a pass of its own: marks come late or out of order, and only all of them show the 1PPS."""
    engine, tally = Engine(drive.config(rate_hz=_SLOWEST_RATE_HZ), drive.memory), MarkTally()
    received: list[Event] = []
    edges: list[Event] = []

    def on_edge(edge: Event | Pulse) -> None:
        if isinstance(edge, Pulse):
            edges.append(tally.add_pulse(edge, *engine.date_pulse(edge)))
        else:
            received.append(edge)

    engine.on_edge = on_edge
    tables, progress = drive.replay(engine)
    for _ in tables:
        on_share(progress.share_read())
    received += progress.events
    # Files that overlap give a mark twice.
    dated = sorted({each for each in received if each.gps_s}, key=_order)
    for event in (*dated, *(each for each in received if not each.gps_s)):
        tally.add(event)
        edges.append(event)
    marks = list(filter(tally.is_mark, edges))
    dated = sorted((each for each in marks if each.gps_s), key=_order)
    if not dated:
        raise UserError(_why_no_marks(len(marks), tally.pulse_input))
    columns = {
        "event": np.arange(1, len(dated) + 1),
        "event_input": np.array([each.input for each in dated], dtype=object),
    }
    gps_s = np.array([each.gps_s for each in dated])
    return Times(gps_s, columns, lambda index: f"event {index + 1}", len(marks) - len(dated))


def _order(event: Event) -> tuple[float, str]:
    return event.gps_s or 0.0, event.input


def _why_no_marks(undated: int, pulse_input: str | None) -> str:
    if undated:
        return f"all {undated} event marks came while their device did not know the time. Give --at a file."
    pulse = f", but for the 1PPS on {pulse_input}" if pulse_input else ""
    return (
        f"the recording has no event marks{pulse}. Record RINEX events, TIM-TM2 or the IMU's EVENT logs, "
        "or give --at a file of times."
    )
