"""The real drives, decoded once and then run in many ways."""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from navd._engine.engine import Engine
from navd._evaluation.accuracy import gps_seconds, score
from navd._evaluation.fix_file import read_fixes
from navd._formats.config_file import load_config
from navd._model.fixes import join
from navd._replay.run import replay_files
from navd_drivers._records import Epoch, ImuSamples

DRIVES = Path(__file__).resolve().parents[3] / "shared" / "drives"
RATE_HZ = 20.0  # of fixes; the scorer interpolates between them


@dataclass(frozen=True)
class Case:
    folder: str
    receiver_file: str
    droppable: tuple[str, ...]  # the systems that it can do without
    windows: tuple[tuple[float, float], ...] = ()  # time of week and length; all of the drive if none


CASES = {
    "Tokyo": Case("tokyo", "trimble.bin", ("QZSS",)),
    "Tokyo, occluded": Case(
        "tokyo", "trimble-occluded.bin", (), ((364690, 35), (364930, 35), (365030, 35), (365230, 35))
    ),
    "Tokyo, tunnels": Case("tokyo", "trimble-tunnels.bin", ("QZSS",), ((364920, 60), (365200, 60))),
    "Hong Kong F9P": Case("hongkong", "trimble-f9p.bin", ("GPS", "Galileo", "BeiDou", "QZSS")),
    "Hong Kong M8T": Case("hongkong", "trimble-m8t.bin", ("GPS", "BeiDou")),
}


class _Listener(Engine):
    """Notes what replay gives the engine, and when."""

    def __init__(self, config):
        super().__init__(config)
        self.calls = []

    def accept(self, records, arrival_s=None):
        fixes = super().accept(records)
        self.calls.append((self.imu_gps_s or 0.0, records))
        return fixes


@functools.cache
def truth_of(case):
    return read_fixes(DRIVES / case.folder / "truth.csv")


@functools.cache
def _decoded(case):
    folder = DRIVES / case.folder
    listener = _Listener(config := load_config(folder / "navd.toml"))
    for _ in replay_files(listener, [folder / case.receiver_file], folder / "sbg.bin"):
        pass
    return config, listener.calls


def run(case, mode="robust", techniques=None, start_s=0.0, without=None, odometer=False, outage=(0, 0)):
    """Fixes, and the truth from the start on. A late start keeps only the ephemerides and the IMU's clock."""
    (config, calls), truth = _decoded(case), truth_of(case)
    config = replace(
        config,
        filter=replace(config.filter, mode=mode),
        output=replace(config.output, rate_hz=RATE_HZ),
        vehicle=replace(config.vehicle, odometer=odometer),
        gnss=replace(config.gnss, systems=tuple(name for name in config.gnss.systems if name != without)),
    )
    engine, fixes = Engine(config, techniques=techniques), []
    first_gps_s = gps_seconds(truth)[0]
    start_gps_s = first_gps_s + start_s if start_s else -np.inf
    for gps_s, records in calls:
        if gps_s < start_gps_s:
            records = [record for record in records if not isinstance(record, Epoch | ImuSamples)]
        if outage[0] <= gps_s - first_gps_s < outage[0] + outage[1]:
            records = [record for record in records if not isinstance(record, Epoch)]
        fixes.append(engine.accept(records))
    return join(fixes), truth[gps_seconds(truth) >= start_gps_s]


def measure(case, **how):
    """A run with a late start is scored on all that is left of the drive, and an `outage` within itself."""
    fixes, truth = run(case, **how)
    windows = () if "start_s" in how else case.windows
    if "outage" in how:
        windows = [(truth["gps_tow_s"][0] + how["outage"][0], how["outage"][1])]
    return score(fixes, truth, windows)
