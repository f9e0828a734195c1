"""The whole daemon between real ptys and a real socket, on simulated time."""

import contextlib
import fcntl
import socket
import termios

import numpy as np
from msgspec.structs import replace

from navd._bench.simulator import SCENARIOS, config_for, truth
from navd._evaluation.accuracy import errors
from navd._model.sources import Port
from navd._service.daemon import Daemon
from navd._service.notify import Notifier
from tests.service.bench import Clock, Device, Reader, fix_table, until

BURST_S = 0.1
TOWN = SCENARIOS["town"].vary(duration_s=40, route={"parked_s": 5}, imu={"rate_hz": 50})


class _CountingDaemon(Daemon):
    taken_bytes = 0

    def _navigate(self, port, data, arrival_s):
        super()._navigate(port, data, arrival_s)
        self.taken_bytes += len(data)


class Rig:
    def __init__(self, folder, scenario=TOWN, aiding=None, **sections):
        self.folder, self.scenario, self.clock = folder, scenario, Clock()
        self._start_s = self.clock.now_s
        self.devices = {port: Device(folder / port.name).plug() for port in Port}
        self.config = replace(config_for(scenario), aiding=aiding or {})
        paths = {
            "gnss": {"port": str(folder / "GNSS")},
            "imu": {"port": str(folder / "IMU")},
            "output": {"socket": str(folder / "sock")},
        }
        for name, keys in [*paths.items(), *sections.items()]:
            self.config = replace(self.config, **{name: replace(getattr(self.config, name), **keys)})

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            for device in self.devices.values():
                stack.callback(device.unplug)
            notifier = stack.enter_context(contextlib.closing(Notifier()))
            self.daemon = stack.enter_context(_CountingDaemon(self.config, notifier, self.clock))
            self.client = Reader(self.config.output.socket)
            self.daemon.step()
            self._resources = stack.pop_all()
        return self

    def __exit__(self, *failure):
        self.client.read()
        self._resources.__exit__(*failure)

    def play(self, chunks):
        """Deliver each (arrival_s, port, data) at its time. What goes to a closed port is lost."""
        for arrival_s, port, data in chunks:
            self.wait_until(arrival_s)
            if self.devices[port].fds and self.daemon._lines[port]._connection:
                self.deliver(self.devices[port].write, data, len(data))
        return self

    def deliver(self, write, data, count):
        """Write, and serve until the engine has had `count` more bytes."""
        expected = self.daemon.taken_bytes + count
        write(data)
        self._serve(lambda: self.daemon.taken_bytes == expected)

    def connect(self, name):
        """A writer to the `listen` socket of that name."""
        writer = self._resources.enter_context(socket.socket(socket.AF_UNIX))
        writer.connect(str(self.folder / name))
        self.daemon.step(0)
        return writer

    def write(self, writer, data):
        writer.sendall(data)
        self._serve(lambda: fcntl.ioctl(writer, termios.TIOCOUTQ, bytes(4)) == bytes(4))  # all was read

    def wait_until(self, time_s):
        while self.clock.now_s < self._start_s + time_s:
            self.clock.now_s = min(self.clock.now_s + 0.25, self._start_s + time_s)
            self.daemon.step(0)
            self._serve(lambda: not any(line._opening for line in self.daemon._lines.values()))

    def _serve(self, condition):
        until(condition, lambda: self.daemon.step(0.01))
        self.client.read()

    def fixes(self, from_s=0.0, to_s=np.inf):
        start_tow_s = self.scenario.start_gps_s % 604800
        fixes = [
            fix for fix in self.client.messages("FIX") if from_s <= fix["gps_tow_s"] - start_tow_s < to_s
        ]
        return [{key: value for key, value in fix.items() if key != "class"} for fix in fixes]

    def errors(self, from_s):
        """Against the truth, once a second from then on. NaN where there was no fix."""
        table = np.concatenate([fix_table(**fix) for fix in self.fixes(from_s - 1)])
        return errors(table, truth(self.scenario, 1.0)[from_s:])

    def statuses(self):
        return self.client.messages("STATUS")

    def warnings(self):
        return " ".join({warning["message"] for status in self.statuses() for warning in status["warnings"]})
