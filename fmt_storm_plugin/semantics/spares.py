"""Spare gates under maintenance: which gate uses which child, and what is dormant."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence

from ..common.graphs import reachable
from ..tree.elements import SPARE_GATES, Gate
from ..tree.tree import Tree
from .logic import FALSE, Circuit, Stored

Uses = dict[tuple[str, str], int]
"""For a gate and one of its children, the node that holds while the gate uses that child."""


def spare_gates(tree: Tree) -> list[Gate]:
    return [gate for gate in tree.all(Gate) if gate.kind in SPARE_GATES]


class SpareModules:
    """A module is a child of a spare gate with all under it, down to other spare gates.

    `module_of` names the one that an element is in, and `overlaps` the first two if there are several. `pools` has, for
    each gate that shares a child, all that do so with it, even through others, in file order.
    """

    def __init__(self, tree: Tree) -> None:
        gates = {gate.name: gate for gate in spare_gates(tree)}
        self.gates_over: dict[str, list[Gate]] = defaultdict(list)
        for gate in gates.values():
            for child in tree.inputs(gate):
                self.gates_over[child].append(gate)
        self.module_of: dict[str, str] = {}
        self.overlaps: dict[str, tuple[str, str]] = {}
        for root in self.gates_over:
            for name in reachable([root], lambda name: () if name in gates else tree.graph[name]):
                if self.module_of.setdefault(name, root) != root:
                    self.overlaps.setdefault(name, (self.module_of[name], root))

        def sharing(name: str) -> list[str]:
            return [other.name for child in tree.inputs(gates[name]) for other in self.gates_over[child]]

        places = {name: place for place, name in enumerate(gates)}
        self.pools: dict[str, tuple[Gate, ...]] = {}
        for name in gates:
            if name not in self.pools and len(pool := reachable([name], sharing)) > 1:
                self.pools |= dict.fromkeys(pool, tuple(gates[each] for each in sorted(pool, key=places.__getitem__)))


class Pool:
    """Spare gates that share children. `uses` follows from what has `failed` now, and from what was in use before.

    A gate keeps a child until that fails or an earlier one is restored. Then, in file order, a gate without a child
    claims its first that is free, and a gate with one moves to a shared one that was just restored. What such a move
    sets free is claimed last.
    """

    def __init__(
        self, children: Mapping[str, Sequence[str]], failed: Mapping[str, int], circuit: Circuit, memory: list[int]
    ) -> None:
        self._children = children
        self._circuit = circuit
        self._memory = memory
        self._gates_over: dict[str, list[str]] = defaultdict(list)
        for gate, gate_children in children.items():
            for child in gate_children:
                self._gates_over[child].append(gate)
        self._works = {child: circuit.negation(failed[child]) for child in self._gates_over}
        self._never = circuit.add(FALSE)
        slots: dict[tuple[str, str], int] = {}
        self.uses: Uses = {}
        for gate in children:
            self._keep(gate, slots)
        earlier = {
            child for gate_children in children.values() for child in gate_children[:-1] if self._is_shared(child)
        }
        restored = {child: self._just_restored(child) for child in self._gates_over if child in earlier}
        for gate in children:
            self._claim(self.uses, gate, self._works, restored)
        for gate in children if restored else ():
            self._claim(self.uses, gate, self._works, {})
        for key, slot in slots.items():
            memory[slot] = circuit.negation(self.uses[key])

    def _is_shared(self, child: str) -> bool:
        return len(self._gates_over[child]) > 1

    def _new_bit(self, node: int) -> int:
        """Holds if the node didn't before the last change, and not at the start."""
        self._memory.append(node)
        return self._circuit.negation(self._circuit.add(Stored(len(self._memory) - 1)))

    def _just_restored(self, child: str) -> int:
        return self._circuit.all([self._works[child], self._new_bit(self._works[child])])

    def _keep(self, gate: str, slots: dict[tuple[str, str], int]) -> None:
        """Until the first shared child, the levels alone tell what is in use."""
        circuit = self._circuit
        earlier_work = list[int]()
        is_told = True
        for child in self._children[gate]:
            is_told &= not self._is_shared(child)
            kept = [self._works[child], *map(circuit.negation, earlier_work)]
            if not is_told:
                slots[gate, child] = len(self._memory)
                kept.append(self._new_bit(self._never))
            self.uses[gate, child] = circuit.all(kept)
            if not self._is_shared(child):
                earlier_work.append(self._works[child])

    def _claim(self, uses: Uses, gate: str, works: Mapping[str, int], restored: Mapping[str, int]) -> None:
        circuit = self._circuit
        gate_children = self._children[gate]
        has_none = circuit.negation(circuit.any(uses[gate, child] for child in gate_children))
        taken = list[int]()
        for place, child in enumerate(gate_children):
            wants = [has_none]
            if child in restored:
                wants.append(
                    circuit.all([restored[child], circuit.any(uses[gate, c] for c in gate_children[place + 1 :])])
                )
            is_free = circuit.negation(circuit.any(uses[other, child] for other in self._gates_over[child]))
            takes = circuit.all([circuit.any(wants), works[child], is_free])
            uses[gate, child] = circuit.all([circuit.any([uses[gate, child], takes]), *map(circuit.negation, taken)])
            taken.append(takes)

    def without_child(self, gate: str, uses: Uses) -> int:
        return self._circuit.negation(self._circuit.any(uses[gate, child] for child in self._children[gate]))

    def during_stops(self, out: Mapping[str, int]) -> Uses:
        """A gate whose child is out of service borrows a free one, in file order. That changes no claim."""
        serves = {child: self._circuit.negation(out[child]) for child in self._gates_over}
        uses = {(gate, child): self._circuit.all([node, serves[child]]) for (gate, child), node in self.uses.items()}
        for gate in self._children:
            self._claim(uses, gate, serves, {})
        return uses
