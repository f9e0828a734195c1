import gzip
import random

import pytest

from navd._formats.capture import encode_header
from navd._model.config import Config
from navd._model.memory import Memory
from navd_drivers._devices.detect import Format, detect
from navd_drivers._errors import UserError

GGA = b"$GPGGA,051514.00,3540.0544,N,13947.4644,E,1,12,0.8,2.5,M,37.0,M,,*6B\r\n"
FILES = {
    "captures/sbg/real/ellipse_coremarine_lossy.bin": Format.SBG,
    "captures/trimble/real-dcol/retsvdata_4packets_2017-06-14.dcol": Format.TRIMBLE,
    "captures/trimble/real-rtcm3/bd970_msm4.rtcm3": Format.RTCM,
    "captures/ublox/gnss_1730.ubx": Format.UBLOX,
    "drives/hongkong/m8t.obs": Format.RINEX_OBSERVATIONS,
    "drives/tokyo/nav.rnx": Format.RINEX_NAVIGATION,
    "drives/tokyo/imu.csv": Format.IMU_TEXT,
    "drives/etchujima/fixes.csv": Format.MEASUREMENT_TEXT,
    "drives/i280/can.log": Format.CAN,
    "captures/can/rav4_first5s.asc": Format.CAN,
    "captures/heading/gyro_hehdt.nmea": Format.NMEA,
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("name", FILES)
def test_content_decides_whatever_the_name(shared, tmp_path, name, pack):
    (tmp_path / "data.txt").write_bytes(pack((shared / name).read_bytes()[:20_000]))
    assert detect(tmp_path / "data.txt") is FILES[name]


@pytest.mark.parametrize("before", [GGA * 2000, random.Random(1).randbytes(100_000)], ids=["nmea", "noise"])
def test_a_stream_may_begin_late(shared, tmp_path, before):
    (tmp_path / "data").write_bytes(before + (shared / "drives/tokyo/trimble.bin").read_bytes()[77:5000])
    assert detect(tmp_path / "data") is Format.TRIMBLE


def test_an_rtklib_solution_is_not_taken_for_an_imu(shared):
    assert detect(shared / "captures/ublox/gnss_1730_sf.pos") is Format.RTKLIB


@pytest.mark.parametrize(
    ("content", "found"),
    [
        (GGA * 5, "nmea"),
        (b"$HEHDT,4.0,T*2B\r\n", "nmea"),
        (
            b"gps_week,gps_tow_s,lat_deg,lon_deg,height_m,vn_mps,ve_mps,vd_mps\n1,2,3,4,5,6,7,8\n",
            "measurement_text",
        ),
        (b"unix_s,x_m,y_m,z_m,qx,qy,qz,qw\n1,2,3,4,5,6,7,8\n", "measurement_text"),
        (b'{"unix_s": 1, "speed_mps": 2}\n', "measurement_text"),
        (b"(1.5) can0 0AA#25B5\n", "can"),
        (b"gps_week,gps_tow_s,ax,ay,az,gx,gy,gz,speed_mps\n1,2,3,4,5,6,7,8,9\n", "imu_text"),
        (b"gps_week,gps_tow_s,a,b,c,d,e,f,yaw_deg\n1,2,3,4,5,6,7,8,9\n", "imu_text"),
        (b"unix_s,lat_deg,lon_deg,acc_x,acc_y,acc_z,gyr_x,gyr_y,gyr_z\n1,2,3,4,5,6,7,8,9\n", "imu_text"),
        (b"# no speed_mps here\nt,ax,ay,az,gx,gy,gz\n1,2,3,4,5,6,7\n", "imu_text"),
    ],
)
def test_measurements_and_an_imus_table_are_told_apart(tmp_path, content, found):
    (tmp_path / "data").write_bytes(content)
    assert detect(tmp_path / "data") is Format(found)


def test_a_javad_log_is_not_taken_for_an_imu(shared):
    with pytest.raises(UserError, match=r"Javad GREIS.*convbin -r javad"):
        detect(shared / "captures/odd/javad.jps")


def test_a_capture(tmp_path):
    (tmp_path / "data").write_bytes(encode_header(Config(), Memory()))
    assert detect(tmp_path / "data") is Format.CAPTURE
    (tmp_path / "data").write_bytes(gzip.compress(encode_header(Config(), Memory())))
    with pytest.raises(UserError, match="a capture that has been packed"):
        detect(tmp_path / "data")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"\xef\xbb\xbf\r\n", "is empty"),
        (b"#dP2022  1  1  0  0  0.00000000      96 ORBIT IGb14 HLM  IGS\n", "SP3"),
        ((GGA + b"$BIN\x60\x00" + bytes(90)) * 3, "Hemisphere format.*convbin -r hemis"),
        (b"<RANGE COM1 0 69.5 FINESTEERING 1687 420261.000 0\n<     0\n" * 2, "abbreviated.*RANGECMPB"),
        (b"     3.00           C".ljust(60) + b"RINEX VERSION / TYPE\n", "neither observations nor"),
        (b"title\n" + b"1," * 1_000_000, "line 2: it is over"),
        (b"[imu]\naxes = 'frd'\n", "not in a format"),
        (b"unix_s,speed_kmh\n1704067200,3\n1704067201,4\n", "navd's keys, such as lat_deg or speed_mps"),
        (random.Random(2).randbytes(1_000_000), "check the baud"),
    ],
    ids=["empty", "sp3", "hemisphere", "abbreviated", "clocks", "long line", "toml", "keys", "noise"],
)
def test_a_refusal_says_what_the_file_seems_to_be(tmp_path, content, message):
    (tmp_path / "data").write_bytes(content)
    with pytest.raises(UserError, match=message):
        detect(tmp_path / "data")
