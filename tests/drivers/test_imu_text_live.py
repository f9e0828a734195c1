"""IMU text as it comes from a port."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from navd_drivers._devices.imu_text.decoder import TextDecoder
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._records import ImuHealth, ImuRestart, ImuSamples
from tests.drivers.test_imu_text import CLEAN, COUNT, FORCE, GPS_S, HEADER, RATE, ROWS, SIX, assert_holds

COUNTED = {"columns": ("time", *SIX)}
BANNER = (
    "ets Jun  8 2016 00:22:57\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\n\xff\0MPU ax ay az ok\r\n1 found\r\n"
)


def decode(text, size=1 << 20, near_gps_s=None, **stated):
    decoder, data = TextDecoder(ImuFormat(**stated), near_gps_s), text.encode("latin-1")
    return [record for at in range(0, len(data), size) for record in decoder.feed(data[at : at + size])]


def rows_of(records):
    return np.concatenate([record.rows for record in records if isinstance(record, ImuSamples)])


def lines(rows, end="\n"):
    return "".join(row + end for row in rows)


def counted(stamps):
    return [f"{stamp},{row.split(',', 2)[2]}" for stamp, row in zip(stamps, ROWS, strict=True)]


@pytest.mark.parametrize("size", [1, 7, 1 << 20])
@pytest.mark.parametrize("text", [CLEAN, lines(ROWS), lines(ROWS, "\r\n"), lines(ROWS, "\r"), BANNER + CLEAN])
def test_a_header_is_optional_and_chunks_do_not_matter(text, size):
    records = decode(text, size)
    assert_holds(rows_of(records))
    assert all(record.on_gps_time for record in records)


def test_each_line_gives_its_sample_at_once():
    decoder = TextDecoder(ImuFormat())
    counts = [sum(len(run.rows) for run in decoder.feed(f"{row}\n".encode())) for row in ROWS]
    assert counts == [0, 0, 3] + [1] * (COUNT - 3)
    assert (decoder.counts.frames, decoder.counts.skipped_bytes) == (COUNT, 0)


@pytest.mark.parametrize("cut", [1, 2, 3, 4, 5, 7, 8, 12, 16, 40, 62])
def test_a_port_may_open_anywhere_in_a_line(cut):
    assert_holds(rows_of(decode(lines(ROWS)[cut:])), slice(1, None))
    stamps = 7_654_321 + 20 * np.arange(COUNT)
    rows = rows_of(decode(lines(counted(stamps))[cut:], time_unit="ms", **COUNTED))
    np.testing.assert_allclose(rows["time_s"], stamps[1:] / 1e3)


@pytest.mark.parametrize(
    "bad",
    [
        ROWS[35][:30],
        ROWS[35][:-3],
        ROWS[35][9:],
        ROWS[35][:30] + BANNER,
        ROWS[35].replace("364532", "364932"),
        ROWS[35].replace("364532.7", "364532.9"),
        ROWS[35].replace("364532", "164532"),
        ROWS[35].replace("2130", "130"),
        ROWS[35].replace("-9.", "-9").replace("-10.", "-10"),
        "2130,364532.700,nan,0,0,0,0,0",
        "7" * 20_000,
        ROWS[34],
        HEADER,
    ],
    ids=lambda bad: repr(bad[:24]),
)
def test_a_bad_line_costs_only_itself(bad):
    records = decode(lines([*ROWS[:35], bad, *ROWS[36:]]), 64)
    assert_holds(rows_of(records), np.arange(COUNT) != 35)
    assert all(isinstance(record, ImuSamples) for record in records)


def test_rows_that_all_come_twice_are_taken_once():
    assert_holds(rows_of(decode(lines(row for row in ROWS for _ in range(2)))))


@pytest.mark.parametrize(
    ("unit", "per_s", "bits", "signed"),
    [("ms", 1e3, 32, False), ("ms", 1e3, 16, False), ("us", 1e6, 32, True), (None, 1e6, 30, False)],
)
def test_a_counter_runs_on_through_its_wrap(unit, per_s, bits, signed):
    top = 2 ** (bits - signed)
    stamps = (np.arange(-20, COUNT - 20) * round(per_s / 50) + 3) % 2**bits + top - 2**bits
    stamps = stamps if signed else stamps % 2**bits
    assert (np.diff(stamps) < 0).sum() == 1
    records = decode(lines(counted(stamps)), time_unit=unit, **COUNTED)
    assert [type(record) for record in records] == [ImuSamples]
    assert not records[0].on_gps_time
    np.testing.assert_allclose(np.diff(records[0].rows["time_s"]), np.full(COUNT - 1, 0.02), atol=1e-6)


def test_a_restart_is_reported_between_its_samples():
    rows = counted([*range(900_000, 900_400, 20), *range(350, 750, 20)])
    before, restart, after = decode(lines(rows[:20]) + BANNER + lines(rows[20:]), **COUNTED)
    assert isinstance(restart, ImuRestart)
    np.testing.assert_allclose(rows_of([before, after])["force_mps2"], FORCE)
    assert after.rows["time_s"][0] == pytest.approx(0.35)


def test_units_scales_and_increments_are_those_of_replay():
    unix_ms = (GPS_S + 315964800 - 18) * 1e3
    values = np.column_stack([np.degrees(RATE) * 0.02, FORCE / 9.80665 * 0.02]).tolist()
    text = lines(f"IMU {ms:.0f} " + " ".join(map(repr, row)) for ms, row in zip(unix_ms, values, strict=True))
    stated = {"accel_unit": "g", "gyro_unit": "degps", "time_unit": "ms", "time_scale": "unix"}
    records = decode(text, 50, columns=("-", "time", *SIX[3:], *SIX[:3]), increments=True, **stated)
    assert_holds(rows_of(records), slice(1, None), rtol=1e-4)


def test_a_header_gives_units_that_a_later_banner_does_not_undo():
    in_g = lines([HEADER.replace("mps2", "g"), *ROWS[:20]]) + BANNER + lines(ROWS[20:])
    np.testing.assert_allclose(rows_of(decode(in_g))["force_mps2"], FORCE * 9.80665)


def test_a_time_of_week_takes_its_week_from_the_receiver():
    decoder, rows = TextDecoder(ImuFormat(columns=("tow", *SIX))), [row[5:] for row in ROWS]
    assert not decoder.feed(lines(rows[:10]).encode())[0].on_gps_time
    decoder.set_time(GPS_S[0] - 1)
    (run,) = decoder.feed(lines(rows[10:]).encode())
    assert run.on_gps_time
    assert_holds(run.rows, slice(10, None))


@pytest.mark.parametrize(
    ("stated", "cure"),
    [
        ({}, 'imu.columns = "week,tow,'),
        ({"columns": ("-", "time", *SIX)}, "imu.columns names 8"),
        (COUNTED | {"time_unit": "s"}, "20 s apart. Check imu.time_unit"),
    ],
)
def test_lines_that_cannot_be_read_name_the_key(stated, cure):
    (health,) = decode(lines(counted(range(0, 20 * COUNT, 20))), **stated)
    assert isinstance(health, ImuHealth)
    assert cure in health.unreadable


@pytest.mark.parametrize(
    "line", ["0.01,0.02,9.81,0.0,0.0,0.0", "t:5,ax:0.1,ay:0.2,az:9.8,gx:0,gy:0,gz:0", "\x80\xf8x\x1e" * 9]
)
def test_a_board_that_prints_no_rows_is_reported_until_it_does(line):
    assert decode(lines([line] * 20)) == []
    records = decode(lines([line] * 400 + ROWS))
    first, second = (each.unreadable for each in records if isinstance(each, ImuHealth))
    assert "a time and six numbers" in first
    assert not second
    assert isinstance(records[-1], ImuSamples)


@pytest.mark.parametrize(("heading", "step"), [("millis()", 20), ("Micros", 20_000)])
def test_a_header_may_name_arduinos_counters(heading, step):
    rows = counted(range(0, step * COUNT, step))
    (samples,) = decode(lines([f"{heading},{','.join(SIX)}", *rows]))
    assert np.diff(samples.rows["time_s"]) == pytest.approx(0.02)


@settings(max_examples=60, deadline=None)
@given(st.lists(st.sampled_from([*ROWS[:8], HEADER]) | st.text('0123456789,.;e- "\tinfa\xff', max_size=60)))
def test_no_text_raises_or_gives_a_bad_sample(rows):
    for record in decode(lines(rows)) + decode(lines(rows), increments=True, **COUNTED):
        if isinstance(record, ImuSamples):
            assert np.isfinite(record.rows["force_mps2"]).all()
            assert (np.diff(record.rows["time_s"]) > 0).all()
