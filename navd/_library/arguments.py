"""The library's arguments, checked as the command line's options are."""

import os
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any, TypeAlias

from navd._formats.config_file import config_from, load_config, setting
from navd._library.errors import Error
from navd._model.config import Config, ImuConfig
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._records.gpstime import WEEK_S, is_plausible

FileName: TypeAlias = str | os.PathLike[str]
FileNames: TypeAlias = FileName | Iterable[FileName]
Settings: TypeAlias = FileName | Mapping[str, Any]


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
        path.stat()
    return paths


def to_directory(name: str, value: FileName | None) -> Path | None:
    """It need not exist yet."""
    path = None if value is None else to_path(name, value)
    if path and path.is_file():
        raise Error(f"{name} takes a directory, but {path} is a file.")
    return path


def to_config(value: Settings | None) -> Config | None:
    if value is None:
        return None
    return config_from(value) if isinstance(value, Mapping) else load_config(to_path("config", value))


def to_imu_format(week: int | None, **keys: str | Sequence[str] | bool | None) -> ImuFormat:
    """`keys` are those of the configuration's [imu] section."""
    if week is not None and not (isinstance(week, Integral) and is_plausible(week * WEEK_S)):
        raise Error(f"imu_week must be a full GPS week, such as 2300, not {week!r}.")
    stated = {key: setting("imu", key, value) for key, value in keys.items() if value is not None}
    return ImuFormat(week=week).over(ImuConfig(**stated).text_format)
