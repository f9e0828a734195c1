"""python -m navd_ros --ros-args -p socket:=PATH"""

import signal
import sys
from typing import Any

from navd_ros.settings import SettingError


def _on_signals(handler: Any) -> None:
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, handler)


def _stop(*_: object) -> None:
    _on_signals(lambda *_: None)  # a launch file repeats the terminal's signal, and it may be waiting already
    raise KeyboardInterrupt


def main() -> None:
    try:
        _on_signals(_stop)
        from navd_ros.node import run

        run()
    except KeyboardInterrupt:
        _on_signals(signal.SIG_IGN)
    except ModuleNotFoundError as error:
        sys.exit(f"navd_ros: {error.name} is missing. Source your ROS 2 distribution's setup.bash first.")
    except SettingError as error:
        sys.exit(f"navd_ros: {error}")


if __name__ == "__main__":
    main()
