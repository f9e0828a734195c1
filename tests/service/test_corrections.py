"""The daemon with a base station, on simulated time."""

import base64
import contextlib

import pytest
from pynmeagps import NMEAReader

from navd._bench.simulator import BaseModel, chunks
from navd._engine.engine import Engine
from navd._formats.capture import CaptureReader
from navd._formats.fix_text import json_lines
from navd._model.fixes import join
from navd._model.sources import Port
from navd._replay.captures import replay_run
from tests.rtcm import rtcm2
from tests.service.bench import codes, until
from tests.service.caster import TABLE, Caster, chunk
from tests.service.rig import TOWN, Rig

DRIVE = TOWN.vary(duration_s=24, base=BaseModel(), street={"skyline_deg": 0.0})
PASSWORD = "hunter2@#"


def caster_rig(folder, caster, mount="BASE", **keys):
    source = f"ntrip://me:{PASSWORD}@{caster.address}/{mount}"
    return Rig(
        folder, DRIVE, corrections={"source": source, **keys}, record={"directory": str(folder / "kept")}
    )


def play(rig, caster, from_s, to_s):
    """The base's bytes go out in two chunks that cut its frames."""
    for arrival_s, port, data in rig.chunks:
        if from_s <= arrival_s < to_s and port is not Port.CORRECTIONS:
            rig.play([(arrival_s, port, data)])
        elif (
            from_s <= arrival_s < to_s
            and rig.daemon._corrections._connection
            and caster.clients[-1].fileno() > 0
        ):
            expected = rig.daemon.taken_bytes + len(data)
            caster.clients[-1].sendall(chunk(data[:11]) + chunk(data[11:]))
            rig._serve(lambda expected=expected: rig.daemon.taken_bytes == expected)


@pytest.fixture(scope="module")
def drive():
    return list(chunks(DRIVE, 0.2))


def test_a_caster_that_dies_leaves_no_gap_and_the_capture_replays_exactly(folder, logs, drive):
    answer = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
    with Caster(answer) as caster, caster_rig(folder, caster) as rig:
        rig.chunks = drive
        play(rig, caster, 0, 10)
        gga = NMEAReader.parse(caster.heard().splitlines(keepends=True)[-1])
        caster.answer = None
        caster.clients[-1].close()
        play(rig, caster, 10, 14)
        caster.answer = answer
        play(rig, caster, 14, 24)
    assert (gga.talker, gga.quality) == ("GP", 1)
    assert (gga.lat, gga.lon) == pytest.approx((34.26, 108.95), abs=1e-3)
    assert base64.b64encode(f"me:{PASSWORD}".encode()) in caster.requests[0]

    states = [status["corrections"]["state"] for status in rig.statuses()]
    assert (states[8], states[13], states[-1]) == ("ok", "missing", "ok")
    assert not [
        each for each in rig.statuses()[-1]["warnings"] if each["code"].startswith("corrections_port")
    ]
    assert len(rig.fixes(8, 23)) == pytest.approx(15 * 50, abs=1)
    assert rig.fixes()[-1]["solution"] != "single"
    assert rig.fixes()[-1]["correction_age_s"] < 3

    (path,) = (folder / "kept").iterdir()
    reader = CaptureReader(path)
    replayed = join(list(replay_run(Engine(reader.config, reader.memory), [reader])))
    assert json_lines(replayed).splitlines() == rig.client.lines("FIX")
    assert "corrections_password_in_address" in codes(logs)
    for written in (path.read_bytes(), rig.client.data, repr(logs).encode(), repr(rig.config).encode()):
        assert b"hunter2" not in written


def test_a_radio(folder, drive):
    with Rig(folder, DRIVE, corrections={"source": str(folder / "CORRECTIONS")}) as rig:
        rig.wait_until(0.3)
        rig.play(each for each in drive if each[0] < 8)
    assert rig.statuses()[-1]["corrections"]["state"] == "ok"
    assert rig.fixes()[-1]["solution"] != "single"


@pytest.mark.parametrize(
    ("answer", "code", "attempts"),
    [
        (b"HTTP/1.1 401 Unauthorized\r\n", "corrections_port_login", 4),
        (b"SOURCETABLE 200 OK\r\n\r\n" + TABLE, "corrections_port_mount", 4),
        (b"HTTP/1.1 503 Busy\r\n", "corrections_port_missing", 17),
        (b"ICY 200 OK\r\n", "corrections_port_silent", 7),
        (b"ICY 200 OK\r\n" + b"\xd3\x00\x10 rubbish" * 99, "corrections_port_garbled", 7),
        (b"HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\n\r\n" + TABLE, "corrections_port_mount", 4),
    ],
    ids=range(6),
)
def test_each_fault_is_named_and_retried_at_its_own_pace(folder, logs, answer, code, attempts):
    with Caster(answer) as caster, caster_rig(folder, caster) as rig:
        rig.wait_until(150)
    assert len(caster.requests) == pytest.approx(attempts, abs=1)
    assert code in [each["code"] for each in rig.statuses()[-1]["warnings"]]
    assert codes(logs).count(code) == 1


def test_a_table_that_comes_after_the_head_is_retried_slowly(folder):
    with Caster(b"HTTP/1.1 200 OK\r\n\r\n") as caster, caster_rig(folder, caster) as rig:
        rig.wait_until(0.3)
        caster.clients[0].sendall(TABLE)
        rig._serve(lambda: rig.daemon._corrections.problem)
        rig.wait_until(19)
        assert len(caster.requests) == 1
        assert "has no mount BASE. Correct corrections.source. The nearest by name: BASES" in rig.warnings()
        rig.wait_until(22)
        assert len(caster.requests) == 2


@pytest.mark.parametrize(
    ("send_position", "words"),
    [
        (False, "corrections.send_position is false"),
        (True, "(corrections.send_position) only once it has a fix"),
    ],
)
def test_a_virtual_station_that_hangs_up_for_want_of_a_position(folder, logs, send_position, words):
    with Caster(closes=True) as caster, caster_rig(folder, caster, send_position=send_position) as rig:
        rig._serve(lambda: rig.daemon._corrections.problem)
        rig.wait_until(5)
    assert words in rig.warnings()
    assert codes(logs).count("corrections_port_lost") == 1


def test_a_station_that_has_worked_without_a_position_is_not_called_virtual(folder, drive):
    answer = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
    with Caster(answer) as caster, caster_rig(folder, caster, send_position=False) as rig:
        rig.chunks = drive
        play(rig, caster, 0, 4)
        caster.clients[-1].close()
        rig._serve(lambda: rig.daemon._corrections.problem)
        assert "has gone away" in rig.daemon._corrections.problem.message


def test_rtcm_2_is_named(folder):
    with Caster(b"ICY 200 OK\r\n" + rtcm2(9)) as caster, caster_rig(folder, caster) as rig:
        rig.wait_until(17)
    warnings = {each["code"]: each["message"] for each in rig.statuses()[-1]["warnings"]}
    assert "sends RTCM 2" in warnings["corrections_port_garbled"]


def test_the_position_can_be_kept_from_the_caster(folder, drive):
    with Caster() as caster, caster_rig(folder, caster, send_position=False) as rig:
        rig.play(each for each in drive if each[0] < 17 and each[1] is not Port.CORRECTIONS)
        assert rig.fixes()
        assert len(caster.requests) == 2
        assert b"GGA" not in b"".join(caster.requests) + caster.clients[0].recv(999) + caster.heard()
    assert "send_position is false" in rig.warnings()


def test_a_flood_is_held_back_at_the_caster(folder):
    with Caster() as caster, caster_rig(folder, caster) as rig:
        rig.wait_until(0.3)
        caster.clients[0].setblocking(False)
        with contextlib.suppress(BlockingIOError):
            caster.clients[0].sendall(b"\xd3" * 10_000_000)
        until(lambda: rig.daemon.taken_bytes, lambda: rig.daemon.step(0))
        for _ in range(99):
            rig.daemon.step(0)
            assert len(rig.daemon._corrections.backlog) <= 1 << 14
        assert 10_000 < rig.daemon.taken_bytes <= 100 * 512
