"""Is the right device on each line, at the right baud, with room to spare?"""

from collections.abc import Iterator

from navd._diagnosis.doctor.evidence import Evidence, Line, identify
from navd._diagnosis.doctor.findings import Finding, fault, ok, unchecked, warning
from navd._engine.corrections import SENDS_RTCM_2
from navd._model.caster import parse_caster
from navd._model.sources import Port
from navd_drivers._devices.can.driver import CanOptions
from navd_drivers._devices.csac.driver import CSAC
from navd_drivers._devices.detect import Format
from navd_drivers._devices.table import FORMATS, IMUS, RECEIVERS
from navd_drivers._reading.rtcm2 import is_rtcm2

BAUDS = (9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)
_BITS_A_BYTE = 10
_FULL, _COMFORTABLE = 0.9, 0.6  # shares of a line's capacity
_NOTICEABLE_LOSS = 0.01

_STABLE_NAMES = " Names under /dev/serial/by-id do not change places as ttyUSB numbers do."
_DRIVERLESS = {
    CSAC.name: (Port.CLOCK, CSAC.device),
    "tunnel": (Port.GNSS, "a receiver inside the IMU's stream"),
    "rinex_observations": (Port.GNSS, "RINEX observations"),
    "rinex_navigation": (Port.GNSS, "RINEX navigation"),
    "imu_text": (Port.IMU, "IMU text"),
}


def _device(name: str) -> tuple[Port, str]:
    """Where it belongs, and what to call it."""
    if name in RECEIVERS:
        return Port.GNSS, RECEIVERS[name].device
    if name in IMUS:
        return Port.IMU, IMUS[name].device
    return _DRIVERLESS.get(name) or (Port.GNSS, FORMATS[name].stream)


def check_line(evidence: Evidence, port: Port) -> Iterator[Finding]:
    line, config, source = evidence.lines[port], evidence.config, evidence.sources[port]
    wanted, section = source.driver(config).name, source.section
    if port is Port.CORRECTIONS and line.device and not line.working_baud:
        return  # a file, which says nothing of a line
    is_text = port is Port.IMU and evidence.imu_unreadable and line.head.isascii()  # so the baud is right
    if line.failure:
        yield warning("driver_failed", line.failure)
    if line.error:
        yield fault("port_unusable", line.error)
    elif source.is_aid or (source.listen(config) and evidence.has_arrivals):
        yield from _check_source(evidence, port)
    elif port is Port.GNSS and evidence.set_up_problem:
        yield fault("receiver_set_up", evidence.set_up_problem)
    elif not line.total_bytes:
        yield fault("port_silent", _silence(evidence, port))
    elif port is Port.CORRECTIONS and not line.working_baud and line.is_understood:
        yield from _check_load(evidence, port, "a base station")
    elif port is Port.CORRECTIONS and is_rtcm2(line.head):
        yield fault("wrong_format", f"{line.name} {SENDS_RTCM_2}")
    elif port is Port.CORRECTIONS and line.baud is None:
        yield fault(
            "wrong_format", f"{line.name} carries bytes that are not RTCM 3. Choose a stream that is."
        )
    elif (found := line.device or (wanted if line.is_understood or is_text else identify(line.head))) is None:
        yield fault("wrong_baud", _garbage(line, section))
    elif (
        port is Port.IMU
        and found in IMUS
        and (found == wanted or evidence.imu.samples or (found in FORMATS and Format(found).is_mixed_log))
        and not line.working_baud
    ):
        yield from _check_load(evidence, port, IMUS[found].device)  # which may be part of a receiver
    elif (owner := _device(found)[0]) is not port and found != wanted:
        yield fault(
            "ports_swapped",
            f"{line.name} is given as `{section}` but carries {_device(found)[1]}. Give it as "
            f"`{owner.name.lower()}`." + (_STABLE_NAMES if evidence.has_arrivals else ""),
        )
    elif line.working_baud:
        yield fault("wrong_baud", _garbage(line, section))
    elif found == "nmea" != wanted and not line.device:
        yield fault(
            "no_epochs",
            f"{line.name} carries only NMEA, which has no raw measurements. Have the receiver send "
            f"{RECEIVERS[wanted].needed_messages}"
            f"{', or set `gnss.configure = true`' if RECEIVERS[wanted].set_up else ''}. To navigate on its "
            'own fixes instead, set `gnss.driver = "nmea"`.',
        )
    elif found != wanted and not line.device:
        yield fault(
            "wrong_driver", f'{line.name} carries {_device(found)[1]}. Set `{section}.driver = "{found}"`.'
        )
    else:
        yield from _check_load(evidence, port, _device(found)[1])


def _check_source(evidence: Evidence, port: Port) -> Iterator[Finding]:
    """An aiding source's line, or any socket."""
    line, config, source = evidence.lines[port], evidence.config, evidence.sources[port]
    silent = f"Nothing came from the {source.noun} on {line.name}."
    if line.device:
        return  # a file, which says nothing of a line
    if line.total_bytes and line.baud and not line.counts.frames and not line.head.isascii():
        yield fault("wrong_baud", _garbage(line, source.section))
    elif line.total_bytes and not line.counts.frames:
        cause = line.problem or f"Check `{source.section}.driver`."
        yield fault("wrong_format", f"navd cannot read the {source.noun} on {line.name}: {cause}")
    elif line.total_bytes:
        yield from _check_load(evidence, port, f"the {source.noun}")
    elif source.listen(config):
        yield fault("port_silent", f"{silent} Start the program that writes to it, and have it reconnect.")
    elif not source.bus(config):
        yield fault("port_silent", f"{silent} Check the power, the cable, and that its output is on.")
    elif evidence.is_live and CanOptions.of(config.aiding[source.name].options).poll:
        cure = "The vehicle answers only when asked, and the doctor never transmits. Give it a capture."
        yield unchecked("port_silent", f"{silent} {cure}")
    else:
        cure = "Check the ignition and the bit rate, and `dbc` or `poll`."
        yield fault("port_silent", f"{silent} {cure}")


def _silence(evidence: Evidence, port: Port) -> str:
    config = evidence.config
    imu = IMUS[config.imu.driver]
    if port is Port.GNSS and config.gnss.port == "imu":
        return (
            f'gnss.port is "imu", but no receiver bytes came inside the IMU\'s stream. {imu.no_tunnel_cure}'
        )
    if port is Port.CORRECTIONS and parse_caster(name := evidence.lines[port].name):
        return (
            f"{name} accepted navd, but sent nothing. Its station may be off the air. A virtual station "
            "waits for the vehicle's position, which needs a receiver and `corrections.send_position`."
        )
    cure = {
        Port.GNSS: f"that the receiver sends {RECEIVERS[config.gnss.driver].needed_messages} on that port"
        + (
            " (or set `gnss.configure = true`)"
            if RECEIVERS[config.gnss.driver].set_up and not config.gnss.configure
            else ""
        ),
        Port.IMU: imu.silence_check,
        Port.CLOCK: "the level shifter: the clock's pins are CMOS, not RS-232",
        Port.CORRECTIONS: "that the base is transmitting, on the radio's channel",
    }[port]
    return f"Nothing came from {evidence.lines[port].name}. Check the power, the cable, and {cure}."


def _garbage(line: Line, section: str) -> str:
    if line.working_baud:
        return (
            f"{line.name} is garbled at {line.baud} baud but makes sense at {line.working_baud}. "
            f"Set `{section}.baud = {line.working_baud}`."
        )
    return (
        f"{line.name} has bytes but no frames that navd knows, as when the baud is wrong. "
        f"Set `{section}.baud` to the device's rate; failing that, check the wiring's ground and levels."
    )


def _check_load(evidence: Evidence, port: Port, device: str) -> Iterator[Finding]:
    line, source = evidence.lines[port], evidence.sources[port]
    lost = evidence.imu.rate_and_loss()[1] if port is Port.IMU else 0.0
    offered_baud = _BITS_A_BYTE * line.total_bytes / line.span_s / (1 - lost) if line.span_s > 2 else 0.0
    load = offered_baud / line.baud if line.baud else 0.0
    # The unit's own flag also flickers on an idle line, so it counts only when samples are missing.
    overflowed = port is Port.IMU and evidence.imu_saturated and lost > _NOTICEABLE_LOSS
    if line.baud and (load > _FULL or overflowed):
        enough = [baud for baud in BAUDS if baud > line.baud and offered_baud < _COMFORTABLE * baud]
        cure = f"Set the device and `{source.section}.baud` to {enough[0]}, or send" if enough else "Send"
        losses = f", and {lost:.0%} of samples are lost" if lost > _NOTICEABLE_LOSS else ""
        symptom = (
            f"its messages need {load:.0%} of it" if load > _FULL else "the IMU says that it is overloaded"
        )
        yield fault(
            "line_saturated",
            f"{line.name} is too slow at {line.baud} baud: {symptom}{losses}. {cure} fewer messages.",
        )
    elif lost > _NOTICEABLE_LOSS:
        yield warning(
            "samples_lost", f"{lost:.1%} of the IMU's samples are missing. Check the cable and the adapter."
        )
    else:
        share = f", using {load:.0%} of {line.baud} baud" if load else ""
        yield ok(f"{source.section.partition('.')[0]}_line", f"{line.name} carries {device}{share}.")
    # A stream that is joined or left in mid-frame has a damaged frame at each end.
    if line.counts.damaged > 2 + _NOTICEABLE_LOSS * line.counts.frames:
        yield warning(
            "line_noisy",
            f"{line.name} had {line.counts.damaged} damaged frames to {line.counts.frames} good ones. "
            "Check the cable's ground and shield, and that no other program reads the port.",
        )
