"""Sightings, and the single-point fix that is made from them."""

import math
from dataclasses import replace

import numpy as np
import pytest

from navd._bench.simulator import SCENARIOS, records, truth
from navd._frames.earth import ned_from_ecef, to_ecef
from navd._satellites.ephemerides import Ephemerides
from navd._satellites.line_of_sight import (
    LINE_OF_SIGHT,
    NO_EPHEMERIS,
    UNHEALTHY,
    USABLE,
    geometry,
    locate,
    locate_satellites,
)
from navd._satellites.single_point import solve
from navd_drivers._records import OBSERVATION, Epoch, ImuRecord
from navd_drivers._records.signals import LIGHT_SPEED_MPS, PRN_SPAN, Band, System

EXACT = SCENARIOS["open-sky"].vary(
    duration_s=1.5,
    route={"parked_s": 0},
    receiver={
        "satellites": 30,
        "frequencies": 2,
        "range_noise_m": 0,
        "rate_noise_mps": 0,
        "clock_start_s": 1e-7,
        "clock_drift": 0.0,
        "oscillator": "ocxo",
    },
)
MASK_RAD = math.radians(10)
TRUE_CLOCK_M = 1e-7 * LIGHT_SPEED_MPS


class Scene:
    def __init__(self):
        self.ephemerides = Ephemerides()
        for _, _, record in records(EXACT, burst_s=1):
            if isinstance(record, Epoch):
                self.gps_s, self.observations = record.gps_s, record.observations
            elif not isinstance(record, ImuRecord):
                self.ephemerides.add(record)
        row = truth(EXACT, rate_hz=1)[1]
        lat_rad, lon_rad = math.radians(row["lat_deg"]), math.radians(row["lon_deg"])
        self.position_m = to_ecef(lat_rad, lon_rad, row["height_m"])
        velocity_ned_mps = np.array([row["vn_mps"], row["ve_mps"], row["vd_mps"]])
        self.velocity_mps = tuple(velocity_ned_mps @ ned_from_ecef(lat_rad, lon_rad))

    def locate_satellites(self, room=99):
        out = np.zeros(room, LINE_OF_SIGHT)
        return out[: locate_satellites(self.ephemerides.orbits, self.gps_s, self.observations, out)]

    def solve(self, rows):
        return solve(rows, self.gps_s, self.ephemerides.klobuchar, MASK_RAD)


@pytest.fixture
def scene():
    return Scene()


def test_doppler_becomes_the_geometric_range_rate(scene):
    for row in scene.locate_satellites():
        assert row["range_rate_mps"] == pytest.approx(
            geometry(row, scene.position_m, scene.velocity_mps)[1], abs=5e-3
        )


def test_two_bands_differ_only_by_the_ionosphere_once_group_delays_are_removed(scene):
    rows = scene.locate_satellites()
    first, second = rows[::2], rows[1::2]
    gamma = (first["carrier_hz"] / second["carrier_hz"]) ** 2
    ionosphere_m = (second["range_m"] - first["range_m"]) / (gamma - 1)
    geometric_m = [geometry(row, scene.position_m, scene.velocity_mps)[0] for row in first]
    troposphere_m = first["range_m"] - ionosphere_m - geometric_m - TRUE_CLOCK_M
    assert troposphere_m.min() == pytest.approx(2.4, abs=0.2)


def test_a_glonass_carrier_is_taken_from_the_ephemeris(scene):
    expected = scene.locate_satellites()
    glonass = scene.observations["satellite"] // PRN_SPAN == System.GLONASS
    scene.observations["carrier_hz"][glonass] = np.nan
    assert glonass.any()
    assert scene.locate_satellites()["carrier_hz"] == pytest.approx(expected["carrier_hz"], abs=1e-3)


def test_a_satellite_that_cannot_be_used_has_a_reason_and_no_measurements(scene):
    scene.ephemerides.orbits["healthy"][scene.observations["satellite"][0]] = False
    scene.observations["satellite"][2:4] = 63, 10**9
    rows = scene.locate_satellites(room=5)
    assert rows["availability"].tolist() == [UNHEALTHY, UNHEALTHY, NO_EPHEMERIS, NO_EPHEMERIS, USABLE]
    assert np.isfinite(rows["range_m"]).tolist() == [False] * 4 + [True]


@pytest.mark.parametrize("absurd", [math.nan, math.inf, -1e300])
def test_absurd_measurements_become_missing_ones(scene, absurd):
    expected = scene.locate_satellites()
    for name in ("range_m", "phase_cycles", "doppler_hz", "cn0_dbhz"):
        scene.observations[name][0] = absurd
    rows = scene.locate_satellites()
    assert np.isnan(rows[["range_m", "phase_m", "range_rate_mps", "cn0_dbhz"]][0].item()).all()
    assert rows["position_ecef_m"][1] == pytest.approx(expected["position_ecef_m"][1], abs=0.01)


@pytest.mark.parametrize("systems", [list(System), [System.GPS], [System.BEIDOU]])
def test_exact_ranges_give_the_exact_position_from_a_cold_start(scene, systems):
    rows = scene.locate_satellites()
    fix = scene.solve(rows[np.isin(rows["satellite"] // PRN_SPAN, systems)])
    assert math.dist(fix.position_ecef_m, scene.position_m) < 0.02
    assert fix.clock_m == pytest.approx(TRUE_CLOCK_M, abs=0.02)
    assert 0.5 < fix.pdop < 10


def test_each_system_has_a_clock_of_its_own(scene):
    rows = scene.locate_satellites()
    rows["range_m"] += 70.0 * (rows["satellite"] // PRN_SPAN == System.GALILEO)
    fix = scene.solve(rows)
    assert (fix.satellites, fix.residual_rms_m) == (30, pytest.approx(0, abs=0.01))


@pytest.mark.parametrize("error_m", [80.0, 299792.458])
def test_outliers_are_dropped(scene, error_m):
    rows = scene.locate_satellites()
    rows["range_m"][[0, 20, 40]] += error_m
    fix = scene.solve(rows)
    assert fix.satellites == 27
    assert math.dist(fix.position_ecef_m, scene.position_m) < 0.02


def test_there_is_no_fix_from_too_few_ranges_or_from_nonsense(scene):
    rows = scene.locate_satellites()
    assert scene.solve(rows[:0]) is None
    assert scene.solve(rows[:6]) is None
    random = np.random.default_rng(0)
    for _ in range(10):
        rows["range_m"] = random.uniform(1.9e7, 4e7, len(rows))
        assert scene.solve(rows) is None


def test_each_beidou_band_has_its_own_delay_which_outlasts_a_source_without_it(scene):
    ephemeris = next(
        each for each in scene.ephemerides.records() if each.satellite // PRN_SPAN == System.BEIDOU
    )
    seen = np.zeros(5, OBSERVATION)
    seen["satellite"], seen["range_m"] = ephemeris.satellite, 3e7
    seen["band"], seen["carrier_hz"] = [Band.B3I, Band.B1I, Band.L1, Band.E5B, Band.L5], 1.3e9

    def delays_ns(*given_s):
        scene.ephemerides.add(replace(ephemeris, group_delay_s=9e-9, band_delays_s=given_s))
        ranges_m = locate(scene.ephemerides.orbits, ephemeris.toe_gps_s, seen)["range_m"]
        return ((ranges_m[0] - ranges_m[1:]) / LIGHT_SPEED_MPS * 1e9).round(3).tolist()

    assert delays_ns(0.0, 0.0, 0.0) == [9, 9, 0, 0]
    assert delays_ns(0.0, -14e-9, 0.0) == [9, 9, -14, 0]
    assert delays_ns(11e-9, 0.0, 27e-9) == [9, 11, -14, 27]
    assert not scene.ephemerides.add(replace(ephemeris, band_delays_s=(0.0, 1e-3, 0.0)))
