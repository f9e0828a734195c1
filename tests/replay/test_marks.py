"""Event marks: as each device states them, and as rows."""

import struct

import pyrtklib5 as rtk
import pytest
from pyubx2 import GET, UBXMessage

import navd
from navd._bench.simulator import Scenario, records
from navd._diagnosis.inspect.files import inspect
from navd._diagnosis.inspect.text import describe
from navd._formats.capture import encode_chunk, encode_header
from navd._model.config import Config, GnssConfig
from navd._model.memory import Memory
from navd._model.sources import Port
from navd._replay.marks import MarkTally
from navd._replay.sources import read_records
from navd_drivers._devices.sbg.encoder import SbgEncoder
from navd_drivers._devices.ublox.decoder import UbloxDecoder
from navd_drivers._devices.ublox.encoder import UbloxEncoder
from navd_drivers._reading.text import ReadLog
from navd_drivers._records import Event, ImuTime, Pulse
from tests.replay.support import FILES, START_TOW_S, WEEK, replay

START_GPS_S = WEEK * 604800 + START_TOW_S
RAWX_START = b"\xb5\x62\x02\x15"


def time_mark(rise_s, fall_s, **flags):
    """By pyubx2's layout."""
    (rise_ms, rise_ns), (fall_ms, fall_ns) = (
        divmod(round((START_TOW_S + each) * 1e9), 10**6) for each in (rise_s, fall_s)
    )
    times = {"towMsR": rise_ms, "towSubMsR": rise_ns, "towMsF": fall_ms, "towSubMsF": fall_ns}
    flags = {
        "newRisingEdge": 1,
        "newFallingEdge": 1,
        "time": 1,
        "timeBase": 1,
        "wnR": WEEK,
        "wnF": WEEK,
    } | flags
    return UBXMessage("TIM", "TIM-TM2", GET, **times, **flags).serialize()


def test_a_time_mark_gives_its_new_edges_in_gps_time():
    def edges(**flags):
        events = UbloxDecoder().feed(time_mark(2.0001231, 1.5, **flags))
        return [(each.gps_s and round(each.gps_s - START_GPS_S, 6), each.falling) for each in events]

    assert edges() == [(1.5, True), (2.000123, False)]
    assert edges(newFallingEdge=0, timeBase=2) == [(20.000123, False)]
    assert edges(newRisingEdge=0, time=0) == [(None, True)]


@pytest.mark.parametrize("falls_first", [True, False])
def test_a_mark_is_the_edge_that_begins_a_pulse_even_if_the_file_begins_inside_one(falls_first):
    tally = MarkTally()
    for time_s, begins in [(0.01, False), (2, True), (2.01, False), (5, True), (5.01, False)]:
        tally.add(Event(START_GPS_S + time_s, "EXTINT0", falling=begins == falls_first))
    assert tally.counts() == {"EXTINT0": 2}
    assert tally.is_mark(Event(0.0, "EXTINT0", falling=falls_first))


def test_a_ubloxs_marks_give_rows_from_a_file_and_from_a_capture(tmp_path):
    encoder, pieces = UbloxEncoder(), []
    for arrival_s, port, record in records(Scenario(duration_s=45).vary(receiver={"systems": ("gps",)}), 1.0):
        if port is Port.GNSS:
            pieces.append((port, arrival_s, encoder.encode(record)))
    # After the last epoch, and long after their time.
    marks = b"".join(time_mark(at_s + 0.01, at_s) for at_s in (30.25, 41.5, 99)) + time_mark(0, 0, time=0)
    (tmp_path / "rover.ubx").write_bytes(b"".join(data for *_, data in pieces) + marks)
    config = Config(gnss=GnssConfig(driver="ublox"))
    (tmp_path / "a.navcap").write_bytes(
        encode_header(config, Memory(), "run", 0)
        + b"".join(encode_chunk(*each) for each in (*pieces, (Port.GNSS, 61.0, marks)))
    )
    loose = {"gnss": tmp_path / "rover.ubx"}
    for inputs in (loose, {"capture": tmp_path / "a.navcap"}):
        notices = []
        rows = navd.replay(**inputs, at="events", on_warning=notices.append)
        assert rows[["gps_tow_s", "event", "event_input"]].tolist() == [
            (START_TOW_S + 30.25, 1, "EXTINT0"),
            (START_TOW_S + 41.5, 2, "EXTINT0"),
        ]
        late, undated = (each.message for each in notices if each.code == "times_missed")
        assert ("event 3 (" in late, "1 came while" in undated) == (True, True)
    assert inspect(tmp_path / "rover.ubx").events == inspect(tmp_path / "a.navcap").events == 4


@pytest.mark.parametrize(
    ("version", "types", "epoch", "event"),
    [
        (
            3.04,
            f"{'G    1 C1C':60}SYS / # / OBS TYPES",
            "> 2026 01 06 06 00{:11.7f}  0  1\nG05",
            "> 2026 01 06",
        ),
        (2.11, f"{'     1    C1':60}# / TYPES OF OBSERV", " 26  1  6 06 00{:11.7f}  0  1G05\n", " 26  1  6"),
    ],
)
def test_a_rinex_event_is_a_mark_with_or_without_lines_of_its_own(tmp_path, version, types, epoch, event):
    lines = [
        f"{version:9.2f}{'':11}{'O':20}{'G':20}RINEX VERSION / TYPE\n{types}\n{'':60}END OF HEADER",
        f"{epoch.format(0)}  20000000.000",
        f"{event} 06 00  0.1234567  5  0",
        f"{event} 06 00  0.5000000  4  1\n{'no mark':60}COMMENT",
        f"{epoch.format(1)}  20000000.000",
        f"{event} 06 00  1.7500000  5  1\n{'photo 2':60}COMMENT\n",
    ]
    (path := tmp_path / "rover.obs").write_text("\n".join(lines))
    marks = [each.gps_s - START_GPS_S for each in read_records(path) if isinstance(each, Event)]
    assert marks == pytest.approx([0.1234567, 1.75], abs=1e-6)
    assert (inspect(path).events, inspect(path).epochs) == (2, 2)


def test_a_camera_on_the_imu_gives_rows_and_leaves_every_fix_as_it_was(tmp_path):
    """It fires once a second, as the 1PPS does, and its contacts bounce."""
    encoder, data, expected_s = SbgEncoder(), b"", []
    for record in read_records(FILES["imu"]):
        data += encoder.encode(record)
        if isinstance(record, ImuTime) and 20 <= (time_s := round(record.gps_s - START_GPS_S)) < 50:
            data += encoder.encode(Pulse(record.device_s - 0.25, channel=2, clean=time_s % 7 > 0))
            expected_s.append(record.gps_s - WEEK * 604800 - 0.25)
    (tmp_path / "sbg.bin").write_bytes(data)
    files = FILES | {"imu": tmp_path / "sbg.bin"}
    marked, plain = navd.replay(**files), navd.replay(**FILES)
    for name, last_digit in {"gps_tow_s": 1e-6, "lat_deg": 1e-9, "lon_deg": 1e-9}.items():
        assert abs(marked[name] - plain[name]).max() < 1.5 * last_digit  # a mark cuts a run of samples in two
    rows = navd.replay(**files, at="events")
    assert rows["gps_tow_s"] == pytest.approx(expected_s, abs=2e-5, rel=0)
    assert set(rows["event_input"]) == {"Sync In C"}
    assert "Sync In C   30 marks" in describe(inspect(files["imu"]), 100)


def test_the_pulse_is_no_mark(tmp_path):
    said = replay("--at", "events", "--out", tmp_path / "out.csv", status=1)
    assert "no event marks, but for the 1PPS on Sync In A" in said
    assert inspect(FILES["imu"]).events is None


@pytest.mark.parametrize("version", [211, 304])
def test_rtklib_turns_time_marks_into_the_same_events(shared, tmp_path, version):
    """A real u-blox recording, with marks put into it."""
    data = (shared / "captures/ublox/gnss_1730.ubx").read_bytes()[:300_000]
    pieces = data.split(RAWX_START)
    for index in range(5, len(pieces), 10):
        tow_s, week = struct.unpack_from("<dH", pieces[index], 2)
        at_s = tow_s - START_TOW_S - 0.1234567
        pieces[index - 1] += time_mark(at_s + 0.01, at_s, wnR=week, wnF=week)
    (ubx := tmp_path / "rover.ubx").write_bytes(RAWX_START.join(pieces))
    options = rtk.rnxopt_t()
    options.rnxver, options.navsys, options.obstype, options.freqtype = version, rtk.SYS_GPS, 15, 3
    for code in range(60):
        options.mask[0, code] = "1"
    assert rtk.convrnx(rtk.STRFMT_UBX, options, str(ubx), [str(tmp_path / "rover.obs"), *[""] * 8]) == 1
    ours, theirs = (
        [each for each in read_records(path, log=ReadLog()) if isinstance(each, Event)]
        for path in (ubx, tmp_path / "rover.obs")
    )
    assert inspect(ubx).events == len(theirs) > 5
    expected_gps_s = [each.gps_s for each in theirs]
    assert [each.gps_s for each in ours if each.falling] == pytest.approx(expected_gps_s, abs=1e-6, rel=0)
