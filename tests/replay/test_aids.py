"""Fixes and aiding files: what reaches the engine, and when."""

import json
import math
import re
from datetime import timedelta
from itertools import islice

import numpy as np
import pandas
import pytest
from click.testing import CliRunner
from pyubx2 import UBXMessage

import navd
from navd._bench.simulator import SCENARIOS, write_drive
from navd._cli import navd as command
from navd._engine.engine import Engine
from navd._model.config import AidingConfig, Config
from navd._model.fixes import NO_FIXES
from navd._model.messages import Notice
from navd._replay import run
from navd._replay.progress import Progress, Span
from navd._replay.summary import Summary
from navd_drivers._devices.detect import detect
from navd_drivers._devices.sbg.encoder import SbgEncoder
from navd_drivers._errors import UsageError, UserError
from navd_drivers._records import Epoch, ImuSamples, TunnelledBytes
from navd_drivers._records.aiding import Heading, Position, Speed
from navd_drivers._records.gpstime import WEEK_S, to_utc
from tests.support import ROOT

DRIVE = ROOT / "hil_fixtures/drive"
UBX_ACK = bytes.fromhex("b5620501020006010f38")
WEEK, TOW_S = 2300, 345600
START_GPS_S = WEEK * WEEK_S + TOW_S


class Listener(Engine):
    """Notes the source, the kind and the time of all that it is given."""

    def __init__(self, config=None):
        super().__init__(config or Config())
        self.heard = []

    def accept(self, records, arrival_s=None):
        for each in records:
            if isinstance(each, ImuSamples):
                self.heard += [("imu", ImuSamples, time_s) for time_s in each.rows["time_s"].tolist()]
            elif isinstance(each, Epoch | Position):
                self.heard.append(("gnss", type(each), each.gps_s))
        return NO_FIXES

    def accept_aid(self, name, measurements, arrival_s=None):
        self.heard += [(name, type(each), each.gps_s) for each in measurements]


def table(path, seconds, week=WEEK, **columns):
    rows = (",".join(map(str, [week, round(TOW_S + second, 3), *columns.values()])) for second in seconds)
    path.write_text("\n".join([",".join(["gps_week", "gps_tow_s", *columns]), *rows, ""]))
    return path


def sentence(body):
    return f"${body}*{np.bitwise_xor.reduce(list(body.encode())):02X}\r\n"


def nmea(path, seconds):
    times = (to_utc(START_GPS_S) + timedelta(seconds=second) for second in seconds)
    place = "4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,"
    path.write_text("".join(sentence(f"GPGGA,{time:%H%M%S}.00,{place}") for time in times))
    return path


@pytest.fixture(autouse=True)
def _keep_signal_handlers(monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)


@pytest.fixture
def fixes(tmp_path):
    return table(tmp_path / "fixes.csv", range(10), lat_deg=48.1, lon_deg=11.5, height_m=500, yaw_deg=10)


@pytest.fixture
def imu(tmp_path):
    values = {"ax_mps2": 0, "ay_mps2": 0, "az_mps2": -9.8, "gx_radps": 0, "gy_radps": 0, "gz_radps": 0}
    return table(tmp_path / "imu.csv", np.arange(1000) / 100, **values)


@pytest.fixture
def wheel(tmp_path):
    return table(tmp_path / "wheel.csv", np.arange(-600, 900) / 10, speed_mps=0.0)


def replay(gnss, imu=None, config=None, base=(), **aids):
    engine, progress = Listener(config), Progress()
    list(run.replay_files(engine, gnss, imu, None, progress, base, aids))
    summary = Summary(progress)
    summary.drive = Span(10, START_GPS_S, START_GPS_S + 9)
    return engine.heard, " ".join(summary.warnings(engine.status()))


def seconds(heard, name):
    return [round(gps_s - START_GPS_S, 3) for source, _, gps_s in heard if source == name]


@pytest.mark.parametrize("delay_s", [0.0, 0.7])
def test_each_measurement_comes_just_ahead_of_its_sample(fixes, imu, wheel, delay_s):
    config = Config(aiding={"wheel": AidingConfig(delay_s=delay_s)})
    heard, warnings = replay([fixes], imu, config, wheel=[wheel])
    newest_gps_s, leads_s = -math.inf, []
    for name, _, gps_s in heard:
        if name == "imu":
            newest_gps_s = gps_s
        elif newest_gps_s > 0:
            leads_s.append(gps_s - delay_s * (name == "wheel") - newest_gps_s)
    assert len(leads_s) > 100
    assert 0 < min(leads_s) < max(leads_s) < 0.52
    assert seconds(heard, "gnss") == list(range(10))
    assert -3 < seconds(heard, "wheel")[0] < seconds(heard, "wheel")[-1] < 11.3
    assert not warnings


def test_the_cuts_in_the_samples_make_no_difference(fixes, imu, wheel, monkeypatch):
    whole, read = replay([fixes], imu, wheel=[wheel]), run.ImuFiles.read

    def in_sevens(self, progress):
        for each in read(self, progress):
            yield from (ImuSamples(each.rows[at : at + 7], True) for at in range(0, len(each.rows), 7))

    monkeypatch.setattr(run.ImuFiles, "read", in_sevens)
    assert replay([fixes], imu, wheel=[wheel]) == whole


def test_pieces_are_ordered_and_a_wild_time_holds_up_nothing(tmp_path, fixes):
    first = table(tmp_path / "a", [0, 1, 2, 5000, 3, 4], speed_mps=1.0)
    second = tmp_path / "b"
    lines = ({"gps_week": WEEK, "gps_tow_s": TOW_S + second, "speed_mps": 1} for second in range(5, 9))
    second.write_text("".join(json.dumps(line) + "\n" for line in lines))
    heard, warnings = replay([fixes], wheel=[second, first, first])
    assert seconds(heard, "wheel") == list(range(9))
    assert "a: one measurement is dated after" in warnings


def test_the_receivers_own_file_gives_no_position_twice(tmp_path, fixes):
    heard, _ = replay([fixes], compass=[fixes])
    assert {kind for name, kind, _ in heard if name == "compass"} == {Heading}
    plain = nmea(tmp_path / "nmea", range(9))
    heard, warnings = replay([plain], None, wheel=[table(tmp_path / "w", [1], speed_mps=1)], compass=[plain])
    assert {(name, kind) for name, kind, _ in heard} == {("gnss", Position), ("wheel", Speed)}
    assert "has only the receiver's own fixes" in warnings


def test_a_carried_source_is_read_by_its_own_driver(tmp_path):
    start = to_utc(START_GPS_S)
    date = {"year": start.year, "month": start.month, "day": start.day, "validDate": 1, "validTime": 1}
    place = {"fixType": 3, "gnssFixOk": 1, "numSV": 9, "lat": 48.1, "lon": 11.5, "height": 500_000}
    stream = sentence(f"GPZDA,{start:%H%M%S.00,%d,%m,%Y},00,00").encode()
    for second, line in enumerate(nmea(tmp_path / "nmea", range(9)).read_bytes().splitlines(keepends=True)):
        time = {"hour": start.hour, "min": start.minute, "second": start.second + second, "fullyResolved": 1}
        pvt = UBXMessage("NAV", "NAV-PVT", 0, iTOW=1000 * (TOW_S + second), **date, **time, **place)
        stream += pvt.serialize() + line + sentence("GPHDT,12.5,T").encode()
    (path := tmp_path / "ubx").write_bytes(stream)

    def with_driver(driver):
        return replay([path], config=Config(aiding={"compass": AidingConfig(driver=driver, port="gnss")}))

    heard, warnings = with_driver("nmea")
    assert [kind for name, kind, _ in heard if name == "compass"] == [Heading] * 9
    assert "compass" not in warnings
    assert "that its driver, ublox, can read" in with_driver("ublox")[1]


def test_own_fixes_that_are_dated_in_utc_are_not_blamed_on_the_imu_alone(tmp_path):
    write_drive(SCENARIOS["town"].vary(duration_s=120, imu={"rate_hz": 50, "driver": "text"}), tmp_path)
    fixes = pandas.read_csv(tmp_path / "truth.csv")[::10]
    fixes.assign(gps_tow_s=fixes["gps_tow_s"] - 18).to_csv(tmp_path / "utc.csv", index=False)
    notices = []
    navd.replay(gnss=tmp_path / "utc.csv", imu=tmp_path / "imu.csv", rate_hz=1, on_warning=notices.append)
    (message,) = (each.message for each in notices if each.code == "imu_time_offset")
    assert "either the receiver's fixes are dated in UTC" in message
    assert "added twice to the IMU's samples" in message


def test_raw_measurements_displace_fixes(fixes):
    heard, warnings = replay([fixes, DRIVE / "trimble.bin"])
    assert heard == replay([DRIVE / "trimble.bin"])[0] != []
    assert "fixes.csv was left out" in warnings


def test_given_fixes_are_not_displaced_by_a_receiver_inside_the_imus_file(tmp_path, fixes):
    raw = (DRIVE / "trimble.bin").read_bytes()
    pieces = (TunnelledBytes(raw[at : at + 900]) for at in range(0, len(raw), 900))
    (tmp_path / "sbg").write_bytes(b"".join(map(SbgEncoder().encode, pieces)))
    assert seconds(replay([fixes], tmp_path / "sbg")[0], "gnss") == list(range(10))


def test_a_stream_with_no_raw_output_gives_its_nmea(tmp_path):
    date = sentence(f"GPZDA,{to_utc(START_GPS_S):%H%M%S.00,%d,%m,%Y},00,00").encode()
    (tmp_path / "ubx").write_bytes(date + nmea(tmp_path / "n", range(9)).read_bytes() + UBX_ACK * 5)
    assert detect(tmp_path / "ubx").value == "ublox"
    assert seconds(replay([tmp_path / "ubx"])[0], "gnss") == list(range(9))


def test_the_command_and_the_library_navigate_on_fixes_and_a_heading(tmp_path):
    truth, imu, config = (str(DRIVE / name) for name in ("truth.csv", "sbg.bin", "navd.toml"))
    words = ["replay", "--gnss", truth, "--imu", imu, "--aid", f"compass={truth}", "--config", config]
    result = CliRunner().invoke(command, [*words, "--rate", "2", "--out", str(tmp_path / "out")])
    assert re.search(r"from \d+ receiver's fixes.*\n  compass gave \d+ heading measurements\n", result.stderr)
    rows = navd.replay(gnss=truth, imu=imu, aid={"compass": truth}, config=config, rate_hz=2)
    assert len(rows) == len((tmp_path / "out").read_text().splitlines()) - 1
    assert (rows["status"] == "fused").mean() > 0.9
    assert set(navd.replay(gnss=truth)["status"]) == {"gnss_only"}


def test_a_navigator_takes_a_whole_file_of_nmea_and_waits_for_its_samples(tmp_path):
    navigator = navd.Navigator({"gnss": {"driver": "nmea"}})
    samples = ((WEEK, TOW_S + step / 100, (0, 0, -9.8), (0, 0, 0)) for step in range(900))
    for sample in islice(samples, 10):  # which give the date
        navigator.add_imu(*sample)
    navigator.add_gnss(nmea(tmp_path / "nmea", range(1, 10)).read_bytes())
    *_, last = (navigator.add_imu(*sample) for sample in samples)
    assert (last.status, last.satellites, round(last.lat_deg, 4)) == ("aligning", 8, 48.1173)
    assert last.gps_tow_s == pytest.approx(TOW_S + 8.99, abs=0.01)


def test_an_aiding_file_is_never_overwritten(fixes, wheel):
    before, words = wheel.read_bytes(), ["--gnss", fixes, "--aid", f"wheel={wheel}", "--out", wheel]
    result = CliRunner().invoke(command, ["replay", *map(str, words)])
    assert (result.exit_code, wheel.read_bytes()) == (2, before)
    assert "is also an input" in result.stderr


def test_undated_nmea_takes_the_imus_date(tmp_path, imu):
    undated = nmea(tmp_path / "nmea", range(9))
    assert seconds(replay([undated], imu)[0], "gnss") == list(range(9))
    with pytest.raises(UserError, match="date"):
        replay([undated])


@pytest.mark.parametrize(
    ("week", "ahead_s", "cause"),
    [(WEEK - 1, 0, "week seems to be out by -1"), (WEEK, 7200, "+2 h"), (WEEK, -18, "UTC was not written")],
)
def test_a_file_that_misses_the_drive_is_explained(tmp_path, fixes, week, ahead_s, cause):
    wheel = table(tmp_path / "wheel", np.arange(9) + ahead_s, week, speed_mps=1)
    heard, warnings = replay([fixes], wheel=[wheel])
    assert not seconds(heard, "wheel")
    assert "The source wheel was not used" in warnings
    assert cause in warnings


def test_the_summary_blames_each_source_once():
    summary = Summary(Progress())
    blamed = (("cam1", "+1.0"), ("cam2", "+2.0"), ("cam1", "-3.5"))
    summary.add(NO_FIXES, [Notice("aid_dropped", f'"{name}" was {size} m out.') for name, size in blamed])
    messages = [each.message for each in summary.notices(Listener().status())]
    assert messages == ['"cam1" was +1.0 m out. (2 times)', '"cam2" was +2.0 m out.']


def test_files_of_the_wrong_kind_are_refused(tmp_path, fixes, imu):
    (tmp_path / "timeless").write_text("speed_mps\n1.0\n2.0\n")
    with pytest.raises(UserError, match=r"timeless.*time"):
        replay([fixes], wheel=[tmp_path / "timeless"])
    with pytest.raises(UserError, match="IMU text"):
        replay([fixes], wheel=[imu])
    with pytest.raises(UsageError, match="only the receiver's own fixes"):
        replay([fixes], base=[DRIVE / "base.rtcm3"])
    with pytest.raises(UsageError, match="--base takes"):
        replay([DRIVE / "trimble.bin"], base=[fixes])
