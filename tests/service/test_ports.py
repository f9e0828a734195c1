import os
import select
import socket
import termios

import pytest
import serial

from navd._service.ports import PortBusyError, open_port
from navd_drivers._errors import UsageError, UserError


@pytest.fixture
def pty():
    master, slave = os.openpty()
    yield master, os.ttyname(slave)
    os.close(master)
    os.close(slave)


def test_a_port_is_raw_and_never_echoes(pty):
    master, name = pty
    with open_port(name, 57600) as port:
        assert port.read(10) == b""
        os.write(master, b"S\r\x03\x11")
        select.select([port], [], [], 30)
        assert port.read(10) == b"S\r\x03\x11"
        assert not termios.tcgetattr(port.fileno())[3] & termios.ECHO


def test_a_second_opener_is_refused_and_leaves_the_speed_alone(pty):
    _, name = pty
    with open_port(name, 115200) as port:
        with pytest.raises(PortBusyError, match="in use by another program"):
            open_port(name, 9600)
        assert termios.tcgetattr(port.fileno())[4] == termios.B115200
    open_port(name, 9600).close()


def test_low_latency_is_requested(pty, monkeypatch):
    requests = []
    monkeypatch.setattr(serial.Serial, "set_low_latency_mode", lambda _, on: requests.append(on))
    open_port(pty[1], 115200).close()
    assert requests == [True]


def test_failures_name_the_cause(tmp_path):
    (tmp_path / "drive.bin").write_bytes(b"x")
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        for name, words in {
            f"{tmp_path}/ttyUSB9": "does not exist",
            f"{tmp_path}/drive.bin": "not a serial port",
            f"{tmp_path}": "not a serial port",
            f"socket://127.0.0.1:{unheard.getsockname()[1]}": "Connection refused",
            "socket://127.0.0.1:port": "not HOST:PORT",
        }.items():
            with pytest.raises(UserError, match=words):
                open_port(name, 115200)


def test_an_unknown_scheme_is_a_usage_error():
    with pytest.raises(UsageError, match="socket://HOST:PORT"):
        open_port("carrier-pigeon://loft", 115200)
