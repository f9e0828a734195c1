"""The receiver's records. Only the modules of this folder write them."""

import numpy as np

from navd._fusion.kalman.gate import row_fields
from navd._fusion.kalman.health import HEALTH
from navd._fusion.kalman.slots import SLOTS
from navd._fusion.kalman.states import CODE_BIAS_COUNT, STATE_COUNT
from navd_drivers._records.signals import SATELLITE_COUNT, System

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

_TRACK = np.dtype(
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

# One epoch's measurements of one kind
_BATCH = np.dtype(
    [
        *row_fields(MOST_SIGNALS),
        ("signal", "i8", MOST_SIGNALS),
        ("long_outlier_prior", "f8", MOST_SIGNALS),  # of being an outlier on the long side, and on the short
        ("short_outlier_prior", "f8", MOST_SIGNALS),
        ("outlier_size", "f8", MOST_SIGNALS),
        ("repeats", "f8"),  # for how many epochs an outlier stays much the same
        # Found by weighing
        ("innovation", "f8", MOST_SIGNALS),
        ("inlier_probability", "f8", MOST_SIGNALS),
        ("precision", "f8", MOST_SIGNALS),
        ("mean", "f8", MOST_SIGNALS),
        (
            "spread",
            "f8",
            (MOST_SIGNALS, MOST_SIGNALS + 8),
        ),  # or its rows would compete for the same cache sets
        ("column", "f8", MOST_SIGNALS),
    ],
    align=True,
)

_SNAPSHOT = np.dtype(
    [
        ("offset", "f8"),  # how far the best fit lies from the filter's estimate
        ("sigmas", "f8"),  # the same, against the σ of both
        ("log_odds", "f8"),  # on the best fit against the filter's estimate
        ("agreeing", "i8"),  # satellites that the best fit explains
        ("support", "f8"),  # how many of those are expected to be direct
        ("fit", "f8", 4),  # north, east, down and clock
        ("covariance", "f8", (4, 4)),
        ("scratch", "f8", (3, 3)),
        ("pull", "f8", 4),
        # What was asked: each satellite's first signal, with nothing learned of its multipath
        ("count", "i8"),
        ("row", "i8", MOST_SIGNALS),
        ("h", "f8", (MOST_SIGNALS, 4)),
        ("residual", "f8", MOST_SIGNALS),
        ("sigma", "f8", MOST_SIGNALS),  # by which those two have been divided
        ("trust", "f8", MOST_SIGNALS),
    ],
    align=True,
)

# Noise, as a multiple of the model's
_MEASURED = np.dtype([("ratio", "f8"), ("measured_s", "f8")], align=True)

_OWN_FIX = np.dtype(
    [("is_used", "?"), ("satellites", "i8"), ("solution", "i8")],  # as the receiver gave them
    align=True,
)

# Only epochs change it, so it needs no copy for a late one to go back to.
RECEIVER = np.dtype(
    [
        ("ranges", _BATCH),
        ("rates", _BATCH),  # Doppler, and then differenced phase
        ("gps_s", "f8"),  # the epoch in hand
        ("previous_gps_s", "f8"),
        ("count", "i8"),  # of its signals
        ("signals", SIGNAL, (MOST_SIGNALS,)),
        ("on_position", _SNAPSHOT),
        ("on_velocity", _SNAPSHOT),
        ("satellites", "i8"),  # whose ranges it used
        ("worst_innovation_m", "f8"),  # of any range, in size
        ("outlier_share", "f8"),  # of its ranges, that were distrusted, if only for being weak
        ("refused_share", "f8"),  # that contradicted the filter
        ("fused_gps_s", "f8"),  # the last epoch that was not withheld, and the time since the one before that
        ("unaided_s", "f8"),
        ("aided_until_s", "f8"),  # after this, the next epoch is overdue
        ("own_fix", _OWN_FIX),  # in place of the last epoch
        ("tracks", _TRACK, (SATELLITE_COUNT, 2)),
        ("range_health", HEALTH),
        ("doppler_health", HEALTH),
        ("phase_health", HEALTH),
        ("code_clock_health", HEALTH),  # this and the next two are of the clock's model, as each kind sees it
        ("drift_health", HEALTH),
        ("phase_clock_health", HEALTH),
        ("bias_health", HEALTH, (CODE_BIAS_COUNT,)),  # of what is believed of each code bias
        ("ranges_forgotten", "?"),  # nothing is known from earlier ranges
        ("has_second_band", "?"),
        ("is_atomic", "?"),  # its clock
        ("clock_white_m2ps", "f8"),
        ("clock_walk_m2ps3", "f8"),
        ("clear_cn0_dbhz", "f8"),  # how strong a direct signal is with this antenna
        ("scatter_m", "f8", len(System)),  # how far a system's ranges stray, while their clock is loose
        ("range_noise", _MEASURED),
        ("phase_noise", _MEASURED),
        ("doppler_noise", _MEASURED),
        ("lag_error_mps", "f8"),  # a σ for what its lag leaves in this epoch's Doppler
        # Sums over the epochs: how far each one revised the position at the one before, and each step's σ
        ("revised_ned_m", "f8", 3),
        ("steps_sigma_m", "f8"),
        ("slots", SLOTS),
        ("steady_sigma_m", "f8", STATE_COUNT),  # of each state that is lent out
        ("kept", "f8", STATE_COUNT),
    ],
    align=True,
)
