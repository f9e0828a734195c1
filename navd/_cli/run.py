"""`navd run`."""

import sys
from pathlib import Path

import click


@click.command()
@click.option(
    "--config",
    "config_path",
    required=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="The rig's configuration, in TOML.",
)
def command(config_path: Path) -> None:
    """Run the daemon: serial ports in, feeds out.

    It stays in the foreground and logs to standard error. SIGTERM or Ctrl-C stops it cleanly.
    """
    # numba and structlog load these wherever they are installed. The daemon would never use their 20 MB.
    sys.modules.update(dict.fromkeys(("scipy", "rich")))  # type: ignore[arg-type]

    from navd._formats.config_file import load_config
    from navd._service.run import run

    run(load_config(config_path))
