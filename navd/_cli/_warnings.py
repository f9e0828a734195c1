"""How every command shows a warning."""

import click

from navd._model.messages import Notice


def warn(*warnings: Notice | str) -> None:
    for warning in warnings:
        click.echo(f"warning: {warning}", err=True)
