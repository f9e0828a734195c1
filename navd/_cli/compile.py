"""navd compile"""

import time

import click

from navd_drivers._errors import UserError
from navd_drivers._writing import why_unwritten


@click.command()
def command() -> None:
    """Compile the kernels now, so that the next `navd run` starts in seconds.

    Run it after each install or upgrade, as the user who runs navd. The kernels go to $NAVD_CACHE_DIR, or
    else to ~/.cache/navd.
    """
    from _navd_kernels.cache import cache_directory, unsaved

    if (directory := cache_directory()).name != "kernels":  # it has fallen back on a temporary one
        raise UserError(
            "the kernels cannot be kept, because this user cannot write to the cache. "
            "Set NAVD_CACHE_DIR to a directory that it can, here and for `navd run`."
        )
    click.echo(f"Compiling kernels into {directory}. It can take a few minutes.", err=True)
    started_s = time.monotonic()

    from _navd_kernels.workers import fill_cache
    from navd._engine.warmup import warm_up, warm_ups

    fill_cache(warm_ups())
    warm_up()
    if unsaved:
        raise UserError(f"cannot write the kernels to {directory}: {why_unwritten(unsaved[0])}")
    click.echo(f"The kernels are ready, after {time.monotonic() - started_s:.0f} s.", err=True)
