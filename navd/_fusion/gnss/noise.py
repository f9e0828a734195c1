"""What to expect of a signal, from its strength, its elevation and the vehicle's speed."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._frames.vectors import dot, load
from navd._fusion.gnss.observation_models import add_term, borrow
from navd._fusion.gnss.order import insert, median
from navd._fusion.ins.pose import level_speed_mps
from navd._fusion.kalman.covariance import fade, first_lent, level_variance
from navd._fusion.kalman.states import (
    CLOCK,
    POSITION,
    STATE_COUNT,
    VELOCITY,
    triple,
)
from navd._satellites.atmosphere import ionosphere_obliquity
from navd._satellites.snapshot import misfit_of
from navd_drivers._records.signals import PRN_SPAN, SATELLITE_COUNT, Band, System

# Each pair is a σ that is always there, and one that is this at 45 dB-Hz and grows as the signal weakens.
_RANGE_M, _MULTIPATH_M, _RATE_MPS, _PHASE_M = (0.3, 0.3), (0.8, 0.4), (0.05, 0.015), (0.005, 0.003)
_PASSING_RATE_MPS, _PASSING_PHASE_M_RTS = 0.03, 0.02  # more, with reflectors going by
_SATELLITE_M, _IONOSPHERE_M = 0.5, 1.0  # what the broadcast and the models leave, at the zenith
_CORRECTED_SHARE = 0.2
_QZSS_BIAS_M = 1.0  # it shares the code bias of GPS, but a base of another make delays the two differently
_GLONASS_FACTOR = 6.0  # each channel has its own delay in the receiver

# How long errors last. Multipath changes as walls go by; at rest, only as the satellites move.
_MULTIPATH_S, _MULTIPATH_PATH_M, _BRIEFEST_MULTIPATH_S = 30.0, 10.0, 1.5
_SATELLITE_S, _SCATTER_S = 1800.0, 100.0

_MEASURING_S, _SIGMAS_A_MEDIAN, _BAD_NEWS = 30.0, 1.48, 4.0
_SPARSE_S = 3.0  # across more, a range's change is no longer mostly noise
_FEWEST_CHANGES, _FEWEST_PHASES = 5, 2  # whose median says anything

# A reflection is about this much weaker than a direct signal, and about this much longer.
_REFLECTION_DB, _REFLECTION_SPREAD_DB, _REFLECTION_M = 11.0, 4.0, 20.0
_SHORT_CHANCE = 0.02
_BRISK_MPS = 10.0
_POOR = 2.0  # times the model's noise
_REFLECTED_RATE_S = 3.0  # a wall goes by in about this time, and a reflection's Doppler is wrong throughout
_OUTLIER_FLOOR, _OUTLIER_SHARE_OF_SPEED = 0.3, 0.15  # for rates in m/s, and for phases in m

_GLONASS, _QZSS, _BANDS = int(System.GLONASS), int(System.QZSS), len(Band)


@kernel
def inflation_of(measured: Row) -> float:
    """The model is a floor: a phone's signals are several times worse."""
    return max(float(measured.ratio), 1.0)


@kernel
def _average(measured: Row, ratio: float, dt_s: float) -> None:
    """No one epoch may do more than double it."""
    measured.measured_s = min(measured.measured_s + dt_s, _MEASURING_S)
    measured.ratio += (min(ratio, 2.0 * inflation_of(measured)) - measured.ratio) * dt_s / measured.measured_s


@kernel
def _speed_mps(f: Row) -> float:
    """With its uncertainty: a vehicle whose speed is not yet known may be moving."""
    return math.sqrt(level_speed_mps(f) ** 2 + min(level_variance(f.kalman, VELOCITY), _BRISK_MPS**2))


@kernel
def _motion(f: Row) -> float:
    """0 at rest, and 1 from a jogging pace."""
    return min(_speed_mps(f) / 3.0, 1.0)


@kernel
def _cn0_dbhz(f: Row, receiver: Row, signal: Row) -> float:
    known = f.settings.strength_weights and math.isfinite(signal.cn0_dbhz)
    return float(signal.cn0_dbhz if known else receiver.clear_cn0_dbhz - 8.0)


@kernel
def _variance(f: Row, receiver: Row, signal: Row, steady: float, tracking: float) -> float:
    return steady**2 + tracking**2 * math.pow(10.0, (45.0 - _cn0_dbhz(f, receiver, signal)) / 10.0)


@kernel
def _nlos_probability(f: Row, receiver: Row, signal: Row) -> float:
    """Non-line-of-sight (NLOS) reception is likelier for a weak signal, and a little for a low one."""
    loss_db = receiver.clear_cn0_dbhz - _cn0_dbhz(f, receiver, signal)
    margin_db = _REFLECTION_DB + 3.0 * (math.sin(signal.elevation_rad) - 0.7) - loss_db
    return 0.02 + 0.9 / (1.0 + math.exp(margin_db / _REFLECTION_SPREAD_DB))


@kernel
def follow_strength(receiver: Row, dt_s: float) -> None:
    """Antennas and cables differ by 10 dB, so strength is judged against the best seen lately."""
    best_dbhz = 0.0
    for index in range(receiver.count):
        if receiver.signals[index].cn0_dbhz > best_dbhz:
            best_dbhz = receiver.signals[index].cn0_dbhz
    if best_dbhz > 0.0:
        lag_s = 2.0 if best_dbhz > receiver.clear_cn0_dbhz else 120.0
        share = dt_s / (dt_s + lag_s) if receiver.clear_cn0_dbhz > 0.0 else 1.0
        receiver.clear_cn0_dbhz += share * (max(best_dbhz, 40.0) - receiver.clear_cn0_dbhz)
    elif receiver.clear_cn0_dbhz == 0.0:
        receiver.clear_cn0_dbhz = 45.0


@kernel
def _multipath_s(f: Row) -> float:
    return 1.0 / (
        1.0 / _MULTIPATH_S + min(level_speed_mps(f) / _MULTIPATH_PATH_M, 1.0 / _BRIEFEST_MULTIPATH_S)
    )


@kernel
def age_range_errors(f: Row, receiver: Row, dt_s: float) -> None:
    multipath, slow = math.exp(-dt_s / _multipath_s(f)), math.exp(-dt_s / _SATELLITE_S)
    for state in range(STATE_COUNT):
        pooled = state >= first_lent(f.kalman)
        receiver.kept[state] = 1.0 if not pooled else slow if receiver.slots.owner[state] < 0 else multipath
    fade(f.kalman, receiver.kept, receiver.steady_sigma_m)
    for system in range(len(receiver.scatter_m)):
        receiver.scatter_m[system] *= math.exp(-dt_s / _SCATTER_S)


@kernel
def _correlate(f: Row, receiver: Row, batch: Row, row: int, owner: int, sigma_m: float, times: float) -> None:
    """Carry an error as a state; or, with no state to spare, as noise that is too large to average away."""
    if not f.settings.correlated_errors:
        batch.variance[row] += (times * sigma_m) ** 2
        return
    first = first_lent(f.kalman)
    state = borrow(f, receiver, (first, STATE_COUNT - first), owner, sigma_m)
    if state < 0:
        batch.variance[row] += (5.0 * times * sigma_m) ** 2
    else:
        receiver.steady_sigma_m[state] = sigma_m
        add_term(f, batch, row, state, times)


@kernel
def _expect_slow_errors(f: Row, receiver: Row, signal: Row, batch: Row, row: int) -> None:
    """Their owners are negative numbers. Only two bands can tell the ionosphere from the rest."""
    if signal.uncorrected != 1.0 and signal.satellite // PRN_SPAN == _QZSS:
        _correlate(f, receiver, batch, row, -1 - 2 * SATELLITE_COUNT - signal.band, _QZSS_BIAS_M, 1.0)
    if signal.uncorrected < _CORRECTED_SHARE:
        return  # a near base leaves less than the floor of the bound, and the filter is smaller without
    satellite, elevation_rad = signal.satellite, signal.elevation_rad
    sigma_m = _SATELLITE_M * (_GLONASS_FACTOR if satellite // PRN_SPAN == _GLONASS else 1.0)
    sigma_m /= math.sin(elevation_rad)
    ionosphere_m = _IONOSPHERE_M * ionosphere_obliquity(elevation_rad)
    if receiver.has_second_band and f.settings.ionosphere:
        times = signal.uncorrected * signal.dispersion
        _correlate(f, receiver, batch, row, -1 - SATELLITE_COUNT - satellite, ionosphere_m, times)
    else:
        sigma_m = math.hypot(sigma_m, ionosphere_m)
    _correlate(f, receiver, batch, row, -1 - satellite, sigma_m, signal.uncorrected)


@kernel
def expect_ranges(f: Row, receiver: Row, batch: Row) -> None:
    inflation = inflation_of(receiver.range_noise)
    if not receiver.ranges_forgotten:
        batch.repeats = 1.0 + _multipath_s(f) / (receiver.gps_s - receiver.previous_gps_s)
    for row in range(batch.count):
        signal = receiver.signals[batch.signal[row]]
        batch.variance[row] = inflation**2 * _variance(f, receiver, signal, *_RANGE_M)
        _expect_slow_errors(f, receiver, signal, batch, row)
        scatter_m = receiver.scatter_m[signal.satellite // PRN_SPAN]
        multipath_m = math.sqrt(inflation**2 * _variance(f, receiver, signal, *_MULTIPATH_M) + scatter_m**2)
        _correlate(f, receiver, batch, row, 1 + _BANDS * signal.satellite + signal.band, multipath_m, 1.0)
        chance = _nlos_probability(f, receiver, signal)
        batch.long_outlier_prior[row], batch.short_outlier_prior[row] = (
            chance,
            _SHORT_CHANCE * (1.0 - chance),
        )
        batch.outlier_size[row] = inflation * _REFLECTION_M


@kernel
def measure_range_noise(f: Row, receiver: Row) -> None:
    """From how the residuals change between epochs, which a standing reflection does not affect.

    Call it before the errors are applied.
    """
    dt_s, scratch, count = receiver.gps_s - receiver.previous_gps_s, receiver.ranges.column, 0
    renewed = 1.0 - math.exp(-dt_s / _multipath_s(f))
    for index in range(receiver.count):
        signal = receiver.signals[index]
        if math.isfinite(signal.range_m):
            track = receiver.tracks[signal.satellite, signal.rank]
            residual_m = signal.range_m + dot(load(signal.unit_ned), triple(f.kalman.error, POSITION))
            residual_m -= f.kalman.value[CLOCK] + f.kalman.error[CLOCK]
            if track.range_gps_s == receiver.previous_gps_s and not receiver.ranges_forgotten:
                variance = _variance(f, receiver, signal, *_RANGE_M)
                variance += renewed * _variance(f, receiver, signal, *_MULTIPATH_M)
                count = insert(scratch, count, abs(residual_m - track.range_m) / math.sqrt(2.0 * variance))
            track.range_gps_s, track.range_m = receiver.gps_s, residual_m
    if count >= _FEWEST_CHANGES and dt_s < _SPARSE_S:
        _average(receiver.range_noise, _SIGMAS_A_MEDIAN * median(scratch, count), dt_s)


@kernel
def measure_phase_noise(receiver: Row, batch: Row) -> None:
    """From the misfits of a TDCP update. Some receivers report integrated Doppler where they have no lock."""
    if batch.count >= _FEWEST_PHASES:
        for row in range(batch.count):
            insert(batch.column, row, abs(batch.misfit[row]) / batch.sigma[row])
        ratio = _SIGMAS_A_MEDIAN * median(batch.column, batch.count) * inflation_of(receiver.phase_noise)
        dt_s = receiver.gps_s - receiver.previous_gps_s
        # Phase is trusted so far that a few bad epochs can spoil the heading, so bad news counts for more.
        _average(
            receiver.phase_noise,
            ratio,
            dt_s * (_BAD_NEWS if ratio > receiver.phase_noise.ratio else 1.0),
        )


@kernel
def measure_doppler_noise(receiver: Row) -> None:
    """From the snapshot's own misfits, which no error in the filter's velocity can swell."""
    snapshot, scratch, count = receiver.on_velocity, receiver.rates.column, receiver.on_velocity.count
    if count >= 2 * len(snapshot.fit):  # else the misfits that the fit has removed would be the median
        for row in range(count):
            insert(scratch, row, abs(misfit_of(snapshot.h, snapshot.residual, snapshot.fit, row)))
        ratio = _SIGMAS_A_MEDIAN * median(scratch, count) * math.sqrt(count / (count - len(snapshot.fit)))
        dt_s = min(receiver.gps_s - receiver.previous_gps_s, 1.0)
        _average(receiver.doppler_noise, ratio * inflation_of(receiver.doppler_noise), dt_s)


@kernel
def expect_dopplers(f: Row, receiver: Row, batch: Row) -> None:
    """A reflection comes from another direction, so its Doppler is wrong in proportion to the speed."""
    motion, inflation = _motion(f), inflation_of(receiver.doppler_noise)
    dt_s = receiver.gps_s - receiver.previous_gps_s
    is_poor = inflation_of(receiver.range_noise) * inflation_of(receiver.phase_noise) > _POOR
    if is_poor or not f.pose.aligned:  # else the IMU shows a reflection up at once
        batch.repeats = 1.0 + _REFLECTED_RATE_S * motion / max(dt_s, 1.0)
    repetition = 1.0 / math.sqrt(min(dt_s, 1.0))  # fast epochs share noise
    for row in range(batch.count):
        signal = receiver.signals[batch.signal[row]]
        tracking_mps = inflation * _RATE_MPS[1] + _PASSING_RATE_MPS * motion
        batch.variance[row] = repetition * _variance(
            f, receiver, signal, inflation * _RATE_MPS[0], tracking_mps
        )
        batch.variance[row] += receiver.lag_error_mps**2
        chance = _nlos_probability(f, receiver, signal) * (0.3 + 0.7 * motion)
        batch.long_outlier_prior[row] = batch.short_outlier_prior[row] = 0.5 * chance
        batch.outlier_size[row] = _OUTLIER_FLOOR + _OUTLIER_SHARE_OF_SPEED * _speed_mps(f)


@kernel
def expect_tdcp(f: Row, receiver: Row, batch: Row) -> None:
    """A slip that the receiver did not flag is an outlier of a wavelength or more."""
    dt_s = receiver.gps_s - receiver.previous_gps_s
    passing_variance = (_PASSING_PHASE_M_RTS * _motion(f)) ** 2 * dt_s
    for row in range(batch.count):
        signal = receiver.signals[batch.signal[row]]
        batch.variance[row] = inflation_of(receiver.phase_noise) ** 2 * (
            _variance(f, receiver, signal, *_PHASE_M) + passing_variance
        )
        chance = 0.02 + 0.25 * _nlos_probability(f, receiver, signal)
        batch.long_outlier_prior[row] = batch.short_outlier_prior[row] = chance
        batch.outlier_size[row] = _OUTLIER_FLOOR + _OUTLIER_SHARE_OF_SPEED * _speed_mps(f) * dt_s
