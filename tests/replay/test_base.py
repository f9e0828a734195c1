"""A base's files in replay."""

import numpy as np
import pytest

from navd._replay.base import BaseFiles, refuse_other_kinds
from navd._replay.gnss import gnss_steps
from navd._replay.progress import Progress
from navd_drivers._devices.rtcm.encoder import RtcmEncoder
from navd_drivers._devices.table import RECEIVERS
from navd_drivers._errors import UsageError
from navd_drivers._records import OBSERVATION, BaseStation, Epoch
from navd_drivers._records.signals import PRN_SPAN, Band, System, carrier_hz
from tests.support import ROOT

DRIVE = ROOT / "hil_fixtures/drive"
START_GPS_S = 2400 * 604800 + 194400.0


def rover(at_s):
    return Epoch(START_GPS_S + at_s, np.zeros(0, OBSERVATION))


def times_s(records):
    return [record.gps_s - START_GPS_S for record in records if isinstance(record, Epoch)]


def test_a_stream_is_dated_by_the_rover_and_never_gives_the_future():
    base = BaseFiles([DRIVE / "base.rtcm3"], Progress(), rover(2))
    assert times_s(base.until(rover(2))) == [1, 2]
    assert times_s(base.until(rover(2.999))) == []
    assert times_s(base.until(rover(5))) == [3, 4, 5]


def test_a_first_epoch_of_another_week_does_not_date_the_base(tmp_path):
    steps = list(gnss_steps([DRIVE / "trimble.bin"], Progress()))[:5]
    records = [record for step in steps for record in step.records]
    records[len(steps[0].records) - 1] = Epoch(steps[0].gps_s - 604800, steps[0].epoch.observations)
    (tmp_path / "rover").write_bytes(b"".join(map(RECEIVERS["trimble"].encoder().encode, records)))
    kept = list(gnss_steps([tmp_path / "rover"], Progress()))
    assert [step.gps_s for step in kept] == [step.gps_s for step in steps[1:]]
    assert len(kept[0].records) == len(steps[0].records) + len(steps[1].records) - 1  # with its ephemerides


def test_what_long_precedes_the_drive_gives_only_its_position():
    records = list(BaseFiles([DRIVE / "base.rtcm3"], Progress(), rover(500)).until(rover(500)))
    assert {type(record) for record in records} == {BaseStation}


def test_overlapping_stations_keep_their_own_positions(tmp_path):
    steps = list(gnss_steps([DRIVE / "trimble.bin"], Progress()))
    for number, part in ((1, steps[:4]), (2, steps[2:6])):
        records = [BaseStation(number, (6.4e6, number, 0.0)), *(step.epoch for step in part)]
        (tmp_path / str(number)).write_bytes(b"".join(map(RtcmEncoder().encode, records)))
    records = BaseFiles([tmp_path / "2", tmp_path / "1"], Progress(), rover(0)).until(rover(9))
    order = [f"at {each.number}" if isinstance(each, BaseStation) else each.station for each in records]
    assert order == ["at 1", 1, 1, 1, 1, "at 2", 2, 2]


def test_msm4_takes_glonass_channels_from_the_rover(shared):
    path = shared / "captures/trimble/real-rtcm3/bd970_msm4.rtcm3"
    rows = np.zeros(24, OBSERVATION)
    rows["satellite"] = System.GLONASS * PRN_SPAN + np.arange(1, 25)
    rows["carrier_hz"] = carrier_hz(System.GLONASS, Band.L1, -3)
    base = BaseFiles([path], Progress(), Epoch(START_GPS_S - 1e6, rows))
    last = [each for each in base.until(Epoch(np.float64(2e9), rows)) if isinstance(each, Epoch)]
    glonass = last[-1].observations[last[-1].observations["satellite"] // PRN_SPAN == System.GLONASS]
    assert len(glonass)
    assert np.isfinite(glonass["phase_cycles"]).all()


def test_an_imus_file_is_no_base():
    with pytest.raises(UsageError, match="--base takes"):
        refuse_other_kinds([DRIVE / "sbg.bin"])
