"""What a user can say about IMU text that the file does not say itself."""

import math
from dataclasses import dataclass, replace

FORCES, RATES = ("ax", "ay", "az"), ("gx", "gy", "gz")
STANDARD_COLUMNS = ("week", "tow", *FORCES, *RATES)
COLUMNS = (*STANDARD_COLUMNS, "time", "wheel")
IGNORED = "-"

# Each unit's size in SI.
ACCEL_UNITS = {"mps2": 1.0, "g": 9.80665, "mg": 9.80665e-3}
GYRO_UNITS = {"radps": 1.0, "degps": math.pi / 180, "deghr": math.pi / 180 / 3600}
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
COUNTER = "counter"  # the board's own clock, which starts anywhere
TIME_SCALES = ("gps", "utc", "unix", COUNTER)


@dataclass(frozen=True, slots=True)
class ImuFormat:
    """None leaves the matter to the file's header; failing that, units are SI and time is GPS's."""

    columns: tuple[str, ...] | None = None  # from COLUMNS, or IGNORED
    accel_unit: str | None = None
    gyro_unit: str | None = None
    increments: bool = False  # each value is the unit times seconds, summed over the row's interval
    time_unit: str | None = None
    time_scale: str | None = None
    week: int | None = None  # of the first row, for a file that has only the time of week

    @property
    def is_counter(self) -> bool:
        return self.time_scale == COUNTER

    def over(self, defaults: "ImuFormat") -> "ImuFormat":
        """What is stated here, and for the rest what `defaults` states."""
        return replace(defaults, **{name: value for name in self.__slots__ if (value := getattr(self, name))})


def parse_columns(text: str) -> tuple[str, ...]:
    """From names with commas between. Raises ValueError, which says what is wrong with them."""
    names = tuple(name.strip() or IGNORED for name in text.lower().split(","))
    for name in names:
        if name not in (*COLUMNS, IGNORED):
            raise ValueError(f"{name!r} is not one of {', '.join(COLUMNS)}, or {IGNORED} to skip a column.")
        if name != IGNORED and names.count(name) > 1:
            raise ValueError(f"{name} is given twice.")
    if missing := missing_columns(names):
        raise ValueError(f"it lacks {', '.join(missing)}.")
    return names


def missing_columns(columns: tuple[str, ...]) -> list[str]:
    timed = "tow" in columns or "time" in columns
    return [name for name in (*(() if timed else ("tow",)), *FORCES, *RATES) if name not in columns]
