"""The command line. A command's module is imported only when it runs, so `--help` never loads numba."""

import atexit
import gc
import importlib
import io
import os
import sys

import click

from navd._library.errors import describe
from navd_drivers._errors import UserError
from navd_drivers._writing import Outlet

_COMMANDS = {
    "run": "Run the daemon: serial ports in, feeds out.",
    "status": "Ask a running daemon how it is.",
    "monitor": "Watch a running daemon in the terminal.",
    "config": "Check a configuration file before a restart.",
    "compile": "Compile the kernels now, and not at the first start.",
    "replay": "Navigate from recorded files or a capture.",
    "report": "Write one HTML page about a drive.",
    "calibrate": "Find the lever arm, the mounting and the delays from a drive.",
    "inspect": "Say what a file holds.",
    "doctor": "Check a configuration against live ports or a recording.",
    "demo": "Play a short simulated drive into the real daemon.",
    "simulate": "Write a simulated drive as Trimble and SBG bytes, with truth.",
    "hil": "Play recordings and scripted faults into ptys or real ports.",
    "csac": "Read or synchronise the atomic clock.",
}

_GC_OBJECTS = 100_000


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"navd._cli.{cmd_name}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click leaves quietly
        except UserError as error:
            message, status = str(error), error.exit_status
        except OSError as error:
            message, status = describe(error), 1
        except (click.ClickException, click.exceptions.Exit, click.Abort):
            raise
        except Exception as error:
            if os.environ.get("NAVD_DEBUG"):
                raise
            message = (
                f"internal error ({error!r}). Please report it, with the output of a run under NAVD_DEBUG=1."
            )
            status = 1
        print(f"navd: {message}", file=sys.stderr)
        raise click.exceptions.Exit(status)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="navd")
def navd() -> None:
    """Tightly coupled GNSS/INS navigation for road vehicles."""


def main() -> None:
    # navd has no use for BLAS threads, and idle ones spin. This must precede the import of numpy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Loading numba makes a great many objects that last. Searching them for cycles slows every command.
    gc.set_threshold(_GC_OBJECTS)
    atexit.register(gc.freeze)
    if (usual := sys.stdout) is sys.__stdout__ and usual:
        buffer = io.BufferedWriter(Outlet(usual.fileno(), "wb", "standard output", closefd=False))
        sys.stdout = io.TextIOWrapper(buffer, usual.encoding, usual.errors, line_buffering=usual.isatty())
    try:
        navd(prog_name="navd")
    except UserError as error:  # from writing the help, before any command is invoked
        sys.exit(f"navd: {error}")
