import itertools
import json
import math
import os
import shutil
import socket
import subprocess
import termios
from concurrent.futures import ThreadPoolExecutor

import gpsd
import pytest
from gps3 import gps3
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace
from pynmeagps import NMEAReader

from navd._service.feeds.gpsd import GpsdFeed
from navd._service.feeds.gpsd_requests import LONGEST_REQUEST_BYTES, Query, Refusal, RequestParser, Watch
from navd._service.feeds.listeners import tcp_listener
from tests.feeds import G05, SKY, STATUS
from tests.service.bench import Device, Reader, fix_table, free_address, until

MASKED = (replace(G05, name=f"C{prn:02d}", elevation_deg=prn / 10, verdict="masked") for prn in range(1, 60))
CROWDED = replace(SKY, satellites=(*MASKED, G05))


class Session:
    def __init__(self, feed, address, poller):
        self.feed, self.address, self.poller = feed, address, poller
        self.reader = Reader(address)
        self.version = self.take(1)[0]

    def take(self, count):
        until(lambda: len(self.reader.lines()) >= count, lambda: self.poller.poll(0.01))
        messages = self.reader.messages()
        self.reader.data.clear()
        return messages

    def ask(self, request, count=1):
        self.reader.socket.send(request)
        return self.take(count)

    def pending(self):
        """All that was sent before this call."""
        self.reader.socket.send(b"?VERSION;")
        until(lambda: self.reader.lines("VERSION"), lambda: self.poller.poll(0.01))
        return self.take(1)[:-1]


@pytest.fixture
def session(poller):
    with tcp_listener("output.gpsd", address := free_address()) as listener:
        feed = GpsdFeed(listener, poller, 115200)
        yield Session(feed, address, poller)
        feed.close()


@pytest.fixture
def watcher(session):
    answer = session.ask(b'?WATCH={"enable":true,"json":true};\n', 2)
    assert [message["class"] for message in answer] == ["DEVICES", "WATCH"]
    return session


def test_a_client_gets_the_version_and_then_only_what_it_asks_for(session):
    session.feed.fixes(fix_table())
    session.feed.status(STATUS)
    assert session.version["proto_major"] == 3
    assert session.pending() == []
    assert session.ask(b"?DEVICES;")[0]["devices"][0]["path"] == "navd"
    assert session.ask(b"?WATCH;", 2)[1]["enable"] is False
    assert session.ask(b"GET / HTTP/1.1\r\n")[0]["class"] == "ERROR"


def test_tpv_and_att_are_in_gpsds_terms(watcher):
    watcher.feed.fixes(fix_table(vd_mps=0.25))
    tpv, att = watcher.pending()
    # Week 2300 began on 2024-02-04, and 1000.5 s less 18 leap seconds is 16 min 22.5 s.
    assert tpv["time"] == att["time"] == "2024-02-04T00:16:22.500Z"
    assert (tpv["mode"], tpv["status"], tpv["leapseconds"]) == (3, 6, 18)
    assert (tpv["lat"], tpv["lon"], tpv["altHAE"]) == (35.6612345, 139.7812345, 41.25)
    assert tpv["alt"] == tpv["altMSL"] == pytest.approx(41.25 - tpv["geoidSep"], abs=0.002)
    assert 35 < tpv["geoidSep"] < 38
    assert (tpv["speed"], tpv["track"], tpv["climb"]) == (5.0, 53.13, -0.25)
    assert (tpv["epx"], tpv["epy"], tpv["eph"]) == (0.98, 0.784, 2.75)
    assert (att["heading"], att["pitch"], att["roll"]) == (53.1, -1.0, 0.5)


def test_a_broadcast_leap_second_count_is_used(watcher):
    watcher.feed.status(replace(STATUS, leap_seconds=19))
    watcher.feed.fixes(fix_table())
    assert watcher.pending()[-1]["time"] == "2024-02-04T00:16:21.500Z"


def test_unknown_values_are_left_out_and_coasting_is_dead_reckoning(watcher):
    watcher.feed.fixes(fix_table(status="coasting", yaw_deg=None, vn_mps=0.0, ve_mps=0.0, vd_mps=math.inf))
    tpv, att = watcher.pending()
    assert tpv["status"] == 5
    assert not {"track", "climb", "velD", "heading"} & {*tpv, *att}


def test_reports_are_thinned_to_ten_a_second(watcher):
    for step in range(200):
        watcher.feed.fixes(fix_table(gps_tow_s=1000 + step / 200))
    times = [message["time"][-5:-1] for message in watcher.pending() if message["class"] == "TPV"]
    assert times == [f".{tenth}00" for tenth in range(10)]


def test_a_lost_position_is_not_repeated(watcher):
    watcher.feed.fixes(fix_table())
    watcher.feed.status(replace(STATUS, status="waiting"))
    nothing = {"class": "TPV", "device": "navd", "mode": 1}
    assert watcher.pending()[-1] == nothing
    assert watcher.ask(b"?POLL;")[0]["tpv"] == [nothing]


def test_a_fix_without_satellites_is_dead_reckoning_even_before_there_is_a_heading(session):
    session.feed.fixes(fix_table(status="aligning", satellites=0))
    assert session.ask(b"?POLL;")[0]["tpv"][0]["status"] == 5


@pytest.mark.parametrize(("status", "reported"), [("fused", 6), ("gnss_only", 1)])
def test_a_receivers_fixes_with_no_count_of_satellites_are_not_dead_reckoning(session, status, reported):
    session.feed.fixes(fix_table(status=status, satellites=0))
    assert session.ask(b"?POLL;")[0]["tpv"][0]["status"] == reported


def test_poll_gives_the_newest_fix_and_sky(session):
    names = ("G05", "R11", "E24", "C08", "J02")
    satellites = [replace(G05, name=name) for name in names]
    satellites[1] = replace(satellites[1], verdict="no_ephemeris", elevation_deg=None, cn0_dbhz=math.nan)
    session.feed.fixes(fix_table())
    session.feed.sky(replace(SKY, satellites=tuple(satellites)))
    (poll,) = session.ask(b"?POLL;")
    (sky,) = poll["sky"]
    assert poll["tpv"][0]["lat"] == 35.6612345
    numbers = [(satellite["PRN"], satellite["gnssid"]) for satellite in sky["satellites"]]
    assert numbers == [(5, 0), (75, 6), (324, 2), (408, 3), (194, 5)]
    assert (sky["nSat"], sky["uSat"]) == (5, 4)
    assert not {"el", "ss"} & set(sky["satellites"][1])


def test_a_crowded_sky_is_cut_in_the_stream_but_whole_in_a_poll(watcher):
    watcher.feed.sky(CROWDED)
    watcher.feed.status(STATUS)
    (sky,) = (message for message in watcher.pending() if message["class"] == "SKY")
    assert 1800 < len(json.dumps(sky, separators=(",", ":"))) < 80 * 24
    assert (sky["nSat"], sky["uSat"]) == (len(sky["satellites"]), 1)
    assert [satellite["PRN"] for satellite in sky["satellites"][:3]] == [5, 459, 458]
    assert len(watcher.ask(b"?POLL;")[0]["sky"][0]["satellites"]) == 60


@pytest.mark.skipif(not shutil.which("cgps"), reason="needs Debian's gpsd-clients")
def test_cgps_shows_a_crowded_sky_in_a_standard_terminal(session, folder):
    def serve():
        session.poller.poll(0.01)
        session.feed.fixes(fix_table(gps_tow_s=next(times_s), lat_deg=latitude_deg))
        session.feed.status(STATUS)
        assert cgps.poll() is None, f"cgps ended with status {cgps.returncode}"
        screen.extend(terminal.heard())

    times_s, screen, terminal = itertools.count(1000), bytearray(), Device(folder / "terminal").plug()
    termios.tcsetwinsize(terminal.master, (24, 80))
    latitude_deg = 35.6612345
    session.feed.sky(CROWDED)
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal.fds[1])
    cgps = subprocess.Popen(["cgps", session.address], env=os.environ | {"TERM": "vt100"}, **streams)
    try:
        until(lambda: b"35.66123450 N" in screen and b"459" in screen, serve)
        screen.clear()  # it has echoed a SKY by the time that it draws a later position
        latitude_deg = 12.9999999
        until(lambda: b"12.9999999" in screen, serve)
    finally:
        cgps.kill()
        cgps.wait()
        terminal.unplug()


def test_a_watch_can_be_ended(watcher):
    assert watcher.ask(b'?WATCH={"enable":false}\n', 2)[1]["enable"] is False
    watcher.feed.fixes(fix_table())
    assert watcher.pending() == []


def test_a_client_that_leaves_without_watching_frees_its_place(session):
    session.reader.socket.shutdown(socket.SHUT_WR)
    session.poller.poll(30)
    session.feed.status(STATUS)
    assert not session.feed.clients


@pytest.mark.skipif(not shutil.which("gpspipe"), reason="needs Debian's gpsd-clients")
def test_gpspipe_reads_json_and_nmea(session):
    def gpspipe(*options):
        def serve():
            session.poller.poll(0.01)
            session.feed.fixes(fix_table(gps_tow_s=next(times_s)))
            session.feed.sky(SKY)
            session.feed.status(STATUS)

        times_s = iter(range(1000, 100_000))
        with subprocess.Popen(
            ["gpspipe", *options, "-n", "12", session.address], stdout=subprocess.PIPE
        ) as run:
            until(lambda: run.poll() is not None, serve)
            return run.stdout.read().splitlines()

    newest = {message["class"]: message for message in map(json.loads, gpspipe("-w"))}
    assert newest["TPV"]["lat"] == 35.6612345
    assert newest["SKY"]["satellites"][0]["PRN"] == 5
    assert any(line.startswith(b"$GNGGA") and b"3539.67407,N" in line for line in gpspipe("-r"))


def serving(session, client):
    """What `client` returns. It runs on a thread, while the feed has a fix but has never had a sky."""

    def serve():
        session.poller.poll(0.01)
        session.feed.fixes(fix_table(gps_tow_s=next(times_s)))

    times_s, (host, port) = itertools.count(1000), session.address.split(":")
    serve()
    with ThreadPoolExecutor(1) as thread:
        result = thread.submit(client, host, int(port))
        until(result.done, serve)
    return result.result()


def test_gps3_gets_a_position(session):
    def client(host, port):
        connection, stream = gps3.GPSDSocket(), gps3.DataStream()
        connection.connect(host, port)
        connection.watch()
        while stream.TPV["lat"] == "n/a" and (line := connection.next(timeout=30)):
            stream.unpack(line)
        connection.close()
        return stream.TPV["lat"], stream.TPV["lon"]

    assert serving(session, client) == (35.6612345, 139.7812345)


def test_gpsd_py3_gets_a_position_and_the_device(session):
    def client(host, port):
        gpsd.connect(host, port)
        with gpsd.gpsd_socket, gpsd.gpsd_stream:
            return gpsd.get_current(), gpsd.device()

    current, device = serving(session, client)
    assert (current.position(), current.get_time().year) == ((35.6612345, 139.7812345), 2024)
    assert device == {"path": "navd", "speed": 115200, "driver": "navd"}


@pytest.mark.parametrize(
    "request_bytes",
    [
        pytest.param(b'?WATCH={"class":"WATCH", "nmea":true}', id="OpenCPN"),
        pytest.param(b'?WATCH={"enable":true,"nmea":true,"raw":true};', id="QGIS"),
        pytest.param(
            b'?WATCH={"enable":true,"nmea":true,"raw":true,"device":/dev/gps0};', id="QGIS's device"
        ),
    ],
)
def test_the_map_programs_get_a_position_and_satellites(session, request_bytes):
    assert [message["class"] for message in session.ask(request_bytes, 2)] == ["DEVICES", "WATCH"]
    session.feed.fixes(fix_table())
    session.feed.sky(SKY)
    session.feed.status(STATUS)
    until(lambda: b"GSV" in session.reader.read())
    sentences = {
        each.msgID: each for each in (NMEAReader.parse(line + b"\n") for line in session.reader.lines())
    }
    assert (sentences["RMC"].lat, sentences["GGA"].lon) == pytest.approx((35.6612345, 139.7812345), abs=1e-7)
    assert (sentences["GSA"].navMode, sentences["GSV"].svid_01) == (3, 5)


# Each request, and the options that gpsd 3.22 then reports as set.
WATCHES = [
    (b"?WATCH={}", {"enable": True}),
    (b'?WATCH={"enable":true,"raw",2}', {"enable": True}),
    (b'?WATCH={"raw":2,"scaled":true,"pps":true}\0', {"enable": True, "raw": 2, "scaled": True, "pps": True}),
    (b'?WATCH={"enable":1,"json":null,"raw":NaN};', {}),
    (b'?WATCH= { "json" : true , "other" : "a;b}c" , }\r\n', {"enable": True, "json": True}),
    (b'?WATCH={\n  "nmea": true,\n  "timing": true\n}\n', {"enable": True, "nmea": True, "timing": True}),
    (b'?WATCH={"json":true,"pps":true}?WATCH={"nmea":true}', {"enable": True, "json": True, "nmea": True}),
]


@pytest.mark.parametrize(("request_bytes", "options"), WATCHES)
def test_a_watch_means_what_it_means_to_gpsd(session, request_bytes, options):
    session.reader.socket.send(request_bytes)
    *_, devices, watch = answers = session.pending()
    assert (devices["class"], watch.pop("class"), len(answers)) == (
        "DEVICES",
        "WATCH",
        2 * request_bytes.count(b"?"),
    )
    assert {key: value for key, value in watch.items() if value} == options


def test_setting_the_device_changes_nothing_and_says_so(session):
    assert session.ask(b'?DEVICE={"bps":4800,"cycle":1.0}')[0]["bps"] == 115200


def test_requests_may_share_a_line_or_span_reads():
    parser = RequestParser()
    assert parser.feed(b'?VERSION;?WATCH={"enable":true,"js') == [Query("VERSION")]
    watch, poll = parser.feed(b'on":true,"pps":true};\r\n?POLL\n')
    assert (watch.changes["json"], poll) == (True, Query("POLL"))


PIECES = st.sampled_from(
    [
        *(b"?", b"?WATCH=", b"?POLL", b"?DEVICE=", b";", b"\n", b"\r", b" ", b"{", b"}", b",", b'"', b"\xff"),
        *(
            b'{"enable":',
            b'{"raw":',
            b'{"x":',
            b"true",
            b"null",
            b"NaN",
            b"-Infinity",
            b"1e999",
            b'"\\ud800"',
        ),
        *(b"9" * 400, b"[" * 1000, b" " * 700),
    ]
)


@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(st.lists(PIECES | st.binary(max_size=20), max_size=30))
def test_no_bytes_upset_the_parser(pieces):
    parser, requests = RequestParser(), []
    for piece in pieces:
        requests += parser.feed(piece)
        assert len(parser._pending) <= LONGEST_REQUEST_BYTES + 1
    assert requests == RequestParser().feed(b"".join(pieces))
    assert all(isinstance(request, Watch | Query | Refusal) for request in requests)
    assert parser.feed(b"\n;?POLL;")[-1] == Query("POLL")


@pytest.mark.parametrize(
    "argument",
    [b'{"json":"true"}', b"{json:true}", b'{"raw":[1]}', b"[]", b"", b'{"x":' + b"[" * 2000, b"\xff"],
)
def test_an_absurd_watch_is_refused(argument):
    (request,) = RequestParser().feed(b"?WATCH=" + argument + b";")
    assert isinstance(request, Refusal)


@pytest.mark.parametrize(("solution", "status"), [("differential", 2), ("fixed", 3), ("float", 4)])
def test_a_corrected_fix_has_gpsds_status_and_its_age(watcher, solution, status):
    watcher.feed.fixes(fix_table(solution=solution, correction_age_s=1.52))
    tpv = watcher.pending()[0]
    assert (tpv["status"], tpv["dgpsAge"]) == (status, 1.5)
