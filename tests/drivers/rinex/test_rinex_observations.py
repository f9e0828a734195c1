"""Observations that the real files do not have."""

import math

import numpy as np
import pyrtklib5 as rtk
import pytest

from navd_drivers._devices.rinex.observations import read_observations
from navd_drivers._records.signals import Band
from tests.drivers.rinex.support import (
    G05,
    START_GPS_S,
    TYPES,
    epoch,
    header,
    sighted,
    v2_epoch,
)


@pytest.mark.parametrize(("scale", "ahead_s"), [("GPS", 0), ("GAL", 0), ("BDT", 14), ("GLO", 18)])
def test_epochs_are_put_on_gps_time(read, scale, ahead_s):
    text = header(3.04, "O", TYPES, (f"{'':48}{scale}", "TIME OF FIRST OBS")) + epoch(0.5, G05)
    assert read(read_observations, text)[0].gps_s == START_GPS_S + 0.5 + ahead_s


def test_the_phase_is_flagged_whenever_it_may_not_continue(read):
    w_code, l_code = (None, None, 2.1e7, 8e7), (None, None, 2.1e7, 8e7, 2.1e7, 9e7)
    story = [
        (epoch(0, sighted("G05", *w_code)), True),  # first seen
        (epoch(1, sighted("G05", *w_code)), False),
        (epoch(2, sighted("G05", *l_code)), True),  # a better signal takes over
        (epoch(3, sighted("G05", *l_code, lock=1)), True),
        (epoch(4, sighted("G05", *l_code, lock=2)), True),  # the half cycle is in doubt
        (epoch(5, sighted("G05", *l_code, lock=2)), False),
        (epoch(6, sighted("G05", *l_code)), True),
        (epoch(7, sighted("G05", *l_code), flag=1), True),  # after a power failure
    ]
    epochs = read(read_observations, header(3.04, "O", TYPES) + "".join(text for text, _ in story))
    assert [each.observations["slipped"].item() for each in epochs] == [slipped for _, slipped in story]
    assert [each.observations["half_cycle"].item() for each in epochs] == [n in (4, 5) for n in range(8)]
    assert bytes(each.observations["code"].item() for each in epochs) == b"WWLLLLLL"
    assert epochs[2].observations[["band", "phase_cycles"]].item() == (Band.L2, 9e7)


def test_an_event_may_change_the_columns(read):
    event = f">{'':30}4  1\n{'G    2 D1C C1C':60}SYS / # / OBS TYPES\n"
    slips = epoch(1, G05, flag=6)
    text = header(3.04, "O", TYPES) + slips + event + epoch(1, sighted("G05", -750, 2.1e7))
    (only,) = read(read_observations, text)
    assert only.observations[["range_m", "doppler_hz"]].item() == (2.1e7, -750)


def test_scale_factors_channels_and_the_old_name_of_b1i(read):
    entries = (
        ("R    2 C1C L1C", "SYS / # / OBS TYPES"),
        ("C    1 C1I", "SYS / # / OBS TYPES"),
        ("R   10   1 L1C", "SYS / SCALE FACTOR"),
        ("  1 R02 -4", "GLONASS SLOT / FRQ #"),
    )
    lines = sighted("R02", 2e7, 1e9), sighted("R03", 2e7), sighted("C11", 2e7), sighted("S28", 3e7)
    rows = read(read_observations, header(3.02, "O", *entries) + epoch(0, *lines))[0].observations
    np.testing.assert_array_equal(rows["carrier_hz"], [1599.75e6, math.nan, 1561.098e6])
    assert rows[["range_m", "phase_cycles"]][0].item() == (2e7, 1e8)


def test_version_2_12_names_the_civil_codes_by_letters(read):
    types = ("     5    P1    L1    CA    LA    CC", "# / TYPES OF OBSERV")
    (only,) = read(read_observations, header(2.12, "O", types) + v2_epoch(0, 2e7, 1e8, 2.1e7, 1.1e8, 2.2e7))
    gps = only.observations[only.observations["satellite"] == 5]
    assert gps[["band", "range_m", "code"]].tolist() == [
        (Band.L1, 2.1e7, ord("C")),
        (Band.L2, 2.2e7, ord("X")),
    ]
    assert gps["phase_cycles"][0] == 1.1e8


def test_the_station_is_the_marker_moved_to_the_antenna(read):
    marker_m, up_m, east_m, north_m = (-2414266.9197, 5386768.9868, 2407460.0314), 1.5, -0.25, 0.5
    entries = (
        ("".join(f"{each:14.4f}" for each in marker_m), "APPROX POSITION XYZ"),
        (f"{up_m:14.4f}{east_m:14.4f}{north_m:14.4f}", "ANTENNA: DELTA H/E/N"),
    )
    station, _ = read(read_observations, header(3.04, "O", TYPES, *entries) + epoch(0, G05))
    marker, place, moved, enu = (rtk.Arr1Ddouble(3) for _ in range(4))
    for axis in range(3):
        marker[axis], moved[axis] = marker_m[axis], station.antenna_ecef_m[axis] - marker_m[axis]
    rtk.ecef2pos(marker, place)
    rtk.ecef2enu(place, moved, enu)
    assert [enu[axis] for axis in range(3)] == pytest.approx([east_m, north_m, up_m], abs=1e-5)
    assert station.approximate
    unknown = (f"{0:14.4f}" * 3, "APPROX POSITION XYZ")
    assert len(read(read_observations, header(3.04, "O", TYPES, unknown) + epoch(0, G05))) == 1


def test_version_2_tells_the_code_of_l2_by_the_range_beside_it(read):
    types = ("     5    C1    L1    L2    P2    C2", "# / TYPES OF OBSERV")
    ranges = [(2e7, None), (2e7, None), (None, 2e7), (None, 2e7), (2e7, 2e7), (2e7, 2e7)]
    text = header(2.11, "O", types) + "".join(v2_epoch(n, 2e7, 1e8, 8e7, *r) for n, r in enumerate(ranges))
    l1, l2 = np.array([each.observations[:2] for each in read(read_observations, text)]).T
    assert bytes(l2["code"].tolist()) == b"WWXX\0\0"  # with both ranges, the phase may be either's
    assert l2["slipped"].tolist() == [True, False] * 3
    assert (bytes(l1["code"].tolist()), l1["slipped"].sum()) == (b"CCCCCC", 1)


@pytest.mark.parametrize(
    "written",
    [".9030", "+.903", "0,9030", "9.03E-1", ".903D+00", "9.03d-01", ".903D 00", "9.03-001", "903.-03"],
)
def test_every_way_that_fortran_writes_a_number(read, written):
    entries = ("6378137. 0 .0", "APPROX POSITION XYZ"), (f"{written}-.0120 .5", "ANTENNA: DELTA H/E/N")
    station, only = read(
        read_observations, header(3.04, "O", TYPES, *entries) + epoch(0, f"{G05[:19]}{written:>14}")
    )
    assert station.antenna_ecef_m == pytest.approx((6378137.903, -0.012, 0.5), abs=1e-6, rel=0)
    assert only.observations["phase_cycles"].item() == 0.903
