"""The simulated base: what it shares with the rover, and what it does not."""

import numpy as np
import pytest

from navd._bench.simulator import SCENARIOS, BaseModel, truth
from navd._bench.simulator.base import Base
from navd._bench.simulator.receiver import Receiver
from navd._frames.earth import to_ecef
from navd._satellites.ephemerides import Ephemerides
from navd._satellites.line_of_sight import LINE_OF_SIGHT, geometry, locate_satellites
from navd_drivers._records import BaseStation, Epoch
from navd_drivers._records.signals import LIGHT_SPEED_MPS, PRN_SPAN, Band, System

STANDING = SCENARIOS["standing"].vary(duration_s=4, street={"skyline_deg": 0.0}, receiver={"satellites": 40})


def phase_residuals_cycles(ephemerides, epoch, ecef_m, system):
    """On L1, by satellite."""
    rows = epoch.observations
    rows = rows[(rows["band"] == Band.L1) & (rows["satellite"] // PRN_SPAN == system)]
    located = np.empty(len(rows), LINE_OF_SIGHT)
    locate_satellites(ephemerides.orbits, epoch.gps_s, rows, located)
    ranges_m = np.array([geometry(each, ecef_m, (0.0, 0.0, 0.0))[0] for each in located])
    cycles = rows["phase_cycles"] - ranges_m * rows["carrier_hz"] / LIGHT_SPEED_MPS
    return dict(zip(rows["satellite"].tolist(), cycles, strict=True))


@pytest.mark.parametrize(("error_m", "integers"), [(0.0, True), (0.5, False)])
def test_double_differences_are_integers_from_the_true_position(error_m, integers):
    ephemerides, records = Ephemerides(), [record for _, record in Receiver(STANDING).records()]
    for record in records:
        if not isinstance(record, Epoch):
            ephemerides.add(record)
    base = Base(STANDING, BaseModel(offset_ned_m=(200.0, 100.0, 0.0), position_error_ned_m=(error_m, 0, 0)))
    place = truth(STANDING)[0]
    rover_ecef_m = to_ecef(np.radians(place["lat_deg"]), np.radians(place["lon_deg"]), place["height_m"])
    *_, (_, base_epoch) = base.records()
    rover = phase_residuals_cycles(ephemerides, records[-1], rover_ecef_m, System.GPS)
    station = phase_residuals_cycles(ephemerides, base_epoch, base.station.antenna_ecef_m, System.GPS)
    single = np.array([rover[satellite] - station[satellite] for satellite in rover])
    fractions = (single[1:] - single[0] + 0.5) % 1.0 - 0.5
    assert len(fractions) >= 5
    assert (abs(fractions).max() < 0.15) == integers


def test_the_position_comes_first_and_an_outage_is_silent():
    timed = list(Base(STANDING.vary(duration_s=7), BaseModel(number=9, outages=((2, 3),))).records())
    assert isinstance(timed[0][1], BaseStation)
    assert [(round(time_s), epoch.station) for time_s, epoch in timed[1:]] == [(1, 9), (5, 9), (6, 9)]
