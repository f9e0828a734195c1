"""The warnings about the rig: its devices and their lines."""

from navd._engine.sensors import Line
from navd._model.config import Config
from navd._model.sources import Port, sources
from navd._model.warnings import Warnings
from navd_drivers._records import ClockTelemetry, Counts, ImuHealth

_UNREADABLE_BYTES = 4096  # more than any frame, even one that was joined in the middle


class Rig:
    """What the devices say of themselves, and how their lines are doing."""

    def __init__(self, config: Config) -> None:
        self.lines = {
            port: Line(
                source.is_used(config), source.baud(config), source.silence_s, source.may_lapse(config)
            )
            for port, source in sources(config).items()
        }
        self.health = ImuHealth(())
        self.telemetry: ClockTelemetry | None = None
        self._wired = [
            source
            for source in sources(config).values()
            if source.carrier(config) is None and not (source.listen(config) or source.bus(config))
        ]
        self._has_port = not config.gnss.listen
        self._unreadable = (
            f'The receiver\'s bytes do not fit `gnss.driver = "{config.gnss.driver}"`. Check that key and '
            'the baud. For a receiver that sends only NMEA, it is "nmea". `navd doctor` tells these apart.'
        )

    def review(self, warnings: Warnings, receiver: Counts) -> None:
        is_unreadable = self._has_port and not receiver.frames and receiver.skipped_bytes > _UNREADABLE_BYTES
        warnings.condition("gnss_unreadable", self._unreadable if is_unreadable else None)
        faults, telemetry = ", ".join(self.health.faults), self.telemetry
        warnings.condition("imu_fault", faults and f"The IMU reports a fault: {faults}.")
        cause = self.health.unreadable
        warnings.condition("imu_unreadable", cause and f"The IMU's output cannot be read: {cause}")
        for source in self._wired:
            reported = source.port is Port.IMU and self.health.saturated
            advice = self.lines[source.port].overload(source.noun, reported)
            if reported and (ports := " and ".join(self.health.saturated_ports)):
                advice = f"{advice} The IMU reports this of port {ports}; it matters if navd is on that."
            warnings.condition(source.code("line_full"), advice, source.name)
        if telemetry is not None:
            alarms = ", ".join(telemetry.alarms)
            unlocked = f"The atomic clock is not locked ({telemetry.stage}), so it is modelled as a crystal."
            warnings.condition("clock_unlocked", None if telemetry.locked else unlocked)
            warnings.condition("clock_alarm", alarms and f"The atomic clock reports: {alarms}.")
