"""Finding, from the source, which of the estimator's records each module reads and writes.

A value's record is followed through attributes, aliases and arguments. Parameters also have it by name:
`m`, `f` and `k`, or the record's own name in the memory.
"""

import ast
import importlib
from typing import NamedTuple

import numpy as np

from navd._fusion.kalman.covariance import KALMAN
from navd._fusion.navigator.memory import FILTER, MEMORY
from tests.support import ROOT

FUSION = ROOT / "navd" / "_fusion"


class Place(NamedTuple):
    record: np.dtype
    field: str | None = None


class Access(NamedTuple):
    path: str  # from the package navd
    line: int
    record: np.dtype
    is_write: bool


def sources():
    return {str(path.relative_to(ROOT / "navd")): path.read_text() for path in (ROOT / "navd").rglob("*.py")}


def owners():
    """A record belongs to the module that declares it. One in a `state.py` belongs to that whole folder."""
    found = {}
    for path in FUSION.rglob("*.py"):
        module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
        for node in ast.parse(path.read_text()).body:
            name = getattr(node.targets[0], "id", "") if isinstance(node, ast.Assign) else ""
            if isinstance(record := getattr(module, name, None), np.dtype):
                found.setdefault(record, []).append(
                    str(path.relative_to(ROOT / "navd")).removesuffix("state.py")
                )
    return found


def _nested(record):
    for name in record.names:
        if record[name].base.names:
            yield name, Place(record[name].base)
            yield from _nested(record[name].base)


_BY_NAME = {**dict(_nested(MEMORY)), "m": Place(MEMORY), "f": Place(FILTER), "k": Place(KALMAN)}


def _pairs(target, value):
    if isinstance(target, ast.Tuple):
        values = value.elts if isinstance(value, ast.Tuple) else []
        for index, each in enumerate(target.elts):
            yield from _pairs(each, values[index] if len(values) == len(target.elts) else None)
    else:
        yield target, value


def _root(node):
    return _root(node.value) if isinstance(node, ast.Subscript) else getattr(node, "id", None)


class _Function:
    def __init__(self, path, node, attributes):
        self.path, self.name, self.nodes, self.attributes = path, node.name, list(ast.walk(node)), attributes
        self.parameters = [each.arg for each in node.args.args if each.arg != "self"]
        self.is_method = len(self.parameters) < len(node.args.args)
        self.rows = [
            each.arg
            for each in node.args.args
            if not each.annotation or ast.unparse(each.annotation) == "Row"
        ]
        self.names = {name: _BY_NAME[name] for name in self.rows if name in _BY_NAME}
        self.calls = [each for each in self.nodes if isinstance(each, ast.Call)]
        self.assignments = [
            pair
            for each in self.nodes
            if isinstance(each, ast.Assign | ast.AugAssign | ast.AnnAssign | ast.NamedExpr)
            for target in getattr(each, "targets", None) or [each.target]
            for pair in _pairs(target, None if isinstance(each, ast.AugAssign) else each.value)
        ]
        self.changed = {_root(each) for each, _ in self.assignments if isinstance(each, ast.Subscript)}

    def place(self, node):
        match node:
            case ast.Name(id=name):
                return self.names.get(name)
            case ast.Attribute(value=ast.Name(id="self"), attr=name):
                return self.attributes.get(name)
            case ast.Attribute(value=value, attr="memory") if "navigator" in ast.unparse(value):
                return Place(MEMORY)
            case ast.Call(func=ast.Name(id="new_memory")):
                return Place(MEMORY)
            case (
                ast.Attribute(value=value, attr=name)
                | ast.Subscript(value=value, slice=ast.Constant(str(name)))
            ):
                outer = self.place(value)
                if outer and not outer.field and name in outer.record.names:
                    inner = outer.record[name].base
                    return Place(inner) if inner.names else Place(outer.record, name)
            case ast.Subscript(value=value):
                return self.place(value)
            case ast.IfExp(body=one, orelse=other):
                return self.place(one) or self.place(other)
        return None

    def array(self, node):
        place = self.place(node)
        return place if place and place.field and place.record[place.field].shape else None

    def follow(self, functions):
        for target, value in self.assignments:
            if (place := self.place(value)) and (not place.field or self.array(value)):
                if isinstance(target, ast.Name):
                    self.names.setdefault(target.id, place)
                elif ast.unparse(target).startswith("self."):
                    self.attributes.setdefault(getattr(target, "attr", None), place)
        for callee, parameter, argument in self._arguments(functions):
            if (place := self.place(argument)) and not place.field and parameter in callee.rows:
                callee.names.setdefault(parameter, place)
            elif parameter in callee.changed:
                self.changed.add(_root(argument))

    def _arguments(self, functions):
        for call in self.calls:
            name = getattr(call.func, "id", None) or getattr(call.func, "attr", "")
            is_method = isinstance(call.func, ast.Attribute)
            for callee in functions.get(name, ()):
                if callee.path == self.path or (not name.startswith("_") and callee.is_method == is_method):
                    yield from ((callee, *each) for each in zip(callee.parameters, call.args, strict=False))

    def accesses(self, functions):
        written = [
            (
                target,
                self.place(target.value) if hasattr(target, "value") else not value and self.array(target),
            )
            for target, value in self.assignments
        ]
        written += [
            (argument, self.array(argument))
            for callee, parameter, argument in self._arguments(functions)
            if parameter in callee.changed
        ]
        written += [
            (call, self.array(call.func.value))
            for call in self.calls
            if getattr(call.func, "attr", "") == "fill"
        ]
        read = [
            (each, self.place(each)) for each in self.nodes if isinstance(each, ast.Attribute | ast.Subscript)
        ]
        for is_write, found in ((True, written), (False, read)):
            yield from (
                Access(self.path, node.lineno, place.record, is_write) for node, place in found if place
            )


def accesses(texts):
    functions = {}
    for path, text in texts.items():
        attributes = {}
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.FunctionDef):
                functions.setdefault(node.name, []).append(_Function(path, node, attributes))
    every = [each for named in functions.values() for each in named]
    for _ in range(5):  # the longest chain of aliases and calls
        for function in every:
            function.follow(functions)
    return [access for function in every for access in function.accesses(functions)]
