"""Logging in to casters, good and bad."""

import base64
import contextlib
import shutil
import socket
import ssl
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from navd._model.caster import parse_caster
from navd._model.config import CorrectionsConfig
from navd._service.ntrip import stream as stream_module
from navd._service.ntrip.chunks import Dechunker
from navd._service.ntrip.login import LoginError, MountError, RefusedError, log_in, read_password
from navd._service.ntrip.mounts import read_mounts
from navd._service.ntrip.position import Position
from navd_drivers._errors import UserError
from tests.rtcm import rtcm2
from tests.service.bench import free_address, until
from tests.service.caster import TABLE, Caster, chunk
from tests.service.loopback_only import has_only_loopback, run_with_only_loopback

PASSWORD = "s3cret:@/é"
HERE = Position((34.26, 108.95), b"$GPGGA,here*00\r\n")
FRAME = b"\xd3\x00\x06\x3e\xd0\x01\r\n\nxyz"
CHUNKED = b"HTTP/1.1 200 OK\r\ncontent-type: gnss/data\r\nTransfer-Encoding: Chunked\r\n\r\n"


def connect(address, mount="BASE", scheme="ntrip", **options):
    return log_in(parse_caster(f"{scheme}://me@example.org@{address}/{mount}"), PASSWORD, **options)


def read(stream, size):
    data = bytearray()
    until(lambda: data.extend(stream.read()) or len(data) >= size)
    return data


@pytest.mark.parametrize(
    "answer",
    [
        b"ICY 200 OK\r\n\xd3\r\n\r\ndata",
        b"ICY 200 OK\r\n\r\n\xd3\r\n\r\ndata",
        b"HTTP/1.0 200 OK\n\n\xd3\r\n\r\ndata",
        CHUNKED + b"2;name=x\r\n\xd3\r\r\n" + chunk(b"\n\r\ndata"),
    ],
)
def test_the_data_follows_each_kind_of_answer(answer):
    with Caster(answer) as caster, connect(caster.address) as stream:
        assert read(stream, 9) == b"\xd3\r\n\r\ndata"
        assert stream.read() == b""


@pytest.mark.parametrize(
    "head",
    [
        b"HTTP/1.1 200 OK\r\n",
        b"HTTP/1.1 200 OK",
        b"HTTP/1.0 200 OK\r\nServer: Z\xc3\xbcrich\r\n",
        CHUNKED,
        CHUNKED[:-2],
    ],
    ids=range(5),
)
def test_rtcm_is_taken_whatever_the_head_lacks_or_claims(head):
    with Caster(head + FRAME) as caster, connect(caster.address) as stream:
        caster.clients[0].sendall(b"5\r\n" + FRAME)
        assert read(stream, 2 * len(FRAME) + 3) == FRAME + b"5\r\n" + FRAME


@pytest.mark.parametrize("data", [FRAME * 2, FRAME[4:] + FRAME, rtcm2(2)], ids=range(3))
@pytest.mark.parametrize("size", [1, 7])
def test_data_that_is_not_chunked_passes_whole_however_it_is_cut(data, size):
    dechunker = Dechunker()
    assert b"".join(dechunker.feed(data[at : at + size]) for at in range(0, len(data), size)) == data


def test_every_mount_is_kept_as_an_address_must_spell_it():
    names = ["MSM_NAD83(2011)", "A&B#1,[x]", "Zürich 2", "\x1b[2J"]
    table = "".join(f"STR;{name};;RTCM 3;;2;GPS;N;USA;40.5;-74;0\r\n" for name in names).encode()
    spelled = ["MSM_NAD83(2011)", "A&B#1,[x]", "Z%C3%BCrich%202", "%1B[2J"]
    assert read_mounts(table) == dict.fromkeys(spelled, (40.5, -74.0))
    with Caster(b"SOURCETABLE 200 OK\r\n\r\n" + table + b"ENDSOURCETABLE") as caster:
        with pytest.raises(MountError, match=r"by name: MSM_NAD83\(2011\), "):
            connect(caster.address, "MSM_NAD83")
        with pytest.raises(MountError, match="It lists that name"):
            connect(caster.address, spelled[0])
    assert caster.requests[1].startswith(b"GET /MSM_NAD83(2011) ")


@pytest.mark.parametrize("send_position", [True, False])
def test_the_request(send_position):
    with Caster() as caster, connect(caster.address, position=HERE, send_position=send_position):
        first, *headers = caster.requests[0].decode().removesuffix("\r\n\r\n").split("\r\n")
    headers = dict(header.split(": ") for header in headers)
    assert (first, headers["Host"], headers["Ntrip-Version"]) == (
        "GET /BASE HTTP/1.1",
        caster.address,
        "Ntrip/2.0",
    )
    assert headers["User-Agent"].startswith("NTRIP ")
    assert (
        base64.b64decode(headers["Authorization"].removeprefix("Basic ")).decode()
        == f"me@example.org:{PASSWORD}"
    )
    assert headers.get("Ntrip-GGA") == ("$GPGGA,here*00" if send_position else None)


@pytest.mark.parametrize("to_version_2", [None, b"HTTP/1.0 400 Bad Request\r\n"])
def test_a_caster_that_knows_only_version_1(to_version_2):
    def answer(request):
        return b"ICY 200 OK\r\ndata" if b"HTTP/1.0" in request else to_version_2

    with Caster(answer) as caster, connect(caster.address) as stream:
        assert read(stream, 4) == b"data"


@pytest.mark.parametrize(
    ("answer", "kind", "words"),
    [
        (b"HTTP/1.0 401 Unauthorized", LoginError, "password_file"),
        (f"HTTP/1.1 403 {PASSWORD}\r\n\r\n".encode(), LoginError, "may use BASE"),
        (b"HTTP/1.1 409 Conflict\r\n\r\n", RefusedError, "status 409"),
        (b"HTTP/1.1 503 Busy\r\n\r\n", UserError, "status 503"),
        (b"HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n\r\n<html>", UserError, "sign-in page"),
        (b"\xd3\x00\x13" * 9000, UserError, "socket://"),
        (lambda request: request, UserError, "does not answer as an NTRIP caster"),
        (None, UserError, "ntrips://"),
    ],
    ids=range(8),
)
def test_a_refusal_gives_the_cure_and_no_password(answer, kind, words):
    with Caster(answer, closes=True) as caster, pytest.raises(UserError, match=words) as raised:
        connect(caster.address)
    assert type(raised.value) is kind
    assert "s3cret" not in str(raised.value)
    assert "Basic" not in str(raised.value)


@pytest.mark.parametrize(
    "answer",
    [
        b"SOURCETABLE 200 OK\r\nContent-Type: text/plain\r\n\r\n" + TABLE,
        CHUNKED.replace(b"gnss/data", b"gnss/sourcetable") + chunk(TABLE[:70]) + chunk(TABLE[70:]),
        lambda request: b"HTTP/1.1 200 OK\r\n\r\n" + TABLE if b"GET / " in request else b"HTTP/1.1 404\r\n",
        b"HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\n\r\n" + TABLE,
        b"HTTP/1.1 200 OK\r\n" + TABLE,
        b"SOURCETABLE 200 OK\r\nServer: old\r\n" + TABLE,
        b"ICY 200 OK\r\nServer: old\r\n\r\n" + TABLE,
        CHUNKED + chunk(TABLE[:2]) + chunk(TABLE[2:]),
        CHUNKED + TABLE,
        TABLE,
    ],
    ids=range(10),
)
def test_a_wrong_mount_names_the_nearest(answer):
    with Caster(answer) as caster, pytest.raises(MountError) as raised:
        connect(caster.address, position=HERE)
    assert "has no mount BASE" in str(raised.value)
    assert "by name: BASES, " in str(raised.value)
    assert "to here: XIAN00 (6 km), LHAZ00 (1757 km)." in str(raised.value)


def test_a_caster_that_hangs_or_is_down(monkeypatch):
    monkeypatch.setattr(stream_module, "_PATIENCE_S", 0.2)
    with Caster(b"HTTP/1.1 200 OK\r\n") as caster, pytest.raises(UserError, match="did not answer in time"):
        connect(caster.address)
    with pytest.raises(UserError, match="Connection refused"):
        connect(free_address())


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_tls_checks_the_certificate_and_the_name(tmp_path, monkeypatch):
    key, certificate = tmp_path / "key", tmp_path / "certificate"
    options = "-x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run(["openssl", "req", *options.split(), *names], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with Caster(CHUNKED + chunk(b"data"), tls=context) as caster:
        with pytest.raises(UserError, match="certificate is not trusted"):
            connect(caster.address, scheme="ntrips")
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        with pytest.raises(UserError, match="mismatch"):
            connect(caster.address.replace("127.0.0.1", "localhost"), scheme="ntrips")
        assert not caster.requests
        with connect(caster.address, scheme="ntrips") as stream:
            assert read(stream, 4) == b"data"
            assert stream.read() == b""
    with Caster() as plain, pytest.raises(UserError, match="does not speak TLS"):
        connect(plain.address, scheme="ntrips")


@settings(max_examples=40, deadline=None)
@given(st.lists(st.binary(min_size=1, max_size=40)), st.integers(1, 30))
def test_chunks_may_be_cut_anywhere(parts, size):
    data, dechunker = b"".join(map(chunk, [*parts, b""])), Dechunker()
    assert b"".join(dechunker.feed(data[at : at + size]) for at in range(0, len(data), size)) == b"".join(
        parts
    )
    assert dechunker.ended


@pytest.mark.parametrize("rubbish", [b"xyz\r\n", b"1" * 999, b"-5\r\n", b"\n" * 9], ids=range(4))
def test_broken_chunks_end_the_stream(rubbish):
    with (
        Caster(CHUNKED + rubbish) as caster,
        connect(caster.address) as stream,
        pytest.raises(ConnectionError),
    ):
        read(stream, 1)


def test_the_password_file_may_be_untidy_or_missing(tmp_path):
    config = CorrectionsConfig(source="ntrip://me:typed@host/M", password_file=str(tmp_path / "s3cret"))
    with pytest.raises(UserError, match="No such file") as raised:
        read_password(config)
    assert "s3cret" not in str(raised.value)
    (tmp_path / "s3cret").write_bytes("\ufeffpass wörd\r\n\r\n".encode())
    assert read_password(config) == "pass wörd"


@pytest.mark.skipif(not shutil.which("str2str"), reason="needs Debian's rtklib")
def test_rtklibs_caster():
    """str2str listens on every interface, whatever address it is given."""
    result = run_with_only_loopback("tests.service.test_ntrip", "log_in_to_rtklibs_caster")
    assert result.returncode == 0, result.stderr


def log_in_to_rtklibs_caster():
    assert has_only_loopback()
    address = free_address()
    with socket.create_server(("127.0.0.1", 0)) as station:
        source = f"tcpcli://127.0.0.1:{station.getsockname()[1]}"
        command = ["str2str", "-in", source, "-out", f"ntripc://me:right@{address}/BASE"]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process, contextlib.ExitStack() as stack:
            stack.callback(process.kill)
            station.settimeout(30)
            base = stack.enter_context(station.accept()[0])
            caster = parse_caster(f"ntrip://me@{address}/BASE")
            with log_in(caster, "right") as stream:
                base.sendall(b"\xd3data")
                assert read(stream, 5) == b"\xd3data"
            with pytest.raises(LoginError):
                log_in(caster, "wrong")
            with pytest.raises(MountError, match="by name: BASE"):
                log_in(caster._replace(mount="base"), "right")
