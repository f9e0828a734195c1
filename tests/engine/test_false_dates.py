"""One record with a false date and a valid checksum neither stops the feed nor spoils the saved state."""

from dataclasses import replace

import numpy as np
import pytest

from navd._bench.simulator import SCENARIOS, config_for, records
from navd._engine.engine import Engine
from navd._evaluation.accuracy import gps_seconds
from navd._model.fixes import FUSED, GNSS_ONLY, join
from navd._model.sources import Port
from navd._replay.run import replay_files
from navd_drivers._devices.sbg.encoder import SbgEncoder
from navd_drivers._devices.trimble.encoder import TrimbleEncoder
from navd_drivers._reading.week import WeekKeeper
from navd_drivers._records import Epoch, ImuSamples, ImuTime, KeplerEphemeris
from navd_drivers._records.gpstime import WEEK_S

DRIVE = SCENARIOS["moving"].vary(duration_s=24, imu={"rate_hz": 50})


@pytest.fixture(scope="module")
def arrivals():
    return list(records(DRIVE, 0.2))


def falsified(record, error_s):
    match record:
        case Epoch() | ImuTime():
            return [replace(record, gps_s=record.gps_s + error_s)]
        case ImuSamples(rows):
            stray = rows[:1].copy()
            stray["time_s"] += error_s
            return [ImuSamples(stray), ImuSamples(rows[1:])]
    return [
        record,
        replace(record, toe_gps_s=record.toe_gps_s + error_s, toc_gps_s=record.toc_gps_s + error_s),
    ]


def planted(arrivals, kind, at_s, error_s):
    index = next(
        i for i, (arrival_s, _, each) in enumerate(arrivals) if arrival_s >= at_s and type(each) is kind
    )
    arrival_s, port, record = arrivals[index]
    return [
        *arrivals[:index],
        *((arrival_s, port, each) for each in falsified(record, error_s)),
        *arrivals[index + 1 :],
    ]


def navigate(arrivals, how, folder):
    """The fixes' times since the start, the last fix's status, and the engine."""
    engine, encoders = Engine(config_for(DRIVE)), {Port.GNSS: TrimbleEncoder(), Port.IMU: SbgEncoder()}
    ports = [Port.GNSS] if how == "alone" else [Port.GNSS, Port.IMU]
    chunks = [(port, encoders[port].encode(record), at_s) for at_s, port, record in arrivals if port in ports]
    if how == "files":
        for port in ports:
            (folder / port.name).write_bytes(b"".join(data for its, data, _ in chunks if its == port))
        fixes = join(list(replay_files(engine, [folder / "GNSS"], folder / "IMU")))
    else:
        fixes = join([engine.feed(*chunk) for chunk in chunks])
    return gps_seconds(fixes) - DRIVE.start_gps_s, fixes[-1]["status"], engine


@pytest.mark.parametrize("error_s", [-1000, 40, 520 * WEEK_S + 900])
@pytest.mark.parametrize("at_s", [0, 12])
@pytest.mark.parametrize(
    ("kind", "how"),
    [(Epoch, "alone"), *((kind, how) for kind in (Epoch, ImuSamples, ImuTime) for how in ("live", "files"))],
)
def test_the_feed_goes_on(arrivals, tmp_path, kind, how, at_s, error_s):
    elapsed_s, status, _ = navigate(planted(arrivals, kind, at_s, error_s), how, tmp_path)
    assert 0 < elapsed_s[0] < 4
    assert 22 < elapsed_s[-1] < 24.1
    assert np.diff(elapsed_s[elapsed_s > 4]).max() < (2.1 if how == "alone" else 0.1)
    assert status == (GNSS_ONLY if how == "alone" else FUSED)


@pytest.mark.parametrize("error_s", [-WEEK_S, None, 520 * WEEK_S])
def test_a_false_ephemeris_is_neither_used_nor_saved(arrivals, tmp_path, error_s):
    first = next(record for _, _, record in arrivals if isinstance(record, Epoch)).observations["satellite"][
        0
    ]
    ordered = sorted(arrivals, key=lambda each: getattr(each[2], "satellite", None) != first)
    toe_gps_s = ordered[0][2].toe_gps_s
    error_s = error_s or (DRIVE.start_gps_s - toe_gps_s) // 16 * 16  # nearer than the true one, so chosen
    assert error_s
    clean, spoiled = (
        navigate(each, "alone", tmp_path)[2]
        for each in (ordered, planted(ordered, KeplerEphemeris, 0, error_s))
    )
    assert spoiled.memory() == clean.memory()
    assert spoiled.sky().satellites[0].verdict == clean.sky().satellites[0].verdict


@pytest.mark.parametrize("how", ["live", "files"])
@pytest.mark.parametrize("error_s", [-18, 18])
def test_misdating_that_begins_and_ends_costs_no_fix(arrivals, tmp_path, how, error_s):
    spoiled = [
        (at_s, port, falsified(each, error_s)[0] if isinstance(each, Epoch) and 8 < at_s < 16 else each)
        for at_s, port, each in arrivals
    ]
    (clean_s, _, clean), (elapsed_s, status, engine) = (
        navigate(each, how, tmp_path) for each in (arrivals, spoiled)
    )
    assert (len(elapsed_s), engine.epochs, status) == (len(clean_s), clean.epochs, FUSED)


def test_a_stated_date_needs_bearing_out():
    true_gps_s = 2400 * WEEK_S + 5000.0
    settled, fresh = WeekKeeper(), WeekKeeper()
    for gps_s in (true_gps_s, true_gps_s + 1, true_gps_s + WEEK_S):
        settled.state(gps_s)
    fresh.state(true_gps_s + 520 * WEEK_S)
    fresh.add_ephemeris(5, true_gps_s + 600)
    assert settled.date(5002.0) == fresh.date(5002.0) == true_gps_s + 2
