import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import click
import msgspec

from navd._cli._feed_options import config_option, feed_path, socket_option
from navd._model.messages import Status
from navd._monitor.watcher import Watcher
from navd_drivers._errors import UserError

_EXIT_STATUS = {"fused": 0, "degraded": 0, "aligning": 0, "waiting": 4}
_REDUCED, _WARNED = 3, 5
_TIMEOUT_S = 5.0
_FIX_TIMEOUT_S = 1.1


@click.command("status")
@socket_option
@config_option
@click.option(
    "--json", "as_json", is_flag=True, help="Print the feed's STATUS, with the newest FIX as `fix`."
)
@click.option(
    "--wait",
    "wait_s",
    type=click.FloatRange(min=0),
    default=0.0,
    metavar="SECONDS",
    help="Wait this long for the daemon to start and navigate.",
)
@click.option("--strict", is_flag=True, help="Also fail while any warning stands.")
def command(socket: str | None, config: Path | None, as_json: bool, wait_s: float, strict: bool) -> None:
    """Ask a running daemon how it is.

    \b
    Exit status:
      0  navigating with both sensors (fused, degraded or aligning)
      1  no daemon answers
      2  bad usage
      3  a position from one sensor (coasting, gnss_only, or aligning with no receiver)
      4  no position
      5  navigating, but a warning stands (only with --strict)
    """
    with closing(Watcher(feed_path(socket, config))) as watcher:
        status = _ask(watcher, wait_s, strict)
        fix = watcher.fix
    if as_json:
        click.echo(msgspec.json.encode(msgspec.to_builtins(status) | {"fix": fix}))
    else:
        from rich.console import Console

        from navd._monitor.view import summary

        Console().print(summary(status, fix))
    raise click.exceptions.Exit(_exit_status(status, strict))


def _ask(watcher: Watcher, wait_s: float, strict: bool) -> Status:
    def listen(span_s: float, until: Callable[[], object]) -> None:
        end_s = time.monotonic() + span_s
        while time.monotonic() < end_s:
            watcher.listen(0.1)
            if until():
                return

    listen(wait_s, until=lambda: watcher.status and _exit_status(watcher.status, strict) == 0)
    listen(_TIMEOUT_S, until=lambda: watcher.status or not watcher.connected)
    if watcher.status and watcher.status.status != "waiting":
        listen(_FIX_TIMEOUT_S, until=lambda: watcher.fix)
    if watcher.status is None:
        raise UserError(watcher.trouble)
    return watcher.status


def _exit_status(status: Status, strict: bool) -> int:
    if status.status == "aligning" and status.gnss.state != "ok":
        return _REDUCED  # without a heading the status never becomes `coasting`
    return _EXIT_STATUS.get(status.status, _REDUCED) or (_WARNED if strict and status.warnings else 0)
