import gzip
import os

import pytest

from navd_drivers._errors import UserError
from navd_drivers._reading.text import ReadLog, read_blocks

LINES = [f"row {index} at 20 °C" for index in range(9000)]  # several chunks


def read(path, log=None):
    blocks = list(read_blocks(path, log or ReadLog()))
    return {number: line for block in blocks for number, line in enumerate(block.lines, block.first_number)}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_lines_and_their_numbers_do_not_depend_on_how_they_were_saved(tmp_path, encoding, ending, pack):
    path, log = tmp_path / "text", ReadLog()
    path.write_bytes(pack("".join(line + ending for line in LINES).encode(encoding)))
    assert read(path, log) == dict(enumerate(LINES, 1))
    assert log.bytes_read >= path.stat().st_size - 8  # gzip's trailer gives no text


@pytest.mark.parametrize(
    ("data", "unterminated"),
    [(b"a\nb", True), (b"a\nb\n", False), (b"a\rb\r", False), (b"a\nb\n\x1a", False)],
)
def test_a_last_line_without_an_ending_is_marked(tmp_path, data, unterminated):
    (tmp_path / "text").write_bytes(data)
    last = list(read_blocks(tmp_path / "text", ReadLog()))[-1]
    assert (last.lines[-1], last.unterminated) == ("b", unterminated)


def test_the_nuls_that_a_power_cut_leaves_are_not_a_line(tmp_path):
    (tmp_path / "text").write_bytes(b"a\nb\n" + bytes(200_000))
    assert read(tmp_path / "text") == {1: "a", 2: "b"}


def test_an_absurd_line_is_refused_before_it_is_read(tmp_path):
    path, log = tmp_path / "text", ReadLog()
    path.write_bytes(b"a\nb\n" + b"x" * 5_000_000)
    with pytest.raises(UserError, match="text, line 3: it is over"):
        read(path, log)
    assert log.bytes_read < 100_000


def test_cut_gzip_gives_what_it_has_and_damaged_gzip_is_refused(tmp_path):
    path, log, packed = tmp_path / "text", ReadLog(), gzip.compress("\n".join(LINES).encode())
    path.write_bytes(packed[: len(packed) // 2])
    assert read(path, log)[1000] == LINES[999]
    assert "cut short" in log.warnings[0]
    path.write_bytes(packed[:-8] + bytes(8))
    with pytest.raises(UserError, match="gzip data is damaged"):
        read(path)


def test_a_pipe_is_refused_rather_than_waited_on(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(UserError, match="is a pipe or a device"):
        read(tmp_path / "pipe")
