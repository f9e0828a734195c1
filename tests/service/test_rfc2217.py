"""Against the server's half of the protocol that comes with pyserial."""

import socket
import threading
from contextlib import closing, contextmanager
from types import SimpleNamespace

import pytest
import serial
from serial.rfc2217 import PortManager

from navd._service.ports import open_port
from tests.service.bench import until


@contextmanager
def device_server(baud):
    """An open port, the server's end of its connection, and the serial device behind that."""
    device, connections = serial.serial_for_url("loop://"), []

    def serve():
        with listener.accept()[0] as connection:
            connections.append(connection)
            manager = PortManager(device, SimpleNamespace(write=connection.sendall))
            while data := connection.recv(1024):
                device.write(b"".join(manager.filter(data)))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        with closing(open_port(f"rfc2217://127.0.0.1:{listener.getsockname()[1]}", baud)) as port:
            yield port, connections[0], device


@pytest.mark.filterwarnings("ignore::DeprecationWarning:serial")
def test_data_comes_a_packet_at_a_time_with_telnets_escapes_and_commands_taken_out():
    def receive(size):
        pieces = []
        until(lambda: sum(map(len, pieces)) >= size, lambda: pieces.extend(filter(None, [port.read(1)])))
        return pieces

    with device_server(baud=0x1FF00) as (port, server, device):
        assert device.baudrate == 0x1FF00  # whose FF was escaped both ways
        port.write(b"\xffpoll")
        assert until(lambda: device.in_waiting == 5 and device.read(5)) == b"\xffpoll"

        data = bytes(range(256)) * 16
        server.sendall(data.replace(b"\xff", b"\xff\xff"))
        pieces = receive(len(data))
        assert b"".join(pieces) == data
        assert len(pieces) < 10

        # Cut inside an escape, inside a report of the modem lines, and inside a negotiation.
        for packet, meant in [
            (b"a\xff", b"a"),
            (b"\xffb\xff\xfa\x2c", b"\xffb"),
            (b"\x6b\x10\xff\xf0c\xff\xfb", b"c"),
            (b"\x03\xff\xf1d", b"d"),
        ]:
            server.sendall(packet)
            assert b"".join(receive(len(meant))) == meant
        assert port.cts
