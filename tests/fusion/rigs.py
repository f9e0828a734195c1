"""Simulated drives with something altered on the way to the engine."""

import math

from msgspec.structs import replace

from navd._bench.simulator import config_for, records
from navd._bench.trial import BURST_S
from navd._evaluation.accuracy import gps_seconds
from navd_drivers._records import Epoch, ImuSamples

MEMS = {
    "rate_hz": 50,
    "gyro_noise_deg_rthr": 0.5,
    "accel_noise_mps_rthr": 0.1,
    "gyro_bias_deg_hr": 200,
    "accel_bias_mg": 10,
}


def seconds_of(trial):
    """Of each fix, from the drive's start."""
    return gps_seconds(trial.fixes) - trial.scenario.start_gps_s


def configured(scenario, **sections):
    config = config_for(scenario)
    return replace(
        config, **{name: replace(getattr(config, name), **keys) for name, keys in sections.items()}
    )


def _altered(scenario, kind, alter, start_s, end_s):
    for arrival_s, port, record in records(scenario, BURST_S):
        if isinstance(record, kind) and start_s <= arrival_s < end_s:
            alter(record.observations if kind is Epoch else record.rows, arrival_s)
        yield arrival_s, port, record


def altered_epochs(scenario, alter, start_s=0.0, end_s=math.inf):
    """`alter(observations, time_s)` changes them in place."""
    return _altered(scenario, Epoch, alter, start_s, end_s)


def altered_samples(scenario, alter, start_s=0.0, end_s=math.inf):
    return _altered(scenario, ImuSamples, alter, start_s, end_s)
