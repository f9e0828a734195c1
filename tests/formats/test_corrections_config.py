"""`[corrections]`, and the password that must not get out of it."""

import msgspec
import pytest

from navd._formats.config_file import load_config
from navd._formats.config_text import config_text
from navd._model.caster import Caster, parse_caster
from navd_drivers._errors import UsageError


def loaded(folder, line):
    (folder / "navd.toml").write_text(f"[corrections]\n{line}\n")
    return load_config(folder / "navd.toml")


@pytest.mark.parametrize(
    ("source", "caster", "password"),
    [
        ("ntrip://host.example/M", Caster("host.example", 2101, "M", "", False), None),
        ("NTRIPS://me@[::1]:2102/M/", Caster("::1", 2102, "M", "me", True), None),
        ("ntrip://a@b.example:hunter2@h:80/M", Caster("h", 80, "M", "a@b.example", False), "hunter2"),
        ("ntrips://a%40b:hunter2%21@/#:?@h", Caster("h", 443, "", "a@b", True), "hunter2!@/#:?"),
        ("socket://me:hunter2@h:5000", None, "hunter2"),
        ("/dev/serial/by-path/pci-0:1@usb", None, None),
    ],
)
def test_a_typed_password_is_used_but_is_no_part_of_the_configuration(tmp_path, source, caster, password):
    config = loaded(tmp_path, f'source = "{source}"')
    assert (parse_caster(config.corrections.source), config.corrections.typed_password) == (caster, password)
    assert "hunter2" not in f"{config} {config_text(config)} {msgspec.json.encode(config)}"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("source = ntrip://me:hunter2@h/M", "in quotes"),
        ('source = "ntrip://me:hunter2#x@h/M', "not valid TOML"),
        ("source: ntrip://me:hunter2@h/M", "not valid TOML"),
        ("password = hunter2", "in quotes"),
        ('password = "hunter2"', "password_file"),
        ('source = ["ntrip://me:hunter2@h/M"]', "text in quotes"),
        ('baud = "ntrip://me:hunter2@h/M"', "whole number"),
        ('source = "ntrip://me:hunter2/M"', "USER@HOST"),
        ('source = "me:hunter2@h:2101/M"', "USER@HOST"),
        ('source = "http://me:hunter2@h:2101/M"', "USER@HOST"),
        ('source = "h:2101/M"', "USER@HOST"),
        ('source = "ntrip://h:99999/M"', "USER@HOST"),
        ('[gnss]\nport = "ntrip://me:hunter2@h/M"', "corrections.source"),
        ("base_ecef_m = [35.6, 139.8, 40.0]", "not its latitude"),
    ],
)
def test_a_mistake_has_its_line_and_its_cure_and_no_password(tmp_path, line, words):
    with pytest.raises(UsageError, match=words) as raised:
        loaded(tmp_path, line)
    message = str(raised.value).replace(str(tmp_path), "")
    assert f"line {2 + line.count(chr(10))}:" in message
    assert "hunter2" not in message
