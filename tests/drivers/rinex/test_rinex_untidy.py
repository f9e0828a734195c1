"""Files as editors, converters, `cat` and damage leave them."""

import gzip
import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from navd_drivers._devices.rinex.navigation import read_navigation
from navd_drivers._devices.rinex.observations import read_observations
from navd_drivers._errors import UserError
from navd_drivers._reading.text import ReadLog
from navd_drivers._records.signals import Band
from tests.drivers.rinex.support import (
    G05,
    G05_ORBIT,
    NAVIGATION,
    OBSERVATIONS,
    START_GPS_S,
    TYPES,
    contents,
    epoch,
    header,
    record,
    sighted,
    v2_epoch,
)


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


def test_version_2_finds_the_next_epoch_after_a_lost_line(read):
    cut = v2_epoch(1, 2.1e7).splitlines(True)[:2]
    text = header(2.11, "O", ("     1    C1", "# / TYPES OF OBSERV")) + "".join(cut) + v2_epoch(2, 2.2e7)
    (only,) = read(read_observations, text)
    assert only.observations[["band", "range_m"]].tolist() == [(Band.L1, 2.2e7), (Band.B1I, 2.2e7)]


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
