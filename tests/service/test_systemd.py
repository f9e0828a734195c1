"""The shipped unit, configuration and installer. The installer only ever sees a staging root."""

import os
import re
import shutil
import subprocess
import tomllib

import pytest

from navd._formats.config_file import config_from, load_config
from navd._model.config import Config
from tests.support import ROOT

SYSTEMD = ROOT / "systemd"
needs_systemd = pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd's tools")
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="systemd-sysusers needs root")

# Stands in for Python and pip, which would need the network and a minute.
MOCK_PYTHON = """#!/bin/sh
case "$1 $2" in
"-m venv") mkdir "$3/bin" && cp "$0" "$3/bin/python" ;;
"-m pip") [ -z "$PIP_FAILS" ] && cp "$0" "${0%/*}/navd" && echo "$@" >"${0%/*}/pip-arguments" ;;
"compile ") [ -z "$COMPILE_FAILS" ] &&
    echo "$(id -u) $(readlink "${0%/*}/../../current")" >>"$NAVD_CACHE_DIR/log" ;;
*realpath*) echo "${REAL_PYTHON:-$0}" ;;
esac
"""


def call(*command, **environment):
    return subprocess.run(command, env={**os.environ, **environment}, capture_output=True, text=True)


@needs_systemd
def test_the_unit_verifies_cleanly():
    result = call("systemd-analyze", "verify", SYSTEMD / "navd.service")
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


@needs_systemd
def test_the_unit_is_hardened():
    report = call("systemd-analyze", "security", "--offline=true", SYSTEMD / "navd.service").stdout
    assert float(re.search(r"exposure level for navd.service: ([\d.]+)", report)[1]) <= 2.5


def test_the_annotated_configuration_loads_and_shows_the_true_defaults():
    assert load_config(SYSTEMD / "navd.toml").imu.port == "/dev/navd-imu"
    commented = re.findall(
        r"^(?:# (?=\w+ = )|(?=\[))(?!.*example)(.*)", (SYSTEMD / "navd.toml").read_text(), re.M
    )
    assert len(commented) > 25
    assert config_from(tomllib.loads("\n".join(commented))) == Config()


@pytest.fixture
def install(folder):
    (folder / "python").write_text(MOCK_PYTHON)
    (folder / "python").chmod(0o755)
    command = (SYSTEMD / "install.sh", "--root", folder / "root", "--python", folder / "python")
    return lambda *options, **environment: call(*command, *options, **environment)


@needs_systemd
@needs_root
def test_install_upgrade_and_uninstall_keep_what_is_the_users(install, folder):
    root = folder / "root"
    current, config = root / "opt/navd/current", root / "etc/navd/navd.toml"
    assert install().returncode == 0
    assert "\nnavd:x:" in "\n" + (root / "etc/passwd").read_text()
    assert (root / "etc/systemd/system/multi-user.target.wants/navd.service").is_symlink()
    assert (root / "etc/udev/rules.d/70-navd.rules").is_file()
    assert str(root) not in (current / "bin/navd").read_text()
    first = current.resolve()
    config.write_text("# mine")

    failed = install(PIP_FAILS="yes")
    assert (failed.returncode, failed.stderr) == (1, "install.sh: pip failed, so nothing has been changed.\n")
    assert list(current.parent.glob("release-*")) == [current.resolve()] == [first]

    assert install().returncode == 0
    assert list(current.parent.glob("release-*")) == [current.resolve()] != [first]

    assert install("--uninstall").returncode == 0
    assert not current.parent.exists()
    assert not list((root / "etc/systemd").rglob("navd.service"))
    assert config.read_text() == "# mine"


@needs_systemd
@needs_root
def test_kernels_are_compiled_before_the_switch_by_the_owner_of_the_cache(install, folder):
    current, cache = folder / "root/opt/navd/current", folder / "root/var/cache/navd"
    assert install().returncode == 0
    first = current.resolve()
    folder.chmod(0o755)
    for path in (cache, cache / "log"):
        os.chown(path, 65534, 65534)  # as systemd does at the first start

    assert "nothing has been changed" in install(COMPILE_FAILS="yes").stderr
    assert current.resolve() == first
    assert install().returncode == 0
    assert (cache / "log").read_text().splitlines() == ["0 ", f"65534 {first.name}"]


@needs_systemd
@needs_root
def test_the_installer_brings_what_reports_and_can_buses_need(install, folder):
    install()
    assert (folder / "root/opt/navd/current/bin/pip-arguments").read_text().endswith(f"{ROOT}[can,report]\n")


@needs_systemd
def test_the_installer_refuses_a_python_that_the_service_could_not_run(install, folder):
    assert "home directory" in install(REAL_PYTHON="/home/someone/.pyenv/bin/python").stderr
    assert "not Python 3.11" in install("--python", "/bin/false").stderr
    assert install("--prefix").returncode == 2
    assert not (folder / "root").exists()
