import math

import pytest

from navd._frames import earth
from navd._frames.axes import ALL_AXES, body_from_sensor


def test_the_pole_is_at_the_semi_minor_axis():
    assert earth.to_ecef(math.pi / 2, 0.0, 0.0)[2] == pytest.approx(6356752.3142, abs=1e-3)


@pytest.mark.parametrize("geodetic", [(0.62, 2.44, 40.0), (-1.2, -3.1, 4000.0), (0.0, 0.0, -50.0)])
def test_geodetic_coordinates_survive_a_round_trip(geodetic):
    assert earth.to_geodetic(earth.to_ecef(*geodetic)) == pytest.approx(geodetic, abs=1e-7)


def test_gravity_at_the_pole_is_that_of_wgs84():
    assert earth.gravity_mps2(1.0, 0.0) == pytest.approx(9.8321849378, abs=1e-9)


def test_a_sensor_can_sit_in_24_ways():
    assert len(ALL_AXES) == 24
    assert body_from_sensor("rfu") == [[0, 1, 0], [1, 0, 0], [0, 0, -1]]
