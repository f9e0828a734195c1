"""Each failed write names the file, the cause and the cure."""

import contextlib
import os
import resource
import subprocess

import ncompress
import pytest

import navd
from navd._model.config import Config
from navd._model.memory import Memory
from navd._replay.outputs import replacing
from navd._service.state import StateFile
from navd_drivers._errors import UserError
from tests.support import ENVIRONMENT, NAVD

TOO_LARGE = "the file is too large for its file system .* or for `ulimit -f`. Raise the limit"


@contextlib.contextmanager
def files_limited_to(size_bytes):
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, usual[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)


@pytest.mark.parametrize("name", ["large.csv", "large.csv.gz"])
@pytest.mark.parametrize("size_bytes", [2000, 200_000])
def test_of_several_outputs_the_one_that_failed_is_named(tmp_path, name, size_bytes):
    def write():
        with (
            files_limited_to(1000),
            replacing(tmp_path / name) as large,
            replacing(tmp_path / "small") as small,
        ):
            small.write(b"fits")
            large.write(os.urandom(size_bytes))
            large.flush()

    with pytest.raises(UserError, match=f"^cannot write {tmp_path / name}: {TOO_LARGE}"):
        write()
    assert not list(tmp_path.iterdir())


def test_the_temporary_file_of_an_archive_is_not_called_damage(tmp_path):
    (path := tmp_path / "rover.Z").write_bytes(ncompress.compress(os.urandom(50_000)))
    with (
        pytest.raises(navd.Error, match=f"^cannot write a temporary file in .*TMPDIR.*{TOO_LARGE}"),
        files_limited_to(1000),
    ):
        navd.replay(gnss=path)


def test_saved_state(tmp_path):
    notices = []
    with files_limited_to(10):
        StateFile(tmp_path, Config(), notices.append).save(Memory(leap_seconds=19), wait_s=None)
    assert [notice.code for notice in notices] == ["state_unsaved"]
    assert "state.json: the file is too large for its file system" in notices[0].message


@pytest.mark.parametrize("arguments", [["--help"], ["status", "--help"]], ids=["help", "command"])
def test_standard_output(arguments):
    with open("/dev/full", "wb") as full:
        done = subprocess.run([*NAVD, *arguments], env=ENVIRONMENT, stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (
        1,
        b"navd: cannot write standard output: the disk is full. Make room, or write elsewhere.\n",
    )
