"""A base station's records, as the filter should have them."""

from collections.abc import Iterable, Iterator

from navd._model.config import CorrectionsConfig
from navd_drivers._gpstime import is_plausible
from navd_drivers._records import BaseStation, Broadcast, Decoder, Epoch, Record
from navd_drivers._rtcm.channels import glonass_channels
from navd_drivers._rtcm.decoder import RtcmDecoder


class BaseRecords:
    def __init__(self, config: CorrectionsConfig, decoder: Decoder) -> None:
        assert isinstance(decoder, RtcmDecoder)
        self._decoder = decoder
        self._ecef_m = config.base_ecef_m if any(config.base_ecef_m) else None
        self._station: BaseStation | None = None

    def decode(self, data: bytes, rover: Epoch | None) -> list[Record]:
        """A base gives no week, and in MSM4 and MSM6 no GLONASS channels. The rover has both."""
        if rover:
            self._decoder.set_time(rover.gps_s)
            self._decoder.glonass_channels |= glonass_channels(rover)
        return self._decoder.feed(data)

    def select(self, records: Iterable[Record]) -> Iterator[Epoch | BaseStation | Broadcast]:
        """A configured position stands in for every one that the stream gives, and for the lack of any."""
        for record in records:
            if isinstance(record, Epoch) and is_plausible(record.gps_s):
                if self._ecef_m and self._station != (station := BaseStation(record.station, self._ecef_m)):
                    self._station = station
                    yield station
                yield record
            elif isinstance(record, Broadcast) or (isinstance(record, BaseStation) and not self._ecef_m):
                yield record
