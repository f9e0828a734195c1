"""A scenario as a folder of files."""

import hashlib
import re
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

import numpy as np
from msgspec.structs import replace

from navd._bench.simulator.scenario import Scenario, config_for
from navd._bench.simulator.streams import chunks, truth_blocks
from navd._formats.capture import SUFFIX, CaptureReader, encode_chunk, encode_header
from navd._formats.config_text import config_text
from navd._model.config import Config
from navd._model.memory import Memory
from navd._model.sources import AID_PORTS, Port
from navd._replay.outputs import replacing
from navd_drivers._devices.can.driver import CanOptions
from navd_drivers._errors import UsageError

CONFIG, GNSS, IMU, TRUTH, CAPTURE = "navd.toml", "trimble.bin", "sbg.bin", "truth.csv", f"drive{SUFFIX}"
BASE, FIXES = "base.rtcm3", "fixes.nmea"
AID_SUFFIXES = {"text": ".jsonl", "nmea": ".nmea", "can": ".log", "obd": ".log"}  # by driver

_SIGNATURE = "# The rig of a simulated drive, written by navd simulate."
_DIGESTS = "# So that it replaces only its own files:"
_TRUTH_DECIMALS = {
    "gps_week": 0,
    "gps_tow_s": 6,
    "lat_deg": 9,
    "lon_deg": 9,
    "height_m": 3,
    **dict.fromkeys(("vn_mps", "ve_mps", "vd_mps", "roll_deg", "pitch_deg", "yaw_deg"), 3),
}


def stream_names(config: Config) -> dict[Port, str]:
    """The files of the receiver and of the IMU, which are one file for an IMU inside the receiver."""
    imu = "imu.csv" if config.imu.driver == "text" else f"{config.imu.driver}.bin"
    return {Port.GNSS: FIXES if config.gnss.driver == "nmea" else f"{config.gnss.driver}.bin", Port.IMU: imu}


def aid_names(config: Config) -> dict[str, str]:
    """The file of each aiding source."""
    return {name: name + AID_SUFFIXES[keys.driver] for name, keys in config.aiding.items()}


def write_drive(scenario: Scenario, directory: Path, capture: bool = False) -> list[Path]:
    """Returns the files that it wrote. Only a simulated drive is replaced."""
    # An earlier drive's capture is remade, since it would not match the new truth.
    capture = capture or (directory / CAPTURE).exists()
    config = config_for(scenario)
    streams = stream_names(config) | dict(zip(AID_PORTS, aid_names(config).values(), strict=False))
    buses = (CanOptions.of(keys.options) for keys in config.aiding.values())
    dbcs = {bus.dbc: bus.dbc_text for bus in buses if bus.dbc}
    names = (
        CONFIG,
        *dict.fromkeys(streams.values()),
        *dbcs,
        TRUTH,
        *[BASE] * bool(scenario.base),
        *[CAPTURE] * capture,
    )
    paths = [directory / name for name in names]
    own = _simulated_files(directory)
    for path in paths:
        if path.exists() and path.name not in own:
            raise UsageError(f"{path} exists, and is not part of a simulated drive. Choose another folder.")
    for name in own.difference(names):
        (directory / name).unlink(missing_ok=True)  # it would not match the new truth
    directory.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        files = {path.name: stack.enter_context(replacing(path)) for path in paths}
        _write_truth(scenario, files[TRUTH])
        for name, text in dbcs.items():
            files[name].write(text.encode())
        if capture:
            files[CAPTURE].write(encode_header(config, Memory(), run=f"simulated-{scenario.seed}"))
        for arrival_s, port, data in chunks(scenario, burst_s=0.0 if capture else 1.0):
            files[streams.get(port, BASE)].write(data)
            if capture:
                files[CAPTURE].write(encode_chunk(port, arrival_s, data))
        for file in files.values():
            file.flush()  # so that a full disk fails them all, before any is put in place
        digests = " ".join(f"{name}={_digest(Path(files[name].name))}" for name in names if name != CONFIG)
        aiding = {name: replace(keys, port=None) for name, keys in config.aiding.items()}
        sections = (*["gnss"] * (config.gnss != Config().gnss), "imu", "clock", "vehicle", "aiding")
        rig = config_text(replace(config, aiding=aiding), sections)
        files[CONFIG].write(f"{_SIGNATURE}\n{_DIGESTS} {digests}\n{rig}".encode())
        files[CONFIG].flush()
    return paths


def _simulated_files(directory: Path) -> set[str]:
    """Those of an earlier simulated drive that nobody has since replaced with a recording."""
    text = (directory / CONFIG).read_text(errors="replace") if (directory / CONFIG).is_file() else ""
    if not text.startswith(_SIGNATURE):
        return set()
    if listed := re.search(f"{_DIGESTS}(.*)", text):
        digests = re.findall(r"([\w.]+)=(\w+)", listed[1])
        return {CONFIG, *(name for name, digest in digests if _digest(directory / name) == digest)}
    # The first release listed none.
    simulated = (directory / CAPTURE).exists() and CaptureReader(directory / CAPTURE).run.startswith(
        "simulated-"
    )
    return {CONFIG, GNSS, IMU, TRUTH, *[CAPTURE] * simulated}


def _digest(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:8]


def _write_truth(scenario: Scenario, file: BinaryIO) -> None:
    file.write(f"{','.join(_TRUTH_DECIMALS)}\n".encode())
    formats = [f"%.{decimals}f" for decimals in _TRUTH_DECIMALS.values()]
    for rows in truth_blocks(scenario):
        np.savetxt(file, np.column_stack([rows[name] for name in _TRUTH_DECIMALS]), formats, ",")
