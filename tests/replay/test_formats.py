from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyrtklib5 as rtk
import pytest

from navd._model.fixes import COASTING, FIX, FUSED
from navd._replay.formats import format_for

FIXES = np.array(
    [
        (
            2130,
            364532 + step / 2,
            status,
            35.5 + step * 1e-5,
            -139.25,
            39.5,
            *[np.nan] * 6,
            0.5,
            1,
            2,
            5,
            count,
            *[np.nan] * (len(FIX) - 17),
        )
        for step, (status, count) in enumerate([(FUSED, 9), (FUSED, 9), (COASTING, 0), (COASTING, 0)])
    ],
    FIX,
)


def written(name):
    form = format_for(Path(name))
    return form.head + form.body(FIXES[:1]) + form.body(FIXES[:0]) + form.body(FIXES[1:]) + form.tail()


def test_gpx_has_utc_and_passes_off_no_ellipsoidal_height_as_elevation():
    points = ElementTree.fromstring(written("track.GPX")).findall(".//{*}trkpt")
    assert [float(point.get("lat")) for point in points] == pytest.approx(FIXES["lat_deg"], abs=1e-9)
    assert points[1].findtext("{*}time") == "2020-11-05T05:15:14.500000Z"
    assert points[1].find("{*}ele") is None


def test_kml_has_one_unbroken_line_for_each_status():
    marks = ElementTree.fromstring(written("track.kml")).findall(".//{*}Placemark")
    assert [mark.findtext("{*}name") for mark in marks] == ["fused", "coasting"]
    fused, coasting = (mark.findtext(".//{*}coordinates").split() for mark in marks)
    assert fused[-1] == coasting[0] == "-139.250000000,35.500010000"


def test_rtklib_reads_the_pos_file(tmp_path):
    (tmp_path / "track.pos").write_bytes(written("track.pos"))
    solutions = rtk.solbuf_t()
    assert rtk.readsol([str(tmp_path / "track.pos")], 1, solutions) == 1
    read = [solutions.data[index] for index in range(solutions.n)]
    assert [(each.stat, each.ns) for each in read] == [(rtk.SOLQ_SINGLE, 9)] * 2 + [(rtk.SOLQ_DR, 0)] * 2
    assert read[1].time.time + read[1].time.sec == 315964800 + 2130 * 604800 + 364532.5
    geodetic = rtk.Arr1Ddouble(3)
    rtk.ecef2pos(read[0].rr, geodetic)
    assert (np.degrees(geodetic[0]), np.degrees(geodetic[1]), geodetic[2]) == pytest.approx(
        (35.5, -139.25, 39.5), abs=1e-4
    )
    assert sum(read[0].qr[axis] for axis in range(3)) == pytest.approx(0.25 + 1 + 4)


def test_rtklib_reads_each_solutions_quality_and_age(tmp_path):
    fixes, form = FIXES.copy(), format_for(Path("track.pos"))
    fixes["satellites"], fixes["solution"], fixes["correction_age_s"] = 9, range(4), [np.nan, 1.0, 2.0, 0.5]
    (tmp_path / "track.pos").write_bytes(form.head + form.body(fixes))
    solutions = rtk.solbuf_t()
    assert rtk.readsol([str(tmp_path / "track.pos")], 1, solutions) == 1
    read = [(solutions.data[index].stat, solutions.data[index].age) for index in range(solutions.n)]
    assert read == [(rtk.SOLQ_SINGLE, 0), (rtk.SOLQ_DGPS, 1), (rtk.SOLQ_FLOAT, 2), (rtk.SOLQ_FIX, 0.5)]
