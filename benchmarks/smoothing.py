"""What `navd replay --smooth` costs beside a forward replay: `python -m benchmarks.smoothing`."""

import contextlib
import io
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from benchmarks.markdown import fill, table
from navd._bench.simulator import SCENARIOS, write_drive
from navd._cli.replay import command as replay
from navd._replay import process

HOUR = SCENARIOS["town"].vary(duration_s=3600, imu={"rate_hz": 200})
TENTH, WARM_UP = HOUR.vary(duration_s=360), HOUR.vary(duration_s=60)
DENSE = HOUR.vary(duration_s=120, receiver={"rate_hz": 10, "satellites": 40, "frequencies": 2})


class Cost(NamedTuple):
    processor_s: float
    memory_mb: float
    temporary_mb: float
    asked_mb: float  # the room that navd made sure of


def _replay(folder, options):
    files = {"config": "navd.toml", "gnss": "trimble.bin", "imu": "sbg.bin", "out": "fixes.csv"}
    arguments = [f"--{option}={Path(folder, name)}" for option, name in files.items()]
    with contextlib.redirect_stderr(io.StringIO()):
        replay([*arguments, *options], standalone_mode=False)


def _measure(warm_up, folder, *options):
    """In a process of its own. A first, short replay pays for imports and for loading the kernels."""
    _replay(warm_up, options)
    files, sizes, new_file, truncate = [], [0], process._new_file, os.ftruncate

    def noted(stack):
        files.append(new_file(stack))
        return files[-1]

    def weighed(*arguments):  # the files are largest just before the journal is shortened
        sizes.append(sum(os.fstat(file.fileno()).st_size for file in files if not file.closed))
        truncate(*arguments)

    began_s, asked = time.process_time(), [0]
    with (
        mock.patch.multiple(process, _new_file=noted, _require_room=asked.append),
        mock.patch.object(os, "ftruncate", weighed),
    ):
        _replay(folder, options)
    # Unlike getrusage's peak, this one does not start from the parent's size.
    peak_kib = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])
    return Cost(time.process_time() - began_s, peak_kib * 1024 / 1e6, max(sizes) / 1e6, max(asked) / 1e6)


def _rows(scratch):
    folders = {each: Path(scratch, str(each.duration_s)) for each in (WARM_UP, TENTH, HOUR, DENSE)}
    for scenario, folder in folders.items():
        write_drive(scenario, folder)

    def cost(scenario, *options):
        command = [sys.executable, "-m", __spec__.name, folders[WARM_UP], folders[scenario], *options]
        return Cost(*json.loads(subprocess.check_output(command)))

    _replay(folders[WARM_UP], ["--smooth"])  # so that none of them has to compile
    forward = cost(HOUR)
    hour, tenth, dense = (cost(each, "--smooth") for each in (HOUR, TENTH, DENSE))
    ratio = hour.processor_s / forward.processor_s
    measured = (
        f"{ratio:.1f} times the forward replay: {hour.processor_s:.1f} s against {forward.processor_s:.1f}"
    )
    yield "An hour: time", measured, "4 times", ratio <= 4
    measured = f"{hour.memory_mb:.0f} MB; the forward replay's is {forward.memory_mb:.0f}"
    yield "An hour: memory", measured, "400 MB", hour.memory_mb <= 400
    ratio = hour.processor_s / tenth.processor_s
    yield "Ten times the drive: time", f"{ratio:.1f} times", "11 times", ratio <= 11
    measured = f"{hour.memory_mb:.0f} MB against {tenth.memory_mb:.0f}"
    yield "Ten times the drive: memory", measured, "the same, to 5%", hour.memory_mb <= 1.05 * tenth.memory_mb
    for name, scenario, each in (("the hour", HOUR, hour), ("40 satellites at 10 Hz", DENSE, dense)):
        used, asked = (size_mb / scenario.duration_s for size_mb in (each.temporary_mb, each.asked_mb))
        yield (
            f"Temporary files, {name}",
            f"{used:.2f} MB a second",
            f"the {asked:.2f} that navd asks for",
            used <= asked,
        )


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(_measure(*sys.argv[1:])))
        sys.exit()
    with tempfile.TemporaryDirectory(prefix="navd-") as scratch:
        rows = list(_rows(scratch))
    text = table(
        ["Measure", "Result", "Budget", "Met"], [(*row, "yes" if met else "**no**") for *row, met in rows]
    )
    print(text)
    fill("README.md", "smoothing", text)
    sys.exit(not all(met for *_, met in rows))
