"""The real `navd run`, as a process."""

import contextlib
import csv
import json
import os
import re
import select
import shutil
import signal
import socket
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from _navd_kernels.cache import cache_directory, folder_for
from navd._bench.simulator import chunks
from navd._engine.warmup import warm_up
from navd._formats.capture import CaptureReader
from navd._model.config import Config
from navd._model.sources import Port
from tests.service.bench import Device, Reader, free_address, until
from tests.service.rig import BURST_S, TOWN
from tests.support import ENVIRONMENT, NAVD, ROOT, run_navd

NOBODY = 65534
SYSTEM_PYTHON = Path(f"/usr/bin/python3.{sys.version_info.minor}")


class Process:
    def __init__(self, folder):
        self.folder, self.gpsd = folder, free_address()
        self.devices = {port: Device(folder / port.name).plug() for port in (Port.GNSS, Port.IMU)}
        self.config = folder / "navd.toml"
        self.config.write_text(
            f'gnss.port = "{folder}/GNSS"\nimu.port = "{folder}/IMU"\n'
            f'record.directory = "{folder}/captures"\n'
            f'output.socket = "{folder}/sock"\noutput.gpsd = "{self.gpsd}"\n'
        )

    @contextlib.contextmanager
    def running(self, command=NAVD, env=ENVIRONMENT, **options):
        with (self.folder / "log").open("w") as log:
            child = subprocess.Popen(
                [*command, "run", "--config", self.config], env=env, stderr=log, **options
            )
        try:
            until(lambda: "code=ready" in self.log() or child.poll() is not None, limit_s=280)
            assert child.poll() is None, self.log()
            self.client = Reader(self.folder / "sock")
            until(lambda: self.client.lines("STATUS"))
            yield child
        finally:
            child.kill()
            child.wait()

    def log(self):
        return (self.folder / "log").read_text()

    def play(self, timed_chunks):
        """As fast as the daemon takes it: neither port overtakes the other, and epochs wait for fixes."""
        for time_s, port, data in timed_chunks:
            others = [device.fds[1] for other, device in self.devices.items() if other != port]
            until(lambda others=others: not select.select(others, [], [], 0)[0])
            if port == Port.GNSS and time_s > 6:
                until(lambda time_s=time_s: self.newest_s() > time_s - 0.5)
            self.devices[port].write(data)

    def newest_s(self):
        lines = self.client.read()[-20_000:].split(b"\n")[1:-1]
        fixes = [line for line in lines if b'"FIX"' in line]
        return json.loads(fixes[-1])["gps_tow_s"] - TOWN.start_gps_s % 604800 if fixes else 0.0


@pytest.fixture
def process(folder):
    process = Process(folder)
    yield process
    for device in process.devices.values():
        device.unplug()


def test_after_sigkill_the_recording_replays_to_what_was_published(process, folder):
    drive = list(chunks(TOWN, BURST_S))
    safe = [chunk for chunk in drive if chunk[0] < 30]

    def recorded_bytes():
        return sum(
            len(chunk.data) for path in (folder / "captures").iterdir() for chunk in CaptureReader(path)
        )

    with process.running() as child:
        second = run_navd("run", "--config", process.config)
        assert (second.returncode, "already running" in second.stderr) == (1, True)
        process.play(safe)
        until(lambda: recorded_bytes() == sum(len(data) for *_, data in safe))
        certain = len(process.client.lines("FIX"))
        process.play(drive[len(safe) :])
        child.kill()
    assert run_navd("replay", folder / "captures", "--out", folder / "out.csv").returncode == 0
    rows = list(csv.DictReader((folder / "out.csv").read_text().splitlines()))
    assert len(rows) >= certain > 1000
    for row, line in zip(rows, process.client.lines("FIX"), strict=False):
        fix = json.loads(line, parse_float=str, parse_int=str)
        assert row == {key: value or "" for key, value in fix.items() if key != "class"}
    assert (folder / "sock").exists()
    with process.running() as child:  # neither the stale socket nor the ports are an obstacle
        child.send_signal(signal.SIGINT)
        assert child.wait(120) == 0


@pytest.mark.skipif(not shutil.which("gpspipe"), reason="needs Debian's gpsd-clients")
def test_gpspipe_shows_the_position_and_the_satellites(process, folder):
    def seen(key):
        lines = (folder / "seen").read_text().split("\n")[:-1]
        return [message for message in map(json.loads, lines) if key in message]

    with process.running() as child, (folder / "seen").open("w") as output:
        gpspipe = subprocess.Popen(["gpspipe", "-w", process.gpsd], stdout=output)
        until(lambda: seen("enable"))
        process.play(chunks(TOWN.vary(duration_s=10), BURST_S))
        until(lambda: seen("satellites"))
        child.terminate()
        assert child.wait(120) == 0
        gpspipe.wait(120)
    assert seen("lat")[-1]["lat"] == pytest.approx(TOWN.route.start_geodetic_deg_m[0], abs=0.001)
    assert sum(satellite["used"] for satellite in seen("satellites")[0]["satellites"]) >= 4
    assert process.log().endswith("Stopping on SIGTERM [code=stopping]\n")
    assert not (folder / "sock").exists()


def test_a_configuration_without_ports_is_a_usage_error(folder):
    (folder / "navd.toml").write_text(f'imu.port = "{folder}/IMU"\noutput.socket = "{folder}/sock"')
    result = run_navd("run", "--config", folder / "navd.toml")
    assert (result.returncode, "has no gnss.port" in result.stderr) == (2, True)


@pytest.mark.skipif(os.geteuid() != 0 or not SYSTEM_PYTHON.exists(), reason="needs root and a system Python")
def test_it_runs_unprivileged_from_a_read_only_install_and_notifies_systemd(process, folder):
    install, cache = folder / "install", folder / "cache"
    for package in (ROOT / "navd", ROOT / "drivers" / "navd_drivers", ROOT / "_navd_kernels"):
        shutil.copytree(package, install / package.name)
    libraries = Path(sysconfig.get_path("purelib"))
    if not all(parent.stat().st_mode & 1 for parent in (libraries, *libraries.parents)):
        libraries = shutil.copytree(libraries, folder / "libraries")
    warm_up(Config())
    for module in {path.name.partition("-")[0] for path in cache_directory().iterdir()}:
        compiled = module.startswith("navd") and folder_for(module, "linked")
        if compiled and compiled.exists():
            shutil.copytree(compiled, cache / "kernels" / compiled.name)
    # A power cut has spoiled one module's kernels, which gives the start something short to compile.
    for number, path in enumerate(sorted(cache.glob("kernels/navd._formats.fix_text-*/*"))):
        path.write_bytes(path.read_bytes()[: 20 * number].ljust(30 * number, b"\0"))

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(folder / "notify"))
        systemd.settimeout(120)
        for path in (folder, folder / "notify", folder / "GNSS", folder / "IMU", cache, *cache.rglob("*")):
            os.chown(path, NOBODY, NOBODY)
        environment = {
            "PYTHONPATH": f"{install}:{libraries}",
            "NOTIFY_SOCKET": str(folder / "notify"),
            "WATCHDOG_USEC": "10000000",
            "CACHE_DIRECTORY": str(cache),
            "STATE_DIRECTORY": str(folder / "state"),
        }
        user = {"user": NOBODY, "group": NOBODY, "extra_groups": [], "cwd": "/"}
        with process.running([SYSTEM_PYTHON, "-m", "navd"], environment, **user) as child:
            heard = [systemd.recv(999) for _ in range(4)]
            process.play(chunks(TOWN.vary(duration_s=10), BURST_S))
            child.terminate()
            until(lambda: systemd.recv(999) == b"STOPPING=1")
            assert child.wait(120) == 0
    assert heard[:3] == [b"STATUS=Compiling kernels", b"READY=1", b"WATCHDOG=1"]
    assert heard[3].startswith(b"STATUS=No position, waiting for")
    assert re.findall(r"code=(\w+)", process.log())[:2] == ["compiling", "ready"]
    assert process.client.lines("FIX")
    assert (folder / "state" / "state.json").stat().st_uid == NOBODY
    assert {path.stat().st_uid for path in install.rglob("*")} == {0}
