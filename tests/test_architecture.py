"""The architecture page and the manual's links against the tree."""

import re

from navd._model.config import Config
from navd._model.messages import Status
from navd._model.sources import SOURCES, Port
from tests.support import ROOT


def documented_layers():
    """The page lists navd's parts from the bottom up, a layer a row."""
    rows = re.findall(r"^\| (\d) \| (.*?) \|", (ROOT / "docs" / "architecture.md").read_text(), re.MULTILINE)
    return {part: int(layer) for layer, names in rows for part in re.findall(r"`(\w+)`", names)}


def test_every_part_is_on_the_page_and_imports_only_from_below():
    layers = documented_layers()
    sources = [
        path for path in (ROOT / "navd").rglob("*.py") if not path.relative_to(ROOT).parts[1].startswith("__")
    ]
    part_of = {path: path.relative_to(ROOT).parts[1].removesuffix(".py") for path in sources}
    assert set(part_of.values()) == set(layers)
    for path, part in part_of.items():
        imported = set(re.findall(r"^\s*from navd\.(\w+)", path.read_text(), re.MULTILINE)) - {part}
        assert {name for name in imported if layers[name] >= layers[part]} == set(), path


def test_the_drivers_know_nothing_of_navd():
    for path in (ROOT / "drivers").rglob("*.py"):
        assert not re.search(r"^\s*(from|import) navd\b", path.read_text(), re.MULTILINE), path


def test_the_kernels_plumbing_stands_below_both_packages():
    for path in (ROOT / "_navd_kernels").glob("*.py"):
        assert not re.search(r"^\s*(from|import) navd", path.read_text(), re.MULTILINE), path


def test_at_most_four_files_outside_the_drivers_and_the_bench_name_the_sbg():
    sources = [path for path in (ROOT / "navd").rglob("*.py") if "_bench" not in path.parts]
    assert len([path for path in sources if "sbg" in path.read_text().lower()]) <= 4


def test_the_filter_has_at_most_five_files_of_its_own():
    assert len(list((ROOT / "navd" / "_fusion").glob("*.py"))) <= 5


def test_every_source_has_a_section_a_key_in_status_and_a_decoder():
    assert list(SOURCES) == list(Port)
    for source in SOURCES.values():
        assert source.address(Config()) is None
        assert source.name in Status.__struct_fields__
        assert source.decoder(Config()).feed(b"") == []


def test_every_link_in_the_manual_leads_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
                ], page.name


def test_the_manual_names_only_files_that_exist():
    for page in (ROOT / "docs").glob("*.md"):
        for name in re.findall(r"`([\w/]+(?:\.py|/))`", page.read_text()):
            assert (ROOT / name).exists() or (ROOT / "navd" / "_fusion" / name).exists(), (page.name, name)
