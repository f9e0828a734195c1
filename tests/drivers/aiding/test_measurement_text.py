import gzip
import json
import math

import msgspec
import numpy as np
import pytest

from navd._model.messages import Fix
from navd_drivers._devices.measurement_text.samples import JsonSamplesDecoder
from navd_drivers._devices.measurement_text.values import to_measurements
from navd_drivers._errors import UserError
from navd_drivers._reading.text import ReadLog
from navd_drivers._records.aiding import Heading, Odometry, Position, Speed
from navd_drivers._records.gpstime import from_calendar, from_week
from tests.drivers.aiding.support import decode, degrees, read

TABLE = "gps_week,gps_tow_s,note,speed_mps\n2300,10.5,a,1.25\n2300,11.5,,\n2300,12.5,c,-2.75\n"
SPEEDS = [(from_week(2300, 10.5), 1.25), (from_week(2300, 12.5), -2.75)]


def speeds(records):
    return [(each.gps_s, each.speed_mps) for each in records]


def test_one_line_may_hold_every_kind():
    fix, heading, speed, pose = to_measurements(
        {"unix_s": 1704067200, "lat_deg": 10, "lon_deg": 350, "height_m": 5, "solution": "Fixed"}
        | {"sigma_n_m": 1, "sigma_e_m": 2, "sigma_d_m": 3, "vn_mps": 4, "ve_mps": 5, "vd_mps": 6}
        | {"yaw_deg": -90, "sigma_yaw_deg": 180, "speed_mps": np.float32(7), "sigma_speed_mps": 0}
        | {"x_m": 8, "y_m": 9, "theta_deg": 90, "colour": "red"}
    )
    gps_s = from_calendar(2024, 1, 1) + 18
    assert degrees(fix) == pytest.approx((10, -10))
    assert (fix.gps_s, fix.geodetic[2], fix.sigma_ned_m, fix.solution) == (gps_s, 5, (1, 2, 3), "fixed")
    assert (fix.velocity.gps_s, fix.velocity.ned_mps) == (gps_s, (4, 5, 6))
    assert heading == Heading(gps_s, 1.5 * math.pi, math.pi)
    assert speed.speed_mps == 7
    assert math.isnan(speed.sigma_mps)
    assert pose.orientation == pytest.approx((0, 0, math.sqrt(0.5), math.sqrt(0.5)))
    assert math.isnan(pose.position_m[2])


def test_a_pose_in_space_with_no_time():
    values = {"x_m": 1, "y_m": 2, "z_m": 3, "qx": 0, "qy": 1.01, "qz": 0, "qw": 0}
    assert to_measurements(values) == [Odometry(None, (1, 2, 3), (0, 1, 0, 0))]


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ('{"speed_mps": NaN}', "speed_mps is nan. Give a finite number"),
        ('{"speed_mps": 1e999}', "finite number"),
        ('{"speed_mps": 1%s}' % ("0" * 400), "finite number"),
        ('{"speed_mps": true}', "finite number"),
        ('{"speed_mps": [1]}', "finite number"),
        ('{"speed_mps": 3000}', "outside -200 to 200. Check its unit"),
        ('{"speed_mps": 1, "sigma_speed_mps": -1}', "outside"),
        ('{"speed_mps": 1, "unix_s": 1704067200000}', "seconds since 1970"),
        ('{"speed_mps": 1, "gps_week": 252, "gps_tow_s": 1}', "no rollover"),
        ('{"speed_mps": 1, "gps_tow_s": 1}', "incomplete"),
        ('{"lat_deg": 91, "lon_deg": 1}', "outside"),
        ('{"lat_deg": 0, "lon_deg": 0}', "both zero"),
        ('{"lat_deg": 1, "lon_deg": 1, "solution": "no_fix"}', "Give single, differential, float, fixed, or"),
        ('{"lat_deg": 1, "lon_deg": 1, "solution": 0}', "solution is 0"),
        ('{"lat_deg": 1}', "lon_deg is missing"),
        ('{"x_m": 1, "y_m": 1}', "no orientation"),
        ('{"x_m": 1, "y_m": 1, "qx": 0, "qy": 0, "qz": 0, "qw": 0}', "unit quaternion"),
        ('{"speed": 1}', "nothing is measured"),
        ('{"speed_mps": 1', "not a JSON object"),
        ("[" * 4000, "not a JSON object"),
        ('{"speed_mps": 1, "note": "%s"}' % ("x" * 4096), "over 4096 bytes"),
        ("2300,1,2", "before any header"),
        ("unix_s,speed_mps\n1704067200,nan", "finite number"),
        ("unix_s,speed_mps\n1704067200,1,5", "3 cells, and the header 2"),
    ],
    ids=lambda each: each[:30],
)
def test_a_bad_line_is_counted_and_explained_and_costs_only_itself(line, problem):
    records, decoder = decode("text", line + '\n{"speed_mps": 2, "yaw_deg": null}\n')
    assert (speeds(records), decoder.counts.damaged) == ([(None, 2)], 1)
    assert problem in decoder.problem


def test_a_line_that_never_ends_is_reported_and_not_kept():
    _, decoder = decode("text", "")
    decoder.feed(b"x" * 100_000)
    assert "over 4096" in decoder.problem
    assert decoder.counts.skipped_bytes > 95_000


def test_the_week_may_come_from_elsewhere():
    _, decoder = decode("text", "")
    decoder.set_time(from_week(2300, 604_000))
    assert speeds(decoder.feed(b'{"gps_tow_s": 5, "speed_mps": 1}\n')) == [(from_week(2301, 5), 1)]


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(TABLE.encode()),
        TABLE.replace("\n", "\r\n").encode("utf-8-sig"),
        TABLE.replace(",", "\t").encode("utf-16"),
        TABLE.replace(",", ";").replace(".", ",").encode(),
        TABLE.replace(",", ", ").upper().encode(),
        ("Wheel log\n\n# " + TABLE + TABLE.partition("\n")[0] + "\n,,,\n").encode(),
        TABLE.replace(",a,", ',"a, b",').replace(",,\n", ",,N/A\n").rstrip().encode(),
        (TABLE + "2300,13.5,d,-2.").encode(),
    ],
    ids=["gzip", "windows", "utf-16", "decimal commas", "spaces", "titles", "quotes", "cut"],
)
def test_untidy_files(tmp_path, data):
    (tmp_path / "data").write_bytes(data)
    assert speeds(read(tmp_path / "data", log := ReadLog())) == SPEEDS
    assert not log.warnings


def test_a_file_says_what_it_lost_or_why_it_gives_nothing(tmp_path):
    (path := tmp_path / "data").write_text(TABLE + "2300,13.5,d,inf\n")
    assert speeds(read(path, log := ReadLog())) == SPEEDS
    assert "speed_mps is inf" in log.warnings[0]
    path.write_text("time,speed_mps\n1,2\n")
    with pytest.raises(UserError, match="gps_week and gps_tow_s, or unix_s"):
        read(path)
    path.write_text("t,ax,ay,az,gx,gy,gz\n1,2,3,4,5,6,7\n")
    with pytest.raises(UserError, match="is IMU text"):
        read(path)


def test_navds_own_feed_reads_as_fixes_but_not_while_it_coasts():
    required = {each.name: 1.0 for each in msgspec.structs.fields(Fix) if each.required} | {"gps_week": 2300}
    lines = [msgspec.json.encode(Fix(**required | {"status": each})) for each in ("fused", "coasting")]
    records, decoder = decode("text", b"\n".join([*lines, b'{"class":"STATUS","gps_week":2300}']))
    assert ([type(each) for each in records], decoder.problem) == ([Position, Heading], None)


def test_real_tables(shared):
    for name, kind, key in (("fixes", Position, "height_m"), ("wheel", Speed, "speed_mps")):
        records = read(path := shared / f"drives/etchujima/{name}.csv")
        table = np.genfromtxt(path, delimiter=",", names=True)
        assert [each.gps_s for each in records] == from_week(table["gps_week"], table["gps_tow_s"]).tolist()
        assert [each.geodetic[2] if kind is Position else each.speed_mps for each in records] == [*table[key]]


def sample_line(**more):
    axes = {"ax_mps2": 1, "ay_mps2": 2, "az_mps2": 3, "gx_radps": 4, "gy_radps": 5, "gz_radps": 6}
    return json.dumps(axes | more).encode() + b"\n"


def test_imu_samples_pass_over_a_wild_time_and_a_bad_value():
    lines = [sample_line(gps_week=2300, gps_tow_s=10 + index / 100) for index in range(8)]
    lines[3], lines[6] = sample_line(gps_week=2400, gps_tow_s=10.03), sample_line(gx_radps=math.nan)
    decoder = JsonSamplesDecoder()
    (run,) = decoder.feed(b"".join(lines))
    assert run.on_gps_time
    assert run.rows["time_s"] - from_week(2300, 10) == pytest.approx(
        np.array([0, 1, 2, 4, 5, 7]) / 100, abs=1e-6
    )
    assert (run.rows["force_mps2"][0].tolist(), run.rows["rate_radps"][0].tolist()) == ([1, 2, 3], [4, 5, 6])
    assert (decoder.counts.damaged, decoder.counts.withheld) == (1, 1)


def test_imu_samples_with_no_time_are_left_to_be_dated():
    (run,) = JsonSamplesDecoder().feed(sample_line() * 3)
    assert (run.on_gps_time, np.isnan(run.rows["time_s"]).sum()) == (False, 3)
