import os
import resource
import socket
import stat

import pytest

from navd._bench.player.lines import link_folder
from navd._service.feeds import listeners, server
from navd._service.feeds.listeners import tcp_listener, unix_listener
from navd._service.feeds.native import NativeFeed
from navd_drivers._errors import UsageError, UserError
from tests.service.bench import Reader, codes, free_address, until

LINE = b"x" * 999 + b"\n"


@pytest.fixture
def feed(folder, poller):
    with unix_listener(folder / "sock") as listener:
        feed = NativeFeed(listener, poller)
        yield feed
        feed.close()


@pytest.fixture
def join(feed, folder, poller):
    def join():
        reader = Reader(folder / "sock")
        poller.poll(30)
        return reader

    return join


def test_a_stalled_client_is_dropped_and_another_misses_nothing(feed, join, logs):
    stalled, healthy = join(), join()
    for _ in range(2000):
        feed.broadcast(LINE)
        healthy.read()
    assert healthy.data == LINE * 2000
    assert len(stalled.read()) < server.MOST_UNSENT_BYTES
    assert stalled.ended
    assert codes(logs) == ["client_dropped"]


def test_a_client_that_stalls_on_a_slow_feed_is_dropped_in_time(feed, join, logs):
    _stalled = join()
    feed.broadcast(LINE * 400)
    for _ in range(server.STALL_S):
        feed.each_second()
    assert feed.clients
    feed.each_second()
    assert not feed.clients
    assert "stopped reading" in logs[0]["event"]


def test_a_client_that_pauses_gets_every_line_whole(feed, join, poller):
    reader = join()
    lines = [b"%0999d\n" % number for number in range(450)]
    for line in lines:
        feed.broadcast(line)
    until(lambda: len(reader.read()) == 450_000, lambda: poller.poll(0.01))
    assert reader.data == b"".join(lines)


def test_a_half_closed_client_is_served_and_a_closed_one_forgotten(feed, join, poller):
    reader = join()
    reader.socket.shutdown(socket.SHUT_WR)
    poller.poll(30)
    feed.broadcast(LINE)
    assert reader.read() == LINE
    reader.socket.close()
    until(lambda: not feed.clients, lambda: poller.poll(0.01))


def test_a_client_that_floods_is_dropped(feed, join, poller, logs):
    reader = join()
    reader.socket.send(b"?" * (server.MOST_REQUEST_BYTES_PER_S + 1))
    until(lambda: not feed.clients, lambda: poller.poll(0.01))
    assert "4096 bytes in a second" in logs[0]["event"]


def test_clients_beyond_the_limit_are_refused_until_one_leaves(feed, join, poller, logs):
    readers = [join() for _ in range(server.MOST_CLIENTS + 1)]
    feed.broadcast(LINE)
    assert [bytes(reader.read()) for reader in readers] == [LINE] * server.MOST_CLIENTS + [b""]
    assert codes(logs) == ["client_refused"]
    readers[0].socket.close()
    poller.poll(30)
    late = join()
    feed.broadcast(LINE)
    assert late.read() == LINE


def test_running_out_of_descriptors_does_not_spin(feed, folder, poller, logs):
    _reader = Reader(folder / "sock")
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (0, limits[1]))
    try:
        for _ in range(5):
            poller.poll(0)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert codes(logs) == ["client_refused"]
    feed.each_second()
    poller.poll(30)
    assert feed.clients


def test_the_socket_is_for_its_group_only_and_is_removed(folder):
    with unix_listener(folder / "new" / "sock"):
        assert stat.S_IMODE(os.stat(folder / "new" / "sock").st_mode) == 0o660
    assert not list((folder / "new").iterdir())


def test_a_live_socket_is_not_taken_but_a_stale_one_is(folder):
    with socket.socket(socket.AF_UNIX) as other:
        other.bind(str(folder / "sock"))
        other.listen()
        with pytest.raises(UserError, match="already running"), unix_listener(folder / "sock"):
            pass
        Reader(folder / "sock")
    with unix_listener(folder / "sock") as listener:
        Reader(folder / "sock")
        listener.accept()[0].close()


def test_the_socket_may_be_in_the_folder_that_a_player_has_locked(folder, monkeypatch):
    monkeypatch.setattr(listeners, "_LOCK_PATIENCE_S", 0.05)
    with link_folder(folder), unix_listener(folder / "sock") as listener:
        reader = Reader(folder / "sock")
        with listener.accept()[0] as client:
            client.sendall(b"served")
        assert reader.read() == b"served"
        with pytest.raises(UserError, match="already running"), unix_listener(folder / "sock"):
            pass


def test_a_file_in_the_way_is_left_alone(folder):
    (folder / "notes").write_text("mine")
    with pytest.raises(UsageError, match="not a socket"), unix_listener(folder / "notes"):
        pass
    assert (folder / "notes").read_text() == "mine"


def test_tcp_addresses_are_explained():
    for address in ("4000", "127.0.0.1", "127.0.0.1:99999", ":4000"):
        with pytest.raises(UsageError, match="HOST:PORT"):
            tcp_listener("output.gpsd", address)
    with (
        tcp_listener("output.gpsd", address := free_address()),
        pytest.raises(UserError, match="perhaps gpsd"),
    ):
        tcp_listener("output.nmea", address)
