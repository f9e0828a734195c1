"""The demonstration: the packaged drive goes through ptys into the real daemon, and is scored."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.text import Text

from _navd_kernels.tables import Table
from navd._bench.player.faults import Silence, inject
from navd._bench.player.fixtures import Drive
from navd._bench.player.rig import Rig, open_rig
from navd._evaluation.accuracy import SETTLE_S, gps_seconds, score
from navd._monitor.screen import REDRAW_S, picture
from navd._monitor.view import one_line
from navd_drivers._errors import UserError

TUNNEL = Silence(port="gnss", from_s=35.0, to_s=45.0)

_STARTING = "Starting the daemon. The first time, it compiles its kernels, which takes about a minute."
_PLAIN_EVERY_S = 2.0


def demonstrate(console: Console, drive: Drive, speed: float = 1.0) -> None:
    with open_rig(drive.config, speed=speed) as rig:
        length_s = round(float(gps_seconds(drive.truth[-1:])[0] - gps_seconds(drive.truth[:1])[0]))
        console.print(
            f"A simulated {length_s} s drive in town goes as Trimble and SBG bytes through two ptys into "
            f"`navd run`. From {TUNNEL.from_s:g} to {TUNNEL.to_s:g} s a tunnel cuts the receiver off.\n"
        )
        show = _live_view if console.is_terminal and not console.is_dumb_terminal else _plain_view
        with show(console, rig, length_s) as update:
            fixes = rig.play(inject([TUNNEL], drive.chunks()), update).fixes
    console.print()
    for line in _verdict(fixes, drive.truth):
        console.print(line)


@contextmanager
def _live_view(console: Console, rig: Rig, length_s: int) -> Iterator[Callable[[], None]]:
    def draw() -> None:
        if rig.watcher.status:
            title = f"{rig.player.played_s:.0f} of {length_s} s, from {rig.watcher.path}"
            live.update(picture(rig.watcher, console, title), refresh=True)

    with Live(Text(_STARTING), console=console, auto_refresh=False) as live:
        live.refresh()
        yield _every(REDRAW_S, draw)


@contextmanager
def _plain_view(console: Console, rig: Rig, _length_s: int) -> Iterator[Callable[[], None]]:
    def draw() -> None:
        if status := rig.watcher.status:
            console.print(
                f"{rig.player.played_s:3.0f} s  {one_line(status, rig.watcher.fix)}", soft_wrap=True
            )

    console.print(_STARTING, soft_wrap=True)
    yield _every(_PLAIN_EVERY_S, draw)


def _every(period_s: float, action: Callable[[], None]) -> Callable[[], None]:
    due_s = 0.0

    def when_due() -> None:
        nonlocal due_s
        if (now_s := time.monotonic()) >= due_s:
            due_s = now_s + period_s
            action()

    return when_due


def _verdict(fixes: Table, truth: Table) -> list[str]:
    whole = score(fixes, truth)
    if not whole.available:
        raise UserError("the daemon found no position. That is a fault in navd; please report it.")
    tunnel = score(fixes, truth, [(truth["gps_tow_s"][0] + TUNNEL.from_s, TUNNEL.to_s - TUNNEL.from_s)])
    return [
        f"{len(fixes)} fixes. Their error against the simulator's truth, after the first {SETTLE_S:g} s:",
        f"  horizontal  {whole.h_rms:.2f} m RMS; at worst {tunnel.h_max:.2f} m in the tunnel",
        f"  vertical    {whole.v_rms:.2f} m RMS",
        f"  heading     {whole.yaw_rms_deg:.2f}° RMS",
        f"  bound       held {whole.within_hpl:.1%} of the time; its median was {whole.hpl_p50:.1f} m",
        f"  available   {whole.available:.1%}",
    ]
