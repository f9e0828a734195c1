import sys

import pytest

from navd_drivers._devices import plug_ins, table
from tests.service.conftest import folder  # noqa: F401
from tests.support import ROOT


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Lays out a package as pip would, with one entry point. navd forgets it after the test."""
    views = [table.RECEIVERS, table.IMUS, table.AIDS, table.FORMATS]
    before, modules = [dict(view) for view in views], []

    def install(name, source, package=None):
        module = package or f"navd_test_{name}"
        site = tmp_path / f"site-{module}"
        (info := site / f"{module}-1.dist-info").mkdir(parents=True)
        (info / "METADATA").write_text(f"Name: {module}\nVersion: 1\n")
        (info / "entry_points.txt").write_text(f"[navd.drivers]\n{name} = {module}:DRIVER\n")
        (site / f"{module}.py").write_text(source)
        monkeypatch.syspath_prepend(site)
        modules.append(module)
        plug_ins.entry_points.cache_clear()

    monkeypatch.setattr(plug_ins, "_tried", set())
    monkeypatch.syspath_prepend(ROOT / "examples" / "navd-xsens")
    yield install
    for view, entries in zip(views, before, strict=True):
        view.clear()
        view.update(entries)
    for module in modules:
        sys.modules.pop(module, None)
    plug_ins.entry_points.cache_clear()
    plug_ins.warn.cache_clear()


@pytest.fixture
def xsens(install):
    install("xsens", "from navd_xsens import XSENS as DRIVER")
    return table.IMUS["xsens"]
