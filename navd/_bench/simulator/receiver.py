"""The simulated receiver: which satellites it tracks, and what it measures."""

import math
from collections.abc import Iterator

import numpy as np

from _navd_kernels.tables import Table
from navd._bench.simulator.constellation import Constellation
from navd._bench.simulator.motion import Car
from navd._bench.simulator.noise import Wander, generator
from navd._bench.simulator.oscillator import ReceiverClock
from navd._bench.simulator.scenario import Scenario
from navd._bench.simulator.sky import PATH, trace
from navd._bench.simulator.street import Buildings, Reception
from navd._satellites.line_of_sight import L1_HZ, group_delay_factor
from navd._satellites.orbits import ORBIT, to_orbit
from navd_drivers._records import OBSERVATION, Broadcast, Epoch, GnssRecord, Ionosphere, LeapSeconds
from navd_drivers._records.gpstime import leap_seconds
from navd_drivers._records.signals import (
    LIGHT_SPEED_MPS,
    PRN_SPAN,
    SATELLITE_COUNT,
    Band,
    System,
    carrier_hz,
    system_of,
)

_IONOSPHERE = Ionosphere((1.2e-8, 1.5e-8, -6e-8, -6e-8), (9.6e4, 6.6e4, -1.3e5, -3.9e5))
_BANDS = {System.GALILEO: (Band.L1, Band.E5B), System.BEIDOU: (Band.B1I, Band.B3I)}
_USUAL_BANDS = (Band.L1, Band.L2)

_SEARCH_S = 10.0  # between looks for rising and setting satellites
_REPEAT_S = 30.0  # between repeats of the ephemerides, for a listener that starts late
_HORIZON_RAD = math.radians(5.0)
_LOW_RAD = math.radians(10.5)  # a lower satellite is tracked only if there is no other
_NOMINAL_CN0_DBHZ = 45.0
_SLOW_S = 1800.0  # for the atmosphere's and the orbits' errors to change
_TROPOSPHERE_SHARE = 0.08  # of `atmosphere_error`
_GRADIENT_SHARE = 0.25  # of `atmosphere_error`, different for each satellite

_SIGNAL = np.dtype(
    [
        ("band", "i8"),
        ("carrier_hz", "f8"),
        ("group_delay_factor", "f8"),
        ("bias_m", "f8"),
        ("has_doppler", "?"),
        ("ambiguity_cycles", "f8"),
        ("last_epoch", "i8"),
        ("reflected", "?"),
    ]
)


class Receiver:
    def __init__(self, scenario: Scenario, sky_seed: int | None = None) -> None:
        """Receivers with one `sky_seed` share their satellites, and the errors of orbits and atmosphere."""
        self._scenario, self._model, seed = scenario, scenario.receiver, scenario.seed
        sky_seed = seed if sky_seed is None else sky_seed
        # The walls run along the car, however askew its IMU is.
        self._car = Car(scenario) if scenario.imu.mounting_deg is None else Car.at_point(scenario)
        self._buildings = Buildings(scenario)
        self._clock = ReceiverClock(self._model, seed)
        self._constellation = Constellation(sky_seed, scenario.start_gps_s)
        self._noise = generator(seed, "receiver noise")
        self._preference = generator(seed, "tracking").random(SATELLITE_COUNT)
        self._weather = Wander(sky_seed, "weather", 2)
        self._gradients = Wander(sky_seed, "gradients", SATELLITE_COUNT)
        self._orbit_errors = Wander(sky_seed, "orbit errors", SATELLITE_COUNT)
        self._klobuchar = np.array(_IONOSPHERE.alpha + _IONOSPHERE.beta)

        systems = [System[name.upper()] for name in self._model.systems]
        satellites = [
            satellite for satellite in self._constellation.current if system_of(satellite) in systems
        ]
        self._everything = np.zeros(len(satellites), PATH)
        self._everything["satellite"] = satellites
        self._tracked = self._everything[:0]
        self._orbits = np.zeros(SATELLITE_COUNT, ORBIT)
        for satellite in satellites:
            self._orbits[satellite] = to_orbit(self._constellation.current[satellite])[0]
        self._signals = self._describe_signals(satellites)
        self._sent: dict[int, tuple[float, float]] = {}  # when, and with which toe

    def records(self) -> Iterator[tuple[float, GnssRecord]]:
        """Each record, with the time since the start at which it was measured."""
        scenario, rate_hz = self._scenario, self._model.rate_hz
        second_gps_s, start_fraction_s = divmod(scenario.start_gps_s, 1.0)
        first = math.floor(start_fraction_s * rate_hz + 0.01) + 1
        next_search_s = next_repeat_s = 0.0
        for number in range(first, math.ceil((start_fraction_s + scenario.duration_s) * rate_hz)):
            tag_gps_s = second_gps_s + number / rate_hz
            self._clock.advance(1.0 / rate_hz)
            time_s = (tag_gps_s - scenario.start_gps_s) - self._clock.error_s
            motion = self._car.follow(np.array([time_s]))[0]
            if time_s >= next_search_s:
                next_search_s = time_s + _SEARCH_S
                self._search(tag_gps_s, motion)
            trace(self._orbits, self._klobuchar, tag_gps_s, self._clock.error_s, motion, self._tracked)
            observations = self._observe(number, time_s, motion)
            if not len(observations):
                continue
            if time_s >= next_repeat_s:
                next_repeat_s = time_s + _REPEAT_S
                yield from (
                    (time_s, record) for record in (_IONOSPHERE, LeapSeconds(leap_seconds(tag_gps_s)))
                )
            yield from ((time_s, record) for record in self._ephemerides_due(time_s))
            yield time_s, Epoch(tag_gps_s, observations)

    def _describe_signals(self, satellites: list[int]) -> Table:
        model, random = self._model, generator(self._scenario.seed, "signals")
        biases_m = random.normal(size=(len(System), 2)) * model.system_bias_m
        biases_m[System.GPS, 0] = 0.0  # the receiver's clock is what GPS L1 sees
        biases_m[System.QZSS] = biases_m[System.GPS]
        has_doppler = random.random(SATELLITE_COUNT) >= model.missing_doppler
        signals = np.zeros((SATELLITE_COUNT, model.frequencies), _SIGNAL)
        for satellite in satellites:
            system = system_of(satellite)
            for index, band in enumerate(_BANDS.get(system, _USUAL_BANDS)[: model.frequencies]):
                hz = carrier_hz(system, band, int(self._orbits["channel"][satellite]))
                factor, bias_m = group_delay_factor(satellite, int(band), hz), biases_m[system, index]
                signals[satellite, index] = (band, hz, factor, bias_m, has_doppler[satellite], 0.0, -1, False)
        return signals

    def _search(self, gps_s: float, motion: np.void) -> None:
        for ephemeris in self._constellation.renew(gps_s):
            self._orbits[ephemeris.satellite] = to_orbit(ephemeris)[0]
        trace(self._orbits, self._klobuchar, gps_s, 0.0, motion, self._everything)
        up = self._everything[self._everything["elevation_rad"] > _HORIZON_RAD]
        satellites = up["satellite"]
        is_new = ~np.isin(satellites, self._tracked["satellite"])
        order = np.lexsort((self._preference[satellites], is_new, up["elevation_rad"] < _LOW_RAD))
        self._tracked = up[np.sort(order[: self._model.satellites])]

    def _ephemerides_due(self, time_s: float) -> Iterator[Broadcast]:
        for satellite in self._tracked["satellite"].tolist():
            ephemeris = self._constellation.current[satellite]
            # Each has its own moment for the repeat, so that no epoch waits behind them all.
            round_number = (time_s + satellite % PRN_SPAN) // _REPEAT_S
            if self._sent.get(satellite) != (round_number, ephemeris.toe_gps_s):
                self._sent[satellite] = round_number, ephemeris.toe_gps_s
                yield ephemeris

    def _observe(self, number: int, time_s: float, motion: np.void) -> Table:
        reception = self._buildings.receive(time_s, motion, self._tracked)
        received = np.flatnonzero(reception.received)
        for start_s, duration_s, most in self._scenario.occlusions:
            if start_s <= round(time_s, 2) < start_s + duration_s:
                highest = np.argsort(-self._tracked["elevation_rad"][received])[:most]
                received = received[np.sort(highest)]
        return self._measure(number, time_s, reception, received)

    def _measure(self, number: int, time_s: float, reception: Reception, received: Table) -> Table:
        """Arrays here have a row for each tracked satellite, and a column for each band."""
        model, paths, slow = self._model, self._tracked[:, None], time_s / _SLOW_S
        satellites = self._tracked["satellite"]
        signals = self._signals[satellites]
        noise = self._noise.normal(size=(4, *signals.shape))
        wavelength_m = LIGHT_SPEED_MPS / signals["carrier_hz"]

        electrons, vapour = self._weather.at(slow) * model.atmosphere_error
        gradients = self._gradients.at(slow, satellites)[:, None] * model.atmosphere_error * _GRADIENT_SHARE
        ionosphere_m = (
            paths["ionosphere_m"] * np.exp(electrons + gradients) * (L1_HZ / signals["carrier_hz"]) ** 2
        )
        path_m = (
            paths["range_m"]
            + LIGHT_SPEED_MPS * self._clock.error_s
            + paths["troposphere_m"] * (1.0 + _TROPOSPHERE_SHARE * vapour)
            + (self._orbit_errors.at(slow, satellites) * model.signal_in_space_m + reception.detour_m)[
                :, None
            ]
        )
        rate_mps = (
            paths["range_rate_mps"] + LIGHT_SPEED_MPS * self._clock.drift + reception.detour_mps[:, None]
        )
        cn0_dbhz = 37.0 + 12.0 * np.sin(paths["elevation_rad"]) - reception.loss_db[:, None] + 0.5 * noise[0]
        size = 10.0 ** ((_NOMINAL_CN0_DBHZ - cn0_dbhz) / 20.0) if model.noise_follows_cn0 else 1.0
        code_error_m = model.range_noise_m * noise[1] + model.multipath_m * reception.ripple[:, None]
        delay_m = paths["group_delay_m"] * signals["group_delay_factor"] + signals["bias_m"]

        rows = np.zeros(signals.shape, OBSERVATION)
        rows["satellite"], rows["band"], rows["carrier_hz"] = (
            paths["satellite"],
            signals["band"],
            signals["carrier_hz"],
        )
        rows["cn0_dbhz"] = cn0_dbhz
        rows["range_m"] = path_m + ionosphere_m + delay_m + size * code_error_m
        doppler_hz = -(rate_mps + size * model.rate_noise_mps * noise[2]) / wavelength_m
        rows["doppler_hz"] = np.where(signals["has_doppler"], doppler_hz, np.nan)
        if model.phase:
            rows["slipped"] = self._slip(number, signals, reception.reflected[:, None])
            phase_m = path_m - ionosphere_m + size * model.phase_noise_m * noise[3]
            rows["phase_cycles"] = phase_m / wavelength_m + signals["ambiguity_cycles"]
            self._signals[satellites[received]] = signals[received]
        else:
            rows["phase_cycles"] = np.nan
        observations: Table = rows[received].ravel()
        return observations

    def _slip(self, number: int, signals: Table, reflected: Table) -> Table:
        """Move the ambiguities of signals that lose lock. Half of the slips by chance go unflagged."""
        chance = self._noise.random(signals.shape) * 3600.0 * self._model.rate_hz
        relocked = (signals["last_epoch"] != number - 1) | (signals["reflected"] != reflected)
        slipped = relocked | (chance < self._model.slips_per_hr)
        signals["ambiguity_cycles"] += slipped * np.rint(self._noise.normal(0.0, 20.0, signals.shape))
        signals["last_epoch"], signals["reflected"] = number, reflected
        flagged: Table = relocked | (chance < self._model.slips_per_hr / 2.0)
        return flagged
