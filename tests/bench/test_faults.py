import numpy as np
import pytest

from navd._bench.player import faults
from navd._bench.player.faults import Plug, inject
from navd._bench.player.fixtures import FIXTURES
from navd._bench.player.sources import open_files
from navd._formats.capture import Chunk
from navd._model.sources import Port
from navd_drivers._devices.sbg.decoder import SbgDecoder
from navd_drivers._records import ImuRestart, ImuSamples, ImuTime, Pulse

CHUNKS = [Chunk(port, tick / 4, bytes([tick]) * 100) for tick in range(40) for port in (Port.GNSS, Port.IMU)]


def on(port, events):
    return [event for event in events if event.port == port]


def injected(*script):
    events = list(inject(script, CHUNKS))
    assert events == sorted(events, key=lambda event: event.arrival_s)
    assert on(Port.IMU, events) == on(Port.IMU, CHUNKS)
    return on(Port.GNSS, events)


def test_no_fault_changes_nothing():
    assert list(inject([], CHUNKS)) == CHUNKS


def test_corruption_flips_single_bits_in_its_window_and_repeats_itself():
    fault = faults.Corrupt(port="gnss", from_s=5, share=0.1)
    sent, received = (b"".join(c.data for c in chunks) for chunks in (on(Port.GNSS, CHUNKS), injected(fault)))
    flipped = [(a ^ b).bit_count() for a, b in zip(sent, received, strict=True)]
    assert (sum(flipped[:2000]), max(flipped)) == (0, 1)
    assert sum(flipped) == pytest.approx(200, abs=45)
    assert injected(fault) == injected(fault)


def test_delayed_bytes_are_not_overtaken():
    late = injected(faults.Delay(port="gnss", from_s=1, to_s=2, delay_s=0.75))
    assert [chunk.data for chunk in late] == [chunk.data for chunk in on(Port.GNSS, CHUNKS)]
    assert [chunk.arrival_s for chunk in late[3:12]] == [0.75, 1.75, 2, 2.25, 2.5, 2.5, 2.5, 2.5, 2.75]


def test_bursts_hold_bytes_and_lose_none():
    held = injected(faults.Burst(port="gnss", period_s=2))
    assert {chunk.arrival_s for chunk in held} == {0, 2, 4, 6, 8, 10}
    assert len(held) == 40


def test_silence_loses_its_window():
    heard = injected(faults.Silence(port="gnss", from_s=1, to_s=9.5))
    assert [chunk.arrival_s for chunk in heard] == [0, 0.25, 0.5, 0.75, 9.5, 9.75]


def test_a_port_comes_back_only_when_no_fault_keeps_it_out():
    windows = [{"from_s": 1, "to_s": 3}, {"from_s": 2, "to_s": 5}, {"from_s": 9}]
    events = injected(*(faults.Unplug(port="gnss", **window) for window in windows))
    plugs = [(event.arrival_s, event.plugged) for event in events if isinstance(event, Plug)]
    assert plugs == [(1, False), (2, False), (5, True), (9, False)]
    assert events[events.index(Plug(Port.GNSS, 5, True)) + 1].arrival_s == 5


@pytest.fixture(scope="module")
def imu_records():
    chunks = [chunk for chunk in open_files([], FIXTURES / "drive/sbg.bin").chunks if chunk.arrival_s < 10.5]

    def decode(kind, *script):
        records = SbgDecoder().feed(b"".join(chunk.data for chunk in inject(script, chunks)))
        found = [record for record in records if isinstance(record, kind)]
        return np.concatenate([record.rows for record in found]) if kind is ImuSamples else found

    return decode


def test_removing_the_time_of_day_leaves_pulses_and_samples(imu_records):
    fault = faults.NoTimeOfDay()
    assert all(time.gps_s for time in imu_records(ImuTime))
    assert {(time.gps_s, time.pulse_locked) for time in imu_records(ImuTime, fault)} == {(None, True)}
    assert imu_records(Pulse, fault) == imu_records(Pulse)
    assert imu_records(ImuSamples, fault).tobytes() == imu_records(ImuSamples).tobytes()


def test_lost_and_false_pulses(imu_records):
    true = set(imu_records(Pulse))
    lost = faults.LostPulses(from_s=2.5, to_s=6.5)
    assert len(true - set(imu_records(Pulse, lost))) == 4
    assert sum(not time.pulse_locked for time in imu_records(ImuTime, lost)) == 4
    noisy = set(imu_records(Pulse, faults.FalsePulses(from_s=2.5, to_s=6.5)))
    assert (len(noisy - true), len(true - noisy)) == (4, 0)


def test_a_restart_resets_the_clock_but_not_the_date(imu_records):
    fault = faults.Restart(from_s=3.5, to_s=5.5)
    assert len(imu_records(ImuRestart, fault)) == 1
    assert imu_records(ImuSamples, fault)["time_s"][-1] == pytest.approx(1 + 5, abs=0.02)
    assert imu_records(ImuTime, fault)[-1].gps_s == imu_records(ImuTime)[-1].gps_s
