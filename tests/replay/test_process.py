"""Smoothing as users ask for it: its inputs, its temporary files and its residuals."""

import errno
import os
import shutil
import tempfile

import numpy as np
import pytest

import navd
from navd._bench.simulator import SCENARIOS, SpeedModel, write_drive
from navd._replay import process
from tests.fusion.smoothing.rigs import forward_and_smoothed
from tests.replay.support import FILES, replay

WHEEL = SpeedModel(name="wheel", noise_mps=0.1)  # as noisy as navd takes one to be that gives no σ
LATE = SCENARIOS["town"].vary(duration_s=70, imu={"rate_hz": 50}, receiver={"latency_s": 0.7}, aids=(WHEEL,))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_drive(LATE, folder := tmp_path_factory.mktemp("late"), capture=True)
    return folder


@pytest.fixture(scope="module")
def loose(folder):
    files = {"config": "navd.toml", "gnss": "trimble.bin", "imu": "sbg.bin"}
    paths = {option: folder / name for option, name in files.items()}
    return navd.process(**paths, aid={"wheel": folder / "wheel.jsonl"}, smooth=True)


@pytest.fixture
def made(tmp_path, monkeypatch):
    """The temporary files that navd opens, in an empty folder."""
    files, make = [], tempfile.TemporaryFile

    def noted(**options):
        file = make(**options)
        files.extend([file] * (not options))  # the kernels' cache tries its own folder
        return file

    (tmp_path / "scratch").mkdir()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    monkeypatch.setattr(tempfile, "TemporaryFile", noted)
    return files


def test_a_capture_whose_epochs_come_late_smooths_like_the_loose_files(folder, loose):
    captured = navd.process(folder / "drive.navcap", smooth=True)
    _, ours, theirs = np.intersect1d(
        *(each.fixes["gps_tow_s"].round(2) for each in (captured, loose)), return_indices=True
    )
    assert len(ours) > 0.98 * len(loose.fixes)
    a, b = captured.fixes[ours], loose.fixes[theirs]
    assert 111e3 * np.hypot(a["lat_deg"] - b["lat_deg"], a["lon_deg"] - b["lon_deg"]).max() < 0.05
    assert np.abs(a["yaw_deg"] - b["yaw_deg"]).max() < 0.05
    assert a["hpl_m"] == pytest.approx(b["hpl_m"], rel=0.05)
    # What a rewind takes back is not given twice.
    keys = captured.residuals[["gps_tow_s", "source", "satellite", "band", "kind"]]
    assert len(np.unique(keys)) == len(keys) == pytest.approx(len(loose.residuals), rel=0.03)


def test_residuals_have_their_columns_and_are_as_large_as_their_sigma(loose):
    rows = loose.residuals
    assert ",".join(rows.dtype.names) == "gps_week,gps_tow_s,source,satellite,band,kind,innovation,sigma,used"
    expected = {("gnss", "range"), ("gnss", "rate"), ("gnss", "phase"), ("wheel", "speed")}
    assert set(rows[["source", "kind"]].tolist()) == expected
    assert ((rows["satellite"] == "") == (rows["source"] == "wheel")).all()
    for source, kind in expected:
        used = rows[(rows["source"] == source) & (rows["kind"] == kind) & rows["used"]]
        assert 0.5 < np.sqrt(np.mean((used["innovation"] / used["sigma"]) ** 2)) < 1.3, kind


def test_too_little_room_is_said_before_the_drive_is_read(made, monkeypatch):
    usage = shutil.disk_usage(".")._replace(free=1_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    monkeypatch.setattr("navd._engine.engine.Engine.accept", lambda *_: pytest.fail("it was read"))
    said = replay("--smooth", "--out=a.csv", status=1)
    assert "scratch has too little room" in said
    assert "TMPDIR" in said
    assert (made, os.listdir()) == ([], ["scratch"])


@pytest.mark.parametrize("receiver", [{}, {"rate_hz": 10, "satellites": 40, "frequencies": 2}])
def test_the_room_that_is_asked_for_covers_the_journal(receiver, monkeypatch):
    asked, sizes = [], []
    monkeypatch.setattr(process, "_require_room", asked.append)
    monkeypatch.setattr(os, "ftruncate", lambda file, _: sizes.append(os.fstat(file).st_size))
    forward_and_smoothed(SCENARIOS["moving"].vary(duration_s=15, imu={"rate_hz": 50}, receiver=receiver))
    assert max(sizes) < max(asked) < 2 * max(sizes)


def test_a_disk_that_fills_is_said_and_nothing_is_left(made, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "pwrite", full)
    assert "scratch has too little room" in replay("--smooth", "--out=a.csv", "--residuals=r.csv", status=1)
    assert {file.closed for file in made} == {True}
    assert (os.listdir(), os.listdir("scratch")) == (["scratch"], [])


def test_the_files_are_closed_after_any_other_error(made, monkeypatch):
    monkeypatch.setattr(process, "to_sensor_errors", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        navd.process(**FILES, smooth=True)
    assert {file.closed for file in made} == {True}
    assert os.listdir("scratch") == []
