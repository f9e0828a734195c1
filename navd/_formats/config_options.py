"""The drivers' own keys, which files keep beside the common ones, and a Config keeps in `options`."""

import functools
from collections.abc import Mapping
from typing import Any

import msgspec
from msgspec.structs import FieldInfo, asdict, fields

from navd._model.config import AidingConfig, Config, GnssConfig, ImuConfig
from navd_drivers._devices.driver import Role
from navd_drivers._devices.table import AIDS, IMUS, RECEIVERS

ROLES: dict[str, Mapping[str, Role]] = {"gnss": RECEIVERS, "imu": IMUS, "aiding": AIDS}
_TYPES = {"gnss": GnssConfig, "imu": ImuConfig, "aiding": AidingConfig}


_fields = functools.cache(fields)  # it evaluates the annotations at each call


def role_in(section: str, table: Mapping[str, Any]) -> Role:
    """Raises KeyError if the section names a driver that there is not."""
    return ROLES[section][table.get("driver") or _TYPES[section]().driver]


def option_fields(section: str, role: Role | None = None) -> dict[str, FieldInfo]:
    """Every driver's, since a file is read by its own driver, whichever is configured. `role`'s prevail."""
    roles = [*reversed([*ROLES[section].values()]), *filter(None, [role])]
    common = _TYPES[section].__struct_fields__
    return {key.name: key for each in roles for key in _fields(each.options) if key.name not in common}


def flat(keys: msgspec.Struct) -> dict[str, Any]:
    """A section's keys, with all of its driver's, so that a later change of a default cannot alter them."""
    table = asdict(keys)
    section = next((name for name, kind in _TYPES.items() if isinstance(keys, kind)), None)
    if section is None:
        return table
    options = table.pop("options")
    own = asdict(role_in(section, table).options()) | options
    return table | {key: value for key, value in own.items() if key not in table}


def nested(section: str, table: Mapping[str, Any]) -> dict[str, Any]:
    """The reverse of `flat`. A key that no driver has is left where it is, for the conversion to refuse."""
    role = role_in(section, table)
    if role.is_plug_in and (
        shared := {*role.options.__struct_fields__} & {*_TYPES[section].__struct_fields__}
    ):
        from navd_drivers._devices.guard import warn

        warn(
            f"The plug-in {role.name} cannot have the option {min(shared)}, which is navd's. Tell its author."
        )
    known, rest, options = option_fields(section, role), dict(table), {}
    for key in table:
        if key in known and (value := msgspec.convert(rest.pop(key), known[key].type)) != known[key].default:
            options[key] = value
        elif key in rest and key not in _TYPES[section].__struct_fields__ and role.is_stand_in:
            options[key] = rest.pop(key)
    return rest | {"options": options}


def to_document(config: Config) -> dict[str, Any]:
    sections = {"gnss": flat(config.gnss), "imu": flat(config.imu)}
    return asdict(config) | sections | {"aiding": {name: flat(keys) for name, keys in config.aiding.items()}}


def from_document(document: Mapping[str, Any]) -> Config:
    """Raises KeyError for an unknown driver, and msgspec.ValidationError for any other fault."""
    tables = msgspec.convert(document, _Tables)
    sections = {"gnss": nested("gnss", tables.gnss), "imu": nested("imu", tables.imu)}
    aiding = {name: nested("aiding", table) for name, table in tables.aiding.items()}
    return msgspec.convert({**document, **sections, "aiding": aiding}, Config)


class _Tables(msgspec.Struct):
    gnss: dict[str, Any] = msgspec.field(default_factory=dict)
    imu: dict[str, Any] = msgspec.field(default_factory=dict)
    aiding: dict[str, dict[str, Any]] = msgspec.field(default_factory=dict)
