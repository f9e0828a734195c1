"""The one door through which measurements reach the filter."""

import math

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row
from navd._fusion.kalman.covariance import explained, finish_updates, project, update


@kernel
def innovate(k: Row, h: Floats, residual: float, variance: float) -> tuple[float, float]:
    """A measurement's innovation, and the σ to expect of it."""
    return residual - explained(k, h), math.sqrt(project(k, h) + variance)


@kernel
def fuse(k: Row, h: Floats, residual: float, variance: float, soften_sigmas: float) -> None:
    update(k, h, residual, variance, soften_sigmas)
    finish_updates(k)
