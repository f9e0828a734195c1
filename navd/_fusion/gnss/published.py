"""The published filter: constant measurement variances (`kf`), or ones scaled by the innovations (`akf`)."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Row
from navd._fusion.gnss.state import DEWEIGHTED, USED, WINDOW
from navd._fusion.kalman.covariance import explained, project
from navd._fusion.kalman.gate import impose

RANGE_SIGMA_M, RATE_SIGMA_MPS = 3.0, 0.3
RANGES, RATES = range(2)


@kernel
def adaptive_factor(track: Row, channel: int, innovation: float, expected_variance: float) -> float:
    """γ: the mean squared innovation over its expectation, 1 until the window has filled and never less.

    A window outlasts a loss of its satellite, which between towers tends to come back as bad as it left.
    """
    place = track.filled[channel] % WINDOW
    track.observed[channel, place], track.expected[channel, place] = innovation**2, expected_variance
    track.filled[channel] += 1
    if track.filled[channel] < WINDOW:
        return 1.0
    observed = expected = 0.0
    for place in range(WINDOW):
        observed += track.observed[channel, place]
        expected += track.expected[channel, place]
    return max(observed / expected, 1.0)


@kernel
def update_as_published(f: Row, receiver: Row, batch: Row, channel: int, adapt: bool) -> None:
    for row in range(batch.count):  # every factor comes from the prior, before any update
        signal, factor = receiver.signals[batch.signal[row]], 1.0
        innovation = batch.residual[row] - explained(f.kalman, batch.h[row])
        expected_variance = project(f.kalman, batch.h[row]) + batch.variance[row]
        batch.misfit[row], batch.sigma[row] = innovation, math.sqrt(expected_variance)
        if adapt:
            factor = adaptive_factor(
                receiver.tracks[signal.satellite, signal.rank], channel, innovation, expected_variance
            )
        batch.variance[row] *= factor
        if channel == RANGES:
            signal.innovation_m, signal.factor = innovation, factor
            signal.verdict = DEWEIGHTED if factor > 2.0 else USED
    impose(f.kalman, batch)
