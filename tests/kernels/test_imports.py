"""The cache's key changes with whatever a kernel's module imports, and with nothing else."""

import importlib
import importlib.util
import sys
import zipfile

import pytest

from _navd_kernels import imports

PACKAGES = ("plug/__init__", "plug/sub/__init__", "plug/sub/near", "plug/far", "other/__init__", "other/deep")


def digest(module="plug.sub.kernels"):
    for function in (imports.digest, imports._read, imports._find):
        function.cache_clear()
    importlib.invalidate_caches()
    return imports.digest(module)


@pytest.fixture
def write(tmp_path, monkeypatch):
    def write(name, source):
        (path := tmp_path / f"{name}.py").parent.mkdir(parents=True, exist_ok=True)
        path.write_text(source)
        return path

    monkeypatch.syspath_prepend(tmp_path)
    for name in (*PACKAGES, "lone", "spread/part", "unrelated"):
        write(name, "raise SystemExit('nothing is to be imported')")
    return write


@pytest.mark.parametrize(
    ("statement", "changed"),
    [
        ("import lone", "lone"),
        ("import math, lone as alone  # why", "lone"),
        ("import other.deep", "other/deep"),
        ("import other.deep", "other/__init__"),
        ("from other import deep as d", "other/deep"),
        ("from other.deep import *", "other/deep"),
        ("from other import (  # (these)\n    X,\n    deep,\n)", "other/deep"),
        ("from other \\\n    import X, \\\n    deep", "other/deep"),
        ("from . import near", "plug/sub/near"),
        ("from . import X", "plug/sub/__init__"),
        ("from .near import X", "plug/sub/near"),
        ("from .. import far", "plug/far"),
        ("from ..far import X", "plug/far"),
        ("from spread import part", "spread/part"),
        ("try:\n    import lone\nexcept ImportError:\n    pass", "lone"),
        ("def constant():\n    from lone import X", "lone"),
        ("if True: import math; import lone", "lone"),
    ],
)
def test_each_form_of_import_is_followed(write, statement, changed):
    write("plug/sub/kernels", statement)
    before = digest()
    write("unrelated", "X = 2")
    assert digest() == before
    write(changed, "X = 2")
    assert digest() != before


def test_a_plug_in_that_was_loaded_by_its_path_is_followed(write, monkeypatch):
    spec = importlib.util.spec_from_file_location("by_path", write("off/the/path", "import lone"))
    monkeypatch.setitem(sys.modules, "by_path", importlib.util.module_from_spec(spec))
    before = digest("by_path")
    write("lone", "X = 2")
    assert digest("by_path") != before


def test_a_zipped_package_is_followed(write, tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "z.zip", "w") as archive:
        archive.writestr("zipped/__init__.py", "from . import inner")
        archive.writestr("zipped/inner.py", "import lone")
    monkeypatch.syspath_prepend(tmp_path / "z.zip")
    before = digest("zipped")
    write("lone", "X = 2")
    assert digest("zipped") != before


@pytest.mark.parametrize("library", ["llvmlite", "msgspec", "numba", "numpy"])
def test_a_library_counts_by_its_version(write, monkeypatch, library):
    before = digest("lone")
    monkeypatch.setattr(f"{library}.__version__", "99")
    assert digest("lone") != before


def test_hiding_a_package_as_the_daemon_does_changes_nothing(write, monkeypatch):
    write("plug/sub/kernels", "import lone")
    before = digest()
    monkeypatch.setitem(sys.modules, "lone", None)
    assert digest() == before


def test_a_module_without_a_file_has_no_key():
    assert digest("typed_at_the_prompt") is None
