"""Writes the bench's drive into the near ends of two null-modem cables, by the guest's own clock.

`navd hil play` would cost as much emulated processor as the daemon, so `prepare` decodes beforehand.
"""

import os
import pickle
import sys
import time
import tty
from pathlib import Path

DRIVE = Path("/srv/drive.pickle")


def prepare():
    from navd._bench.player.fixtures import Drive

    chunks = [(float(at_s), port.name.lower(), bytes(data)) for port, at_s, data in Drive.load().chunks()]
    DRIVE.write_bytes(pickle.dumps(chunks))


def play():
    ports = {}
    for name in ("gnss", "imu"):
        (path,) = Path("/dev/serial/by-id").glob(f"*_PLAY_{name}-*")
        ports[name] = os.open(path, os.O_RDWR | os.O_NOCTTY)
        tty.setraw(ports[name])
    chunks, began_s = pickle.loads(DRIVE.read_bytes()), time.monotonic()
    for at_s, name, data in chunks:
        time.sleep(max(began_s + at_s - time.monotonic(), 0))
        os.write(ports[name], data)


if __name__ == "__main__":
    {"prepare": prepare, "play": play}[sys.argv[1]]()
