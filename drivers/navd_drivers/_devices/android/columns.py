"""The cells of a line, by name. A comment such as `# Raw,utcTimeMillis,...` names those of each kind."""

import math

# Those of version 3, for a piece of a log that lacks the header. Later versions have added to the end.
_USUAL = {
    "Raw": "utcTimeMillis TimeNanos LeapSecond TimeUncertaintyNanos FullBiasNanos BiasNanos "
    "BiasUncertaintyNanos DriftNanosPerSecond DriftUncertaintyNanosPerSecond HardwareClockDiscontinuityCount "
    "Svid TimeOffsetNanos State ReceivedSvTimeNanos ReceivedSvTimeUncertaintyNanos Cn0DbHz "
    "PseudorangeRateMetersPerSecond PseudorangeRateUncertaintyMetersPerSecond AccumulatedDeltaRangeState "
    "AccumulatedDeltaRangeMeters AccumulatedDeltaRangeUncertaintyMeters CarrierFrequencyHz CarrierCycles "
    "CarrierPhase CarrierPhaseUncertainty MultipathIndicator SnrInDb ConstellationType AgcDb BasebandCn0DbHz "
    "FullInterSignalBiasNanos FullInterSignalBiasUncertaintyNanos SatelliteInterSignalBiasNanos "
    "SatelliteInterSignalBiasUncertaintyNanos CodeType ChipsetElapsedRealtimeNanos",
    "Fix": "Provider LatitudeDegrees LongitudeDegrees AltitudeMeters SpeedMps AccuracyMeters BearingDegrees "
    "UnixTimeMillis SpeedAccuracyMps BearingAccuracyDegrees elapsedRealtimeNanos VerticalAccuracyMeters "
    "MockLocation NumberOfUsedSignals VerticalSpeedAccuracyMps SolutionType",
    "UncalAccel": "utcTimeMillis elapsedRealtimeNanos UncalAccelXMps2 UncalAccelYMps2 UncalAccelZMps2 "
    "BiasXMps2 BiasYMps2 BiasZMps2",
    "UncalGyro": "utcTimeMillis elapsedRealtimeNanos UncalGyroXRadPerSec UncalGyroYRadPerSec "
    "UncalGyroZRadPerSec DriftXRadPerSec DriftYRadPerSec DriftZRadPerSec",
    "Accel": "utcTimeMillis elapsedRealtimeNanos AccelXMps2 AccelYMps2 AccelZMps2",
    "Gyro": "utcTimeMillis elapsedRealtimeNanos GyroXRadPerSec GyroYRadPerSec GyroZRadPerSec",
}
_RENAMED = {
    "Latitude": "LatitudeDegrees",
    "Longitude": "LongitudeDegrees",
    "Altitude": "AltitudeMeters",
    "Speed": "SpeedMps",
    "Accuracy": "AccuracyMeters",
    "(UTC)TimeInMs": "UnixTimeMillis",
}
_CURE = "Give the log as the app wrote it: a spreadsheet rounds its times."


class Cells(dict[str, str]):
    """An empty cell is absent. One that cannot be read raises ValueError."""

    def whole(self, name: str, default: int | None = None) -> int:
        try:
            value = int(self.get(name, "")) if self.get(name) or default is None else default
        except ValueError:
            raise self._fault(name, "whole number") from None
        if abs(value) >= 2**63:
            raise self._fault(name, "number of 64 bits")
        return value

    def number(self, name: str, default: float = math.nan) -> float:
        try:
            value = float(self.get(name) or default)
        except ValueError:
            raise self._fault(name, "number") from None
        return value if math.isfinite(value) else default

    def _fault(self, name: str, wanted: str) -> ValueError:
        return ValueError(f"{name} is {self.get(name, '')[:24]!r}, which is no {wanted}. {_CURE}")


class Columns:
    def __init__(self) -> None:
        self._names = {kind: names.split() for kind, names in _USUAL.items()}
        self._last_count: dict[str, int] = {}

    def declare(self, kind: str, names: list[str]) -> None:
        self._names[kind] = [_RENAMED.get(name, name) for name in map(str.strip, names)]

    def cells(self, kind: str, values: list[str]) -> Cells:
        """There is no checksum, so a line must be as long as its header says, or as the one before it."""
        names, last_count = self._names[kind], self._last_count.get(kind)
        self._last_count[kind] = len(values)
        if len(values) not in (len(names), last_count):
            raise ValueError(f"a {kind} line has {len(values)} values, where {len(names)} are expected.")
        return Cells(zip(names, map(str.strip, values), strict=False))
