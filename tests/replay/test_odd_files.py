"""Ordinary files that are easy to misread, each against the reading that its source gives.

Those of `captures/odd` that are not here are tested with their own decoders.
"""

import gzip
from itertools import islice, pairwise

import numpy as np
import pytest
from pyrtcm import RTCMReader

import navd
from benchmarks.rtk.drives import BASES_ECEF_M
from navd._replay.sources import read_records
from navd_drivers._devices.imu_text.format import ImuFormat, parse_columns
from navd_drivers._reading.text import ReadLog
from navd_drivers._records import Epoch
from navd_drivers._records.gpstime import from_week
from navd_drivers._records.signals import LIGHT_SPEED_MPS, PRN_SPAN, System, satellite_name


@pytest.fixture(scope="module")
def odd(shared):
    return shared / "captures" / "odd"


def epochs_of(path, near_gps_s=None, log=None):
    return [each for each in read_records(path, log=log, near_gps_s=near_gps_s) if isinstance(each, Epoch)]


def corrected(shared, drive, rover, base):
    config = {"corrections": {"base_ecef_m": list(BASES_ECEF_M[drive])}}
    gnss = [rover, shared / "drives" / drive / "nav.rnx"]
    return navd.replay(gnss=gnss, base=base, config=config, on_warning=lambda _: None)


def test_a_base_whose_l2_mixes_two_codes_gives_true_fixes(shared, odd):
    fixes = corrected(shared, "fujisawa", odd / "mixed-l2-rover.obs.gz", odd / "mixed-l2-base.21o.gz")
    truth = np.genfromtxt(shared / "drives/fujisawa/truth.csv", delimiter=",", names=True)
    fixed = fixes[fixes["solution"] == "fixed"]
    assert len(fixed) > 0.6 * len(fixes)
    _, ours, theirs = np.intersect1d(fixed["gps_tow_s"].round(), truth["gps_tow_s"], return_indices=True)
    for name in ("lat_deg", "lon_deg"):
        assert np.abs(fixed[name][ours] - truth[name][theirs]).max() < 1e-6  # 0.1 m


def test_joined_observations_give_the_fixes_of_the_two_apart(shared, odd, tmp_path):
    text = gzip.decompress((odd / "joined.obs.gz").read_bytes())
    at = text.rindex(b"RINEX VERSION") - 60
    (tmp_path / "first").write_bytes(text[:at])
    (tmp_path / "second").write_bytes(text[at:])
    joined, apart = (
        navd.replay(gnss=[*paths, shared / "drives/riverside/nav.rnx"])
        for paths in ([odd / "joined.obs.gz"], [tmp_path / "first", tmp_path / "second"])
    )
    assert (len(joined), joined.tobytes()) == (text.count(b">"), apart.tobytes())


def test_epochs_that_announce_a_satellite_too_many_are_all_read(odd):
    epochs = epochs_of(odd / "count-high.obs.gz", log=(log := ReadLog()))
    blocks = gzip.decompress((odd / "count-high.obs.gz").read_bytes()).decode().split(">")[1:]
    assert [list(map(satellite_name, each.observations["satellite"].tolist())) for each in epochs] == [
        [line[:3] for line in block.splitlines()[1:]] for block in blocks
    ]
    assert (len(epochs), log.counts.damaged) == (60, 20)


def test_an_antenna_offset_without_its_leading_zero(odd):
    marker_m = np.array([-2414266.9197, 5386768.9868, 2407460.0314])
    moved_m = next(read_records(odd / "bare-point.obs")).antenna_ecef_m - marker_m
    up, east = (
        marker_m / np.linalg.norm(marker_m),
        np.array([-marker_m[1], marker_m[0], 0]) / np.hypot(*marker_m[:2]),
    )
    assert (moved_m @ up, moved_m @ east) == pytest.approx((0.903, -0.012), abs=1e-4)


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("imu-named-units.csv", None),
        ("imu-named-units.csv", "tow,week,ax,ay,az,gx,gy,gz"),
        ("imu-dates.csv", None),
        ("imu-dates.csv", "time,ax,ay,az,gx,gy,gz"),
    ],
)
def test_other_loggers_give_the_same_samples(shared, odd, name, columns):
    stated = ImuFormat(columns=columns and parse_columns(columns))
    rows = np.concatenate([run.rows for run in read_records(odd / name, stated)])
    expected = np.concatenate(
        [run.rows for run in islice(read_records(shared / "drives/riverside/imu.csv"), 2)]
    )[:200]
    for column in ("time_s", "force_mps2", "rate_radps"):
        np.testing.assert_allclose(rows[column], expected[column], rtol=0, atol=1e-6)


def test_glonass_with_a_day_of_zero_is_in_every_epoch(odd):
    epochs = epochs_of(odd / "glonass-day-zero.rtcm3", from_week(2037, 204000))
    assert [each.gps_s for each in epochs] == pytest.approx(
        from_week(2037, 204236.6) + 0.2 * np.arange(38), rel=0, abs=1e-6
    )
    assert {frozenset(each.observations["satellite"] // PRN_SPAN) for each in epochs} == {
        frozenset(System) - {System.QZSS}
    }


def test_such_a_base_fixes_as_often_as_its_rinex(shared, odd):
    folder = shared / "drives" / "kowloon"
    bases = odd / "kowloon-day-zero.rtcm3", folder / "base.obs"
    expected_s = [each.gps_s for each in epochs_of(bases[1])]
    assert [each.gps_s for each in epochs_of(bases[0], expected_s[0])] == expected_s
    rtcm, rinex = (
        np.sum(corrected(shared, "kowloon", folder / "rover.obs", base)["solution"] == "fixed")
        for base in bases
    )
    assert (len(expected_s), rtcm) == (205, rinex)
    assert rinex > 100


def test_a_lock_time_in_seconds_shows_a_slip_only_where_it_falls_or_is_zero(odd):
    path, locks = odd / "lock-in-seconds.rtcm3", []
    with path.open("rb") as file:
        for _, message in RTCMReader(file, quitonerror=0):
            if message.identity == "1127":
                cells = range(1, message.NCell + 1)
                locks.append(
                    {
                        192 + int(getattr(message, f"CELLPRN_{n:02d}")): getattr(message, f"DF407_{n:02d}")
                        for n in cells
                    }
                )
    epochs = [each.observations for each in epochs_of(path, log=ReadLog())]
    flagged = held = 0
    for (before, now), (earlier, rows) in zip(pairwise(locks), pairwise(epochs), strict=False):
        half_cycles = dict(earlier[["satellite", "half_cycle"]].tolist())
        for satellite, slipped, half_cycle in rows[["satellite", "slipped", "half_cycle"]].tolist():
            if satellite in before.keys() & now.keys() and half_cycle == half_cycles.get(satellite):
                assert slipped == (now[satellite] < max(before[satellite], 1))
                flagged, held = flagged + slipped, held + (not slipped)
            elif satellite // PRN_SPAN in (System.GALILEO, System.QZSS):
                assert not slipped
    assert 0 < flagged < held / 10


def test_a_ublox_gives_five_epochs_of_msm7_with_reversed_rates(odd):
    epochs = epochs_of(odd / "f9t-msm7.rtcm3", from_week(2300, 3e5), ReadLog())
    assert len(epochs) == 5
    first, last = (each.observations[0] for each in (epochs[0], epochs[-1]))
    rate_mps = (last["range_m"] - first["range_m"]) / (epochs[-1].gps_s - epochs[0].gps_s)
    assert first["doppler_hz"] * LIGHT_SPEED_MPS / first["carrier_hz"] == pytest.approx(rate_mps, abs=2)
