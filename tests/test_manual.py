"""Whatever a user can type, or a program can read, is in the manual."""

import ast
import re

import click
import pytest

import navd
from navd._cli import navd as commands
from navd._model.sources import SOURCES
from tests.support import ROOT

CODE = re.compile(r"[a-z]+(_[a-z]+)*")
TAKE_A_CODE = {"Notice", "event", "condition", "_notice", "_pause"}


def page(name):
    return (ROOT / "docs" / name).read_text()


def written_codes():
    for path in (ROOT / "navd").rglob("*.py"):
        if "_diagnosis" in path.parts:  # the doctor has codes of its own
            continue
        for call in (node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Call)):
            name = getattr(call.func, "attr", getattr(call.func, "id", ""))
            given = [keyword.value for keyword in call.keywords if keyword.arg == "code"]
            for node in given + (call.args[:2] if name in TAKE_A_CODE else []):
                if isinstance(node, ast.Constant) and CODE.fullmatch(str(node.value)):
                    yield node.value


def test_every_warning_code_has_a_row():
    codes = set(written_codes())
    codes |= {
        f"{each.name}_port_{event}" for each in SOURCES.values() for event in ("missing", "lost", "silent")
    }
    assert len(codes) > 50
    rows = re.findall(r"^\| (`.*?) \|", page("troubleshooting.md").split("## Warning codes")[1], re.MULTILINE)
    assert codes - set(re.findall(r"`(\w+)`", " ".join(rows))) == set()


@pytest.mark.parametrize(
    "message", [navd.Fix, navd.Status, navd.Sensor, navd.Health, navd.Sky, navd.Satellite]
)
def test_every_key_of_the_feed_is_described(message):
    assert [key for key in message.__struct_fields__ if f"`{key}`" not in page("feeds.md")] == []


def usages(command, words):
    yield words
    for parameter in command.params:
        if isinstance(parameter, click.Option) and not parameter.hidden:
            yield parameter.opts + parameter.secondary_opts
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            yield from usages(command.get_command(None, name), [f"{words[0]} {name}"])


def test_every_command_and_option_is_mentioned():
    manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    spellings = usages(commands, ["navd"])
    assert [
        each for each in spellings if not any(re.search(rf"{word}(?![\w-])", manual) for word in each)
    ] == []
