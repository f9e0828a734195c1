"""Drivers from other packages. Searching for them is slow, so it waits until one may be needed."""

import functools
import json
import re
from collections.abc import Callable, Collection
from dataclasses import replace
from importlib import metadata
from typing import Any, NoReturn

import msgspec

from navd_drivers._devices.driver import Aid, Driver, Imu, Options, Receiver, Role
from navd_drivers._devices.guard import GuardedDecoder, describe, warn

GROUP = "navd.drivers"

_NAME = re.compile(r"[a-z][a-z0-9_-]*")
_ROLES = {"receiver": Receiver, "imu": Imu, "aid": Aid}
_tried: set[metadata.EntryPoint] = set()


@functools.cache
def entry_points() -> list[metadata.EntryPoint]:
    try:
        return sorted(metadata.entry_points(group=GROUP), key=lambda entry: (entry.name, entry.value))
    except Exception as error:  # any installed package's metadata may be damaged
        warn(f"The installed packages could not be searched for drivers: {describe(error)}.")
        return []


def load(name: str | None, taken: Collection[str]) -> list[Driver]:
    """Those of this name, or all, that have not been tried yet."""
    drivers: dict[str, Driver] = {}
    for entry in entry_points():
        if entry in _tried or name not in (None, entry.name):
            continue
        _tried.add(entry)
        title = f"The plug-in {entry.name} ({entry.dist.name if entry.dist else entry.value})"
        if entry.name in taken or entry.name in drivers:
            warn(f"{title} was left out, because another driver has its name. Uninstall or rename it.")
            continue
        try:
            drivers[entry.name] = _checked(entry.load(), entry.name)
        except (Exception, SystemExit) as error:
            warn(f"{title} could not be loaded: {describe(error)}. Upgrade or uninstall it.")
            drivers[entry.name] = _stand_in(entry.name, error)
    return list(drivers.values())


def _checked(driver: object, name: str) -> Driver:
    """With every call into it guarded."""
    if not isinstance(driver, Driver):
        raise TypeError("its entry point is not a navd.driver.Driver")
    if driver.name != name or not _NAME.fullmatch(name):
        raise ValueError("the driver and its entry point must have the same name, in lower case")
    if not driver.roles:
        raise ValueError("it has no receiver, imu or aid")
    re.compile(rb"(?=%s)" % (driver.frame_start or b""))  # as the player uses it
    changes: dict[str, Any] = {
        key: _role(role, kind) for key, kind in _ROLES.items() if (role := getattr(driver, key))
    }
    recognises = driver.recognises and _quiet(driver.recognises, name)
    return replace(driver, recognises=recognises, recognises_path=None, **changes)


def _role(role: Role, kind: type[Role]) -> Role:
    if not (isinstance(role, kind) and callable(role.decoder)):
        raise TypeError(f"its {kind.__name__.lower()} is not a navd.driver.{kind.__name__} with a decoder")
    if not isinstance(defaults := role.options(), Options):
        raise TypeError("its options are not navd.driver.Options")
    json.dumps(msgspec.structs.asdict(defaults))  # a configuration must be able to hold them
    msgspec.convert({}, role.options)
    return replace(role, decoder=functools.partial(GuardedDecoder, role), read=None, is_plug_in=True)


def _stand_in(name: str, error: BaseException) -> Driver:
    """It gives nothing and says why, so that the rest of a rig that names it still runs."""

    def fail(context: object) -> NoReturn:
        raise error.with_traceback(None)

    roles: dict[str, Any] = {key: kind(decoder=fail, is_stand_in=True) for key, kind in _ROLES.items()}
    return _checked(Driver(name=name, **roles), name) if _NAME.fullmatch(name) else Driver(name=name)


def _quiet(recognises: Callable[[str], object], name: str) -> Callable[[str], object]:
    def is_its_own(text: str) -> bool:
        try:
            return bool(recognises(text))
        except Exception as error:
            warn(f"The plug-in {name} failed to recognise a file: {describe(error)}. Tell its author.")
            return False

    return is_its_own
