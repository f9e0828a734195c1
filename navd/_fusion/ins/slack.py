"""Process noise for a stretch in which hindsight shows that the filter went wrong.

It lets the measurements of that stretch be believed, and the smoother spread the error over it.
"""

import numpy as np

from _navd_kernels.kernel import kernel
from _navd_kernels.tables import Floats, Row
from navd._fusion.kalman.covariance import inflate
from navd._fusion.kalman.states import ATTITUDE, GYRO_SCALE

SLACK = np.dtype([("from_s", "f8"), ("until_s", "f8"), ("variance_rates", "f8", GYRO_SCALE // 3)], align=True)


def give_slack(slack: Row, from_s: float, until_s: float, sigmas: Floats) -> None:
    """The σ are what the stretch adds to position, velocity, attitude, and the two kinds of bias."""
    slack.from_s, slack.until_s, slack.variance_rates = from_s, until_s, sigmas**2 / (until_s - from_s)


@kernel
def take_up_slack(f: Row, dt_s: float) -> None:
    if f.slack.from_s < f.pose.time_s < f.slack.until_s:
        for state in range(GYRO_SCALE if f.pose.aligned else ATTITUDE):
            inflate(f.kalman, state, f.slack.variance_rates[state // 3] * dt_s)
