"""A drive through two ptys into `navd run` at its true pace, scored beside its replay.

    python benchmarks/live.py [FOLDER]

FOLDER holds navd.toml, trimble.bin, sbg.bin and truth.csv, and defaults to the Tokyo drive. Two daemons run
at once: one gets the bytes as they are, and the other gets them without the IMU's time of day. It takes as
long as the drive did.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from navd._bench.accuracy import gps_seconds, score
from navd._bench.player.faults import NoTimeOfDay, inject
from navd._bench.player.fixtures import Drive
from navd._bench.player.rig import open_rig
from navd._bench.simulator.files import GNSS, IMU
from navd._engine.engine import Engine
from navd._replay.run import replay_files

TOKYO = Path(__file__).resolve().parents[2] / "shared" / "drives" / "tokyo"
VARIANTS = {"live": [], "live, no time of day": [NoTimeOfDay()]}
FIGURES = ("available", "h_rms", "rms_3d", "h_max", "within_hpl", "hpl_p50")


def row(name, fixes, truth, remark=""):
    gps_s, result = gps_seconds(fixes), score(fixes, truth)
    rate_hz = (len(fixes) - 1) / (gps_s[-1] - gps_s[0])
    figures = "".join(f"{getattr(result, figure):11.3f}" for figure in FIGURES)
    return f"{name:22}{len(fixes):7}{rate_hz:9.2f}{figures}  {remark}".rstrip()


def live(name, drive):
    with open_rig(drive.config) as rig:
        transcript = rig.play(inject(VARIANTS[name], drive.chunks()))
    last = transcript.statuses[-1][1]
    remark = f"time from {last.time_source}; player at most {rig.player.worst_lateness_s * 1e3:.0f} ms late"
    return row(name, transcript.fixes, drive.truth, remark)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=TOKYO)
    drive = Drive.load(parser.parse_args().folder)
    tables = replay_files(Engine(drive.config), [drive.folder / GNSS], drive.folder / IMU)
    print(f"{'':22}{'fixes':>7}{'rate_hz':>9}" + "".join(f"{figure:>11}" for figure in FIGURES))
    print(row("replay", np.concatenate(list(tables)), drive.truth), flush=True)
    with ProcessPoolExecutor(len(VARIANTS)) as pool:
        for line in pool.map(live, VARIANTS, [drive] * len(VARIANTS)):
            print(line)


if __name__ == "__main__":
    main()
