"""Paths and helpers that tests in several folders need."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"

# The fallback would hide a kernel that allocates, or a numba that linking.py must be adapted to.
os.environ.setdefault("NAVD_KERNELS", "linked")
# As the command does: the matrices are small, and idle threads only spin.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

NAVD = [sys.executable, "-m", "navd"]
ENVIRONMENT = {**os.environ, "PYTHONPATH": f"{ROOT}:{ROOT / 'drivers'}"}


def run_navd(*arguments, timeout_s=240):
    """Run the real command to its end."""
    command = [*NAVD, *map(str, arguments)]
    return subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=timeout_s)
