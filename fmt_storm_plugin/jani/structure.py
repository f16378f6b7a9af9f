"""The circuit of a system as JANI functions over the events' levels."""

from __future__ import annotations

from ..semantics.logic import AtLeast, Down, Not, Running, Stored, cone
from ..semantics.system import Condition, System
from .decisions import Decision, decisions
from .expressions import Identifiers, Json, all_of, any_of, binary, choice, negation, total


class GateFunctions:
    """One function per gate for its present value, and one for its value if a given event failed now."""

    def __init__(self, system: System, identifiers: Identifiers) -> None:
        self._system = system
        self.levels = [identifiers.new(f"level_{event.name}") for event in system.events]
        self.bits = [identifiers.new(f"memory_{slot}") for slot in range(len(system.memory))]
        # 0 while the action isn't running, and otherwise its stage from 1.
        self.jobs = {i: identifiers.new(f"job_{a.name}") for i, a in enumerate(system.actions) if a.duration}
        self.signals = {i: identifiers.new(f"signal_{c.name}") for i, c in enumerate(system.checks) if c.latches}
        self._decisions = decisions(system.nodes) if system.memory else {}
        self._argument = identifiers.new("event")
        names = {node: name for name, node in reversed(list(system.labels.items()))}

        def functions(prefix: str, nodes: list[int]) -> dict[int, str]:
            gates = (index for index in nodes if isinstance(system.nodes[index], AtLeast))
            return {index: identifiers.new(f"{prefix}_{names.get(index, index)}") for index in gates}

        signalling = [node for check in system.checks for node in check.signals]
        signalling += [element.failed for element in system.priced]
        self._now = functions("is_down", list(range(len(system.nodes))))
        self._next = functions("would_be_down", cone(system.nodes, [system.top, *signalling]))

    def functions(self) -> list[Json]:
        argument = [{"name": self._argument, "type": "int"}]
        return [
            {"name": name, "type": "bool", "parameters": parameters, "body": self._gate(index, event)}
            for names, parameters, event in ((self._now, [], None), (self._next, argument, self._argument))
            for index, name in names.items()
        ]

    def holds(self, index: int, event: Json = None) -> Json:
        """The node now, or just after the failure of `event`."""
        node = self._system.nodes[index]
        if isinstance(node, Down):
            down = binary("=", self.levels[node.event], self._system.events[node.event].phases)
            return down if event is None else any_of(binary("=", event, node.event), down)
        if isinstance(node, Stored):
            return self.bits[node.slot] if event is None else self.holds(self._system.memory[node.slot])
        if isinstance(node, Running):
            return self.is_running(node.action)
        if isinstance(node, Not):
            return negation(self.holds(node.children[0], event))
        if event is None:
            return {"op": "call", "function": self._now[index], "args": []}
        return {"op": "call", "function": self._next[index], "args": [event]}

    def brings_about(self, event: int, node: int) -> Json:
        """Whether the node would come to hold if the event failed now."""
        return all_of(negation(self.holds(node)), self.holds(node, event))

    def remembering(self) -> dict[str, Json]:
        """What the bits of memory become just before a change of levels."""
        return {bit: self.holds(node) for bit, node in zip(self.bits, self._system.memory, strict=True)}

    def is_running(self, action: int) -> Json:
        return action in self.jobs and binary(">", self.jobs[action], 0)

    def meets(self, condition: Condition) -> Json:
        level = self.levels[condition.event]
        phases = self._system.events[condition.event].phases
        return all_of(binary("≥", level, condition.lowest), condition.failed or binary("<", level, phases))

    def _decided(self, decision: Decision, event: Json) -> Json:
        if isinstance(decision, bool):
            return decision
        leaf, if_so, if_not = decision
        return choice(self.holds(leaf, event), self._decided(if_so, event), self._decided(if_not, event))

    def _gate(self, index: int, event: Json) -> Json:
        if index in self._decisions:
            return self._decided(self._decisions[index], event)
        gate = self._system.nodes[index]
        assert isinstance(gate, AtLeast)
        children = [self.holds(child, event) for child in gate.children]
        if gate.count in (1, len(children)):
            return any_of(*children) if gate.count == 1 else all_of(*children)
        return binary("≥", total(choice(child, 1, 0) for child in children), gate.count)
