import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from navd_drivers._devices.csac import commands
from navd_drivers._devices.csac.decoder import CsacDecoder
from navd_drivers._records import ClockTelemetry
from tests.csac_mock import HEADER, LOCKED, WARMING, summed

seeded = settings(derandomize=True, database=None, deadline=None)


def decode(*lines):
    return CsacDecoder().feed("".join(f"{line}\r\n" for line in lines).encode())


def test_checksums_are_those_of_the_user_guide():
    assert [commands.checksum(body) for body in (b"MA", b"0x0041", b"Mc")] == [b"0C", b"4D", b"2E"]


def test_no_query_holds_a_letter_that_acts_by_itself():
    assert not set(commands.TELEMETRY_QUERY + commands.HEADER_QUERY) & set(b"FMSDUTm>@")


@pytest.mark.parametrize("line", [LOCKED, summed(LOCKED), f"\0{LOCKED}", LOCKED.replace(",", ", ")])
def test_the_user_guides_example(line):
    assert decode("?", line, "*") == [ClockTelemetry(True, "locked", (), -1e-9, True)]


def test_an_unlocked_clock_names_its_stage_and_alarms():
    alarms = ("low contrast", "light level low")
    assert decode(WARMING) == [ClockTelemetry(False, "warming up", alarms, None, False)]


def test_codes_that_the_guide_does_not_list_are_passed_on():
    (telemetry,) = decode(WARMING.replace("8,0x0011", "12,0x8000"))
    assert "12" in telemetry.stage
    assert telemetry.alarms == ("alarm 0x8000",)


def test_a_missing_reference_pulse_is_no_phase():
    (telemetry,) = decode(LOCKED.replace(",-1,1,", ",NEEDREFPPS,2,"))
    assert (telemetry.phase_s, telemetry.disciplined) == (None, False)


def test_fields_are_matched_by_the_headers_names():
    assert decode("Alarm,Status,Mode,Phase", "0x0000,0,0x0004,250") == [
        ClockTelemetry(True, "locked", (), 250e-9, False)
    ]


@pytest.mark.parametrize(
    "bad", [summed(LOCKED).replace("4381", "4380"), LOCKED[20:], LOCKED.replace(",-1,", ",nan,"), "x" * 9999]
)
def test_a_damaged_line_costs_only_itself(bad):
    decoder = CsacDecoder()
    assert len(decoder.feed(f"{bad}\r\n{LOCKED}\r\n".encode())) == 1
    assert (decoder.counts.frames, decoder.counts.damaged) == (1, 1)


_LINES = st.sampled_from([HEADER, LOCKED, summed(LOCKED), WARMING, "?"]).map(lambda s: f"{s}\r\n".encode())
_ABSURD = st.tuples(st.integers(0, 16), st.sampled_from(["inf", "nan", "9" * 30, "", "-", "0x", "²"])).map(
    lambda change: ",".join(change[1] if at == change[0] else v for at, v in enumerate(LOCKED.split(",")))
)


@seeded
@given(
    st.lists(_LINES | st.binary(max_size=400) | _ABSURD.map(lambda s: f"{s}\n".encode("latin-1"))),
    st.integers(1, 300),
)
def test_any_bytes_in_any_chunks_give_the_same_sane_records(pieces, size):
    data = b"".join(pieces)
    whole, chunked = CsacDecoder(), CsacDecoder()
    records = whole.feed(data) + whole.flush()
    pieces = [chunked.feed(data[at : at + size]) for at in range(0, len(data), size)]
    assert [record for piece in [*pieces, chunked.flush()] for record in piece] == records
    assert chunked.counts == whole.counts
    assert all(record.phase_s is None or math.fabs(record.phase_s) < 1 for record in records)
