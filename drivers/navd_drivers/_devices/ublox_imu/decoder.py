"""The IMU's records in a u-blox receiver's stream. The receiver's own decoder reads the same bytes."""

from navd_drivers._devices.ublox import rawx
from navd_drivers._devices.ublox.framing import RAWX, UbxFrames
from navd_drivers._devices.ublox_imu import esf
from navd_drivers._devices.ublox_imu.time_of_day import TimeOfDay
from navd_drivers._reading.sequencer import Sample, Sequencer
from navd_drivers._records import ImuRestart, ImuSamples, Record
from navd_drivers._records.gpstime import from_week, is_plausible

_WAIT_FOR_RAW_S = 0.5
_FEWEST_WAITING, _MOST_WAITING = 5, 200
_OLDEST_SPEED_S = 0.5


class UbloxImuDecoder(UbxFrames):
    """ESF-MEAS repeats ESF-RAW at a lower rate, so its samples are used only when ESF-RAW does not come."""

    def __init__(self) -> None:
        super().__init__()
        self._raw, self._meas = esf.RawReader(), esf.MeasReader()
        self._waiting: list[Sample] = []  # from ESF-MEAS, since the last ESF-RAW
        self._source: bytes | None = None  # the message that the samples come from
        self._sequencer = Sequencer(self.counts)
        self._time_of_day = TimeOfDay()

    def flush(self) -> list[Record]:
        records = super().flush()
        return records if self._source else records + self._accept(esf.MEAS, self._take_waiting())

    def read(self, frame: bytes) -> list[Record]:
        kind, payload = frame[2:4], frame[6:-2]
        if kind == esf.RAW and (samples := self._raw.read(payload)):
            self._waiting.clear()
            return self._accept(kind, samples)
        if kind == esf.MEAS and (samples := self._meas.read(payload)):
            self._waiting += samples
            waited_s = abs(self._waiting[-1].time_s - self._waiting[0].time_s)
            enough = _FEWEST_WAITING if waited_s > _WAIT_FOR_RAW_S else _MOST_WAITING
            if self._source == kind or len(self._waiting) >= enough:
                return self._accept(kind, self._take_waiting())
        elif kind == RAWX:
            tow_s, week, *_ = rawx.HEAD.unpack_from(payload)
            if is_plausible(gps_s := from_week(week, tow_s)):
                self._time_of_day.epoch_seen(gps_s)
        return []

    def _take_waiting(self) -> list[Sample]:
        samples, self._waiting = self._waiting, []
        return samples

    def _accept(self, source: bytes, samples: list[Sample]) -> list[Record]:
        records: list[Record] = []
        wraps_s = self._raw.wraps_s if source == esf.RAW else esf.MILLISECONDS_WRAPS_S
        if wraps_s != self._sequencer.wraps_s:  # another clock
            records += [ImuRestart()] if self._source else []
            self._sequencer = Sequencer(self.counts, wraps_s)
        self._source = source
        for sample in samples:
            self._sequencer.add(self._with_speed(sample))
        records += self._sequencer.take()
        if any(isinstance(record, ImuRestart) for record in records):
            self._time_of_day = TimeOfDay()
        if records and isinstance(records[-1], ImuSamples):
            records += self._time_of_day.samples_seen(self._sequencer.newest_s)
        return records

    def _with_speed(self, sample: Sample) -> Sample:
        """A speed waits for the first sample after it, unless its time is evidently on another clock."""
        if self._meas.speed is None:
            return sample
        measured_s, speed_mps = self._meas.speed
        age_s = sample.time_s - measured_s
        if -_OLDEST_SPEED_S < age_s < 0.0:
            return sample
        self._meas.speed = None
        return sample._replace(
            wheel_mps=speed_mps, wheel_age_s=age_s if abs(age_s) < _OLDEST_SPEED_S else 0.0
        )
