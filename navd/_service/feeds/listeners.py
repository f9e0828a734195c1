"""Claiming the address that a feed is served on, or that a source is written to."""

import contextlib
import errno
import fcntl
import os
import socket
import stat
import time
from collections.abc import Iterator
from pathlib import Path

from navd_drivers._errors import UsageError, UserError

LONGEST_PATH_BYTES = 107  # of a Unix socket

_BACKLOG = 128
_MODE = 0o660
_LOCK_PATIENCE_S = 1.0  # a navd that is starting holds the lock for a few system calls


def check_socket_path(path: Path, key: str = "output.socket") -> None:
    if len(os.fsencode(path)) > LONGEST_PATH_BYTES:
        raise UsageError(f"{key}: {path} is too long. Linux allows {LONGEST_PATH_BYTES} bytes.")
    if os.path.lexists(path) and not stat.S_ISSOCK(path.lstat().st_mode):
        raise UsageError(f"{key}: {path} exists and is not a socket. Choose another path.")


def refuse_if_taken(path: Path, key: str = "output.socket") -> None:
    """Raise unless `path` is free, or is a socket that nobody listens on any more."""
    check_socket_path(path, key)
    if not os.path.lexists(path):
        return
    with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK) as probe:
        outcome = probe.connect_ex(str(path))
    if outcome not in (errno.ECONNREFUSED, errno.ENOENT):
        raise UserError(f"{path} is in use: is navd already running? Stop it, or set another {key}.")


@contextlib.contextmanager
def unix_listener(path: Path, key: str = "output.socket") -> Iterator[socket.socket]:
    """A socket that only our user and group can open, and that is removed afterwards."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK) as listener:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with _locked(path.parent):  # two daemons that start together must not both find it stale
                refuse_if_taken(path, key)
                path.unlink(missing_ok=True)
                os.fchmod(listener.fileno(), _MODE)  # bind() makes the file with this, less the umask
                listener.bind(str(path))
                path.chmod(_MODE)
                listener.listen(_BACKLOG)
                ours = path.stat()
        except OSError as error:
            raise UserError(
                f"cannot create the socket {path}: {error.strerror}. "
                f"Set {key} to a path that this user can write."
            ) from error
        try:
            yield listener
        finally:
            with contextlib.suppress(OSError):
                if os.path.samestat(path.stat(), ours):
                    path.unlink()


def tcp_address(key: str, address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 65536):
        raise UsageError(f'{key} must be "HOST:PORT", such as "127.0.0.1:2947", not "{address}".')
    return host.strip("[]"), int(port)


def tcp_listener(key: str, address: str) -> socket.socket:
    host, port = tcp_address(key, address)
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            cure = "Another program has that port, perhaps gpsd or navd. Stop it, or choose another port."
        else:
            cure = "Use an address of this computer, and a port above 1023."
        raise UserError(f"{key}: cannot listen on {address}. {cure}") from error
    # Clients inherit these.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 65536)  # or minutes of old fixes could queue
    listener.setblocking(False)
    return listener


@contextlib.contextmanager
def _locked(directory: Path) -> Iterator[None]:
    """Whoever keeps it for long, as the player does, has locked it for another purpose and is ignored."""
    fd, deadline_s = os.open(directory, os.O_RDONLY | os.O_DIRECTORY), time.monotonic() + _LOCK_PATIENCE_S
    try:
        while time.monotonic() < deadline_s:
            with contextlib.suppress(BlockingIOError):
                fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            time.sleep(0.01)
        yield
    finally:
        os.close(fd)
