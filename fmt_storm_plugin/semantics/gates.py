"""Lowers gates and functional dependencies to the circuit. docs/architecture.md says what a new gate needs."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from graphlib import CycleError

from ..common import limits
from ..common.errors import ModelError, quote
from ..common.graphs import parents_first, reachable
from ..tree.elements import SPARE_GATES, Dependency, Gate
from ..tree.source import Diagnostics
from ..tree.tree import Tree
from .logic import Circuit, Down, Running, Stored
from .spares import Pool, SpareModules, spare_gates


class GateCircuit:
    """`failed` maps each event and gate to the node that holds while it counts as failed."""

    def __init__(self, tree: Tree, event_index: Mapping[str, int], diagnostics: Diagnostics) -> None:
        self._tree = tree
        self._event_index = event_index
        self._faults = diagnostics
        self.circuit = Circuit()
        self.memory: list[int] = []
        self.failed: dict[str, int] = {}
        self._triggers: dict[str, list[str]] = defaultdict(list)
        for dependency in tree.all(Dependency):
            if dependency.kind == "fdep":
                for dependent in dependency.dependents:
                    self._triggers[dependent].append(dependency.trigger)

        self._modules = SpareModules(tree)
        self._pools: dict[str, Pool] = {}
        # A gate that shares a child depends on the children of all the gates of its pool.
        self._graph = dict(tree.graph)
        for name, pool in self._modules.pools.items():
            self._graph[name] = list(dict.fromkeys(child for gate in pool for child in tree.inputs(gate)))
        try:
            children_first = parents_first(self._graph)[::-1]
        except CycleError as error:
            name = next(name for name in error.args[1] if name in self._modules.pools)
            problem = f"the spare gate {quote(name)} shares a child with a gate above it, which has no meaning"
            raise ModelError(tree.source.diagnose(tree.by_name[name].name, problem)) from None
        if not self._triggers:
            for name in children_first:
                self.failed[name] = self._by_itself(name)
            return
        import networkx as nx

        graph = nx.DiGraph(self._graph)
        graph.add_edges_from((name, trigger) for name, triggers in self._triggers.items() for trigger in triggers)
        knots = nx.condensation(graph)
        rank = {name: position for position, name in enumerate(children_first)}
        for knot in reversed(list(nx.topological_sort(knots))):
            self._least_solution(sorted(knots.nodes[knot]["members"], key=rank.__getitem__))

    def dormant(self) -> dict[str, int]:
        """For each event that can be dormant, the node that holds while it is: while no spare gate that is active
        itself needs its module."""
        tree = self._tree
        modules = self._modules
        idle = dict[tuple[str, str], int]()
        for gate in spare_gates(tree):
            idle |= {(gate.name, child): node for child, node in self._idle(gate)}
        nodes: dict[str | None, int] = {}
        for root in (name for name in parents_first(tree.graph) if name in modules.gates_over) if idle else ():
            reasons = [
                [
                    node
                    for node in (idle.get((gate.name, root)), nodes.get(modules.module_of.get(gate.name)))
                    if node is not None
                ]
                for gate in modules.gates_over[root]
            ]
            if all(reasons):
                nodes[root] = self.circuit.all(map(self.circuit.any, reasons))
        return {
            name: nodes[root] for name, root in modules.module_of.items() if root in nodes and name in self._event_index
        }

    def _idle(self, gate: Gate) -> Iterator[tuple[str, int]]:
        """The children that the gate can do without, each with the node that holds while it does.

        A failed module of its own stays active unless an earlier child is in use. A shared one must be claimed.
        """
        circuit = self.circuit
        children = self._tree.inputs(gate)
        if gate.name not in self._pools:
            used_up = self.failed[children[0]]
            for child in children[1:]:
                yield child, circuit.negation(used_up)
                used_up = circuit.all([used_up, self.failed[child]])
            return
        uses = self._pools[gate.name].uses
        for place, child in enumerate(children):
            unused = circuit.negation(uses[gate.name, child])
            if len(self._modules.gates_over[child]) > 1:
                yield child, unused
            elif place:
                reasons = [circuit.negation(self.failed[child]), *(uses[gate.name, each] for each in children[:place])]
                yield child, circuit.all([unused, circuit.any(reasons)])

    def out_of_service(self, stoppers: Mapping[str, list[int]], wanted: Sequence[str]) -> dict[str, int]:
        """The nodes of these elements, if an event also counts while the job of one of its `stoppers` runs.

        Triggers, claims on spares and the marks of a pand go by failures alone.
        """
        tree = self._tree
        out = dict[str, int]()
        during_stops = cache(lambda pool: pool.during_stops(out))
        needed = reachable(wanted, self._graph.__getitem__)
        for name in reversed(parents_first({name: self._graph[name] for name in needed})):
            element = tree.by_name[name]
            if not isinstance(element, Gate):
                jobs = (self.circuit.add(Running(action)) for action in stoppers.get(name, ()))
                out[name] = self.circuit.any([self.failed[name], *jobs])
            elif element.kind == "pand":
                out[name] = self.failed[name]
            elif pool := self._pools.get(name):
                out[name] = self.circuit.any([self.failed[name], pool.without_child(name, during_stops(pool))])
            else:
                by_inputs = self._gate(element, [out[child] for child in tree.inputs(element)])
                out[name] = self.circuit.any(
                    [by_inputs, *(self.failed[trigger] for trigger in self._triggers.get(name, ()))]
                )
        return out

    def _least_solution(self, names: list[str]) -> None:
        """Dependents may trigger each other. Each round passes failure on by at least one dependency."""
        inside = set(names)
        rounds = 1 + sum(not inside.isdisjoint(self._triggers.get(name, ())) for name in names)
        for name in names:
            kind = getattr(self._tree.by_name[name], "kind", "")
            if rounds > 1 and (kind == "pand" or name in self._modules.pools):
                self._faults.add(name, f"the {kind} {quote(name)} lies on a cycle of fdeps, which has no meaning")
        if len(self.circuit) + rounds * len(names) > limits.LOGIC_NODES:
            size = f"more than the limit of {limits.LOGIC_NODES:,} nodes"
            self._faults.add(names[0], f"the cycle of fdeps through {quote(names[0])} takes {size} to resolve")
        self._faults.raise_if_any()
        for _ in range(rounds):
            for name in names:
                known = [self.failed[trigger] for trigger in self._triggers.get(name, ()) if trigger in self.failed]
                self.failed[name] = self.circuit.any([self._by_itself(name), *known])

    def _by_itself(self, name: str) -> int:
        element = self._tree.by_name[name]
        if name in self._modules.pools:
            if name not in self._pools:
                children = {gate.name: self._tree.inputs(gate) for gate in self._modules.pools[name]}
                self._pools |= dict.fromkeys(children, Pool(children, self.failed, self.circuit, self.memory))
            return self._pools[name].without_child(name, self._pools[name].uses)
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
