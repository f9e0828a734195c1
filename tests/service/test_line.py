import os
import socket

import pytest

from navd._model.sources import SOURCES, Port
from navd._service import line as line_module
from navd._service.line import Line
from navd._service.ports import PortBusyError
from tests.service.bench import Clock, Device, codes, until


class Watched:
    def __init__(self, name, poller, port=Port.GNSS, received=None):
        self.clock, self.poller = Clock(), poller
        self.received, self.changes = [] if received is None else received, []
        self.line = Line(
            SOURCES[port],
            str(name),
            115200,
            poller,
            self.clock,
            self.receive,
            lambda _, now: self.changes.append(now),
        )
        self.line.start()

    def receive(self, _port, data, _arrival_s):
        self.received.append(data)

    def wait(self, seconds):
        for _ in range(round(seconds * 4)):
            self.clock.now_s += 0.25
            self.line.tend(self.clock.now_s)
            self.serve(lambda: not self.line._opening)

    def serve(self, condition):
        until(condition, lambda: self.poller.poll(0.01))

    def expect(self, data):
        self.serve(lambda: b"".join(self.received).endswith(data))


@pytest.fixture
def device(folder):
    device = Device(folder / "tty")
    yield device
    device.unplug()


@pytest.fixture
def attempts(monkeypatch):
    names, open_port = [], line_module.open_port
    monkeypatch.setattr(
        line_module, "open_port", lambda name, baud: names.append(name) or open_port(name, baud)
    )
    return names


def test_a_port_missing_at_the_start_is_reported_once_and_opened_when_it_comes(device, poller, logs):
    watched = Watched(device.path, poller)
    watched.wait(10)
    assert codes(logs) == ["gnss_port_missing"]
    assert "does not exist" in watched.line.problem.message
    device.plug()
    watched.wait(2)
    device.write(b"hello")
    watched.expect(b"hello")
    assert (watched.changes[0], watched.changes[-1], watched.line.problem) == (False, True, None)


def test_an_unplugged_port_is_reported_and_reopened(device, poller, logs):
    """rtklibexplorer/RTKLIB#622: an unplugged port read nothing for ever, silently."""
    watched = Watched(device.plug().path, poller)
    device.unplug()
    watched.serve(lambda: watched.changes == [True, False])
    device.plug()
    watched.wait(1)
    device.write(b"back")
    watched.expect(b"back")
    assert codes(logs) == ["gnss_port_lost", "gnss_port_receiving"]


def test_an_unplugged_port_does_not_spin(device, poller, attempts, logs):
    """KumarRobotics/ublox#70: an unplugged port spun the CPU."""
    watched = Watched(device.plug().path, poller)
    device.unplug()
    watched.serve(lambda: watched.changes == [True, False])
    watched.wait(60)
    poller.poll(0)
    assert 30 <= len(attempts) <= 35
    assert poller._epoll.poll(0) == []
    assert len(logs) == 2


def test_a_silent_port_is_reported_and_reopened_ever_more_rarely(device, folder, poller, attempts, logs):
    watched = Watched(device.plug().path, poller)
    open_fds = len(os.listdir("/proc/self/fd"))
    watched.wait(96)
    assert len(attempts) == 1 + len([5, 15, 35, 65, 95])
    assert codes(logs) == ["gnss_port_silent"]
    assert len(os.listdir("/proc/self/fd")) <= open_fds

    device.path.unlink()  # the name now leads to another adapter, and the old one never says so
    other = Device(device.path).plug()
    watched.wait(30)
    other.write(b"here")
    watched.expect(b"here")
    other.unplug()


def test_a_port_that_a_daemon_holds_stops_the_start(device, poller):
    first = Watched(device.plug().path, poller)
    with pytest.raises(PortBusyError):
        Watched(device.path, poller)
    device.write(b"still mine")
    first.expect(b"still mine")


def test_commands_to_a_device_that_does_not_read_are_dropped_whole(device, poller):
    watched, command = Watched(device.plug().path, poller), b"<" + b"-" * 998 + b">"
    for _ in range(500):
        watched.line.write(command)
    heard = bytearray()

    def drain():
        heard.extend(device.heard())
        watched.line.tend(watched.clock.now_s)

    until(lambda: heard.endswith(b">") and not watched.line._unsent, drain)
    assert heard == command * (len(heard) // 1000)
    assert len(heard) < 500_000


def test_the_imu_is_served_before_the_receiver(folder, poller):
    order = []
    gnss, imu = Device(folder / "gnss").plug(), Device(folder / "imu").plug()
    _lines = Watched(gnss.path, poller, Port.GNSS, order), Watched(imu.path, poller, Port.IMU, order)
    gnss.write(b"epoch")
    imu.write(b"sample")
    until(lambda: len(poller._epoll.poll(0)) == 2)
    poller.poll(0)
    assert order == [b"sample", b"epoch"]
    gnss.unplug()
    imu.unplug()


def test_a_tcp_port_reconnects(poller, logs):
    with socket.create_server(("127.0.0.1", 0)) as server:
        watched = Watched(f"socket://127.0.0.1:{server.getsockname()[1]}", poller)
        server.accept()[0].close()
        watched.serve(lambda: watched.changes == [True, False])
        watched.wait(1)
        with server.accept()[0] as connection:
            connection.send(b"epoch")
            watched.expect(b"epoch")
            watched.line.write(b"poll")
            assert connection.recv(10) == b"poll"


def test_a_url_without_a_descriptor_works_both_ways(poller):
    watched = Watched("loop://", poller)
    watched.line.write(b"echo")
    watched.expect(b"echo")
    watched.line.close()
    assert b"".join(watched.received) == b"echo"
