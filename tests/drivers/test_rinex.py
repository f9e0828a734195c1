import gzip
import math
import re
from dataclasses import replace

import numpy as np
import pyrtklib5 as rtk
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from navd_drivers._devices.rinex.navigation import read_navigation
from navd_drivers._devices.rinex.observations import read_observations
from navd_drivers._errors import UserError
from navd_drivers._reading.text import ReadLog
from navd_drivers._records import Epoch, Ionosphere, KeplerEphemeris, LeapSeconds
from navd_drivers._records.signals import SATELLITE_COUNT, Band, satellite_name
from tests import rtklib

# Against RTKLIB, on real files and on those that its converter writes

_GPS_ORIGIN_UNIX_S = 315964800
_RTKLIB_SLOTS = {Band.B1I: 0, Band.L1: 0, Band.L2: 1, Band.E5B: 1, Band.L5: 2}
_RTKLIB_NAMES = {rtk.satid2no(name): name for name in map(satellite_name, range(SATELLITE_COUNT))}


@pytest.fixture(scope="module")
def files(shared, tmp_path_factory):
    found = {path.name: path for path in (shared / "drives" / "hongkong").iterdir()}
    found["tokyo.nav"] = shared / "drives" / "tokyo" / "nav.rnx"
    folder = tmp_path_factory.mktemp("converted")
    for version in (211, 400):
        options = rtk.rnxopt_t()
        options.rnxver, options.navsys = version, rtk.SYS_ALL
        options.obstype, options.freqtype = rtk.OBSTYPE_ALL, rtk.FREQTYPE_ALL
        for system in range(7):
            for code in range(rtk.MAXCODE):
                options.mask[system, code] = "1"
        paths = [folder / f"v{version}.{suffix}" for suffix in ("obs", "nav")]
        stream = shared / "captures" / "ublox" / "gnss_1730.ubx"
        assert rtk.convrnx(rtk.STRFMT_UBX, options, str(stream), [*map(str, paths), *[""] * 7])
        found |= {path.name: path for path in paths}
    return found


@pytest.mark.parametrize("name", ["f9p.obs", "m8t.obs", "v211.obs", "v400.obs"])
def test_observations_match_rtklib(files, name):
    ours = {
        (round(epoch.gps_s, 4), satellite_name(satellite), _RTKLIB_SLOTS[band]): rest
        for epoch in read_observations(files[name], ReadLog())
        if isinstance(epoch, Epoch)
        for satellite, band, _, *rest in (row[:8] for row in epoch.observations.tolist())
        if band in _RTKLIB_SLOTS and not (band == Band.L1 and satellite_name(satellite)[0] == "C")
    }
    observations = rtk.obs_t()
    assert rtk.readrnx(str(files[name]), 1, "", observations, rtk.nav_t(), rtk.sta_t()) == 1
    compared = 0
    for index in range(observations.n):
        theirs = observations.data[index]
        for slot in range(rtk.NFREQ):
            if theirs.P[slot] and theirs.sat in _RTKLIB_NAMES:
                gps_s = theirs.time.time - _GPS_ORIGIN_UNIX_S + theirs.time.sec
                key = (round(gps_s, 4), _RTKLIB_NAMES[theirs.sat], slot)
                range_m, *values, slipped = ours[key]
                phase_cycles, doppler_hz, cn0_dbhz = (0 if math.isnan(value) else value for value in values)
                assert (range_m, phase_cycles) == (theirs.P[slot], theirs.L[slot])
                assert abs(doppler_hz - theirs.D[slot]) + abs(cn0_dbhz - theirs.SNR[slot]) < 1e-3
                assert slipped or not (phase_cycles and theirs.LLI[slot] & 1)
                compared += 1
    # RTKLIB reads one code a band, so it misses the eight ranges in f9p.obs that are L2 CM alone.
    assert compared == len(ours) - (8 if name == "f9p.obs" else 0) > 5000


@pytest.mark.parametrize("name", ["nav.rnx", "tokyo.nav", "v211.nav", "v400.nav"])
def test_ephemerides_match_rtklib(files, name):
    def comparable(record):
        return (
            replace(record, sqrt_a=round(record.sqrt_a, 8)) if isinstance(record, KeplerEphemeris) else record
        )

    expected = set()
    for theirs, record in rtklib.read_navigation(files[name]):
        letter = satellite_name(record.satellite)[0]
        if letter == "J":
            record = replace(record, healthy=theirs.svh in (0, 1))
        if letter == "E" and theirs.code & 0x200:  # I/NAV, whose clock goes with the E5b delay
            record = replace(record, group_delay_s=theirs.tgd[1])
        elif letter == "E":
            record = replace(record, fnav=True)
        expected.add(record)
    assert (
        set(map(comparable, read_navigation(files[name], ReadLog())))
        == set(map(comparable, expected))
        != set()
    )


# What those files do not have, with made-up values

START_GPS_S = 2190 * 604800 + 6 * 86400  # 2022-01-01


def header(version, file_type, *entries):
    first = (f"{version:9.2f}{'':11}{file_type:20}M", "RINEX VERSION / TYPE")
    return "".join(f"{content:60}{label}\n" for content, label in (first, *entries, ("", "END OF HEADER")))


def epoch(second, *lines, flag=0):
    return f"> 2022 01 01 00 00{second:11.7f}  {flag}{len(lines):3}\n" + "".join(
        f"{line}\n" for line in lines
    )


def sighted(name, *values, lock=" "):
    return name + "".join(" " * 16 if value is None else f"{value:14.3f}{lock} " for value in values)


def record(first, *values):
    fields = [f"{value:19.12E}" for value in values]
    rows = [
        first + "".join(fields[:3]),
        *("    " + "".join(fields[at : at + 4]) for at in range(3, len(fields), 4)),
    ]
    return "\n".join(rows) + "\n"


TYPES = ("G    6 C1C L1C C2W L2W C2L L2L", "SYS / # / OBS TYPES")
G05 = sighted("G05", 2.1e7, 1.1e8)
OBSERVATIONS = header(3.04, "O", TYPES) + epoch(0, G05) + epoch(1, G05) + epoch(2, G05, sighted("G07", 2.2e7))
ORBIT = (
    1e-4,
    1e-12,
    0,
    7,
    10,
    4e-9,
    1,
    1e-6,
    0.01,
    1e-6,
    5153.6,
    518400,
    1e-7,
    2,
    1e-7,
    0.96,
    200,
    1,
    -8e-9,
    1e-10,
)
G05_ORBIT = record("G05 2022 01 01 00 00 00", *ORBIT, 1, 2190, 0, 2, 0, -1e-8, 7, 511200, 4)
KLOBUCHAR = Ionosphere((1e-8, 2e-8, -6e-8, -1e-7), (9e4, 1e5, -6e4, -5e5))
NAVIGATION = header(3.04, "N") + G05_ORBIT * 2


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("rinex") / "file.rnx"

    def read(reader, content, log=None):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return list(reader(path, log or ReadLog()))

    return read


def contents(epochs):
    return repr([(each.gps_s, each.observations.tolist()) for each in epochs])


@pytest.mark.parametrize(
    "save",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\n\n").encode("utf-8-sig"),
        lambda text: text.replace(".", ","),
        lambda text: "Drive 7\n" + text.lower().rstrip(),
        lambda text: text.replace(" ", "\xa0"),
        lambda text: "".join(f"\x1b[32m{line}\x1b[0m\0\n" for line in text.splitlines()),
    ],
    ids=["gzip", "utf-16", "empty lines", "decimal commas", "title and case", "no-break spaces", "terminal"],
)
def test_ordinary_ways_of_saving_change_nothing(read, save):
    assert contents(read(read_observations, save(OBSERVATIONS))) == contents(
        read(read_observations, OBSERVATIONS)
    )
    assert read(read_navigation, save(NAVIGATION)) == read(read_navigation, NAVIGATION)


@pytest.mark.parametrize(("scale", "ahead_s"), [("GPS", 0), ("GAL", 0), ("BDT", 14), ("GLO", 18)])
def test_epochs_are_put_on_gps_time(read, scale, ahead_s):
    text = header(3.04, "O", TYPES, (f"{'':48}{scale}", "TIME OF FIRST OBS")) + epoch(0.5, G05)
    assert read(read_observations, text)[0].gps_s == START_GPS_S + 0.5 + ahead_s


def test_the_phase_is_flagged_whenever_it_may_not_continue(read):
    w_code, l_code = (None, None, 2.1e7, 8e7), (None, None, 2.1e7, 8e7, 2.1e7, 9e7)
    story = [
        (epoch(0, sighted("G05", *w_code)), True),  # first seen
        (epoch(1, sighted("G05", *w_code)), False),
        (epoch(2, sighted("G05", *l_code)), True),  # a better signal takes over
        (epoch(3, sighted("G05", *l_code, lock=1)), True),
        (epoch(4, sighted("G05", *l_code, lock=2)), True),  # the half cycle is in doubt
        (epoch(5, sighted("G05", *l_code, lock=2)), False),
        (epoch(6, sighted("G05", *l_code)), True),
        (epoch(7, sighted("G05", *l_code), flag=1), True),  # after a power failure
    ]
    epochs = read(read_observations, header(3.04, "O", TYPES) + "".join(text for text, _ in story))
    assert [each.observations["slipped"].item() for each in epochs] == [slipped for _, slipped in story]
    assert [each.observations["half_cycle"].item() for each in epochs] == [n in (4, 5) for n in range(8)]
    assert bytes(each.observations["code"].item() for each in epochs) == b"WWLLLLLL"
    assert epochs[2].observations[["band", "phase_cycles"]].item() == (Band.L2, 9e7)


def test_an_event_may_change_the_columns(read):
    event = f">{'':30}4  1\n{'G    2 D1C C1C':60}SYS / # / OBS TYPES\n"
    slips = epoch(1, G05, flag=6)
    text = header(3.04, "O", TYPES) + slips + event + epoch(1, sighted("G05", -750, 2.1e7))
    (only,) = read(read_observations, text)
    assert only.observations[["range_m", "doppler_hz"]].item() == (2.1e7, -750)


def test_scale_factors_channels_and_the_old_name_of_b1i(read):
    entries = (
        ("R    2 C1C L1C", "SYS / # / OBS TYPES"),
        ("C    1 C1I", "SYS / # / OBS TYPES"),
        ("R   10   1 L1C", "SYS / SCALE FACTOR"),
        ("  1 R02 -4", "GLONASS SLOT / FRQ #"),
    )
    lines = sighted("R02", 2e7, 1e9), sighted("R03", 2e7), sighted("C11", 2e7), sighted("S28", 3e7)
    rows = read(read_observations, header(3.02, "O", *entries) + epoch(0, *lines))[0].observations
    np.testing.assert_array_equal(rows["carrier_hz"], [1599.75e6, math.nan, 1561.098e6])
    assert rows[["range_m", "phase_cycles"]][0].item() == (2e7, 1e8)


def test_the_header_gives_the_ionosphere_and_leap_seconds(read):
    alpha, beta = ("".join(f"{value:12.4E}" for value in row) for row in (KLOBUCHAR.alpha, KLOBUCHAR.beta))
    v3 = header(3.04, "N", (f"GPSA {alpha}", "IONOSPHERIC CORR"), (f"GPSB {beta}", "IONOSPHERIC CORR"))
    v2 = header(2.11, "N", (f"  {alpha}", "ION ALPHA"), (f"  {beta}", "ION BETA"), ("    18", "LEAP SECONDS"))
    assert read(read_navigation, v3) == [KLOBUCHAR]
    assert read(read_navigation, v2) == [KLOBUCHAR, LeapSeconds(18)]


def test_version_4_records_are_read_or_passed_over_by_their_announcement(read):
    text = (
        header(4.0, "N")
        + "> STO G05 LNAV\n    2022 01 01 00 00 00 GPUT\n"
        + "> EPH G05 CNAV\n" + record("G05 2022 01 01 00 00 00", *[1] * 33)
        + "> ION G05 LNAV\n" + record("    2022 01 01 00 00 00", *KLOBUCHAR.alpha, *KLOBUCHAR.beta, 0)
        + "> EPH G05 LNAV\n" + G05_ORBIT
    )  # fmt: skip
    assert read(read_navigation, text) == [KLOBUCHAR, read(read_navigation, NAVIGATION)[0]]


def test_version_2_glonass(read):
    lines = record("  9 22  1  1  0 15  0.0", -2e-5, 1e-12, 900, 1e4, 1, 0, 0, 2e4, 2, 0, -2, 1e4, 3, 0, 0)
    text = header(2.11, "G") + "".join(line[1:] for line in lines.splitlines(keepends=True))
    (only,) = read(read_navigation, text)
    assert (satellite_name(only.satellite), only.channel, only.tau_s) == ("R09", -2, 2e-5)
    assert (only.toe_gps_s, only.velocity_ecef_mps) == (START_GPS_S + 918, (1e3, 2e3, 3e3))


@pytest.mark.parametrize(
    ("reader", "text"), [(read_observations, OBSERVATIONS), (read_navigation, NAVIGATION)], ids=["obs", "nav"]
)
@pytest.mark.parametrize("cut", [8, 21, 45])
def test_a_cut_file_loses_its_last_record_and_says_so(read, reader, text, cut):
    log = ReadLog()
    assert len(read(reader, text[:-cut], log)) == len(read(reader, text)) - 1
    assert f"file.rnx, line {len(text[:-cut].splitlines())}: the file is cut short" in log.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "message", "satellites"),
    [
        ("22000000", "22OOOOOO", "line 10: '22OOOOOO.000' is not a number. This satellite", [1, 1, 1, 1]),
        ("  22000000.000", "*" * 14, "line 10: .* is not a number", [1, 1, 1, 1]),
        (G05 + "\n", "", "line 4: the epoch has fewer", [1, 2, 1]),
        ("2022 01", "2022 13", "line 4: .* is not a date.* This epoch", [1, 2, 1]),
        (epoch(1, G05), G05 + "\n", "line 6: an epoch should begin", [1, 2, 1]),
    ],
    ids=["letters", "overflow", "lost line", "date", "lost epoch line"],
)
def test_an_odd_field_costs_one_epoch_at_most(read, old, new, message, satellites):
    log = ReadLog()
    epochs = read(read_observations, (OBSERVATIONS + epoch(3, G05)).replace(old, new, 1), log)
    assert [len(each.observations) for each in epochs] == satellites
    assert (len(log.warnings), log.counts.damaged) == (1, 1)
    assert re.search(message, log.warnings[0])


def test_a_lost_epoch_may_have_hidden_a_slip(read):
    text = OBSERVATIONS.replace("00  1.0", "0x  1.0")
    assert read(read_observations, text)[1].observations["slipped"][0]


@pytest.mark.parametrize(
    ("old", "new"), [("5.1536", "5.15x6"), (G05_ORBIT.splitlines(True)[3], ""), ("G05", "?05")]
)
def test_an_odd_field_costs_one_ephemeris(read, old, new):
    log = ReadLog()
    assert (
        read(read_navigation, NAVIGATION.replace(old, new, 1), log) == read(read_navigation, NAVIGATION)[1:]
    )
    assert "This ephemeris was left out" in log.warnings[0]


def v2_epoch(second, *values):
    return f" 22  1  1  0  0{second:11.7f}  0  2G05C11\n" + 2 * (sighted("", *values) + "\n")


def test_version_2_finds_the_next_epoch_after_a_lost_line(read):
    cut = v2_epoch(1, 2.1e7).splitlines(True)[:2]
    text = header(2.11, "O", ("     1    C1", "# / TYPES OF OBSERV")) + "".join(cut) + v2_epoch(2, 2.2e7)
    (only,) = read(read_observations, text)
    assert only.observations[["band", "range_m"]].tolist() == [(Band.L1, 2.2e7), (Band.B1I, 2.2e7)]


def test_version_2_12_names_the_civil_codes_by_letters(read):
    types = ("     5    P1    L1    CA    LA    CC", "# / TYPES OF OBSERV")
    (only,) = read(read_observations, header(2.12, "O", types) + v2_epoch(0, 2e7, 1e8, 2.1e7, 1.1e8, 2.2e7))
    gps = only.observations[only.observations["satellite"] == 5]
    assert gps[["band", "range_m", "code"]].tolist() == [
        (Band.L1, 2.1e7, ord("C")),
        (Band.L2, 2.2e7, ord("X")),
    ]
    assert gps["phase_cycles"][0] == 1.1e8


@pytest.mark.parametrize(
    ("name", "satellites", "toe_gps_s"),
    [
        ("qzss-2.12.12q", ["J01", "J01"], 1712 * 604800 + 259200),
        ("spare-exponent.12n", ["G08", "G09", "G10"], 1712 * 604800 + 266400),
        ("trimble-beidou.21c", ["C22", "C19", "C24"], (1356 + 828) * 604800 + 176400 + 14),
    ],
)
def test_real_version_2_files_of_each_system(shared, name, satellites, toe_gps_s):
    log = ReadLog()
    found = [each for each in read_navigation(shared / "captures/odd" / name, log) if hasattr(each, "sqrt_a")]
    assert [satellite_name(each.satellite) for each in found] == satellites
    assert ({each.toe_gps_s for each in found}, log.warnings) == ({toe_gps_s}, [])


def test_the_station_is_the_marker_moved_to_the_antenna(read):
    marker_m, up_m, east_m, north_m = (-2414266.9197, 5386768.9868, 2407460.0314), 1.5, -0.25, 0.5
    entries = (
        ("".join(f"{each:14.4f}" for each in marker_m), "APPROX POSITION XYZ"),
        (f"{up_m:14.4f}{east_m:14.4f}{north_m:14.4f}", "ANTENNA: DELTA H/E/N"),
    )
    station, _ = read(read_observations, header(3.04, "O", TYPES, *entries) + epoch(0, G05))
    marker, place, moved, enu = (rtk.Arr1Ddouble(3) for _ in range(4))
    for axis in range(3):
        marker[axis], moved[axis] = marker_m[axis], station.antenna_ecef_m[axis] - marker_m[axis]
    rtk.ecef2pos(marker, place)
    rtk.ecef2enu(place, moved, enu)
    assert [enu[axis] for axis in range(3)] == pytest.approx([east_m, north_m, up_m], abs=1e-5)
    assert station.approximate
    unknown = (f"{0:14.4f}" * 3, "APPROX POSITION XYZ")
    assert len(read(read_observations, header(3.04, "O", TYPES, unknown) + epoch(0, G05))) == 1


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (
            read_observations,
            OBSERVATIONS.replace("2022 01", "2022 13"),
            "line 4: .* is not a date.* every other",
        ),
        (read_observations, OBSERVATIONS[:170], "cut short before END OF HEADER"),
        (read_observations, header(3.04, "O"), "lists no pseudorange"),
        (read_observations, header(5, "O"), "Convert it to version"),
        (read_navigation, NAVIGATION.replace("5.1536", "5.15x6"), "line 5: .* is not a number"),
    ],
    ids=["dates", "header", "no types", "version", "orbits"],
)
def test_a_file_with_nothing_to_read_is_refused_with_the_cause(read, reader, text, message):
    with pytest.raises(UserError, match=message):
        read(reader, text)


_DAMAGE = st.sampled_from(["\n", " ", ">", "nan", "inf", "9e99", "9e307", "-", "\0", "999", "2"]) | st.text(
    max_size=3
)


@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(
    st.sampled_from([(read_observations, OBSERVATIONS), (read_navigation, NAVIGATION)]),
    st.lists(st.tuples(st.integers(0, 900), st.booleans(), _DAMAGE), min_size=1, max_size=3),
)
def test_any_damage_gives_a_message_or_finite_records(read, case, edits):
    reader, text = case
    for at, overwrite, inserted in edits:
        at %= len(text)
        text = text[:at] + inserted + text[at + overwrite * len(inserted) :]
    try:
        records = read(reader, text)
    except UserError:
        return
    for each in records:
        if reader is read_observations:
            assert np.isfinite(each.observations["range_m"]).all()
        else:
            assert math.isfinite(each.toe_gps_s)


# Files as converters and `cat` leave them


def test_version_2_tells_the_code_of_l2_by_the_range_beside_it(read):
    types = ("     5    C1    L1    L2    P2    C2", "# / TYPES OF OBSERV")
    ranges = [(2e7, None), (2e7, None), (None, 2e7), (None, 2e7), (2e7, 2e7), (2e7, 2e7)]
    text = header(2.11, "O", types) + "".join(v2_epoch(n, 2e7, 1e8, 8e7, *r) for n, r in enumerate(ranges))
    l1, l2 = np.array([each.observations[:2] for each in read(read_observations, text)]).T
    assert bytes(l2["code"].tolist()) == b"WWXX\0\0"  # with both ranges, the phase may be either's
    assert l2["slipped"].tolist() == [True, False] * 3
    assert (bytes(l1["code"].tolist()), l1["slipped"].sum()) == (b"CCCCCC", 1)


V2 = header(2.11, "O", ("     2    D1    C1", "# / TYPES OF OBSERV")) + v2_epoch(3, -750, 2.3e7)
SWAPPED = header(3.04, "O", ("G    2 L1C C1C", "SYS / # / OBS TYPES"), (f"{'':48}BDT", "TIME OF FIRST OBS"))
SWAPPED += epoch(4, sighted("G05", 1.2e8, 2.4e7))


@pytest.mark.parametrize("between", ["", "\n", "\ufeff", "\x1a"])
def test_joined_observations_are_each_read_by_their_own_header(read, between):
    parts, log = (OBSERVATIONS, V2, SWAPPED, OBSERVATIONS), ReadLog()
    apart = [each for part in parts for each in read(read_observations, part)]
    assert contents(read(read_observations, between.join(parts), log)) == contents(apart)
    assert (apart[4].gps_s, apart[4].observations["range_m"].item()) == (START_GPS_S + 18, 2.4e7)
    assert log.warnings == []


@pytest.mark.parametrize("first", [OBSERVATIONS, V2 + v2_epoch(4, -750, 2.3e7)], ids=["3", "2"])
def test_a_header_is_found_on_the_last_line_of_a_cut_file(read, first):
    log = ReadLog()
    last = read(read_observations, first[:-8] + SWAPPED, log)[-1]
    assert contents([last]) == contents(read(read_observations, SWAPPED))
    assert "the epoch has fewer than its 2 satellites" in log.warnings[0]


def test_joined_navigation_files_are_each_read_by_their_own_header(read):
    lines = record("  9 22  1  1  0 15  0.0", -2e-5, 1e-12, 900, 1e4, 1, 0, 0, 2e4, 2, 0, -2, 1e4, 3, 0, 0)
    glonass = header(2.11, "G", ("    18", "LEAP SECONDS")) + "".join(x[1:] for x in lines.splitlines(True))
    parts, log = (header(4.0, "N") + "> EPH G05 LNAV\n" + G05_ORBIT, glonass, NAVIGATION), ReadLog()
    found = read(read_navigation, "".join(parts), log)
    assert found == [each for part in parts for each in read(read_navigation, part)]
    assert [getattr(each, "satellite", None) for each in found] == [5, None, 73, 5, 5]
    assert log.warnings == []


@pytest.mark.parametrize(
    ("reader", "own", "other"),
    [(read_observations, OBSERVATIONS, NAVIGATION), (read_navigation, NAVIGATION, OBSERVATIONS)],
    ids=["obs", "nav"],
)
def test_a_joined_file_of_the_other_kind_is_named(read, reader, own, other):
    log = ReadLog()
    assert len(read(reader, own + other + own, log)) == 2 * len(read(reader, own))
    (warning,) = log.warnings
    assert f"line {len(own.splitlines()) + 1}: another kind of RINEX file begins here" in warning


@pytest.mark.parametrize("error", [-13, -1, 1, 12])
@pytest.mark.parametrize("version", [2.11, 3.04])
@pytest.mark.parametrize("count", [13, 24])
def test_a_wrong_count_of_satellites_loses_nothing(read, version, count, error):
    names = [f"G{prn:02d}" for prn in range(1, count + 1)]
    if version < 3:
        top, start = header(version, "O", ("     1    C1", "# / TYPES OF OBSERV")), " 22  1  1  0  0"
        body = f"{''.join(names[:12])}\n{'':32}{''.join(names[12:])}\n"
    else:
        top, start, body = header(version, "O", TYPES), "> 2022 01 01 00 00", "\n"
    body += "".join(sighted(name * (version > 3), 2e7 + n) + "\n" for n, name in enumerate(names))
    log = ReadLog()
    text = top + "".join(f"{start}{second:11.7f}  0{count + error:3}{body}" for second in range(3))
    ranges_m = [each.observations["range_m"].tolist() for each in read(read_observations, text, log)]
    assert ranges_m == [[2e7 + n for n in range(count)]] * 3
    assert f"line 4: the epoch has {'more' if error < 0 else 'fewer'} than its" in log.warnings[0]


def test_an_epoch_without_its_first_line_is_not_taken_for_more_of_the_one_before(read):
    lost = epoch(1, sighted("G02", 2.3e7), G05).partition("\n")[2]
    epochs = read(read_observations, header(3.04, "O", TYPES) + epoch(0, G05) + lost + epoch(2, G05))
    assert [each.observations[["satellite", "slipped"]].tolist() for each in epochs] == [[(5, True)]] * 2


@pytest.mark.parametrize(
    "written",
    [".9030", "+.903", "0,9030", "9.03E-1", ".903D+00", "9.03d-01", ".903D 00", "9.03-001", "903.-03"],
)
def test_every_way_that_fortran_writes_a_number(read, written):
    entries = ("6378137. 0 .0", "APPROX POSITION XYZ"), (f"{written}-.0120 .5", "ANTENNA: DELTA H/E/N")
    station, only = read(
        read_observations, header(3.04, "O", TYPES, *entries) + epoch(0, f"{G05[:19]}{written:>14}")
    )
    assert station.antenna_ecef_m == pytest.approx((6378137.903, -0.012, 0.5), abs=1e-6, rel=0)
    assert only.observations["phase_cycles"].item() == 0.903


def test_beidou_takes_tgd2_for_b2i_and_the_newer_delays_from_their_own_records(read):
    def announced(name, message, *line_7):
        values = (*ORBIT, 0, 834, 0, 2, 0, 5e-9, -7e-9, *line_7)
        return f"> EPH {name} {message}\n" + record(f"{name} 2022 01 01 00 00 00", *values)

    text = header(4.0, "N") + "".join(announced(name, "D1", 511200, 1) for name in ("C11", "C23", "C24"))
    text += announced("C23", "CNV2", 0, -3e-9, 6e-9, 2e-8, *[1] * 8) + announced(
        "C23", "CNV3", 1, 0, 0, 1e-8, 1
    )
    found = [each.band_delays_s for each in read(read_navigation, text)]
    assert found == [(0, -7e-9, 0), (6e-9, 1e-8, 2e-8), (0, 0, 0)]
