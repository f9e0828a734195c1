"""What a source of measurements said of the vehicle's motion, thinned so that it can be compared."""

import math
from collections import Counter, defaultdict
from itertools import compress

import numpy as np

from _navd_kernels.tables import Floats, Triple
from navd._engine.aids import kind_of
from navd._frames.earth import ned_from_ecef, to_ecef
from navd._replay.progress import Span
from navd_drivers._records.aiding import Heading, Measurement, Odometry, Position, Speed, Velocity

_STEP_S, _FINE_STEP_S = 0.95, 0.095
_LONGEST_STEP_S = 2.5  # over which two places still give a velocity
_LONGEST_S = 3600
_SHARPEST_KINK_MPS = 1.0  # from the mean of its neighbours: a jerk of 2 m/s³, which passengers dislike


class MeasuredLog:
    def __init__(self) -> None:
        self.kinds: defaultdict[str, Span] = defaultdict(Span)
        self.span = Span()
        self.solutions: Counter[str] = Counter()
        self.leads_s: list[float] = []  # of the times that they bore over those at which they came
        self._velocities: list[tuple[float, ...]] = []
        self.speeds: list[tuple[float, ...]] = []  # from wheels or odometry
        self.yaws: list[tuple[float, ...]] = []
        self._positions, self._poses = _Differences(), _Differences()

    @property
    def is_full(self) -> bool:
        return len(self._velocities) >= _LONGEST_S

    @property
    def velocities(self) -> list[tuple[float, ...]]:
        """GPS time, north, east and down; without those that leap as no vehicle does."""
        level_mps = np.reshape(self._velocities, (-1, 4))[:, 1:3]
        kinks_mps = np.linalg.norm(level_mps[1:-1] - (level_mps[:-2] + level_mps[2:]) / 2, axis=1)
        return list(compress(self._velocities[1:], kinks_mps < _SHARPEST_KINK_MPS))

    def add(self, measurement: Measurement, gps_s: float | None, arrival_s: float | None = None) -> None:
        seen_s = (gps_s or 0.0) if arrival_s is None else arrival_s
        self.kinds[kind_of(measurement)].add(1, seen_s, seen_s)
        if gps_s is None:
            return
        self.span.add(1, gps_s, gps_s)
        if isinstance(measurement, Position) and measurement.solution:
            self.solutions[measurement.solution] += 1
        match measurement:
            case Velocity(ned_mps=ned_mps) | Position(velocity=Velocity(ned_mps=ned_mps)):
                _keep(self._velocities, _STEP_S, gps_s, *ned_mps)
            case Position(geodetic=(lat_rad, lon_rad, height_m)):
                ecef_m = to_ecef(lat_rad, lon_rad, 0.0 if math.isnan(height_m) else height_m)
                if moved := self._positions.add(gps_s, ecef_m):
                    north, east, down = np.array(ned_from_ecef(lat_rad, lon_rad)) @ moved[1]
                    _keep(self._velocities, _STEP_S, moved[0], north, east, down + 0 * height_m)
            case Odometry(position_m=(x_m, y_m, _)):
                if moved := self._poses.add(gps_s, (x_m, y_m, 0.0)):
                    _keep(self.speeds, _FINE_STEP_S, moved[0], math.hypot(*moved[1]))
            case Speed(speed_mps=speed_mps):
                _keep(self.speeds, _FINE_STEP_S, gps_s, abs(speed_mps))
            case Heading(yaw_rad=yaw_rad):
                _keep(self.yaws, _FINE_STEP_S, gps_s, yaw_rad)

    def add_lead(self, lead_s: float) -> None:
        if len(self.leads_s) < _LONGEST_S:
            self.leads_s.append(lead_s)


class _Differences:
    """Velocities from places. A median over each second leaves out the jumps of RTK and of odometry."""

    def __init__(self) -> None:
        self._places: list[tuple[float, ...]] = []

    def add(self, gps_s: float, place_m: Triple) -> tuple[float, Floats] | None:
        """Once a second or so: the middle of that interval, and its velocity."""
        if self._places and not 0 < gps_s - self._places[-1][0] < _LONGEST_STEP_S:
            self._places.clear()
        self._places.append((gps_s, *place_m))
        if gps_s - (start_gps_s := self._places[0][0]) < _STEP_S:
            return None
        steps, self._places = np.diff(self._places, axis=0), self._places[-1:]
        return (start_gps_s + gps_s) / 2, np.median(steps[:, 1:] / steps[:, :1], axis=0)


def describe_rate(span: Span) -> str:
    length_s = span.last_gps_s - span.first_gps_s
    return f" at {(span.count - 1) / length_s:.3g} Hz on average" if length_s > 0 else ""


def _keep(series: list[tuple[float, ...]], step_s: float, gps_s: float, *values: float) -> None:
    if len(series) * step_s < _LONGEST_S and (not series or gps_s - series[-1][0] >= step_s):
        series.append((gps_s, *values))
