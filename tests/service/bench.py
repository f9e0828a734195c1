"""Ptys, clients and a clock that moves only when told, for the service's tests."""

import contextlib
import json
import os
import socket
import time
import tty

import msgspec
import numpy as np

from navd._model.fixes import FIX as FIX_DTYPE
from navd._model.fixes import to_values
from tests.feeds import FIX


class Clock:
    def __init__(self):
        self.now_s = 1000.0

    def __call__(self):
        return self.now_s


def until(condition, work=lambda: time.sleep(0.005), limit_s=120):
    """Repeat `work` until `condition` gives something true, and return that."""
    deadline_s = time.monotonic() + limit_s
    while not (result := condition()):
        assert time.monotonic() < deadline_s, "the condition never came true"
        work()
    return result


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"127.0.0.1:{probe.getsockname()[1]}"


def fix_table(**changes):
    return np.array([to_values(msgspec.structs.replace(FIX, **changes))], FIX_DTYPE)


def codes(logs):
    return [entry["code"] for entry in logs]


class Device:
    """A pty behind a stable name, like a USB adapter behind udev's."""

    def __init__(self, path):
        self.path, self.fds = path, ()

    def plug(self):
        self.fds = self.master, slave = os.openpty()
        tty.setraw(slave)
        os.set_blocking(self.master, False)
        self.path.symlink_to(os.ttyname(slave))
        return self

    def unplug(self):
        self.path.unlink(missing_ok=True)
        for fd in self.fds:
            os.close(fd)
        self.fds = ()

    def write(self, data):
        assert os.write(self.master, data) == len(data)

    def heard(self):
        with contextlib.suppress(BlockingIOError):
            return os.read(self.master, 65536)
        return b""


class Reader:
    """A client that never waits."""

    def __init__(self, address):
        host, _, port = str(address).rpartition(":")
        self.socket = socket.socket(socket.AF_INET if host else socket.AF_UNIX)
        self.socket.connect((host, int(port)) if host else port)
        self.socket.setblocking(False)
        self.data, self.ended = bytearray(), False

    def __del__(self):
        self.socket.close()

    def read(self):
        try:
            while data := self.socket.recv(1 << 16):
                self.data += data
            self.ended = True
        except ConnectionResetError:
            self.ended = True
        except BlockingIOError:
            pass
        return self.data

    def lines(self, kind=""):
        start = f'{{"class":"{kind}"'.encode() if kind else b""
        return [bytes(line) for line in self.read().split(b"\n")[:-1] if line.startswith(start)]

    def messages(self, kind=""):
        return [json.loads(line, parse_constant=_refuse) for line in self.lines(kind)]


def _refuse(constant):
    raise AssertionError(f"{constant} on the feed")
