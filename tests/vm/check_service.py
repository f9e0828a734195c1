"""The shipped installer, unit and udev rule under a booted systemd: `make test-vm`.

These tests are the steps of one story on one machine, and run in order.
"""

import base64
import json
import math
import re

import numpy as np
import pytest

from navd._evaluation.fix_file import read_fixes
from tests.support import ROOT
from tests.vm.guest import Guest

INSTALL = "NUMBA_CPU_NAME=generic /srv/navd/systemd/install.sh"
CONFIG = """
[gnss]
port = "/dev/navd-gnss"
[imu]
port = "/dev/navd-imu"
[clock]
oscillator = "csac"
[vehicle]
antenna_lever_arm_m = [0.3, -0.1, -1.1]
[output]
gpsd = "127.0.0.1:2947"
[record]
directory = "/var/lib/navd/captures"
"""
POLL = """python3 -c '
import socket
gpsd = socket.create_connection(("127.0.0.1", 2947))
gpsd.sendall(b"?POLL;")
print(next(line for line in gpsd.makefile() if "POLL" in line))'"""
CASTER = """python3 -c '
import socket
client = socket.create_server(("127.0.0.1", 2101)).accept()[0]
print(client.recv(4096).decode())'"""
STATE = "/var/lib/navd/state.json"


@pytest.fixture(scope="module")
def guest():
    guest = Guest()
    guest.boot()
    yield guest
    guest.cut_power()


def unit(guest, name):
    return guest.run(f"systemctl show navd --value -p {name}")


def codes(guest):
    """Of what the running daemon has logged."""
    log = guest.run(
        f"journalctl --sync; journalctl -o cat _SYSTEMD_INVOCATION_ID={unit(guest, 'InvocationID')}"
    )
    return re.findall(r"\[code=(\w+)", log)


def play(guest):
    guest.run("systemctl stop play 2>/dev/null || :")
    guest.run("systemd-run -qG -u play python3 /srv/navd/tests/vm/player.py play")


def status(guest, *options):
    return json.loads(guest.run(f"runuser -u member -- navd status --json {' '.join(options)}"))


def fused_fix(guest):
    guest.wait_for("systemctl show navd -p StatusText | grep -q fused")
    fix = status(guest)["fix"]
    truth = read_fixes(ROOT / "hil_fixtures/drive/truth.csv")
    lat_deg, lon_deg = (
        np.interp(fix["gps_tow_s"], truth["gps_tow_s"], truth[name]) for name in ("lat_deg", "lon_deg")
    )
    east_deg = (fix["lon_deg"] - lon_deg) * math.cos(math.radians(lat_deg))
    error_m = 111_000 * math.hypot(fix["lat_deg"] - lat_deg, east_deg)
    print(f"The fix is {error_m:.2f} m from the truth.")
    assert fix["status"] == "fused"
    assert error_m < 3
    return fix


def test_the_first_release_starts_at_boot_and_takes_adapters_that_come_later(guest):
    guest.run(f"""
        useradd -G navd member; useradd stranger
        sed -i 's/CHANGE_ME_GNSS/gnss/; s/CHANGE_ME_IMU/imu/' /etc/udev/rules.d/70-navd.rules
        udevadm control --reload
        echo '{CONFIG}' >/etc/navd/navd.toml
        systemctl restart navd""")
    assert "imu_port_missing" in codes(guest)
    guest.plug_adapters()
    guest.wait_for("test $(ls -l /proc/$(systemctl show navd --value -p MainPID)/fd | grep -c ttyUSB) = 2")
    play(guest)
    fused_fix(guest)
    guest.run("systemctl stop play")


def test_an_upgrade_compiles_first_and_keeps_configuration_state_and_captures(guest):
    old = guest.run("readlink /opt/navd/current")
    captures = guest.run("sleep 1; sha256sum /var/lib/navd/captures/*")
    guest.run(INSTALL)
    assert guest.run("ls -d /opt/navd/release-*") != f"/opt/navd/{old}"
    assert guest.run("cat /etc/navd/navd.toml") == CONFIG.strip()
    assert guest.run("sha256sum /var/lib/navd/captures/*").startswith(captures)
    assert guest.run("stat -c %U /var/cache/navd/kernels/navd._formats.fix_text-*") == "navd"
    assert "state_loaded" in (logged := codes(guest))
    assert "compiling" not in logged
    stopped_us, started_us = (
        int(unit(guest, f"Active{edge}TimestampMonotonic")) for edge in ("Exit", "Enter")
    )
    print(f"The upgrade took the feed away for {(started_us - stopped_us) / 1e6:.1f} s.")
    assert started_us - stopped_us < 30e6
    guest.run("/opt/navd/current/bin/python -c 'import matplotlib'")


def test_a_member_of_the_group_reads_a_fix_and_a_stranger_cannot(guest):
    play(guest)
    fix = fused_fix(guest)
    assert status(guest, "--strict", "--wait 20")["warnings"] == []
    assert "you may not read" in guest.run("! runuser -u stranger -- navd status")
    assert json.loads(guest.run(POLL))["tpv"][0]["lat"] == pytest.approx(fix["lat_deg"], abs=0.01)
    assert guest.run("cat /sys/class/tty/$(readlink /dev/navd-imu)/device/latency_timer") == "1"
    guest.run("systemctl stop play")


def test_the_watchdog_restarts_a_daemon_that_hangs(guest):
    assert unit(guest, "NRestarts") == "0"
    guest.run(f"kill -STOP {unit(guest, 'MainPID')}")
    guest.wait_for("systemctl show navd -p NRestarts | grep -q =1 && systemctl -q is-active navd")
    guest.run("journalctl --sync; journalctl -o cat -u navd | grep 'Watchdog timeout'")
    assert "state_loaded" in codes(guest)


def test_state_and_captures_survive_a_power_cut(guest):
    guest.run("touch /run/before; sleep 15")  # so that the minute's save comes in mid-drive
    play(guest)
    fused_fix(guest)
    guest.wait_for(f"test {STATE} -nt /run/before")
    saved = guest.run(f"sleep 1; sha256sum {STATE}")
    capture = guest.run("ls /var/lib/navd/captures/* | tail -1")
    last = status(guest)["fix"]
    guest.cut_power()

    guest.boot(adapters=True)
    guest.wait_for("systemctl -q is-active navd")
    assert guest.run(f"sha256sum {STATE}") == saved
    assert "state_loaded" in (logged := codes(guest))
    assert not {"compiling", "state_set_aside"} & set(logged)
    replay = (
        "runuser -u navd -- env NUMBA_CPU_NAME=generic NAVD_CACHE_DIR=/var/cache/navd navd replay --out -"
    )
    row = guest.run(f"{replay} {capture} 2>/dev/null | tail -1").split(",")
    print(f"The capture ends {last['gps_tow_s'] - float(row[1]):.2f} s before the last fix that was read.")
    assert float(row[1]) > last["gps_tow_s"] - 1
    play(guest)
    assert status(guest, "--wait 30")["fix"]
    guest.run("systemctl stop play")


def test_the_sandbox_lets_it_reach_a_caster_with_its_password(guest):
    guest.run("""
        cd /etc/navd
        echo secret >password; chown root:navd password; chmod 640 password
        echo '[corrections]
        source = "ntrip://user@localhost/BASE"
        password_file = "/etc/navd/password"' >>navd.toml
        navd config check navd.toml
        systemctl restart navd""")
    assert base64.b64encode(b"user:secret").decode() in guest.run(f"timeout 60 {CASTER}")
    assert "compiling" not in codes(guest)


def test_an_uninstall_keeps_the_data_and_a_first_install_starts_without_compiling(guest):
    guest.run(f"""
        cp -r --no-preserve=ownership,mode /var/cache/navd /srv/kernels
        {INSTALL} --uninstall
        test -s {STATE} -a ! -e /opt/navd -a ! -e /run/navd
        userdel navd; groupdel navd || :; rm -r /etc/navd /var/lib/navd
        mv /srv/kernels /var/cache/navd; rm -r /var/cache/navd/kernels/navd._formats.fix_text-*
        PIP_COMPILE=false {INSTALL}  # which saves minutes of emulation
        usermod -aG navd member""")
    assert "compiling" not in codes(guest)
    assert guest.run("find /var/cache/navd ! -user navd") == ""
    play(guest)
    assert status(guest, "--wait 30")["fix"]
