"""Well-formed frames with absurd values, and noise, through the whole daemon and out of every feed."""

import dataclasses
import math
import random
import re
from itertools import pairwise

import pytest

from navd._bench.simulator import records
from navd._model.sources import Port
from navd_drivers._devices.sbg.encoder import SbgEncoder
from navd_drivers._devices.trimble.encoder import TrimbleEncoder
from navd_drivers._records import Epoch, ImuSamples, ImuTime, KeplerEphemeris, Pulse
from navd_drivers._records.gpstime import WEEK_S
from tests.service.bench import Reader, free_address
from tests.service.rig import BURST_S, TOWN, Rig

pytestmark = pytest.mark.usefixtures("logs")

VALUES = (math.nan, math.inf, -math.inf, 1e30, -1e9, 3e7, 90.0, -9.0, 1e-30, 0.0)
SHIFTS_S = (-1000.0, -18.0, -0.4, 3.0, 2000.0)
FAR_SHIFTS_S = (*SHIFTS_S, -WEEK_S, -1024 * WEEK_S, 1024 * WEEK_S, 50_000 * WEEK_S)
SPOILED_FROM_S, SPOILED_TO_S = 15, 30
DRIVE = TOWN.vary(duration_s=80)


def spoiled(record, chance, ephemerides):
    """What to send in place of a record."""
    match record:
        case ImuSamples(rows):
            rows[chance.choice(("force_mps2", "rate_radps", "wheel_mps"))][-1] = chance.choice(VALUES)
            rows["time_s"][0] += chance.choice((0.0, chance.choice(SHIFTS_S)))
        case ImuTime(gps_s=float(gps_s)):
            return [dataclasses.replace(record, gps_s=gps_s + chance.choice(FAR_SHIFTS_S))]
        case Pulse(device_s):
            return [Pulse(device_s + chance.choice(SHIFTS_S))]
        case Epoch(gps_s, observations):
            column = chance.choice(("range_m", "phase_cycles", "doppler_hz", "cn0_dbhz"))
            observations[column][:: chance.choice((1, 3))] = chance.choice(VALUES)
            term = chance.choice(("sqrt_a", "eccentricity", "af0_s", "af1", "m0_rad", "crc_m"))
            return [
                dataclasses.replace(chance.choice(ephemerides), issue=7, **{term: chance.choice(VALUES)}),
                Epoch(gps_s + chance.choice((0.0, chance.choice(FAR_SHIFTS_S))), observations),
            ]
    return [record]


def spoiled_drive(seed):
    chance, ephemerides = random.Random(seed), []
    encoders = {Port.GNSS: TrimbleEncoder(), Port.IMU: SbgEncoder(imu_data=True)}  # IMU_DATA holds floats
    for time_s, port, record in records(DRIVE, BURST_S):
        sent = [record]
        if isinstance(record, KeplerEphemeris):
            ephemerides.append(record)
        share = 0.03 if isinstance(record, ImuSamples) else 0.4
        if SPOILED_FROM_S < time_s < SPOILED_TO_S and chance.random() < share:
            yield time_s, port, chance.randbytes(chance.randrange(1, 300))
            sent = spoiled(record, chance, ephemerides)
        yield from ((time_s, port, encoders[port].encode(each)) for each in sent)


@pytest.mark.parametrize("seed", [0, 1, 37, 67, 81])
def test_the_feeds_stay_well_formed_and_the_position_comes_back(folder, seed):
    output = {"gpsd": free_address(), "nmea": free_address()}
    with Rig(folder, DRIVE, output=output, state={"directory": str(folder)}) as rig:
        gpsd, nmea = Reader(output["gpsd"]), Reader(output["nmea"])
        gpsd.socket.send(b'?WATCH={"enable":true,"json":true}\n')
        for chunk in spoiled_drive(seed):
            rig.play([chunk])
            gpsd.read(), nmea.read()
    assert not re.search(rb"(?i)\b(nan|inf)", rig.client.data + gpsd.data + nmea.data)
    fixes = rig.client.messages("FIX")
    assert all(None not in (fix["lat_deg"], fix["lon_deg"], fix["height_m"], fix["hpl_m"]) for fix in fixes)
    assert all(a < b for a, b in pairwise((fix["gps_week"], fix["gps_tow_s"]) for fix in fixes))
    assert gpsd.messages("TPV")[-1]["mode"] == 3
    assert rig.errors(75)["horizontal_m"].max() < 10
