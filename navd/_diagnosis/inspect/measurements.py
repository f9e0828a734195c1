"""A survey of fixes, headings, speeds and odometry."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import cast

import numpy as np

from _navd_kernels.tables import Triple
from navd._diagnosis.inspect.cadence import Cadence
from navd._diagnosis.inspect.findings import Kind, Measurements
from navd._engine.aids import is_on_receiver, kind_of, wanted
from navd._model.config import Config
from navd._model.sources import Port, Source, sources
from navd_drivers._devices.detect import Format
from navd_drivers._devices.driver import AidDecoder
from navd_drivers._devices.files import read_role
from navd_drivers._devices.measurements import measurement_roles
from navd_drivers._reading.text import ReadLog
from navd_drivers._records import Counts, Record
from navd_drivers._records.aiding import Heading, Measurement, Position, Speed, Velocity
from navd_drivers._records.gpstime import is_plausible


@dataclass
class _Series:
    count: int = 0
    undated: int = 0
    start_gps_s: float | None = None
    cadence: Cadence = field(default_factory=Cadence)


class MeasurementSurvey:
    def __init__(self) -> None:
        self.is_date_made_up = False
        self._kinds: defaultdict[str, _Series] = defaultdict(_Series)
        self._solutions: Counter[str] = Counter()
        self._first_position: Triple | None = None
        self._first_yaw_deg: float | None = None
        self._top_speed_mps: float | None = None

    @property
    def count(self) -> int:
        return sum(series.count for series in self._kinds.values())

    @property
    def undated(self) -> int:
        return sum(series.undated for series in self._kinds.values())

    @property
    def has_positions(self) -> bool:
        return self._first_position is not None

    def take(self, records: Iterable[Record]) -> None:
        for record in records:
            if isinstance(record, Measurement):
                self.add(record)

    def add(self, measurement: Measurement) -> None:
        series = self._kinds[kind_of(measurement)]
        series.count += 1
        if measurement.gps_s is None:
            series.undated += 1
        else:
            series.start_gps_s = series.start_gps_s or measurement.gps_s
            series.cadence.add(np.array([measurement.gps_s]))
        match measurement:
            case Position(geodetic=geodetic, solution=solution, velocity=velocity):
                self._first_position = self._first_position or geodetic
                self._solutions.update([solution] if solution else [])
                self.take([velocity] if velocity else [])
            case Heading(yaw_rad=yaw_rad) if self._first_yaw_deg is None:
                self._first_yaw_deg = round(math.degrees(yaw_rad), 3)
            case Speed(speed_mps=speed_mps):
                self._add_speed(abs(speed_mps))
            case Velocity(ned_mps=(north_mps, east_mps, _)):
                self._add_speed(math.hypot(north_mps, east_mps))

    def _add_speed(self, speed_mps: float) -> None:
        self._top_speed_mps = max(self._top_speed_mps or 0.0, round(speed_mps, 2))

    def findings(self, counts: Counts) -> Measurements:
        lat_rad, lon_rad, height_m = self._first_position or (math.nan,) * 3
        return Measurements(
            counts=counts,
            kinds={
                name: Kind(
                    count=each.count,
                    undated=each.undated,
                    timing=each.cadence.timing(None if self.is_date_made_up else each.start_gps_s)
                    if each.start_gps_s
                    else None,
                )
                for name, each in self._kinds.items()
            },
            solutions=dict(self._solutions.most_common()),
            lat_deg=_known(math.degrees(lat_rad), 8),
            lon_deg=_known(math.degrees(lon_rad), 8),
            height_m=_known(height_m, 3),
            yaw_deg=self._first_yaw_deg,
            top_speed_mps=self._top_speed_mps,
        )


class CapturedAids:
    def __init__(self, config: Config) -> None:
        self.sources: dict[str, tuple[MeasurementSurvey, AidDecoder]] = {}
        self._config = config
        self._readers: defaultdict[Port, list[Source]] = defaultdict(list)
        for port, source in sources(config).items():
            if source.is_aid:
                self.sources[source.name] = MeasurementSurvey(), cast(AidDecoder, source.decoder(config))
                self._readers[port if (carrier := source.carrier(config)) is None else carrier].append(source)

    def feed(self, port: Port, data: bytes, near_gps_s: float | None) -> None:
        for source in self._readers[port]:
            survey, decoder = self.sources[source.name]
            if near_gps_s and is_plausible(near_gps_s):
                decoder.set_time(near_gps_s)
            keys = self._config.aiding[source.name]
            survey.take(wanted(decoder.feed(data), keys, is_on_receiver(source, self._config)))


def survey_file(
    survey: MeasurementSurvey, path: Path, found: Format, log: ReadLog, near_gps_s: float | None
) -> None:
    """Text, or the headings in a device's stream."""
    survey.take(read_role(measurement_roles(found)[0], {path: log}, near_gps_s=near_gps_s))


def _known(value: float, digits: int) -> float | None:
    return None if math.isnan(value) else round(value, digits)
