"""The IMU's white noise, measured from its own samples. The configured figures are a floor.

The vehicle's motion fills the low frequencies and its engine adds tones, but both integrate to the truth.
White noise does not, and lies under every band alike. So it is read from the quietest band of the spectrum.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Triple
from navd._fusion.kalman.states import clear
from navd._fusion.settings import DEG_HR_RADPS, MG_MPS2
from navd._model.config import ImuConfig

ACCEL, GYRO = 0, 3  # the first of each sensor's three channels

_BANDS = 11
_SLOT_S = 0.019  # faster samples are averaged, so the bands lie below any IMU's own low-pass filter
_BLOCK = 50  # slots in one transform: about a second, so that a band's number is about its frequency in Hz
_SLOW_BLOCK_S = 1.9
_SMOOTHING = 0.25  # the share of the newest block
_QUIETEST_SHARE = 0.5  # of white noise's power, that chance leaves in the quietest of the smoothed bands
# A road's roughness truly moves the body, in every band, by this much for each √m travelled.
_ROUGHNESS_MPS_RTM, _FASTEST_MPS = 0.008, 20.0
_FORGET_REST_S = 120.0

# How far the gyros' and the accelerometers' biases wander in an hour, against their σ at turn-on: on a bench,
# which is what the paper assumes, and in a car that warms up.
_BENCH_WANDER, _WARMING_WANDER = (0.05, 0.05), (0.4, 0.2)

_WINDOW = np.hanning(_BLOCK + 1)[:-1]
_ANGLES = np.outer(np.arange(_BLOCK), 4 + 2 * np.arange(_BANDS)) * math.tau / _BLOCK
_BASIS = np.hstack([np.cos(_ANGLES), np.sin(_ANGLES)]) * (_WINDOW / np.linalg.norm(_WINDOW))[:, None]

# Each six are the three accelerometers and then the three gyros. A density is in m/s/√s or rad/√s.
NOISE = np.dtype(
    [
        ("configured_density", "f8", 6),
        ("gyro_walk_radps_rts", "f8"),  # of the biases
        ("accel_walk_mps2_rts", "f8"),
        ("density", "f8", 6),
        ("resting_density", "f8", 6),
        ("power", "f8", (6, _BANDS)),
        ("blocks", "i8"),
        ("transform", "f8", (6, 2 * _BANDS)),  # of the block so far
        ("block_s", "f8"),
        ("slots", "i8"),
        ("slot_sum", "f8", 6),
        ("slot_s", "f8"),
        ("slot_samples", "i8"),
    ],
    align=True,
)


def configure_noise(noise: Row, imu: ImuConfig, is_warming: bool) -> None:
    noise.configured_density[ACCEL:GYRO] = imu.accel_noise_mps_rthr / 60.0
    noise.configured_density[GYRO:] = math.radians(imu.gyro_noise_deg_rthr) / 60.0
    gyro_wander, accel_wander = _WARMING_WANDER if is_warming else _BENCH_WANDER
    noise.gyro_walk_radps_rts = gyro_wander * imu.gyro_bias_deg_hr * DEG_HR_RADPS / 60.0
    noise.accel_walk_mps2_rts = accel_wander * imu.accel_bias_mg * MG_MPS2 / 60.0


@kernel
def noise_density(noise: Row, channel: int) -> float:
    return float(max(noise.configured_density[channel], noise.density[channel]))


@kernel
def resting_density(noise: Row, channel: int) -> float:
    """The same while the vehicle stands, when the road does not shake it."""
    return float(max(noise.configured_density[channel], noise.resting_density[channel]))


@kernel
def restart_block(noise: Row) -> None:
    noise.slots = noise.slot_samples = 0
    noise.slot_s = noise.block_s = 0.0
    clear(noise.slot_sum)
    for channel in range(6):
        clear(noise.transform[channel])


@kernel
def _quietest_power(noise: Row, channel: int) -> float:
    """All of a slow IMU's bands hold the body's sway, so its quietest axis stands for the others."""
    is_slow, quietest = noise.block_s > _SLOW_BLOCK_S, math.inf
    first = channel - channel % 3 if is_slow else channel
    for each in range(first, first + 3 if is_slow else first + 1):
        for band in range(_BANDS):
            quietest = min(quietest, noise.power[each, band])
    return quietest


@kernel
def finish_block(noise: Row, speed_mps: float, is_resting: bool) -> None:
    noise.blocks += 1
    share = max(_SMOOTHING, 1.0 / noise.blocks)
    for channel in range(6):
        parts, power = noise.transform[channel], noise.power[channel]
        for band in range(_BANDS):
            seen = (parts[band] ** 2 + parts[_BANDS + band] ** 2) * noise.block_s / _BLOCK
            power[band] += share * (seen - power[band])
    is_quick = is_resting or noise.blocks < 2.0 / _SMOOTHING
    road_power = _ROUGHNESS_MPS_RTM**2 * min(speed_mps, _FASTEST_MPS)
    for channel in range(6):
        white_power = _quietest_power(noise, channel) / _QUIETEST_SHARE - road_power * (channel < GYRO)
        noise.density[channel] = math.sqrt(max(white_power, 0.0))
        rise = noise.density[channel] - noise.resting_density[channel]
        share = _SMOOTHING if is_quick or rise < 0.0 else noise.block_s / _FORGET_REST_S
        noise.resting_density[channel] += share * rise
    restart_block(noise)


@kernel
def measure_noise(noise: Row, force_mps2: Triple, rate_radps: Triple, dt_s: float) -> bool:
    """True if the sample completes a block, which the caller then finishes."""
    noise.slot_s += dt_s
    for axis in range(3):
        noise.slot_sum[ACCEL + axis] += force_mps2[axis]
        noise.slot_sum[GYRO + axis] += rate_radps[axis]
    noise.slot_samples += 1
    if noise.slot_s < _SLOT_S:
        return False
    for channel in range(6):
        mean = noise.slot_sum[channel] / noise.slot_samples
        for part in range(2 * _BANDS):
            noise.transform[channel, part] += mean * _BASIS[noise.slots, part]
        noise.slot_sum[channel] = 0.0
    noise.slots, noise.block_s = noise.slots + 1, noise.block_s + noise.slot_s
    noise.slot_s, noise.slot_samples = 0.0, 0
    return bool(noise.slots == _BLOCK)
