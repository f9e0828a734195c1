import contextlib
import os
import re
import socket
import threading

import structlog

from navd._service.log import RateLimit, log, logging_to
from navd._service.notify import Notifier
from tests.service.bench import Clock


def test_each_code_is_limited_and_the_loss_is_counted():
    clock = Clock()
    limit = RateLimit(clock)

    def passed(code):
        with contextlib.suppress(structlog.DropEvent):
            return limit(None, "warning", {"event": "words", "code": code})

    assert sum(bool(passed("noisy")) for _ in range(100)) == 10
    assert passed("rare")
    clock.now_s += 30
    assert passed("noisy")["suppressed"] == 90


def test_the_journal_gets_priorities_and_people_get_times(folder, monkeypatch):
    with (folder / "log").open("w") as file:
        for stream in ("1:1", f"{os.fstat(file.fileno()).st_dev}:{os.fstat(file.fileno()).st_ino}"):
            monkeypatch.setenv("JOURNAL_STREAM", stream)
            with logging_to(file.fileno()):
                log.warning("Two\nlines", code="example")
    for_people, for_journal = (folder / "log").read_text().splitlines()
    assert re.fullmatch(r"[-\d]{10} [:\d]{8} warning Two lines \[code=example\]", for_people)
    assert for_journal == "<4>Two lines [code=example]"


def test_a_log_that_nobody_reads_blocks_nothing():
    reading, writing = os.pipe()
    with open(reading, "rb") as pipe:
        with logging_to(writing):
            for number in range(1000):
                log.warning("x" * 1000, code=str(number))
            lines = []
            reader = threading.Thread(target=lambda: lines.extend(pipe))
            reader.start()
        os.close(writing)
        reader.join()
    assert 0 < len(lines) < 400


def test_the_watchdog_is_fed_four_times_in_its_period(monkeypatch):
    name = f"navd-test-{os.getpid()}"
    monkeypatch.setenv("NOTIFY_SOCKET", f"@{name}")
    monkeypatch.setenv("WATCHDOG_USEC", "8000000")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(f"\0{name}")
        for pid in (os.getpid(), 1):
            monkeypatch.setenv("WATCHDOG_PID", str(pid))
            with contextlib.closing(Notifier()) as notifier:
                for tick in range(32):
                    notifier.alive(tick / 4)
                notifier.stopping()
        assert [systemd.recv(99) for _ in range(6)] == [b"WATCHDOG=1"] * 4 + [b"STOPPING=1"] * 2
