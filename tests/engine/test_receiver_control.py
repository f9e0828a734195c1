import subprocess
import sys

from navd._engine.receiver_control import ReceiverControl
from navd._model.config import GnssConfig
from navd_drivers._records.signals import System, satellite_id
from tests.support import ENVIRONMENT

IONOSPHERE = bytes.fromhex("02 00 54 03 03 00 00 5A 03")
RT27_AT_1_HZ = bytes.fromhex("02 00 64 0F 00 00 00 03 00 01 00 07 06 04 00 03 00 07 01 93 03")


def run(control, seconds, wanted=(), epochs=True):
    """What is sent in each second."""
    sent = {}
    for now_s in seconds:
        if epochs:
            control.setup.epoch_seen(now_s, now_s)
        sent[now_s] = control.commands(now_s, list(wanted))
    return sent


def when(sent, frame):
    return [now_s for now_s, frames in sent.items() if frame in frames]


def test_polls_are_the_documented_frames():
    wanted = [satellite_id(System(system), prn) for system, prn in enumerate((5, 8, 11, 6, 2))]
    sent = run(ReceiverControl(GnssConfig()), range(2), wanted)
    assert [frame[4:8].hex(" ") for frame in sent[0] + sent[1]] == [
        *("01 05 00 5d", "09 08 00 68", "0b 0b 00 6d", "15 06 00 72"),
        "03 00 00 5a",
        "0e c2 00 27",
    ]


def test_unanswered_polls_are_repeated_fairly_and_slowly():
    wanted = [*range(1, 33), *range(129, 160)]
    sent = run(ReceiverControl(GnssConfig()), range(130), wanted)
    assert max(map(len, sent.values())) == 5
    assert len({frame for second in range(16) for frame in sent[second]} - {IONOSPHERE}) == len(wanted)
    assert when(sent, IONOSPHERE) == [0, 60, 120]
    alone = run(ReceiverControl(GnssConfig()), range(25), [5])
    assert when(alone, alone[0][0]) == [0, 10, 20]


def test_calling_more_often_sends_no_more():
    sent = run(ReceiverControl(GnssConfig()), [n / 100 for n in range(80)], range(1, 33))
    assert sum(map(len, sent.values())) == 5


def test_without_epochs_it_asks_for_gps_so_that_rt17_can_learn_the_week():
    sent = run(ReceiverControl(GnssConfig()), range(35), epochs=False)
    polls = [tuple(frame[4:6]) for (frame,) in sent.values() if frame[2] == 0x54]
    assert polls == [(1, prn) for prn in range(1, 33)]


def test_outputs_are_set_only_when_asked_and_again_while_the_receiver_is_silent():
    assert when(run(ReceiverControl(GnssConfig()), range(30), epochs=False), RT27_AT_1_HZ) == []
    control = ReceiverControl(GnssConfig(configure=True))
    assert when(run(control, range(30)), RT27_AT_1_HZ) == []
    assert when(run(control, range(30, 70), epochs=False), RT27_AT_1_HZ) == [34, 44, 64]
    control.reopened()
    assert when(run(control, range(70, 80), epochs=False), RT27_AT_1_HZ) == [73]


def test_nothing_is_sent_where_nothing_listens():
    for config in (
        GnssConfig(port="imu", configure=True),
        GnssConfig(driver="rtcm", configure=True),
        GnssConfig(driver="ublox"),
    ):
        assert not any(run(ReceiverControl(config), range(20), [5], epochs=False).values())


def test_a_trimble_loads_no_other_receivers_library():
    script = """
import sys
from navd._model.config import GnssConfig
from navd._engine.receiver_control import ReceiverControl
from tests.drivers.receivers.support import receiver_decoder
ReceiverControl(GnssConfig(configure=True)), receiver_decoder("trimble")
print(sorted({"pyubx2", "pyrtcm"} & sys.modules.keys()))
"""
    assert subprocess.check_output([sys.executable, "-c", script], env=ENVIRONMENT, text=True) == "[]\n"
