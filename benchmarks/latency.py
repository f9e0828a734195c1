"""How promptly and cheaply `navd run` works: latency beside a bare relay, CPU, memory and start-up.

    python benchmarks/latency.py [--seconds 60] [--only usual|loaded|warm|cold]

A simulated drive goes through ptys into the real daemon at its true pace. Each IMU frame also goes, half
a period later, through another pty into a Python program that only copies it to its own clients, so both
meet the same machine. A sample's latency runs from just before its frame is written until the last client
has read its fix. Frames are written when they are due, whether or not the earlier ones have been answered.
"""

import argparse
import ctypes
import gc
import itertools
import os
import re
import select
import socket
import subprocess
import sys
import tempfile
import time
import tty
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec.structs import replace

from navd import Fix, Sky, Status
from navd._bench.simulator import SCENARIOS, BaseModel, chunks, config_for
from navd._formats.config_text import config_text
from navd._model.config import CorrectionsConfig, OutputConfig, RecordConfig
from navd._model.sources import Port
from navd_drivers._devices.sbg.decoder import SbgDecoder
from navd_drivers._records import ImuSamples
from navd_drivers._records.gpstime import WEEK_S

RATE_HZ = 200.0
USUAL = SCENARIOS["town"].vary(route={"parked_s": 3.0}, imu={"rate_hz": RATE_HZ})
LOADED = USUAL.vary(
    receiver={"satellites": 40, "rate_hz": 10.0, "latency_s": 0.5},
    street={"skyline_deg": 0.0},
    base=BaseModel(),
)

_LEAD_IN_S, _LEAD_IN_SPEED, _SETTLE_S = 24.0, 6.0, 1.0  # the filter aligns before anything is measured
_LONGEST_START_S = 900.0
_MESSAGES = msgspec.json.Decoder(Fix | Status | Sky)
_RELAY = """
import os, socket, sys
port, *clients = map(int, sys.argv[1:])
clients = [socket.socket(fileno=fd) for fd in clients]
while data := os.read(port, 8192):
    for client in clients:
        client.send(data)
"""


class Delay(NamedTuple):
    median_ms: float
    p99_ms: float
    worst_ms: float


class Live(NamedTuple):
    navd: Delay
    relay: Delay
    samples: int
    lost: int  # samples whose fix some client never got
    satellites: float  # the median of those that the fixes used
    core_share: float  # of all the daemon's threads
    peak_mb: float  # resident, since its start


class Start(NamedTuple):
    ready_s: float  # from exec to READY=1
    announced: bool  # that it was compiling, in the log and to systemd


def usual(seconds=60.0):
    """200 Hz in and out, 15 satellites at 1 Hz, one client."""
    return _live(USUAL, seconds, clients=1, recording=False)


def loaded(seconds=60.0):
    """The same with 40 satellites at 10 Hz, 0.5 s late, a base station, the recorder on and 32 clients."""
    return _live(LOADED, seconds, clients=32, recording=True)


def warm_start(runs=5):
    """The median start, after one that makes sure of the cache."""
    return sorted([_start({}) for _ in range(1 + runs)][1:])[runs // 2]


def cold_start(commit=None):
    """Of this checkout, or of one of its commits."""
    with tempfile.TemporaryDirectory(prefix="navd-") as empty:
        if commit:
            archive = subprocess.check_output(["git", "archive", commit])
            subprocess.run(["tar", "-x", "-C", empty], input=archive, check=True)
        path = {"PYTHONPATH": f"{empty}:{empty}/drivers", "PYTHONSAFEPATH": "1"} if commit else {}
        return _start({"NAVD_CACHE_DIR": empty, **path})


def _start(environment):
    with _daemon(USUAL, environment=environment) as daemon:
        return daemon.start


class _Daemon(NamedTuple):
    pid: int
    ports: dict[Port, int]
    socket: str
    start: Start


@contextmanager
def _daemon(scenario, recording=False, environment=None):
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="navd-")))
        gnss, imu, base = _pty(stack), _pty(stack), _pty(stack)
        config = config_for(scenario)
        config = replace(
            config,
            gnss=replace(config.gnss, port=os.ttyname(gnss[1])),
            imu=replace(config.imu, port=os.ttyname(imu[1])),
            corrections=CorrectionsConfig(source=os.ttyname(base[1]) if scenario.base else None),
            output=OutputConfig(socket=str(folder / "feed"), rate_hz=RATE_HZ),
            record=RecordConfig(directory=str(folder / "captures") if recording else None),
        )
        text = config_text(config)
        if environment is not None:  # only a start is timed, perhaps that of a release with fewer keys
            text = f'gnss.port = "{config.gnss.port}"\nimu.port = "{config.imu.port}"\n'
            text += f'output.socket = "{config.output.socket}"\n'
        (folder / "navd.toml").write_text(text, encoding="utf-8")
        systemd = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        systemd.bind(str(folder / "notify"))
        service = {"NOTIFY_SOCKET": str(folder / "notify"), "STATE_DIRECTORY": str(folder)}
        log = stack.enter_context((folder / "log").open("w"))
        command = [sys.executable, "-m", "navd", "run", "--config", folder / "navd.toml"]
        began_s, heard = time.perf_counter(), []
        child = _spawn(stack, command, env=os.environ | service | (environment or {}), stderr=log)
        while b"READY=1" not in heard:
            if select.select([systemd], [], [], 0.5)[0]:
                heard.append(systemd.recv(999))
            elif child.poll() is not None or time.perf_counter() - began_s > _LONGEST_START_S:
                raise SystemExit(f"navd did not start:\n{(folder / 'log').read_text()}")
        ready_s = time.perf_counter() - began_s
        announced = b"STATUS=Compiling kernels" in heard and "Compiling" in (folder / "log").read_text()
        ports = {Port.GNSS: gnss[0], Port.IMU: imu[0], Port.CORRECTIONS: base[0]}
        yield _Daemon(child.pid, ports, config.output.socket, Start(ready_s, announced))


def _pty(stack):
    ends = os.openpty()
    tty.setraw(ends[1])
    for end in ends:
        stack.callback(os.close, end)
    return ends


def _spawn(stack, command, **options):
    child = stack.enter_context(subprocess.Popen(command, **options))
    stack.callback(child.terminate)
    return child


def _live(scenario, seconds, clients, recording):
    scenario = scenario.vary(duration_s=_LEAD_IN_S + _SETTLE_S + seconds)
    with ExitStack() as stack:
        daemon = stack.enter_context(_daemon(scenario, recording))
        relay_port, relay_clients = _relay(stack, clients)
        writes = _schedule(scenario, daemon.ports, relay_port)
        navd_clients = [stack.enter_context(socket.socket(socket.AF_UNIX)) for _ in range(clients)]
        for client in navd_clients:
            client.connect(daemon.socket)
        bench = _Bench(navd_clients + relay_clients)

        bench.play([write for write in writes if write.due_s < _LEAD_IN_S / _LEAD_IN_SPEED + _SETTLE_S])
        measured = writes[bench.written :]
        began_s, cpu_s = time.perf_counter(), _cpu_s(daemon.pid)
        sent_s = bench.play(measured)
        core_share = (_cpu_s(daemon.pid) - cpu_s) / (time.perf_counter() - began_s)
        bench.listen_until(time.perf_counter() + 1.0)
        peak_kib = int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{daemon.pid}/status").read_text())[1])

    def delays_s(port, answers):
        """To the last client. NaN if one of them never had an answer."""
        sent = [
            (w.sample, at_s) for w, at_s in zip(measured, sent_s, strict=True) if w.fd == port and w.sample
        ]
        return np.max(
            [[each.get(sample, np.nan) - at_s for sample, at_s in sent] for each in answers], axis=0
        )

    feeds = [dict(_fixes(bench.inboxes[client], scenario)) for client in navd_clients]
    fixes = [feeds[0][write.sample][1] for write in measured if write.sample in feeds[0]]
    if {fix.status for fix in fixes} != {"fused"}:
        raise SystemExit("navd was not `fused` throughout, so the figures would not be those of its work.")
    if scenario.base and "single" in {fix.solution for fix in fixes}:
        raise SystemExit("navd did not use the base throughout, so the figures would leave out that work.")
    frame_bytes = next(len(write.data) for write in writes if write.sample)
    navd_s = delays_s(daemon.ports[Port.IMU], [{n: at_s for n, (at_s, _) in f.items()} for f in feeds])
    relay_s = delays_s(relay_port, [dict(_copies(bench.inboxes[c], frame_bytes)) for c in relay_clients])
    return Live(
        navd=_delay(navd_s),
        relay=_delay(relay_s),
        samples=len(navd_s),
        lost=int(np.isnan(navd_s).sum()),
        satellites=float(np.median([fix.satellites for fix in fixes])),
        core_share=core_share,
        peak_mb=peak_kib * 1024 / 1e6,
    )


def _relay(stack, clients):
    master, slave = _pty(stack)
    pairs = [[stack.enter_context(end) for end in socket.socketpair()] for _ in range(clients)]
    fds = [slave, *(far.fileno() for _, far in pairs)]
    _spawn(stack, [sys.executable, "-c", _RELAY, *map(str, fds)], pass_fds=fds)
    return master, [near for near, _ in pairs]


class _Write(NamedTuple):
    due_s: float
    fd: int
    data: bytes
    sample: int  # which IMU sample it is, from 1; 0 for anything else


def _schedule(scenario, ports, relay_port):
    def due_s(time_s):
        return min(time_s, _LEAD_IN_S) / _LEAD_IN_SPEED + max(time_s - _LEAD_IN_S, 0.0)

    writes, decoder, samples = [], SbgDecoder(), itertools.count(1)
    for time_s, port, data in chunks(scenario):
        is_sample = port == Port.IMU and any(isinstance(each, ImuSamples) for each in decoder.feed(data))
        writes.append(_Write(due_s(time_s), ports[port], data, next(samples) if is_sample else 0))
        if is_sample:
            writes.append(writes[-1]._replace(due_s=due_s(time_s + 0.5 / RATE_HZ), fd=relay_port))
    return sorted(writes, key=lambda write: write.due_s)


class _Bench:
    """Writes and reads on one thread. What it reads is only stamped; it is parsed afterwards."""

    def __init__(self, clients):
        self.inboxes = {client: [] for client in clients}
        self.written = 0
        self._clients = clients
        self._began_s = time.perf_counter()

    def play(self, writes):
        """Returns when each was written."""
        sent_s = []
        gc.disable()  # a collection here would count against whoever was being timed
        for write in writes:
            self.listen_until(self._began_s + write.due_s)
            sent_s.append(time.perf_counter())
            os.write(write.fd, write.data)
        gc.enable()
        self.written += len(writes)
        return sent_s

    def listen_until(self, end_s):
        while True:  # select, because poll and epoll wait in whole milliseconds
            for client in select.select(self._clients, [], [], max(end_s - time.perf_counter(), 0.0))[0]:
                if not (data := client.recv(1 << 16)):
                    raise SystemExit("A client was disconnected: navd dropped it, or has stopped.")
                self.inboxes[client].append((time.perf_counter(), data))
            if time.perf_counter() >= end_s:
                return


def _fixes(inbox, scenario):
    """(sample, (when its fix was read, the fix))."""
    start_tow_s, samples_per_s = (
        scenario.start_gps_s % WEEK_S,
        RATE_HZ * (1 + 1e-6 * scenario.timing.drift_ppm),
    )
    partial = b""
    for at_s, data in inbox:
        *lines, partial = (partial + data).split(b"\n")
        for message in map(_MESSAGES.decode, lines):
            if isinstance(message, Fix):
                yield round((message.gps_tow_s - start_tow_s) * samples_per_s), (at_s, message)


def _copies(inbox, frame_bytes):
    """(sample, when the last byte of its frame was read)."""
    total = 0
    for at_s, data in inbox:
        before, total = total, total + len(data)
        for sample in range(before // frame_bytes, total // frame_bytes):
            yield sample + 1, at_s


def _delay(delays_s):
    return Delay(*(1e3 * np.nanpercentile(delays_s, [50, 99, 100])).tolist())


def _cpu_s(pid):
    """Exact, where /proc counts in ticks of 10 ms."""
    clock = ctypes.c_int()
    ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock))
    return time.clock_gettime(clock.value)


def _print_live(name, live):
    print(f"{name}: {live.samples} samples, {live.lost} lost, {live.satellites:.0f} satellites used")
    ratios = (ours / theirs for ours, theirs in zip(live.navd, live.relay, strict=True))
    print(f"{'':12}{'median':>9}{'99%':>9}{'worst':>9}")
    for label, figures in (("navd, ms", live.navd), ("relay, ms", live.relay), ("ratio", ratios)):
        print(f"  {label:10}" + "".join(f"{figure:9.3f}" for figure in figures))
    print(f"  {live.core_share:.1%} of a core, {live.peak_mb:.0f} MB at most", flush=True)


def main():
    parts = ("warm", "usual", "loaded", "cold")
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=60.0, help="how long each live run is measured")
    parser.add_argument("--only", choices=parts, action="append")
    arguments = parser.parse_args()
    wanted = arguments.only or parts
    if "warm" in wanted:
        print(f"warm start: {warm_start().ready_s:.2f} s", flush=True)
    for run in (usual, loaded):
        if run.__name__ in wanted:
            _print_live(run.__name__, run(arguments.seconds))
    if "cold" in wanted:
        start = cold_start()
        print(f"cold start: {start.ready_s:.1f} s, {'with' if start.announced else 'WITHOUT'} a message")


if __name__ == "__main__":
    main()
