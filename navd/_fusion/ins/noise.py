"""The IMU's white noise, measured from its own samples. The configured figures are a floor.

The vehicle's motion fills the low frequencies and its engine adds tones, but both integrate to the truth.
White noise does not, and lies under every band alike. So it is read from the quietest band of the spectrum.
"""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row, Triple
from navd._fusion.core.kalman import clear
from navd._fusion.core.state import NOISE_BANDS

ACCEL, GYRO = 0, 3  # the first of each sensor's three channels

_SLOT_S = 0.019  # faster samples are averaged, so the bands lie below any IMU's own low-pass filter
_BLOCK = 50  # slots in one transform: about a second, so that a band's number is about its frequency in Hz
_SLOW_BLOCK_S = 1.9
_SMOOTHING = 0.25  # the share of the newest block
_QUIETEST_SHARE = 0.5  # of white noise's power, that chance leaves in the quietest of the smoothed bands
# A road's roughness truly moves the body, in every band, by this much for each √m travelled.
_ROUGHNESS_MPS_RTM, _FASTEST_MPS = 0.008, 20.0
_RESTING_MPS, _FORGET_REST_S = 0.7, 120.0

_WINDOW = np.hanning(_BLOCK + 1)[:-1]
_ANGLES = np.outer(np.arange(_BLOCK), 4 + 2 * np.arange(NOISE_BANDS)) * math.tau / _BLOCK
_BASIS = np.hstack([np.cos(_ANGLES), np.sin(_ANGLES)]) * (_WINDOW / np.linalg.norm(_WINDOW))[:, None]


@kernel
def _configured(f: Row, channel: int) -> float:
    return float(f.accel_noise_mps_rts if channel < GYRO else f.gyro_noise_rad_rts)


@kernel
def noise_density(f: Row, channel: int) -> float:
    """In m/s/√s or rad/√s."""
    return max(_configured(f, channel), float(f.noise.density[channel]))


@kernel
def resting_density(f: Row, channel: int) -> float:
    """The same while the vehicle stands, when the road does not shake it."""
    return max(_configured(f, channel), float(f.noise.resting_density[channel]))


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
        for band in range(NOISE_BANDS):
            quietest = min(quietest, noise.power[each, band])
    return quietest


@kernel
def _finish_block(noise: Row) -> None:
    noise.blocks += 1
    share = max(_SMOOTHING, 1.0 / noise.blocks)
    for channel in range(6):
        parts, power = noise.transform[channel], noise.power[channel]
        for band in range(NOISE_BANDS):
            seen = (parts[band] ** 2 + parts[NOISE_BANDS + band] ** 2) * noise.block_s / _BLOCK
            power[band] += share * (seen - power[band])
    is_quick = noise.speed_mps < _RESTING_MPS or noise.blocks < 2.0 / _SMOOTHING
    road_power = _ROUGHNESS_MPS_RTM**2 * min(noise.speed_mps, _FASTEST_MPS)
    for channel in range(6):
        white_power = _quietest_power(noise, channel) / _QUIETEST_SHARE - road_power * (channel < GYRO)
        noise.density[channel] = math.sqrt(max(white_power, 0.0))
        rise = noise.density[channel] - noise.resting_density[channel]
        share = _SMOOTHING if is_quick or rise < 0.0 else noise.block_s / _FORGET_REST_S
        noise.resting_density[channel] += share * rise
    restart_block(noise)


@kernel
def measure_noise(noise: Row, force_mps2: Triple, rate_radps: Triple, dt_s: float) -> None:
    noise.slot_s += dt_s
    for axis in range(3):
        noise.slot_sum[ACCEL + axis] += force_mps2[axis]
        noise.slot_sum[GYRO + axis] += rate_radps[axis]
    noise.slot_samples += 1
    if noise.slot_s < _SLOT_S:
        return
    for channel in range(6):
        mean = noise.slot_sum[channel] / noise.slot_samples
        for part in range(2 * NOISE_BANDS):
            noise.transform[channel, part] += mean * _BASIS[noise.slots, part]
        noise.slot_sum[channel] = 0.0
    noise.slots, noise.block_s = noise.slots + 1, noise.block_s + noise.slot_s
    noise.slot_s, noise.slot_samples = 0.0, 0
    if noise.slots == _BLOCK:
        _finish_block(noise)
