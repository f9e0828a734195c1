import gzip
import sys

import numpy as np
import pytest

from navd_drivers._devices.can.dbc import find_speed_signals
from navd_drivers._devices.can.obd import EXTENDED_SPEED_REQUEST, SPEED_REQUEST
from navd_drivers._errors import UserError
from navd_drivers._reading.text import ReadLog
from navd_drivers._records.gpstime import from_calendar
from tests.drivers.aiding.support import DBC, decode, read

can = pytest.importorskip("can")
cantools = pytest.importorskip("cantools")

UNIX_S, GPS_S = 1704067200, from_calendar(2024, 1, 1) + 18
REAR = ("WHEEL_SPEEDS.WHEEL_SPEED_RL", "WHEEL_SPEEDS.WHEEL_SPEED_RR")


def speeds(text, *signals):
    records, decoder = decode("can", text, dbc_text=DBC, speed=signals)
    return [
        (each.gps_s and round(each.gps_s - GPS_S, 4), round(each.speed_mps, 4)) for each in records
    ], decoder


def test_a_real_bus_gives_what_python_can_and_cantools_read(shared):
    log, dbc = shared / "drives/i280/can.log", shared / "drives/i280/rav4.dbc"
    ours = read(log, dbc_text=dbc.read_text(), speed=REAR)
    message = cantools.database.load_file(dbc).get_message_by_name("WHEEL_SPEEDS")
    with can.CanutilsLogReader(log) as reader:
        theirs = [
            (each.timestamp, message.decode(each.data)) for each in reader if each.arbitration_id == 0xAA
        ]
    assert (len(ours), ours[0].speed_mps) == (4974, pytest.approx((7.9056 + 7.9583) / 2, abs=1e-4))
    expected = [(s - UNIX_S + GPS_S, (v["WHEEL_SPEED_RL"] + v["WHEEL_SPEED_RR"]) / 7.2) for s, v in theirs]
    assert np.abs(np.subtract([(each.gps_s, each.speed_mps) for each in ours], expected)).max() < 1e-6


def test_real_obd_replies(shared):
    kmph = [round(each.speed_mps * 3.6, 6) for each in read(shared / "captures/can/obd_a.log")]
    assert (len(kmph), kmph[0], min(kmph), max(kmph)) == (1205, 55, 13, 86)


def test_a_real_log_on_the_loggers_clock_is_refused(shared):
    dbc_text = (shared / "drives/i280/rav4.dbc").read_text()
    with pytest.raises(UserError, match=r"logger's own clock.*candump -L"):
        read(shared / "captures/can/rav4_first5s.asc", dbc_text=dbc_text, speed=REAR)


@pytest.mark.parametrize("suffix", ["blf", "csv", "log", "trc"])
def test_logs_that_python_can_writes(tmp_path, suffix):
    with can.Logger(path := tmp_path / f"bus.{suffix}") as logger:
        for index in range(3):
            data = [3, 0x41, 0x0D, 36 * index, 0, 0, 0, 0]
            logger(can.Message(UNIX_S + index, 0x7E8, is_extended_id=False, data=data, channel=0))
    (tmp_path / "data").write_bytes(gzip.compress(path.read_bytes()))
    records = read(tmp_path / "data", log := ReadLog())
    assert [each.gps_s - GPS_S for each in records] == pytest.approx([0, 1, 2], abs=1e-3)
    assert ([each.speed_mps for each in records], log.warnings) == ([0, 10, 20], [])


@pytest.mark.parametrize(
    ("line", "time_s"),
    [
        (f"({UNIX_S}.5) can0 100#100E0000", 0.5),
        (f"({UNIX_S}.5) vcan1 100##1100e0000 R", 0.5),
        (f" ({UNIX_S}.500000)  can0  100   [4]  10 0E 00 00", 0.5),
        ("  can0  100   [4]  10 0E 00 00   '....'", None),
        ("(0) can0 100#100E0000", None),
        ("can0 100#100E0000", None),
    ],
)
def test_the_forms_of_a_line(line, time_s):
    found, decoder = speeds(f"can0 100#R\ncan0 00000100#11110000\n{line}\n", "FRONT.LEFT")
    assert (found, decoder.problem) == ([(time_s, 10)], None)


def test_signals_in_two_messages_are_averaged_only_while_both_are_fresh():
    frames = [(0.0, "100#100E0000"), (0.02, "18FEF100#006400"), (0.1, "100#100E0000"), (5, "18FEF100#006400")]
    text = "".join(f"({UNIX_S + time_s}) can0 {frame}\n" for time_s, frame in frames)
    assert speeds(text, "FRONT.LEFT", "REAR.AXLE")[0] == [(0.01, (10 + 4.4704) / 2)]


def test_only_the_page_that_has_the_signal_is_read():
    assert speeds("can0 200#02E803\ncan0 200#01E803\ncan0 200#07E803\n", "PAGED.SPEED")[0] == [(None, 1)]


@pytest.mark.parametrize("data", ["0080100E", "100EFFFF"], ids=["out of range", "all ones"])
def test_a_signal_that_is_not_available_is_no_speed(data):
    found, decoder = speeds(f"can0 100#{data}\n", "FRONT.LEFT", "FRONT.RIGHT")
    assert (found, decoder.counts.withheld) == ([], 1)


@pytest.mark.parametrize(
    ("line", "problem"),
    [("can0 100#10", "shorter than the DBC"), ("can1 100#20200000", "Log one bus"), ("hello", "candump -L")],
)
def test_a_line_that_cannot_be_used_is_explained(line, problem):
    found, decoder = speeds(f"can0 100#100E0000\n{line}\n", "FRONT.LEFT")
    assert (found, problem in decoder.problem) == ([(None, 10)], True)


@pytest.mark.parametrize(
    ("dbc_text", "signals", "message"),
    [
        ("", ["FRONT.LEFT"], "needs the vehicle's DBC"),
        ("speed,1\n", ["FRONT.LEFT"], "cannot be read"),
        (DBC, [], "no signal is named"),
        (DBC, ["FRONT.LEFTT"], "no signal FRONT.LEFTT.*such as FRONT.LEFT,"),
        (DBC, ["PAGED.HEAT"], 'the unit "K"'),
    ],
    ids=["no dbc", "bad dbc", "no signals", "misspelt", "no speed"],
)
def test_a_dbc_that_gives_no_speed_is_explained(dbc_text, signals, message):
    with pytest.raises(UserError, match=message):
        find_speed_signals(dbc_text, signals)


def test_without_the_extra_obd_works_and_the_rest_names_the_cure(monkeypatch, tmp_path):
    for name in ("can", "cantools", "cantools.database"):
        monkeypatch.setitem(sys.modules, name, None)
    (path := tmp_path / "data").write_text(f"({UNIX_S}) can0 7E8#03410D24\n")
    assert read(path)[0].speed_mps == 10
    with pytest.raises(UserError, match=r"pip install 'navd\[can\]'"):
        read(path, dbc_text=DBC, speed=("FRONT.LEFT",))
    path.write_text("base hex  timestamps absolute\n")
    with pytest.raises(UserError, match=r"pip install 'navd\[can\]'"):
        read(path)


def test_obd_reads_one_units_replies_and_nothing_else():
    others = ["7E9#03410D48", "7E8#03410C48", "7E8#03410DFF", "7E8#03410D", "123#03410D48"]
    lines = "".join(f"can0 {frame}\n" for frame in ["7E8#03410D24", *others]).encode()
    assert [each.speed_mps for each in decode("obd", lines + SPEED_REQUEST.line())[0]] == [10]
    lines = EXTENDED_SPEED_REQUEST.line() + b"can0 18DAF110#03410D2400000000\n"
    assert [each.speed_mps for each in decode("obd", lines)[0]] == [10]
