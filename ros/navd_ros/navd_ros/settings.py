"""The node's parameters, checked."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from navd_ros.conventions import Frames
from navd_ros.inputs import TYPES

DEFAULTS: dict[str, str | bool | float] = {
    "socket": "/run/navd/navd.sock",
    "map_frame": "map",
    "odom_frame": "odom",
    "base_link_frame": "base_link",
    "publish_map_to_odom": True,
    "publish_odom_to_base_link": True,
    "fix_timeout_s": 2.0,
}
_INPUT_KEYS = "topic", "type", "socket", "use"
_ROS_OWN = "use_sim_time", "start_type_description_service", "qos_overrides."
_HIGHEST_M = 1e5


class SettingError(Exception):
    """Its text gives the cause and the cure."""


class Input(NamedTuple):
    name: str
    topic: str
    type: str
    socket: str
    use: str


class Settings(NamedTuple):
    socket: str
    frames: Frames
    origin: Sequence[float] | None
    moved_frames: frozenset[str]  # the children of the transforms to publish
    fix_timeout_s: float
    inputs: list[Input]
    unknown: list[str]  # a parameter file's wildcard may have meant these for other nodes


def read_settings(given: Mapping[str, Any]) -> Settings:
    """From the parameters by their dotted names."""
    values = {**DEFAULTS, **given}
    for name, default in DEFAULTS.items():
        value = values[name]
        if isinstance(default, float):
            _require(_is_number(value) and value > 0, name, value, "a number above zero")
        elif isinstance(default, bool):
            _require(isinstance(value, bool), name, value, "true or false")
        else:
            _require(isinstance(value, str) and value != "", name, value, "a name")
    frames = Frames(values["map_frame"], values["odom_frame"], values["base_link_frame"])
    if len(set(frames)) < len(frames):
        raise SettingError("two frames have the same name. Give each its own.")
    wanted = {frames.odom: "publish_map_to_odom", frames.base_link: "publish_odom_to_base_link"}
    names = sorted({name.split(".")[1] for name in given if name.startswith("inputs.")})
    known = {*DEFAULTS, "map_origin", *(f"inputs.{name}.{key}" for name in names for key in _INPUT_KEYS)}
    return Settings(
        socket=values["socket"],
        frames=frames,
        origin=_origin(given.get("map_origin")),
        moved_frames=frozenset(child for child, name in wanted.items() if values[name]),
        fix_timeout_s=values["fix_timeout_s"],
        inputs=[_input(name, given) for name in names],
        unknown=sorted(name for name in given.keys() - known if not name.startswith(_ROS_OWN)),
    )


def _origin(value: Any) -> list[float] | None:
    if value is None:
        return None
    is_triple = isinstance(value, Sequence) and len(value) == 3 and all(map(_is_number, value))
    is_place = is_triple and abs(value[0]) <= 90 and abs(value[1]) <= 360 and abs(value[2]) < _HIGHEST_M
    _require(is_place, "map_origin", value, "[latitude, longitude, height], in degrees and metres")
    return [float(part) for part in value]


def _input(name: str, given: Mapping[str, Any]) -> Input:
    prefix = f"inputs.{name}."
    topic, kind, socket, use = (given.get(prefix + key) for key in _INPUT_KEYS)
    _require(isinstance(topic, str), prefix + "topic", topic, "the topic's name")
    _require(isinstance(socket, str), prefix + "socket", socket, "the path of a `listen` socket of navd's")
    short = str(kind).rpartition("/")[2]
    _require(short in TYPES, prefix + "type", kind, f"one of {', '.join(TYPES)}")
    uses = list(TYPES[short].uses)
    _require(use is None or use in uses, prefix + "use", use, " or ".join(uses))
    return Input(name, str(topic), short, str(socket), use or uses[0])


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _require(is_met: bool, name: str, value: object, cure: str) -> None:
    if not is_met:
        raise SettingError(
            f"the parameter {name} is {'not set' if value is None else repr(value)}. Give {cure}."
        )
