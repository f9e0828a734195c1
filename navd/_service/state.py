"""The saved state: what the engine has learned, kept from one run for the next."""

import contextlib
import os
import threading
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import msgspec

from navd._model.config import Config
from navd._model.memory import Memory
from navd._model.messages import Notice
from navd._service.disk import replace_file
from navd._service.log import log
from navd_drivers._records.gpstime import DAY_S
from navd_drivers._writing import why_unwritten

VERSION = 2  # it added the pose
STALE_DAYS = 30

_LARGEST_BYTES = 4_000_000
_IMPLIED = {"imu.mounting_deg": [0.0, 0.0, 0.0]}  # by a file from before there was such a key
_READ_ONLY = "The saved pose is not resumed, because it could not be erased on driving off. Make {} writable."


class _Envelope(msgspec.Struct):
    version: int
    crc32: int = 0  # of `state`, exactly as it stands in the file
    state: msgspec.Raw = msgspec.Raw()


class _State(msgspec.Struct):
    saved_unix_s: float
    rig: dict[str, Any]
    memory: Memory


class _UnusableError(Exception):
    pass


def _log_warning(notice: Notice) -> None:
    log.warning(notice.message, code=notice.code)


class StateFile:
    def __init__(
        self, directory: Path, config: Config, warn: Callable[[Notice], None] = _log_warning
    ) -> None:
        self.path = directory / "state.json"
        self.holds_pose = False  # or will, when the save that has begun ends
        self._warn = warn
        self._rig = _rig(config)
        self._stored = Memory()
        self._saver = threading.Thread()

    def load(self) -> Memory:
        """What was saved, or nothing. A file that cannot be used is renamed, and the log says why."""
        try:
            with self.path.open("rb") as file:
                self._stored = self._decode(file.read(_LARGEST_BYTES))
        except FileNotFoundError:
            pass
        except OSError as error:
            self._set_aside(f"cannot be read ({error.strerror})")
        except _UnusableError as error:
            self._set_aside(str(error))
        self.holds_pose = self._stored.pose is not None
        if self.holds_pose and not os.access(self.path.parent, os.W_OK):
            self._warn(Notice("pose_unused", _READ_ONLY.format(self.path.parent)))
            return msgspec.structs.replace(self._stored, pose=None)
        return self._stored

    def save(self, memory: Memory, wait_s: float | None = 0.0) -> None:
        """Write in the background. A save is skipped if the disk is still busy with the last."""
        if self._saver.is_alive():
            self._saver.join(wait_s)
        if not self._saver.is_alive():
            self.holds_pose = memory.pose is not None
            self._saver = threading.Thread(target=self._write, args=(memory,), daemon=True)
            self._saver.start()
            self._saver.join(wait_s)

    def _write(self, memory: Memory) -> None:
        if memory == self._stored:
            return  # a run that learned nothing must not make old state look fresh
        state = msgspec.json.encode(
            _State(time.time(), self._rig, memory), enc_hook=lambda value: value.item()
        )
        content = msgspec.json.encode(_Envelope(VERSION, zlib.crc32(state), msgspec.Raw(state))) + b"\n"
        try:
            self._decode(content)  # never replace a good file with one that holds a NaN
            replace_file(self.path, content)
            self._stored = memory
        except (OSError, _UnusableError) as error:
            reason = why_unwritten(error) if isinstance(error, OSError) else f"the new state {error}."
            message = f"Cannot save {self.path}: {reason} The next start will have more to learn."
            self._warn(Notice("state_unsaved", message))
            if self._stored.pose is not None:  # the vehicle may leave it, and a full disk can still forget
                with contextlib.suppress(OSError):
                    self.path.unlink()
                    self._stored = Memory()

    def _decode(self, content: bytes) -> Memory:
        try:
            envelope = msgspec.json.decode(content, type=_Envelope)
            if envelope.version > VERSION:
                raise _UnusableError(f"is from a newer navd (format {envelope.version})")
            if zlib.crc32(bytes(envelope.state)) != envelope.crc32:
                raise _UnusableError("is damaged (wrong checksum)")
            state = msgspec.json.decode(envelope.state, type=_State)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise _UnusableError(f"is damaged ({error})") from None
        saved = _IMPLIED | state.rig
        if changed := [key for key, value in self._rig.items() if saved.get(key, value) != value]:
            raise _UnusableError(f"is from another rig ({', '.join(changed)} changed)")
        # An age below zero only means that the computer has not learned the date yet.
        if (age_days := (time.time() - state.saved_unix_s) / DAY_S) > STALE_DAYS:
            raise _UnusableError(f"is stale ({age_days:.0f} days old)")
        return state.memory

    def _set_aside(self, why: str) -> None:
        fate = "It is ignored"
        with contextlib.suppress(OSError):
            fate = f"It is set aside as {self.path.replace(self.path.with_suffix('.json.aside')).name}"
        self._warn(Notice("state_set_aside", f"{self.path} {why}. {fate}; navd will calibrate afresh."))


def state_directory(config: Config) -> Path | None:
    chosen = config.state.directory or os.environ.get("STATE_DIRECTORY", "").split(":")[0]
    return Path(chosen) if chosen else None


def _rig(config: Config) -> dict[str, Any]:
    """The settings that change when the IMU is replaced or moved."""
    return {
        "imu.driver": config.imu.driver,
        "imu.axes": config.imu.axes,
        "imu.mounting_deg": list(config.imu.mounting_deg),
        "imu.gyro_bias_deg_hr": config.imu.gyro_bias_deg_hr,
        "imu.accel_bias_mg": config.imu.accel_bias_mg,
        "vehicle.antenna_lever_arm_m": list(config.vehicle.antenna_lever_arm_m),
    }
