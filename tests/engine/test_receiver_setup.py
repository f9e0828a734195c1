"""Set-up, against receivers that answer as their makers' documents say."""

import numpy as np
import pytest
from pyubx2 import SET, UBXReader

from navd._engine.engine import Engine
from navd._engine.receiver_control import ReceiverControl
from navd._formats.config_file import load_config
from navd._model.config import Config, GnssConfig
from navd._model.sources import Port
from navd_drivers._errors import UsageError
from navd_drivers._records import OBSERVATION, Acknowledgement, Epoch

RT27_AT_1_HZ = bytes.fromhex("02 00 64 0F 00 00 00 03 00 01 00 07 06 04 00 03 00 07 01 93 03")
ONE_EPOCH = bytes.fromhex("02 00 56 03 00 00 01 5A 03")


class Trimble:
    """navd is wired to its port 0."""

    def __init__(self, rate_hz=0, has_raw=True, on_from_s=0):
        self.rate_hz, self.has_raw, self.on_from_s = rate_hz, has_raw, on_from_s

    def answer(self, frame, now_s):
        if now_s < self.on_from_s:
            return None
        if frame[2] == 0x64:
            if self.has_raw and frame[14] == 0:
                self.rate_hz = {3: 1, 2: 5}[frame[15]]
            return Acknowledgement(True)
        return "epoch" if frame[2] == 0x56 and self.has_raw else Acknowledgement(False)


class Ublox:
    def __init__(self, ports=("UART1", "USB"), generation=9, has_raw=True):
        self.rate_hz, self.ports, self.generation, self.has_raw = 0, ports, generation, has_raw

    def answer(self, frame, _):
        message = UBXReader.parse(frame, msgmode=SET)
        if message.identity == "CFG-VALSET":
            named = {port for port in ("UART1", "UART2", "USB") if port in str(message)}
            accepted = self.generation > 8 and self.has_raw and named <= set(self.ports)
            starts = "UART1" in named
        else:
            starts = message.payload == b"\x02\x15\x01"
            accepted = self.generation == 8 and (self.has_raw or not starts)
        self.rate_hz |= accepted and starts
        return Acknowledgement(accepted, int.from_bytes(frame[2:4]))


def run(receiver, seconds=30, receiver_port=0, **keys):
    """When each frame was sent, and the problem at the end."""
    keys = {"configure": True, "options": {"receiver_port": receiver_port}} | keys
    control, sent = ReceiverControl(GnssConfig(**keys)), {}
    for now_s in range(seconds):
        for frame in control.commands(now_s, []):
            sent.setdefault(frame, []).append(now_s)
            if (answer := receiver.answer(frame, now_s)) == "epoch":
                control.setup.epoch_seen(now_s + 0.1, now_s)
            elif answer:
                control.setup.answer_seen(now_s + 0.1, answer)
        for n in range(receiver.rate_hz):
            control.setup.epoch_seen(now_s + 0.2 + n / 10, now_s + n / receiver.rate_hz)
    return sent, control.setup.problem(seconds)


def test_a_trimble_that_already_sends_is_left_alone():
    sent, problem = run(Trimble(rate_hz=1))
    assert ([frame for frame in sent if frame[2] != 0x54], problem) == ([], None)


@pytest.mark.parametrize("rate_hz", [0, 5])
def test_a_trimble_that_is_silent_or_at_another_rate_is_set_up_once(rate_hz):
    sent, problem = run(receiver := Trimble(rate_hz))
    assert (len(sent[RT27_AT_1_HZ]), receiver.rate_hz, problem) == (1, 1, None)


def test_a_silent_port_is_set_up_rarely_but_at_once_when_it_answers():
    sent, _ = run(receiver := Trimble(on_from_s=3600), 3605)
    assert len(sent[RT27_AT_1_HZ]) < 15
    assert (sent[RT27_AT_1_HZ][-1], receiver.rate_hz) == (3601, 1)


def test_a_trimble_that_accepts_and_sends_nothing_has_the_wrong_port():
    sent, problem = run(Trimble(), 3600, receiver_port="uart2")
    assert "the baud is right" in problem
    assert "gnss.receiver_port" in problem
    ((frame, times_s),) = (each for each in sent.items() if each[0][2] == 0x64)
    assert (frame[14], len(times_s) < 15) == (1, True)


@pytest.mark.parametrize("configure", [False, True])
def test_a_refusal_of_one_epoch_means_that_raw_output_is_not_installed(configure):
    sent, problem = run(Trimble(has_raw=False), configure=configure)
    assert '"Binary Outputs" option is not installed' in problem
    assert (ONE_EPOCH in sent, RT27_AT_1_HZ in sent) == (True, configure)


def test_a_refusal_of_an_ephemeris_means_nothing():
    assert run(Trimble(), configure=False)[1] is None


@pytest.mark.parametrize("receiver", [Ublox(), Ublox(ports=["UART1"]), Ublox(generation=8)])
def test_a_ublox_is_set_up_even_if_it_has_no_usb(receiver):
    sent, problem = run(receiver, driver="ublox")
    assert (receiver.rate_hz, problem, {len(times_s) for times_s in sent.values()}) == (1, None, {1})


@pytest.mark.parametrize("generation", [8, 9])
def test_a_ublox_without_raw_output_is_named(generation):
    assert "refused the set-up" in run(Ublox(generation=generation, has_raw=False), driver="ublox")[1]


def test_a_ublox_on_another_port_is_named():
    assert '"uart1", "uart2" or "usb"' in run(Ublox(), driver="ublox", receiver_port="usb")[1]


@pytest.mark.parametrize(
    ("port", "names"), [(0, ["UART1", "USB"]), (1, ["UART2"]), ("uart1", ["UART1"]), ("usb", ["USB"])]
)
def test_each_port_of_a_ublox_has_its_own_command_in_ram(port, names):
    config = GnssConfig(driver="ublox", configure=True, rate_hz=5, options={"receiver_port": port})
    messages = [UBXReader.parse(frame, msgmode=SET) for frame in ReceiverControl(config).commands(0, [])]
    rate, *outputs = messages[len(names) :]
    for name, values in zip(names, map(vars, messages), strict=False):
        assert [values[key] for key in ("ram", "bbr", "flash", "CFG_RATE_MEAS")] == [1, 0, 0, 200]
        assert {key: value for key, value in values.items() if "UART" in key or "USB" in key} == {
            f"CFG_{name}OUTPROT_UBX": 1,
            f"CFG_MSGOUT_UBX_RXM_RAWX_{name}": 1,
            f"CFG_MSGOUT_UBX_RXM_SFRBX_{name}": 1,
            **({} if name == "USB" else {f"CFG_{name}OUTPROT_NMEA": 0}),
        }
    assert (rate.identity, rate.measRate) == ("CFG-RATE", 200)
    assert [each.payload.hex() for each in outputs[:3]] == ["021501", "021301", "f00000"]


def test_a_port_is_named_in_any_case_and_only_if_the_receiver_has_it(tmp_path):
    def load(driver, port):
        (tmp_path / "navd.toml").write_text(f'[gnss]\ndriver = "{driver}"\nreceiver_port = {port}\n')
        return load_config(tmp_path / "navd.toml").gnss.options.get("receiver_port", 0)

    assert (load("ublox", '"UART1"'), load("ublox", 1)) == ("uart1", 1)
    with pytest.raises(UsageError, match=r"line 3: .* on a Trimble receiver it counts from 0"):
        load("trimble", '"usb"')
    with pytest.raises(UsageError, match=r'a whole number .* or one of "uart1"'):
        load("ublox", '"com1"')


def test_the_daemon_warns_until_epochs_come():
    engine = Engine(Config(gnss=GnssConfig(configure=True)))
    for now_s in range(100, 112):
        for _, frame in engine.commands(now_s):
            engine.feed(Port.GNSS, b"\x06" if frame[2] == 0x64 else b"", now_s + 0.1)
    (warning,) = engine.status(112).warnings
    assert (warning.code, "gnss.receiver_port" in warning.message) == ("gnss_set_up", True)
    for second in range(2):
        engine.accept([Epoch(1.4e9 + second, np.zeros(0, OBSERVATION))], 113 + second)
    assert "gnss_set_up" not in [each.code for each in engine.status(115).warnings]
