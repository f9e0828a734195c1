"""The saved pose in the daemon, whose power may be cut at any moment."""

import shutil
import time

import pytest

from navd._bench.simulator import chunks
from navd._model.sources import Port
from navd._service.state import StateFile
from tests.service.bench import until
from tests.service.rig import BURST_S, TOWN, Rig

# It waits at a light from 38 s to 55 s, and its IMU never knows the time of day.
ERRAND = TOWN.vary(seed=3, duration_s=60, route={"parked_s": 3}, timing={"time_of_day": False})


@pytest.mark.usefixtures("logs")
def test_the_pose_is_on_disk_only_while_the_car_stands_and_starts_the_next_run(folder):
    drive, state = list(chunks(ERRAND, BURST_S)), folder / "state"
    with Rig(folder, ERRAND, state={"directory": str(state), "resume": True}) as rig:
        rig.play(chunk for chunk in drive if chunk[0] < 41)
        until(lambda: StateFile(state, rig.config).load().pose)
        shutil.copytree(state, folder / "cut")
        left = rig.fixes()[-1]
        rig.play(chunk for chunk in drive if 41 <= chunk[0] < 58)
        until(lambda: not StateFile(state, rig.config).load().pose)

    sections = {"state": {"directory": str(folder / "cut"), "resume": True}, "output": {"detail": "full"}}
    with Rig(folder, ERRAND, **sections) as rig:
        rig.play(
            (at_s - 45, port, data) for at_s, port, data in drive if port is Port.IMU and 45 <= at_s < 50
        )
    first = rig.client.messages("FIX")[0]
    assert (first["status"], rig.statuses()[-1]["time_source"]) == ("coasting", "host")
    assert (first["lat_deg"], first["lon_deg"]) == pytest.approx((left["lat_deg"], left["lon_deg"]), abs=1e-6)
    assert first["yaw_deg"] == pytest.approx(left["yaw_deg"], abs=0.1)
    assert first["unix_s"] == pytest.approx(time.time(), abs=600)
