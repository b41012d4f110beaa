"""No module imports itself by way of others, not even from inside a function."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

PACKAGE = Path(__file__).parents[2] / "facecap_addon"


def import_graph(package):
    """The modules of the package that each of its modules names in an import."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in package.rglob("*.py")
    }
    graph = {}
    for module, path in paths.items():
        folder = ".".join(path.parent.relative_to(package.parent).parts)
        graph[module] = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:  # test_layers.py forbids absolute ones.
                source = resolve_name("." * node.level + (node.module or ""), folder)
                named = (f"{source}.{alias.name}" for alias in node.names)
                graph[module] |= {name if name in paths else source for name in named}
    return graph


def circle(graph):
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return error.args[1]
    return []


def test_the_package_has_no_import_circle():
    graph = import_graph(PACKAGE)
    assert "facecap_addon.cli.runner" in graph["facecap_addon.cli"]
    assert circle(graph) == []


def test_a_circle_through_a_late_import_is_found(tmp_path):
    inner = tmp_path / "outer" / "inner"
    inner.mkdir(parents=True)
    (inner.parent / "first.py").write_text("from .inner import second")
    (inner / "second.py").write_text("def late():\n    from ..first import name")
    assert set(circle(import_graph(inner.parent))) == {"outer.first", "outer.inner.second"}
