"""What to expect of a signal, from its strength, its elevation and the vehicle's speed."""

import math

from navd._fusion.batch import add_term, borrow
from navd._fusion.kalman import fade
from navd._fusion.state import IONOSPHERE, RANGE_ERROR, RANGE_ERROR_COUNT, STATE_COUNT, VELOCITY
from navd_drivers._jit import Row, kernel
from navd_drivers._records import Table
from navd_drivers._signals import PRN_SPAN, System

_GLONASS = int(System.GLONASS)


@kernel
def _speed_mps(f: Row) -> float:
    return math.hypot(f.value[VELOCITY], f.value[VELOCITY + 1])


@kernel
def _cn0_dbhz(receiver: Row, signal: Row) -> float:
    known = receiver.use_strength and math.isfinite(signal.cn0_dbhz)
    return float(signal.cn0_dbhz if known else receiver.clear_cn0_dbhz - 8.0)


@kernel
def _thermal(receiver: Row, signal: Row) -> float:
    """Tracking noise, against that at 45 dB-Hz."""
    return math.pow(10.0, (45.0 - _cn0_dbhz(receiver, signal)) / 20.0)


@kernel
def _blocked_chance(f: Row, receiver: Row, signal: Row) -> float:
    """A wall takes 10 dB or more from a signal that it reflects, and low satellites are hidden most."""
    loss_db = receiver.clear_cn0_dbhz - _cn0_dbhz(receiver, signal)
    return float(
        0.02
        + 0.9
        / (1.0 + math.exp((f.k[10] - loss_db + f.k[12] * (math.sin(signal.elevation_rad) - 0.7)) / f.k[11]))
    )


@kernel
def follow_strength(receiver: Row, signals: Table, dt_s: float) -> None:
    """Antennas and cables differ by 10 dB, so strength is judged against the best seen lately."""
    best_dbhz = 0.0
    for index in range(receiver.count):
        if signals[index].cn0_dbhz > best_dbhz:
            best_dbhz = signals[index].cn0_dbhz
    if best_dbhz > 0.0:
        lag_s = 2.0 if best_dbhz > receiver.clear_cn0_dbhz else 120.0
        share = dt_s / (dt_s + lag_s) if receiver.clear_cn0_dbhz > 0.0 else 1.0
        receiver.clear_cn0_dbhz += share * (max(best_dbhz, 40.0) - receiver.clear_cn0_dbhz)
    elif receiver.clear_cn0_dbhz == 0.0:
        receiver.clear_cn0_dbhz = 45.0


@kernel
def age_range_errors(f: Row, receiver: Row, dt_s: float) -> None:
    """Multipath changes as the vehicle passes the walls; at rest, only as fast as the satellites move."""
    multipath = math.exp(-dt_s / f.k[13] - dt_s * min(_speed_mps(f) / f.k[14], 1.0 / f.k[15]))
    slow = math.exp(-dt_s / 1800.0)
    for state in range(STATE_COUNT):
        pooled = state >= RANGE_ERROR
        receiver.kept[state] = 1.0 if not pooled else slow if receiver.borrower[state] < 0 else multipath
    receiver.kept[IONOSPHERE] = math.exp(-dt_s / 7200.0)
    fade(f, receiver.kept, receiver.steady_sigma_m)


@kernel
def _correlate(f: Row, receiver: Row, batch: Row, row: int, borrower: int, sigma_m: float) -> None:
    """Carry an error as a state; or, with no state to spare, as noise that is too large to average away."""
    state = (
        borrow(f, receiver, RANGE_ERROR, RANGE_ERROR_COUNT, borrower, sigma_m)
        if receiver.use_correlation
        else -1
    )
    if state >= 0:
        receiver.steady_sigma_m[state] = sigma_m
        add_term(f, batch, row, state, 1.0)
    else:
        batch.variance[row] += sigma_m**2 * (25.0 if receiver.use_correlation else 1.0)


@kernel
def expect_ranges(f: Row, receiver: Row, signals: Table, tracks: Table, batch: Row) -> None:
    for row in range(batch.count):
        signal = signals[batch.signal[row]]
        thermal, chance = _thermal(receiver, signal), _blocked_chance(f, receiver, signal)
        batch.variance[row] = (f.k[16] ** 2 + (f.k[17] * thermal) ** 2) * (1.0 + f.k[38] * signal.rank)
        orbit_m = (
            f.k[18]
            * (3.0 if signal.satellite // PRN_SPAN == _GLONASS else 1.0)
            / math.sin(signal.elevation_rad) ** f.k[19]
        )
        multipath_m = math.hypot(f.k[20], f.k[21] * thermal)
        if f.k[18] > 0:
            _correlate(f, receiver, batch, row, -1 - signal.satellite, orbit_m)
        _correlate(
            f,
            receiver,
            batch,
            row,
            1 + 8 * signal.satellite + (signal.band if f.k[22] > 0 else 0),
            multipath_m,
        )
        was_reflected = tracks[signal.satellite, signal.rank].reflected
        if was_reflected >= 0.0:
            lasting = f.k[23] * math.exp(
                -(receiver.gps_s - receiver.previous_gps_s) * (1.0 / 30.0 + _speed_mps(f) / f.k[24])
            )
            chance += lasting * (min(was_reflected, 0.98) - chance)
        batch.long_chance[row], batch.short_chance[row] = chance, f.k[25] * (1.0 - chance)
        batch.outlier_size[row] = f.k[26]


@kernel
def expect_rates(f: Row, receiver: Row, signals: Table, tracks: Table, batch: Row) -> None:
    speed_mps = _speed_mps(f)
    often = math.pow(min(receiver.gps_s - receiver.previous_gps_s, 1.0), -f.k[37])
    for row in range(batch.count):
        signal = signals[batch.signal[row]]
        thermal, chance = _thermal(receiver, signal), _blocked_chance(f, receiver, signal)
        chance += f.k[41] * max(tracks[signal.satellite, signal.rank].reflected * 0.98 - chance, 0.0)
        # A reflection comes from another direction, so its Doppler is wrong in proportion to the speed.
        moving = min(speed_mps / 3.0, 1.0)
        batch.variance[row] = often * (f.k[27] ** 2 + ((f.k[28] + f.k[29] * moving) * thermal) ** 2)
        batch.long_chance[row] = batch.short_chance[row] = 0.5 * chance * (0.3 + 0.7 * moving)
        batch.outlier_size[row] = f.k[30] + f.k[31] * speed_mps


@kernel
def expect_phases(f: Row, receiver: Row, signals: Table, batch: Row) -> None:
    dt_s = receiver.gps_s - receiver.previous_gps_s
    for row in range(batch.count):
        signal = signals[batch.signal[row]]
        batch.variance[row] = (
            f.k[32] ** 2
            + (f.k[33] * _thermal(receiver, signal)) ** 2
            + (f.k[34] * min(_speed_mps(f) / 3.0, 1.0)) ** 2 * dt_s
        )
        # An unflagged slip is an outlier of a wavelength or more.
        batch.long_chance[row] = batch.short_chance[row] = 0.02 + 0.25 * _blocked_chance(f, receiver, signal)
        batch.outlier_size[row] = 0.3 + 0.1 * _speed_mps(f) * dt_s
