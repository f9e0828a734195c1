"""Real broadcast ephemerides, evaluated by navd and by RTKLIB."""

import math

import numpy as np
import pytest

from navd._satellites.orbits import state, to_orbit
from navd_drivers._records.signals import LIGHT_SPEED_MPS, System, satellite_name, system_of
from tests import rtklib


@pytest.fixture(scope="module")
def pairs(shared):
    return [
        pair
        for city in ("hongkong", "tokyo")
        for pair in rtklib.read_navigation(shared / "drives" / city / "nav.rnx")
    ]


@pytest.mark.parametrize("system", System, ids=lambda system: system.name)
def test_orbits_and_clocks_agree_with_rtklib_to_a_centimetre(pairs, system):
    chosen = [(theirs, ours) for theirs, ours in pairs if system_of(ours.satellite) == system]
    assert len(chosen) >= 3
    reach_s = 1800.0 if system == System.GLONASS else 7200.0
    for theirs, ours in chosen:
        for since_toe_s in (-reach_s, 0.0, 333.3, reach_s):
            expected_m, expected_s = rtklib.position_and_clock(
                theirs, rtklib.time(ours.toe_gps_s, since_toe_s)
            )
            position_m, _, clock_s, _ = state(to_orbit(ours)[0], since_toe_s)
            assert math.dist(position_m, expected_m) < 0.01
            assert abs(clock_s - expected_s) * LIGHT_SPEED_MPS < 0.01


def test_rates_agree_with_the_change_in_rtklibs_values(pairs):
    for theirs, ours in pairs:
        before, after = (
            rtklib.position_and_clock(theirs, rtklib.time(ours.toe_gps_s, s)) for s in (499.5, 500.5)
        )
        _, velocity_mps, _, drift = state(to_orbit(ours)[0], 500.0)
        assert velocity_mps == pytest.approx(np.subtract(after[0], before[0]), abs=1e-4)
        assert abs(drift - (after[1] - before[1])) * LIGHT_SPEED_MPS < 1e-5


def test_beidous_geostationary_satellites_hang_over_their_published_longitudes(pairs):
    longitudes_deg = {"C02": 84, "C03": 110.5, "C04": 160, "C05": 58.75}
    for _, ours in pairs:
        if (expected_deg := longitudes_deg.pop(satellite_name(ours.satellite), None)) is not None:
            (x_m, y_m, z_m), *_ = state(to_orbit(ours)[0], 0.0)
            assert math.degrees(math.atan2(y_m, x_m)) == pytest.approx(expected_deg, abs=5)
            assert abs(z_m) < 42164e3 * math.sin(math.radians(2.5))
    assert not longitudes_deg
