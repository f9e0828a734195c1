"""`navd.replay` and `navd.process`: the replay command, with arrays in place of its output files."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from navd._engine.engine import Engine
from navd._formats.config_file import setting
from navd._formats.fix_text import rounded
from navd._library.arguments import (
    FileName,
    FileNames,
    Settings,
    to_aid_paths,
    to_config,
    to_directory,
    to_imu_format,
    to_path,
    to_paths,
    to_words,
)
from navd._library.errors import Error, ReplayWarning, as_error
from navd._library.saved_state import engine_with_state
from navd._model.config import Mode
from navd._model.fixes import COUNTS, WORDS, join, keys_for
from navd._model.messages import Notice
from navd._replay.drive import Drive
from navd._replay.job import Job, Request
from navd._replay.rows import Rows, as_written
from navd._replay.selection import Stretch, to_satellites

_TYPES = dict.fromkeys(COUNTS, "i8") | {key: np.array(words).dtype for key, words in WORDS.items()}


_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


@dataclass(frozen=True, slots=True)
class Processed:
    """Structured arrays, with the columns of `--out`, `--residuals` and `--sensor-errors`."""

    fixes: NDArray[np.void]
    residuals: NDArray[np.void]
    sensor_errors: NDArray[np.void]


def _fixes(job: Job, engine: Engine) -> NDArray[np.void]:
    """Navigate from a capture, or from `gnss`, `imu` and `aid` files, as `navd replay` does.

    Returns a structured array with the CSV's rows and columns. An unknown value is NaN. `config` is a TOML
    file, or its content as a dict. Each warning goes to `on_warning`, or else is issued as a ReplayWarning.
    Raises Error if an argument or an input is wrong, or if no position is found.
    """
    return _to_array(list(job.rows(engine)), job.detail)


def _everything(job: Job, engine: Engine) -> Processed:
    """As `replay`, but the result has the arrays `fixes`, `residuals` and `sensor_errors`."""
    from navd._replay.process import RESIDUAL, SENSOR_ERRORS

    residuals, sensor_errors = [np.empty(0, RESIDUAL)], [np.empty(0, SENSOR_ERRORS)]
    job.on_residuals, job.on_sensor_errors = residuals.append, sensor_errors.append
    fixes = _fixes(job, engine)
    return Processed(fixes, np.concatenate(residuals), np.concatenate(sensor_errors))


def _run(
    work: Callable[[Job, Engine], object],
    /,
    capture: FileNames | None = None,
    *,
    gnss: FileNames | None = None,
    imu: FileNames | None = None,
    base: FileNames | None = None,
    aid: Mapping[str, FileNames] | None = None,
    config: Settings | None = None,
    smooth: bool = False,
    mode: Mode | None = None,
    rate_hz: float | None = None,
    at: FileName | None = None,
    start: float | str | datetime | None = None,
    end: float | str | datetime | None = None,
    exclude: str | Iterable[str] | None = None,
    crs: str | int | None = None,
    geoid: FileName | None = None,
    state: FileName | None = None,
    imu_columns: str | Sequence[str] | None = None,
    imu_accel_unit: str | None = None,
    imu_gyro_unit: str | None = None,
    imu_increments: bool = False,
    imu_time_unit: str | None = None,
    imu_time_scale: str | None = None,
    imu_week: int | None = None,
    on_warning: Callable[[Notice], object] | None = None,
) -> Any:
    notices: list[Notice] = []
    try:
        with as_error():
            captures, receivers = to_paths("capture", capture), to_paths("gnss", gnss)
            imus, bases, aids = to_paths("imu", imu), to_paths("base", base), to_aid_paths(aid)
            if bool(captures) == bool(receivers or imus) or (captures and (bases or aids)):
                raise Error("Give either a capture, or loose files with gnss=, imu=, base= and aid=.")
            if on_warning is not None and not callable(on_warning):
                raise Error("on_warning takes a function, such as print or a list's append.")
            imu_format = to_imu_format(
                imu_week,
                columns=imu_columns,
                accel_unit=imu_accel_unit,
                gyro_unit=imu_gyro_unit,
                increments=imu_increments,
                time_unit=imu_time_unit,
                time_scale=imu_time_scale,
            )
            if not isinstance(smooth, bool | np.bool_):
                raise Error(f"smooth takes True or False, not {smooth!r}.")
            request = Request(
                smooth=bool(smooth),
                mode=None if mode is None else setting("filter", "mode", mode),
                rate_hz=None if rate_hz is None else setting("output", "rate_hz", rate_hz),
                at="events" if isinstance(at, str) and at == "events" else _path_or_none("at", at),
                stretch=Stretch.between(start, end),
                crs=None if crs is None else f"EPSG:{crs}" if isinstance(crs, int) else str(crs),
                geoid=_path_or_none("geoid", geoid),
            )
            excluded = to_satellites(to_words("exclude", exclude))
            drive = Drive(
                captures, receivers, imus, bases, imu_format, to_config(config, imus), aids, excluded
            )
            job = Job(drive, request)
            directory = to_directory("state", state)
            with engine_with_state(job.config, drive.memory, directory, notices.append) as engine:
                result = work(job, engine)
            notices += job.summary.notices(engine.status())
        return result
    finally:
        for notice in notices:
            if on_warning:
                on_warning(notice)
            else:
                warnings.warn(ReplayWarning(notice), stacklevel=3)


def _public(
    name: str,
    run: Callable[Concatenate[Callable[[Job, Engine], object], _Arguments], Any],
    work: Callable[[Job, Engine], _Result],
) -> Callable[_Arguments, _Result]:
    """A function with the arguments of `run`, and the result and the description of `work`."""
    _, *parameters = inspect.signature(run).parameters.values()
    signature = inspect.signature(work).replace(parameters=parameters)

    def call(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        try:
            signature.bind(*arguments, **keywords)
        except TypeError as error:
            raise TypeError(f"{name}(): {error}") from None
        result: _Result = run(work, *arguments, **keywords)
        return result

    call.__name__ = call.__qualname__ = name
    call.__doc__, call.__dict__["__signature__"] = work.__doc__, signature
    return call


replay, process = _public("replay", _run, _fixes), _public("process", _run, _everything)


def _path_or_none(name: str, value: FileName | None) -> Path | None:
    return None if value is None else to_path(name, value)


def _to_array(batches: list[Rows], detail: str) -> NDArray[np.void]:
    keys, values = keys_for(detail), rounded(join([rows.fixes for rows in batches]))
    added = {
        name: as_written(name, np.concatenate([rows.added[name] for rows in batches]))
        for name in batches[0].added
    }
    types = {key: _TYPES.get(key, "f8") for key in keys} | {name: each.dtype for name, each in added.items()}
    array = np.empty(len(values), list(types.items()))
    for name, column in added.items():
        array[name] = column
    for key in keys:
        array[key] = np.array(WORDS[key])[values[key].astype(int)] if key in WORDS else values[key]
    return array
