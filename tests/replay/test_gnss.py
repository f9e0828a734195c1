"""How several GNSS files become one stream."""

import pytest

from navd._replay.gnss import merge_files, open_receivers
from navd._replay.progress import Progress
from navd._replay.sources import read_records
from navd_drivers._devices.sbg.encoder import SbgEncoder
from navd_drivers._devices.trimble.encoder import TrimbleEncoder
from navd_drivers._errors import UserError
from navd_drivers._records import Ephemeris, Epoch, TunnelledBytes


@pytest.fixture(scope="module")
def netr9(shared):
    return shared / "captures/trimble/synthetic/SYNTHETIC_netr9_as_rt27.dcol"


@pytest.fixture(scope="module")
def epochs(netr9):
    return [record for record in read_records(netr9) if isinstance(record, Epoch)]


def stream(path, records):
    path.write_bytes(b"".join(map(TrimbleEncoder().encode, records)))
    return path


def merged(*paths, one_cable=()):
    progress = Progress()
    return list(merge_files(open_receivers(paths, progress, one_cable), progress)), progress.all_warnings()


def times(steps):
    return [step.gps_s for step in steps]


def test_pieces_are_put_in_order(tmp_path, epochs):
    steps, warnings = merged(stream(tmp_path / "b", epochs[20:]), stream(tmp_path / "a", epochs[:20]))
    assert (times(steps), warnings) == (times(epochs), [])


def test_overlapping_receivers_are_not_mixed(tmp_path, epochs):
    other = [Epoch(epoch.gps_s + 0.5, epoch.observations) for epoch in epochs[10:]]
    steps, (warning,) = merged(stream(tmp_path / "b", other), stream(tmp_path / "a", epochs[:30]))
    assert times(steps) == times(epochs[:30] + other[19:])
    assert "b: its epochs were left out where they overlap" in warning


def test_a_stray_date_does_not_hold_up_the_rest(tmp_path, epochs):
    stray = Epoch(epochs[5].gps_s + 86400, epochs[5].observations)
    steps, (warning,) = merged(stream(tmp_path / "a", [*epochs[:5], stray, *epochs[6:]]))
    assert times(steps) == times(epochs[:5] + epochs[6:])
    assert "dated after those that follow" in warning


def test_a_streams_ephemeris_does_not_come_before_it_was_heard(tmp_path, netr9, epochs):
    ephemeris = next(record for record in read_records(netr9) if isinstance(record, Ephemeris))
    steps, _ = merged(stream(tmp_path / "a", [*epochs[:3], ephemeris, *epochs[3:6]]))
    assert [len(step.records) for step in steps] == [1, 1, 1, 2, 1, 1]


def test_a_navigation_file_is_dealt_out_as_its_days_pass(shared, tmp_path, epochs):
    navigation = shared / "drives/tokyo/nav.rnx"
    records = set(read_records(navigation))
    day_gps_s = max(record.toe_gps_s for record in records)
    days = [Epoch(day_gps_s + days * 86400, epochs[0].observations) for days in (-30, 0)]
    (before, on_the_day), _ = merged(stream(tmp_path / "a", days), navigation)
    assert (before.records[:-1], set(on_the_day.records[:-1])) == ([], records)


def test_a_navigation_file_gives_the_week_to_a_stream_without_one(shared):
    msm = shared / "captures/trimble/real-rtcm3/netr9_msm5.rtcm3"
    steps, _ = merged(msm, shared / "drives/tokyo/nav.rnx")
    assert len(steps) > 60
    assert abs(steps[0].gps_s - (2130 * 604800 + 364532)) < 4 * 86400


def test_a_receiver_inside_an_sbg_file_is_found_by_content(shared, tmp_path):
    ubx = tmp_path / "ubx"
    ubx.write_bytes(data := (shared / "captures/ublox/gnss_1730.ubx").read_bytes()[:150_000])
    pieces = (TunnelledBytes(data[at : at + 900]) for at in range(0, len(data), 900))
    (tmp_path / "sbg").write_bytes(b"".join(map(SbgEncoder().encode, pieces)))
    assert times(merged(one_cable=[tmp_path / "sbg"])[0]) == times(merged(ubx)[0]) != []


def test_a_warning_is_raised_when_nobody_would_see_it(shared, tmp_path):
    (tmp_path / "cut").write_bytes((shared / "drives/tokyo/obs.rnx").read_bytes()[:3000])
    with pytest.raises(UserError, match="cut short"):
        list(read_records(tmp_path / "cut"))
