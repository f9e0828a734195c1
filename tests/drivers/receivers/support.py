"""Ways to run a receiver's decoder and to compare what comes out."""

import functools
import itertools
import math
from dataclasses import astuple

import numpy as np
from hypothesis import HealthCheck, settings

from navd_drivers._devices.table import RECEIVERS
from navd_drivers._records import OBSERVATION, Acknowledgement, Epoch
from navd_drivers._records.aiding import Position
from navd_drivers._records.gpstime import is_plausible
from navd_drivers._records.signals import prn_of, satellite_id, system_of
from tests.drivers.aiding.support import assert_is_sound

NETR9 = "captures/trimble/real-rtcm3/netr9_msm4_eph_weekrollover.rtcm3"

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=80, suppress_health_check=list(HealthCheck)
)


def decode(driver, data, sizes=(1 << 30,), near_gps_s=None):
    """The records and the counts, when the data comes in chunks of these sizes, over and over."""
    decoder, records, at = receiver_decoder(driver, near_gps_s), [], 0
    for size in itertools.cycle(sizes):
        if at >= len(data):
            break
        records += decoder.feed(data[at : at + size])
        at += size
    return records + decoder.flush(), decoder.counts


@functools.cache
def decode_file(driver, path):
    return decode(driver, path.read_bytes())


def of_type(kind, records):
    return [record for record in records if isinstance(record, kind)]


def content(records):
    """In a form that compares exactly, NaN included."""
    return [repr((r.gps_s, r.observations.tolist())) if isinstance(r, Epoch) else r for r in records]


def times(records):
    return [epoch.gps_s for epoch in of_type(Epoch, records)]


def rows_by_signal(epoch):
    return {(int(row["satellite"]), int(row["band"])): row for row in epoch.observations}


def assert_keeps_the_contract(records):
    """What the engine relies on, whatever the bytes were."""
    for record in records:
        if isinstance(record, Acknowledgement):
            continue
        if isinstance(record, Position):
            assert_is_sound(record)
            continue
        if not isinstance(record, Epoch):
            assert all(np.isfinite(value).all() for value in astuple(record))
            continue
        rows = record.observations
        assert is_plausible(record.gps_s)
        assert rows.dtype == OBSERVATION
        assert len(rows_by_signal(record)) == len(rows)
        satellites = [satellite for satellite, _ in itertools.groupby(rows["satellite"].tolist())]
        assert len(satellites) == len(set(satellites))
        assert all(satellite_id(system_of(each), prn_of(each)) == each for each in satellites)
        assert not any(math.isinf(value) for row in rows.tolist() for value in row)


def receiver_decoder(driver, near_gps_s=None):
    return RECEIVERS[driver].open(near_gps_s=near_gps_s)
