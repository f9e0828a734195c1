import contextlib
import tempfile
from pathlib import Path

import pytest
from structlog.testing import capture_logs

from navd._service.poller import Poller


@pytest.fixture
def folder():
    """pytest's own can be too long for a socket's path."""
    with tempfile.TemporaryDirectory(prefix="navd-") as name:
        yield Path(name)


@pytest.fixture
def poller():
    with contextlib.closing(Poller()) as poller:
        yield poller


@pytest.fixture
def logs():
    with capture_logs() as entries:
        yield entries
