"""Made-up GnssLogger lines, for what the real logs do not show, and for damage."""

import math
import random

import numpy as np
import pytest

from navd_drivers._devices.android.decoder import ImuDecoder, ReceiverDecoder
from navd_drivers._records.signals import LIGHT_SPEED_MPS, Band, satellite_name
from tests.drivers.aiding.test_any_bytes import ODD_CELLS
from tests.drivers.android.support import (
    ELAPSED_NS,
    FLIGHT_NS,
    GPS_NS,
    HEADER,
    decode,
    epoch,
    epochs_of,
    raw,
    samples_of,
    second_of_motion,
)
from tests.drivers.receivers.support import assert_keeps_the_contract, content

RANGE_M, MILLISECOND_M, GPS_S = FLIGHT_NS * LIGHT_SPEED_MPS / 1e9, LIGHT_SPEED_MPS / 1000, GPS_NS / 1e9
GLONASS = {"ConstellationType": 3, "State": 32995, "period_s": 86400, "ahead_s": 10800 - 18}
FIX = "Fix,{},32.5,34.5,46.0,2.0,3.02,90.0,1713027214000,0.5,,1,2.5,{},,,\n"


def firsts(log, column):
    return [each.observations[column][0] for each in epochs_of(HEADER + log)]


@pytest.mark.parametrize(
    ("cells", "name", "band", "carrier_hz"),
    [
        ({"CarrierFrequencyHz": 1176450050}, "G09", Band.L5, 1176.45e6),
        ({"ConstellationType": 4, "Svid": 194}, "J02", Band.L1, 1575.42e6),
        ({"ConstellationType": 5, "ahead_s": -14, "CarrierFrequencyHz": ""}, "C09", Band.B1I, 1561.098e6),
        ({"ConstellationType": 6, "State": 85026}, "E09", Band.L1, 1575.42e6),
        ({**GLONASS, "CarrierFrequencyHz": 1598062460}, "R09", Band.L1, 1598.0625e6),
        ({**GLONASS, "CarrierFrequencyHz": "", "LeapSecond": 19, "ahead_s": 10781}, "R09", Band.L1, math.nan),
    ],
)
def test_each_system_has_its_own_time_and_carriers(cells, name, band, carrier_hz):
    (found,) = epochs_of(HEADER + 2 * raw(**{"Svid": 9} | cells))
    (row,) = found.observations
    assert (found.gps_s, satellite_name(row["satellite"]), row["band"]) == (GPS_S, name, band)
    wavelength_m = LIGHT_SPEED_MPS / carrier_hz
    assert row[["carrier_hz", "range_m", "phase_cycles", "doppler_hz", "cn0_dbhz"]].tolist() == pytest.approx(
        (carrier_hz, RANGE_M, 1000 / wavelength_m, -100 / wavelength_m, 40.5), abs=1e-6, nan_ok=True
    )


def test_a_signal_may_leave_in_one_week_and_come_in_the_next():
    assert firsts(epoch(404_800.01), "range_m") == pytest.approx([RANGE_M], abs=1e-6)


@pytest.mark.parametrize(
    "cells",
    [
        {"State": 16384},
        {"State": 7},
        {"State": 16399 + 16},
        {"ReceivedSvTimeUncertaintyNanos": 10**9},
        {"ConstellationType": 2},
        {**GLONASS, "Svid": 101, "CarrierFrequencyHz": 1602562500},
        {"CarrierFrequencyHz": 1.3e9},
        {"ahead_s": 1},
    ],
)
def test_a_signal_that_has_no_whole_range_is_left_out(cells):
    assert len(epochs_of(HEADER + epoch() + raw(**{"Svid": 9} | cells))[0].observations) == 3


def test_the_bias_is_held_until_the_clock_breaks_and_steps_only_by_milliseconds():
    log = epoch(0) + epoch(1, bias_ns=400) + epoch(2, bias_ns=2_000_800)
    log += epoch(3, bias_ns=100, HardwareClockDiscontinuityCount=4)
    steps_m = np.array(firsts(log, "range_m")) - RANGE_M
    assert steps_m == pytest.approx([0, 0, -2 * MILLISECOND_M, -1e-4 * MILLISECOND_M], abs=1e-6)


def test_a_cold_starts_first_bias_is_not_kept():
    log = epoch(0, FullBiasNanos="") + epoch(1, bias_ns=480_000_000, BiasUncertaintyNanos=2.2e9) + epoch(2)
    assert firsts(log, "range_m") == pytest.approx([RANGE_M], abs=1e-6)


def test_slips_and_half_cycles():
    states = [25, 25, 29, 25, 27, 17, 17, 25, 16, 25, 25]
    log = "".join(epoch(second, AccumulatedDeltaRangeState=state) for second, state in enumerate(states))
    log += epoch(11, HardwareClockDiscontinuityCount=4)
    assert np.flatnonzero(firsts(log, "slipped")).tolist() == [0, 2, 4, 5, 7, 9, 11]
    assert np.flatnonzero(firsts(log, "half_cycle")).tolist() == [5, 6]
    assert np.flatnonzero(np.isnan(firsts(log, "phase_cycles"))).tolist() == [8]


@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize(
    "line", [raw(1, Svid=9, bias_ns=10**7), raw(7, Svid=9), raw(1, Svid="x"), raw(1, Svid=9)[:70] + "\n"]
)
def test_a_damaged_line_costs_only_itself(line, place):
    lines, decoder = epoch(1).splitlines(keepends=True), ReceiverDecoder()
    lines.insert(place + (place > 0), line)
    records = decode(decoder, HEADER + epoch(0) + "".join(lines) + epoch(2))
    assert content(records) == content(epochs_of(HEADER + epoch(0) + epoch(1) + epoch(2)))
    assert decoder.counts.damaged + decoder.counts.withheld == 1


def test_times_that_a_spreadsheet_has_rounded_are_refused():
    decoder = ReceiverDecoder()
    assert decode(decoder, HEADER + epoch(FullBiasNanos="-1.39673E+18")) == []
    assert "spreadsheet" in decoder.problem


def test_only_the_receivers_own_fixes_are_taken():
    (fix,) = decode(ReceiverDecoder(), FIX.format("FLP", 0) + FIX.format("GPS", 1) + FIX.format("GPS", 0))
    assert fix.gps_s == 2309 * 604800 + 579232
    assert fix.geodetic == pytest.approx((math.radians(32.5), math.radians(34.5), 46))
    assert (*fix.sigma_ned_m, *fix.velocity.ned_mps[:2]) == pytest.approx((2, 2, 2.5, 0, 2))


def test_force_is_interpolated_to_the_gyros_times_which_wait_for_a_good_bias():
    vague = epoch(0, bias_ns=30_000_000, BiasUncertaintyNanos=2.2e9)
    samples = samples_of(HEADER + vague + second_of_motion(0) + epoch(1) + second_of_motion(1))
    times_s = np.arange(100) / 50 + 0.007
    assert samples["time_s"] - GPS_S == pytest.approx(times_s, abs=1e-6)
    assert samples["rate_radps"][:, 0] == pytest.approx(times_s)
    assert samples["force_mps2"][:-1, 0] == pytest.approx(times_s[:-1])


def test_the_chipsets_scatter_does_not_reach_the_samples():
    rng, log = random.Random(1), HEADER
    for second in range(40):
        stamp_ns = ELAPSED_NS + second * 10**9 + rng.randint(-(10**7), 10**7) + 10**12 * (second == 20)
        log += epoch(second, ChipsetElapsedRealtimeNanos=stamp_ns) + second_of_motion(second)
    samples = samples_of(log)
    assert np.diff(samples["time_s"]) == pytest.approx(np.full(1999, 0.02), rel=0.01)
    assert np.abs(samples["time_s"] - GPS_S - samples["rate_radps"][:, 0])[1000:].max() < 0.003


def test_calibrated_sensors_serve_only_where_there_are_no_others():
    calibrated = second_of_motion(0, ("Accel", "Gyro"))
    assert len(samples_of(HEADER + epoch() + calibrated)) == 50
    later = second_of_motion(1, ("Accel", "Gyro"))
    assert len(samples_of(HEADER + epoch() + second_of_motion(0) + later)) == 50


def test_no_force_is_made_up_across_a_gap():
    log = (
        HEADER
        + epoch()
        + second_of_motion(0)
        + second_of_motion(1, ("Mag", "UncalGyro"))
        + second_of_motion(2)
    )
    assert len(samples_of(log)) == 99


def test_samples_that_nothing_times_are_withheld_with_the_reason():
    decoder = ImuDecoder()
    assert decode(decoder, HEADER + epoch(ChipsetElapsedRealtimeNanos="") + second_of_motion(0)) == []
    assert (decoder.counts.withheld, "ChipsetElapsedRealtimeNanos" in decoder.problem) == (50, True)


def test_a_joined_log_has_its_own_clocks():
    rebooted = epoch(600, ChipsetElapsedRealtimeNanos=ELAPSED_NS - 100 * 10**9) + second_of_motion(-100)
    samples = samples_of(HEADER + epoch() + second_of_motion(0) + HEADER + rebooted)
    assert samples["time_s"][::50] - GPS_S == pytest.approx([0.007, 600.007], abs=1e-6)


def spoiled(rng):
    seconds = (epoch(second) + FIX.format("GPS", 0) + second_of_motion(second) for second in range(4))
    lines = (HEADER + "".join(seconds)).splitlines(keepends=True)
    for _ in range(rng.randint(1, 25)):
        at = rng.choice([n for n, line in enumerate(lines) if line[:1] != "U" or rng.random() < 0.05])
        line, cut = lines[at], rng.randint(0, len(lines[at]))
        cells = line.rstrip("\n").split(",")
        cells[rng.randrange(len(cells))] = rng.choice(ODD_CELLS)
        digit = line[:cut] + rng.choice("0123456789") + line[cut + 1 :]
        lines[at] = rng.choice([",".join(cells) + "\n", digit, digit, line[:cut], rng.choice(lines)])
    data = bytearray("".join(lines).encode())
    for _ in range(rng.randint(0, 5)):
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data[rng.choice([0, 0, rng.randrange(500)]) : -rng.randint(1, 500)])


@pytest.mark.parametrize("seed", range(41))
def test_a_cut_and_corrupted_log_gives_sound_records_in_pieces_of_any_size(seed):
    rng = random.Random(seed)
    data, sizes = spoiled(rng), [rng.choice([1, 7, 90, 2000]) for _ in range(5)] + [300]
    whole, in_pieces = ReceiverDecoder(), ReceiverDecoder()
    records = decode(whole, data)
    assert_keeps_the_contract(records)
    assert repr(content(decode(in_pieces, data, sizes))) == repr(content(records))
    assert whole.counts == in_pieces.counts

    samples = samples_of(data)
    assert repr(samples_of(data, sizes).tolist()) == repr(samples.tolist())
    assert np.isfinite([samples["force_mps2"], samples["rate_radps"]]).all()
    assert (np.diff(samples["time_s"]) > 0).all()
