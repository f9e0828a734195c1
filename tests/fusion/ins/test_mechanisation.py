"""The mechanisation against python-ins, and the error model against the mechanisation."""

import math

import numpy as np
import pyins
import pytest
from scipy.spatial.transform import Rotation

from navd._engine.samples import repeat
from navd._fusion.ins.pose import move, refresh_earth
from navd._fusion.kalman.states import ATTITUDE, INERTIAL_STATES, MOVING_STATES, VELOCITY
from navd._fusion.navigator.memory import new_memory
from navd._fusion.settings import Techniques
from navd._model.config import Config
from navd_drivers._records import IMU_SAMPLE

POSITION_COLUMNS, VELOCITY_COLUMNS = ["lat", "lon", "alt"], ["VN", "VE", "VD"]


def drive(duration_s, rate_hz, coning_deg=0.0):
    """A winding, climbing path and its exact increments."""
    t = np.arange(0, duration_s * rate_hz + 1) / rate_hz
    velocity = np.c_[12 + 6 * np.sin(t / 5), 9 * np.sin(t / 7), 0.6 * np.sin(t / 3)]
    cone = coning_deg * np.c_[np.sin(2 * math.tau * t), np.cos(2 * math.tau * t), 0 * t]
    rph = np.c_[3 * np.sin(t / 2), 4 * np.sin(t / 3), 20 + 50 * np.sin(t / 6)] + cone
    path, imu = pyins.sim.generate_imu(t, [48.0, 11.0, 500.0], rph, velocity, sensor_type="increment")
    samples = np.zeros(len(t), IMU_SAMPLE)
    samples["time_s"], samples["wheel_mps"] = t, math.nan
    samples["rate_radps"] = imu[["gyro_x", "gyro_y", "gyro_z"]].to_numpy() * rate_hz
    samples["force_mps2"] = imu[["accel_x", "accel_y", "accel_z"]].to_numpy() * rate_hz
    return path, samples


def attitude(pose):
    return Rotation.from_euler("xyz", pose[["roll", "pitch", "heading"]].to_numpy(), degrees=True)


def coast(pose, samples, error=None, variance=None):
    """Integrate from a pose that is off by `error`, or whose covariance is `variance`."""
    error = np.zeros(INERTIAL_STATES) if error is None else error
    m = new_memory(Config(), Techniques.for_mode("kf"))  # whose noise is not yet set
    f = m.main
    f.pose.lat_rad, f.pose.lon_rad, f.pose.height_m = math.radians(pose.lat), math.radians(pose.lon), pose.alt
    f.kalman.value[VELOCITY:INERTIAL_STATES] = error[VELOCITY:]
    f.kalman.value[VELOCITY:ATTITUDE] += pose[VELOCITY_COLUMNS].to_numpy()
    f.pose.ned_from_body = (Rotation.from_rotvec(error[ATTITUDE:MOVING_STATES]) * attitude(pose)).as_matrix()
    f.pose.aligned, f.imu.interval_s = True, samples["time_s"][1]
    f.imu.last_force_mps2, f.imu.last_rate_radps = samples[0]["force_mps2"], samples[0]["rate_radps"]
    refresh_earth(f)
    move(f.pose, tuple(error[:VELOCITY]))
    if variance is not None:
        f.kalman.covariance[:INERTIAL_STATES, :INERTIAL_STATES] = variance
    for start in range(0, len(samples), 4096):
        part = samples[start : start + 4096].copy()
        repeat(m, part, 0, len(part), math.inf, None)
    return f


def difference(f, lla, velocity_mps, rotation):
    here = [math.degrees(f.pose.lat_rad), math.degrees(f.pose.lon_rad), f.pose.height_m]
    return np.r_[
        pyins.transform.compute_lla_difference(here, lla),
        f.kalman.value[VELOCITY:ATTITUDE] - velocity_mps,
        (Rotation.from_matrix(f.pose.ned_from_body) * rotation.inv()).as_rotvec(),
    ]


@pytest.mark.parametrize(("rate_hz", "coning_deg"), [(200, 0.0), (50, 0.0), (200, 2.0)])
def test_two_minutes_of_coasting_follow_an_independent_trajectory(rate_hz, coning_deg):
    path, samples = drive(120, rate_hz, coning_deg)
    end = path.iloc[-1]
    f = coast(path.iloc[0], samples)
    error = difference(f, end[POSITION_COLUMNS].to_numpy(), end[VELOCITY_COLUMNS].to_numpy(), attitude(end))
    assert np.abs(error[:VELOCITY]).max() < 0.05
    assert np.abs(error[VELOCITY:ATTITUDE]).max() < 0.001
    assert np.degrees(np.abs(error[ATTITUDE:])).max() < 0.001


def test_the_covariance_spreads_each_error_as_the_mechanisation_does():
    path, samples = drive(20, 100)
    start = path.iloc[0]
    nominal = coast(start, samples, variance=np.eye(INERTIAL_STATES))
    lla = [math.degrees(nominal.pose.lat_rad), math.degrees(nominal.pose.lon_rad), nominal.pose.height_m]
    reference = lla, nominal.kalman.value[VELOCITY:ATTITUDE], Rotation.from_matrix(nominal.pose.ned_from_body)
    for state, size in enumerate(np.repeat([1.0, 0.1, 1e-4, 1e-5, 1e-3, 1e-4, 1e-4], 3)):
        error = size * np.eye(INERTIAL_STATES)[state]
        actual = difference(coast(start, samples, error), *reference)
        spread = coast(start, samples, variance=np.outer(error, error)).kalman.covariance
        # The covariance is the outer product of the propagated error, of which this state is the anchor.
        predicted = spread[:MOVING_STATES, state] / math.sqrt(spread[state, state])
        for part, floor in zip(np.split(np.arange(MOVING_STATES), 3), (1e-3, 1e-4, 1e-6), strict=True):
            allowed = 0.02 * np.linalg.norm(actual[part]) + floor
            assert np.linalg.norm(predicted[part] - actual[part]) < allowed, state
