"""Made-up logs, and ways to read any."""

import itertools

import numpy as np

from navd_drivers._devices.android.decoder import ImuDecoder, ReceiverDecoder
from navd_drivers._records import IMU_SAMPLE, Epoch

GPS_NS, HARDWARE_NS, ELAPSED_NS = (2300 * 604800 + 200_000) * 10**9, 61 * 10**9, 5000 * 10**9
FLIGHT_NS = 70_000_000
RAW = {
    "TimeNanos": 0,
    "FullBiasNanos": 0,
    "BiasNanos": 0.0,
    "BiasUncertaintyNanos": 20.0,
    "HardwareClockDiscontinuityCount": 3,
    "ChipsetElapsedRealtimeNanos": 0,
    "LeapSecond": "",
    "ConstellationType": 1,
    "Svid": 5,
    "State": 16399,
    "ReceivedSvTimeNanos": 0,
    "ReceivedSvTimeUncertaintyNanos": 20,
    "CarrierFrequencyHz": 1575420030,
    "CodeType": "C",
    "Cn0DbHz": 40.5,
    "PseudorangeRateMetersPerSecond": 100.0,
    "AccumulatedDeltaRangeState": 25,
    "AccumulatedDeltaRangeMeters": 1000.0,
    "AccumulatedDeltaRangeUncertaintyMeters": 0.002,
}
HEADER = f"# Version: v3\n# Raw,{','.join(RAW)}\n"  # in an order that no version has


def raw(second=0, bias_ns=0, ahead_s=0, period_s=604800, **cells):
    later_ns = round(second * 1e9)
    times = {
        "TimeNanos": HARDWARE_NS + later_ns,
        "FullBiasNanos": HARDWARE_NS - GPS_NS + bias_ns,
        "ChipsetElapsedRealtimeNanos": ELAPSED_NS + later_ns,
        "ReceivedSvTimeNanos": (GPS_NS + later_ns + ahead_s * 10**9 - FLIGHT_NS) % (period_s * 10**9),
    }
    return f"Raw,{','.join(map(str, (RAW | times | cells).values()))}\n"


def epoch(second=0, **cells):
    return "".join(raw(second, Svid=svid, **cells) for svid in (5, 6, 7))


def sensor(kind, second, *values):
    biases = ",0.5,0.5,0.5" if kind.startswith("Uncal") else ""
    return f"{kind},1,{ELAPSED_NS + round(second * 1e9)},{','.join(map(str, values))}{biases}\n"


def second_of_motion(second, kinds=("UncalAccel", "UncalGyro")):
    """At 50 Hz. Each sensor's X reads the time."""
    times_s = [(second + step / 50, second + step / 50 + 0.007) for step in range(50)]
    return "".join(
        sensor(kinds[0], a_s, a_s, 0, 9.8) + sensor(kinds[1], g_s, g_s, 0, 0) for a_s, g_s in times_s
    )


def decode(decoder, log, sizes=(1 << 30,)):
    data, records, at = log.encode() if isinstance(log, str) else log, [], 0
    for size in itertools.cycle(sizes):
        if at >= len(data):
            break
        records += decoder.feed(data[at : at + size])
        at += size
    return records + decoder.flush()


def epochs_of(log):
    return [record for record in decode(ReceiverDecoder(), log) if isinstance(record, Epoch)]


def samples_of(log, sizes=(1 << 30,), decoder=None):
    runs = decode(decoder or ImuDecoder(), log, sizes)
    assert all(run.on_gps_time and len(run.rows) for run in runs)
    return np.concatenate([np.empty(0, IMU_SAMPLE), *(run.rows for run in runs)])


def with_still_imu(log):
    """A real log, with made-up lines of a phone that lies face up, at 100 Hz."""
    lines, at_ns = [], 0
    for line in log.splitlines(keepends=True):
        epoch_ns = int(line.rpartition(",")[2]) if line.startswith("Raw,") else 0
        at_ns = at_ns or epoch_ns
        while at_ns < epoch_ns:
            second, noise = (at_ns - ELAPSED_NS) / 1e9, (len(lines) % 3 - 1) / 1000
            lines.append(sensor("UncalAccel", second, noise, noise, 9.795 + noise))
            lines.append(sensor("UncalGyro", second, noise, noise, noise))
            at_ns += 10**7
        lines.append(line)
    return "".join(lines)
