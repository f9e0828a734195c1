"""How a command is told which daemon to listen to."""

from pathlib import Path

import click

from navd._client import DEFAULT_SOCKET
from navd_drivers._errors import UsageError

socket_option = click.option("--socket", metavar="PATH", help=f"The feed.  [default: {DEFAULT_SOCKET}]")
config_option = click.option(
    "--config",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Take the socket from this configuration.",
)


def feed_path(socket: str | None, config: Path | None) -> str:
    if config is None:
        return socket or DEFAULT_SOCKET
    if socket is not None:
        raise UsageError("--socket and --config both name the feed. Give one of them.")
    from navd._formats.config_file import load_config

    return load_config(config).output.socket
