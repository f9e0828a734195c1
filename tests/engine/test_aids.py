"""What the engine hands to the timeline from aiding sources, and of a receiver's own fixes."""

from functools import reduce
from operator import xor

import numpy as np
import pytest

from navd._engine.engine import Engine
from navd._engine.timeline import Timeline
from navd._formats.config_file import config_from
from navd._model.config import Config
from navd._model.fixes import NO_FIXES
from navd._model.memory import Memory
from navd._model.sources import AID_PORTS, Port
from navd_drivers._records import IMU_SAMPLE, OBSERVATION, Epoch, ImuSamples
from navd_drivers._records.aiding import Position, Speed
from navd_drivers._records.gpstime import WEEK_S

START_GPS_S = 2300.0 * WEEK_S + 1000.0


@pytest.fixture
def given(monkeypatch):
    """Each source's name and measurement, as the timeline gets them."""
    calls = []
    monkeypatch.setattr(Timeline, "add_aid", lambda _, name, each: calls.append((name, each)))
    monkeypatch.setattr(Timeline, "add_fix", lambda _, fix, silent: calls.append(("fixes", fix)) or NO_FIXES)
    return calls


def sample(after_s):
    rows = np.zeros(1, IMU_SAMPLE)
    rows["time_s"], rows["force_mps2"], rows["wheel_mps"] = START_GPS_S + after_s, (0, 0, -9.8), np.nan
    return ImuSamples(rows, on_gps_time=True)


def fix(after_s):
    return Position(None if after_s is None else START_GPS_S + after_s, (0.8, 0.1, 300.0))


def times_s(given):
    return [round(each.gps_s - START_GPS_S, 3) for _, each in given]


def test_an_undated_measurement_is_dated_by_the_imu_or_else_the_receiver_or_else_the_calendar(given):
    engine = Engine(Config(), Memory(arrival_origin_gps_s=START_GPS_S - 1000.0))
    engine.accept_aid("wheels", [Speed(None, 1.0)], 50.0)  # a true time may yet come
    engine.accept_aid("wheels", [Speed(None, 1.0)], 53.0)
    engine.accept([fix(0.0)], 54.0)
    engine.accept_aid("wheels", [Speed(None, 1.0)], 54.25)
    engine.accept([sample(0.6)], 54.5)
    engine.accept_aid("wheels", [Speed(None, 1.0)], 54.51)
    assert times_s(given) == [-947.0, 0.0, 0.25, 0.61]
    assert engine.status(55.0).aiding["wheels"].withheld == 1


@pytest.mark.parametrize(
    ("error_s", "cause"), [(-18.0, "UTC is given as GPS time"), (WEEK_S, "1 week ahead"), (-1e9, "its clock")]
)
@pytest.mark.parametrize("arrival_s", [50.0, None])
def test_a_wild_time_is_counted_and_its_cause_is_named(given, error_s, cause, arrival_s):
    engine = Engine(Config())
    engine.accept([sample(0.0)], arrival_s)
    engine.accept_aid("wheels", [Speed(START_GPS_S + error_s, 1.0), Speed(START_GPS_S - 1, 1.0)], arrival_s)
    assert times_s(given) == [-1.0]
    (notice,) = engine.take_notices()
    assert notice.code == "aid_time"
    assert "wheels" in notice.message
    assert cause in notice.message
    assert engine.status().aiding["wheels"].withheld == 1


def test_fixes_are_used_only_while_no_raw_epochs_come(given):
    engine = Engine(Config())
    for second in range(12):
        epochs = [Epoch(START_GPS_S + second, np.zeros(0, OBSERVATION))] if second in (2, 3, 4, 10) else []
        engine.accept([*epochs, fix(second)], 50.0 + second)
    assert times_s(given) == [0, 1, 8, 9]


def test_fixes_from_bytes_wait_at_the_start_for_raw_epochs(given):
    engine = Engine(Config())
    engine.feed(Port.GNSS, b"\0", 50.0)
    for second in range(6):
        engine.accept([fix(second)], 50.0 + second)
    assert times_s(given) == [4, 5]
    status = engine.status(55.0)
    assert (status.gnss.state, status.gps_tow_s) == ("ok", 1005.0)
    assert engine.sky() is None
    assert engine.commands(55.0) == []


def test_a_source_on_the_receivers_port_gives_its_heading_but_not_its_position(given):
    engine = Engine(config_from({"aiding": {"compass": {"port": "gnss"}, "map": {"port": "/dev/map"}}}))
    line = b'{"gps_week": 2300, "gps_tow_s": 1000, "lat_deg": 1, "lon_deg": 2, "yaw_deg": 3}\n'
    engine.feed(Port.GNSS, line, 50.0)
    engine.feed(AID_PORTS[1], line, 50.0)
    kinds = [(name, type(each).__name__) for name, each in given]
    assert kinds == [("compass", "Heading"), ("map", "Position"), ("map", "Heading")]


def test_a_source_that_gives_none_of_its_kinds_is_silent(given):
    engine = Engine(config_from({"aiding": {"compass": {"port": "/dev/a", "kinds": ["heading"]}}}))
    engine.feed(AID_PORTS[0], b'{"gps_week": 2300, "gps_tow_s": 1000, "lat_deg": 1, "lon_deg": 2}\n', 50.0)
    assert (given, engine.status(50.1).aiding["compass"].state) == ([], "silent")


def test_nmea_with_no_date_takes_the_imus_and_is_silent_rather_than_garbled_in_a_tunnel(given):
    engine = Engine(config_from({"gnss": {"driver": "nmea"}}))
    engine.accept([sample(0.0)], 50.0)
    for second in range(12):
        place = "4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M" if second < 4 else ",,,,0,00,,,,,"
        body = f"GPGGA,0016{22 + second}.00,{place},,".encode()
        engine.feed(Port.GNSS, b"$%s*%02X\r\n" % (body, reduce(xor, body)), 50.0 + second)
        status = engine.status(50.0 + second)
    assert times_s(given) == [0, 1, 2, 3]
    assert status.gnss.state == "silent"


def test_one_fix_with_a_wild_time_is_left_out_but_a_lasting_leap_is_followed(given):
    engine = Engine(Config())
    for second, after_s in enumerate((0, 1, 5000, 3, 104, 105, 106)):
        engine.accept([fix(after_s)], 50.0 + second)
    assert times_s(given) == [0, 1, 3, 105, 106]
    assert "input_time" in [notice.code for notice in engine.take_notices()]
    assert engine.status(57.0).gnss.withheld == 2
