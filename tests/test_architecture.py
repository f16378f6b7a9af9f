"""Imports point back along the flow of data, never forward."""

import ast
from importlib.util import resolve_name

from support import ROOT

from fmt_storm_plugin.engines.registry import ENGINES

PACKAGE = ROOT / "fmt_storm_plugin"
STAGES = ["version", "common", "tree", "laws", "formats", "semantics", "jani", "numerics", "engines", "analysis"]
STAGES += ["parametric", "output", "documents", "cli", "__main__", "__init__"]
RANK = {name: rank for rank, name in enumerate(STAGES)}


def imports():
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                module = resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                yield from ((parts[1:], f"{module}.{alias.name}".split(".")[1:]) for alias in node.names)


def test_imports_point_back():
    assert [(source, target) for source, target in imports() if RANK[target[0]] > RANK[source[0]]] == []


def test_no_engine_reads_what_the_user_wrote():
    written = [["tree", "elements"], ["tree", "tree"], ["tree", "values"]]
    engines = [(source, target) for source, target in imports() if source[0] in ("engines", "jani")]
    assert engines
    assert [pair for pair in engines if pair[1][:2] in written or pair[1][0] == "formats"] == []


def test_output_solves_nothing():
    solving = {"analyze", "answer", "ask", "assess", "causes", "compare", "solve", "study", "synthesize", "sweep"}
    assert [(source, target) for source, target in imports() if source[0] == "output" and target[-1] in solving] == []


def test_engines_are_named_only_by_themselves_and_the_registry():
    """Exact functions are Storm's by definition, and "storm" is also a dialect."""
    named = [
        (path.name, node.value)
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and node.value in ENGINES.keys() - {"storm"}
        if node.value not in path.parts and path.name != "registry.py"
    ]
    assert named == []
