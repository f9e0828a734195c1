"""The aiding sources: from their bytes to dated measurements on the timeline."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import cast

from navd._engine.dating import WILD_S, Dating, describe_wild_time, with_time
from navd._engine.sensors import Line
from navd._engine.timeline import Timeline
from navd._model.config import AidingConfig, Config
from navd._model.messages import Sensor
from navd._model.sources import AID_SILENCE_S, Port, Source, sources
from navd._model.warnings import Warnings
from navd_drivers._devices.driver import AidDecoder
from navd_drivers._records import Counts, Decoder, Record
from navd_drivers._records.aiding import Measurement, Position, Velocity
from navd_drivers._records.gpstime import is_plausible

# With no arrival times, the IMU's time stands still through a gap in its samples. A gap may be this long.
_LONGEST_GAP_S = 1800.0


def is_on_receiver(source: Source, config: Config) -> bool:
    """It reads the receiver's stream, whose own fixes must not be counted twice."""
    carrier = source.carrier(config)
    return carrier is Port.GNSS or (carrier is Port.IMU and config.gnss.port == "imu")


def kind_of(measurement: Measurement) -> str:
    """As `aiding.NAME.kinds` spells it."""
    return type(measurement).__name__.lower()


def wanted(records: Iterable[Record], keys: AidingConfig, is_receiver: bool) -> Iterator[Measurement]:
    """Those of the source's `kinds`, less the receiver's own fixes."""
    for each in records:
        if isinstance(each, Measurement) and not (is_receiver and isinstance(each, Position | Velocity)):
            has_velocity = isinstance(each, Position) and each.velocity and "velocity" in keys.kinds
            if has_velocity or kind_of(each) in keys.kinds:
                yield each


@dataclasses.dataclass
class _Aid:
    line: Line
    keys: AidingConfig
    decoder: AidDecoder | None = None
    is_on_receiver: bool = False
    withheld: int = 0


class Aids:
    def __init__(
        self,
        config: Config,
        lines: Mapping[Port, Line],
        dating: Dating,
        timeline: Timeline,
        warnings: Warnings,
    ) -> None:
        self._dating, self._timeline, self._warnings = dating, timeline, warnings
        self._aids: dict[str, _Aid] = {}
        self.readers: dict[Port, list[str]] = {}  # of each port's bytes
        self.decoders: dict[Port, Decoder] = {}
        for port, source in sources(config).items():
            if not source.is_aid:
                continue
            read = port if (carrier := source.carrier(config)) is None else carrier
            decoder = self.decoders[port] = cast(AidDecoder, source.decoder(config))
            self._aids[source.name] = _Aid(
                lines[port], config.aiding[source.name], decoder, is_on_receiver(source, config)
            )
            self.readers.setdefault(read, []).append(source.name)

    def feed(self, port: Port, data: bytes, arrival_s: float | None, now_s: float) -> None:
        near = self._dating.imu() or self._dating.receiver
        for name in self.readers[port]:
            aid = self._aids[name]
            assert aid.decoder
            if near:
                aid.decoder.set_time(near.at(arrival_s))
            self.accept(name, wanted(aid.decoder.feed(data), aid.keys, aid.is_on_receiver), arrival_s, now_s)

    def accept(
        self, name: str, measurements: Iterable[Measurement], arrival_s: float | None, now_s: float
    ) -> None:
        if name not in self._aids:
            keys = AidingConfig()
            self._aids[name] = _Aid(Line(True, keys.baud, AID_SILENCE_S), keys)
        aid = self._aids[name]
        for measurement in measurements:
            aid.line.record_count += 1
            aid.line.records_s = now_s
            if dated := self._dated(name, measurement, arrival_s):
                self._timeline.add_aid(name, dated)
            else:
                aid.withheld += 1

    def report(self, now_s: float) -> dict[str, Sensor]:
        return {
            name: aid.line.report(now_s, aid.decoder.counts if aid.decoder else Counts(), aid.withheld)
            for name, aid in self._aids.items()
        }

    def _dated(self, name: str, measurement: Measurement, arrival_s: float | None) -> Measurement | None:
        if (gps_s := measurement.gps_s) is None:
            gps_s = self._dating.on_arrival(arrival_s)
            return None if gps_s is None else with_time(measurement, gps_s)
        if (imu := self._dating.imu()) is None:
            return measurement if is_plausible(gps_s) else None
        ahead_s = gps_s - imu.at(arrival_s)
        if -WILD_S <= ahead_s <= (_LONGEST_GAP_S if arrival_s is None else WILD_S):
            return measurement
        self._warnings.event(
            "aid_time", describe_wild_time(f"aiding source {name}", ahead_s, imu.gps_s), name
        )
        return None
