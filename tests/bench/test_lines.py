import os
import select
import socket
import time
from contextlib import closing

import pytest

from navd._bench.player import lines
from navd._bench.player.faults import Plug
from navd._bench.player.lines import Cable, Line, Player, Pty, link_folder
from navd._formats.capture import Chunk
from navd._model.sources import Port
from navd._service.ports import open_port
from navd_drivers._errors import UserError

EVERY_BYTE = bytes(range(256))


def read(descriptor, size):
    data = b""
    while len(data) < size and select.select([descriptor], [], [], 60)[0]:
        data += os.read(descriptor, size)
    return data


@pytest.fixture
def pty(tmp_path):
    with closing(Pty(tmp_path / "gnss")) as line:
        yield line


def test_a_pty_is_raw_and_loses_what_nobody_hears(pty):
    pty.send(b"lost")
    assert not pty.has_reader
    with open(os.open(pty.name, os.O_RDWR | os.O_NOCTTY), "rb") as reader:
        pty.send(EVERY_BYTE)
        assert read(reader.fileno(), 256) == EVERY_BYTE
    assert (pty.sent_bytes, pty.lost_bytes) == (256, 4)


def test_unplugging_removes_the_port_and_replugging_keeps_its_name(pty):
    with open_port(pty.name, 115200) as port:
        pty.plug(False)
        assert not os.path.lexists(pty.name)
        with pytest.raises(OSError, match="read"):
            port.read(1)
    pty.send(b"lost")
    pty.plug(True)
    with open_port(pty.name, 115200) as port:
        pty.send(b"back")
        assert read(port.fileno(), 4) == b"back"


def test_a_reader_that_stalls_costs_bytes_and_one_that_talks_costs_nothing(pty, monkeypatch):
    monkeypatch.setattr(lines, "_STALL_S", 0.01)
    with open_port(pty.name, 115200) as port:
        port.write_timeout = 60
        for _ in range(1000):
            port.write(EVERY_BYTE)
            pty.send(EVERY_BYTE)
    assert 0 < pty.sent_bytes < pty.lost_bytes


def test_only_a_stale_link_is_replaced(tmp_path):
    (tmp_path / "stale").symlink_to("/dev/pts/99999")
    Pty(tmp_path / "stale").close()
    (tmp_path / "file").write_text("mine")
    (tmp_path / "link").symlink_to("file")
    for name in ("file", "link"):
        with pytest.raises(UserError, match="in the way"):
            Pty(tmp_path / name)
    assert sorted(os.listdir(tmp_path)) == ["file", "link"]


def test_two_players_cannot_share_a_folder(tmp_path):
    with link_folder(tmp_path / "ports"):
        with pytest.raises(UserError, match="another player"), link_folder(tmp_path / "ports"):
            pass
        assert (tmp_path / "ports").is_dir()
    assert not (tmp_path / "ports").exists()


def test_a_cable_carries_bytes_and_its_loss_is_explained():
    with socket.create_server(("127.0.0.1", 0)) as server:
        cable = Cable(f"socket://127.0.0.1:{server.getsockname()[1]}", 115200)
        with server.accept()[0] as far_end:
            cable.send(EVERY_BYTE)
            assert read(far_end.fileno(), 256) == EVERY_BYTE
        with closing(cable), pytest.raises(UserError, match="went away"):
            Player({Port.IMU: cable}).play(Chunk(Port.IMU, tick / 100, b"x") for tick in range(6000))


def test_nothing_is_sent_early():
    class Clocked(Line):
        def plug(self, plugged):
            happened.append((plugged, time.monotonic() - began_s))

        def _write(self, data):
            happened.append((data, time.monotonic() - began_s))
            return len(data)

    happened, began_s = [], time.monotonic()
    events = [Chunk(Port.IMU, 0, b"a"), Plug(Port.IMU, 10, False), Chunk(Port.GNSS, 11, b"no such line")]
    Player({Port.IMU: Clocked("")}, speed=100).play([*events, Chunk(Port.IMU, 20, b"b")])
    assert [what for what, _ in happened] == [b"a", False, b"b"]
    assert all(time_s >= due_s for (_, time_s), due_s in zip(happened, (0, 0.1, 0.2), strict=True))
