"""navd config"""

from pathlib import Path

import click

from navd._cli._warnings import warn
from navd_drivers._errors import UsageError


@click.group()
def command() -> None:
    """Work with configuration files."""


@command.command()
@click.argument("path", metavar="FILE", type=click.Path(readable=False, path_type=Path))
def check(path: Path) -> None:
    """Say whether `navd run` would accept FILE. No port is opened, so a running daemon is not disturbed.

    The exit status is 0 if it would, and 2 if FILE has a mistake.
    """
    from navd._formats.config_file import load_config
    from navd._service.preflight import check_feeds, check_ports, doubts

    config = load_config(path)
    try:
        check_feeds(config)
        if not any(each.port or each.listen for each in (config.gnss, config.imu)):
            click.echo(f"{path} is valid for replay only. `navd run` also needs gnss.port and imu.port.")
            return
        check_ports(config)
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None
    warn(*doubts(config))
    click.echo(f"{path} is valid.")
