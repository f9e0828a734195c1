"""The real drives that have a base station, smoothed."""

import pytest

from benchmarks.rtk import drives
from benchmarks.rtk.scoring import score
from navd._engine.engine import Engine
from navd._model.fixes import FIXED, join
from navd._replay.drive import Drive
from navd._replay.process import process
from navd_drivers._devices.imu_text.format import ImuFormat

pytestmark = pytest.mark.usefixtures("shared")


def smoothed(name):
    files, config = drives.files_of(name), drives.config_of(name)
    drive = Drive((), [files.rover, files.navigation], files.imu, [files.base], ImuFormat(), config)
    return join(list(process(drive, Engine(config), smooth=True)[0]))


def test_an_arc_is_fixed_from_its_start():
    fixes = smoothed("kowloon")
    assert len(fixes) >= 200
    assert (fixes["solution"] == FIXED).sum() >= 170


@pytest.mark.parametrize("name", ["fujisawa", "riverside"])
def test_no_fix_is_wrong(name):
    got = score(smoothed(name), drives.truth_of(name))
    assert got.wrong_fixes == 0
    assert got.fixed >= 0.9
    assert min(got.within_hpl, got.available) >= 0.999
