"""The library's arguments, checked as the command line's options are."""

import difflib
import os
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any, TypeAlias, get_args

from navd._formats.config_file import config_from, load_config
from navd._library.errors import Error
from navd._model.config import Config
from navd._model.sources import text_format
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._devices.measurement_text.values import to_measurements
from navd_drivers._devices.ros_bag.names import is_bag
from navd_drivers._records.aiding import Measurement, Solution
from navd_drivers._records.gpstime import WEEK_S, is_plausible

FileName: TypeAlias = str | os.PathLike[str]
FileNames: TypeAlias = FileName | Iterable[FileName]
Settings: TypeAlias = FileName | Mapping[str, Any]

_SOLUTIONS = (*get_args(Solution), "none")
_AIDING_KEYS = (
    *("gps_week", "gps_tow_s", "unix_s", "speed_mps", "sigma_speed_mps", "yaw_deg", "sigma_yaw_deg"),
    *(
        "lat_deg",
        "lon_deg",
        "height_m",
        "sigma_n_m",
        "sigma_e_m",
        "sigma_d_m",
        "solution",
        "satellites",
        "hdop",
    ),
    *("vn_mps", "ve_mps", "vd_mps", "sigma_vn_mps", "sigma_ve_mps", "sigma_vd_mps"),
    *("x_m", "y_m", "z_m", "theta_deg", "qx", "qy", "qz", "qw"),
)


def to_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or not (text := os.fsdecode(value)) or "\0" in text:
        raise Error(f"{name} takes the name of a file, as a str or a Path, not {reprlib.repr(value)}.")
    return Path(text)


def to_paths(name: str, value: FileNames | None) -> tuple[Path, ...]:
    """Of one file, or of any number. Each must exist."""
    if getattr(value, "ndim", 1) > 1:
        raise Error(f"{name} takes the name of a file, not a table. Save it as CSV, or use a Navigator.")
    is_many = (
        isinstance(value, Iterable) and not isinstance(value, str | bytes) and not hasattr(value, "read")
    )
    values: Any = () if value is None else value if is_many else [value]
    paths = tuple(to_path(name, each) for each in values)
    for path in paths:
        if not is_bag(path):
            path.stat()
    return paths


def to_words(name: str, value: str | Iterable[str] | None) -> list[str]:
    words = (
        []
        if value is None
        else [*value]
        if isinstance(value, Iterable) and not isinstance(value, str)
        else [value]
    )
    if not all(isinstance(word, str) for word in words):
        raise Error(f"{name} takes a str or a list of them, not {reprlib.repr(value)}.")
    return words


def to_aid_paths(value: Mapping[str, FileNames] | None) -> dict[str, tuple[Path, ...]]:
    if value is not None and not isinstance(value, Mapping):
        raise Error(f'aid takes a dict such as {{"wheel": "wheel.csv"}}, not {reprlib.repr(value)}.')
    paths = {name: to_paths(f"aid[{name!r}]", files) for name, files in (value or {}).items()}
    for name, files in paths.items():
        if not files:
            raise Error(f"aid[{name!r}] names no file. Give one, or leave the source out.")
    return paths


def to_aiding(values: Mapping[str, object]) -> list[Measurement]:
    """Text may have columns of its own, but in a call an unknown key is a slip."""
    for key in values.keys() - _AIDING_KEYS:
        [nearest] = difflib.get_close_matches(key, _AIDING_KEYS, 1, 0.0)
        raise Error(f"add_aiding has no argument {key}. Did you mean {nearest}?")
    solution = values.get("solution")
    if solution is not None and not (isinstance(solution, str) and solution.lower() in _SOLUTIONS):
        raise Error(f"solution must be one of {', '.join(_SOLUTIONS)}, not {reprlib.repr(solution)}.")
    try:
        return to_measurements({key: value for key, value in values.items() if value is not None})
    except ValueError as error:
        raise Error(f"add_aiding: {error}") from None


def to_directory(name: str, value: FileName | None) -> Path | None:
    """It need not exist yet."""
    path = None if value is None else to_path(name, value)
    if path and path.is_file():
        raise Error(f"{name} takes a directory, but {path} is a file.")
    return path


def to_config(value: Settings | None, imu_paths: Sequence[Path] = ()) -> Config | None:
    if value is None:
        return None
    if isinstance(value, Mapping):
        return config_from(value, imu_paths)
    return load_config(to_path("config", value), imu_paths)


def to_imu_format(week: int | None, **keys: str | Sequence[str] | bool | None) -> ImuFormat:
    """`keys` are those of the configuration's [imu] section."""
    if week is not None and not (isinstance(week, Integral) and is_plausible(week * WEEK_S)):
        raise Error(f"imu_week must be a full GPS week, such as 2300, not {week!r}.")
    stated = config_from({"imu": {key: value for key, value in keys.items() if value is not None}})
    return ImuFormat(week=week).over(text_format(stated.imu))
