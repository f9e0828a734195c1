"""The options that describe IMU text, for every command that reads it."""

import functools
from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

from navd_drivers._devices.imu_text.format import (
    ACCEL_UNITS,
    GYRO_UNITS,
    STANDARD_COLUMNS,
    TIME_SCALES,
    TIME_UNITS,
    ImuFormat,
    parse_columns,
)


def _parse_columns(
    _context: click.Context, _option: click.Parameter, text: str | None
) -> tuple[str, ...] | None:
    try:
        return None if text is None else parse_columns(text)
    except ValueError as error:
        raise click.BadParameter(str(error)) from None


def _choice(flag: str, words: Any, help_text: str) -> Callable[[Any], Any]:
    return click.option(flag, type=click.Choice(list(words), case_sensitive=False), help=help_text)


_OPTIONS = (
    click.option(
        "--imu-columns",
        metavar="LIST",
        callback=_parse_columns,
        help=f"IMU text's columns, as in {','.join(STANDARD_COLUMNS)}; also time, wheel, and - to skip one.",
    ),
    _choice("--imu-accel-unit", ACCEL_UNITS, "The unit of ax, ay and az."),
    _choice("--imu-gyro-unit", GYRO_UNITS, "The unit of gx, gy and gz."),
    click.option("--imu-increments", is_flag=True, help="The values are increments of velocity and angle."),
    _choice("--imu-time-unit", TIME_UNITS, "The unit of tow or time."),
    _choice(
        "--imu-time-scale",
        TIME_SCALES,
        "gps and utc count from 1980; unix is UTC from 1970; counter is the board's own.",
    ),
    click.option(
        "--imu-week",
        type=click.IntRange(1000, 7999),
        metavar="WEEK",
        help="The first row's GPS week, if it has none.",
    ),
)


def imu_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options to a command, which receives them together as `imu_format`."""

    @functools.wraps(command)
    def with_format(*arguments: Any, **options: Any) -> Any:
        stated = ImuFormat(**{field.name: options.pop(f"imu_{field.name}") for field in fields(ImuFormat)})
        return command(*arguments, imu_format=stated, **options)

    for option in reversed(_OPTIONS):
        with_format = option(with_format)
    return with_format
