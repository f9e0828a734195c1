"""navd demo"""

import signal

import click


@click.command()
def command() -> None:
    """Play a short simulated drive into the real daemon, show its feed, and score it against truth.

    It takes a minute, needs no hardware, and leaves an installed service alone.
    """
    from rich.console import Console

    from navd._bench.demo import demonstrate
    from navd._bench.player.fixtures import Drive

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the daemon is not left running
    demonstrate(Console(markup=False, highlight=False), Drive.load())
