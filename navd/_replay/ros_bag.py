"""A ROS 2 bag with the node's topics, as one MCAP file."""

import functools
import math
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from navd._model.fixes import FIX, SOLUTIONS, STATUSES
from navd._replay import ros_conventions as ros
from navd._replay.formats import Format
from navd._replay.rows import Rows
from navd_drivers._writing import writing

_TYPESTORE = get_typestore(Stores.ROS2_JAZZY)
_ORIGIN_KEYS = ("lat_deg", "lon_deg", "height_m")


class Mcap(Format):
    """rosbags writes only to a folder of its own, so its file is passed on from there as it grows."""

    needs_vehicle_attitude = True

    def __init__(self, name: str) -> None:
        self._name = name
        self._converter, self._diagnosed_s = ros.Converter(), -math.inf
        self._stack = ExitStack()
        self._spool: BinaryIO | None = None

    def body(self, rows: Rows) -> bytes:
        with _spooling():
            self._spool = self._spool or self._open()
            for values in rows.fixes.tolist():
                self._write(dict(zip(FIX.names or (), values, strict=True)))
            return self._spool.read()

    def tail(self) -> bytes:
        assert self._spool
        with _spooling():
            self._writer.close()
            return self._spool.read()

    def close(self) -> None:
        with _spooling():
            self._stack.close()

    def _open(self) -> BinaryIO:
        folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="navd-")), self._name)
        self._writer = Writer(folder, version=8, storage_plugin=StoragePlugin.MCAP)
        self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        self._writer.open()
        self._stack.callback(self._writer.abort)
        self._connections = {
            topic: self._writer.add_connection(topic, type_name, typestore=_TYPESTORE)
            for topic, type_name in ros.TYPES.items()
        }
        return self._stack.enter_context(next(folder.iterdir()).open("rb"))

    def _write(self, fix: dict[str, Any]) -> None:
        fix["status"], fix["solution"] = STATUSES[int(fix["status"])], SOLUTIONS[int(fix["solution"])]
        messages = self._converter.messages(fix)
        if fix["unix_s"] // 1 > self._diagnosed_s:
            self._diagnosed_s = fix["unix_s"] // 1
            messages[ros.DIAGNOSTICS] = ros.diagnostics(fix["unix_s"], None, [self._diagnose(fix)])
        stamp = ros.stamp(fix["unix_s"])
        for topic, message in messages.items():
            data = _TYPESTORE.serialize_cdr(_builder(ros.TYPES[topic])(message), ros.TYPES[topic])
            self._writer.write(self._connections[topic], stamp["sec"] * 10**9 + stamp["nanosec"], data)

    def _diagnose(self, fix: ros.Keys) -> ros.Message:
        """From the row, since no STATUS describes a smoothed track."""
        values = {
            **{key: fix[key] for key in ("status", "solution")},
            **{key: int(fix[key]) for key in ("satellites", "resets")},
            **{key: round(fix[key], 3) for key in ("hpl_m", "vpl_m")},
            **{
                f"origin.{key}": value
                for key, value in zip(_ORIGIN_KEYS, self._converter.origin or (), strict=True)
            },
        }
        return ros.diagnostic(
            "solution", ros.OK if fix["status"] == "fused" else ros.WARN, fix["status"], values
        )


def _spooling() -> AbstractContextManager[None]:
    return writing(f"a temporary file in {tempfile.gettempdir()} (TMPDIR sets that folder)")


@functools.cache
def _builder(type_name: str) -> Callable[[ros.Message], object]:
    """It turns a dict into rosbags' object of this type."""
    build, fields = _TYPESTORE.types[type_name], _TYPESTORE.fielddefs[type_name][1]
    parts = [(name, _field_builder(*description)) for name, description in fields]
    return lambda message: build(*[part(message[name]) if part else message[name] for name, part in parts])


def _field_builder(kind: Nodetype, detail: Any) -> Callable[[Any], Any] | None:
    if kind is Nodetype.BASE:
        return None
    if kind is Nodetype.NAME:
        return _builder(detail)
    if (element := _field_builder(*detail[0])) is None:
        return np.array  # a covariance
    return lambda elements: [element(each) for each in elements]
