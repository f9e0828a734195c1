"""Stop navd at each stop of the real drives, and start it again: `python -m benchmarks.resume [--each]`."""

import math
import sys

import numpy as np
from msgspec.structs import replace

from benchmarks.faults import plant
from benchmarks.faults.judge import compare
from benchmarks.faults.recording import REAL_DRIVES, Window, cut
from benchmarks.markdown import fill, percent, table
from navd._engine.engine import Engine
from navd._frames.earth import SEMI_MAJOR_AXIS_M

# Times of week at which navd stops and starts again. The vehicle stands throughout.
STOPS = {
    "tokyo": {
        364772: 364780,
        364860: 364875,
        364947: 364952,
        365075: 365090,
        365155: 365161,
        365215: 365223,
        365268: 365277,
    },
    "hongkong-m8t": {
        95640: 95655,
        95745: 95778,
        95847: 95854,
        95894: 95899,
        96000: 96045,
        96160: 96174,
        96285: 96295,
    },
    "stuttgart": {570855: 570872, 571110: 571150, 571310: 571340, 571410: 571452},
}
LENGTH_S, FOUND_S = 75.0, 5.0  # a vehicle that was moved is scored from FOUND_S on
TRIALS = {  # seconds without sky, and how the saved pose is falsified
    "Left alone, no sky": (LENGTH_S, {}),
    "Left alone": (0.0, {}),
    "Towed 650 m": (0.0, {"north_m": 650.0}),
    "Towed 20 m": (0.0, {"north_m": 20.0}),
    "Turned 20°": (0.0, {"turn_deg": 20.0}),
    "Turned round": (0.0, {"turn_deg": 180.0}),
}


def memory_at(drive, stop_tow_s):
    return cut(drive, 0.0, stop_tow_s).navigate().engine.memory()


def moved(memory, north_m=0.0, turn_deg=0.0):
    """The drive cannot be moved, so the pose is, the other way."""
    lat_rad, *rest = memory.pose.antenna_geodetic
    sin, cos = math.sin(math.radians(turn_deg)), math.cos(math.radians(turn_deg))
    turned = np.array([[cos, sin, 0.0], [-sin, cos, 0.0], [0.0, 0.0, 1.0]]) @ memory.pose.ned_from_body
    geodetic = (lat_rad - north_m / SEMI_MAJOR_AXIS_M, *rest)
    return replace(
        memory, pose=replace(memory.pose, antenna_geodetic=geodetic, ned_from_body=turned.tolist())
    )


def resumed(drive, memory, start_tow_s, without_sky_s, scored_from_s=0.0):
    """COMPARISON rows, the number of true positions, and the codes of the warnings."""
    recording = cut(drive, start_tow_s, LENGTH_S)
    recording.configure("state", resume=True)
    plant.outage(recording, Window(start_tow_s, without_sky_s))
    fixes, warnings, _ = recording.navigate(Engine(recording.config, memory))
    truth = recording.truth[recording.truth["gps_tow_s"] >= start_tow_s + scored_from_s]
    return compare(fixes, truth), len(truth), {notice.code for _, notice in warnings}


def _figures(drive, runs):
    rows = np.concatenate([rows for rows, _, _ in runs])
    worst_m = [rows["horizontal_m"].max(initial=0.0) for rows, _, _ in runs]
    within = rows["horizontal_m"] <= rows["hpl_m"] + REAL_DRIVES[drive].truth_error_m
    return (
        percent(len(rows) / sum(wanted for _, wanted, _ in runs)),
        float(np.sqrt(np.mean(rows["horizontal_m"] ** 2))),
        f"{np.median(worst_m):.1f} / {max(worst_m):.1f}",
        percent(within.mean()),
        sum("pose_refuted" in codes for _, _, codes in runs),
    )


def main():
    lines = []
    for drive, stops in STOPS.items():
        starts = [(memory_at(drive, stop_tow_s), start_tow_s) for stop_tow_s, start_tow_s in stops.items()]
        for name, (without_sky_s, how) in TRIALS.items():
            runs = [
                resumed(drive, moved(memory, **how), start_s, without_sky_s, FOUND_S * bool(how))
                for memory, start_s in starts
            ]
            lines.append((f"{drive}, {len(stops)} stops", name, *_figures(drive, runs)))
            if "--each" in sys.argv:
                for (_, start_s), run in zip(starts, runs, strict=True):
                    print(drive, start_s, name, *_figures(drive, [run]), *sorted(run[2]), sep="  ")
    head = ("Drive", "While navd was off", "Available", "Horizontal RMS", "Worst: median / of all")
    print(text := table((*head, "Within `hpl_m`", "Refuted"), lines))
    if "--publish" in sys.argv:
        fill("README.md", "resume", text)


if __name__ == "__main__":
    main()
