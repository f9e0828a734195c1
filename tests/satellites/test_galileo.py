"""I/NAV and F/NAV, as a real NetR9 sent both."""

from dataclasses import replace

import numpy as np
import pytest

from navd._satellites.ephemerides import Ephemerides
from navd._satellites.line_of_sight import UNHEALTHY, USABLE, locate
from navd_drivers._records import OBSERVATION, KeplerEphemeris
from navd_drivers._records.signals import Band, System, carrier_hz, satellite_id
from tests.drivers.receivers.support import NETR9, decode_file, of_type

E03, E18 = (satellite_id(System.GALILEO, prn) for prn in (3, 18))
BANDS = E1, E5B, E5A = Band.L1, Band.E5B, Band.L5


@pytest.fixture
def both(shared):
    def both(satellite):
        records = of_type(KeplerEphemeris, decode_file("rtcm", shared / NETR9)[0])
        inav, fnav = (
            next(e for e in records if (e.satellite, e.fnav) == (satellite, f)) for f in (False, True)
        )
        assert inav.toe_gps_s == fnav.toe_gps_s
        return inav, fnav

    return both


def seen(*records):
    ephemerides = Ephemerides()
    assert all(map(ephemerides.add, records))
    rows = np.zeros(3, OBSERVATION)
    rows["satellite"], rows["band"], rows["range_m"] = records[0].satellite, BANDS, 2.4e7
    rows["carrier_hz"] = [carrier_hz(System.GALILEO, band) for band in BANDS]
    return locate(ephemerides.orbits, records[0].toe_gps_s + 600, rows)


def test_a_satellite_in_test_stays_unhealthy_whichever_comes_last(both):
    inav, fnav = both(E18)
    assert (inav.healthy, fnav.healthy) == (False, True)
    newer = replace(fnav, toe_gps_s=fnav.toe_gps_s + 600)
    for records in ((inav, fnav), (fnav, inav), (inav, fnav, inav, fnav), (inav, newer)):
        assert seen(*records)["availability"].tolist() == [UNHEALTHY] * 3


@pytest.mark.parametrize("order", [1, -1])
def test_each_band_has_the_clock_of_its_own_message(both, order):
    inav, fnav = both(E03)
    fnav = replace(fnav, af0_s=fnav.af0_s + 1e-8)
    expected = [*seen(inav)["range_m"][:2], seen(fnav)["range_m"][2]]
    assert seen(*(inav, fnav)[::order])["range_m"] == pytest.approx(expected, abs=0.02)


def test_fnav_speaks_for_e5a_and_serves_alone_if_it_must(both):
    inav, fnav = both(E03)
    assert seen(inav, replace(fnav, healthy=False))["availability"].tolist() == [USABLE, USABLE, UNHEALTHY]
    assert seen(fnav)["availability"].tolist() == [USABLE] * 3
