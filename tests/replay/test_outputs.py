import bz2
import gzip
from pathlib import Path
from types import SimpleNamespace

import pytest

from navd._model.fixes import NO_FIXES
from navd._replay.formats import SUFFIXES
from navd._replay.job import Request
from navd._replay.outputs import misleading_names, refuse_overwriting, replacing
from navd._replay.rows import Rows
from navd._replay.write import format_for
from navd_drivers._errors import UsageError, UserError
from tests.support import ROOT


def write(path, data, fail=False):
    with replacing(path) as file:
        file.write(data)
        if fail:
            raise KeyboardInterrupt


def test_an_interrupted_output_leaves_the_earlier_one_and_no_draft(tmp_path):
    write(tmp_path / "out", b"good")
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / "out", b"half", fail=True)
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("out", b"good")]


def test_a_link_and_a_private_mode_survive(tmp_path):
    (tmp_path / "out").touch(0o600)
    (tmp_path / "link").symlink_to("out")
    write(tmp_path / "link", b"new")
    assert (tmp_path / "out").read_bytes() == b"new"
    assert (tmp_path / "out").stat().st_mode & 0o777 == 0o600


def test_a_missing_directory_is_named(tmp_path):
    with pytest.raises(UserError, match=r"cannot write .*absent/out: No such file"):
        write(tmp_path / "absent" / "out", b"")


def test_a_full_disk_is_named():
    with pytest.raises(UserError, match="/dev/full: the disk is full"):
        write(Path("/dev/full"), b"data")


def test_an_input_is_known_under_any_name(tmp_path):
    (tmp_path / "in").touch()
    (tmp_path / "alias").hardlink_to(tmp_path / "in")
    with pytest.raises(UsageError, match="also an input"):
        refuse_overwriting([tmp_path / "alias"], [None, tmp_path / "in"])
    with pytest.raises(UsageError, match="same file"):
        refuse_overwriting([tmp_path / "out", tmp_path / "x" / ".." / "out"], [])


DRIVE = ROOT / "hil_fixtures/drive"
RECORDINGS = {
    "capture": (ROOT / "tests/samples/version-1.navcap").read_bytes(),
    **{name: (DRIVE / name).read_bytes()[:9000] for name in ("trimble.bin", "sbg.bin", "truth.csv")},
    "imu text": b"t,ax,ay,az,gx,gy,gz\n" + b"1.00,0,0,-9.8,0,0,0\n" * 2,
    "nmea": b"$GNGGA,001622.500,3539.67407,N,13946.87407,E,1,09,1.0,3.68,M,37.57,M,,*7B\r\n" * 2,
    "a phone's track": b'<?xml version="1.0"?>\n<gpx creator="phone">' + b'<trkpt lat="1.5" lon="2.5"/>' * 9,
    "wrong baud": b"\x80\x00\xf8\x78" * 50,
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress])
@pytest.mark.parametrize("kind", RECORDINGS)
def test_no_recording_is_replaced_whatever_its_name(tmp_path, kind, pack):
    (tmp_path / "fixes.csv").write_bytes(pack(RECORDINGS[kind]))
    with pytest.raises(UsageError, match="may be a recording"):
        refuse_overwriting([tmp_path / "fixes.csv"], [])


@pytest.mark.parametrize("name", ["a.csv", "a.gpx", "a.kml", "a.pos", "a.csv.gz", "A.GPX.GZ"])
def test_an_earlier_output_is_replaced_and_gz_is_compressed(tmp_path, name):
    form = format_for(Path(name), SimpleNamespace(detail="basic", request=Request()))
    text = form.head + form.body(Rows(NO_FIXES)) + b"1,2,3\n" * 100
    write(tmp_path / name, text)
    refuse_overwriting([tmp_path / name], [])
    unpack = gzip.decompress if name.lower().endswith(".gz") else bytes
    assert unpack((tmp_path / name).read_bytes()) == text
    assert (b"<gpx" in text) == ("gpx" in name.lower())


def test_only_a_name_that_promises_another_format_is_warned_of():
    names = [
        "-",
        "fixes",
        "a.CSV",
        "a.txt",
        "a.kml.gz",
        "a.gz",
        "run.2",
        "a.geojson",
        "a.csv.xz",
        "a.json.gz",
    ]
    warnings = misleading_names(map(Path, names), SUFFIXES, "CSV")
    assert [warning.message.split()[0] for warning in warnings] == names[-3:]
