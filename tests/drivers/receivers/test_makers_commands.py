"""Real Septentrio and NovAtel logs, through the commands, the player and the daemon."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from navd._bench.player.sources import open_files
from navd._cli import navd
from tests.replay.support import replay, table
from tests.service.rig import Rig

# The file, its epochs, and where it was: by the receiver's own fix, or by RTKLIB's single-point one.
LOGS = {
    "sbf": ("sbf/mosaich_12s.sbf", 12, (50.8486417, 4.7321272)),
    "novatel": ("novatel/oem729_rangecmp.gps", 30, (34.4401099, 132.4147798)),
}


def say(*arguments):
    return CliRunner().invoke(navd, list(map(str, arguments)), catch_exceptions=False).output


def error_m(fix, lat_deg, lon_deg):
    east_deg = (fix["lon_deg"] - lon_deg) * np.cos(np.radians(lat_deg))
    return 111_000 * np.hypot(fix["lat_deg"] - lat_deg, east_deg)


@pytest.mark.parametrize("driver", LOGS)
def test_a_log_alone_replays_to_its_place_and_passes_the_doctor(shared, tmp_path, driver):
    name, epochs, place_deg = LOGS[driver]
    (log := tmp_path / "log").write_bytes((shared / "captures" / name).read_bytes())
    assert "warning" not in replay("--out", tmp_path / "a.csv", files={"gnss": log})
    assert error_m(table(tmp_path / "a.csv"), *place_deg).max() < 5
    found = json.loads(say("inspect", "--json", log))
    assert (found["format"], found["epochs"]) == (driver, epochs)
    assert "No faults found" in say("doctor", "--gnss", log)


@pytest.mark.parametrize("driver", LOGS)
def test_the_player_sends_it_byte_for_byte_and_the_daemon_navigates(shared, tmp_path, driver):
    name, epochs, place_deg = LOGS[driver]
    recording = open_files([log := shared / "captures" / name], None)
    chunks = list(recording.chunks)
    assert b"".join(chunk.data for chunk in chunks) == log.read_bytes()
    with Rig(tmp_path, gnss={"driver": recording.config.gnss.driver}) as rig:
        for port, arrival_s, data in chunks:  # in pieces that a pty can hold
            time_s = arrival_s - chunks[0].arrival_s
            rig.play((time_s, port, data[at : at + 2000]) for at in range(0, len(data), 2000))
    fixes = rig.client.messages("FIX")
    assert len(fixes) > epochs / 2
    assert error_m(fixes[-1], *place_deg) < 5
