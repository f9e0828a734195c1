"""The real node and a peer, each in a process with a real rclpy, on loopback only."""

import contextlib
import json
import os
import random
import socket
import subprocess
import threading
from collections import defaultdict
from pathlib import Path

from tests.service.bench import until
from tests.support import ROOT

HERE, PACKAGE = Path(__file__).parent, ROOT / "ros" / "navd_ros"
PYTHON, HAS_ROS = ROOT / "build" / "ros" / "bin" / "python", (ROOT / "build" / "ros" / "stamp").exists()
_LOOPBACK = "0100007F"  # as /proc spells it


def _free_domain():
    """One whose discovery ports nobody holds, so that no other ROS on this computer is disturbed."""
    for domain in random.sample(range(10, 100), 90):
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            for port in range(7400 + 250 * domain, 7430 + 250 * domain):
                stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.1", port))
            return domain
    raise AssertionError("every ROS domain is in use")


def bound_addresses(pid):
    """Of all the process's internet sockets."""
    links = set()
    for fd in Path(f"/proc/{pid}/fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            links.add(os.readlink(fd))
    tables = [Path(f"/proc/{pid}/net/{name}") for name in ("udp", "udp6", "tcp", "tcp6")]
    rows = [line.split() for table in tables if table.exists() for line in table.read_text().splitlines()[1:]]
    return {row[1].partition(":")[0] for row in rows if f"socket:[{row[9]}]" in links}


class Ros:
    """Entering it waits until the two are connected, and checks what they have bound."""

    def __init__(self, folder, parameters, published=(), has_tf=False, **environment):
        self._folder, self._published = folder, published
        (folder / "node.yaml").write_text(json.dumps({"navd": {"ros__parameters": parameters}}))
        self._environment = {
            "FASTDDS_DEFAULT_PROFILES_FILE": str(HERE / "loopback.xml"),
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
            "ROS_DOMAIN_ID": str(_free_domain()),
            "ROS_LOG_DIR": str(folder),
            "ROS_PYTHON_CHECK_FIELDS": "1",  # as Humble always does
            "PYTHONPATH": str(HERE / "stand_in") if has_tf else "",
            **environment,
        }
        self.heard, self.arrivals_s = defaultdict(list), defaultdict(list)

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            self.node = self._start_node(stack)
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            self._peer = self._start(stack, [HERE / "peer.py", *self._published], **pipes)
            listener = threading.Thread(target=self._listen)
            listener.start()
            stack.callback(listener.join)
            stack.callback(self._peer.kill)
            self.until(lambda: self.heard["/diagnostics"])
            assert bound_addresses(self.node.pid) == bound_addresses(self._peer.pid) == {_LOOPBACK}
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *failure):
        self._stack.close()

    def _start_node(self, stack):
        log = stack.enter_context((self._folder / "node.log").open("w"))
        arguments = ["-m", "navd_ros", "--ros-args", "--params-file", self._folder / "node.yaml"]
        return self._start(stack, arguments, stdout=log, stderr=log)

    def _start(self, stack, arguments, **streams):
        process = subprocess.Popen([PYTHON, *arguments], cwd=PACKAGE, env=self._environment, **streams)
        stack.enter_context(process)
        stack.callback(process.kill)
        return process

    def _listen(self):
        for line in self._peer.stdout:
            if line.endswith(b"\n"):
                topic, message, arrival_s = json.loads(line)
                self.arrivals_s[topic].append(arrival_s)
                self.heard[topic].append(message)

    def until(self, condition, *work):
        def is_met():
            assert (self.node.poll(), self._peer.poll()) == (None, None), self.log()
            return condition()

        return until(is_met, *work, limit_s=60)

    def publish(self, topic, message):
        self._peer.stdin.write(json.dumps([topic, message]).encode() + b"\n")
        self._peer.stdin.flush()

    def diagnostic(self, name):
        """The latest entry of that name."""
        entries = self.heard["/diagnostics"][-1]["status"]
        return next((each for each in entries if each["name"] == f"navd: {name}"), {"message": ""})

    def log(self):
        return (self._folder / "node.log").read_text()

    def stop_node(self, *signals):
        for signal in signals:
            self.node.send_signal(signal)
        return self.node.wait(60)
