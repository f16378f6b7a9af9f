"""Lowers gates and functional dependencies to the circuit. docs/architecture.md says what a new gate needs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

from ..common import limits
from ..common.errors import quote
from ..common.graphs import parents_first
from ..tree.elements import SPARE_GATES, Dependency, Gate
from ..tree.source import Diagnostics
from ..tree.tree import Tree
from .logic import Circuit, Down, Running, Stored


class GateCircuit:
    """`failed` maps each event and gate to the node that holds while it counts as failed."""

    def __init__(self, tree: Tree, event_index: Mapping[str, int], diagnostics: Diagnostics) -> None:
        self._tree, self._event_index, self._faults = tree, event_index, diagnostics
        self.circuit = Circuit()
        self.memory: list[int] = []
        self.failed: dict[str, int] = {}
        self._triggers: dict[str, list[str]] = defaultdict(list)
        for dependency in tree.all(Dependency):
            if dependency.kind == "fdep":
                for dependent in dependency.dependents:
                    self._triggers[dependent].append(dependency.trigger)

        children_first = parents_first(tree.graph)[::-1]
        if not self._triggers:
            for name in children_first:
                self.failed[name] = self._own(name)
            return
        import networkx as nx

        graph = nx.DiGraph(tree.graph)
        graph.add_edges_from((name, trigger) for name, triggers in self._triggers.items() for trigger in triggers)
        knots = nx.condensation(graph)
        rank = {name: position for position, name in enumerate(children_first)}
        for knot in reversed(list(nx.topological_sort(knots))):
            self._least_solution(sorted(knots.nodes[knot]["members"], key=rank.__getitem__))

    def dormant(self, gate: Gate) -> dict[str, int]:
        """For each later child of a spare gate, the node that holds while an earlier child is in use."""
        first, *later = self._tree.inputs(gate)
        used_up, nodes = self.failed[first], {}
        for child in later:
            nodes[child] = self.circuit.negation(used_up)
            used_up = self.circuit.all([used_up, self.failed[child]])
        return nodes

    def out_of_service(self, stoppers: Mapping[str, list[int]]) -> int:
        """The top event, if an event also counts while the job of one of its `stoppers` runs.

        Triggers and the marks of a pand go by failures alone.
        """
        tree, out = self._tree, dict[str, int]()
        for name in reversed(parents_first({name: tree.graph[name] for name in tree.under([tree.top])})):
            element = tree.by_name[name]
            if not isinstance(element, Gate):
                jobs = (self.circuit.add(Running(action)) for action in stoppers.get(name, ()))
                out[name] = self.circuit.any([self.failed[name], *jobs])
            elif element.kind == "pand":
                out[name] = self.failed[name]
            else:
                own = self._gate(element, [out[child] for child in tree.inputs(element)])
                out[name] = self.circuit.any([own, *(self.failed[trigger] for trigger in self._triggers.get(name, ()))])
        return out[tree.top]

    def _least_solution(self, names: list[str]) -> None:
        """Dependents may trigger each other. Each round passes failure on by at least one dependency."""
        inside = set(names)
        rounds = 1 + sum(not inside.isdisjoint(self._triggers.get(name, ())) for name in names)
        for name in names:
            if rounds > 1 and getattr(self._tree.by_name[name], "kind", "") == "pand":
                self._faults.add(name, f"the pand {quote(name)} lies on a cycle of fdeps, which has no meaning")
        if len(self.circuit) + rounds * len(names) > limits.LOGIC_NODES:
            size = f"more than the limit of {limits.LOGIC_NODES:,} nodes"
            self._faults.add(names[0], f"the cycle of fdeps through {quote(names[0])} takes {size} to resolve")
        self._faults.raise_if_any()
        for _ in range(rounds):
            for name in names:
                known = [self.failed[trigger] for trigger in self._triggers.get(name, ()) if trigger in self.failed]
                self.failed[name] = self.circuit.any([self._own(name), *known])

    def _own(self, name: str) -> int:
        element = self._tree.by_name[name]
        if isinstance(element, Gate):
            return self._gate(element, [self.failed[child] for child in self._tree.inputs(element)])
        return self.circuit.add(Down(self._event_index[name]))

    def _gate(self, gate: Gate, children: list[int]) -> int:
        if gate.kind == "or":
            return self.circuit.any(children)
        if gate.kind in ("and", *SPARE_GATES):
            return self.circuit.all(children)
        if gate.kind == "vot":
            return self.circuit.at_least(gate.votes, children)
        if gate.kind == "not":
            return self.circuit.negation(children[0])
        assert gate.kind == "pand"
        marked = children[0]
        for child in children[1:]:
            # The mark passes this child if it had passed already, or if the child was up until now.
            armed = self.circuit.add(Stored(len(self.memory)))
            marked = self.circuit.all([marked, child, armed])
            self.memory.append(self.circuit.any([marked, self.circuit.negation(child)]))
        return marked
