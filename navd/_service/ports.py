"""Opening a serial port, with a reason that a person can act on when it fails."""

import contextlib
import errno
import fcntl
import grp
import os
import termios
from pathlib import Path
from typing import cast

import serial

from navd._model.config import Config
from navd._model.sources import Port, sources
from navd_drivers._errors import UsageError, UserError

_PTY_MAJORS = range(136, 144)


class PortBusyError(UserError):
    """Another program has the port."""


def named_ports(config: Config) -> dict[Port, tuple[str, int]]:
    """The name and the baud rate of each port that live navigation opens."""
    every = sources(config).values()
    required = (each for each in every if (each.required or each.is_aid) and not each.listen(config))
    if missing := [f"{each.section}.{each.address_key}" for each in required if not each.address(config)]:
        raise UsageError(
            f"the configuration has no {' and no '.join(missing)}. "
            'Name each device in its section, such as port = "/dev/ttyUSB0", or give a socket as `listen`.'
        )
    ports = {
        source.port: (name, source.baud(config))
        for source in sorted(every, key=lambda source: source.priority)
        if (name := source.address(config)) and source.carrier(config) is None
    }
    names = {name for name, _ in ports.values()}
    if len(set(map(os.path.realpath, names))) < len(names):
        raise UsageError("two ports in the configuration are links to the same device. Check with `ls -l`.")
    return ports


def named_sockets(config: Config) -> dict[str, Path]:
    """Each socket that live navigation makes, by its key."""
    named = {f"{each.section}.listen": each.listen(config) for each in sources(config).values()}
    return {
        key: Path(path) for key, path in (named | {"output.socket": config.output.socket}).items() if path
    }


def unopened_port(name: str, baud: int) -> serial.Serial:
    try:
        if name.lower().startswith("rfc2217://"):
            from navd._service.rfc2217 import Rfc2217Port

            port = Rfc2217Port(baudrate=baud, timeout=0)
            port.port = name
            return cast(serial.Serial, port)
        return serial.serial_for_url(name, baudrate=baud, timeout=0, exclusive=True, do_not_open=True)
    except (ValueError, OSError, ImportError) as error:
        raise UsageError(
            f"{name} is not a port that pyserial knows ({error}). Name a device, or socket://HOST:PORT."
        ) from error


def open_port(name: str, baud: int) -> serial.SerialBase:
    """Open a device, a pty or a pyserial URL: raw, 8N1, exclusive, and with reads that never wait."""
    port = unopened_port(name, baud)
    try:
        port.open()
    except (OSError, ValueError, termios.error) as error:
        raise _explain(name, baud, error) from error
    if isinstance(port, serial.Serial):
        _tune(port)
    return port


def _tune(device: serial.Serial) -> None:
    # A USB adapter otherwise holds bytes back for 16 ms. Ptys and some UARTs have no such setting.
    with contextlib.suppress(ValueError, OSError):
        device.set_low_latency_mode(True)
    # pyserial's lock binds only programs that ask for it. This binds the rest, but on a pty it would
    # outlive a killed daemon and keep the next one out.
    with contextlib.suppress(OSError):
        if os.major(os.fstat(device.fileno()).st_rdev) not in _PTY_MAJORS:
            fcntl.ioctl(device.fileno(), termios.TIOCEXCL)


def _explain(name: str, baud: int, error: Exception) -> UserError:
    cause = error.__context__ or error  # pyserial wraps what the system said
    if "://" in name:
        reason = cause.strerror or cause if isinstance(cause, OSError) else "its address is not HOST:PORT"
        return UserError(f"cannot connect to {name}: {reason}. Check the address, and that the server is up.")
    match cause.args[0] if cause.args else None:
        case errno.ENOENT | errno.ENODEV | errno.ENXIO | errno.ENOTDIR:
            return UserError(
                f"{name} does not exist. Plug the device in, or find its name with `ls -l /dev/serial/by-id`."
            )
        case errno.EAGAIN | errno.EBUSY:
            return PortBusyError(
                f"{name} is in use by another program, such as navd, gpsd or ModemManager. "
                f"Stop that first; `fuser -v {name}` names it."
            )
        case errno.EACCES:
            return UserError(f"no permission to open {name}. {_group_advice(name)}")
        case errno.EPERM:
            return UserError(
                f"the system's device policy forbids {name}. Under systemd, add `DeviceAllow={name} rw` "
                "with `systemctl edit navd`."
            )
        case errno.ENOTTY | errno.EISDIR:
            return UserError(
                f"{name} is not a serial port. To use a recording, see `navd replay` and `navd hil play`."
            )
    return UserError(f"cannot open {name} at {baud} baud: {error}. Check the adapter and the baud rate.")


def _group_advice(name: str) -> str:
    try:
        group = grp.getgrgid(os.stat(name).st_gid)
    except (OSError, KeyError):
        return "Check its owner and mode with `ls -lL`."
    if group.gr_gid == 0:
        return "It belongs to root; give it to the group dialout, as navd's udev rule does."
    return f"Join its group with `sudo usermod -aG {group.gr_name} $USER`, then log in again."
