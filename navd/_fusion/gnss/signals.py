"""One epoch as the filter sees it: each signal's direction, and its measured minus predicted values."""

import math

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row, Table
from navd._frames.earth import ned_from_ecef, to_ecef
from navd._frames.vectors import load, rotate, store, unrotate
from navd._fusion.core.solution import antenna_at
from navd._fusion.core.state import CLOCK, STATE_COUNT
from navd._satellites.atmosphere import klobuchar_m, troposphere_m
from navd._satellites.line_of_sight import L1_HZ, NO_EPHEMERIS, USABLE, azimuth_elevation_rad, geometry
from navd_drivers._records.signals import LIGHT_SPEED_MPS, SATELLITE_COUNT, System

MOST_SIGNALS = 128
WINDOW = 5  # epochs: the paper's shortest, since a satellite is trusted blindly until its window is full

VERDICTS = ("used", "deweighted", "rejected", "masked", "unhealthy", "no_ephemeris")
USED, DEWEIGHTED, REJECTED, MASKED, UNHEALTHY, UNKNOWN_ORBIT = range(len(VERDICTS))

SIGNAL = np.dtype(
    [
        ("satellite", "i8"),
        ("band", "i8"),
        ("rank", "i8"),  # 0 for the satellite's first signal, 1 for its second
        ("verdict", "i8"),  # on its range
        ("elevation_rad", "f8"),
        ("azimuth_rad", "f8"),
        ("unit_ned", "f8", 3),
        ("cn0_dbhz", "f8"),
        ("dispersion", "f8"),  # its delay in the ionosphere, against that on L1
        # Measured minus modelled, with the receiver's clock and biases still in. NaN if unusable.
        ("range_m", "f8"),
        ("rate_mps", "f8"),
        ("phase_m", "f8"),
        ("uncorrected", "f8"),  # the share of its satellite's slow errors that a base station leaves in it
        ("slipped", "?"),
        ("toe_gps_s", "f8"),
        # What the update made of its range
        ("innovation_m", "f8"),
        ("factor", "f8"),
    ],
    align=True,
)

TRACK = np.dtype(
    [
        ("phase_gps_s", "f8"),  # the last epoch that had its phase
        ("phase_m", "f8"),  # that phase's residual
        ("band", "i8"),
        ("toe_gps_s", "f8"),
        ("range_gps_s", "f8"),  # the same for its range
        ("range_m", "f8"),
        # The paper's windows, for range and for rate
        ("filled", "i8", 2),
        ("observed", "f8", (2, WINDOW)),
        ("expected", "f8", (2, WINDOW)),
    ],
    align=True,
)
TRACKS_SHAPE = (SATELLITE_COUNT, 2)

# What lasts from one epoch to the next. Only epochs change it, so it needs no snapshot.
RECEIVER = np.dtype(
    [
        ("gps_s", "f8"),  # the epoch in hand
        ("previous_gps_s", "f8"),
        ("count", "i8"),  # of its signals
        ("ranges_forgotten", "?"),  # nothing is known from earlier ranges
        ("has_second_band", "?"),
        ("use_second_band", "?"),
        ("use_ionosphere", "?"),
        ("use_phase", "?"),
        ("use_strength", "?"),
        ("use_mixture", "?"),
        ("use_correlation", "?"),
        ("clock_white_m2ps", "f8"),
        ("clock_walk_m2ps3", "f8"),
        ("clear_cn0_dbhz", "f8"),  # how strong a direct signal is with this antenna
        ("scatter_m", "f8", len(System)),  # how far a system's ranges stray, while their clock is loose
        ("range_noise", "f8"),  # as a multiple of the model's
        ("range_noise_s", "f8"),  # for how long that has been measured
        ("lag_error_mps", "f8"),  # a σ for what its lag leaves in this epoch's Doppler
        # Sums over the epochs: how far each one revised the position at the one before, and each step's σ
        ("revised_ned_m", "f8", 3),
        ("steps_sigma_m", "f8"),
        # For each state that is lent out: to whom, when it was last used, and how it behaves
        ("owner", "i8", STATE_COUNT),
        ("used_gps_s", "f8", STATE_COUNT),
        ("steady_sigma_m", "f8", STATE_COUNT),
        ("kept", "f8", STATE_COUNT),
    ],
    align=True,
)


@kernel
def predict(
    filters: Table, receivers: Table, lines_of_sight: Table, klobuchar: Floats, signals: Table
) -> None:
    """Fill `signals` from the lines of sight: two at most for a satellite, and one even if it is unusable."""
    f, receiver = filters[0], receivers[0]
    (lat_rad, lon_rad, height_m), velocity_mps = antenna_at(
        f, receiver.gps_s - f.value[CLOCK] / LIGHT_SPEED_MPS
    )
    to_ned = ned_from_ecef(lat_rad, lon_rad)
    position_ecef_m, velocity_ecef_mps = to_ecef(lat_rad, lon_rad, height_m), unrotate(to_ned, velocity_mps)
    count = 0
    for index in range(len(lines_of_sight)):
        seen, rank = lines_of_sight[index], 0
        if count > 0 and signals[count - 1].satellite == seen.satellite:
            if math.isnan(signals[count - 1].range_m) and signals[count - 1].rank == 0:
                count -= 1  # this band may do better
            elif signals[count - 1].rank == 0 and receiver.use_second_band:
                rank = 1
            else:
                continue
        if count == len(signals):
            break
        signal = signals[count]
        count += 1
        _begin(signal, seen, rank)
        if seen.availability == NO_EPHEMERIS:
            continue
        range_m, rate_mps, unit_ecef = geometry(seen, position_ecef_m, velocity_ecef_mps)
        store(signal.unit_ned, rotate(to_ned, unit_ecef))
        azimuth_rad, elevation_rad = azimuth_elevation_rad(load(signal.unit_ned))
        signal.azimuth_rad, signal.elevation_rad = azimuth_rad, elevation_rad
        signal.verdict = MASKED if seen.availability == USABLE else UNHEALTHY
        if seen.availability != USABLE or not elevation_rad >= max(f.mask_rad, 0.02):
            continue
        dispersion = (L1_HZ / seen.carrier_hz) ** 2
        ionosphere_m = klobuchar_m(klobuchar, receiver.gps_s, lat_rad, lon_rad, azimuth_rad, elevation_rad)
        range_m += troposphere_m(lat_rad, height_m, elevation_rad)
        signal.verdict, signal.dispersion = REJECTED, dispersion
        receiver.has_second_band |= rank == 1 and math.isfinite(seen.range_m)
        signal.range_m = seen.range_m - range_m - dispersion * ionosphere_m
        signal.phase_m = seen.phase_m - range_m + dispersion * ionosphere_m
        signal.rate_mps = seen.range_rate_mps - rate_mps
    receiver.count = count


@kernel
def _begin(signal: Row, seen: Row, rank: int) -> None:
    signal.satellite, signal.band, signal.rank = seen.satellite, seen.band, rank
    signal.verdict, signal.uncorrected = UNKNOWN_ORBIT, 1.0
    signal.cn0_dbhz, signal.slipped, signal.toe_gps_s = seen.cn0_dbhz, seen.slipped, seen.toe_gps_s
    signal.elevation_rad = signal.azimuth_rad = signal.innovation_m = signal.factor = math.nan
    signal.range_m = signal.rate_mps = signal.phase_m = math.nan
