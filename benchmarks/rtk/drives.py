"""The real drives that have a base station, read once and then run with faults."""

import copy
import functools
import math
from typing import NamedTuple
from unittest import mock

import numpy as np
from msgspec.structs import replace

from benchmarks.accuracy.drives import DRIVES
from navd._engine.engine import Engine
from navd._evaluation.accuracy import gps_seconds
from navd._evaluation.fix_file import read_fixes
from navd._formats.config_file import load_config
from navd._fusion.rtk import ladder
from navd._fusion.rtk.known_integers import KnownIntegers
from navd._model.config import Config
from navd._model.fixes import join
from navd._replay.run import replay_files
from navd_drivers._records import Epoch, ImuSamples
from navd_drivers._records.signals import SATELLITE_COUNT, Band

BASES_ECEF_M = {
    "tokyo": (-3961905.010, 3348993.780, 3698211.820),
    "fujisawa": (-3959400.631, 3385704.533, 3667523.111),
    "riverside": (-2430691.399, -4704193.471, 3544329.054),
    "kowloon": (-2414266.920, 5386768.987, 2407460.031),
}


class Files(NamedTuple):
    rover: object
    navigation: object
    base: object
    imu: object  # None if it has none


def files_of(name):
    folder, imu = DRIVES / name, DRIVES / name / "imu.csv"
    rover = folder / ("obs.rnx" if name == "tokyo" else "rover.obs")
    return Files(rover, folder / "nav.rnx", folder / "base.obs", imu if imu.exists() else None)


def config_of(name):
    path = DRIVES / name / "navd.toml"
    config = load_config(path) if path.exists() else Config()
    return replace(config, corrections=replace(config.corrections, base_ecef_m=BASES_ECEF_M[name]))


@functools.cache
def truth_of(name):
    path = DRIVES / name / "truth.csv"
    return read_fixes(path) if path.exists() else None


def replay(name, engine=None, imu=True):
    files = files_of(name)
    engine, gnss = engine or Engine(config_of(name)), [files.rover, files.navigation]
    return join(list(replay_files(engine, gnss, files.imu if imu else None, base_paths=[files.base])))


def twice(first, second=None):
    """The results of two runs, of which the second knows the integers that the first found."""
    known, plain = KnownIntegers(), ladder.Ladder
    with mock.patch.object(ladder, "Ladder", lambda *given, **_: plain(*given[:7], known)):
        result = first()
        known.finish()
        return result, (second or first)()


class _Listener(Engine):
    """Notes what replay gives the engine, with the base's records apart."""

    def __init__(self, config):
        super().__init__(config)
        self.own, self.base = [], []

    def accept(self, records, arrival_s=None):
        self.own += (records := list(records))
        return super().accept(records)

    def accept_base(self, records, arrival_s=None):
        self.base += [record for record in records if isinstance(record, Epoch)]


@functools.cache
def _decoded(name):
    replay(name, listener := _Listener(config_of(name)))
    return listener.own, listener.base


def first_gps_s(name):
    return next(record.gps_s for record in _decoded(name)[0] if isinstance(record, Epoch))


def slipper(seed, chance):
    """Alters epochs: each satellite slips with this chance, unflagged, and half the time on every band."""
    random, cycles = np.random.default_rng(seed), np.zeros((SATELLITE_COUNT, len(Band)))
    kinds = np.array([[1] * 6, [9, 9, 7, 7, 7, 7], [1, 1, 0, 0, 0, 0], [0, 0, 2, 2, 0, 0]])

    def slip(rows):
        for satellite in np.unique(rows["satellite"]):
            if random.random() < chance:
                cycles[satellite] += random.choice([-1, 1]) * random.choice(kinds)
        rows["phase_cycles"] += cycles[rows["satellite"], rows["band"]]

    return slip


def run(name, span_s=(0.0, math.inf), late_s=0.0, outage_s=(0.0, 0.0), alter=None, imu=True, fault=None):
    """Fixes, and the truth that they should cover. Times count from the drive's first epoch.

    `alter` edits each epoch's rows. `fault` edits a copy of each epoch or run of samples, given time zero.
    """
    (own, base), engine, zero_gps_s = _decoded(name), Engine(config_of(name)), first_gps_s(name) - 0.05
    fixes, waiting, now_s = [], base[::-1], 0.0
    for record in own:
        if isinstance(record, Epoch):
            now_s = record.gps_s - zero_gps_s
            if now_s > span_s[1]:
                break
            while waiting and waiting[-1].gps_s + late_s < record.gps_s + 0.05:
                engine.accept_base([waiting.pop()])
            if now_s < span_s[0] or outage_s[0] <= now_s < outage_s[1]:
                continue
            record = Epoch(record.gps_s, record.observations.copy())
            if alter:
                alter(record.observations)
        elif isinstance(record, ImuSamples) and (now_s < span_s[0] - 1.0 or not imu):
            continue
        if fault and isinstance(record, Epoch | ImuSamples):
            fault(record := copy.deepcopy(record), zero_gps_s)
        fixes.append(engine.accept([record]))
    if (truth := truth_of(name)) is not None:
        elapsed_s = gps_seconds(truth) - zero_gps_s
        truth = truth[(span_s[0] <= elapsed_s) & (elapsed_s < span_s[1] - 1.0)]
    return join(fixes), truth
