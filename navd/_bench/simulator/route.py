"""What the driver does: an endless run of legs, over each of which speed, heading and slope ease."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from navd._bench.simulator.noise import generator
from navd._bench.simulator.scenario import Route

_ACCELERATION_MPS2 = 1.2  # the mean over a leg; its peak is nearly twice this
_CORNER_MPS = 4.5
_REVERSE_MPS = -2.0
_SLOPE_RAD = 0.015


class Leg(NamedTuple):
    start_s: float
    duration_s: float
    speed_mps: tuple[float, float]  # at its start and at its end
    yaw_rad: tuple[float, float]
    slope_rad: tuple[float, float]


def legs(route: Route, seed: int) -> Iterator[Leg]:
    return _Driver(route, seed).drive()


class _Driver:
    def __init__(self, route: Route, seed: int) -> None:
        self._route = route
        self._random = generator(seed, "route")
        any_heading_deg = self._random.uniform(0.0, 360.0)
        self._yaw_rad = math.radians(any_heading_deg if route.heading_deg is None else route.heading_deg)
        self._time_s = self._speed_mps = self._slope_rad = self._climbed_m = 0.0
        if route.parked_s == 0:
            self._speed_mps = _REVERSE_MPS if route.reverse_s else float(route.speed_mps)

    def drive(self) -> Iterator[Leg]:
        for leg in self._manoeuvres():
            yield leg
            if self._time_s >= self._route.stop_after_s:
                break
        yield self._reach(0.0)
        yield self._leg(math.inf)

    def _manoeuvres(self) -> Iterator[Leg]:
        route = self._route
        if route.parked_s:
            yield self._leg(route.parked_s)
        if route.reverse_s:
            yield self._reach(_REVERSE_MPS)
            yield self._leg(route.reverse_s, turn_rad=min(1.0, 0.08 * route.reverse_s))
            yield self._reach(0.0)
            yield self._leg(1.5)
        while route.style == "town" or self._time_s < route.style_from_s:
            yield from self._block()
        yield from self._cruise() if route.style == "cruise" else self._creep()

    def _block(self) -> Iterator[Leg]:
        random = self._random
        yield self._reach(self._route.speed_mps * random.uniform(0.7, 1.15))
        for _ in range(2):
            # Hills lead back towards the starting height.
            slope_rad = _SLOPE_RAD * (
                self._route.roughness * random.normal() - math.tanh(self._climbed_m / 20)
            )
            yield self._leg(random.uniform(4, 10), turn_rad=random.normal(0, 0.08), slope_rad=slope_rad)
        if random.random() < 0.3:
            yield self._reach(0.0)
            yield self._leg(random.uniform(5, 25))
        if random.random() < 0.75:
            yield self._reach(min(_CORNER_MPS, self._route.speed_mps))
            yield self._leg(random.uniform(5, 7), turn_rad=random.choice((-1, 1)) * random.normal(1.57, 0.1))

    def _cruise(self) -> Iterator[Leg]:
        yield self._reach(self._route.speed_mps)
        while True:
            yield self._leg(10.0, slope_rad=0.0)

    def _creep(self) -> Iterator[Leg]:
        yield self._reach(0.0)
        while True:
            yield self._leg(self._random.uniform(8, 15))
            yield self._leg(8.0, speed_mps=self._random.uniform(0.15, 0.4))
            yield self._leg(self._random.uniform(20, 40))
            yield self._leg(8.0, speed_mps=0.0)

    def _reach(self, speed_mps: float) -> Leg:
        return self._leg(max(2.0, abs(speed_mps - self._speed_mps) / _ACCELERATION_MPS2), speed_mps)

    def _leg(
        self,
        duration_s: float,
        speed_mps: float | None = None,
        turn_rad: float = 0.0,
        slope_rad: float | None = None,
    ) -> Leg:
        leg = Leg(
            self._time_s,
            float(duration_s),
            (self._speed_mps, self._speed_mps if speed_mps is None else float(speed_mps)),
            (self._yaw_rad, self._yaw_rad + float(turn_rad)),
            (self._slope_rad, self._slope_rad if slope_rad is None else float(slope_rad)),
        )
        self._time_s += leg.duration_s
        self._climbed_m += sum(leg.speed_mps) * sum(leg.slope_rad) / 4 * leg.duration_s
        self._speed_mps, self._yaw_rad, self._slope_rad = leg.speed_mps[1], leg.yaw_rad[1], leg.slope_rad[1]
        return leg
