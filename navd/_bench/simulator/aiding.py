"""Simulated positions, headings, speeds and odometry, from the car's true motion."""

import math
from collections.abc import Iterator
from functools import singledispatch

import numpy as np

from _navd_kernels.tables import Floats, Table
from navd._bench.simulator.aid_models import AidModel, HeadingModel, OdometryModel, PositionModel, SpeedModel
from navd._bench.simulator.motion import Car, rotation
from navd._bench.simulator.noise import Wander, generator
from navd._bench.simulator.scenario import Scenario
from navd._frames.earth import radii_m
from navd_drivers._records.aiding import Heading, Measurement, Odometry, Position, Speed, Velocity

_FEWEST_SATELLITES = 4
_NED_SHARES = np.array([1.0, 1.0, 2.0])  # satellites are all overhead, so height is the worst


def measurements(scenario: Scenario, model: AidModel) -> Iterator[tuple[float, Measurement]]:
    """Each record, with the time since the start that its stamp gives."""
    stamps_s = np.arange(1, math.ceil(scenario.duration_s * model.rate_hz)) / model.rate_hz
    if not len(stamps_s):
        return
    motion = Car.at_point(scenario, model.lever_arm_m).follow(np.maximum(stamps_s - model.delay_s, 0.0))
    gaps = list(model.outages)
    if model.needs_sky:
        gaps += [(start_s, for_s) for start_s, for_s, few in scenario.occlusions if few < _FEWEST_SATELLITES]
    for stamp_s, record in zip(stamps_s.tolist(), _measure(model, scenario, stamps_s, motion), strict=True):
        if not any(start_s <= stamp_s < start_s + for_s for start_s, for_s in gaps):
            yield stamp_s, record


@singledispatch
def _measure(model: AidModel, scenario: Scenario, stamps_s: Floats, motion: Table) -> Iterator[Measurement]:
    """A record for each stamp."""
    raise TypeError(model)


@_measure.register
def _positions(
    model: PositionModel, scenario: Scenario, stamps_s: Floats, motion: Table
) -> Iterator[Position]:
    noise = generator(scenario.seed, model.name).normal(size=(len(stamps_s), 2, 3))
    slow = Wander(scenario.seed, f"{model.name} error", 3).at(stamps_s / model.error_lasts_s)
    errors_m = (model.error_m * slow + model.noise_m * noise[:, 0]) * _NED_SHARES
    for start_s, for_s, ned_m in model.jumps:
        errors_m[(start_s <= stamps_s) & (stamps_s < start_s + for_s)] += ned_m
    geodetic = motion["geodetic"] + errors_m / _ned_m_per_geodetic(motion["geodetic"])
    geodetic[:, 1] = _wrapped(geodetic[:, 1])
    noise_mps = (model.velocity_noise_mps or 0.0) * _NED_SHARES
    velocities_mps = motion["velocity_ned_mps"] + noise_mps * noise[:, 1]
    if not model.has_height:
        geodetic[:, 2] = math.nan
    if not model.has_climb:
        velocities_mps[:, 2] = math.nan

    share = model.stated_share or math.nan
    sigma_m = tuple((share * math.hypot(model.error_m, model.noise_m) * _NED_SHARES).tolist())
    sigma_mps = tuple((share * noise_mps).tolist())
    stamps_gps_s = (scenario.start_gps_s + stamps_s).tolist()
    for gps_s, place, ned_mps in zip(stamps_gps_s, geodetic.tolist(), velocities_mps.tolist(), strict=True):
        velocity = None if model.velocity_noise_mps is None else Velocity(gps_s, tuple(ned_mps), sigma_mps)
        hdop = 3.0 / math.sqrt(model.satellites) if model.satellites else math.nan
        yield Position(gps_s, tuple(place), sigma_m, model.solution, model.satellites, hdop, velocity)


@_measure.register
def _headings(model: HeadingModel, scenario: Scenario, stamps_s: Floats, motion: Table) -> Iterator[Heading]:
    offset_rad = math.radians(model.offset_deg)
    north, east, _ = (_rotations(motion["euler_rad"]) @ [math.cos(offset_rad), math.sin(offset_rad), 0.0]).T
    slow = Wander(scenario.seed, f"{model.name} error", 1).at(stamps_s / model.error_lasts_s)[:, 0]
    noise = generator(scenario.seed, model.name).normal(size=len(stamps_s))
    yaws_rad = np.arctan2(east, north) + np.radians(model.error_deg * slow + model.noise_deg * noise)
    sigma_rad = (model.stated_share or math.nan) * math.radians(math.hypot(model.error_deg, model.noise_deg))
    for stamp_s, yaw_rad in zip(stamps_s.tolist(), yaws_rad.tolist(), strict=True):
        yield Heading(scenario.start_gps_s + stamp_s, yaw_rad % math.tau, sigma_rad)


@_measure.register
def _speeds(model: SpeedModel, scenario: Scenario, stamps_s: Floats, motion: Table) -> Iterator[Speed]:
    true_mps = motion["speed_mps"]
    noise_mps = generator(scenario.seed, model.name).normal(0.0, model.noise_mps, len(stamps_s))
    speeds_mps = np.where(abs(true_mps) > model.crawl_mps, true_mps * (1.0 + model.scale) + noise_mps, 0.0)
    if model.step_mps:
        speeds_mps = np.round(speeds_mps / model.step_mps) * model.step_mps
    for stamp_s, speed_mps in zip(stamps_s.tolist(), speeds_mps.tolist(), strict=True):
        yield Speed(scenario.start_gps_s + stamp_s, speed_mps if model.signed else abs(speed_mps))


@_measure.register
def _poses(model: OdometryModel, scenario: Scenario, stamps_s: Floats, motion: Table) -> Iterator[Odometry]:
    # Until the end, axes are forward, right, down, and angles are clockwise.
    geodetic, euler_rad = motion["geodetic"], motion["euler_rad"].copy()
    euler_rad[:, 2] = np.unwrap(euler_rad[:, 2])
    changes = np.diff(geodetic, axis=0, prepend=geodetic[:1])
    changes[:, 1] = _wrapped(changes[:, 1])
    steps_m = np.einsum("nij,ni->nj", _rotations(euler_rad), changes * _ned_m_per_geodetic(geodetic))

    steps_km = np.linalg.norm(steps_m, axis=1) / 1000.0
    walk = generator(scenario.seed, model.name).normal(size=(len(stamps_s), 4)) * np.sqrt(steps_km)[:, None]
    steps_m = steps_m * (1.0 + model.scale) + model.walk_m_rtkm * walk[:, :3]
    euler_rad[:, 2] += np.radians(np.cumsum(model.walk_deg_rtkm * walk[:, 3] - model.drift_deg_km * steps_km))
    if model.planar:
        euler_rad[:, :2], steps_m[:, 2] = 0.0, 0.0

    for run in np.split(np.arange(len(stamps_s)), stamps_s.searchsorted(sorted(model.restarts_s))):
        angles_rad = euler_rad[run] - euler_rad[run[:1]] * [0.0, 0.0, 1.0]
        moves_m = np.einsum("nij,nj->ni", _rotations(angles_rad), steps_m[run])
        places_m = (np.cumsum(moves_m, axis=0) - moves_m[:1]) * [
            1.0,
            -1.0,
            math.nan if model.planar else -1.0,
        ]
        for stamp_s, place_m, (roll, pitch, yaw) in zip(stamps_s[run], places_m, angles_rad, strict=True):
            gps_s = scenario.start_gps_s + float(stamp_s)
            yield Odometry(gps_s, tuple(place_m.tolist()), _quaternion(roll, -pitch, -yaw))


def _ned_m_per_geodetic(geodetic: Floats) -> Floats:
    lat_rad, _, height_m = geodetic.T
    along_m, across_m = np.array([radii_m(sin_lat) for sin_lat in np.sin(lat_rad).tolist()]).T + height_m
    return np.column_stack([along_m, across_m * np.cos(lat_rad), np.full(len(geodetic), -1.0)])


def _wrapped(angles_rad: Floats) -> Floats:
    return angles_rad - math.tau * np.round(angles_rad / math.tau)


def _rotations(euler_rad: Floats) -> Floats:
    return np.array([rotation(tuple(angles_rad)) for angles_rad in euler_rad.tolist()]).reshape(-1, 3, 3)


def _quaternion(*euler_rad: float) -> tuple[float, float, float, float]:
    sr, sp, sy = (math.sin(angle_rad / 2) for angle_rad in euler_rad)
    cr, cp, cy = (math.cos(angle_rad / 2) for angle_rad in euler_rad)
    return (
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
        cr * cp * cy + sr * sp * sy,
    )
