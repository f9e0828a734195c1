"""Checks that suit any maker's own format: against a converter's RINEX of it, and against damage."""

import itertools
import math
import random
from dataclasses import astuple

import numpy as np
import pytest

from navd_drivers._devices.rinex.navigation import read_navigation
from navd_drivers._reading.text import ReadLog
from navd_drivers._records import Ephemeris, Epoch, Event, ImuSamples
from navd_drivers._records.aiding import Heading
from navd_drivers._records.codes import BANDS
from navd_drivers._records.gpstime import from_calendar, is_plausible
from navd_drivers._records.signals import SYSTEM_LETTERS, System, satellite_id
from tests.drivers.aiding.support import assert_is_sound
from tests.drivers.receivers.support import assert_keeps_the_contract, content, of_type, rows_by_signal


def run(decoder, data, sizes=(1 << 30,)):
    records, at, sizes = [], 0, itertools.cycle(sizes)
    while at < len(data):
        records += decoder.feed(data[at : (at := at + next(sizes))])
    return records + decoder.flush()


def rinex_signals(path):
    """By time, then by satellite, band and code: range, phase, Doppler, C/N0 and the loss-of-lock bits."""
    header, body = path.read_text().split("END OF HEADER")
    types, epochs = {}, {}
    for line in header.splitlines():
        if "OBS TYPES" in line:
            letter = line[0].strip() or next(reversed(types))
            types.setdefault(letter, []).extend(name[1:] for name in line[7:60].split() if name[0] == "C")
    for line in body.splitlines()[1:]:
        if line.startswith(">"):
            *date, second = line.split()[1:7]
            signals = epochs[from_calendar(*map(int, date), float(second))] = {}
        elif line[0] in SYSTEM_LETTERS:
            system = System(SYSTEM_LETTERS.index(line[0]))
            for index, name in enumerate(types[line[0]]):
                cells = [line[3 + 16 * (4 * index + n) :][:16].ljust(16) for n in range(4)]
                if name[0] in BANDS[system] and cells[0].strip():
                    key = satellite_id(system, int(line[1:3])), BANDS[system][name[0]], ord(name[1])
                    values = (float(cell[:14].strip() or "nan") for cell in cells)
                    signals[key] = (*values, int(cells[1][14].strip() or 0))
    return epochs


def assert_signals_equal(signals, expected, cn0_within_db):
    ours = {(each.satellite, each.band, each.code): each for each in signals}
    for key, (*values, cn0_dbhz, lock_bits) in expected.items():
        assert ours[key][3:6] == pytest.approx(values, abs=1e-3, nan_ok=True), key
        assert ours[key].cn0_dbhz == pytest.approx(cn0_dbhz, abs=cn0_within_db), key
        assert math.isnan(values[1]) or ours[key].half_cycle == bool(lock_bits & 2), key
    return [ours[key] for key in ours.keys() - expected.keys()]


def assert_epochs_equal(records, expected):
    """Every band is there, with one of its codes. Returns the slips that navd and the converter flag."""
    epochs, ours, theirs = of_type(Epoch, records), set(), set()
    assert [epoch.gps_s for epoch in epochs] == list(expected)
    tracked = set()
    for epoch in epochs:
        rows, signals = rows_by_signal(epoch), expected[epoch.gps_s]
        for key in {key[:2] for key in signals}:
            *values, _, lock_bits = signals[*key, rows[key]["code"]]
            assert rows[key].tolist()[3:6] == pytest.approx(values, abs=1e-3, nan_ok=True), key
            ours |= {(epoch.gps_s, key)} if rows[key]["slipped"] else set()
            theirs |= {(epoch.gps_s, key)} if lock_bits & 1 and key in tracked else set()
        tracked = {key[:2] for key in signals}
    return ours, theirs


def flat(ephemeris):
    return np.hstack(astuple(ephemeris)).tolist()


def assert_ephemerides_equal(records, path):
    """Each of the file's is among the records. Returns how many it has, and the records that it lacks."""
    ours = {
        (each.satellite, each.toe_gps_s, getattr(each, "fnav", 0)): each
        for each in of_type(Ephemeris, records)
    }
    theirs = of_type(Ephemeris, read_navigation(path, ReadLog()))
    for each in theirs:
        mine = ours.pop((each.satellite, each.toe_gps_s, getattr(each, "fnav", 0)))
        assert (mine.toe_gps_s, getattr(mine, "toc_gps_s", 0)) == (
            each.toe_gps_s,
            getattr(each, "toc_gps_s", 0),
        )
        assert flat(mine) == pytest.approx(flat(each), rel=1e-10, abs=0), each
    return len(theirs), list(ours.values())


def comparable(records):
    """Runs of samples are as long as the pieces allow, so they are taken apart."""
    rows = [row.tobytes() for each in of_type(ImuSamples, records) for row in each.rows]
    return rows, repr(content([each for each in records if not isinstance(each, ImuSamples)]))


def assert_all_are_sound(records):
    for record in records:
        if isinstance(record, ImuSamples):
            assert (np.diff(record.rows["time_s"]) > 0).all()
            assert np.isfinite(record.rows["force_mps2"] + record.rows["rate_radps"]).all()
        elif isinstance(record, Event):
            assert record.gps_s is None or is_plausible(record.gps_s)
        elif isinstance(record, Heading):
            assert_is_sound(record)
        else:
            assert_keeps_the_contract([record])


def assert_damage_costs_only_its_frames(make_decoder, frames, seed):
    """Frames are cut short or have a bit flipped, and the stream comes in pieces of any size."""
    rng, stream, kept, lost = random.Random(seed), b"", [], 0
    for index, frame in enumerate(frames):
        spoiled = bytearray(frame)
        if index % 2 or index == len(frames) - 1 or rng.random() < 0.7:
            kept.append(frame)
        elif rng.random() < 0.5:
            del spoiled[rng.randrange(20, len(frame) - 4) :]
        else:
            spoiled[rng.randrange(14, len(frame) - 12)] ^= 1 << rng.randrange(8)
        stream, lost = stream + spoiled, lost + (spoiled != frame)
    whole, pieces, without = make_decoder(), make_decoder(), make_decoder()
    expected = comparable(run(without, b"".join(kept)))
    assert comparable(run(whole, stream)) == expected
    assert (
        comparable(run(pieces, stream, [rng.choice([1, 2, 7, 60, 999]) for _ in range(9)] + [64])) == expected
    )
    assert whole.counts == pieces.counts
    assert (whole.counts.frames, whole.counts.damaged) == (len(kept), lost)
    assert whole.counts.skipped_bytes == len(stream) - sum(map(len, kept))
