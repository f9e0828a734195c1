"""A base station's records, as the filter should have them."""

import math
from collections.abc import Iterable, Iterator, Mapping

from navd._engine.sensors import Line
from navd._model.config import CorrectionsConfig
from navd._model.sources import Port
from navd._model.warnings import Warnings
from navd_drivers._devices.rtcm.channels import glonass_channels
from navd_drivers._devices.rtcm.decoder import RtcmDecoder
from navd_drivers._records import BaseStation, Broadcast, Decoder, Epoch, Record
from navd_drivers._records.gpstime import is_plausible

NO_OBSERVATIONS = (
    "The base sends RTCM 3, but no observations that navd can use. Choose a mount, or set the base to send, "
    "MSM4 to MSM7 or messages 1004 and 1012."
)
_LIVE_S = 15.0
_PATIENCE_S = 35.0  # some stations send an epoch only every 30 s


class BaseRecords:
    def __init__(self, config: CorrectionsConfig, decoder: Decoder, lines: Mapping[Port, Line]) -> None:
        assert isinstance(decoder, RtcmDecoder)
        self._decoder, self._line, self._rover_line = decoder, lines[Port.CORRECTIONS], lines[Port.GNSS]
        self._ecef_m = config.base_ecef_m if any(config.base_ecef_m) else None
        self._station: BaseStation | None = None
        self._first_frame_s = self._last_frame_s = 0.0
        self._lead_s = -math.inf  # of its latest epoch over the rover's

    def decode(
        self, data: bytes, rover: Epoch | None, arrival_s: float | None, leap_s: int | None = None
    ) -> list[Record]:
        """A base seldom gives the week, leap seconds or GLONASS's channels. The rover has them."""
        decoder, counts = self._decoder, self._decoder.counts
        decoder.leap_s = leap_s
        if rover:
            decoder.set_time(rover.gps_s)
            decoder.glonass_channels.update(glonass_channels(rover))
        frames, withheld = counts.frames, counts.withheld
        records = decoder.feed(data)
        if arrival_s is not None and counts.frames > frames:
            self._first_frame_s, self._last_frame_s = self._first_frame_s if frames else arrival_s, arrival_s
            if counts.withheld > withheld:  # the base is well; it is the rover that has no date yet
                self._line.records_s = arrival_s
        epochs = [record for record in records if isinstance(record, Epoch)]
        if rover and epochs and not self._rover_line.is_silent(arrival_s or rover.gps_s):
            self._lead_s = epochs[-1].gps_s - rover.gps_s
        if rover and abs(self._lead_s) > _LIVE_S:  # an old recording's ephemerides would pass for today's
            return [record for record in records if not isinstance(record, Broadcast)]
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
        warnings.condition("corrections_time", describe_lead(self._lead_s))


def describe_lead(lead_s: float) -> str | None:
    """What is wrong with a base whose epochs come so long before the receiver's, if anything."""
    if lead_s <= _LIVE_S:
        return None
    return (
        f"The base's epochs are dated {lead_s:.0f} s after the receiver's, so they are not used. "
        "Choose a mount that is live, or check the base's clock."
    )
