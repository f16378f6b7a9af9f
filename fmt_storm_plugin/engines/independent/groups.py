"""Groups of events that share no check, crew, stock or dependency with any other."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import networkx as nx

from ...common.formula import ZERO
from ...semantics.coupling import contested_crews, influences, maintenance_influences
from ...semantics.logic import FALSE, Down, Node, Running, Stored, cone
from ...semantics.prices import without_shared_prices
from ...semantics.reduction import restricted
from ...semantics.system import Action, Check, Effect, Prices, System

Member = tuple[str, int]
"""An "event", "slot" of memory, "check", "action", "crew" or "stock", with its index."""


def _member(node: Node) -> Member | None:
    if isinstance(node, Down):
        return "event", node.event
    if isinstance(node, Stored):
        return "slot", node.slot
    return ("action", node.action) if isinstance(node, Running) else None


class Groups:
    """`members[g]` are those of group g."""

    def __init__(self, system: System) -> None:
        self.system = replace(system, labels={}, priced=())
        self.priced = system.priced
        self._stored = {node.slot: index for index, node in enumerate(system.nodes) if isinstance(node, Stored)}
        graph = nx.Graph(list(self._ties()))
        graph.add_nodes_from(("event", index) for index in range(len(system.events)))
        graph.add_nodes_from(("stock", index) for index in range(len(system.stocks)))
        self.members = sorted(sorted(group) for group in nx.connected_components(graph))
        self._group = {member: number for number, group in enumerate(self.members) for member in group}

    def _ties(self) -> Iterator[tuple[Member, Member]]:
        """Gates tie nothing, so whatever depends on a node is tied to the leaves under it."""
        system = self.system
        for vertex, other in (*influences(system), *maintenance_influences(system)):
            if vertex[0] != "node":
                yield from ((vertex, each) for each in (self._leaves([other[1]]) if other[0] == "node" else [other]))
        for slot, node in enumerate(system.memory):
            yield from ((("slot", slot), leaf) for leaf in self._leaves([node]))

    def _leaves(self, roots: Iterable[int]) -> list[Member]:
        return [member for index in cone(self.system.nodes, roots) if (member := _member(self.system.nodes[index]))]

    def of_leaf(self, node: Node) -> int | None:
        member = _member(node)
        return member and self._group[member]

    def under(self, root: int) -> set[int]:
        return {self._group[member] for member in self._leaves([root])}

    def cut(
        self, groups: Iterable[int], nodes: Sequence[Node], outputs: Sequence[int]
    ) -> tuple[System, tuple[int, ...]]:
        """These groups alone, with the places of the `outputs` among their nodes. The top event never holds.

        `nodes` are the system's, with any more after them. Only the work keeps its prices.
        """
        system = self.system
        indices_by_kind = defaultdict(list)
        for kind, index in sorted(member for group in groups for member in self.members[group]):
            indices_by_kind[kind].append(index)
        roots = [
            *outputs,
            *(node for slot in indices_by_kind["slot"] for node in (system.memory[slot], self._stored[slot])),
        ]
        roots += [factor.node for index in indices_by_kind["event"] for factor in system.events[index].factors]
        roots += [node for index in indices_by_kind["check"] for node in system.checks[index].signals]
        kept = cone(nodes, roots)
        part = restricted(
            system,
            {index: nodes[index] for index in kept},
            indices_by_kind["event"],
            indices_by_kind["action"],
            indices_by_kind["check"],
            indices_by_kind["stock"],
        )
        places = sorted(action.place for action in part.actions)
        part = replace(
            part,
            nodes=(*part.nodes, FALSE),
            top=len(kept),
            actions=tuple(replace(action, place=(places.index(action.place), 0)) for action in part.actions),
            prices=Prices(),
            out_of_service=None,
        )
        return part, tuple(kept.index(output) for output in outputs)


class Alike:
    """Gives the first of the systems that differ only in their names, which can then be solved for all of them."""

    def __init__(self) -> None:
        self._first: dict[System, System] = {}

    def __call__(self, system: System) -> System:
        return self._first.setdefault(nameless(system), system)


def nameless(system: System) -> System:
    """Checks and actions get numbers, since those of one name are counted together."""
    names = {
        name: str(n)
        for n, name in enumerate(dict.fromkeys([c.name for c in system.checks] + [a.name for a in system.actions]))
    }
    return replace(
        system,
        events=tuple(replace(event, name="") for event in system.events),
        crews=tuple(replace(crew, name=str(index)) for index, crew in enumerate(system.crews)),
        stocks=tuple(replace(stock, name=str(index)) for index, stock in enumerate(system.stocks)),
        checks=tuple(replace(check, name=names[check.name]) for check in system.checks),
        actions=tuple(replace(action, name=names[action.name]) for action in system.actions),
    )


def without_costs(system: System) -> System:
    """The same levels at all times, with a copy of a check and its action for each target wherever that is the same.

    It is the same if the check keeps to the calendar, the action takes no time and never waits, and no target is
    changed just because another was noticed. A proof test of a whole system is like that.
    """
    system = without_shared_prices(system)
    occasions = {action for check in system.checks for action in check.occasions}
    starters: dict[int, list[Check]] = defaultdict(list)
    for check in system.checks:
        starters[check.action].append(check)
    contested = contested_crews(system)
    resetting = {action for check in system.checks for action in check.reset_by}
    actions = [replace(action, cost=ZERO, cost_each=ZERO) for action in system.actions]
    copies: dict[int, dict[int, int]] = {}
    for index, action in enumerate(actions[:]):
        is_free = not (
            action.duration or action.queues or action.crew in contested or index in resetting or index in occasions
        )
        if is_free and action.effects and all(_is_separable(system, check, action) for check in starters[index]):
            first, *others = action.effects
            copies[index] = {first.event: index} | {e.event: len(actions) + n for n, e in enumerate(others)}
            actions[index] = replace(action, effects=(first,))
            actions += [replace(action, effects=(effect,)) for effect in others]
    checks = []
    for check in (replace(check, cost=ZERO) for check in system.checks):
        if check.action not in copies:
            checks.append(check)
            continue
        watched = {condition.event: (condition,) for condition in check.conditions}
        checks += [
            replace(check, action=copied_action, conditions=watched.get(event, ()))
            for event, copied_action in copies[check.action].items()
        ]
    return replace(system, checks=tuple(checks), actions=tuple(actions))


def _is_separable(system: System, check: Check, action: Action) -> bool:
    if not check.period or not check.period.is_fixed or check.reset_by or check.latches:
        return False
    watched = {condition.event: condition for condition in check.conditions}

    def changes_only_when_noticed(effect: Effect) -> bool:
        phases = system.events[effect.event].phases
        shows = watched[effect.event].shows(phases) if effect.event in watched else [False] * (phases + 1)
        is_plain = not effect.requests_repair and not system.events[effect.event].lifetime
        return is_plain and all(shows[level] or after == level for level, after in enumerate(effect.after(phases)))

    is_sure = not check.errs and len(watched) == len(check.conditions)
    return check.always or (is_sure and all(map(changes_only_when_noticed, action.effects)))
