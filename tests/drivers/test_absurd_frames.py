"""Whatever the decoders let through from valid frames must not spoil the fixes. The drive is simulated."""

import random

import numpy as np
import pytest

from navd._bench.simulator import SCENARIOS, chunks, config_for
from navd._engine.engine import Engine
from navd._model.sources import Port
from navd_drivers._devices.sbg.encoder import frame as sbg_frame
from navd_drivers._devices.trimble.wire import frame as trimble_frame
from tests.drivers.absurd import with_absurd_values

TOWN = SCENARIOS["town"]
SCENARIO = TOWN.vary(duration_s=TOWN.route.parked_s + 40)
ALWAYS_KNOWN = ("gps_week", "gps_tow_s", "lat_deg", "lon_deg", "height_m", "sigma_n_m", "hpl_m")


@pytest.fixture(scope="module")
def drive():
    return list(chunks(SCENARIO, burst_s=0.1))


def spoiled(port, data, share, rng):
    frames = []
    while data:
        if port is Port.IMU:
            end = 6 + int.from_bytes(data[4:6], "little")
            kind, payload, seal, data = data[2], data[6:end], sbg_frame, data[end + 3 :]
        else:
            end = 4 + data[3]
            kind, payload, seal, data = data[2], data[4:end], trimble_frame, data[end + 2 :]
        frames.append(seal(kind, with_absurd_values(payload, 0, 3 * (rng.random() < share), rng)))
    return b"".join(frames)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("victim", "share"), [(Port.GNSS, 0.2), (Port.IMU, 0.002)], ids=["gnss", "imu"])
def test_fixes_stay_finite_and_in_order(drive, victim, share, seed):
    engine, rng, tables = Engine(config_for(SCENARIO)), random.Random(seed), []
    for arrival_s, port, data in drive:
        tables.append(engine.feed(port, spoiled(port, data, share * (port is victim), rng), arrival_s))
        if port is Port.GNSS:
            engine.status()
            engine.sky()
    fixes = np.concatenate([table for table in tables if len(table)])
    assert all(np.isfinite(fixes[name]).all() for name in ALWAYS_KNOWN)
    times_s = fixes["gps_week"] * 604800 + fixes["gps_tow_s"] - SCENARIO.start_gps_s
    assert (np.diff(times_s) > 0).all()
    assert abs(times_s[-1] - SCENARIO.duration_s) < 2
