"""A hash of a module and of all that it imports, any of which could change its kernels' code.

Import statements are found in the text, since parsing every file would slow each start. Nothing is imported.
"""

import functools
import hashlib
import importlib
import pkgutil
import re
import sys
from importlib.machinery import ModuleSpec, SourceFileLoader
from typing import Any, NamedTuple

# These import whatever optional packages they find, so installing one would force a compilation.
_KNOWN_BY_VERSION = ("llvmlite", "msgspec", "numba", "numpy")
# No kernel uses these, and they import much that is slow to search, even the program's own `__main__`.
_WITHOUT_KERNELS = ("can", "cantools", "pyproj")
_COMMENT = re.compile(r"#.*")
_FROM = re.compile(r"(?:^|[;:])\s*from\b\s*(\.*)\s*([\w.]*)\s*$")
_IMPORT = re.compile(r"import\b[ \t]*(\((?:[^)#]|#.*\n)*\)|[^\n;#]*)")
_NAME = re.compile(r"([\w.]+)(?:\s+as\s+\w+)?")


class _Module(NamedTuple):
    digest: bytes
    imports: frozenset[str]


@functools.cache
def digest(module: str) -> str | None:
    """None if the module has no file, as at the prompt. It does not depend on where the files are."""
    if not _read(module).digest:
        return None
    reached, pending = {module}, [module]
    while pending:
        new = _read(pending.pop()).imports - reached
        reached |= new
        pending += new
    versions = [importlib.import_module(name).__version__ for name in _KNOWN_BY_VERSION]
    hashes = b"".join(name.encode() + _read(name).digest for name in sorted(reached))
    return hashlib.sha256(f"{sys.implementation.cache_tag} {versions}".encode() + hashes).hexdigest()


@functools.cache
def _read(module: str) -> _Module:
    spec: Any = _find(module)
    try:
        content = spec.loader.get_data(spec.origin)
    except (AttributeError, OSError):  # a namespace package, for one
        return _Module(b"", frozenset())
    names = _imported(content.decode(errors="replace"), spec.parent) if spec.origin.endswith(".py") else []
    return _Module(hashlib.sha256(content).digest(), frozenset(filter(_find, names)))


def _imported(source: str, package: str) -> list[str]:
    """Each name that may be a module. One too many, as from a docstring, does no harm."""
    source = source.removeprefix("\ufeff").replace("\r\n", "\n").replace("\\\n", " ")
    names = []
    for statement in _IMPORT.finditer(source):
        before = source[source.rfind("\n", 0, statement.start()) + 1 : statement.start()]
        members = _NAME.findall(_COMMENT.sub("", statement[1]))
        if origin := _FROM.search(before):
            dots, name = origin.groups()
            parent = f"{package.rsplit('.', len(dots) - 1)[0]}.{name}".strip(".") if dots else name
            names += [parent, *(f"{parent}.{member}" for member in members)]
        elif before.rstrip()[-1:] in ("", ";", ":"):  # `import a.b` gives `a` too
            names += [name.rsplit(".", up)[0] for name in members for up in range(name.count(".") + 1)]
    return names


@functools.cache
def _find(module: str) -> ModuleSpec | None:
    """importlib's own `find_spec` would import the packages above it."""
    top = module.partition(".")[0]
    if top in _KNOWN_BY_VERSION + _WITHOUT_KERNELS or top in sys.stdlib_module_names or not top:
        return None
    loaded = getattr(sys.modules.get(module), "__dict__", {})
    if file := loaded.get("__file__"):  # a script or a plug-in need not be on the path
        spec: ModuleSpec | None = loaded.get("__spec__")
        if spec and hasattr(spec.loader, "get_data"):
            return spec
        return ModuleSpec(module, SourceFileLoader(module, file), origin=file)
    if module == top:
        return next(filter(None, (finder.find_spec(module, None) for finder in sys.meta_path)), None)
    parent = _find(module.rpartition(".")[0])
    finders = map(pkgutil.get_importer, (parent and parent.submodule_search_locations) or ())
    return next(filter(None, (finder.find_spec(module) for finder in finders if finder)), None)
