"""`navd.Navigator`: the engine, fed by the caller's own loop."""

import math
import reprlib
from typing import Any, Protocol

import msgspec
from msgspec.structs import replace
from numpy.typing import ArrayLike

from _navd_kernels.tables import Table, Triple
from navd._engine.warmup import warm_up
from navd._formats.fix_text import JSON, Writer
from navd._library.arguments import Settings, to_aiding, to_config
from navd._library.errors import Error, as_error
from navd._library.paced_engine import PacedEngine
from navd._model.config import Config
from navd._model.fixes import join
from navd._model.messages import Fix, Notice, Sky, Status
from navd._model.sources import Port
from navd._replay.aids import with_sections
from navd_drivers._reading.sequencer import LARGEST_VALUE, Sample, Sequencer
from navd_drivers._records import Counts
from navd_drivers._records.gpstime import WEEK_S, from_week, is_plausible, to_week

_FIX_DECODER = msgspec.json.Decoder(Fix)
_READ_BYTES = 512  # the engine takes a read's samples before its epochs, which a long read would make late


class _Buffer(Protocol):
    """Python 3.12's `collections.abc.Buffer`."""

    def __buffer__(self, flags: int, /) -> memoryview: ...


class Navigator:
    """The daemon's filter, with no I/O, clock or threads: its fixes depend only on the calls made to it.

    `config` is a TOML file, or its content as a dict. Give the receiver's bytes and the IMU's samples as they
    come. A call that raises Error changes nothing. Use it from one thread.
    """

    def __init__(self, config: Settings | None = None) -> None:
        with as_error():
            chosen = to_config(config) or Config()
        warm_up(chosen)
        self._engine = PacedEngine(replace(chosen, gnss=replace(chosen.gnss, port=None)))
        self._aided = chosen  # with a section for each source that has been named
        self._one_cable = chosen.imu.port == "gnss"  # the receiver's bytes hold the samples too
        self._writer = Writer(JSON, chosen.output.detail)
        self._counts = Counts()
        self._sequencer = Sequencer(self._counts, on_gps_time=True)
        self._newest_gps_s = 0.0

    def add_gnss(self, data: _Buffer) -> Fix | None:
        """Take the receiver's bytes, in pieces of any size.

        Returns their newest fix. They give one only if the IMU is inside them, or while it gives no samples.
        """
        return self._feed(Port.GNSS, data)

    def add_corrections(self, data: _Buffer) -> None:
        """Take a base station's RTCM 3 as it arrives, cut anywhere."""
        self._feed(Port.CORRECTIONS, data)

    def add_imu(
        self,
        gps_week: int,
        gps_tow_s: float,
        force_mps2: ArrayLike,
        rate_radps: ArrayLike,
        wheel_mps: float | None = None,
    ) -> Fix | None:
        """Take one sample: the mean specific force and angular rate, in sensor axes, up to its time.

        Returns its fix, or None if there is no position yet or `output.rate_hz` has none due.
        """
        if self._one_cable:
            raise Error(
                'imu.port is "gnss", so add_gnss takes the samples from the receiver\'s bytes. '
                "To give your own, leave imu.port out."
            )
        gps_s = _to_gps_s(gps_week, gps_tow_s)
        force, rate = _to_triple("force_mps2", force_mps2), _to_triple("rate_radps", rate_radps)
        wheel = math.nan if wheel_mps is None else _to_speed(wheel_mps)
        if gps_s <= self._newest_gps_s:
            week, tow_s = to_week(self._newest_gps_s)
            raise Error(
                f"the IMU's times must rise, but week {gps_week}, second {gps_tow_s} follows week {week}, "
                f"second {tow_s}. Leave the sample out, or make a new Navigator for a new drive."
            )
        self._counts.frames += 1
        self._sequencer.add(Sample(gps_s, force, rate, wheel))
        # A time that leaps ahead is not believed until the next sample bears it out.
        self._newest_gps_s = gps_s if math.isnan(self._sequencer.newest_s) else self._sequencer.newest_s
        return self._newest(self._engine.accept_samples(self._sequencer.take(), self._newest_gps_s))

    def add_aiding(self, name: str, /, **values: float | str | None) -> None:
        """Take what an aiding source measured, under the keys of its text, such as `speed_mps`.

        Give the time as `gps_week` and `gps_tow_s`, or `unix_s`. With none, it is that of the newest sample.
        """
        measurements = to_aiding(values)
        if not (isinstance(name, str) and name in self._aided.aiding):
            with as_error():
                self._aided = with_sections(self._aided, [name])
        self._engine.accept_aid(name, measurements)

    def status(self) -> Status:
        """What the feed's STATUS would say, as of the newest data."""
        status = self._engine.status()
        if self._one_cable:
            return status
        return replace(
            status, imu=replace(status.imu, frames=self._counts.frames, withheld=self._counts.withheld)
        )

    def sky(self) -> Sky | None:
        """What the filter made of each satellite in the latest epoch that it applied."""
        return self._engine.sky()

    def take_warnings(self) -> list[Notice]:
        """The warnings that have arisen since the last call."""
        return self._engine.take_notices()

    def take_commands(self) -> bytes:
        """What the daemon would now write to the receiver: its set-up, and requests for ephemerides."""
        return b"".join(frame for port, frame in self._engine.commands() if port is Port.GNSS)

    def _feed(self, port: Port, data: _Buffer) -> Fix | None:
        piece = _to_bytes(port, data)
        if not self._one_cable:
            return self._newest(self._engine.feed(port, piece)) if piece else None
        reads = (piece[at : at + _READ_BYTES] for at in range(0, len(piece), _READ_BYTES))
        return self._newest(join([self._engine.feed(port, read) for read in reads]))

    def _newest(self, fixes: Table) -> Fix | None:
        """The feed's compiled formatter is the quickest way to a Fix, and gives it the feed's digits."""
        return _FIX_DECODER.decode(self._writer.lines(fixes[-1:])) if len(fixes) else None


def _to_bytes(port: Port, data: _Buffer) -> bytes:
    try:
        with memoryview(data) as view:
            if view.ndim and view.format != "O":  # numpy's numbers and lists of objects have buffers too
                return view.tobytes()
    except (TypeError, ValueError):
        pass
    cure = "Read in binary mode." if isinstance(data, str) else "Make a list of numbers into bytes() first."
    raise Error(f"add_{port.name.lower()} takes bytes or another buffer, not {reprlib.repr(data)}. {cure}")


def _to_gps_s(week: Any, tow_s: Any) -> float:
    try:
        gps_s = from_week(int(week), float(tow_s))
        if week == int(week) and 0 <= tow_s < 2 * WEEK_S and is_plausible(gps_s):  # the week may lag
            return gps_s
    except (TypeError, ValueError, OverflowError):
        pass
    raise Error(
        f"week {reprlib.repr(week)}, second {reprlib.repr(tow_s)} is not a GPS time. "
        "Give the full week, such as 2300, and the seconds since it began."
    )


def _to_triple(name: str, values: Any) -> Triple:
    try:
        x, y, z = values.tolist() if hasattr(values, "tolist") else values
        if math.hypot(x, y, z) < LARGEST_VALUE and not isinstance(values, bytes | set):
            return x, y, z
    except (TypeError, ValueError, OverflowError):
        pass
    raise Error(
        f"{name} must be three finite numbers in the unit that it names, not {reprlib.repr(values)}. "
        "If the IMU gave no reading, leave the sample out."
    )


def _to_speed(wheel_mps: Any) -> float:
    try:
        if not math.fabs(wheel_mps) >= LARGEST_VALUE:  # NaN, like None, means that none has come
            return float(wheel_mps)
    except (TypeError, OverflowError):
        pass
    raise Error(f"wheel_mps must be a speed in m/s, or None, not {reprlib.repr(wheel_mps)}.")
