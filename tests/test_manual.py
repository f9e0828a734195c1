"""Whatever a user can type, or a program can read, is in the manual."""

import ast
import functools
import re
import runpy

import click
import pytest

import navd
from navd._cli import navd as commands
from navd._model import codes
from navd._model.config import AidingConfig, Config
from navd._model.sources import sources
from tests.support import ROOT

CODE = re.compile(r"[a-z]+(_[a-z]+)*")
WORD = "[a-z]+"  # stands for a part of a code that an f-string fills in
TAKE_A_CODE = {"Notice", "event", "condition", "_notice", "_pause"}
DOCTOR_VERDICTS = {"fault", "warning", "report"}
LISTED = [code for section in codes.SECTIONS for entry in section.entries for code in entry.codes.split()]


def page(name):
    return (ROOT / "docs" / name).read_text()


@functools.cache
def modules():
    paths = [path for path in (ROOT / "navd").rglob("*.py") if not path.samefile(codes.__file__)]
    return {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text()) for path in paths
    }


def nodes():
    return (node for tree in modules().values() for node in ast.walk(tree))


def places_of_codes(node):
    """The expressions that this node uses as a code."""
    match node:
        case ast.Call(func=function, args=arguments, keywords=keywords):
            name = ast.unparse(function).rpartition(".")[2]
            yield from (keyword.value for keyword in keywords if keyword.arg == "code")
            yield from arguments[: 2 if name in TAKE_A_CODE else 1 if name in DOCTOR_VERDICTS else 0]
        case ast.Assign(targets=[ast.Name(id="code")], value=value):
            yield value
        case ast.Assign(targets=[ast.Subscript(slice=ast.JoinedStr() as key)]):
            yield key
        case ast.FunctionDef(returns=returns) if returns and ast.unparse(returns) == "dict[str, str | None]":
            yield from (key for each in ast.walk(node) if isinstance(each, ast.Dict) for key in each.keys)


def spellings(expression):
    """Each code that an expression can give, as a regular expression."""
    match expression:
        case ast.IfExp(body=one, orelse=other):
            yield from (*spellings(one), *spellings(other))
        case ast.Constant(value=str(text)) if CODE.fullmatch(text):
            yield text
        case ast.JoinedStr(values=parts):
            text = "".join(part.value if isinstance(part, ast.Constant) else WORD for part in parts)
            if "_" in text and CODE.fullmatch(text.replace(WORD, "word")):
                yield text


def composed_codes():
    """Those that are put together from a source's name."""
    for source in sources(Config(aiding={"any": AidingConfig()})).values():
        yield from (source.code(f"port_{event}") for event in ("missing", "lost", "silent", "receiving"))
    for node in nodes():
        match node:
            case ast.Assign(targets=[ast.Name(id="trouble")], value=ast.Constant(value=event)):
                yield f"corrections_port_{event}"
            case ast.Call(func=ast.Attribute(attr="_report"), args=[ast.Constant(value=str(event)), _]):
                yield f"{WORD}_port_{event}"
            case ast.Call(func=ast.Attribute(attr="code"), args=[ast.Constant(value=str(trouble))]):
                yield f"{WORD}_{trouble}"


@functools.cache
def raised_codes():
    written = {each for node in nodes() for place in places_of_codes(node) for each in spellings(place)}
    return written | set(composed_codes())


def test_every_code_that_is_raised_is_in_the_table():
    assert len(raised_codes()) > 100
    assert [each for each in raised_codes() if not any(re.fullmatch(each, code) for code in LISTED)] == []


def test_every_code_in_the_table_is_raised_and_is_listed_once():
    assert [code for code in LISTED if not any(re.fullmatch(each, code) for each in raised_codes())] == []
    assert len(set(LISTED)) == len(LISTED)


def test_the_page_of_warning_codes_is_current():
    script = runpy.run_path(str(ROOT / "docs" / "write_warnings.py"))
    assert page("warnings.md") == script["page"](), "Run python docs/write_warnings.py"


@pytest.mark.parametrize(
    "message", [navd.Fix, navd.Status, navd.Sensor, navd.Health, navd.Sky, navd.Satellite]
)
def test_every_key_of_the_feed_is_described(message):
    assert [key for key in message.__struct_fields__ if f"`{key}`" not in page("feeds.md")] == []


def every_command(command, words):
    yield words, command
    if isinstance(command, click.Group):
        for name in command.list_commands(None):
            yield from every_command(command.get_command(None, name), f"{words} {name}")


def test_every_command_is_mentioned():
    manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    names = [words for words, _ in every_command(commands, "navd")]
    assert [words for words in names if not re.search(rf"{words}(?![\w-])", manual)] == []


def test_help_explains_every_option():
    options = [(words, each) for words, command in every_command(commands, "navd") for each in command.params]
    assert [
        (words, each.name) for words, each in options if isinstance(each, click.Option) and not each.help
    ] == []


def test_every_option_that_the_manual_names_exists():
    known = {
        word
        for _, command in every_command(commands, "navd")
        for each in command.params
        for word in each.opts
    }
    known |= {"--help", *re.findall(r"--\w+", (ROOT / "systemd" / "install.sh").read_text())}
    manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    assert set(re.findall(r"`(--[a-z-]*[a-z])[ `]", manual)) - known == set()


def test_every_link_beside_the_benchmarks_and_the_tests_leads_somewhere():
    for path in (
        each for top in ("benchmarks", "hil_fixtures", "tests") for each in (ROOT / top).rglob("*.md")
    ):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text()):
            target = path.parent / name if name else path
            assert target.exists(), (path, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
                assert anchor in anchors, (path, name)
