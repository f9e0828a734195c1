import bz2
import functools
import gzip
import io
import lzma
import random
import subprocess
import tarfile
import zipfile

import hatanaka
import ncompress
import pytest

from navd_drivers._devices.detect import Format, detect
from navd_drivers._devices.rinex.observations import read_observations
from navd_drivers._errors import UserError
from navd_drivers._reading import archives
from navd_drivers._reading.text import ReadLog, read_chunks
from navd_drivers._records import Epoch
from tests.drivers.rinex.support import G05, TYPES, contents, epoch, header, sighted

EPOCHS = (epoch(n, G05, sighted("G07", 2.2e7 + n**3, 1e8 - n)) for n in range(40))
RINEX = (header(3.04, "O", TYPES) + "".join(EPOCHS)).encode()


def zipped(data, names=("day/base.obs",), method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        archive.mkdir("day")
        archive.writestr("__MACOSX/day/._base.obs", b"attributes")
        for name in names:
            archive.writestr(name, data)
    return file.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": functools.partial(lzma.compress, preset=0),
    "Z": ncompress.compress,
    "zip": zipped,
    "crx": hatanaka.rnx2crx,
    "dos": lambda data: data.decode().replace("\n", "\r\n").encode("utf-8-sig") + b" \r\n\r\n",
}


def packed(data, layers):
    return functools.reduce(lambda data, layer: PACKERS[layer](data), layers.split("."), data)


@pytest.fixture
def save(tmp_path):
    def save(data):
        (tmp_path / "data").write_bytes(data)
        return tmp_path / "data"

    return save


def epochs_of(path, log=None):
    return [each for each in read_observations(path, log or ReadLog()) if isinstance(each, Epoch)]


@pytest.mark.parametrize("layers", [*PACKERS, "crx.gz", "crx.Z", "crx.gz.zip", "zip.gz", "Z.zip", "crx.dos"])
def test_any_packing_gives_the_same_epochs(save, layers):
    expected = contents(epochs_of(save(RINEX)))
    path, log = save(packed(RINEX, layers)), ReadLog()
    assert detect(path) is Format.RINEX_OBSERVATIONS
    assert (contents(epochs_of(path, log)), log.warnings) == (expected, [])


@pytest.mark.parametrize("layers", [("crx", "crx"), ("crx.gz", "gz", "crx.gz")])
def test_packed_files_may_be_joined(save, layers):
    expected, log = epochs_of(save(RINEX)) * len(layers), ReadLog()
    joined = save(b"".join(packed(RINEX, each) for each in layers))
    assert (contents(epochs_of(joined, log)), log.warnings) == (contents(expected), [])


def test_a_real_station_as_an_archive_gives_it(shared, save):
    assert len(epochs_of(save(packed((shared / "drives/kowloon/base.obs").read_bytes(), "crx.Z")))) == 205


@pytest.mark.parametrize("layers", ["gz", "bz2", "xz", "Z", "zip", "gz.gz", "gz.zip"])
def test_a_file_beyond_the_limit_is_refused_before_much_of_it_is_read(save, monkeypatch, layers):
    monkeypatch.setattr(archives, "FLOOR_BYTES", 3_000_000)
    assert sum(map(len, read_chunks(save(packed(b"\n" * 2_900_000, layers)), ReadLog()))) == 2_900_000
    given = []
    with pytest.raises(UserError, match="more than the limit: 100 times its size, or 3 MB"):
        given.extend(read_chunks(save(packed(b"\n" * 4_000_000, layers)), ReadLog()))
    assert sum(map(len, given)) < 1_000_000


def test_sound_data_earns_no_time_for_the_blank_lines_after_it(save, monkeypatch):
    monkeypatch.setattr(archives, "FLOOR_BYTES", 20_000_000)
    sound, given = random.Random(1).randbytes(500_000), []
    with pytest.raises(UserError, match="more than the limit"):
        given.extend(read_chunks(save(gzip.compress(sound + b"\n" * 40_000_000)), ReadLog()))
    assert b"".join(given).startswith(sound)
    assert sum(map(len, given)) < 15_000_000  # one read's worth, of at most 128 kB


@pytest.mark.parametrize("layers", ["gz", "Z", "zip", "crx.gz"])
def test_real_data_may_unpack_to_any_size(save, monkeypatch, layers):
    monkeypatch.setattr(archives, "FLOOR_BYTES", 100)
    assert len(epochs_of(save(packed(RINEX, layers)))) == 40


@pytest.mark.parametrize("layers", ["gz", "xz", "Z", "crx", "crx.gz"])
def test_a_cut_file_gives_what_it_has_and_says_so(save, layers):
    expected, log = epochs_of(save(RINEX)), ReadLog()
    found = epochs_of(save(packed(RINEX, layers)[:-45]), log)
    assert contents(found) == contents(expected[: max(len(found), 1)])
    assert "cut short" in log.warnings[0]


@pytest.mark.parametrize("layers", ["gz", "bz2", "xz", "Z", "zip"])
def test_damage_is_named(save, layers):
    data = bytearray(packed(RINEX, layers))
    data[200:230] = b"\xff" * 30
    with pytest.raises(UserError, match=r"data is damaged .* Copy the file again"):
        list(read_chunks(save(data), ReadLog()))


def tarred(data):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        member = tarfile.TarInfo("base.obs")
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return file.getvalue()


@pytest.mark.parametrize(
    ("pack", "message"),
    [
        (lambda data: zipped(data, ["a.obs", "a.nav"]), r"of 2 files \('a.obs', 'a.nav'\).* Unpack it"),
        (lambda data: zipped(data, ["[Content_Types].xml"]), "workbook.* Save it as CSV"),
        (lambda data: zipped(data, method=zipfile.ZIP_BZIP2), "rare method"),
        (lambda data: zipped(data)[:-30], "zip data is damaged"),
        (lambda data: packed(data, "gz.gz.gz.gz.gz"), "more than 4 times"),
        (tarred, "tar archive"),
    ],
    ids=["two files", "workbook", "method", "cut zip", "layers", "tar"],
)
def test_other_archives_are_refused_with_the_cure(save, pack, message):
    with pytest.raises(UserError, match=message):
        detect(save(pack(RINEX)))


def test_a_reader_that_stops_early_leaves_nothing_running(save, monkeypatch):
    path, started, start = save(packed(RINEX + RINEX[RINEX.index(b">") :] * 100, "crx")), [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1])
    reader = read_observations(path, ReadLog())
    next(reader)
    assert started[0].poll() is None
    del reader
    assert started[0].poll() is not None
