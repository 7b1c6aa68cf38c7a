"""Imports point down the list of layers and form no circle, those for type checking included."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = [
    *(
        "__main__",
        "cli",
        "__init__",
        "plot",
        "datasets",
        "display",
        "writeup",
        "stratified",
        "effort",
        "trust",
        "simulation",
    ),
    *("regression", "api", "inference", "estimators", "fitting", "models", "reading", "data"),
    *("runtime", "render", "values", "errors", "status", "version"),
]


def name_of(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


SOURCES = {path: name_of(path) for path in ROOT.glob("crjax/**/*.py*") if path.suffix != ".pyc"}
MODULES = set(SOURCES.values())


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = path.relative_to(ROOT).parts[: -node.level] if node.level else ()
            module = ".".join(filter(None, [*package, node.module]))
            inner = (f"{module}.{alias.name}" for alias in node.names)
            yield from (name if name in MODULES else module for name in inner)


IMPORTS = [
    (name, other) for path, name in SOURCES.items() for other in {*imported_by(path)} & MODULES
]


def layer(module):
    return LAYERS.index([*module.split("."), "__init__"][1])


def test_imports_point_down():
    assert len(IMPORTS) > 500
    assert [(name, other) for name, other in IMPORTS if layer(other) < layer(name)] == []


def test_there_is_no_circle():
    graph = {name: {other for own, other in IMPORTS if own == name} for name in MODULES}
    assert set(TopologicalSorter(graph).static_order()) == MODULES
