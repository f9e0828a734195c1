"""The library that bags need, which is an optional extra."""

from importlib.util import find_spec
from pathlib import Path

from navd_drivers._errors import UserError


def require_rosbags(bag: Path) -> None:
    if not find_spec("rosbags"):
        raise UserError(
            f"{bag} is a ROS bag, which needs rosbags. Install it with `pip install 'navd[ros]'`."
        )
