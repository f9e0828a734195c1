"""A base station's records, as the filter should have them."""

from collections.abc import Iterable, Iterator

from navd._engine.sensors import Line
from navd._model.config import CorrectionsConfig
from navd._model.warnings import Warnings
from navd_drivers._gpstime import is_plausible
from navd_drivers._records import BaseStation, Broadcast, Decoder, Epoch, Record
from navd_drivers._rtcm.channels import glonass_channels
from navd_drivers._rtcm.decoder import RtcmDecoder

NO_OBSERVATIONS = (
    "The base sends RTCM 3, but no observations that navd can use. Choose a mount, or set the base to send, "
    "MSM4 to MSM7 or messages 1004 and 1012."
)
_PATIENCE_S = 35.0  # some stations send an epoch only every 30 s


class BaseRecords:
    def __init__(self, config: CorrectionsConfig, decoder: Decoder, line: Line) -> None:
        assert isinstance(decoder, RtcmDecoder)
        self._decoder, self._line = decoder, line
        self._ecef_m = config.base_ecef_m if any(config.base_ecef_m) else None
        self._station: BaseStation | None = None
        self._first_frame_s = self._last_frame_s = 0.0

    def decode(self, data: bytes, rover: Epoch | None, arrival_s: float | None) -> list[Record]:
        """A base gives no week, and in MSM4 and MSM6 no GLONASS channels. The rover has both."""
        decoder, counts = self._decoder, self._decoder.counts
        if rover:
            decoder.set_time(rover.gps_s)
            decoder.glonass_channels.update(glonass_channels(rover))
        frames, withheld = counts.frames, counts.withheld
        records = decoder.feed(data)
        if arrival_s is not None and counts.frames > frames:
            self._first_frame_s, self._last_frame_s = self._first_frame_s if frames else arrival_s, arrival_s
            if counts.withheld > withheld:  # the base is well; it is the rover that has no date yet
                self._line.records_s = arrival_s
        return records

    def select(
        self, records: Iterable[Record], arrival_s: float | None
    ) -> Iterator[Epoch | BaseStation | Broadcast]:
        """A configured position stands in for every one that the stream gives, and for the lack of any."""
        self._line.used = True
        for record in records:
            if isinstance(record, Epoch) and is_plausible(record.gps_s):
                self._line.records_s = record.gps_s if arrival_s is None else arrival_s
                self._line.record_count += 1
                if self._ecef_m and self._station != (station := BaseStation(record.station, self._ecef_m)):
                    self._station = station
                    yield station
                yield record
            elif isinstance(record, Broadcast) or (isinstance(record, BaseStation) and not self._ecef_m):
                yield record

    def review(self, warnings: Warnings) -> None:
        unheard = not self._line.record_count and not self._decoder.counts.withheld
        lacking = unheard and self._last_frame_s - self._first_frame_s > _PATIENCE_S
        warnings.condition("corrections_no_observations", NO_OBSERVATIONS if lacking else None)
