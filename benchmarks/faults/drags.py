"""The slowest drag that is noticed: a spoofer draws the position off at a steady speed."""

import math

from benchmarks.faults import plant
from benchmarks.faults.recording import Window, cut, span_of
from benchmarks.markdown import fill, table

_SPEEDS_MPS = (0.3, 0.5, 0.7, 1.0, 1.5, 2.0, 3.0, 5.0, 10.0)
_RIGS = (
    ("tokyo", False),
    ("tokyo", True),
    ("i280", False),
    ("i280", True),
    ("hongkong-f9p", False),
    ("stuttgart", False),
)
_TRIALS, _BEFORE_S, _DRAG_S = 8, 120.0, 20.0


def is_noticed(drive, with_wheel, trial, speed_mps):
    """Each trial has its own time and direction."""
    whole = span_of(drive)
    before_s = min(_BEFORE_S, whole.length_s / 2.0)
    start_tow_s = whole.start_tow_s + (whole.length_s - before_s - _DRAG_S) * (trial + 0.5) / _TRIALS
    recording, towards_rad = cut(drive, start_tow_s, before_s + _DRAG_S), math.tau * 3 * trial / _TRIALS
    recording.configure("vehicle", odometer=with_wheel)
    drag_ned_mps = speed_mps * math.cos(towards_rad), speed_mps * math.sin(towards_rad), 0.0
    plant.false_signals(recording, Window(start_tow_s + before_s, _DRAG_S), drag_ned_mps=drag_ned_mps)
    return any(notice.code == "gnss_spoofing" for _, notice in recording.navigate().warnings)


def main():
    rows = [
        (
            drive + " with wheel speed" * with_wheel,
            *(
                sum(is_noticed(drive, with_wheel, trial, speed_mps) for trial in range(_TRIALS))
                for speed_mps in _SPEEDS_MPS
            ),
        )
        for drive, with_wheel in _RIGS
    ]
    print(text := table(("Drive", *(f"{speed_mps:g} m/s" for speed_mps in _SPEEDS_MPS)), rows))
    fill("faults/README.md", "drags", text)


if __name__ == "__main__":
    main()
