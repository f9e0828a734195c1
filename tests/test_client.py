import subprocess
import sys
from itertools import islice

import pytest

from navd import Client
from tests.feeds import FIX, SKY, STATUS, feed, lines
from tests.support import ENVIRONMENT


def test_messages_come_typed_and_in_order():
    with feed(lines(STATUS, FIX, SKY)) as path, Client(path) as client:
        assert list(islice(client, 3)) == [STATUS, FIX, SKY]
        assert client.read(timeout_s=0.01) is None
        assert client.read(timeout_s=0) is None
        assert client.connected


def test_what_it_does_not_know_is_ignored():
    strange = b'{"class":"LIDAR"}\nnot json\n\n[1]\n{"class":"\xff"}\n' + b"x" * 3_000_000 + b"\n"
    with feed(strange + lines(STATUS, FIX).replace(b"{", b'{"new":[1],')) as path, Client(path) as client:
        assert next(client.fixes()) == FIX


def test_it_reconnects_and_drops_the_line_that_was_cut():
    with feed(lines(STATUS, FIX)[:-20], lines(SKY)) as path, Client(path) as client:
        assert [client.read(60), client.read(60)] == [STATUS, SKY]


def test_it_waits_for_a_daemon_and_warns_once(tmp_path, caplog):
    with Client(tmp_path / "s") as client:
        assert [client.read(0.01), client.read(0.01)] == [None, None]
        assert not client.connected
        assert len(caplog.records) == 1
        with feed(lines(FIX)) as path:
            (tmp_path / "s").symlink_to(path)
            assert client.read(60) == FIX


def test_without_reconnection_a_loss_raises(tmp_path):
    with pytest.raises(FileNotFoundError):
        Client(tmp_path / "s", reconnect=False).read()
    with feed(lines(FIX), b"") as path, Client(path, reconnect=False) as client:
        assert client.read() == FIX
        with pytest.raises(ConnectionError):
            client.read()


def test_it_imports_nothing_heavy():
    script = "import sys; from navd import Client; print({'numba', 'numpy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], env=ENVIRONMENT, text=True) == "set()\n"
