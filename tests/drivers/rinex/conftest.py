"""Reading RINEX text as a file."""

import pytest

from navd_drivers._reading.text import ReadLog


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("rinex") / "file.rnx"

    def read(reader, content, log=None):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return list(reader(path, log or ReadLog()))

    return read
