"""Solves a dynamic tree: its dynamic modules by `stormpy.dft`, and the static rest by a BDD. Runs in the child."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import product

import networkx as nx

from ...common.arrays import Floats
from ...common.errors import counted
from ...common.formula import ZERO
from ...common.formula import number as exactly
from ...numerics.diagrams.building import small_diagram
from ...numerics.diagrams.diagram import Diagram
from ...runtime.isolation import Report
from ...semantics.dynamic import DynamicTree, StormElement
from ...semantics.lifetimes import Life, life_of
from ...semantics.logic import Circuit, Down
from ...semantics.metrics import FAILURES, LONG_RUN, MTTF, Totals
from ...semantics.system import Event
from ...statespace.unrestored import Unrestored
from ..question import Answer, Question, Reading
from .module import DynamicModule
from .splitting import split

# A tenth of the error that `exact` allows.
_SAME = 1e-7
# Even without reductions that is only 2^14 sets of failed events.
_EVENTS_SOLVED_WHOLE = 14


def solve(question: Question, report: Report) -> Answer:
    tree = question.model.dynamic
    assert tree
    modules = {top: DynamicModule(module, report) for top, module in split(tree).items()}
    diagram, leaves = _static_part(tree, set(modules))
    lives = {name: _life(name, tree.elements[name]) for name in leaves if name not in modules}

    def totals(worst: bool) -> Totals:
        def curve(times: Floats) -> tuple[Floats, Floats]:
            return diagram.probabilities(
                [
                    modules[name].curve(times, worst) if name in modules else lives[name].probabilities(times)
                    for name in leaves
                ]
            )

        wanted = question.quantities()
        direct = {}
        if (MTTF, LONG_RUN) in wanted and (whole := _whole(tree, modules, report)):
            direct = {(MTTF, LONG_RUN): whole.mean_time(worst)}
        return Unrestored(curve, [*modules.values(), *lives.values()]).totals(wanted - set(direct)) | direct

    scenarios = [totals(worst=False)]
    if any(module.has_choices for module in modules.values()):
        # A cost can be at its extreme with the downtime of one scenario and the failures of the other.
        scenarios = [
            times | {key: value for key, value in counts.items() if key[0].kind == FAILURES.kind}
            for times, counts in product([*scenarios, totals(worst=True)], repeat=2)
        ]
    states = sum(module.model.nr_states for module in modules.values())
    method = f"stormpy.dft on {counted(len(modules), 'independent module')}, {counted(states, 'state')}"
    readings = {key: _enclose(question, key, scenarios) for key in question.wanted()}
    return Answer("storm", "exact", method, readings, states)


def _whole(tree: DynamicTree, modules: dict[str, DynamicModule], report: Report) -> DynamicModule | None:
    """One model of the whole tree, where that is cheap, or where integrating would not give the true extremes."""
    if tree.top in modules:
        return modules[tree.top]
    laws = [node.lifetime for node in tree.elements.values() if node.type == "be"]
    wanted = len(laws) <= _EVENTS_SOLVED_WHOLE or any(module.has_choices for module in modules.values())
    return DynamicModule(tree, report) if wanted and not any(laws) else None


def _enclose(question: Question, key: tuple[str, float], scenarios: list[Totals]) -> Reading:
    readings = [question.reading(*key, totals) for totals in scenarios]
    values = [reading.value or 0.0 for reading in readings]
    rests = [end for reading in readings for end in reading.complement or ()]
    complement = (min(rests), max(rests)) if rests else None
    if math.isclose(min(values), max(values), rel_tol=_SAME):
        return replace(readings[0], complement=complement)
    return Reading(None, min(values), max(values), complement=complement)


def _static_part(tree: DynamicTree, modules: set[str]) -> tuple[Diagram, list[str]]:
    graph = nx.DiGraph((n, c) for n, node in tree.elements.items() if n not in modules for c in node.children)
    graph.add_node(tree.top)
    circuit = Circuit()
    nodes = dict[str, int]()
    leaves = list[str]()
    for name in nx.dfs_postorder_nodes(graph, tree.top):
        node = tree.elements[name]
        if name in modules or node.votes is None:
            nodes[name] = circuit.add(Down(len(leaves)))
            leaves.append(name)
        else:
            nodes[name] = circuit.at_least(node.votes, (nodes[child] for child in node.children))
    return small_diagram(circuit.nodes, nodes[tree.top]), leaves


def _life(name: str, node: StormElement) -> Life:
    data = node.data
    event = Event(name, 1, ZERO)
    if node.lifetime:
        event = replace(event, lifetime=node.lifetime)
    elif "rate" in data:
        event = Event(name, data.get("phases", 1), data["rate"])
    else:
        event = replace(event, starts_failed=data["prob"] if "prob" in data else exactly(data["failed"]))
    return life_of(event)
