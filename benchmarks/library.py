"""`navd.Navigator` beside `navd.replay` on the Tokyo drive: `python -m benchmarks.library`."""

import statistics
import time

import numpy as np

import navd
from benchmarks.accuracy.drives import DRIVES
from navd._frames.earth import to_ecef
from navd._replay.sources import read_records
from navd_drivers._devices.trimble.decoder import TrimbleDecoder
from navd_drivers._records import Epoch, ImuSamples, ImuTime
from navd_drivers._records.gpstime import to_week

_PIECE_BYTES = 32
_LATENCY_S = 0.06
_ROUNDS = 5


def arrivals(trimble_path, imu_path):
    """What a user's loop would meet: for each sample, the receiver's new bytes and `add_imu`'s arguments."""
    pieces = _pieces(trimble_path.read_bytes())
    due_gps_s, piece = next(pieces)
    for gps_s, force_mps2, rate_radps in _samples(imu_path):
        data = b""
        while due_gps_s <= gps_s:
            data += piece
            due_gps_s, piece = next(pieces, (np.inf, b""))
        yield data, (*to_week(gps_s), force_mps2, rate_radps)


def _pieces(stream):
    decoder, start = TrimbleDecoder(), 0
    for end in range(_PIECE_BYTES, len(stream) + _PIECE_BYTES, _PIECE_BYTES):
        for record in decoder.feed(stream[end - _PIECE_BYTES : end]):
            if isinstance(record, Epoch):
                yield record.gps_s + _LATENCY_S, stream[start:end]
                start = end


def _samples(path):
    offset_s = None
    for record in read_records(path):
        if isinstance(record, ImuTime) and record.gps_s:
            offset_s = record.gps_s - record.device_s
        elif isinstance(record, ImuSamples) and (record.on_gps_time or offset_s):
            for row in record.rows:
                gps_s = float(row["time_s"]) + (offset_s or 0.0)
                yield gps_s, row["force_mps2"].tolist(), row["rate_radps"].tolist()


def navigate(navigator, calls):
    fixes = []
    for data, sample in calls:
        navigator.add_gnss(data)
        if fix := navigator.add_imu(*sample):
            fixes.append(fix)
    return fixes


def separations_m(fixes, rows):
    """The distance of each Fix from the replay's track at the same time."""
    keys = "lat_deg", "lon_deg", "height_m"
    ours = np.array([[getattr(fix, key) for key in ("gps_tow_s", *keys)] for fix in fixes])
    theirs = np.transpose([np.interp(ours[:, 0], rows["gps_tow_s"], rows[key]) for key in keys])

    def ecef_m(points):
        return np.array([to_ecef(np.radians(lat), np.radians(lon), height) for lat, lon, height in points])

    return np.linalg.norm(ecef_m(ours[:, 1:]) - ecef_m(theirs), axis=1)


def _cpu_s(work, *arguments):
    began_s = time.process_time()
    work(*arguments)
    return time.process_time() - began_s


def _split_cost_us(config, calls):
    """Processor time for each sample: in all, and with the epochs' share left out."""
    navigator, epochs_s, began_s = navd.Navigator(config), 0.0, time.process_time()
    for data, sample in calls:
        if data:
            epochs_s += _cpu_s(navigator.add_gnss, data)
        navigator.add_imu(*sample)
    total_s = time.process_time() - began_s
    return 1e6 * total_s / len(calls), 1e6 * (total_s - epochs_s) / len(calls)


if __name__ == "__main__":
    config, gnss, imu = (DRIVES / "tokyo" / name for name in ("navd.toml", "trimble.bin", "imu.csv"))
    calls = list(arrivals(gnss, imu))
    rows = navd.replay(gnss=gnss, imu=imu, config=config, on_warning=print)
    apart_m = separations_m(navigate(navd.Navigator(config), calls), rows)
    print(f"{len(calls)} samples, with epochs {_LATENCY_S} s late")
    print(f"From replay: {apart_m[-1]:.3f} m at the end, {np.median(apart_m):.3f} m at the median")
    costs_us = [_split_cost_us(config, calls) for _ in range(_ROUNDS)]
    total_us, imu_us = map(statistics.median, zip(*costs_us, strict=True))
    print(f"Processor time for each sample: {imu_us:.1f} µs in add_imu, {total_us:.1f} µs with add_gnss")
