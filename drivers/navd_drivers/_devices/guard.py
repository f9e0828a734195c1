"""A plug-in's decoder, held to the rules that navd's own keep: it never raises, and its records are sound."""

import dataclasses
import functools
import logging
import math
import typing
from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np

from navd_drivers._devices.driver import Aid, Context, Imu, Receiver, Role
from navd_drivers._reading.framing import FramedDecoder
from navd_drivers._reading.limits import FASTEST_MPS, HEIGHTS_M
from navd_drivers._reading.lines import LineDecoder
from navd_drivers._reading.sequencer import LARGEST_VALUE
from navd_drivers._records import (
    IMU_SAMPLE,
    OBSERVATION,
    Counts,
    Epoch,
    Event,
    GlonassEphemeris,
    GnssRecord,
    ImuRecord,
    ImuRestart,
    ImuSamples,
    KeplerEphemeris,
    Pulse,
    Record,
)
from navd_drivers._records.aiding import Heading, Measurement, Odometry, Position, Speed, Velocity
from navd_drivers._records.signals import SATELLITE_COUNT, Band

_KINDS = {Receiver: GnssRecord | Position | Event, Imu: ImuRecord | Event, Aid: Measurement}
_HINTS = {kind: typing.get_type_hints(kind) for kind in typing.get_args(Record)}
_ERRORS = (Exception, SystemExit)
_PIECE_BYTES = 2048  # the most that is lost when a decoder raises


@functools.cache  # once each
def warn(message: str) -> None:
    logging.getLogger("navd").warning("warning: %s [code=driver_failed]", message)


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:200]}".rstrip(":. ")


class GuardedDecoder:
    """It passes on only the records of its role, so one decoder can serve for all of a device's roles."""

    def __init__(self, role: Role, context: Context) -> None:
        self.counts = Counts()
        self.problem: str | None = None
        self.failure: str | None = None  # the latest, as a whole sentence
        self._role, self._context = role, context
        self._kinds = next(kinds for kind, kinds in _KINDS.items() if isinstance(role, kind))
        self._earlier = Counts()  # of the decoders that have been replaced, and of refused records
        self._newest_s = -np.inf  # of the samples
        self._decoder = self._make()

    def feed(self, data: bytes) -> list[Record]:
        pieces = (data[at : at + _PIECE_BYTES] for at in range(0, len(data), _PIECE_BYTES))
        return [record for piece in pieces for record in self._call(piece)]

    def flush(self) -> list[Record]:
        records = self._call(None)
        if self.failure and self._context.alone and not self.counts.frames:
            warn(self.failure)  # it was only being tried on a file, so no reader will pass this on
        return records

    def set_time(self, gps_s: float) -> None:
        self._context = self._context._replace(near_gps_s=gps_s)
        try:
            if hasattr(self._decoder, "set_time"):
                self._decoder.set_time(gps_s)
        except _ERRORS as error:
            self._fail(describe(error))

    def _make(self) -> Any:
        try:
            assert self._role.decoder
            decoder: Any = self._role.decoder(self._context)
            if isinstance(decoder, FramedDecoder | LineDecoder):
                vars(decoder)["read"] = functools.partial(self._read, decoder.read)
        except _ERRORS as error:
            self._fail(describe(error))
            return None
        return decoder

    def _read(self, read: Callable[[Any], Any], frame: bytes | str) -> Any:
        """So that a frame on which it fails costs only that frame."""
        try:
            records = read(frame)
            return records if records is None and isinstance(frame, str) else list(records)
        except FramedDecoder.DAMAGE:
            raise
        except _ERRORS as error:
            self._fail(describe(error))
            raise ValueError("its driver failed on a line.") from None

    def _call(self, data: bytes | None) -> list[Record]:
        """None stands for the end."""
        size = len(data or b"")
        if (decoder := self._decoder) is None:
            self.counts.skipped_bytes += size
            return []
        try:
            given = decoder.flush() if data is None else decoder.feed(data)
            records = [each for each in given if self._admit(each)]
            problem, own = getattr(decoder, "problem", None), decoder.counts
            self.problem = None if problem is None else str(problem)
            for name in Counts.__slots__:
                setattr(self.counts, name, getattr(self._earlier, name) + int(getattr(own, name)))
        except _ERRORS as error:  # its state is unknown, and may hold the bytes on which it failed
            self._fail(describe(error))
            self.counts.damaged += 1
            self.counts.skipped_bytes += size
            self._earlier, self._decoder = dataclasses.replace(self.counts), self._make()
            had_samples, self._newest_s = self._newest_s > -np.inf, -np.inf
            return [ImuRestart()] if had_samples else []
        return records

    def _admit(self, record: object) -> bool:
        if isinstance(record, Record) and not isinstance(record, self._kinds):
            return False
        try:
            self._check(record)
        except (ValueError, TypeError) as error:
            self._fail(f"it gave an unsound {type(record).__name__} ({' '.join(str(error).split())})")
            self._earlier.damaged += 1
            return False
        return True

    def _check(self, record: object) -> None:
        if not isinstance(record, Record):
            raise TypeError("that is not a record")
        if isinstance(record, ImuSamples):
            _check_samples(record.rows, -np.inf if record.on_gps_time else self._newest_s)
            self._newest_s = -np.inf if record.on_gps_time else record.rows["time_s"].item(-1)
        elif isinstance(record, Epoch):
            _check_epoch(record)
        else:
            _check_fields(record)
            if isinstance(record, ImuRestart):
                self._newest_s = -np.inf

    def _fail(self, cause: str) -> None:
        self.failure = (
            f"The plug-in {self._role.name} failed, and what it was reading was left out: {cause}. "
            "Upgrade it, or tell its author."
        )


def _check_table(rows: object, dtype: np.dtype[Any]) -> None:
    if not (isinstance(rows, np.ndarray) and rows.dtype == dtype and rows.ndim == 1):
        raise TypeError("its rows are not an array of the right type")
    if not (rows.flags.c_contiguous and rows.flags.writeable):  # any other would need kernels of its own
        raise TypeError("its rows are a view; give a copy")


def _check_samples(rows: Any, after_s: float) -> None:
    _check_table(rows, IMU_SAMPLE)
    if not len(rows):
        raise ValueError("it has no rows")
    times_s = rows["time_s"]
    if not (after_s < times_s[0] and times_s[-1] < np.inf and (times_s[1:] > times_s[:-1]).all()):
        raise ValueError("its times do not rise")
    if not all((np.abs(rows[name]) <= LARGEST_VALUE).all() for name in ("force_mps2", "rate_radps")):
        raise ValueError("a value is beyond any sensor's range")


def _check_epoch(epoch: Epoch) -> None:
    _check_table(rows := epoch.observations, OBSERVATION)
    if not np.isfinite(float(epoch.gps_s) + epoch.gps_s):
        raise ValueError("its time is not finite")
    satellites, bands = rows["satellite"], rows["band"]
    if not ((satellites >= 0) & (satellites < SATELLITE_COUNT) & (bands >= 0) & (bands < len(Band))).all():
        raise ValueError("it has an unknown satellite or band")
    if len(np.unique(satellites * len(Band) + bands)) < len(rows):
        raise ValueError("it has a signal twice")


def _check_fields(record: Any) -> None:
    """Each is of its declared type, and no time is infinite or NaN."""
    for name, kind in _HINTS[type(record)].items():
        value = getattr(record, name)
        if dataclasses.is_dataclass(value):
            _check_fields(value)
            continue
        try:
            msgspec.convert(msgspec.to_builtins(value, builtin_types=(bytes,), enc_hook=_plain), kind)
        except (msgspec.ValidationError, AttributeError):
            raise TypeError(f"{name} is not of its declared type") from None
        if name.endswith(("gps_s", "device_s")) and value is not None and not np.isfinite(value):
            raise ValueError(f"{name} is not finite")
    if isinstance(record, KeplerEphemeris | GlonassEphemeris) and not 0 <= record.satellite < SATELLITE_COUNT:
        raise ValueError("it has an unknown satellite")
    if isinstance(record, Pulse) and not 0 <= record.channel <= 4:
        raise ValueError("its channel is not from 0 to 4")
    if isinstance(record, Measurement) and not _is_possible(record):
        raise ValueError("a value is NaN, or beyond what a vehicle can do; angles are in radians")


def _is_possible(measurement: Measurement) -> bool:
    """A height, and a vertical velocity, may be NaN."""
    match measurement:
        case Position(_, (lat_rad, lon_rad, height_m)):
            is_out = height_m < HEIGHTS_M[0] or height_m > HEIGHTS_M[1]
            return abs(lat_rad) <= math.pi / 2 and abs(lon_rad) <= math.tau and not is_out
        case Velocity(_, (north_mps, east_mps, down_mps)):
            return math.hypot(north_mps, east_mps) <= FASTEST_MPS and not abs(down_mps) > FASTEST_MPS
        case Heading(_, yaw_rad):
            return abs(yaw_rad) <= math.tau
        case Speed(_, speed_mps):
            return abs(speed_mps) <= FASTEST_MPS
    assert isinstance(measurement, Odometry)
    return (
        math.isfinite(sum(measurement.position_m[:2]))
        and abs(math.hypot(*measurement.orientation) - 1) < 0.01
    )


def _plain(scalar: Any) -> Any:
    return scalar.tolist()
