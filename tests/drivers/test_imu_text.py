import math
import re
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._devices.imu_text.reader import read_imu_text
from navd_drivers._errors import UserError
from navd_drivers._reading.text import ReadLog

HEADER = "gps_week,gps_tow_s,ax_mps2,ay_mps2,az_mps2,gx_radps,gy_radps,gz_radps"
WEEK, COUNT, PERIOD_S = 2130, 40, 0.02
TOW_S = 364532 + PERIOD_S * np.arange(COUNT)
GPS_S = WEEK * 604800 + TOW_S
FORCE = np.random.default_rng(1).normal((0, 0, -9.8), 0.5, (COUNT, 3)).round(5)
RATE = np.random.default_rng(2).normal(0, 0.05, (COUNT, 3)).round(7)
ROWS = [
    f"{WEEK},{tow_s:.3f}," + ",".join([*(f"{x:.5f}" for x in force), *(f"{x:.7f}" for x in rate)])
    for tow_s, force, rate in zip(TOW_S, FORCE, RATE, strict=True)
]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SIX = ("ax", "ay", "az", "gx", "gy", "gz")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("imu") / "imu.csv"

    def read(content, log=None, near_gps_s=None, **stated):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        runs = list(read_imu_text(path, ImuFormat(**stated), log or ReadLog(), near_gps_s))
        assert all(run.on_gps_time for run in runs)
        return np.concatenate([run.rows for run in runs])

    return read


def table(*columns, header=None, separator=","):
    rows = (separator.join(map(repr, row)) for row in np.column_stack(columns).tolist())
    return "\n".join([header, *rows] if header else rows) + "\n"


def assert_holds(rows, kept=slice(None), rtol=1e-12):
    np.testing.assert_allclose(rows["time_s"], GPS_S[kept], rtol=0, atol=1e-6)
    np.testing.assert_allclose(rows["force_mps2"], FORCE[kept], rtol=rtol)
    np.testing.assert_allclose(rows["rate_radps"], RATE[kept], rtol=rtol)


def with_row(index, row):
    return "\n".join([HEADER, *ROWS[:index], row, *ROWS[index + 1 :]]) + "\n"


SAVED = {
    "clean": CLEAN,
    "no header": "\n".join(ROWS),
    "no last newline": CLEAN.rstrip(),
    "excel": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "excel unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "decimal commas": "sep=;\n" + EUROPEAN,
    "decimal commas, spaced": EUROPEAN.replace(";", "  "),
    "decimal commas, quoted": "".join(f'"{line}"\n'.replace(";", '","') for line in EUROPEAN.splitlines()),
    "grouped thousands": EUROPEAN.replace("364532", "364\u202f532"),
    "upper case": CLEAN.upper(),
    "titles and empty rows": "Drive 7, 5 November,,,,,,\n,,,,,,,\n"
    + with_row(9, f"\n,,,,,,,\n# stop\n{ROWS[9]}"),
    "commented header": "# " + CLEAN.replace(",", ", "),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "a column of text": CLEAN.replace("\n", ",ok\n"),
    "typeset minus": CLEAN.replace("-", "−"),
    "two files joined": with_row(9, f"{HEADER}\n{ROWS[9]}"),
    "reordered": table(RATE, TOW_S, FORCE, np.full(COUNT, WEEK), header="gx,gy,gz,tow,ax,ay,az,week"),
    "units in headings": table(
        GPS_S,
        FORCE / 9.80665,
        np.degrees(RATE),
        header="GPS Time (s),Accel X (g),Accel Y (g),Accel Z (g),Gyro X [°/s],gy_degps,gz_dps",
    ),
    "a row of units": table(
        GPS_S,
        FORCE,
        np.degrees(RATE),
        header="gps_time,ax,ay,az,gx,gy,gz\ns,m/s²,m/s^2,m/s2,deg/s,deg/s,deg/s",
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_ordinary_ways_of_saving_give_the_same_samples(read, way):
    log = ReadLog()
    assert_holds(read(SAVED[way], log))
    assert (log.warnings, log.counts.frames) == ([], COUNT)


def test_options_give_the_order_and_the_units(read):
    text = table(TOW_S * 1e3, np.ones(COUNT), np.degrees(RATE), FORCE / 9.80665, header="t,n,a,b,c,d,e,f")
    columns = ("tow", "-", "gx", "gy", "gz", "ax", "ay", "az")
    assert_holds(read(text, columns=columns, time_unit="ms", gyro_unit="degps", accel_unit="g", week=WEEK))


def test_an_option_overrules_a_heading(read):
    assert_holds(
        read(table(np.full(COUNT, WEEK), TOW_S, FORCE, np.degrees(RATE), header=HEADER), gyro_unit="degps")
    )


def test_increments_become_means_even_after_lost_rows(read):
    kept = np.r_[0:20, 25:COUNT]
    text = table(TOW_S[kept], RATE[kept] * PERIOD_S, FORCE[kept] * PERIOD_S, separator=" ")
    rows = read(text, near_gps_s=GPS_S[0] + 900, columns=("tow", *SIX[3:], *SIX[:3]), increments=True)
    assert_holds(rows, kept[1:], rtol=2e-5)


def test_utc_and_unix_times_gain_their_leap_seconds(read):
    unix_s = datetime(2020, 11, 5, 5, 15, 14, tzinfo=UTC).timestamp() + PERIOD_S * np.arange(COUNT)
    assert_holds(
        read(table(unix_s * 1e9, FORCE, RATE), columns=("time", *SIX), time_scale="unix", time_unit="ns")
    )
    assert_holds(read(table(np.full(COUNT, WEEK), TOW_S - 18, FORCE, RATE), time_scale="utc"))


def test_a_time_of_week_alone_carries_on_through_the_rollover(read):
    tow_s = 604000 + np.arange(5000) * 0.25
    rows = read(table(tow_s % 604800, np.full((5000, 6), 1 / 3)), columns=("tow", *SIX), week=WEEK)
    np.testing.assert_array_equal(rows["time_s"], WEEK * 604800 + tow_s)


def test_wheel_speed_may_be_sparse(read):
    lines = [f"{row},{'' if index % 2 else 36}" for index, row in enumerate(ROWS)]
    rows = read("\n".join([f"{HEADER},wheel_kmh", *lines]))
    np.testing.assert_allclose(rows["wheel_mps"], [10, math.nan] * (COUNT // 2))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_row(5, ROWS[5].replace(",", ",x", 1)), "line 7: tow is 'x364532.100'"),
        (with_row(0, "2130,364532.000,0.1"), "line 2: the row has 3 cells, not 8"),
        (CLEAN.replace(".", ","), "line 2: the row has 15 cells, not 8; decimal commas"),
        (EUROPEAN.replace("364532", "364.532"), "line 2: .* ambiguous"),
        (CLEAN.replace("364532", "364632", 5), "line 7: the time steps back"),
        (table(GPS_S.round(), FORCE, RATE, header="gps_time," + ",".join(SIX)), "line 3: .* more decimals"),
        (CLEAN.replace("2130,", "82,"), "line 2: the time is not between"),
        (CLEAN.replace("gz_radps", "heading"), "line 1: the header has no column for gz"),
        (CLEAN.replace("ax_mps2", "ax (ft/s2)"), "line 1: .* Give --imu-accel-unit"),
        (CLEAN.replace("gx_radps", "gx (°/s)").encode("cp1252"), "line 1: .* Give --imu-gyro-unit"),
        (CLEAN.replace(HEADER, "w,t,p,q,r,x,y,z"), "line 1: navd does not know these headings"),
        (table(TOW_S, RATE, FORCE), "line 1: there is no header"),
        (table(GPS_S, FORCE, RATE, header="time," + ",".join(SIX)), "line 1: .* Give --imu-time-scale"),
        (table(TOW_S, FORCE, RATE, header="tow," + ",".join(SIX)), "line 2: .* Give --imu-week"),
        (HEADER, "line 1: no row"),
        (table(np.full(COUNT, WEEK), TOW_S, FORCE, RATE * (1, 1, math.nan), header=HEADER), "no usable row"),
    ],
    ids=lambda value: value[:40] if len(value) < 60 else "",
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_line(read, text, message):
    with pytest.raises(UserError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("text", "lost", "message"),
    [
        (CLEAN[:-30], COUNT - 1, "line 41: the file is cut short"),
        (CLEAN[:-3], COUNT - 1, "line 41: the file is cut short"),
        (with_row(5, ROWS[5].rpartition(",")[0] + ",NaN"), 5, "line 7: a value is missing"),
        (with_row(5, ROWS[4]), 5, "line 7: the time does not rise"),
        (with_row(5, ROWS[5].replace("364532", "364432")), 5, "line 7: the time is far from"),
        (with_row(0, ROWS[0].replace("2130,", "2650,")), 0, "line 2: the time is far from"),
        (with_row(COUNT - 2, ROWS[-2].replace("2130,", "0,")), COUNT - 2, "line 40: the time is far from"),
    ],
    ids=["cut row", "cut number", "nan", "repeat", "past", "future", "week zero"],
)
def test_a_lost_row_costs_only_itself_and_is_reported(read, text, lost, message):
    log = ReadLog()
    assert_holds(read(text, log), np.arange(COUNT) != lost)
    assert len(log.warnings) == log.counts.damaged == 1
    assert message in log.warnings[0]


_DAMAGE = st.sampled_from(
    [",", ";", '"', "\n", " ", "nan", "inf", "e308", "e999", "-", "\0", "9" * 30]
) | st.text(max_size=3)


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.lists(st.tuples(st.integers(0, 500), st.integers(0, 9), _DAMAGE), max_size=4), st.booleans())
def test_damage_gives_a_message_or_finite_samples_in_order(read, edits, increments):
    text = CLEAN[:500]
    for at, length, inserted in edits:
        text = text[:at] + inserted + text[at + length :]
    try:
        rows = read(text, increments=increments)
    except UserError:
        return
    assert np.isfinite(rows["force_mps2"]).all()
    assert np.isfinite(rows["rate_radps"]).all()
    assert (np.diff(rows["time_s"]) > 0).all()


# Other people's headers, dates and damage

IN_OTHER_UNITS = (TOW_S * 1e3, FORCE / 9.80665, np.degrees(RATE))


def xyz(pattern):
    return ",".join(pattern.format(axis) for axis in "xyz")


@pytest.mark.parametrize(
    "header",
    [
        f"Time of Week (ms),{xyz('Accelerometer {} (g)')},{xyz('Ang Rate {} (deg/s)')}",
        f"seconds_of_week_ms,{xyz('linear_acceleration.{} [g]')},{xyz('angular_velocity.{} [deg s^-1]')}",
        f"tow_ms,{xyz('{}_accl_g')},{xyz('{}_gyro_dps')}",
    ],
)
@pytest.mark.parametrize("columns", [None, ("tow", *SIX)])
def test_common_names_are_known(read, header, columns):
    assert_holds(read(table(*IN_OTHER_UNITS, header=header), week=WEEK, columns=columns))


def test_a_usual_name_is_preferred_to_a_common_one(read):
    header = f"{HEADER},{xyz('linear_acceleration_{}')},datetime"
    assert_holds(read(table(np.full(COUNT, WEEK), TOW_S, FORCE, RATE, RATE, TOW_S, header=header)))


@pytest.mark.parametrize(
    "header",
    [
        f"Zeit [ms],{xyz('Beschl. {} [g]')},{xyz('Drehrate {} [°/s]')}",
        f"t_ms,{xyz('f{}_g')},{xyz('turn_{}_deg_s')}",
        "t,f[0],f[1],f[2],r[0],r[1],r[2]\nms,g,g,g,deg/s,deg/s,deg/s",
        "tow_ms,ay_g,ax_g,az_g,gy_degps,gx_degps,gz_degps",
    ],
)
def test_stated_columns_keep_the_units_of_any_header(read, header):
    assert_holds(read(table(*IN_OTHER_UNITS, header=header), week=WEEK, columns=("tow", *SIX)))


def test_stated_columns_take_no_unit_from_an_index_and_guess_at_none(read):
    text = table(TOW_S, FORCE, RATE, header="t,f[0],f[1],f[2],r (x),r (y),r (z)")
    assert_holds(read(text, week=WEEK, columns=("tow", *SIX)))
    with pytest.raises(UserError, match=r"'f \(ft/s2\)' is in a unit .* Give --imu-accel-unit"):
        read(text.replace("f[0]", "f (ft/s2)"), week=WEEK, columns=("tow", *SIX))


def test_increments_keep_their_units_too(read):
    header = f"t,{xyz('dv{} (m/s)')},{xyz('dtheta{} (deg)')}"
    text = table(TOW_S, FORCE * PERIOD_S, np.degrees(RATE) * PERIOD_S, header=header)
    assert_holds(read(text, week=WEEK, columns=("tow", *SIX), increments=True), slice(1, None), rtol=2e-5)


def dated(form, heading="time", separator=",", ahead_s=0):
    """`ahead_s` is that of the written times, against UTC."""
    start = datetime(2020, 11, 5, 5, 15, 14) + timedelta(seconds=ahead_s)
    rows = [
        [(start + timedelta(seconds=PERIOD_S * index)).strftime(form), *row.split(",")[2:]]
        for index, row in enumerate(ROWS)
    ]
    return "".join(separator.join(row) + "\n" for row in [[heading, *SIX]] * bool(heading) + rows)


@pytest.mark.parametrize(
    ("text", "stated"),
    [
        (dated("%Y-%m-%dT%H:%M:%S.%fZ"), {}),
        (dated("%Y-%m-%d %H:%M:%S.%f+00:00", "timestamp"), {}),
        (dated('"%Y-%m-%d %H:%M:%S.%f-0930"', "DateTime", ahead_s=-34200), {}),
        (dated("%Y-%m-%d %H:%M:%S.%f", "Time (UTC)"), {}),
        (dated("%Y-%m-%d %H:%M:%S.%f", separator=";").replace(".", ","), {"time_scale": "unix"}),
        (dated("%Y/%m/%d %H:%M:%S.%f", "GPST", " ", ahead_s=18), {}),
        (dated("%Y-%m-%d,%H:%M:%S.%f", "rtcDate,rtcTime"), {"time_scale": "utc"}),
        (dated("%Y-%m-%d %H:%M:%S.%f", "", " ", 18), {"columns": ("time", *SIX), "time_scale": "gps"}),
        (dated("%Y-%m-%d %H:%M:%S.%fZ", "", " "), {"columns": ("-", "time", *SIX)}),
    ],
    ids=lambda value: value.splitlines()[1][:34] if isinstance(value, str) else "",
)
def test_calendar_times(read, text, stated):
    assert_holds(read(text, **stated))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (dated("%Y-%m-%d %H:%M:%S.%f"), "line 1: .* Give --imu-time-scale gps or utc"),
        (dated("%d/%m/%Y %H:%M:%S.%f", "utc_time"), "line 2: time is '05/11/2020 .* such as 2024-01-31"),
        (dated("%H:%M:%S.%f", "utc_time"), "line 2: time is '05:15:14.000000', which is not a date and time"),
    ],
    ids=["no zone", "day or month first", "no date"],
)
def test_an_ambiguous_calendar_time_is_refused(read, text, message):
    with pytest.raises(UserError, match=message):
        read(text)


LONG_TOW_S = 364532 + np.arange(300) / 200
LONG = HEADER + "\n" + "".join(f"{WEEK},{t:.3f},{ROWS[n % COUNT][16:]}\n" for n, t in enumerate(LONG_TOW_S))


@pytest.mark.parametrize("filling", ["", "\0" * 32768], ids=["lost", "zeroed"])
def test_a_lost_block_costs_only_the_rows_that_it_touches(read, filling):
    whole = read(LONG)
    for start in range(3000, 3080, 9 if filling else 1):  # all along a row
        log = ReadLog()
        rows = read(text := LONG[:start] + filling + LONG[start + 512 :], log)
        first, last = (LONG[:at].count("\n") - 1 for at in (start, start + 512))
        assert rows[:first].tobytes() == whole[:first].tobytes()
        assert rows[last - 299 :].tobytes() == whole[last + 1 :].tobytes()
        if not re.fullmatch(r"(-?\d*\.?\d*,){8}", text.splitlines()[first + 1] + ","):
            assert len(rows) == first + 299 - last
            assert re.search(f"line {first + 2}: .* The row was left out", log.warnings[0])


def test_a_time_that_is_a_little_ahead_does_not_hide_the_rows_after_it(read):
    log = ReadLog()
    rows = read(LONG.replace("364532.050", "364532.950"), log)
    np.testing.assert_array_equal(rows["time_s"], np.delete(WEEK * 604800 + LONG_TOW_S, 10))
    assert "line 12: the time is far from" in log.warnings[0]


def test_many_bad_rows_are_refused(read):
    assert len(read(LONG.replace("\n2130,", "\n2130;", 6))) == 294
    with pytest.raises(UserError, match=r"line 2: the row has 7 cells, not 8\. 7 of 300 rows cannot be read"):
        read(LONG.replace("\n2130,", "\n2130;", 7))
