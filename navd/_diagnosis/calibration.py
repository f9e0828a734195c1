"""Finds a rig's constants from one drive, by replaying it from what was found until that stays the same."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from navd._engine.engine import Engine
from navd._fusion.smoothing.estimates import Estimate, Estimates, Found, Key
from navd._model.config import Config
from navd._replay.drive import Drive
from navd._replay.summary import Summary, why_no_position
from navd._replay.write import batches
from navd_drivers._errors import UserError

_MOST_PASSES = 5
_SETTLED_SIGMAS = 0.5  # a step that is this small adds a tenth to the error, and is not worth another pass
_REFUTED_SIGMAS = 3.0


class _Kind(NamedTuple):
    decimals: int
    shown_sigma: float  # at most half of what the filter starts with, so that the drive did the work
    cure: str
    parts: tuple[str, ...] = ("",)
    limit: float = math.inf  # of what the configuration takes


_KINDS = {
    "antenna_lever_arm_m": _Kind(
        3, 0.1, "It needs RTK, with turns both ways.", ("forward", "right", "down"), 50.0
    ),
    "mounting_deg": _Kind(2, 1.0, "It needs some minutes of driving at speed.", ("roll", "pitch", "yaw")),
    "time_offset_s": _Kind(4, 0.005, "It needs turns and braking under open sky.", limit=100.0),
    "scale": _Kind(4, 0.01, "It needs some minutes of driving under open sky."),
    "delay_s": _Kind(3, 0.05, "It needs turns, and changes of speed.", limit=2.0),
    "yaw_offset_deg": _Kind(2, 1.0, "It needs some minutes of driving under open sky."),
}
_RIG = (("vehicle", "antenna_lever_arm_m"), ("imu", "mounting_deg"), ("imu", "time_offset_s"))
_NO_HEADING = "It needs an IMU, and enough driving for navd to find the heading."


class Part(NamedTuple):
    name: str  # empty for a key that is one number
    configured: float
    value: float  # the configured one, unless the drive has shown it
    sigma: float | None  # None if it has not


@dataclass(frozen=True)
class Setting:
    section: str
    key: str
    parts: tuple[Part, ...]
    remark: str = ""  # what was not shown, and what would show it

    @property
    def values(self) -> tuple[float, ...]:
        return tuple(part.value for part in self.parts)

    @property
    def is_shown(self) -> bool:
        return any(part.sigma is not None for part in self.parts)

    @property
    def value_text(self) -> str:
        return _toml([part.value for part in self.parts])

    @property
    def configured_text(self) -> str:
        return _toml([part.configured for part in self.parts])

    @property
    def sigma_text(self) -> str:
        decimals = _KINDS[self.key].decimals
        shown = ((part.name, part.sigma) for part in self.parts if part.sigma is not None)
        return ", ".join(f"{name} {max(sigma, 10**-decimals):.{decimals}f}".strip() for name, sigma in shown)


@dataclass(frozen=True)
class Calibration:
    settings: list[Setting]
    passes: int
    warnings: list[str]  # of the last pass, and so of the rig as it was found

    def toml(self) -> str:
        return "\n".join(self._lines()) + "\n"

    def _lines(self) -> Iterator[str]:
        yield "# Put each key in its section of the configuration, in place of any that is there."
        for section, settings in groupby(self.settings, lambda each: each.section):
            yield f"\n[{section}]"
            for each in settings:
                line = f"{each.key} = {each.value_text}"
                yield f"{line}  # σ: {each.sigma_text}" if each.is_shown else f"# {line}"
                yield from [f"#   {each.remark}"] * bool(each.remark)


def calibrate(drive: Drive, on_share: Callable[[float], object] = lambda _share: None) -> Calibration:
    """The filter is linear only near its start, and leans towards it, so one pass is seldom enough.

    What is returned is where the last pass began. Calibrating from there therefore gives the same values.
    """
    config = first = drive.config("robust", 1.0)
    for passes in range(1, _MOST_PASSES + 1):
        found, warnings = _replay(drive, config, passes, on_share)
        keys = dict.fromkeys([*_RIG, *sorted(key for key in found if key not in _RIG)])
        settings = [_judge(key, found, first, config, passes == _MOST_PASSES) for key in keys]
        before, config = config, _with(first, settings)
        if config == before:
            break
    return Calibration(settings, passes, warnings)


def _replay(
    drive: Drive, config: Config, number: int, on_share: Callable[[float], object]
) -> tuple[Found, list[str]]:
    # A capture's saved calibration is of other drives, and of its own configuration.
    engine = Engine(config, replace(drive.memory, calibration=None, pose=None))
    engine.navigator.observers.append(estimates := Estimates(engine.navigator))
    tables, progress = drive.replay(engine)
    summary = Summary(progress)
    for fixes in batches(tables):
        summary.add(fixes, engine.take_notices())
        on_share(1.0 - 0.6 ** (number - 1 + progress.share_read()))  # the number of passes is not known
    status = engine.status()
    if not summary.fixes.count:
        raise UserError(f"no position was found. {why_no_position(progress, status)}")
    return estimates.found(), summary.warnings(status)


def _judge(key: Key, found: Found, first: Config, tried: Config, is_last: bool) -> Setting:
    kind, parts, is_moving = _KINDS[key[1]], [], False
    estimates = found.get(key, (Estimate(0.0, math.inf),) * len(kind.parts))
    for name, configured, began, (value, sigma) in zip(
        kind.parts, _values(first, key), _values(tried, key), estimates, strict=True
    ):
        if not (sigma < kind.shown_sigma or abs(value - configured) > _REFUTED_SIGMAS * sigma):
            parts.append(Part(name, configured, configured, None))
        elif (step := abs(value - began)) < max(_SETTLED_SIGMAS * sigma, 10**-kind.decimals):
            parts.append(Part(name, configured, began, sigma))
        else:
            value = round(min(max(value, -kind.limit), kind.limit), kind.decimals) + 0.0
            parts.append(Part(name, configured, value, math.hypot(sigma, step)))
            is_moving = True
    remarks = [_unshown(key[1], parts, tried) if found else f"Not shown. {_NO_HEADING}"]
    remarks += ["It still moved in the last pass, and its σ includes that."] * (is_moving and is_last)
    return Setting(*key, tuple(parts), " ".join(filter(None, remarks)))


def _unshown(key: str, parts: list[Part], config: Config) -> str:
    missing, cure = [part.name for part in parts if part.sigma is None], _KINDS[key].cure
    if not missing:
        return ""
    if key == "mounting_deg" and len(missing) == 1:
        cure = "No drive shows it, so measure it with a level."
    elif key == "mounting_deg" and not config.vehicle.constraints:
        cure = "It needs a vehicle on wheels, and `vehicle.constraints`."
    elif missing == ["down"]:
        cure = "A level road says little of it, so measure it, or drive over ramps."
    if len(missing) == len(parts):
        return f"Not shown. {cure}"
    return f"Not shown, and left as configured: {' and '.join(missing)}. {cure}"


def _section(config: Config, name: str) -> Any:
    _, _, source = name.partition(".")
    return config.aiding[source] if source else getattr(config, name)


def _values(config: Config, key: Key) -> list[float]:
    return [float(each) for each in np.atleast_1d(getattr(_section(config, key[0]), key[1]))]


def _with(config: Config, settings: list[Setting]) -> Config:
    for each in settings:
        value = each.values if len(each.parts) > 1 else each.values[0]
        section = replace(_section(config, each.section), **{each.key: value})
        name, _, source = each.section.partition(".")
        config = replace(config, **{name: config.aiding | {source: section} if source else section})
    return config


def _toml(values: list[float]) -> str:
    return str(values if len(values) > 1 else values[0])
