"""Running a function in a network namespace of its own, for servers that listen on every interface."""

import fcntl
import importlib
import socket
import struct
import subprocess
import sys

import pytest

from tests.support import ENVIRONMENT, ROOT

# In a namespace of process IDs too, so that no server outlives the function.
_UNSHARE = ["unshare", "--map-root-user", "--net", "--pid", "--kill-child"]
_SIOCSIFFLAGS, _IFF_UP = 0x8914, 1


def run_with_only_loopback(module, function):
    """Skips the test where no such namespace can be had."""
    command = [*_UNSHARE, sys.executable, "-m", __name__, module, function]
    try:
        result = subprocess.run(
            command, env=ENVIRONMENT, cwd=ROOT, capture_output=True, text=True, timeout=120
        )
    except FileNotFoundError:
        pytest.skip("needs unshare")
    if result.stderr.startswith("unshare:"):
        pytest.skip(f"needs a network namespace: {result.stderr.strip()}")
    return result


def has_only_loopback():
    return [name for _, name in socket.if_nameindex()] == ["lo"]


def _main(module, function):
    if not has_only_loopback():
        sys.exit("unshare: the namespace has other interfaces")
    try:
        with socket.socket() as handle:
            fcntl.ioctl(handle, _SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", _IFF_UP))
    except OSError as error:
        sys.exit(f"unshare: loopback stays down: {error}")
    getattr(importlib.import_module(module), function)()


if __name__ == "__main__":
    _main(*sys.argv[1:])
