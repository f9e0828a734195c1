from xml.etree import ElementTree

import numpy as np
import pyrtklib5 as rtk
import pytest
from pyproj import Transformer
from scipy.spatial.transform import Rotation

from navd._model.fixes import COASTING, FIX, FUSED
from navd._replay.formats import Gpx, Kml, Pos
from navd._replay.pose_formats import Sbet, Tum
from navd._replay.rows import Rows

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
FIXES["height_msl_m"], FIXES["cov_ne_m2"], FIXES["cov_nd_m2"], FIXES["cov_ed_m2"] = 75.25, -0.2, 0.3, 0.5


def written(form, fixes=FIXES):
    parts = (fixes[:1], fixes[:0], fixes[1:])
    return form.head + b"".join(form.body(Rows(part)) for part in parts) + form.tail()


def test_gpx_has_utc_and_the_height_above_the_sea():
    points = ElementTree.fromstring(written(Gpx())).findall(".//{*}trkpt")
    assert [float(point.get("lat")) for point in points] == pytest.approx(FIXES["lat_deg"], abs=1e-9)
    assert points[1].findtext("{*}time") == "2020-11-05T05:15:14.500000Z"
    assert points[1][0].text == points[1].findtext("{*}ele") == "75.250"


def test_kml_has_one_unbroken_line_for_each_status():
    marks = ElementTree.fromstring(written(Kml())).findall(".//{*}Placemark")
    assert [mark.findtext("{*}name") for mark in marks] == ["fused", "coasting"]
    fused, coasting = (mark.findtext(".//{*}coordinates").split() for mark in marks)
    assert fused[-1] == coasting[0] == "-139.250000000,35.500010000"


def ecef_from_ned(lat_deg, lon_deg):
    return Rotation.from_euler("ZY", np.transpose([lon_deg, -90 - lat_deg]), degrees=True)


def test_rtklib_reads_the_pos_file(tmp_path):
    (tmp_path / "track.pos").write_bytes(written(Pos()))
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
    xx, yy, zz, xy, yz, zx = (read[0].qr[index] for index in range(6))
    ned = ecef_from_ned(35.5, -139.25).as_matrix()
    assert ned.T @ [[xx, xy, zx], [xy, yy, yz], [zx, yz, zz]] @ ned == pytest.approx(
        np.array([[0.25, -0.2, 0.3], [-0.2, 1, 0.5], [0.3, 0.5, 4]]), abs=1e-3
    )


def test_rtklib_reads_each_solutions_quality_and_age(tmp_path):
    fixes = FIXES.copy()
    fixes["satellites"], fixes["solution"], fixes["correction_age_s"] = 9, range(4), [np.nan, 1.0, 2.0, 0.5]
    (tmp_path / "track.pos").write_bytes(written(Pos(time_decimals=6), fixes))
    solutions = rtk.solbuf_t()
    assert rtk.readsol([str(tmp_path / "track.pos")], 1, solutions) == 1
    read = [(solutions.data[index].stat, solutions.data[index].age) for index in range(solutions.n)]
    assert read == [(rtk.SOLQ_SINGLE, 0), (rtk.SOLQ_DGPS, 1), (rtk.SOLQ_FLOAT, 2), (rtk.SOLQ_FIX, 0.5)]


def test_tum_turns_a_far_pose_into_the_plane_of_the_first():
    fixes = FIXES.copy()
    fixes["lat_deg"], fixes["lon_deg"] = [35.5, 35.5, 36.5, 34], [179, 179.5, -179, 178]
    fixes["roll_deg"], fixes["pitch_deg"], fixes["yaw_deg"] = 10, -20, [np.nan, 0, 130, 300]
    fixes["unix_s"] = 1.6e9 + np.arange(4)
    text = written(form := Tum(None, False), fixes).decode()
    poses, fixes = np.loadtxt(text.splitlines()), fixes[1:]
    assert (form.without_heading, poses[:, 0].tolist()) == (1, fixes["unix_s"].tolist())
    assert "lat_deg 35.5000000000 lon_deg 179.5000000000 height_m 39.5000" in text
    local = Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +ellps=WGS84 "
        "+step +proj=topocentric +ellps=WGS84 +lat_0=35.5 +lon_0=179.5 +h_0=39.5"
    )
    expected_m = local.transform(fixes["lon_deg"], fixes["lat_deg"], fixes["height_m"])
    assert poses[:, 1:4] == pytest.approx(np.transpose(expected_m), abs=1e-3)
    angles = np.transpose([fixes[name] for name in ("yaw_deg", "pitch_deg", "roll_deg")])
    world_from_body = (
        Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])
        * ecef_from_ned(35.5, 179.5).inv()
        * ecef_from_ned(fixes["lat_deg"], fixes["lon_deg"])
        * Rotation.from_euler("ZYX", angles, degrees=True)
        * Rotation.from_euler("X", np.pi)
    )
    assert (Rotation.from_quat(poses[:, 4:]).inv() * world_from_body).magnitude().max() < 1e-8


def test_sbets_time_goes_on_rising_over_the_end_of_the_week():
    fixes = FIXES.copy()
    fixes["gps_week"], fixes["gps_tow_s"], fixes["yaw_deg"] = [9, 9, 10, 10], [604798, 604799, 0, 1], 0
    assert np.frombuffer(written(Sbet(), fixes), "<f8")[::17].tolist() == [604798, 604799, 604800, 604801]
