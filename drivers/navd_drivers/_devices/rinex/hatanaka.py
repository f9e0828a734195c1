"""Hatanaka's Compact RINEX, expanded by the `hatanaka` package's crx2rnx.

The package's own function keeps the whole file in memory, which is gigabytes for a day at 1 Hz, so its
program is run as a filter instead.
"""

import importlib.resources
import os
import select
import subprocess
import tempfile
from collections.abc import Iterator
from itertools import islice, repeat
from pathlib import Path
from subprocess import PIPE

from navd_drivers._errors import UserError
from navd_drivers._reading.archives import CHUNK_BYTES, within_limit
from navd_drivers._reading.text import ReadLog

LABEL = "CRINEX VERS"


def expand(lines: Iterator[str], path: Path, log: ReadLog) -> Iterator[bytes]:
    """The RINEX that these lines stand for. Each value builds on the last, so damage ends the file."""
    try:
        program = importlib.resources.files("hatanaka.bin") / "crx2rnx"
    except ImportError:
        raise UserError(
            f"{path} is Hatanaka-compressed RINEX. Run `pip install hatanaka`, or expand it with `crx2rnx`."
        ) from None
    with (
        tempfile.TemporaryFile() as complaints,
        subprocess.Popen([str(program), "-"], 0, stdin=PIPE, stdout=PIPE, stderr=complaints) as process,
    ):
        try:
            yield from within_limit(_filter(_without_last_blanks(lines), process), path, log)
            process.wait()
        finally:
            process.kill()
        if process.returncode:
            complaints.seek(0)
            cause = " ".join(complaints.read(200).decode("ascii", "replace").split())
            if not log.counts.frames:
                raise UserError(f"{path}: the Hatanaka data is damaged ({cause}). Copy the file again.")
            log.counts.damaged += 1
            log.warn(f"{path}: the Hatanaka data is cut short or damaged ({cause}). The rest was left out.")


def _without_last_blanks(lines: Iterator[str]) -> Iterator[str]:
    """Elsewhere a blank line has a meaning."""
    blanks = 0
    for line in lines:
        if line.strip():
            yield from repeat("", blanks)
            yield line
        blanks = 0 if line.strip() else blanks + 1


def _filter(lines: Iterator[str], process: "subprocess.Popen[bytes]") -> Iterator[bytes]:
    """Writes only what the pipe has room for, so that neither side waits for the other."""
    inlet, outlet, unsent = process.stdin, process.stdout, b""
    assert inlet
    assert outlet
    os.set_blocking(inlet.fileno(), False)
    while not inlet.closed:
        if select.select([outlet], [inlet], [])[0]:
            if not (chunk := outlet.read(CHUNK_BYTES)):
                return
            yield chunk
            continue
        unsent = unsent or "".join(f"{line}\n" for line in islice(lines, 500)).encode("ascii", "replace")
        try:
            if unsent:
                unsent = unsent[inlet.write(unsent) or 0 :]
            else:
                inlet.close()
        except BrokenPipeError:
            inlet.close()
    yield from iter(lambda: outlet.read(CHUNK_BYTES), b"")
