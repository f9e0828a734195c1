"""Forward speed as the mean of signals that the user's DBC describes."""

import difflib
import math
import re
from collections.abc import Sequence
from statistics import fmean
from typing import Any, NamedTuple

from navd_drivers._devices.can.frames import EXTRA_CURE, Frame, FrameDecoder
from navd_drivers._errors import UsageError
from navd_drivers._reading.limits import FASTEST_MPS
from navd_drivers._records.aiding import Speed

_UNITS_MPS = {
    **dict.fromkeys(("km/h", "kph", "kmh", "kmph", "km/hr", "kilometerperhour"), 1 / 3.6),
    **dict.fromkeys(("mph", "mi/h"), 0.44704),
    **dict.fromkeys(("m/s", "mps", "m/sec", "meterpersecond"), 1.0),
}
_WIDEST_SPAN_S = 0.25  # of the frames in one mean; any older was left over from before a gap


class SpeedSignal(NamedTuple):
    message: Any  # cantools'
    signal: Any
    unit_mps: float

    def speed_mps(self, raw: float) -> float:
        """NaN where the sender says that it has none: by all ones, or by a value outside the DBC's range."""
        signal = self.signal
        value, margin = raw * signal.scale + signal.offset, abs(signal.scale)
        has_range = (
            signal.minimum is not None and signal.maximum is not None and signal.minimum < signal.maximum
        )
        if raw == 2**signal.length - 1 or (
            has_range and not signal.minimum - margin < value < signal.maximum + margin
        ):
            return math.nan
        return float(value * self.unit_mps)


def find_speed_signals(dbc_text: str, names: Sequence[str]) -> list[SpeedSignal]:
    """Raises UsageError, with the cause and the cure, unless the DBC gives each of them as a speed."""
    if not dbc_text.strip():
        raise UsageError(
            'a CAN bus needs the vehicle\'s DBC. Give its file as `dbc`, or set `driver = "obd"`.'
        )
    try:
        import cantools.database
    except ImportError:
        raise UsageError(f"reading a DBC needs cantools. {EXTRA_CURE}") from None
    try:
        database = cantools.database.load_string(dbc_text.lstrip("\ufeff"), "dbc", strict=False)
    except cantools.database.errors.Error as error:
        raise UsageError(
            f"the DBC cannot be read ({str(error)[:200]}). Check that `dbc` names a DBC file."
        ) from None
    signals = {
        f"{message.name}.{signal.name}": SpeedSignal(message, signal, _unit_mps(signal.unit or ""))
        for message in getattr(database, "messages", ())
        for signal in message.signals
    }
    speeds = [name for name, each in signals.items() if each.unit_mps]
    for name in names or [""]:
        if name not in signals:
            likely = difflib.get_close_matches(name, speeds, n=5, cutoff=0)
            cause = f"the DBC has no signal {name}" if name else "no signal is named"
            choice = (
                f", such as {', '.join(likely)}" if likely else ", but this DBC has none in a unit of speed"
            )
            raise UsageError(f"{cause}. Give `speed` a list of MESSAGE.SIGNAL{choice}.")
        if name not in speeds:
            unit = signals[name].signal.unit or ""
            raise UsageError(f'the DBC gives {name} the unit "{unit}". Choose a speed in km/h, mph or m/s.')
    return [signals[name] for name in dict.fromkeys(names)]


def _unit_mps(unit: str) -> float:
    """Zero for what is no speed."""
    return _UNITS_MPS.get(re.sub(r"^unit_|[\s\[\]]", "", unit.lower()), 0.0)


class DbcDecoder(FrameDecoder):
    """Gives a speed whenever every signal has come anew. Raises UsageError as `find_speed_signals` does."""

    def __init__(self, dbc_text: str, names: Sequence[str]) -> None:
        super().__init__()
        self._signals = find_speed_signals(dbc_text, names)
        self._messages = {
            (each.message.frame_id, each.message.is_extended_frame): each.message for each in self._signals
        }
        self._buses: dict[int, str] = {}
        self._fresh: dict[int, tuple[float, float]] = {}  # by signal: the time, or NaN, and the speed

    def read_frame(self, frame: Frame, gps_s: float | None) -> list[Speed]:
        if (message := self._messages.get((frame.identifier, frame.is_extended))) is None:
            return []
        if (bus := self._buses.setdefault(frame.identifier, frame.bus)) != frame.bus:
            self.withhold(
                f"{message.name} comes on {bus} and on {frame.bus}, and only {bus} is read. Log one bus."
            )
            return []
        time_s = math.nan if gps_s is None else gps_s
        self._fresh = {
            key: each for key, each in self._fresh.items() if not abs(time_s - each[0]) > _WIDEST_SPAN_S
        }
        raw = _raw_values(message, frame.data)
        for index, each in enumerate(self._signals):
            if each.message is message and each.signal.name in raw:
                self._fresh[index] = time_s, each.speed_mps(raw[each.signal.name])
            elif each.message is message and len(frame.data) < message.length:
                raise ValueError(
                    f"{message.name} is shorter than the DBC says. Check that it is this vehicle's."
                )
        if len(self._fresh) < len(self._signals):
            return []
        (times_s, speeds_mps), self._fresh = zip(*self._fresh.values(), strict=True), {}
        if not all(abs(each) <= FASTEST_MPS for each in speeds_mps):
            self.counts.withheld += 1
            return []
        return [Speed(None if math.isnan(mean_s := fmean(times_s)) else mean_s, fmean(speeds_mps))]


def _raw_values(message: Any, data: bytes) -> dict[str, float]:
    from cantools.database import DecodeError

    try:
        return dict(message.decode(data, decode_choices=False, scaling=False, allow_truncated=True))
    except DecodeError:  # a page of a multiplexed message that the DBC leaves out
        return {}
