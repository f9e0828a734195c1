"""What buildings do to signals."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from _navd_kernels.tables import Floats, Table
from navd._bench.simulator.noise import Wander, generator
from navd._bench.simulator.scenario import Scenario
from navd_drivers._records.signals import SATELLITE_COUNT

# The scene changes over this distance, or over this time as the satellites move.
_SCENE_M = 60.0
_SCENE_S = 120.0
_RIPPLES_PER_SCENE = 4.0  # multipath from things close by changes faster
_REFLECTION_LOSS_DB = (11.0, 3.0)  # mean and σ


class Reception(NamedTuple):
    """For each satellite."""

    received: NDArray[np.bool_]
    reflected: NDArray[np.bool_]
    detour_m: Floats  # never negative; it lengthens range and phase alike
    detour_mps: Floats
    ripple: Floats  # of unit variance
    loss_db: Floats


class Buildings:
    def __init__(self, scenario: Scenario) -> None:
        self._street = scenario.street
        self._walls = Wander(scenario.seed, "walls", 2)
        self._detours = Wander(scenario.seed, "detours", SATELLITE_COUNT)
        self._ripples = Wander(scenario.seed, "ripples", SATELLITE_COUNT)
        self._reflectors = generator(scenario.seed, "reflectors").random(SATELLITE_COUNT)

    def receive(self, time_s: float, motion: np.void, sky: Table) -> Reception:
        street, satellites = self._street, sky["satellite"]
        scene = motion["distance_m"] / _SCENE_M + time_s / _SCENE_S
        scenes_per_s = abs(motion["speed_mps"]) / _SCENE_M + 1.0 / _SCENE_S

        rightward = np.sin(sky["azimuth_rad"] - motion["euler_rad"][2])
        left, right = math.tan(math.radians(street.skyline_deg)) * np.exp(0.5 * self._walls.at(scene))
        hidden = np.tan(sky["elevation_rad"]) < np.where(rightward > 0, right, left) * abs(rightward)
        # Each satellite spends the stated share of the way opposite a wall that reflects it.
        mirrored = (self._reflectors[satellites] + scene / 4.0) % 1.0 < street.reflected

        # There and back to the far wall, which is not flat.
        small = 1e-4
        now, soon = np.exp(0.4 * self._detours.at(np.array([scene, scene + small]), satellites))
        across_m = hidden * 2.0 * street.wall_distance_m * np.cos(sky["elevation_rad"])
        ripple = self._ripples.at(scene * _RIPPLES_PER_SCENE, satellites)
        return Reception(
            received=~hidden | mirrored,
            reflected=hidden,
            detour_m=across_m * now,
            detour_mps=across_m * (soon - now) / small * scenes_per_s,
            ripple=ripple,
            loss_db=np.where(hidden, _REFLECTION_LOSS_DB[0] + _REFLECTION_LOSS_DB[1] * ripple, 0.0),
        )
