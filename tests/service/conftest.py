import contextlib
import tempfile
from pathlib import Path

import pytest
from structlog.testing import capture_logs

from navd._service.can_bus import BusLine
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


@pytest.fixture
def quick_adapter(monkeypatch):
    """python-can gives a serial adapter two seconds to wake, which a pty does not need."""
    options = BusLine._options
    monkeypatch.setattr(BusLine, "_options", lambda line: options(line) | {"sleep_after_open": 0})
