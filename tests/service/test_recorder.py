import errno
import os
import shutil
import threading
from types import SimpleNamespace

import pytest

from navd._formats.capture import CaptureReader
from navd._model.config import Config, RecordConfig
from navd._model.memory import Memory
from navd._model.sources import Port
from navd._service.capture_directory import CaptureDirectory
from navd._service.recorder import Recorder
from tests.service.bench import codes, until

START, LEARNED = Memory(leap_seconds=17), Memory(leap_seconds=18)


def recorder_in(folder, **settings):
    return Recorder(folder, Config(record=RecordConfig(**settings)), START, lambda: LEARNED)


def record(recorder, numbers):
    for number in numbers:
        recorder.add(Port(number % 3), b"%01000d" % number, number / 100)


def captures(folder):
    return [CaptureReader(path) for path in sorted(folder.glob("navd-*"))]


def numbers_in(*readers):
    return [int(chunk.data) for reader in readers for chunk in reader]


def test_files_rotate_and_each_starts_from_the_memory_of_its_time(folder):
    recorder = recorder_in(folder / "new", file_mb=0.1)
    record(recorder, range(250))
    recorder.close()
    files = captures(folder / "new")
    assert numbers_in(*files) == list(range(250))
    assert [(file.part, file.memory) for file in files] == [(0, START), (1, LEARNED), (2, LEARNED)]
    assert len({file.run for file in files}) == 1
    assert list(files[0])[4][:2] == (Port.IMU, 0.04)


def test_the_quota_holds_across_runs_and_spares_other_files(folder):
    (folder / "best-drive.navcap").write_bytes(b"x" * 2_000_000)
    for first in (0, 1500):
        recorder = recorder_in(folder, quota_mb=1)
        record(recorder, range(first, first + 1500))
        recorder.close()
    kept = numbers_in(*captures(folder))
    assert kept == list(range(kept[0], 3000))
    assert 500_000 < sum(path.stat().st_size for path in folder.glob("navd-*")) <= 1_000_000
    assert (folder / "best-drive.navcap").exists()


def test_data_is_synced_without_being_asked(folder, monkeypatch):
    synced_sizes = []
    monkeypatch.setattr(os, "fdatasync", lambda file: synced_sizes.append(os.fstat(file.fileno()).st_size))
    recorder = recorder_in(folder)
    record(recorder, range(3))
    until(lambda: synced_sizes and synced_sizes[-1] > 3000)
    assert numbers_in(*captures(folder)) == [0, 1, 2]
    recorder.close()


def test_a_full_disk_is_reported_and_recording_resumes_as_a_new_run(folder, monkeypatch, logs):
    def full(_captures, data):
        if data:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    recorder = recorder_in(folder)
    record(recorder, range(10))
    until(lambda: sum(path.stat().st_size for path in folder.iterdir()) > 10_000)
    with monkeypatch.context() as patch:
        patch.setattr(CaptureDirectory, "write", full)
        for now_s in (1, 20):
            record(recorder, [now_s * 100])
            until(lambda: recorder._failures)
            recorder.tend(now_s)
    assert "No space left on device" in recorder.problem.message
    record(recorder, range(2990, 3010))
    until(lambda: recorder.tend(31) or recorder.problem is None)
    recorder.close()
    before, after = captures(folder)
    assert (numbers_in(before), numbers_in(after)) == (list(range(10)), list(range(3000, 3010)))
    assert (after.part, after.memory) == (0, LEARNED)
    assert after.run != before.run
    assert codes(logs) == ["recorder_failed", "recorder_resumed"]


@pytest.fixture
def disk(folder, monkeypatch):
    """The folder as a disk of 4 MB, whose reserve is therefore 200 kB."""

    def usage(_path=None):
        used = sum(path.stat().st_size for path in folder.iterdir())
        return SimpleNamespace(total=4_000_000, free=4_000_000 - used)

    monkeypatch.setattr(shutil, "disk_usage", usage)
    return usage


def drive(folder, numbers, **settings):
    recorder = recorder_in(folder, **settings)
    for first in range(0, len(numbers), 50):
        record(recorder, numbers[first : first + 50])
        until(lambda: not recorder._queue)
    recorder.close()
    recorder.tend(0)
    return recorder.problem


def test_a_full_disk_costs_the_oldest_data_and_keeps_its_reserve(folder, disk, logs):
    drive(folder, range(300), file_mb=0.1)
    (folder / "best-drive.navcap").write_bytes(bytes(disk().free - 300_000))
    assert drive(folder, range(300, 1200)) is None
    kept = numbers_in(*captures(folder))
    assert kept == list(range(kept[0], 1200))
    assert len(kept) > 200
    assert disk().free >= 200_000
    assert (folder / "best-drive.navcap").exists()
    assert set(codes(logs)) == {"recorder_disk_full"}


@pytest.mark.usefixtures("logs")
def test_a_reserve_that_others_have_taken_does_not_cost_every_capture(folder, disk):
    drive(folder, range(100), file_mb=0.02)
    (folder / "video").write_bytes(bytes(disk().free))
    assert drive(folder, range(100, 130)) is None
    kept = numbers_in(*captures(folder))
    assert kept == list(range(kept[0], 130))
    assert len(kept) > 70
    assert disk().free >= 0


@pytest.mark.usefixtures("logs")
def test_with_nothing_of_its_own_to_delete_it_leaves_the_reserve_alone(folder, disk):
    (folder / "video").write_bytes(bytes(3_900_000))
    assert "nearly full" in drive(folder, range(10)).message
    assert captures(folder) == []


def test_a_stuck_disk_holds_up_nothing_and_costs_bounded_memory(folder, monkeypatch, logs):
    unstuck, begin = threading.Event(), CaptureDirectory.begin
    monkeypatch.setattr(CaptureDirectory, "begin", lambda *arguments: unstuck.wait() and begin(*arguments))
    recorder = recorder_in(folder)
    record(recorder, range(20_000))
    assert len(recorder._queue) < 2000
    assert codes(logs) == ["recorder_slow"]
    unstuck.set()
    recorder.close()
    kept = numbers_in(*captures(folder))
    assert kept == list(range(len(kept)))
    assert len(kept) > 1900


@pytest.mark.usefixtures("logs")
def test_an_unusable_directory_is_only_a_warning(folder):
    (folder / "file").touch()
    recorder = recorder_in(folder / "file" / "captures")
    record(recorder, [0])
    assert "Not a directory" in until(lambda: recorder.tend(0) or recorder.problem).message
    recorder.close()
