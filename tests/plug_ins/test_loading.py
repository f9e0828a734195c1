"""Finding plug-ins, and what happens when one is at fault."""

import subprocess
import sys

import numpy as np
import pytest

from _navd_kernels.imports import _read
from navd._diagnosis.doctor.checks import diagnose
from navd._diagnosis.doctor.recording import examine_capture
from navd._diagnosis.inspect.files import inspect
from navd._engine.engine import Engine
from navd._formats.capture import CaptureReader, encode_chunk, encode_header
from navd._formats.config_file import config_from, load_config
from navd._formats.config_text import config_text
from navd._model.config import Config, ImuConfig
from navd._model.memory import Memory
from navd._model.sources import Port
from navd._replay.progress import Progress
from navd._replay.run import replay_files
from navd._service.preflight import check_ports
from navd_drivers._devices import plug_ins
from navd_drivers._devices.detect import detect
from navd_drivers._devices.driver import Aid, Context, Imu, Receiver
from navd_drivers._devices.guard import GuardedDecoder
from navd_drivers._devices.table import IMUS
from navd_drivers._errors import UsageError, UserError
from navd_drivers._records import (
    IMU_SAMPLE,
    OBSERVATION,
    Counts,
    Epoch,
    ImuRestart,
    ImuSamples,
    ImuTime,
    Pulse,
)
from navd_drivers._records.aiding import Heading, Position, Speed, Velocity
from tests.plug_ins.support import DRIVE, rows_of, stream, xsens_chunks
from tests.support import ENVIRONMENT, ROOT

RECEIVER = ROOT / "hil_fixtures" / "drive" / "trimble.bin"
XSENS = "from navd_xsens import XSENS as DRIVER"
FLAKY = """
import dataclasses, navd_xsens
from navd.driver import Imu

class Decoder(navd_xsens.XsensDecoder):
    def read(self, frame):
        return 1 / 0 if self.counts.frames == 50 else super().read(frame)

imu = Imu(decoder=Decoder, options=navd_xsens.XsensOptions)
DRIVER = dataclasses.replace(navd_xsens.XSENS, name="flaky", imu=imu)
"""
DECLARED = "from navd.driver import *; DRIVER = Driver(name='broken'"
UNLOADABLE = {
    "import no_such_module": "ModuleNotFoundError",
    "def (": "SyntaxError",
    "raise SystemExit(3)": "SystemExit",
    "DRIVER = 7": "not a navd.driver.Driver",
    XSENS: "the same name",
    DECLARED + ")": "no receiver, imu or aid",
    DECLARED + ", imu=Imu())": "with a decoder",
    DECLARED + ", frame_start=b'(', imu=Imu(decoder=id))": "unterminated subpattern",
}


@pytest.fixture
def mtb(tmp_path):
    (path := tmp_path / "imu.mtb").write_bytes(stream(100))
    return path


def test_nothing_is_searched_for_or_loaded_while_built_in_drivers_serve():
    script = f"""
import sys, pathlib, navd
assert "navd_drivers._devices.table" not in sys.modules
from navd._formats.config_file import config_from
from navd._service.preflight import check_ports
from navd_drivers._devices.detect import detect
check_ports(config_from({{"gnss": {{"driver": "ublox", "port": "a"}}, "imu": {{"port": "b"}}}}))
assert not [name for name in sys.modules if name.endswith((".ublox.decoder", ".nmea.decoder"))]
assert detect(pathlib.Path({str(ROOT / "hil_fixtures" / "drive" / "fixes.nmea")!r})).value == "nmea"
assert "navd_drivers._devices.plug_ins" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], env=ENVIRONMENT, check=True)


def test_no_drivers_declaration_is_in_the_key_of_the_filters_kernels():
    reached = pending = {"navd._engine.samples", "navd._fusion.navigator.navigator"}
    while pending := {name for module in pending for name in _read(module).imports} - reached:
        reached = reached | pending
    assert "navd._model.config" in reached
    assert [name for name in reached if "._devices" in name] == []


def test_a_name_loads_only_its_own_plug_in(install, caplog):
    install("xsens", XSENS)
    install("broken", "import no_such_module")
    assert config_from({"imu": {"driver": "XSENS"}}).imu.driver == "xsens"
    assert not caplog.messages


def test_a_wrong_name_is_answered_with_the_plug_ins_too(install):
    install("xsens", XSENS)
    with pytest.raises(UsageError, match=r'imu.driver must be one of .*"sbg", .*"xsens", not "xsense"'):
        config_from({"imu": {"driver": "xsense"}})
    with pytest.raises(UsageError, match=r"gnss.driver must be one of .*, not \"xsens\""):
        config_from({"gnss": {"driver": "xsens"}})


def test_options_are_checked_written_and_kept_in_captures(xsens, tmp_path):
    (path := tmp_path / "navd.toml").write_text('[imu]\ndriver = "xsens"\nsample_rate_hz = 5\n')
    with pytest.raises(
        UsageError, match=r"line 3: imu.sample_rate_hz must be a number from 10 to 2000, not 5"
    ):
        load_config(path)
    with pytest.raises(UsageError, match="Did you mean sample_rate_hz"):
        config_from({"imu": {"driver": "xsens", "sample_rate": 100}})
    config = config_from({"imu": {"driver": "xsens", "sample_rate_hz": 100, "time_unit": "ms"}})
    assert config.imu.options == {"sample_rate_hz": 100.0, "time_unit": "ms"}
    path.write_text(config_text(config))
    (capture := tmp_path / "a.navcap").write_bytes(encode_header(config, Memory()))
    assert load_config(path) == CaptureReader(capture).config == config

    del IMUS["xsens"]
    with pytest.raises(UserError, match=r"the driver 'xsens'.*Install the package"):
        CaptureReader(capture)


def test_a_driver_for_files_is_refused_on_a_port(install):
    install("xsens", f"{XSENS}; import dataclasses; DRIVER = dataclasses.replace(DRIVER, live=False)")
    with pytest.raises(UsageError, match="reads only files"):
        check_ports(config_from({"gnss": {"port": "a"}, "imu": {"driver": "xsens", "port": "b"}}))


def test_a_plug_ins_frames_count_for_more_than_the_nmea_among_them(install, tmp_path):
    install("xsens", XSENS)
    sentences = (ROOT / "hil_fixtures" / "drive" / "fixes.nmea").read_bytes()[:400]
    (path := tmp_path / "mixed").write_bytes(sentences + stream(100))
    assert detect(path).value == "xsens"


@pytest.mark.parametrize(("source", "cause"), UNLOADABLE.items())
def test_one_that_cannot_be_loaded_is_named_and_the_others_serve(install, mtb, caplog, source, cause):
    install("broken", source)
    install("xsens", XSENS)
    assert detect(mtb).value == "xsens"
    [message] = caplog.messages
    assert all(part in message for part in ("broken (navd_test_broken)", cause, "[code=driver_failed]"))


@pytest.mark.parametrize("name", ["sbg", "capture", "xsens"])
def test_one_whose_name_is_in_use_is_named_and_left_out(install, mtb, caplog, name):
    sbg = IMUS["sbg"]
    install("xsens", XSENS)
    install(name, "raise AssertionError('it must not even be imported')", package="usurper")
    assert (detect(mtb).value, IMUS["sbg"]) == ("xsens", sbg)
    [message] = caplog.messages
    assert f"{name} (usurper) was left out, because another driver has its name" in message


def test_a_rig_that_names_one_that_cannot_be_loaded_runs_without_it(install, tmp_path):
    install("broken", "import no_such_module")
    config = config_from({"imu": {"driver": "broken", "its_own": 3}})
    engine = Engine(config)
    engine.feed(Port.IMU, stream(3), 0.0)
    assert len(engine.feed(Port.GNSS, RECEIVER.read_bytes()[:20_000], 0.1))
    [warning] = [each.message for each in engine.status().warnings if each.code == "driver_failed"]
    assert all(part in warning for part in ("plug-in broken", "no_such_module"))
    (capture := tmp_path / "a.navcap").write_bytes(encode_header(config, Memory()))
    assert CaptureReader(capture).config.imu.options == {"its_own": 3}


def test_one_that_raises_on_a_frame_is_named_and_loses_only_that_frame(install, mtb, tmp_path):
    install("flaky", FLAKY)
    found = inspect(mtb)
    assert (found.samples, found.imu.counts.damaged) == (99, 1)
    assert all(part in found.notes[0].message for part in ("plug-in flaky", "ZeroDivisionError"))

    list(replay_files(Engine(Config()), [RECEIVER], mtb, None, progress := Progress()))
    assert (progress.untimed_samples, progress.epochs.count > 50) == (99, True)
    assert "plug-in flaky" in progress.all_warnings()[0]

    config, played = Config(imu=ImuConfig(driver="flaky")), list(xsens_chunks(DRIVE.vary(duration_s=3)))
    engine = Engine(config)
    for arrival_s, port, data in played:
        engine.feed(port, data, arrival_s)
    assert (engine.status().imu.state, engine.status().imu.damaged) == ("ok", 1)
    assert [
        "plug-in flaky" in each.message for each in engine.take_notices() if each.code == "driver_failed"
    ] == [True]
    chunks = b"".join(encode_chunk(port, arrival_s, data) for arrival_s, port, data in played)
    (capture := tmp_path / "a.navcap").write_bytes(encode_header(config, Memory()) + chunks)
    assert "driver_failed" in [each.code for each in diagnose(examine_capture(None, [capture]))]


def test_one_that_raises_on_a_file_it_is_asked_to_recognise_is_named(install, mtb, caplog):
    declared = "Driver(name='fussy', recognises=lambda text: 1 / 0, imu=Imu(decoder=id))"
    install("fussy", f"from navd.driver import *; DRIVER = {declared}")
    mtb.write_text("nothing that anyone knows")
    with pytest.raises(UserError, match="is not in a format that navd reads"):
        detect(mtb)
    [message] = caplog.messages
    assert "fussy" in message


def test_one_that_fails_on_every_frame_is_named_though_its_file_is_refused(install, mtb, caplog):
    install("flaky", FLAKY.replace("def read", "def feed").replace("== 50", "== 0"))
    with pytest.raises(UserError, match="Xsens format"):
        detect(mtb)
    [message] = caplog.messages
    assert all(part in message for part in ("plug-in flaky", "ZeroDivisionError"))


def test_damaged_metadata_is_a_warning(install, mtb, caplog, monkeypatch):
    monkeypatch.setattr(plug_ins.metadata, "entry_points", lambda group: 1 / 0)
    plug_ins.entry_points.cache_clear()
    with pytest.raises(UserError, match="Xsens format"):
        detect(mtb)
    assert "could not be searched" in caplog.text


class Scripted:
    """Its `feed` returns what it is given, or raises it."""

    def __init__(self, context):
        self.counts = Counts()

    def feed(self, given):
        if isinstance(given[0], Exception):
            raise given[0]
        return given[0]


def guarded(kind):
    return GuardedDecoder(kind(name="odd", decoder=Scripted), Context(None))


def samples(*times_s, force=1.0):
    return ImuSamples(np.array([(each, [force] * 3, [0] * 3, np.nan, 0) for each in times_s], IMU_SAMPLE))


def epoch(*signals, gps_s=1.4e9):
    rows = np.zeros(len(signals), OBSERVATION)
    rows["satellite"], rows["band"] = zip(*signals, strict=True)
    return Epoch(gps_s, rows)


@pytest.mark.parametrize(
    ("kind", "rubbish"),
    [
        *((Imu, each) for each in ("text", samples(), samples(2, 2), samples(np.nan), samples(0.5))),
        *((Imu, each) for each in (samples(2, force=np.nan), ImuSamples([1]), ImuTime(np.inf, None, False))),
        (Imu, ImuSamples(samples(2, 3, 4).rows[::2])),
        (Imu, Pulse(1.0, channel=5)),
        *((Receiver, epoch(*each)) for each in ([(999, 1)], [(-1, 1)], [(1, 9)], [(1, 1), (1, 1)])),
        *((Receiver, epoch((1, 1), gps_s=each)) for each in (None, "1", np.nan)),
        *((Aid, each) for each in (Speed(1.4e9, "fast"), Speed(np.nan, 1.0), Position(1.4e9, (0.0, 0.0)))),
        *(
            (Aid, Position(1.4e9, each))
            for each in ((34.2, 108.9, 400.0), (np.nan, 1.0, 0.0), (1.0, 1.0, 4e5))
        ),
        *(
            (Aid, each)
            for each in (Heading(1.4e9, 90.0), Speed(1.4e9, 999.0), Velocity(1.4e9, (np.nan, 0.0, 0.0)))
        ),
        (Aid, Position(1.4e9, (0.0, 0.0, 0.0), velocity=Velocity(1.4e9, None))),
    ],
)
def test_an_unsound_record_is_left_out_and_the_sound_ones_pass(kind, rubbish):
    sound = {Imu: samples(1), Receiver: epoch((1, 1)), Aid: Heading(1_400_000_000, np.float32(1))}[kind]
    [passed] = (decoder := guarded(kind)).feed([[sound, rubbish]])
    assert (passed is sound, decoder.counts.damaged) == (True, 1)
    assert "The plug-in odd failed" in decoder.failure


def test_each_role_passes_only_its_own_records():
    records = [epoch((1, 1)), samples(1), Heading(1.4e9, 1.0)]
    for kind, own in zip((Receiver, Imu, Aid), records, strict=True):
        [passed] = (decoder := guarded(kind)).feed([records])
        assert (passed is own, decoder.failure) == (True, None)


@pytest.mark.parametrize("fault", [KeyError("x"), None, 7])
def test_a_decoder_that_fails_outright_is_replaced_and_its_clock_starts_again(fault):
    decoder = guarded(Imu)
    decoder.feed([[samples(5)]])
    assert decoder.feed([fault]) == [ImuRestart()]
    assert len(rows_of(decoder.feed([[samples(1)]]))) == decoder.counts.damaged == 1
