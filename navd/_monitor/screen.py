"""The live view."""

import os
import select
import sys
import termios
import time
import tty
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.text import Text

from navd._monitor.view import satellites, summary
from navd._monitor.watcher import Watcher

REDRAW_S = 0.25


def picture(watcher: Watcher, console: Console, title: str) -> RenderableType:
    """One screenful, at the console's present size."""
    heading = Text(title, "dim", no_wrap=True, overflow="ellipsis")
    if (status := watcher.status) is None:
        return Group(heading, Text(f"Waiting: {watcher.trouble}", "yellow"))
    top = Group(heading, summary(status, watcher.fix), Text())
    room = console.height - len(console.render_lines(top)) - 1
    return Group(top, satellites(watcher.sky, console.width, room))


def monitor(watcher: Watcher, console: Console) -> None:
    """Until the user presses q."""
    with _single_keys(), Live(console=console, screen=True, auto_refresh=False) as live:
        while not _quit_pressed():
            redraw_s = time.monotonic() + REDRAW_S
            while (left_s := redraw_s - time.monotonic()) > 0:
                watcher.listen(left_s)
            live.update(picture(watcher, console, f"navd at {watcher.path} (q quits)"), refresh=True)


@contextmanager
def _single_keys() -> Iterator[None]:
    if not sys.stdin.isatty():
        yield
        return
    before = termios.tcgetattr(sys.stdin)
    tty.setcbreak(sys.stdin)
    try:
        yield
    finally:
        termios.tcsetattr(sys.stdin, termios.TCSAFLUSH, before)


def _quit_pressed() -> bool:
    if not (sys.stdin.isatty() and select.select([sys.stdin], [], [], 0)[0]):
        return False
    keys = os.read(sys.stdin.fileno(), 64)
    return not keys or b"q" in keys.lower()  # no keys: the terminal has gone
