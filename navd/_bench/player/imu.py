"""An IMU's file as bytes, timed by its samples."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from navd._bench.player.frames import gather, split_frames
from navd._formats.capture import Chunk
from navd._model.config import Config, ImuConfig
from navd._model.sources import Port, text_format
from navd._replay.imu import ImuFiles, common_format
from navd._replay.progress import Progress
from navd._replay.sources import holds_imu
from navd_drivers._devices.detect import Format, detect
from navd_drivers._devices.imu_text.decoder import TextDecoder
from navd_drivers._devices.imu_text.driver import TEXT
from navd_drivers._devices.imu_text.format import ImuFormat
from navd_drivers._devices.sbg.driver import SBG
from navd_drivers._devices.sbg.encoder import SbgEncoder
from navd_drivers._errors import UsageError
from navd_drivers._reading.text import ReadLog
from navd_drivers._records import Decoder, ImuRestart, ImuSamples, ImuTime, Pulse, Record

_IMU_LATENCY_S = 0.002
_LARGEST_DRIFT_S = 2.0


def imu_chunks(
    paths: Sequence[Path],
    port: Port,
    config: ImuConfig,
    imu_format: ImuFormat,
    progress: Progress,
    near_gps_s: float | None,
) -> Iterator[Chunk]:
    """Pieces of one recording. What no port gives goes as SBG bytes, as does text for another driver."""
    for path in paths:
        if not holds_imu(found := detect(path), path):
            raise UsageError(f"{path} is {found.description}, which --imu does not take.")
    found, imu_format = common_format(Config(), paths), imu_format.over(text_format(config))
    if imu_driver(paths, config) == SBG.name != found.value:
        if found is Format.IMU_TEXT and imu_format.is_counter:
            raise UsageError(f'{paths[0]} has only a counter. Give a --config in which imu.driver is "text".')
        return _as_sbg(ImuFiles(found, paths, imu_format, near_gps_s, config.options).read(progress))

    def decoder() -> Decoder:
        role = found.driver.imu
        return role.open(config.options, near_gps_s) if role else TextDecoder(imu_format, near_gps_s)

    def start_of(*pieces: Path) -> float | None:
        frames = split_frames(decoder(), {piece: ReadLog() for piece in pieces})
        return _start_gps_s(record for _, records in frames for record in records)

    if len(paths) > 1:  # one with no time of day is from before the IMU had learned it
        paths = sorted(paths, key=lambda piece: start_of(piece) or -math.inf)
    logs, start_gps_s = {path: progress.open(path, found) for path in paths}, start_of(*paths)
    if start_gps_s is None and near_gps_s is not None:
        logs[paths[0]].warn(
            f"{paths[0]} has no time of day, so it is started together with the receiver's data. "
            "Fixes will be wrong unless the two recordings began at the same moment."
        )
    pace = _ImuPace(start_gps_s or near_gps_s or 0.0)
    frames = split_frames(decoder(), logs)
    return gather(port, ((piece, pace.due_s(records)) for piece, records in frames))


def imu_driver(paths: Sequence[Path], config: ImuConfig) -> str:
    """That reads what `imu_chunks` sends."""
    found = detect(paths[0])
    if found.driver.imu:
        return found.value if found.driver.live else SBG.name
    return TEXT.name if config.driver == TEXT.name else SBG.name


class _ImuPace:
    """When samples are due: by the unit's own clock, which its time of day keeps level with GPS time."""

    def __init__(self, start_s: float) -> None:
        self._latest_s = start_s
        self._offset_s: float | None = None
        self._dated = False

    def time_s(self, device_s: float) -> float:
        if self._offset_s is None:
            self._offset_s = self._latest_s - device_s
        return device_s + self._offset_s

    def due_s(self, records: Iterable[Record]) -> float | None:
        due_s = None
        for record in records:
            match record:
                case ImuSamples(rows, on_gps_time):
                    self._offset_s = 0.0 if on_gps_time else self._offset_s
                    self.time_s(rows["time_s"].item(0))  # an unknown offset is set by the first sample
                    self._latest_s = self.time_s(rows["time_s"].item(-1))
                    due_s = self._latest_s + _IMU_LATENCY_S
                case ImuTime(device_s, float(gps_s)):
                    if not self._dated or abs(gps_s - self.time_s(device_s)) < _LARGEST_DRIFT_S:
                        self._offset_s, self._dated = gps_s - device_s, True
                case ImuRestart():
                    self._offset_s, self._dated = None, False
        return due_s


def _start_gps_s(records: Iterable[Record]) -> float | None:
    """Counted back from the first time of day, which may come minutes in."""
    pace = _ImuPace(0.0)
    for record in records:
        if isinstance(record, ImuTime) and record.gps_s is not None:
            return record.gps_s - pace.time_s(record.device_s)
        if isinstance(record, ImuSamples) and record.on_gps_time:
            return float(record.rows["time_s"][0])
        pace.due_s([record])
    return None


def _as_sbg(records: Iterable[Record]) -> Iterator[Chunk]:
    """As a unit that has a pulse and the time of day, and was switched on in the second before."""
    encoder = SbgEncoder()
    boot_gps_s, announced_gps_s = None, None
    for run in (record.rows.copy() for record in records if isinstance(record, ImuSamples)):
        for index, gps_s in enumerate(run["time_s"].tolist()):
            second_gps_s = float(math.floor(gps_s))
            boot_gps_s = boot_gps_s or second_gps_s - 1
            data = b""
            if second_gps_s != announced_gps_s:
                announced_gps_s, device_s = second_gps_s, second_gps_s - boot_gps_s
                data = encoder.encode(ImuTime(device_s, second_gps_s, True)) + encoder.encode(Pulse(device_s))
            row = run[index : index + 1]
            row["time_s"] -= boot_gps_s
            yield Chunk(Port.IMU, gps_s + _IMU_LATENCY_S, data + encoder.encode(ImuSamples(row)))
