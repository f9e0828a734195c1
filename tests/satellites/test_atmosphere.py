import math
from itertools import product

import numpy as np
import pyrtklib5 as rtk
import pytest

from navd._satellites.atmosphere import ionosphere_obliquity, klobuchar_m, troposphere_m
from navd._satellites.ephemerides import Ephemerides
from navd_drivers._records.gpstime import from_week
from tests.rtklib import doubles, time

COEFFICIENTS = (1.1176e-8, 7.4506e-9, -5.9605e-8, -5.9605e-8, 90112.0, 16384.0, -196608.0, -65536.0)
NOON_GPS_S = from_week(2158, 129600)


def test_klobuchar_agrees_with_rtklib_round_the_world_and_the_clock():
    for hour, *degrees in product(
        range(0, 24, 3), (-80, -30, 22, 65), (-170, 0, 114), (20, 200), (3, 30, 89)
    ):
        lat, lon, azimuth, elevation = map(math.radians, degrees)
        gps_s = NOON_GPS_S + 3600 * hour
        expected_m = rtk.ionmodel(
            time(gps_s), doubles(*COEFFICIENTS), doubles(lat, lon, 0), doubles(azimuth, elevation)
        )
        ours_m = klobuchar_m(np.array(COEFFICIENTS), gps_s, lat, lon, azimuth, elevation)
        assert ours_m == pytest.approx(expected_m, abs=1e-4)


def test_without_coefficients_only_the_night_time_delay_is_applied():
    delay_m = klobuchar_m(Ephemerides().klobuchar, NOON_GPS_S, 0.4, 0.0, 0.0, 0.5)
    assert delay_m == pytest.approx(1.499 * ionosphere_obliquity(0.5), abs=1e-3)


@pytest.mark.parametrize(("lat_rad", "height_m"), [(0.0, 0.0), (0.62, 40.0), (-0.9, 2500.0)])
def test_the_troposphere_is_rtklibs_zenith_delay_under_niells_mapping(lat_rad, height_m):
    when, place = time(NOON_GPS_S), doubles(lat_rad, 0, height_m)
    zenith_m = rtk.tropmodel(when, place, doubles(0, math.pi / 2), 0.7)
    for elevation_deg, tolerance_m in ((90, 0.003), (30, 0.01), (15, 0.04), (10, 0.12)):
        elevation_rad = math.radians(elevation_deg)
        expected_m = zenith_m * rtk.tropmapf(when, place, doubles(0, elevation_rad), doubles(0))
        assert troposphere_m(lat_rad, height_m, elevation_rad) == pytest.approx(expected_m, abs=tolerance_m)


@pytest.mark.parametrize("height_m", [-6e6, 2e7])
def test_a_wild_position_still_gets_a_finite_delay(height_m):
    assert 0 < troposphere_m(0.5, height_m, -0.3) < 100
