"""The delay from a fix on the daemon's socket to a ROS subscriber's callback.

    make build/ros/stamp && python -m benchmarks.ros_delay [--seconds 20]

This process stands in for the daemon, so that it knows when each fix was written.
"""

import argparse
import json
import os
import socket
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.latency import _cpu_s
from benchmarks.markdown import fill, table
from tests.ros.drives import feed_of
from tests.ros.live import HAS_ROS, Ros

RATE_HZ = 100.0
HEAD = "Topic", "Fields checked", "Median, ms", "99th percentile, ms", "Lost", "Processor", "Load"


def line(message):
    return json.dumps(message).encode() + b"\n"


def measure(topic, is_checked, seconds):
    status, fixes = feed_of("hills")
    fixes, count = [fix for fix in fixes if fix["status"] == "fused"], round(seconds * RATE_HZ)
    lines = [line(fixes[n % len(fixes)] | {"unix_s": fixes[0]["unix_s"] + n / RATE_HZ}) for n in range(count)]
    environment = {"PEER_TOPICS": f"{topic} /diagnostics", "ROS_PYTHON_CHECK_FIELDS": str(int(is_checked))}
    with tempfile.TemporaryDirectory(prefix="navd-") as folder, socket.socket(socket.AF_UNIX) as listener:
        listener.bind(path := f"{folder}/feed")
        listener.listen()
        with Ros(Path(folder), {"socket": path}, **environment) as ros, listener.accept()[0] as feed:
            began_s, cpu_s, sent_s = time.monotonic(), _cpu_s(ros.node.pid), []
            for n, fix in enumerate(lines):
                if n % RATE_HZ == 0:
                    feed.sendall(line(status))
                time.sleep(max(began_s + (n + 1) / RATE_HZ - time.monotonic(), 0.0))
                sent_s.append(time.monotonic())
                feed.sendall(fix)
            share = (_cpu_s(ros.node.pid) - cpu_s) / (time.monotonic() - began_s)
            time.sleep(1.0)
    stamps = [message["header"]["stamp"] for message in ros.heard[topic]]
    numbers = [
        round((each["sec"] + 1e-9 * each["nanosec"] - fixes[0]["unix_s"]) * RATE_HZ) for each in stamps
    ]
    delays_ms = 1e3 * (np.array(ros.arrivals_s[topic]) - np.array(sent_s)[numbers])
    figures = *np.percentile(delays_ms, [50, 99]).tolist(), f"{count - len(numbers)} of {count}"
    return f"`{topic}`", "yes" if is_checked else "no", *figures, f"{share:.0%} of a core", os.getloadavg()[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=20.0, help="for each row")
    seconds = parser.parse_args().seconds
    if not HAS_ROS:
        raise SystemExit("This needs rclpy. Run `make build/ros/stamp` first.")
    rows = [
        measure(topic, checked, seconds) for checked in (False, True) for topic in ("/navd/odom", "/navd/fix")
    ]
    print(text := table(HEAD, rows))
    fill("README.md", "ros_delay", text)


if __name__ == "__main__":
    main()
