"""A base station's records, as the filter should have them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Set

import numpy as np

from _navd_kernels.tables import Triple
from navd._engine.sensors import Line
from navd._frames.earth import ned_from_ecef, to_geodetic
from navd._model.config import CorrectionsConfig
from navd._model.sources import Port
from navd._model.warnings import Warnings
from navd_drivers._devices.rtcm.channels import glonass_channels
from navd_drivers._devices.rtcm.decoder import RtcmDecoder
from navd_drivers._devices.rtcm.unread import name_unread
from navd_drivers._reading.rtcm2 import is_rtcm2
from navd_drivers._records import BaseStation, Broadcast, Decoder, Epoch, Record
from navd_drivers._records.gpstime import is_plausible

_CURE = "Choose a mount, or set the base to send, MSM4 to MSM7 or messages 1004 and 1012."
SENDS_RTCM_2 = f"sends RTCM 2, and navd reads only RTCM 3. {_CURE}"
_RTCM_2_BYTES = 512  # its longest message has 165, so these hold the starts of two
_LIVE_S = 15.0
_PATIENCE_S = 35.0  # some stations send an epoch only every 30 s
_PLUMB_M, _ANTENNA_HEIGHTS_M = 0.05, (0.1, 6.6)  # from what matters to the most that message 1006 can give


class BaseRecords:
    def __init__(self, config: CorrectionsConfig, decoder: Decoder, lines: Mapping[Port, Line]) -> None:
        assert isinstance(decoder, RtcmDecoder)
        self._decoder, self._line, self._rover_line = decoder, lines[Port.CORRECTIONS], lines[Port.GNSS]
        self._ecef_m = config.base_ecef_m if any(config.base_ecef_m) else None
        self._station: BaseStation | None = None
        self._under_m = 0.0
        self._first_frame_s, self._last_frame_s = math.inf, -math.inf
        self._lead_s = -math.inf  # of its latest epoch over the rover's
        self._unframed, self._is_rtcm2 = b"", False
        self._position_number: int | None = None  # of the station, in the latest of each
        self._epoch_number: int | None = None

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
        now_s = rover.gps_s if arrival_s is None and rover else arrival_s
        if now_s is not None and counts.frames > frames:
            self._first_frame_s, self._last_frame_s = min(self._first_frame_s, now_s), now_s
        if arrival_s is not None and counts.withheld > withheld:
            self._line.records_s = arrival_s  # the base is well; it is the rover that has no date yet
        if not counts.frames and not self._is_rtcm2:
            self._unframed += data
            if len(self._unframed) >= _RTCM_2_BYTES:
                self._unframed, self._is_rtcm2 = b"", is_rtcm2(self._unframed)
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
                self._epoch_number = record.station
                if self._ecef_m:
                    station = BaseStation(record.station, self._ecef_m, under_m=self._under_m)
                    if station != self._station:
                        self._station = station
                        yield station
                yield record
            elif isinstance(record, BaseStation) and self._ecef_m:
                self._under_m = _depth_under_m(self._ecef_m, record.antenna_ecef_m)
            elif isinstance(record, BaseStation):
                self._position_number = record.number
                yield record
            elif isinstance(record, Broadcast):
                yield record

    def review(self, warnings: Warnings) -> None:
        unheard = not self._line.record_count and not self._decoder.counts.withheld
        lack = None
        if self._is_rtcm2 and not self._decoder.counts.frames:
            lack = f"The base {SENDS_RTCM_2}"
        elif unheard and self._last_frame_s - self._first_frame_s > _PATIENCE_S:
            lack = describe_lack(self._decoder.numbers)
        warnings.condition("corrections_no_observations", lack)
        if mismatch := describe_numbers(self._position_number, self._epoch_number):
            warnings.reword("corrections_no_position", mismatch)
        warnings.condition("corrections_time", describe_lead(self._lead_s))


def describe_lack(message_numbers: Set[int]) -> str:
    """For a base that sends these messages, and from which no epoch has come."""
    sent = name_unread(message_numbers) or "RTCM 3, but no observations that navd can use"
    return f"The base sends {sent}. {_CURE}"


def describe_numbers(of_position: int | None, of_epochs: int | None) -> str | None:
    """What is wrong with a base whose messages bear these station numbers, if anything."""
    if None in (of_position, of_epochs) or of_position == of_epochs:
        return None
    return (
        f"The base's observations are of station {of_epochs}, but the position that it sends is of station "
        f"{of_position}, so it is not used. Give both the same station number, or set "
        "`corrections.base_ecef_m`."
    )


def _depth_under_m(ecef_m: Triple, antenna_ecef_m: Triple) -> float:
    """How far a point lies straight below an antenna, as its marker would; 0 if it does not."""
    to_ned = np.array(ned_from_ecef(*to_geodetic(ecef_m)[:2]))
    north_m, east_m, down_m = map(float, to_ned @ np.subtract(ecef_m, antenna_ecef_m))
    is_under = (
        math.hypot(north_m, east_m) < _PLUMB_M and _ANTENNA_HEIGHTS_M[0] < down_m < _ANTENNA_HEIGHTS_M[1]
    )
    return down_m if is_under else 0.0


def describe_lead(lead_s: float) -> str | None:
    """What is wrong with a base whose epochs come so long before the receiver's, if anything."""
    if lead_s <= _LIVE_S:
        return None
    return (
        f"The base's epochs are dated {lead_s:.0f} s after the receiver's, so they are not used. "
        "Choose a mount that is live, or check the base's clock."
    )
