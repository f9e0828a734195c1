from pathlib import Path

import pytest

from navd._replay.outputs import refuse_overwriting, replacing
from navd_drivers._errors import UsageError, UserError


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
