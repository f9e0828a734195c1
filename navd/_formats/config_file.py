"""Reads the configuration, and explains a mistake by its line, its cause and its cure."""

import difflib
import json
import os
import re
import tomllib
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec import inspect

from navd._formats.config_dbc import with_dbc_texts
from navd._formats.config_options import ROLES, from_document, option_fields, role_in
from navd._formats.config_rules import MistakeError, check_together, shown
from navd._frames.axes import ALL_AXES
from navd._model.config import AidingConfig, Config
from navd._model.sources import MOST_AIDS, check_aid_name
from navd_drivers._devices.driver import Role
from navd_drivers._devices.ros_bag.names import usual_axes
from navd_drivers._devices.table import FORMATS, add_plug_ins
from navd_drivers._errors import UsageError
from navd_drivers._reading.text import UNDECODABLE, at_line, decode

_LARGEST_BYTES = 1 << 20
_SECTIONS = {
    section.name: {
        key.name: key.type
        for key in msgspec.structs.fields(AidingConfig if section.name == "aiding" else section.type)
        if key.name != "options"
    }
    for section in msgspec.structs.fields(Config)
    if section.name != "version"
}
_BOOLEAN = re.compile(r"^([^#\n\"']*=[ \t]*)(true|false)\b", re.IGNORECASE | re.MULTILINE)
_BEFORE_ANY_QUOTE = re.compile(r"^[^\n\"']+", re.MULTILINE)
_MAY_HOLD_A_PASSWORD = re.compile("@|ntrip|pass", re.IGNORECASE)
_SYNTAX_HINTS = (
    (r"[“”‘’]", 'Use straight quotes: ".'),
    (r"=\s*[-+]?\d+,\d", "Write decimals with a point."),
    (r'"[^"]*\\', "Put text that has backslashes in single quotes."),
    (r"=\s*(?!true|false)[A-Za-z/]", "Put text in quotes."),
    (r"=\s*$", "Give it a value, or remove the line."),
    (r"^\s*(;|//)", "Start a comment with #."),
)


def load_config(path: str | os.PathLike[str], imu_paths: Sequence[Path] = ()) -> Config:
    """Raises UsageError for any fault. Letter case matters only in paths and addresses.

    `imu_paths` are the IMU's recordings, if it is for those. A bag has its own default for `imu.axes`.
    """
    path = Path(path)
    text = _read(path)
    try:
        return with_dbc_texts(_convert(tomllib.loads(text), imu_paths), path.parent)
    except tomllib.TOMLDecodeError as error:
        raise UsageError(_explain_syntax(path, text, error)) from None
    except (RecursionError, ValueError):
        raise UsageError(f"{path}: a value is nested too deeply, or has too many digits.") from None
    except MistakeError as mistake:
        number = _line_of(text, mistake.keys)
        raise UsageError(at_line(path, number, str(mistake)) if number else f"{path}: {mistake}") from None


def config_from(document: Mapping[str, Any], imu_paths: Sequence[Path] = ()) -> Config:
    """As `load_config`, from a program's dict of sections, which may hold tuples, arrays and paths."""
    plain = json.loads(json.dumps(dict(document), default=_plain))
    try:
        return with_dbc_texts(_convert(plain, imu_paths), Path())
    except MistakeError as mistake:
        raise UsageError(str(mistake)) from None


def setting(section: str, key: str, value: object) -> Any:
    """A program's value for one key, checked and tidied as the file's would be."""
    return getattr(getattr(config_from({section: {key: value}}), section), key)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise UsageError(f"cannot read the configuration {path}: {error.strerror}.") from None
    text = decode(data)
    if len(data) > _LARGEST_BYTES or "\0" in text:
        raise UsageError(f"{path} is not a configuration, which is a short TOML text file.")
    # What pasting from a web page or a spreadsheet leaves.
    text = _BEFORE_ANY_QUOTE.sub(lambda match: match[0].replace("\N{NO-BREAK SPACE}", " "), text)
    return _BOOLEAN.sub(lambda match: match[1] + match[2].lower(), text)


def _explain_syntax(path: Path, text: str, error: tomllib.TOMLDecodeError) -> str:
    cause, _, place = str(error).rpartition(" (at ")
    lines = text.rstrip().split("\n")
    found = re.match(r"line (\d+)", place)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].partition("#")[0]
    hint = next((hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line)), "")
    if not hint and (odd := next((letter for letter in line if not letter.isascii()), None)):
        hint = f"Retype the {unicodedata.name(odd, 'odd character').lower()} in plain ASCII."
    if cause.startswith(("Cannot overwrite", "Cannot declare")):
        hint = "It is given twice; keep one."
    if _MAY_HOLD_A_PASSWORD.search(lines[number - 1]):
        line = re.sub(r"^([\w\s.]*=)?.*", r"\1 ...", line)
    return at_line(path, number, f"{line.strip()[:80]!r} is not valid TOML ({cause}). {hint}".rstrip())


def _line_of(text: str, keys: tuple[str, ...]) -> int | None:
    """tomllib keeps no positions, so look for each key in turn, from where the last was found."""
    start = 0
    for key in keys:
        pattern = re.compile(rf"(^|[{{,.])[ \t\[\"']*{re.escape(key)}[ \t\"']*[\]=.]", re.I | re.M)
        if not (match := pattern.search(text, start)):
            return None
        start = match.end() - 1
    return text.count("\n", 0, start) + 1


def _convert(document: dict[str, Any], imu_paths: Sequence[Path]) -> Config:
    sections = _lower_keys(document)
    if (version := sections.pop("version", 1)) != 1:
        raise MistakeError(f"this navd reads version 1, not {shown(version)}. Upgrade navd.", "version")
    checked = {name: _section(name, keys) for name, keys in sections.items()}
    if axes := usual_axes(imu_paths):
        checked["imu"] = {"axes": axes, **checked.get("imu", {})}
    config = from_document(checked)
    check_together(config)
    return config


def _lower_keys(table: dict[str, Any], *parents: str) -> dict[str, Any]:
    lowered = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise MistakeError(f"{key.lower()} is given twice; keep one.", *parents, key)
        lowered[key.lower()] = value
    return lowered


def _section(name: str, table: Any) -> dict[str, Any]:
    if name not in _SECTIONS:
        if isinstance(table, dict):
            nearest = _heading(_nearest(name, _SECTIONS))
            raise MistakeError(f"unknown section [{name}]. Did you mean {nearest}?", name)
        raise _unknown_key(name, ())
    return _aiding(table) if name == "aiding" else _keys(table, name)


def _keys(table: Any, *section: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        name = ".".join(section)
        raise MistakeError(f"{name} is a section. Write [{name}] on a line, and its keys below.", *section)
    table = _lower_keys(table, *section)
    role = _role(section, table) if section[0] in ROLES else None
    types = _types(section[0], role)
    values = {}
    for key, written in table.items():
        if key in types:
            values[key] = _value(section, key, written, types[key])
        elif role and role.is_stand_in:
            values[key] = written
        else:
            raise _unknown_key(key, types, *section)
    if role:
        _check_options(section, values, role)
    return values


def _role(section: tuple[str, ...], table: dict[str, Any]) -> Role:
    if "driver" not in table:
        return role_in(section[0], table)
    roles, written = ROLES[section[0]], table["driver"]
    if (name := str(written).strip().lower()) not in roles and not (add_plug_ins(name) and name in roles):
        add_plug_ins()  # for the list of choices
    if name in roles and roles[name].decoder:
        return roles[name]
    # One that reads only files is accepted, for replay, but not offered.
    live = tuple(
        key for key, role in roles.items() if role.decoder and getattr(FORMATS.get(key), "live", True)
    )
    return roles[_value(section, "driver", written, Literal[live])]


def _types(section: str, role: Role | None = None) -> dict[str, Any]:
    """Of all the keys that the section may have."""
    if section not in ROLES:
        return _SECTIONS[section]
    options = {name: key.type for name, key in option_fields(section, role).items() if name != "dbc_text"}
    names = tuple(name for name, each in ROLES[section].items() if each.decoder)
    return _SECTIONS[section] | options | {"driver": Literal[names]}


def _check_options(section: tuple[str, ...], values: dict[str, Any], role: Role) -> None:
    """By the drivers' own rules. The blame goes to a key without which the rest would pass."""
    types = option_fields(section[0], role)
    for options in dict.fromkeys(each.options for each in (role, *ROLES[section[0]].values())):
        own = {key.name for key in msgspec.structs.fields(options) if key == types.get(key.name)}
        given = {key: value for key, value in values.items() if key in own}
        if cause := _refusal(options, given):
            cured = (key for key in given if not _refusal(options, {k: given[k] for k in given if k != key}))
            key = next(cured, next(iter(given)))
            raise MistakeError(f"{'.'.join(section)}.{key} is wrong: {cause}", *section, key)


def _refusal(options: type, values: dict[str, Any]) -> str | None:
    try:
        options(**values)
    except Exception as error:  # it may be a plug-in's
        return str(error) or type(error).__name__
    return None


def _aiding(tables: Any) -> dict[str, Any]:
    """A source's name keeps its letter case."""
    if not isinstance(tables, dict) or not all(isinstance(each, dict) for each in tables.values()):
        raise MistakeError(
            "each aiding source has a name. Write [aiding.NAME], and its keys below.", "aiding"
        )
    _lower_keys(tables, "aiding")
    for place, name in enumerate(tables):
        if place == MOST_AIDS:
            raise MistakeError(f"navd takes at most {MOST_AIDS} aiding sources. Remove some.", "aiding", name)
        try:
            check_aid_name(name)
        except UsageError as error:
            raise MistakeError(str(error), "aiding", name) from None
    return {name: _keys(table, "aiding", name) for name, table in tables.items()}


def _heading(section: str) -> str:
    return "[aiding.NAME]" if section == "aiding" else f"[{section}]"


def _nearest(word: str, known: Collection[str]) -> str:
    """A name that lacks only its unit, such as `rate` for `rate_hz`, is nearer than any misspelling."""
    fuller = (name for name in known if word in name)
    return next(fuller, None) or max(
        known, key=lambda name: difflib.SequenceMatcher(None, word, name).ratio()
    )


def _unknown_key(key: str, own: Collection[str], *section: str) -> MistakeError:
    homes = [_heading(name) for name in _SECTIONS if key in _types(name)]
    if homes and not difflib.get_close_matches(key, own, cutoff=0.8):
        cure = f"It belongs under {' or '.join(homes)}."
    elif section:
        cure = f"Did you mean {_nearest(key, own)}?"
    elif (parts := key.split(".", 1))[0] in _SECTIONS:
        cure = f"A section holds its keys, so put {parts[1]} inside {parts[0]}."
    else:
        everything = [f"{name}.{each}" for name in _SECTIONS for each in _types(name)]
        cure = f"Did you mean {_nearest(key, ['version', *everything])}?"
    keys = (*section, key)
    return MistakeError(f"unknown key {'.'.join(keys)}. {cure}", *keys)


def _value(section: tuple[str, ...], key: str, written: Any, annotation: Any) -> Any:
    kind = inspect.type_info(annotation)
    if isinstance(kind, inspect.UnionType) and kind.includes_none:  # which TOML cannot write
        kind = kind.types[0]
    if key == "columns" and isinstance(written, list):
        written = ",".join(map(str, written))

    def mistake(cause: str) -> MistakeError:
        return MistakeError(f"{'.'.join(section)}.{key} {cause}", *section, key)

    is_free_text = key != "axes" and isinstance(getattr(kind, "item_type", kind), inspect.StrType)
    try:
        value = msgspec.convert(_tidy(written, lower=not is_free_text), annotation, strict=False)
    except msgspec.ValidationError:
        raise mistake(f"must be {_describe(kind)}, not {shown(written)}.") from None
    if value in ("", ()):
        raise mistake("is empty. Give it a value, or remove the line.")
    if isinstance(value, str) and UNDECODABLE in value:
        raise mistake("has a letter in an unknown encoding. Save the file as UTF-8.")
    if isinstance(value, str) and not value.isprintable():
        raise mistake("has a control character. Put text that has backslashes in single quotes.")
    if key == "axes" and value not in ALL_AXES:
        raise mistake(_explain_axes(value))
    return value


def _tidy(value: Any, lower: bool) -> Any:
    if isinstance(value, list):
        return [_tidy(item, lower) for item in value]
    if isinstance(value, str):
        return value.strip().lower() if lower else value.strip()
    return value


def _describe(kind: inspect.Type) -> str:
    match kind:
        case inspect.LiteralType(values=values):
            return f"one of {', '.join(map(shown, values))}"
        case inspect.BoolType():
            return "true or false"
        case inspect.IntType(ge=int(), le=int()):
            return f"a whole number from {kind.ge} to {kind.le}"
        case inspect.FloatType(gt=int() | float(), le=int() | float()):
            return f"a number above {kind.gt:g} and at most {kind.le:g}"
        case inspect.FloatType(ge=int() | float(), le=int() | float()):
            return f"a number from {kind.ge:g} to {kind.le:g}"
        case inspect.IntType() | inspect.FloatType():
            limits = {"at least": kind.ge, "above": kind.gt, "at most": kind.le, "below": kind.lt}
            stated = " and ".join(
                f"{words} {limit:g}" for words, limit in limits.items() if limit is not None
            )
            noun = "a whole number" if isinstance(kind, inspect.IntType) else "a number"
            return f"{noun} that is {stated}" if stated else noun
        case inspect.TupleType(item_types=items):
            return f"a list of {len(items)} in square brackets, each {_describe(items[0])}"
        case inspect.VarTupleType(item_type=item):
            return f"a list in square brackets, each item {_describe(item)}"
        case inspect.UnionType(types=kinds):
            return " or ".join(map(_describe, kinds))
    return "text in quotes"


def _explain_axes(axes: str) -> str:
    completed = [each for each in ALL_AXES if each[:2] == axes[:2]]
    if completed and axes[2:] in set("fbrldu") - set(axes[:2]):
        return (
            f'is "{axes}", which is not a right-handed set of axes. '
            f'If x and y are right, write "{completed[0]}". `navd doctor` says which axes fit a recording.'
        )
    return (
        "must be three letters that say where the sensor's x, y and z point, one each from "
        f'f or b (forward, back), r or l (right, left) and d or u (down, up), as in "frd"; not "{axes}".'
    )
