"""The simulated base station: a second receiver, of another make, that stands under the same open sky."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from _navd_kernels.tables import Table, Triple
from navd._bench.simulator.motion import Car
from navd._bench.simulator.noise import Wander, generator
from navd._bench.simulator.receiver import Receiver
from navd._bench.simulator.scenario import BaseModel, Route, Scenario, Street
from navd._frames.earth import ned_from_ecef, to_ecef, to_geodetic
from navd._satellites.line_of_sight import L1_HZ
from navd_drivers._records import BaseStation, Epoch
from navd_drivers._records.signals import LIGHT_SPEED_MPS, PRN_SPAN, SATELLITE_COUNT, Band, System

_SHARED = ("signal_in_space_m", "atmosphere_error")  # the sky is as the rover's model has it
_POSITION_EVERY_S = 10.0
_IONOSPHERE_S = 600.0  # for the difference between the two places to change
_GLONASS_BIAS_CYCLES_PER_HZ = 0.1 / 562500.0  # a tenth of a cycle from one channel to the next


class Base:
    def __init__(self, scenario: Scenario, model: BaseModel) -> None:
        self._model = model
        random = generator(scenario.seed, f"base {model.number}")
        lat_deg, lon_deg, height_m = scenario.route.start_geodetic_deg_m
        place = _moved((math.radians(lat_deg), math.radians(lon_deg), height_m), model.offset_ned_m)
        lat_rad, lon_rad, height_m = to_geodetic(place)
        standing = replace(
            scenario,
            seed=int(random.integers(1 << 32)),
            route=Route(
                parked_s=math.inf,
                start_geodetic_deg_m=(math.degrees(lat_rad), math.degrees(lon_rad), height_m),
            ),
            receiver=replace(model.receiver, **{name: getattr(scenario.receiver, name) for name in _SHARED}),
            street=Street(skyline_deg=0.0),
            occlusions=(),
        )
        self._receiver = Receiver(standing, sky_seed=scenario.seed)
        antenna = tuple(Car(standing).follow(np.zeros(1))["geodetic"][0].tolist())
        self.station = BaseStation(model.number, _moved(antenna, model.position_error_ned_m))
        self._phase_biases_cycles = random.random((len(System), len(Band)))
        self._ionosphere = Wander(standing.seed, "ionosphere", SATELLITE_COUNT)

    def records(self) -> Iterator[tuple[float, Epoch | BaseStation]]:
        """Like most real ones, it sends no ephemerides."""
        position_due_s = 0.0
        for time_s, record in self._receiver.records():
            lost = any(
                start_s <= round(time_s, 2) < start_s + for_s for start_s, for_s in self._model.outages
            )
            if isinstance(record, Epoch) and not lost:
                if time_s >= position_due_s:
                    position_due_s = time_s + _POSITION_EVERY_S
                    yield time_s, self.station
                self._add_own_errors(time_s, record.observations)
                yield time_s, replace(record, station=self._model.number)

    def _add_own_errors(self, time_s: float, rows: Table) -> None:
        """What a rover does not share: the ionosphere over the baseline, and this make's phase biases."""
        model, systems, hz = self._model, rows["satellite"] // PRN_SPAN, rows["carrier_hz"]
        size_m = 1e-6 * model.ionosphere_ppm * math.hypot(*model.offset_ned_m)
        delay_m = size_m * self._ionosphere.at(time_s / _IONOSPHERE_S, rows["satellite"]) * (L1_HZ / hz) ** 2
        rows["range_m"] += delay_m
        rows["phase_cycles"] += (
            self._phase_biases_cycles[systems, rows["band"]] - delay_m * hz / LIGHT_SPEED_MPS
        )
        rows["phase_cycles"] += (systems == System.GLONASS) * (hz * _GLONASS_BIAS_CYCLES_PER_HZ % 1.0)


def _moved(geodetic: Triple, by_ned_m: Triple) -> Triple:
    """In ECEF."""
    to_ned = np.array(ned_from_ecef(*geodetic[:2]))
    x_m, y_m, z_m = (np.array(to_ecef(*geodetic)) + to_ned.T @ by_ned_m).tolist()
    return x_m, y_m, z_m
