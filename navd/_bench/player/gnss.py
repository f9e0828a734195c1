"""A receiver's files, and a base station's, as bytes that are timed by their epochs or fixes."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import dropwhile
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from navd._bench.player.aids import as_json, paced
from navd._bench.player.frames import gather, peek, split_frames, without_strays
from navd._formats.capture import Chunk
from navd._model.config import GnssConfig
from navd._model.sources import Port
from navd._replay.base import RTCM, refuse_other_kinds
from navd._replay.fixes import receiver_steps
from navd._replay.gnss import Step, gnss_steps
from navd._replay.progress import Progress
from navd_drivers._devices.detect import Format, detect
from navd_drivers._devices.rtcm.encoder import RtcmEncoder
from navd_drivers._devices.table import RECEIVERS
from navd_drivers._devices.trimble.encoder import TrimbleEncoder
from navd_drivers._records import BaseStation, Broadcast, Decoder, Ephemeris, Epoch, Record
from navd_drivers._records.aiding import Position

GNSS_LATENCY_S = 0.05
_LINK_LATENCY_S = 0.5
_REPEAT_S = 30.0  # nobody answers the daemon's polls, so one that starts late needs ephemerides again


# The receiver


def gnss_chunks(
    paths: Sequence[Path], keys: GnssConfig, progress: Progress, date: Callable[[], float | None]
) -> tuple[GnssConfig, Iterator[Chunk]]:
    """With the section that reads them. Fixes that are in no receiver's protocol go to a socket, as JSON."""
    formats, sent = {path: detect(path) for path in paths}, partial(replace, keys, port=None, listen=None)
    found = formats[paths[0]]
    role = found.driver.receiver if found.driver.live and len(set(formats.values())) == 1 else None
    if not role or (found.holds_measurements and keys.listen):
        first, steps = peek(receiver_steps(paths, progress, (), date, keys.options))
        if first and progress.on_fixes:
            return sent(listen="./gnss"), as_json(Port.GNSS, steps, GNSS_LATENCY_S)
        return sent(driver="trimble"), _as_trimble(steps)
    if found.holds_measurements:
        chunks = paced(Port.GNSS, role, paths, keys.options, date(), progress, GNSS_LATENCY_S)
        return sent(driver=found.value), chunks
    decoder = partial(role.open, keys.options)
    return sent(driver=found.value), _unchanged(Port.GNSS, paths, found, decoder, progress)


def _unchanged(
    port: Port, paths: Sequence[Path], found: Format, decoder: Callable[[], Decoder], progress: Progress
) -> Iterator[Chunk]:
    """Each file's own bytes."""
    frames = (
        frame for path in paths for frame in split_frames(decoder(), {path: progress.open(path, found)})
    )
    return without_strays(gather(port, ((piece, _epoch_due_s(records)) for piece, records in frames)))


def _epoch_due_s(records: list[Record]) -> float | None:
    times_gps_s = (each.gps_s for each in records if isinstance(each, Epoch | Position))
    return max((gps_s + GNSS_LATENCY_S for gps_s in times_gps_s if gps_s is not None), default=None)


def _as_trimble(steps: Iterable[Step]) -> Iterator[Chunk]:
    """Like a receiver, it sends the current ephemerides of the satellites that it tracks, and no others."""
    encoder = TrimbleEncoder()
    ephemerides: defaultdict[int, list[Ephemeris]] = defaultdict(list)
    models: dict[type, Broadcast] = {}
    sent: set[Broadcast] = set()
    cleared_gps_s = -math.inf
    for gps_s, (*records, epoch) in steps:
        assert isinstance(epoch, Epoch)
        for record in records:
            if isinstance(record, Ephemeris):
                ephemerides[record.satellite].append(record)
            elif isinstance(record, Broadcast):
                models[type(record)] = record
        if gps_s - cleared_gps_s >= _REPEAT_S:
            cleared_gps_s = gps_s
            sent.clear()
        current = list(models.values())
        for satellite in np.unique(epoch.observations["satellite"]).tolist():
            if known := ephemerides[satellite]:
                nearest = min(known, key=lambda ephemeris: abs(ephemeris.toe_gps_s - gps_s))
                known[:] = {each for each in known if each.toe_gps_s > nearest.toe_gps_s} | {nearest}
                current.append(nearest)
        data = b"".join(encoder.encode(record) for record in current if record not in sent)
        sent.update(current)
        yield Chunk(Port.GNSS, gps_s + GNSS_LATENCY_S, data + encoder.encode(epoch))


# The base station


def base_chunks(paths: Sequence[Path], progress: Progress, start_gps_s: float) -> Iterator[Chunk]:
    refuse_other_kinds(paths)
    if all(detect(path) is RTCM for path in paths):
        decoder = partial(RECEIVERS["rtcm"].open, near_gps_s=start_gps_s)
        chunks = _unchanged(Port.CORRECTIONS, paths, RTCM, decoder, progress)
    else:
        chunks = _as_rtcm(gnss_steps(paths, Progress(inputs=progress.inputs)))
    late = (chunk._replace(arrival_s=chunk.arrival_s + _LINK_LATENCY_S) for chunk in chunks)
    return dropwhile(lambda chunk: chunk.arrival_s < start_gps_s, late)


def _as_rtcm(steps: Iterable[Step]) -> Iterator[Chunk]:
    """The position goes with every epoch, for a listener that starts late."""
    encoder, position = RtcmEncoder(), b""
    for step in steps:
        for record in step.records:
            position = encoder.encode(record) if isinstance(record, BaseStation) else position
        yield Chunk(Port.CORRECTIONS, step.gps_s + GNSS_LATENCY_S, position + encoder.encode(step.epoch))
