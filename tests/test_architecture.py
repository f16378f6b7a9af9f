"""Imports point back along the flow of data, never forward."""

import ast
from importlib.util import resolve_name

import networkx as nx
from support import ROOT

from fmt_storm_plugin.engines.registry import ENGINES

PACKAGE = ROOT / "fmt_storm_plugin"
STAGES = ["version", "common", "runtime", "laws", "tree", "formats", "semantics", "jani", "numerics", "statespace"]
STAGES += [
    "engines",
    "analysis",
    "records",
    "sites",
    "parametric",
    "decisions",
    "programmes",
    "output",
    "documents",
    "cli",
    "__main__",
    "__init__",
]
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


def test_optimisation_builds_on_fitting_and_that_on_solves():
    order = ["solves", "uncertain", "proofs", "fitting", "optimisation"]
    pairs = {(source[1], target[1]) for source, target in imports() if source[0] == target[0] == "parametric"}
    assert pairs == {(later, earlier) for place, later in enumerate(order) for earlier in order[: place + 1]} - {
        ("fitting", "uncertain"),
        ("proofs", "uncertain"),
    }


def test_no_engine_imports_another():
    pairs = {(source[1], target[1]) for source, target in imports() if source[0] == target[0] == "engines"}
    assert ("tensor", "tensor") in pairs
    assert {(source, target) for source, target in pairs if target in ENGINES and source != target} == set()
    assert {path.parent.name for path in (PACKAGE / "engines").glob("*/*.py")} == set(ENGINES)


def test_numerics_know_no_system():
    used = {tuple(target[:2]) for source, target in imports() if source[0] == "numerics" and target[0] == "semantics"}
    assert used == {("semantics", "logic")}  # the Boolean circuits that diagrams are built from


def test_there_is_no_circle_of_imports():
    """Not even by an import within a function, or one for types alone."""

    def file_of(target):
        whole = PACKAGE.joinpath(*target).with_suffix(".py").exists()
        return tuple(target if whole else target[:-1])

    def module(source):
        return source[:-1] if source[-1] == "__init__" else source

    graph = nx.DiGraph((module(source), file_of(target)) for source, target in imports())
    assert len(graph) > 200
    assert [knot for knot in nx.strongly_connected_components(graph) if len(knot) > 1] == []


def test_no_engine_reads_what_the_user_wrote():
    written = [["tree", "elements"], ["tree", "tree"], ["tree", "values"]]
    engines = [(source, target) for source, target in imports() if source[0] in ("engines", "statespace", "jani")]
    assert engines
    assert [pair for pair in engines if pair[1][:2] in written or pair[1][0] == "formats"] == []


def test_output_solves_nothing():
    solving = {"analyze", "answer", "ask", "assess", "causes", "compare", "solve", "study", "synthesize", "sweep"}
    assert [(source, target) for source, target in imports() if source[0] == "output" and target[-1] in solving] == []


def test_engines_are_named_only_by_themselves_and_the_registry():
    """Exact functions are Storm's by definition, "storm" is also a dialect, and "renewal" a field of an event."""
    named = [
        (path.name, node.value)
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant) and node.value in ENGINES.keys() - {"storm"}
        if node.value not in path.parts and path.name != "registry.py"
        if (path.name, node.value) not in {("layout.py", "renewal"), ("rates.py", "renewal")}
    ]
    assert named == []
