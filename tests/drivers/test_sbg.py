"""The decoder against the vendor library's reading of real and vendor-framed bytes; then abuse of it."""

import binascii
import gzip
import json
import math
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from navd_drivers._devices.sbg.decoder import SbgDecoder
from navd_drivers._devices.sbg.encoder import SbgEncoder
from navd_drivers._records import (
    IMU_SAMPLE,
    ImuHealth,
    ImuRestart,
    ImuSamples,
    ImuTime,
    Pulse,
    TunnelledBytes,
)
from navd_drivers._records.gpstime import WEEK_S, from_week

seeded = settings(derandomize=True, database=None, deadline=None)

TIMELINES = [
    "conformance/wrap",
    "real/ellipse_coremarine_logs",
    "real/ellipse_coremarine_lossy",
    "real/ellipse_coremarine_mixed",
    "real/swift_buoy_5hz",
]
STREAMS = [*TIMELINES, "conformance/logs", "conformance/requests"]
WRAP_S = 2**32 / 1e6
_MIRROR = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def frame(log, payload):
    """Framed with the standard library's CRC, mirrored, and so independent of the encoder."""
    body = struct.pack("<BBH", log, 0, len(payload)) + payload
    crc = binascii.crc_hqx(body.translate(_MIRROR), 0).to_bytes(2, "big").translate(_MIRROR)
    return b"\xff\x5a" + body + crc + b"\x33"


def short(stamp_us, flags=0x3FF):
    return frame(44, struct.pack("<IH6ih", stamp_us % 2**32, flags, 0, 0, -10286531, 0, 0, 0, 0))


def old(stamp_us, force_mps2=1.0):
    return frame(
        3, struct.pack("<IH13f", stamp_us, 0x3FF, *[force_mps2] * 3, *[0] * 4, *[force_mps2] * 3, 0, 0, 0)
    )


def wheel(stamp_us, speed_mps, status=3):
    return frame(19, struct.pack("<IHf", stamp_us % 2**32, status, speed_mps))


def decode(data, size=1 << 30):
    decoder = SbgDecoder()
    records = [record for at in range(0, len(data), size) for record in decoder.feed(data[at : at + size])]
    return records + decoder.flush(), decoder.counts


def only(kind, records):
    return [record for record in records if isinstance(record, kind)]


def rows_of(records):
    return np.concatenate([np.empty(0, IMU_SAMPLE), *(run.rows for run in only(ImuSamples, records))])


def content(records):
    """The records, with runs of samples taken apart."""
    parts = ([row.tobytes() for row in r.rows] if isinstance(r, ImuSamples) else [r] for r in records)
    return [item for part in parts for item in part]


def load(shared, name):
    stem = shared / "captures/sbg" / name
    (path,) = stem.parent.glob(f"{stem.name}.expected.jsonl*")
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as lines:
        return stem.with_suffix(".bin").read_bytes(), [json.loads(line) for line in lines]


def stamp_us(device_s):
    return round(device_s * 1e6) % 2**32


def assert_sample(row, log):
    names = ("accel", "gyro") if log["name"] == "IMU_SHORT" else ("delta_vel", "delta_angle")
    assert stamp_us(row["time_s"]) == log["timestamp_us"]
    np.testing.assert_allclose(row["force_mps2"], log[names[0]], rtol=2e-7)
    np.testing.assert_allclose(row["rate_radps"], log[names[1]], rtol=2e-7)


def assert_time(time, log):
    assert stamp_us(time.device_s) == log["timestamp_us"]
    assert time.pulse_locked == (log["has_clock_input"] and log["clock_state"] == 3)
    assert (time.gps_s is not None) == (log["status"] == 0xA7)
    if time.gps_s is not None:
        assert time.gps_s % WEEK_S == pytest.approx(log["gps_tow_ms"] / 1e3, abs=1.001e-3)
        assert math.remainder(time.gps_s - log["nanosecond"] / 1e9, 1) == pytest.approx(0, abs=3e-7)


@pytest.mark.parametrize("name", STREAMS)
def test_every_frame_is_found(shared, name):
    data, logs = load(shared, name)
    assert decode(data)[1].frames == sum(log.get("pages", 1) for log in logs)


@pytest.mark.parametrize("name", TIMELINES)
def test_timelines_decode_to_the_vendors_values(shared, name):
    data, logs = load(shared, name)
    records, counts = decode(data)

    def named(log_name):
        return [log for log in logs if log.get("name") == log_name]

    for row, log in zip(rows_of(records), named("IMU_SHORT"), strict=True):
        assert_sample(row, log)
    for time, log in zip(only(ImuTime, records), named("UTC_TIME"), strict=True):
        assert_time(time, log)
    pulses_us = [stamp_us(pulse.device_s) for pulse in only(Pulse, records)]
    assert pulses_us == [log["timestamp_us"] for log in named("EVENT_A")]
    assert counts.skipped_bytes == len(data) - sum(log["length"] + 9 for log in logs)


def test_each_conformance_case_decodes_to_the_vendors_values(shared):
    data, logs = load(shared, "conformance/logs")
    for log, following in zip(logs, [*logs[1:], {"offset": len(data)}], strict=True):
        case = data[log["offset"] : following["offset"]]
        (records, counts), name = decode(case), log.get("name", "")
        assert counts.damaged == (log.get("error") == "SBG_BUFFER_OVERFLOW" and log["id"] == 44)
        if name in ("IMU_SHORT", "IMU_DATA") and log["status"] & 0x3FF == 0x3FF:
            assert_sample(*rows_of(records), log)
        elif name == "IMU_DATA":
            assert records == [ImuHealth(("gyro x failed its self-test", "gyros out of range"))]
        elif name == "UTC_TIME":
            assert_time(*records, log)
        elif name == "STATUS":
            assert records == ([] if log["com"] & 0x40 else [ImuHealth((), True, saturated_ports=("A",))])
        elif name.startswith("EVENT") and "OUT" not in name:
            assert records == [Pulse(log["timestamp_us"] / 1e6, "ABCDE".index(name[-1]), log["status"] == 0)]
        elif name == "ODO_VEL":
            (row,) = rows_of(decode(case + short(log["timestamp_us"] + 4000))[0])
            expected = (log["velocity"], 0.004) if log["status"] & 1 else (math.nan, math.inf)
            np.testing.assert_equal((row["wheel_mps"], row["wheel_age_s"]), expected)
        elif name == "GPS1_RAW":
            assert records == [TunnelledBytes(bytes.fromhex(log["payload_hex"]))]
        else:
            assert records == []


def test_imu_datas_second_set_is_the_mean_of_the_real_units_samples(shared):
    data, logs = load(shared, "real/ellipse_coremarine_logs")
    fine = rows_of(decode(data)[0])
    frames = [data[log["offset"] :][:67] for log in logs if log.get("name") == "IMU_DATA"]
    compared = 0
    for row in rows_of(decode(b"".join(frames))[0]):
        within = fine[abs(row["time_s"] - 0.0075 - fine["time_s"]) < 0.009]
        if len(within) == 4:
            compared += 1
            np.testing.assert_allclose(row["force_mps2"], within["force_mps2"].mean(axis=0), atol=2e-6)
            np.testing.assert_allclose(row["rate_radps"], within["rate_radps"].mean(axis=0), atol=1e-7)
    assert compared > 15


@pytest.mark.parametrize("name", STREAMS)
@pytest.mark.parametrize("size", [1, 7, 1000])
def test_any_chunking_gives_the_same_records(shared, name, size):
    data = load(shared, name)[0][:30000]
    (whole, whole_counts), (chunked, chunked_counts) = decode(data), decode(data, size)
    assert (content(chunked), chunked_counts) == (content(whole), whole_counts)


def test_the_real_units_two_restarts_are_not_taken_for_wraps(shared):
    records, _ = decode(load(shared, "real/swift_buoy_5hz")[0])
    assert len(only(ImuRestart, records)) == 2
    assert max(time.device_s for time in only(ImuTime, records)) < 600


def test_a_late_log_at_the_wrap_is_not_stamped_an_hour_ahead():
    late_pulse = frame(24, struct.pack("<IH8x", 2**32 - 2000, 0))
    records, _ = decode(short(-5000) + short(0) + late_pulse + wheel(-3000, 2.0) + short(5000))
    assert only(Pulse, records)[0].device_s == pytest.approx(WRAP_S - 0.002, abs=1e-9)
    assert rows_of(records)["time_s"] - WRAP_S == pytest.approx([-0.005, 0, 0.005])
    assert rows_of(records)["wheel_age_s"][-1] == 0.008


@pytest.mark.parametrize("uptime_s", [100, 2200, 4280])
def test_a_restart_is_seen_anywhere_in_the_turn(uptime_s):
    records, _ = decode(short(uptime_s * 10**6) + short(1_200_000) + short(1_205_000))
    assert [type(record) for record in records] == [ImuSamples, ImuRestart, ImuSamples]
    assert records[-1].rows["time_s"][-1] == 1.205


@pytest.mark.parametrize("error_s", [-900, -2, 2, 900])
def test_one_false_timestamp_costs_one_sample(error_s):
    stamps_us = [10**9, 10**9 + 5000 + error_s * 10**6, 10**9 + 10_000]
    records, counts = decode(b"".join(map(short, stamps_us)))
    assert [record.rows["time_s"].tolist() for record in records] == [[1000.0, 1000.01]]
    assert counts.withheld == 1


def test_a_gap_parts_two_runs_but_is_no_restart():
    records, _ = decode(short(10**6) + short(600 * 10**6) + short(600 * 10**6 + 5000))
    assert [record.rows["time_s"].tolist() for record in records] == [[1.0], [600.005]]


def test_one_wild_timestamp_gives_no_sample():
    assert rows_of(decode(short(0) + short(10**9) + short(10000))[0])["time_s"].tolist() == [0, 0.01]


@pytest.mark.parametrize("at", range(41))
def test_a_corrupt_byte_costs_its_frame_and_holds_up_at_most_a_few_more(at):
    for wrong in (0x0F, 0xFF):
        bad = bytearray(short(5000))
        bad[at] ^= wrong
        decoder = SbgDecoder()
        records = decoder.feed(short(0) + bad + b"".join(short(5000 * n) for n in range(2, 9)))
        assert len(rows_of(records)) == 8
        assert (decoder.counts.skipped_bytes, decoder.counts.damaged) == (41, at >= 2)


def test_frames_behind_a_false_header_come_out_at_the_end():
    decoder = SbgDecoder()
    assert decoder.feed(b"\xff\x5a\x1f\x00\x00\x0f" + short(0)) == []
    assert len(rows_of(decoder.flush())) == 1


def test_unhealthy_samples_are_withheld_and_each_change_is_told_once():
    records, counts = decode(short(0) + short(5000, 0x2FF) + short(10000, 0x2FF) + short(15000))
    assert only(ImuHealth, records) == [ImuHealth(("accelerometers out of range",)), ImuHealth(())]
    assert (rows_of(records)["time_s"].tolist(), counts.withheld) == ([0, 0.015], 2)


def test_imu_data_serves_only_while_imu_short_does_not():
    both = b"".join(short(5000 * n) + old(5000 * n + 1000) for n in range(20))
    rows = rows_of(decode(both + b"".join(old(5000 * n) for n in range(20, 40)))[0])
    assert (rows["force_mps2"][:, 0] == 1).tolist() == [False] * 20 + [True] * 11


def test_only_one_of_two_tunnelled_receivers_is_passed_on():
    records, counts = decode(short(0) + frame(38, b"two") + frame(31, b"one") + frame(38, b"too"))
    assert (only(TunnelledBytes, records), counts.withheld) == (
        [TunnelledBytes(b"two"), TunnelledBytes(b"too")],
        1,
    )


_STAMPS = st.integers(0, 2**32 - 1) | st.integers(0, 50_000)
_FLOATS = st.floats(width=32)
_FRAMES = st.one_of(
    st.binary(max_size=80),
    st.builds(frame, st.sampled_from([1, 2, 3, 19, 24, 31, 38, 44, 200]), st.binary(max_size=70)),
    st.builds(short, _STAMPS, st.sampled_from([0x3FF, 0x7FF, 0])),
    st.builds(old, _STAMPS, _FLOATS),
    st.builds(wheel, _STAMPS, _FLOATS),
    st.builds(
        lambda stamp, year, rest: frame(2, struct.pack("<IHHBB", stamp, 0xA7, year, 3, 5) + rest),
        _STAMPS,
        st.sampled_from([0, 1, 2024, 9999, 65535]),
        st.binary(min_size=11, max_size=11),
    ),
)


@seeded
@given(st.lists(_FRAMES, max_size=30), st.integers(1, 100))
def test_arbitrary_bytes_and_absurd_values_give_only_sane_records(pieces, size):
    records, counts = decode(b"".join(pieces))
    chunked, chunked_counts = decode(b"".join(pieces), size)
    assert (content(chunked), chunked_counts) == (content(records), counts)
    rows = rows_of(records)
    assert all(np.isfinite(rows[name]).all() for name in IMU_SAMPLE.names if name != "wheel_mps")
    assert not np.isinf(rows["wheel_mps"]).any()
    assert all((np.diff(run.rows["time_s"]) > 0).all() for run in only(ImuSamples, records))
    assert all(time.gps_s is None or 6e8 < time.gps_s < 5e9 for time in only(ImuTime, records))


def test_more_logs_than_one_pass_can_mark():
    records, _ = decode(b"".join(short(n * 5000) + frame(31, b"x") for n in range(1000)))
    assert [type(record) for record in records] == [ImuSamples, TunnelledBytes] * 1000


def test_the_encoder_writes_the_vendors_bytes(shared):
    data, logs = load(shared, "conformance/wrap")
    encoded = b"".join(map(SbgEncoder().encode, decode(data)[0]))
    at = 0
    for log in logs:
        # Up to the temperature, or the clock's statistics, which the records do not hold.
        if length := {"IMU_SHORT": 30, "UTC_TIME": 21, "EVENT_A": 14}.get(log["name"]):
            payload = encoded[at + 6 :][: encoded[at + 4]]
            assert payload[:length] == data[log["offset"] + 6 :][:length]
            assert encoded[at:].startswith(frame(log["id"], payload))
            at += len(payload) + 9
    assert at == len(encoded)


@pytest.mark.parametrize("imu_data", [False, True])
def test_every_record_survives_a_round_trip(imu_data):
    rows = np.array(
        [(WRAP_S - 0.002, (1, -2, -9.75), (40, 0, -0.5), math.nan, 0), (WRAP_S + 0.003, 0, 0.25, -4.5, 0.01)],
        IMU_SAMPLE,
    )
    others = [
        ImuTime((2**32 + 4000) / 1e6, from_week(2303, 604799.999996), True),
        ImuTime(4295.0, None, True),
        ImuTime(4295.5, None, False),
        Pulse(4295.25, 3, False),
        ImuHealth(("temperature out of range",), True, saturated_ports=("A", "E")),
        TunnelledBytes(b"\xff\x5a" * 100),
    ]
    (samples, *rest), _ = decode(b"".join(map(SbgEncoder(imu_data).encode, [ImuSamples(rows), *others])))
    assert rest == others
    for name in IMU_SAMPLE.names:
        np.testing.assert_allclose(samples.rows[name], rows[name], atol=1e-6, rtol=0)


def test_a_zero_that_the_unit_made_up_is_not_a_speed():
    data = wheel(0, 0.0, status=0) + short(5000) + short(10_000) + wheel(14_000, 0.0) + short(15_000)
    rows = rows_of(decode(data)[0])
    np.testing.assert_equal(rows["wheel_mps"], [math.nan, math.nan, 0.0])
    assert rows["wheel_age_s"].tolist() == [math.inf, 0.0, 0.001]


@pytest.mark.parametrize(
    ("lines", "ports"),
    [(0x7FFF - 0x4000, ("E",)), (0x7FFF - 0x140, ("A", "B")), (0x61F3, ()), (0x6FE1, ()), (0x0001, ("A",))],
    ids=["E", "two", "a real unit without C and D", "a real unit without D", "a real unit at power-up"],
)
def test_every_port_in_use_is_watched_for_saturation(lines, ports):
    records, _ = decode(frame(1, struct.pack("<IH2xI10x", 0, 0x7F, lines)))
    assert records == ([ImuHealth((), True, saturated_ports=ports)] if ports else [])
