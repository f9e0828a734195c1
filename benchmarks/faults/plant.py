"""Faults, each of which alters a Recording in place, within a Window."""

import bisect
import dataclasses
import math

import numpy as np

from benchmarks.faults.recording import Delivery
from navd._bench.false_sky import FalseSky
from navd._fusion.settings import MG_MPS2
from navd_drivers._records import Broadcast, Epoch, ImuSamples, KeplerEphemeris
from navd_drivers._records.signals import PRN_SPAN, Band, System

_KNOCK_S = 0.5
_LOST_DBHZ = 20.0

# The IMU


def imu_gap(recording, window):
    recording.samples = recording.samples[~_during(recording, window)]


def imu_railed(recording, window, column, axis, value):
    recording.samples[column][_during(recording, window), axis] = value


def imu_zeros(recording, window):
    for column in ("force_mps2", "rate_radps"):
        imu_railed(recording, window, column, slice(3), 0.0)


def imu_frozen(recording, window):
    during = _during(recording, window)
    for column in ("force_mps2", "rate_radps"):
        imu_railed(recording, window, column, slice(3), recording.samples[column][during.argmax()])


def gyro_bias(recording, window, bias_degps):
    recording.samples["rate_radps"][_during(recording, window)] += np.radians(bias_degps)


def vibration(recording, window, gyro_deg_rthr, accel_mps_rthr, seed=0):
    samples, during = recording.samples, _during(recording, window)
    root_samples_per_hour = math.sqrt(3600.0 * np.median(np.diff(samples["time_s"])))
    gyro, accel = np.random.default_rng(seed).normal(size=(2, during.sum(), 3)) / root_samples_per_hour
    samples["rate_radps"][during] += gyro * math.radians(gyro_deg_rthr)
    samples["force_mps2"][during] += accel * accel_mps_rthr


def knocked(recording, window, turn_deg):
    """The IMU turns within the vehicle about its own axes, in half a second, and its gyros feel it."""
    samples, turn_rad = recording.samples, np.radians(turn_deg)
    done = np.clip(window.elapsed_s(samples["time_s"]) / _KNOCK_S, 0.0, 1.0)
    axis, back_rad = turn_rad / np.linalg.norm(turn_rad), -np.linalg.norm(turn_rad) * done[:, None]
    for column in ("force_mps2", "rate_radps"):
        along = np.outer(samples[column] @ axis, axis)
        across = samples[column] - along
        samples[column] = along + across * np.cos(back_rad) + np.cross(axis, across) * np.sin(back_rad)
    samples["rate_radps"][1:] += np.outer(np.diff(done) / np.diff(samples["time_s"]).clip(1e-6), turn_rad)


def accel_step(recording, window, bias_mg):
    recording.samples["force_mps2"][_during(recording, window)] += np.multiply(bias_mg, MG_MPS2)


def rows_twice(recording, window):
    recording.samples = recording.samples.repeat(1 + _during(recording, window))


def host_stamps(recording, window, burst):
    """Each `burst` samples reach the host together, and it stamps them as it reads them."""
    times_s, rows = recording.samples["time_s"], np.flatnonzero(_during(recording, window))
    for together in np.split(rows, range(burst, len(rows), burst)) if len(rows) else ():
        times_s[together] = times_s[together[-1]] - 1e-4 * (together[-1] - together)


def false_sample_date(recording, window, error_s):
    """The window's first sample alone."""
    index = _during(recording, window).argmax()
    stray, due_gps_s = recording.samples[[index]], recording.samples["time_s"].item(index)
    stray["time_s"] += error_s
    recording.samples = np.delete(recording.samples, index)
    _insert(recording, Delivery(due_gps_s, ImuSamples(stray, on_gps_time=True)))


def _during(recording, window):
    return window.holds(recording.samples["time_s"])


def _insert(recording, delivery):
    bisect.insort(recording.deliveries, delivery, key=lambda each: each.due_gps_s)


# The odometer. Each fault turns it on.


def odometer_scaled(recording, window, factor):
    """Dead at 0, slipping near 1, and in km/h at 3.6."""
    recording.configure("vehicle", odometer=True)
    recording.samples["wheel_mps"][_during(recording, window)] *= factor


def odometer_frozen(recording, window):
    recording.configure("vehicle", odometer=True)
    speeds_mps = recording.samples["wheel_mps"]
    read = _during(recording, window) & np.isfinite(speeds_mps)
    speeds_mps[read] = speeds_mps[read.argmax()]


# The receiver


def outage(recording, window):
    recording.deliveries = [
        each
        for each in recording.deliveries
        if not (isinstance(each.record, Epoch) and window.holds(each.due_gps_s))
    ]


def no_doppler(recording, window):
    for epoch in recording.epochs(window):
        epoch.observations["doppler_hz"] = math.nan


def doppler_sign(recording, window, system=None):
    """Of one constellation, by its name, or of all."""
    _negate(recording, window, "doppler_hz", system)


def phase_sign(recording, window, system=None, with_doppler=True):
    _negate(recording, window, "phase_cycles", system)
    if not with_doppler:
        no_doppler(recording, recording.span)


def _negate(recording, window, column, system):
    for epoch in recording.epochs(window):
        rows = epoch.observations
        rows[column][rows["satellite"] // PRN_SPAN == System[system] if system else slice(None)] *= -1.0


def code_drifts(recording, window, drift_mps):
    """The ranges' clock leaves the carrier's."""
    for epoch in recording.epochs(window):
        epoch.observations["range_m"] += drift_mps * window.elapsed_s(epoch.gps_s)


def code_steps(recording, window, step_m, every_s):
    for epoch in recording.epochs(window):
        epoch.observations["range_m"] += step_m * (window.elapsed_s(epoch.gps_s) // every_s)


def code_bias(recording, window, bias_m, which):
    """One of the receiver's systems and bands, by its place among those of the first epoch."""
    chosen = None
    for epoch in recording.epochs(window):
        rows = epoch.observations
        groups = rows["satellite"] // PRN_SPAN * len(Band) + rows["band"]
        groups[rows["satellite"] // PRN_SPAN == System.QZSS] -= (System.QZSS - System.GPS) * len(Band)
        if chosen is None and len(present := np.unique(groups)):
            chosen = present[which % len(present)]
        rows["range_m"][groups == chosen] += bias_m


def jammed(recording, window, depth_db, seed=0):
    """C/N0 falls for a third of the window, and recovers for the last. Noise grows, and lock is lost."""
    random = np.random.default_rng(seed)
    for epoch in recording.epochs(window):
        rows, thirds = epoch.observations, 3.0 * window.elapsed_s(epoch.gps_s) / window.length_s
        fall_db = depth_db * min(thirds, 1.0, 3.0 - thirds)
        noise = np.sqrt(10 ** ((45.0 - rows["cn0_dbhz"]) / 10.0) * (10 ** (max(fall_db, 0.0) / 10.0) - 1.0))
        for column, sigma in (("range_m", 0.5), ("doppler_hz", 0.15), ("phase_cycles", 0.01)):
            rows[column] += sigma * np.nan_to_num(noise) * random.normal(size=len(rows))
        rows["cn0_dbhz"] -= fall_db
        epoch.observations = rows[~(rows["cn0_dbhz"] < _LOST_DBHZ)]


def false_signals(
    recording, window, offset_ned_m=(0, 0, 0), drag_ned_mps=(0, 0, 0), delay_m=0.0, stands=False
):
    """A spoofer's, or a repeater's if their antenna `stands`."""
    sky = FalseSky(recording.truth, offset_ned_m, drag_ned_mps, delay_m, stands)
    for due_gps_s, record in recording.deliveries:
        if isinstance(record, Broadcast):
            sky.ephemerides.add(record)
        elif isinstance(record, Epoch) and window.holds(due_gps_s):
            record.observations = sky.falsify(record).observations


def strength_index(recording, window):
    """RINEX's 1 to 9, where C/N0 should be."""
    for epoch in recording.epochs(window):
        epoch.observations["cn0_dbhz"] = np.clip(epoch.observations["cn0_dbhz"] // 6.0, 1.0, 9.0)


def false_locks(recording, window, satellites, error_m, seed=0):
    """All that is left is a few weak signals, each locked to a wrong peak in code and in frequency."""
    random, errors = np.random.default_rng(seed), {}
    for epoch in recording.epochs(window):
        for satellite in random.permutation(np.unique(epoch.observations["satellite"])).tolist():
            if len(errors) < satellites:
                errors.setdefault(satellite, random.normal(size=2) * (error_m, 25.0))
        rows = epoch.observations = epoch.observations[np.isin(epoch.observations["satellite"], list(errors))]
        for row in rows:
            row["range_m"] += errors[row["satellite"]][0]
            row["doppler_hz"] += errors[row["satellite"]][1]
        rows["phase_cycles"], rows["cn0_dbhz"] = math.nan, random.uniform(14.0, 24.0, len(rows))


def misdated(recording, window, error_s, live=False):
    """Live, an epoch still arrives on time. From files, it is merged by the date that it bears."""
    recording.live = live
    for index, (due_gps_s, record) in enumerate(recording.deliveries):
        if window.holds(due_gps_s):
            if isinstance(record, Epoch):
                record.gps_s += error_s
            recording.deliveries[index] = Delivery(due_gps_s + (0.0 if live else error_s), record)


def false_epoch_date(recording, window, error_s):
    """The window's first epoch alone."""
    for epoch in recording.epochs(window)[:1]:
        epoch.gps_s += error_s


def false_ephemeris_date(recording, window, error_s):
    """The ephemeris of a satellite in view comes again, with another date."""
    for epoch in recording.epochs(window)[:1]:
        for _, record in reversed(recording.deliveries):
            if isinstance(record, KeplerEphemeris) and record.satellite in epoch.observations["satellite"]:
                dates = {name: getattr(record, name) + error_s for name in ("toe_gps_s", "toc_gps_s")}
                _insert(recording, Delivery(epoch.gps_s, dataclasses.replace(record, **dates)))
                break
