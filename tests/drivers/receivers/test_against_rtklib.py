"""Real u-blox and RTCM streams, decoded by navd and by RTKLIB."""

import itertools
import math

import pytest

from navd_drivers._records import Ephemeris, Epoch
from navd_drivers._records.gpstime import from_week
from navd_drivers._records.signals import System, satellite_name, system_of
from tests.drivers.receivers import rtklib
from tests.drivers.receivers.support import NETR9, decode_file, of_type, rows_by_signal

STREAMS = {
    "ublox": ("ublox", "captures/ublox/gnss_1730.ubx", None),
    "msm4": ("rtcm", NETR9, from_week(2009, 604210)),
    "msm7": ("rtcm", "captures/trimble/real-rtcm3/rover_msm7_eph_5hz.rtcm3", from_week(2037, 75680)),
}


@pytest.fixture(scope="module", params=STREAMS)
def both(request, shared):
    driver, name, near_gps_s = STREAMS[request.param]
    return decode_file(driver, shared / name)[0], rtklib.decode_file(driver, shared / name, near_gps_s)


def test_measurements_match(both):
    records, theirs = both
    compared = 0
    for epoch in of_type(Epoch, records):
        rows = rows_by_signal(epoch)
        # RTKLIB keeps only some bands, and drops a noisy phase; it has nothing that navd lacks.
        for key, (*expected, _) in theirs.epochs[round(epoch.gps_s, 3)].items():
            for value, wanted in zip(rows[key].tolist()[3:7], expected, strict=True):
                assert not wanted or abs(value - wanted) < 1e-3, (epoch.gps_s, key)
            compared += 1
    assert compared > 20_000


def test_every_slip_that_rtklib_finds_in_a_continuing_phase_is_flagged(both):
    records, theirs = both
    ours = found = 0
    for before, epoch in itertools.pairwise(of_type(Epoch, records)):
        earlier, rows = rows_by_signal(before), rows_by_signal(epoch)
        for key, (_, phase, *_, slipped) in theirs.epochs[round(epoch.gps_s, 3)].items():
            if phase and key in earlier and not math.isnan(earlier[key]["phase_cycles"]):
                assert rows[key]["slipped"] or not slipped, (epoch.gps_s, key)
                ours, found = ours + rows[key]["slipped"], found + slipped
    assert 0 < ours <= 1.1 * found


def test_ephemerides_match(both):
    records, theirs = both
    ours = of_type(Ephemeris, records)
    assert {system_of(each.satellite) for each in ours} >= {System.GPS, System.GALILEO, System.BEIDOU}
    unmatched = [each for each in ours if not any(rtklib.matches(each, x) for x in theirs.ephemerides)]
    assert {satellite_name(each.satellite) for each in unmatched} <= {"C50"}  # beyond this RTKLIB's table
    whole = [x for x in theirs.ephemerides if "healthy" in x]
    assert [x for x in whole if not any(rtklib.matches(each, x) for each in ours)] == []
