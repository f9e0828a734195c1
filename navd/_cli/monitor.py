from contextlib import closing, suppress
from pathlib import Path

import click

from navd._cli._feed_options import config_option, feed_path, socket_option
from navd_drivers._errors import UsageError


@click.command("monitor")
@socket_option
@config_option
def command(socket: str | None, config: Path | None) -> None:
    """Watch a running daemon in the terminal. It outlasts the daemon's restarts; q quits."""
    from rich.console import Console

    from navd._monitor.screen import monitor
    from navd._monitor.watcher import Watcher

    console = Console()
    if not console.is_terminal or console.is_dumb_terminal:
        raise UsageError("the monitor needs a full terminal. In a script or a pipe, use `navd status`.")
    with closing(Watcher(feed_path(socket, config))) as watcher, suppress(KeyboardInterrupt):
        monitor(watcher, console)
