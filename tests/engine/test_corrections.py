"""What the engine makes of a base's bytes before the filter sees them."""

from dataclasses import replace

import numpy as np
import pytest

from navd._engine.corrections import BaseRecords
from navd._engine.status import Rig
from navd._model.config import Config, CorrectionsConfig
from navd._model.sources import Port
from navd._model.warnings import Warnings
from navd_drivers._devices.rtcm.decoder import RtcmDecoder
from navd_drivers._devices.rtcm.encoder import RtcmEncoder
from navd_drivers._records import OBSERVATION, BaseStation, Broadcast, Epoch

HERE, THERE = (6378137.0, 0.0, 0.0), (6378137.0, 9.0, 0.0)
EPOCH = Epoch(1.4e9, np.zeros(0, OBSERVATION), station=1)


def base_records(**keys):
    lines = Rig(Config()).lines
    lines[Port.GNSS].records_s = 0.0
    return BaseRecords(CorrectionsConfig(**keys), RtcmDecoder(), lines)


def codes(base):
    base.review(warnings := Warnings())
    return [notice.code for notice in warnings.active()]


def test_a_configured_position_overrules_the_streams_and_needs_none():
    other = replace(EPOCH, station=2)
    selected = base_records(base_ecef_m=HERE).select([EPOCH, BaseStation(1, THERE), EPOCH, other], None)
    assert list(selected) == [BaseStation(1, HERE), EPOCH, EPOCH, BaseStation(2, HERE), other]


@pytest.mark.parametrize(
    ("up_m", "east_m", "under_m"), [(1.3, 0.02, 1.3), (1.3, 0.3, 0), (0.05, 0, 0), (-1.3, 0, 0), (30, 0, 0)]
)
def test_a_configured_position_straight_under_the_stated_antenna_is_marked(up_m, east_m, under_m):
    stated = BaseStation(1, (HERE[0] + up_m, east_m, 0.0))
    station, _ = base_records(base_ecef_m=HERE).select([stated, EPOCH], None)
    assert (station.antenna_ecef_m, station.under_m) == (HERE, pytest.approx(under_m))


def test_a_stream_with_no_observations_is_named():
    base, position = base_records(), RtcmEncoder().encode(BaseStation(1, HERE))
    base.decode(position, EPOCH, 1.0)
    assert codes(base) == []
    base.decode(position, EPOCH, 40.0)
    assert codes(base) == ["corrections_no_observations"]


@pytest.mark.parametrize(("lead_s", "expected"), [(0, []), (-7200, []), (7200, ["corrections_time"])])
def test_only_a_live_base_gives_ephemerides(shared, lead_s, expected):
    data = (shared / "captures/trimble/real-rtcm3/rover_msm7_eph_5hz.rtcm3").read_bytes()[:40_000]
    last = [record for record in RtcmDecoder().feed(data) if isinstance(record, Epoch)][-1]
    base = base_records()
    records = base.decode(data, replace(last, gps_s=last.gps_s - lead_s), 1.0)
    assert any(isinstance(record, Broadcast) for record in records) == (lead_s == 0)
    assert codes(base) == expected
