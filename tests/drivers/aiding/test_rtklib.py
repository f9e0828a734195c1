import math
import shutil
import subprocess

import numpy as np
import pytest

from navd_drivers._errors import UserError
from navd_drivers._reading.text import ReadLog
from navd_drivers._records.gpstime import from_calendar, from_week
from tests.drivers.aiding.support import decode, degrees, read

HEADER = "%  GPST  latitude(deg) longitude(deg) height(m) Q ns sdn(m) sde(m) sdu(m) sdne(m) sdeu(m) sdun(m)\n"
ROW = "2300 10.5 -0.5 20.25 30.0 {} 9 1 2 3 0 0 0 0.0 0.0\n"


@pytest.fixture(scope="module")
def solve(shared, tmp_path_factory):
    if not shutil.which("rnx2rtkp"):
        pytest.skip("rnx2rtkp is absent")
    folder, drive = tmp_path_factory.mktemp("pos"), shared / "drives/tokyo"
    with (drive / "obs.rnx").open() as whole:
        (folder / "obs").write_text("".join(whole.readlines(2_000_000)).rpartition("\n>")[0] + "\n")

    def solve(*flags, keys=""):
        (folder / "conf").write_text("out-outvel=on\nout-timeform=tow\n" + keys)
        command = ["rnx2rtkp", "-k", folder / "conf", "-ti", "10", "-p", "0", *flags, "-o", folder / "pos"]
        subprocess.run([*command, folder / "obs", drive / "nav.rnx"], check=True, capture_output=True)
        return folder / "pos"

    solve.plain = np.loadtxt(solve(), comments="%")
    return solve


@pytest.mark.parametrize(
    ("flags", "keys"),
    [
        ((), ""),
        (("-g", "-t", "-u"), ""),
        (("-e", "-s", ","), ""),
        (("-t", "-s", ";"), "out-timesys=jst\n"),
        (("-u",), ""),
    ],
    ids=["plain", "dms and utc", "ecef", "jst", "utc in weeks"],
)
def test_each_form_that_rtklib_writes_gives_the_same_fixes(solve, flags, keys):
    fixes, plain = read(solve(*flags, keys=keys)), solve.plain
    assert np.abs(plain[:, 15:17]).max() > 3  # it is moving
    assert [each.gps_s for each in fixes] == pytest.approx(
        from_week(plain[:, 0], plain[:, 1]), abs=1e-5, rel=0
    )
    for fix, row in zip(fixes, plain, strict=True):
        assert degrees(fix) == pytest.approx(row[2:4], abs=5e-9, rel=0)
        assert (fix.geodetic[2], *fix.sigma_ned_m) == pytest.approx(row[[4, 7, 8, 9]], abs=1e-3)
        assert (fix.solution, fix.satellites) == ("single", row[6])
        assert fix.velocity.ned_mps == pytest.approx(row[15:18] * [1, 1, -1], abs=1e-4)
        assert fix.velocity.sigma_ned_mps == pytest.approx(row[18:21], abs=1e-3)


def test_a_height_above_the_geoid_is_not_taken_for_one_above_the_ellipsoid(solve):
    fixes = read(solve(keys="out-height=geodetic\n"), log := ReadLog())
    assert all(math.isnan(each.geodetic[2]) for each in fixes)
    assert "out-height" in log.warnings[0]


def test_a_baseline_is_refused(tmp_path):
    (tmp_path / "pos").write_text(HEADER.replace("latitude(deg)", "e-baseline(m)") + ROW.format(1))
    with pytest.raises(UserError, match=r"baseline.*out-solformat"):
        read(tmp_path / "pos")


def test_qualities_and_bad_rows():
    rows = [ROW.format(quality) for quality in (0, 1, 2, 4, 5, 7, "nan")] + [ROW[:20] + "\n"]
    fixes, decoder = decode("rtklib", HEADER + "".join(rows))
    assert [each.solution for each in fixes] == ["fixed", "float", "differential", "single"]
    assert (decoder.counts.withheld, decoder.counts.damaged, fixes[0].velocity) == (2, 2, None)


def test_an_angle_just_south_of_the_equator():
    row = ROW.format(1).replace("-0.5 20.25", "-0 30 00.0 -20 15 00.0")
    (fix,), _ = decode("rtklib", HEADER.replace("(deg)", "(d'\")") + row)
    assert degrees(fix) == pytest.approx((-0.5, -20.25))


def test_a_solution_that_another_program_wrote(shared):
    fixes = read(shared / "drives/boulder/fixes.pos")
    assert (len(fixes), fixes[0].gps_s) == (2197, from_calendar(2025, 7, 8, 19, 34, 18.499))
    assert (fixes[0].satellites, fixes[0].velocity.ned_mps) == (21, (0.01, -0.002, -0.009))
