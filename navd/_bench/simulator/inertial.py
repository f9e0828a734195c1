"""The simulated IMU: its samples, its errors and its clock."""

import math
from collections.abc import Iterator

import numpy as np

from _navd_kernels.tables import Floats, Table
from navd._bench.simulator.motion import Car
from navd._bench.simulator.noise import Wander, generator
from navd._bench.simulator.scenario import Scenario
from navd._frames.axes import body_from_sensor
from navd._frames.earth import STANDARD_GRAVITY_MPS2
from navd_drivers._records import IMU_SAMPLE, ImuHealth, ImuRecord, ImuSamples, ImuTime, Pulse

_BLOCK_S = 10.0
_DRIFT_TIME_S = 600.0
_RADPS_PER_DEG_HR = math.radians(1.0) / 3600.0
_MPS2_PER_MG = STANDARD_GRAVITY_MPS2 / 1000.0
_ROAD_VIBRATION_AT_MPS = 15.0
_SHAKE_RADPS_PER_MPS2 = 0.02
_VIBRATION_HZ = np.array([11.3, 17.9, 27.1])  # wheel hop, the body and the engine
_PULSE_JITTER_S = 5e-7


class Imu:
    """Times ending in a bare `_s` count from the start of the drive, on GPS's scale."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._car = Car(scenario)
        self._noise, self._wheel_noise = generator(scenario.seed, "imu"), generator(scenario.seed, "wheel")
        self._drift = Wander(scenario.seed, "imu drift", 6)
        self._device_per_s = 1.0 + 1e-6 * scenario.timing.drift_ppm

        # These have the three accelerometers and then the three gyros.
        model, random = scenario.imu, generator(scenario.seed, "imu errors")
        bias = [model.accel_bias_mg * _MPS2_PER_MG, model.gyro_bias_deg_hr * _RADPS_PER_DEG_HR]
        self.bias = np.repeat(bias, 3) * random.normal(size=6)
        self.scale = np.repeat([model.accel_scale, model.gyro_scale], 3) * random.normal(size=6)
        drift = [model.accel_drift_mg * _MPS2_PER_MG, model.gyro_drift_deg_hr * _RADPS_PER_DEG_HR]
        self._drift_size = np.repeat(drift, 3)
        walk_per_rthr = [model.accel_noise_mps_rthr, math.radians(model.gyro_noise_deg_rthr)]
        self._noise_size = np.repeat(walk_per_rthr, 3) / 60.0 * math.sqrt(model.rate_hz)
        self._shake_phases = random.uniform(0.0, math.tau, (len(_VIBRATION_HZ), 6))

    def records(self, burst_s: float) -> Iterator[tuple[float, ImuRecord]]:
        """Each record, with the time at which it is complete. Samples come in runs of up to `burst_s`."""
        run = max(1, round(burst_s * self._scenario.imu.rate_hz))
        reports = self._reports()
        report_s, report = next(reports)
        for times_s, rows in self._blocks():
            first = 0
            while first < len(rows):
                due = int(times_s.searchsorted(report_s, side="right"))
                for start in range(first, due, run):
                    end = min(start + run, due)
                    yield float(times_s[end - 1]), ImuSamples(rows[start:end])
                first = due
                if due < len(rows):
                    yield from ((report_s, record) for record in report)
                    report_s, report = next(reports)

    def _reports(self) -> Iterator[tuple[float, list[ImuRecord]]]:
        """What the unit says each second, at the pulse."""
        scenario, timing = self._scenario, self._scenario.timing
        jitter = generator(scenario.seed, "pulse")
        time_s = (timing.pulse_offset_s - scenario.start_gps_s % 1.0) % 1.0
        while True:
            device_s = timing.device_start_s + time_s * self._device_per_s
            gps_s = scenario.start_gps_s + time_s + timing.time_error_s if timing.time_of_day else None
            pulses = [Pulse(round(device_s + jitter.normal(0.0, _PULSE_JITTER_S), 6))] if timing.pulse else []
            yield time_s, [*pulses, ImuTime(round(device_s, 6), gps_s, timing.pulse), ImuHealth(())]
            time_s += 1.0

    def _blocks(self) -> Iterator[tuple[Floats, Table]]:
        scenario, rate_hz = self._scenario, self._scenario.imu.rate_hz
        count = math.floor(scenario.duration_s * self._device_per_s * rate_hz)
        block = round(_BLOCK_S * rate_hz)
        for first in range(1, count + 1, block):
            ticks = np.arange(first, min(first + block, count + 1), dtype=float)
            device_elapsed_s = np.round(ticks / rate_hz, 6)
            times_s = np.asarray(device_elapsed_s / self._device_per_s, dtype=float)
            rows = self._measure(ticks, times_s, self._car.follow(times_s))
            rows["time_s"] = scenario.timing.device_start_s + device_elapsed_s
            yield times_s, rows

    def _measure(self, ticks: Floats, times_s: Floats, motion: Table) -> Table:
        model = self._scenario.imu
        to_sensor = np.array(body_from_sensor(model.axes), dtype=float)
        exact = np.hstack([motion["force_mps2"] @ to_sensor, motion["rate_radps"] @ to_sensor])
        early, late = self._drift.at(times_s[[0, -1]] / _DRIFT_TIME_S) * self._drift_size
        readings = (
            (exact + self._vibration(times_s, motion["speed_mps"])) * (1.0 + self.scale)
            + self.bias
            + early
            + np.outer(np.linspace(0.0, 1.0, len(times_s)), late - early)
            + self._noise.normal(size=exact.shape) * self._noise_size
        )
        rows = np.zeros(len(times_s), IMU_SAMPLE)
        rows["force_mps2"], rows["rate_radps"] = readings[:, :3], readings[:, 3:]

        speed_mps = motion["speed_mps"]
        noise_mps = self._wheel_noise.normal(size=len(rows)) * model.wheel_noise_mps * (speed_mps != 0.0)
        counted = (
            ticks * model.wheel_rate_hz // model.rate_hz > (ticks - 1) * model.wheel_rate_hz // model.rate_hz
        )
        rows["wheel_mps"] = np.where(counted, speed_mps * (1.0 + model.wheel_scale) + noise_mps, np.nan)
        return rows

    def _vibration(self, times_s: Floats, speed_mps: Floats) -> Floats:
        """Tones, averaged over each sample. They move the IMU by less than a millimetre."""
        model = self._scenario.imu
        angles = np.outer(times_s, math.tau * _VIBRATION_HZ)
        gain = np.sinc(_VIBRATION_HZ / model.rate_hz)[:, None] * math.sqrt(2 / len(_VIBRATION_HZ))
        tones = np.sin(angles) @ (gain * np.cos(self._shake_phases))
        tones += np.cos(angles) @ (gain * np.sin(self._shake_phases))
        size_mps2 = (
            model.idle_vibration_mps2 + model.road_vibration_mps2 * abs(speed_mps) / _ROAD_VIBRATION_AT_MPS
        )
        shake: Floats = tones * np.outer(size_mps2, np.repeat([1.0, _SHAKE_RADPS_PER_MPS2], 3))
        return shake
