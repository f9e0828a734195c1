"""A base that navd cannot use is told why, by every command."""

import random

import pytest

import navd
from navd_drivers._devices.rtcm.unread import name_unread
from navd_drivers._reading.rtcm2 import is_rtcm2
from tests.diagnosis.test_doctor_corrections import DRIVE, doctor, run
from tests.rtcm import as_msm3, frames, position_of_station_9, relabelled, rtcm2

BASE, ROVER = ((DRIVE / name).read_bytes() for name in ("base.rtcm3", "trimble.bin"))
MSM3, MISNUMBERED = relabelled(BASE, as_msm3), relabelled(BASE, position_of_station_9)
OF_MSM3 = "its observations as MSM3 (1073, "
OF_NUMBERS = "observations are of station 1, but the position that it sends is of station 9"


def saved(folder, data, name="base"):
    (folder / name).write_bytes(data)
    return folder / name


@pytest.mark.parametrize(
    ("data", "code", "words"),
    [(MSM3, "corrections_unused", OF_MSM3), (MISNUMBERED, "corrections_no_position", OF_NUMBERS)],
    ids=["MSM3", "misnumbered"],
)
def test_replay(tmp_path, data, code, words):
    notices = []
    navd.replay(gnss=DRIVE / "trimble.bin", base=saved(tmp_path, data), on_warning=notices.append)
    assert [notice.code for notice in notices] == [code]
    assert words in notices[0].message


@pytest.mark.parametrize(
    ("data", "code", "words"),
    [(MSM3, "corrections_no_observations", OF_MSM3), (MISNUMBERED, "corrections_no_position", OF_NUMBERS)],
    ids=["MSM3", "misnumbered"],
)
def test_the_doctor_needs_only_a_few_seconds(tmp_path, data, code, words):
    rover = saved(tmp_path, ROVER[: len(ROVER) // 4], "rover")
    verdict, message = doctor("--gnss", rover, "--base", saved(tmp_path, data))[code]
    assert (verdict, words in message) == ("fault", True)


@pytest.mark.parametrize(
    ("data", "words"), [(MSM3, OF_MSM3), (rtcm2(60), "sends RTCM 2")], ids=["MSM3", "RTCM 2"]
)
def test_a_navigator(data, words):
    navigator = navd.Navigator()
    for part in range(20):
        navigator.add_gnss(ROVER[part * len(ROVER) // 20 : (part + 1) * len(ROVER) // 20])
        navigator.add_corrections(data[part * len(data) // 20 : (part + 1) * len(data) // 20])
    (notice,) = navigator.take_warnings()
    assert (notice.code, words in notice.message) == ("corrections_no_observations", True)


def test_msm3_from_the_receiver_itself(tmp_path):
    path = saved(tmp_path, relabelled(b"".join(list(frames(BASE))[:30]), as_msm3))
    assert OF_MSM3 in run("inspect", path)["notes"][0]["message"]
    with pytest.raises(navd.Error, match="MSM3"):
        navd.replay(gnss=path)


@pytest.mark.parametrize(
    ("numbers", "words"),
    [
        ({1005, 1071, 1082}, "MSM1 and MSM2 (1071, 1082)"),
        ({1003, 1011, 1006}, "short messages (1003, 1011)"),
        ({1019, 1060}, "(SSR: 1060)"),
        ({1005, 1033}, "only messages 1005, 1033"),
    ],
)
def test_each_kind_of_message_is_named(numbers, words):
    assert words in name_unread(numbers)
    assert name_unread(numbers | {1074}) is None


@pytest.mark.parametrize("slip_bits", [0, 1, 5])
def test_a_file_of_rtcm_2(tmp_path, slip_bits):
    path = saved(tmp_path, b"<OK\r\n" + rtcm2(4, slip_bits)[7:])
    with pytest.raises(navd.Error, match="is in the RTCM 2 format"):
        navd.replay(gnss=DRIVE / "trimble.bin", base=path)


def test_nothing_else_passes_for_rtcm_2():
    noise = random.Random(0)
    letters = [bytes(byte & 63 | 64 for byte in noise.randbytes(1 << 14)) for _ in range(20)]
    assert not any(map(is_rtcm2, [BASE, ROVER, (DRIVE / "truth.csv").read_bytes(), *letters]))
