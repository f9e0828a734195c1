"""A drive through two ptys into `navd run` at its true pace, scored beside its replay.

    python benchmarks/live.py [FOLDER] [--seconds N]

FOLDER holds navd.toml, trimble.bin, sbg.bin and truth.csv, and defaults to the Tokyo drive. Two daemons run
at once: one gets the bytes as they are, and the other gets them without the IMU's time of day. It takes as
long as the drive did, or N seconds. The exit status is 1 if a live run falls short of the replay.
"""

import argparse
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import takewhile
from pathlib import Path

import numpy as np

from navd._bench.player.faults import NoTimeOfDay, inject
from navd._bench.player.fixtures import Drive
from navd._bench.player.rig import open_rig
from navd._bench.simulator.files import GNSS, IMU
from navd._engine.engine import Engine
from navd._evaluation.accuracy import gps_seconds, score
from navd._replay.run import replay_files

TOKYO = Path(__file__).resolve().parents[2] / "shared" / "drives" / "tokyo"
VARIANTS = {"live": [], "live, no time of day": [NoTimeOfDay()]}
FIGURES = ("available", "h_rms", "rms_3d", "h_max", "within_hpl", "hpl_p50")
# A live epoch is late, and a replayed one is not, so the two cannot agree exactly.
MOST_EXTRA_ERROR_M, LEAST_SHARE = 0.1, 0.99


def show(name, fixes, truth, remark=""):
    gps_s, result = gps_seconds(fixes), score(fixes, truth)
    rate_hz = (len(fixes) - 1) / (gps_s[-1] - gps_s[0])
    figures = "".join(f"{getattr(result, figure):11.3f}" for figure in FIGURES)
    print(f"{name:22}{len(fixes):7}{rate_hz:9.2f}{figures}  {remark}".rstrip(), flush=True)
    return rate_hz, result


def live(drive, seconds, faults):
    chunks = takewhile(lambda chunk: chunk.arrival_s < seconds, drive.chunks())
    with open_rig(drive.config) as rig:
        transcript = rig.play(inject(faults, chunks))
    last = transcript.statuses[-1][1]
    remark = f"time from {last.time_source}; player at most {rig.player.worst_lateness_s * 1e3:.0f} ms late"
    return transcript.fixes, remark


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=TOKYO)
    parser.add_argument("--seconds", type=float, default=math.inf, metavar="N", help="play only the start")
    options = parser.parse_args()
    drive = Drive.load(options.folder)
    tables = replay_files(Engine(drive.config), [drive.folder / GNSS], drive.folder / IMU)
    replayed = np.concatenate(list(tables))
    end_gps_s = gps_seconds(replayed)[0] + options.seconds
    truth = drive.truth[gps_seconds(drive.truth) < end_gps_s - 2.0]  # the first fix is not the first byte

    print(f"{'':22}{'fixes':>7}{'rate_hz':>9}" + "".join(f"{figure:>11}" for figure in FIGURES))
    replay_hz, replay = show("replay", replayed[gps_seconds(replayed) < end_gps_s], truth)
    passed = True
    with ProcessPoolExecutor(len(VARIANTS)) as pool:
        runs = pool.map(partial(live, drive, options.seconds), VARIANTS.values())
        for name, (fixes, remark) in zip(VARIANTS, runs, strict=True):
            rate_hz, result = show(name, fixes, truth, remark)
            passed &= rate_hz >= LEAST_SHARE * replay_hz and result.available >= LEAST_SHARE
            passed &= result.h_rms <= replay.h_rms + MOST_EXTRA_ERROR_M
    print(
        "pass" if passed else "FAIL",
        f"{LEAST_SHARE:.0%} available, at the replay's rate, and within {MOST_EXTRA_ERROR_M} m of its h_rms",
    )
    sys.exit(0 if passed else 1)


if __name__ == "__main__":
    main()
