"""How every command shows a warning."""

import click

from navd._model.messages import Notice
from navd._model.warnings import with_code


def warn(*warnings: Notice | str) -> None:
    for warning in warnings:
        click.echo(f"warning: {warning if isinstance(warning, str) else with_code(warning)}", err=True)
