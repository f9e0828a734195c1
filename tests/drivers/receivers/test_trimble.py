import json
import math
import random
import struct
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from navd_drivers._devices.trimble.encoder import TrimbleEncoder
from navd_drivers._devices.trimble.wire import frame
from navd_drivers._records import (
    OBSERVATION,
    Acknowledgement,
    Counts,
    Epoch,
    GlonassEphemeris,
    Ionosphere,
    KeplerEphemeris,
    LeapSeconds,
)
from navd_drivers._records.gpstime import WEEK_S, from_week
from navd_drivers._records.signals import (
    HIGHEST_PRN,
    SYSTEM_LETTERS,
    Band,
    System,
    carrier_hz,
    satellite_id,
    system_of,
)
from tests.drivers.receivers import rtklib
from tests.drivers.receivers.support import (
    NETR9,
    assert_keeps_the_contract,
    content,
    decode,
    decode_file,
    of_type,
    rows_by_signal,
    seeded,
    times,
)

REAL = "captures/trimble/real-dcol/retsvdata_4packets_2017-06-14.dcol"
RT27 = "captures/trimble/synthetic/SYNTHETIC_netr9_as_rt27.dcol"
RT17 = "captures/trimble/synthetic/SYNTHETIC_netr9_as_rt17"
MEASURED = ("range_m", "phase_cycles", "doppler_hz", "cn0_dbhz")
RANGE_20000_KM = (20_000_000 * 128).to_bytes(4)
NOON_GPS_S = from_week(2200, 43200.0)


def frames_of(data):
    frames, at = [], 0
    while at < len(data):
        frames.append(data[at : at + data[at + 3] + 6])
        at += len(frames[-1])
    return frames


def first_on_each_band(expected):
    """By RINEX's letters the plainer code comes first: C before P, and W before X."""
    signals = {}
    for name, values in sorted(expected.items()):
        satellite = satellite_id(System(SYSTEM_LETTERS.index(name[0])), int(name[1:3]))
        if (band := rtklib.band_of(satellite, name[4:])) is not None:  # AltBOC has none
            signals.setdefault((satellite, band), values)
    return signals


def assert_measures(epoch, expected, tolerances):
    rows = rows_by_signal(epoch)
    assert rows.keys() == expected.keys()
    for key, values in expected.items():
        for name, value, tolerance in zip(MEASURED, values, tolerances, strict=True):
            wanted = math.nan if value is None else value
            assert rows[key][name] == pytest.approx(wanted, abs=tolerance, nan_ok=True), (key, name)


# Hand-packed records, which owe nothing to the encoder.


def signal(band=0, track=0, ranged=RANGE_20000_KM, slips=0, flags=b"\x03", optional=b""):
    body = bytes((band, track)) + (450).to_bytes(2) + ranged + (-5 << 15).to_bytes(6, signed=True)
    body += bytes((slips,)) + flags + optional
    return bytes((len(body) + 1,)) + body


def satellite(number, *signals, system=0, channel=0, tail=b"\x00"):
    return (
        struct.pack("BBBbB2x", 7 + len(tail), number, system, channel, len(signals))
        + tail
        + b"".join(signals)
    )


def rt27(*satellites, week=2200, tow_ms=43_200_000, tail=b"\x00", clock_block=b""):
    head = struct.pack(">BHI3xB", 11 + len(tail), week, tow_ms, len(satellites)) + tail
    return frame(0x57, b"\x06\x11\x00\x00" + head + clock_block + b"".join(satellites))


def observed(data):
    (epoch,), counts = decode("trimble", data)
    assert counts == Counts(frames=1)
    return epoch.observations


def observations(measured):
    return np.array([(*row, False, False, ord("X"), 0) for row in measured], OBSERVATION)


def crowded_epoch(gps_s):
    """Every GPS and Galileo satellite on three bands: 18 pages."""
    rows = [
        (satellite_id(system, prn), band, carrier_hz(system, band), 2e7 + prn + band, 1e8, -prn, 40.0)
        for system, middle in ((System.GPS, Band.L2), (System.GALILEO, Band.E5B))
        for prn in range(1, HIGHEST_PRN[system] + 1)
        for band in (Band.L1, middle, Band.L5)
    ]
    return Epoch(gps_s, observations(rows))


def test_real_packets_give_their_expected_ephemerides(shared):
    (gps, glonass), counts = decode_file("trimble", shared / REAL)
    expected = json.loads((shared / f"{REAL}.expected.json").read_text())
    assert counts == Counts(frames=len(expected["packets"]))

    want = expected["gps_ephemeris"]
    names = {
        "af0_s": "af0",
        "af2_per_s": "af2",
        "group_delay_s": "tgd",
        "eccentricity": "e",
        "i_dot_radps": "idot",
    }
    names |= {"satellite": "prn", "issue": "iode", "toe_gps_s": "toe", "toc_gps_s": "toc"}
    want |= {"fnav": False, "band_delays_s": (0.0, 0.0, 0.0)}
    want |= {"healthy": want["health"] == 0, **{t: from_week(want["week"], want[t]) for t in ("toe", "toc")}}
    for name, value in asdict(gps).items():
        key = names.get(name) or name.removesuffix("_radps").removesuffix("_rad").removesuffix("_m")
        assert value == pytest.approx(want[key], rel=1e-14, abs=0), name

    want = expected["glonass_ephemeris"]
    state = (tuple(want[rate + axis] for axis in "xyz") for rate in ("", "v", "a"))
    slot, toe_gps_s = satellite_id(System.GLONASS, want["slot"]), from_week(want["ref_week"], want["ref_tow"])
    assert glonass == GlonassEphemeris(
        slot, want["fcn"], True, toe_gps_s, want["tau_n"], want["gamma_n"], *state
    )


def test_rt27_gives_its_expected_values_across_the_week_rollover(shared):
    records, counts = decode_file("trimble", shared / RT27)
    expected = json.loads((shared / f"{RT27}.expected.json").read_text())
    assert counts == Counts(frames=sum(expected["packets"].values()))
    assert times(records) == [from_week(2009, 604770 + second) for second in range(expected["epochs"])]
    epochs = {epoch.gps_s: epoch for epoch in of_type(Epoch, records)}
    for want in expected["selected_epochs"]:
        epoch = epochs[from_week(want["week"], want["tow"])]
        assert_measures(epoch, first_on_each_band(want["obs"]), (0.008, 0.001, 0.0021, 0.05))


def test_ephemerides_of_five_systems_are_those_that_rtklib_reads_from_the_source_stream(shared):
    ephemerides = of_type(KeplerEphemeris | GlonassEphemeris, decode_file("trimble", shared / RT27)[0])
    theirs = rtklib.decode_file("rtcm", shared / NETR9, from_week(2009, 604210)).ephemerides
    no_tgd2 = {"band_delays_s": (0.0, 0.0, 0.0)}  # Trimble does not pass it on
    theirs = [each | no_tgd2 if "band_delays_s" in each else each for each in theirs]
    assert len(ephemerides) == 41
    assert {system_of(each.satellite) for each in ephemerides} == set(System)
    assert [each for each in ephemerides if not any(rtklib.matches(each, x, 1e-10) for x in theirs)] == []


@pytest.mark.parametrize("variant", ["concise", "concise_enhanced", "expanded", "expanded_enhanced"])
def test_rt17_gives_its_expected_values(shared, variant):
    path = shared / f"{RT17}_{variant}.dcol"
    records, counts = decode_file("trimble", path)
    expected = json.loads((shared / f"{RT17}.expected.json").read_text())
    assert counts == Counts(frames=sum(expected["files"][path.name]["packets"].values()))
    assert times(records) == [from_week(2009, 604770 + second) for second in range(60)]
    signals = first_on_each_band(expected["first_epoch"]["obs"])
    if variant != "expanded_enhanced":
        signals = {key: [*v[:2], None if key[1] == Band.L2 else v[2], v[3]] for key, v in signals.items()}
    assert_measures(of_type(Epoch, records)[0], signals, (0.001, 0.001, 0.001, 0.001))


@pytest.fixture
def rt17_parts(shared):
    frames = frames_of((shared / f"{RT17}_concise.dcol").read_bytes())
    return b"".join(frames[:13]), b"".join(frames[13:43]), b"".join(frames[43:])


def test_rt17_waits_for_a_week(rt17_parts):
    ephemerides, early, late = rt17_parts
    records, counts = decode("trimble", early + ephemerides + late)
    assert (counts.withheld, times(records)[0]) == (10, from_week(2009, 604780))


@pytest.mark.parametrize(("flags", "dated"), [(1, 10), (0, 0)])
def test_rt17_takes_the_week_from_gsof_only_when_it_is_valid(rt17_parts, flags, dated):
    body = b"\x09\x02ab" + struct.pack(">BBIHHB", 16, 9, 604_769_000, 2300, 18, flags)
    pages = frame(0x40, b"\x07\x00\x01" + body[:8]) + frame(0x40, b"\x07\x01\x01" + body[8:])
    assert times(decode("trimble", pages + rt17_parts[1])[0]) == [
        from_week(2300, 604770 + n) for n in range(dated)
    ]


def test_ephemerides_left_from_an_earlier_day_do_not_date_rt17(rt17_parts):
    ephemerides, epochs, _ = rt17_parts
    current = decode("trimble", ephemerides)[0]

    def aged(ephemeris, age_s):
        return TrimbleEncoder().encode(replace(ephemeris, toe_gps_s=ephemeris.toe_gps_s - age_s))

    assert times(decode("trimble", aged(current[0], 5 * 86400) + epochs)[0]) == []
    outvoted = decode("trimble", ephemerides + aged(current[0], WEEK_S) + epochs)[0]
    assert times(outvoted)[0] == from_week(2009, 604770)


def test_rt17_is_dropped_where_rt27_repeats_it(rt17_parts):
    both = rt27(satellite(1, signal()), week=2009, tow_ms=604_770_000) + b"".join(
        frames_of(rt17_parts[1])[:3]
    )
    assert times(decode("trimble", both)[0]) == [from_week(2009, 604770)]


def test_week_zero_is_withheld():
    records, counts = decode("trimble", rt27(satellite(1, signal()), week=0) + rt27(satellite(1, signal())))
    assert (times(records), counts.withheld, counts.damaged) == ([NOON_GPS_S], 1, 0)


def test_optional_fields_are_stepped_over_by_their_lengths():
    doppler = (-1000 * 256).to_bytes(3, signed=True)
    first = signal(flags=b"\x87\x80\x00", optional=doppler + b"future")
    extended = signal(band=1, ranged=b"\x80\x00", flags=b"\x87\x01", optional=doppler + b"\xfe")
    with_iode = satellite(7, first, signal(band=5, ranged=bytes(2)), extended, tail=b"\x40iode")
    rows = observed(rt27(with_iode, tail=b"\x32\x00\x00\x00\x00", clock_block=b"\x05abcd"))
    assert rows[["band", *MEASURED]].tolist() == [
        (Band.L1, 2e7, 5, -1000, 45),
        (Band.L2, 2e7 - 384, 5, -1000, 45),
    ]


def test_invalid_range_and_phase_are_missing():
    no_range, no_phase = observed(
        rt27(satellite(1, signal(flags=b"\x01")), satellite(2, signal(flags=b"\x02")))
    )
    assert np.isnan([no_range["range_m"], no_phase["phase_cycles"], no_phase["doppler_hz"]]).all()
    assert (no_range["phase_cycles"], no_phase["range_m"]) == (5, 2e7)


def test_systems_that_navd_has_no_use_for_are_skipped():
    sbas, navic, second_antenna = (satellite(n, signal(), system=s) for n, s in ((127, 1), (2, 9), (3, 0x40)))
    glonass, old_beidou = satellite(8, signal(), system=2, channel=-3), satellite(6, signal(band=6), system=7)
    rows = observed(rt27(sbas, navic, second_antenna, glonass, glonass, old_beidou))
    assert rows[["satellite", "carrier_hz"]].tolist() == [(64 + 8, 1600.3125e6), (192 + 6, 1561.098e6)]


def test_a_slip_shows_in_the_flag_the_counter_the_half_cycle_or_a_change_of_code():
    story = [{}, {}, {"flags": b"\x0b"}, {}, {"slips": 1}, {"slips": 1}, {"slips": 1, "track": 1}]
    story.append({**story[-1], "flags": b"\x13"})
    epochs, _ = decode("trimble", b"".join(rt27(satellite(1, signal(**change))) for change in story))
    assert [int(epoch.observations["slipped"][0]) for epoch in epochs] == [0, 0, 1, 0, 1, 0, 1, 1]


def test_ionosphere_and_utc_come_from_their_offsets():
    alpha, beta = (1e-8, 2e-8, -6e-8, -1e-7), (9e4, 1e5, -7e4, -5e5)
    packet = frame(0x55, b"\x03\x00" + struct.pack(">14d9x", *alpha, *beta, 1e-9, 1e-15, 61440, 18, 19, 5))
    assert decode("trimble", packet)[0] == [Ionosphere(alpha, beta), LeapSeconds(18)]
    assert decode("trimble", frame(0x55, b"\x03\x00" + bytes(121))) == ([], Counts(frames=1))


def test_an_epoch_over_fifteen_pages_goes_on_in_a_second_run():
    data = TrimbleEncoder().encode(crowded_epoch(NOON_GPS_S))
    assert [page[5] for page in frames_of(data)][13:] == [0xEF, 0xFF, 0x13, 0x23, 0x33]
    assert content(decode("trimble", data, [7])[0]) == content([crowded_epoch(NOON_GPS_S)])


@pytest.mark.parametrize("lost", [(0,), (7,), (14,), (15,), (17,), tuple(range(15)), (15, 16, 17)])
@pytest.mark.parametrize("corrupt", [False, True])
def test_lost_pages_cost_one_epoch_and_count_once(lost, corrupt):
    encoder = TrimbleEncoder()
    before, pages, after = (frames_of(encoder.encode(crowded_epoch(NOON_GPS_S + n))) for n in range(3))
    for index in lost:
        pages[index] = pages[index][:20] + b"\xff" + pages[index][21:] if corrupt else b""
    records, counts = decode("trimble", b"".join(before + pages + after))
    assert content(records) == content(crowded_epoch(NOON_GPS_S + n) for n in (0, 2))
    assert 1 <= counts.damaged <= (len(lost) + 1 if corrupt and len(lost) > 1 else 1)


def test_nmea_noise_and_answers_between_frames_cost_nothing(shared):
    rng, clean = random.Random(1), (shared / RT27).read_bytes()
    extras = [
        b"$GPGGA,,,,,,0,,,,,,,,*66\r\n",
        b"\x06",
        b"\x15",
        b"\x02\x00\x57",
        frame(0x57, b"\x07\x11\x09\x00"),
    ]
    noisy = b"".join(rng.choice([*extras, rng.randbytes(30)]) + each for each in frames_of(clean))
    records, counts = decode("trimble", noisy)
    kept = [each for each in records if not isinstance(each, Acknowledgement)]
    assert content(kept) == content(decode("trimble", clean)[0])
    assert counts.skipped_bytes > 5000


@pytest.mark.parametrize(
    "before", [b"", rt27(), b"$GPGGA,,,,,,0,,,,,,,,*66\r\n"], ids=["alone", "frame", "nmea"]
)
@pytest.mark.parametrize("size", [1, 1000])
def test_answers_are_reported_between_messages_but_not_in_noise(before, size):
    records, _ = decode("trimble", before + b"\x06\x15" + b"\x99\x06\x15", [size])
    assert of_type(Acknowledgement, records) == [Acknowledgement(True), Acknowledgement(False)]


@pytest.mark.parametrize(("source", "sisa"), [(0, 107), (1, 255), (2, 107)])
def test_galileo_has_its_source_and_is_unhealthy_without_an_accuracy(shared, source, sisa):
    sent = next(each for each in frames_of((shared / RT27).read_bytes()) if each[2:5:2] == b"\x55\x0b")
    data = bytearray(sent[4:-2])
    data[6 - 4], data[139 - 4] = source, sisa
    (ephemeris,), _ = decode("trimble", frame(0x55, bytes(data)))
    assert (ephemeris.fnav, ephemeris.healthy) == (source == 2, sisa != 255)


def test_the_encoder_returns_what_was_decoded(shared):
    records = decode_file("trimble", shared / RT27)[0]
    encoder = TrimbleEncoder()
    assert content(decode("trimble", b"".join(map(encoder.encode, records)))[0]) == content(records)


def test_the_encoder_matches_real_packets_where_navd_keeps_the_field(shared):
    gps, _, glonass, _ = frames_of((shared / REAL).read_bytes())
    ours_gps, ours_glonass = map(TrimbleEncoder().encode, decode_file("trimble", shared / REAL)[0])
    assert (ours_gps[2:12], ours_gps[16:176]) == (gps[2:12], gps[16:176])
    assert [ours_glonass[a:b] for a, b in ((2, 12), (29, 31), (33, 105), (113, 129))] == [
        glonass[a:b] for a, b in ((2, 12), (29, 31), (33, 105), (113, 129))
    ]


def test_the_encoder_moves_measurements_to_a_whole_millisecond():
    l1_hz = carrier_hz(System.GPS, Band.L1)
    rows = observations([(5, Band.L1, l1_hz, 2e7, 1e8, -4000.0, 40.0)])
    (epoch,), _ = decode("trimble", TrimbleEncoder().encode(Epoch(NOON_GPS_S + 0.0004, rows)))
    assert epoch.gps_s == NOON_GPS_S
    assert epoch.observations[["range_m", "phase_cycles"]].tolist()[0] == pytest.approx(
        (2e7 - 0.3045, 1e8 - 1.6), abs=0.005
    )


@seeded
@given(st.lists(st.tuples(*[st.floats() | st.floats(1.9e7, 4.2e7)] * 4), min_size=3, max_size=3))
def test_the_encoder_sends_any_value_faithfully_or_as_missing(values):
    bands = (Band.B1I, Band.E5B, Band.B3I)
    rows = observations([(193, band, 0, *row) for band, row in zip(bands, values, strict=True)])
    (epoch,), _ = decode("trimble", TrimbleEncoder().encode(Epoch(NOON_GPS_S, rows)))
    for name in MEASURED:
        sent = ~np.isnan(epoch.observations[name])
        assert epoch.observations[name][sent] == pytest.approx(rows[name][sent], abs=0.051)


@seeded
@given(st.sampled_from([0, 6]), st.integers(0, 3), st.binary(max_size=200))
def test_any_record_in_a_valid_frame_is_survived(record_type, interpretation, body):
    head = (
        struct.pack(">BHI3xBx", 12, 2200, 0, len(body) // 60) if record_type else struct.pack(">ddB", 0, 0, 1)
    )
    data = frame(0x57, bytes((record_type, 0x11, 0, interpretation)) + head + body)
    assert_keeps_the_contract(decode("trimble", data, near_gps_s=NOON_GPS_S)[0])
