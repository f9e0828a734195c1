"""A u-blox's own IMU, against pyubx2 and real streams."""

import io
import math
import struct

import numpy as np
import pytest
from pyubx2 import GET, SET, UBXMessage, UBXReader

from navd._diagnosis.inspect.files import inspect
from navd._engine.engine import Engine
from navd._model.config import Config, GnssConfig, ImuConfig
from navd_drivers._devices.ublox_imu.decoder import UbloxImuDecoder
from navd_drivers._devices.ublox_imu.encoder import EsfEncoder
from navd_drivers._records import IMU_SAMPLE, ImuRestart, ImuSamples, ImuTime
from tests.support import SHARED

FOLDER = SHARED / "captures" / "ublox"
needs_captures = pytest.mark.skipif(not FOLDER.is_dir(), reason="needs the real captures")

# The interface description's table of data types: x, y and z, and the unit.
FORCE, RATE = ((16, 17, 18), 2**-10), ((14, 13, 5), math.radians(1) * 2**-12)
STILL = [(14, 4096), (13, 0), (5, -8192), (12, 2500), (16, 0), (17, -512), (18, 10240)]


def decode(data, size=1 << 20):
    decoder = UbloxImuDecoder()
    records = [record for at in range(0, len(data), size) for record in decoder.feed(data[at : at + size])]
    return records + decoder.flush()


def rows_of(records):
    return np.concatenate([record.rows for record in records if isinstance(record, ImuSamples)])


def parsed(data, identity, mode=GET):
    messages = UBXReader(io.BytesIO(data), protfilter=2, quitonerror=0, msgmode=mode)
    return [message for _, message in messages if message.identity == identity]


def readings(messages):
    """By data type, as pyubx2 reads them."""
    found = {}
    for message in messages:
        fields = vars(message)
        if message.identity == "ESF-RAW":
            words = [int.from_bytes(value, "little") for name, value in fields.items() if name[:5] == "data_"]
            pairs = [(word >> 24, word & 0xFFFFFF) for word in words]
        else:
            numbers = range(1, message.numMeas + 1)
            pairs = [(fields[f"dataType_{n:02}"], fields[f"dataField_{n:02}"]) for n in numbers]
        for kind, value in pairs:
            found.setdefault(kind, []).append(int.from_bytes(value.to_bytes(3), signed=True))
    return found


def assert_same(rows, found, atol=0.0):
    for name, (kinds, unit) in (("force_mps2", FORCE), ("rate_radps", RATE)):
        expected = np.column_stack([found[kind] for kind in kinds]) * unit
        np.testing.assert_allclose(rows[name], expected, atol=atol * unit)


def raw(head_ms, tag):
    words = (struct.pack("<II", kind << 24 | value & 0xFFFFFF, tag) for kind, value in STILL)
    return UBXMessage("ESF", "ESF-RAW", GET, payload=struct.pack("<I", head_ms) + b"".join(words)).serialize()


def meas(time_ms, pairs):
    words = [kind << 24 | value & 0xFFFFFF for kind, value in pairs]
    payload = struct.pack(f"<IHH{len(words)}II", 77, 8 | len(words) << 11, 0, *words, time_ms)
    return UBXMessage("ESF", "ESF-MEAS", GET, payload=payload).serialize()


def epoch(tow_s):
    return UBXMessage("RXM", "RXM-RAWX", GET, rcvTow=float(tow_s), week=2400).serialize()


@needs_captures
@pytest.mark.parametrize(
    ("name", "identity", "count"), [("m8_imu_and_raw", "ESF-RAW", 870), ("m8l_esf_meas", "ESF-MEAS", 211)]
)
def test_real_streams_give_pyubx2s_values(name, identity, count):
    data = (FOLDER / f"{name}.ubx").read_bytes()
    rows = rows_of(decode(data, 333))
    assert_same(rows, readings(parsed(data, identity)))
    assert inspect(FOLDER / f"{name}.ubx").samples == len(rows) == count
    assert np.linalg.norm(rows["force_mps2"].mean(axis=0)) == pytest.approx(9.8, abs=0.25)


@needs_captures
def test_raw_samples_are_on_the_clock_of_the_receivers_own_means():
    """Each ESF-MEAS is the mean of ten raw samples, and its tag is at their middle."""
    data = (FOLDER / "m8_imu_and_raw.ubx").read_bytes()
    tens = rows_of(decode(data)).reshape(-1, 10)
    means = [each for each in parsed(data, "ESF-MEAS") if each.dataType_01 == 16][1:-1]
    tags_s = np.array([each.timeTag for each in means]) / 1e3
    tens = tens[np.searchsorted(tens["time_s"][:, 0], tags_s) - 1]
    np.testing.assert_allclose(tens["time_s"].mean(axis=1), tags_s, atol=0.002)
    np.testing.assert_allclose(tens["force_mps2"][..., 0].mean(axis=1) * 1024, readings(means)[16], atol=2)


@pytest.mark.parametrize(
    "stamps",
    [
        lambda n: (5000 + 10 * n, (2**24 - 999 + 259 * n) % 2**24),
        lambda n: ((2**32 - 55 + 10 * n) % 2**32, 256 * n),
        lambda n: (0, (2**24 - 999 + 256 * n) % 2**24),
        lambda n: (0, 70_000_000 + 10 * n),
        lambda n: (7919 * n**2, 10_000 * n),
    ],
    ids=["fast chip", "receiver's wrap", "chip's wrap", "milliseconds", "microseconds"],
)
def test_the_time_tags_unit_is_found_and_its_wrap_removed(stamps):
    rows = rows_of(decode(b"".join(raw(*stamps(n)) for n in range(20))))
    np.testing.assert_allclose(np.diff(rows["time_s"]), np.full(19, 0.01), atol=1e-6)
    np.testing.assert_allclose(rows["force_mps2"][0], (0, -0.5, 10))
    np.testing.assert_allclose(np.degrees(rows["rate_radps"][0]), (1, 0, -2))


def test_measurements_pair_by_time_and_bring_the_wheel_speed():
    frames = []
    for n in range(40):
        frames += [
            meas(1005 + 20 * n, [(16, n), (17, 0), (18, 0)]),
            meas(1000 + 20 * n, [(14, n), (13, 0), (5, 0)]),
        ]
    frames.insert(70, meas(1690, [(11, -2500)]))
    rows = rows_of(decode(b"".join(frames[1:])))  # it begins between the halves of a sample
    np.testing.assert_allclose(rows["force_mps2"][:, 0] / FORCE[1], range(1, 40))
    np.testing.assert_allclose(rows["rate_radps"][:, 0] / RATE[1], range(1, 40))
    (with_speed,) = rows[np.isfinite(rows["wheel_mps"])]
    assert with_speed[["time_s", "wheel_mps", "wheel_age_s"]].item() == pytest.approx((1.7, -2.5, 0.01))


def test_epochs_date_the_samples_again_after_a_restart_and_despite_a_stray():
    def run(start_tow_s, start_ms):
        for n in range(500):
            if n % 100 == 6:  # 60 ms after its time
                yield epoch(start_tow_s + n // 100 + 900 * (n == 106))
            yield raw(start_ms + 10 * n, 256 * n)

    records = decode(b"".join([*run(1000, 600_000), *run(1020, 3000)]))
    restart = records.index(ImuRestart())
    for part, offset_s in ((records[:restart], 400), (records[restart:], 1017)):
        times = [record for record in part if isinstance(record, ImuTime)]
        errors_s = [time.gps_s - 2400 * 604800 - time.device_s - offset_s for time in times]
        assert errors_s[:2] == pytest.approx([0.02, 0.02], abs=1e-3)
        assert times[0].sigma_s > 0.1


def test_pyubx2_reads_what_the_simulator_sends():
    rows = np.zeros(5, IMU_SAMPLE)
    rows["time_s"], rows["wheel_mps"] = np.arange(5) / 100, np.nan
    rows["force_mps2"], rows["rate_radps"] = np.random.default_rng(0).normal(size=(2, 5, 3))
    assert_same(rows, readings(parsed(EsfEncoder().encode(ImuSamples(rows)), "ESF-RAW")), atol=0.5)


@pytest.mark.parametrize(("baud", "both"), [(115200, False), (460800, True)])
def test_configure_turns_the_messages_on(baud, both):
    def sent(imu):
        engine = Engine(Config(gnss=GnssConfig(driver="ublox", baud=baud, configure=True), imu=imu))
        data = b"".join(frame for now_s in range(8) for _, frame in engine.commands(now_s))
        keys = {key for each in parsed(data, "CFG-VALSET", SET) for key, on in vars(each).items() if on == 1}
        return keys, {(each.msgClass, each.msgID) for each in parsed(data, "CFG-MSG", SET)}

    keys, older = sent(ImuConfig(driver="ublox", port="gnss"))
    assert {"CFG_MSGOUT_UBX_ESF_RAW_UART1", "CFG_MSGOUT_UBX_ESF_RAW_USB"} <= keys
    assert ("CFG_MSGOUT_UBX_ESF_MEAS_UART1" in keys) == both
    assert {(0x10, 0x02), (0x10, 0x03)} <= older
    assert not any("ESF" in key for key in sent(ImuConfig())[0])
