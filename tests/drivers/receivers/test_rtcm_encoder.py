"""The encoder, read back by pyrtcm and by navd's decoder."""

import io

import numpy as np
import pytest
from pyrtcm import RTCMReader

from navd._bench.simulator import BaseModel, Scenario
from navd._bench.simulator.base import Base
from navd_drivers._devices.rtcm.decoder import RtcmDecoder
from navd_drivers._devices.rtcm.encoder import RtcmEncoder
from navd_drivers._records import Epoch
from navd_drivers._records.signals import LIGHT_SPEED_MPS

SCENARIO = Scenario(duration_s=6)


def records():
    return [record for _, record in Base(SCENARIO, BaseModel(number=77)).records()]


def encoded(records):
    return b"".join(map(RtcmEncoder().encode, records))


def round_trip(records):
    return RtcmDecoder(SCENARIO.start_gps_s).feed(encoded(records))


def test_pyrtcm_reads_the_same_position_and_range():
    station, epoch, *_ = records()
    position, gps, *others = (
        parsed for _, parsed in RTCMReader(io.BytesIO(encoded([station, epoch])), quitonerror=2)
    )
    assert pytest.approx(station.antenna_ecef_m, abs=1e-4) == (position.DF025, position.DF026, position.DF027)
    assert [each.identity for each in (gps, *others)] == ["1077", "1087", "1097", "1127", "1117"]
    assert [each.DF393 for each in (gps, *others)] == [1, 1, 1, 1, 0]
    assert (gps.DF003, gps.DF004) == (77, 194401000)
    range_m = (gps.DF397_01 + gps.DF398_01 + gps.DF405_01) * LIGHT_SPEED_MPS / 1000
    assert range_m == pytest.approx(epoch.observations["range_m"][0], abs=1e-3)


def test_every_signal_comes_back():
    sent, back = records()[-1], round_trip(records())[-1]
    assert (back.gps_s, back.station) == (sent.gps_s, 77)
    for name in ("satellite", "band", "carrier_hz", "range_m", "phase_cycles", "doppler_hz", "slipped"):
        np.testing.assert_allclose(back.observations[name], sent.observations[name], rtol=0, atol=1e-3)


def test_a_slip_is_flagged_and_a_far_phase_loses_only_whole_cycles():
    epochs = [record for record in records() if isinstance(record, Epoch)]
    for epoch in epochs:
        epoch.observations["phase_cycles"][0] += 1e7
    epochs[3].observations["slipped"][1] = True
    back = round_trip(epochs)
    assert [np.flatnonzero(epoch.observations["slipped"]).tolist() for epoch in back[2:]] == [[], [1], []]
    offsets = [
        b.observations["phase_cycles"][0] - a.observations["phase_cycles"][0]
        for a, b in zip(epochs, back, strict=True)
    ]
    assert offsets == pytest.approx([round(offsets[0])] * len(offsets), abs=1e-3)
