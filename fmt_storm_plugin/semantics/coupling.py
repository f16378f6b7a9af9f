"""What depends on what in a system. A reduction follows these edges; independent groups ignore their direction."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from .logic import Down, Running, Stored
from .prices import called_out
from .system import System

Vertex = tuple[str, int]
"""A "node", "event", "check", "action", "crew" or "stock", with its index."""


def influences(system: System, *, mutual: bool = False) -> Iterator[tuple[Vertex, Vertex]]:
    """Edges from each node and event to whatever its value or rate depends on.

    With `mutual`, the trigger of a rate factor also has an edge to its dependent, which ties them into one module.
    """
    for index, node in enumerate(system.nodes):
        yield from ((("node", index), ("node", child)) for child in node.children)
        if isinstance(node, Down):
            yield ("node", index), ("event", node.event)
        elif isinstance(node, Stored):
            yield ("node", index), ("node", system.memory[node.slot])
        elif isinstance(node, Running):
            yield ("node", index), ("action", node.action)
    for index, event in enumerate(system.events):
        for factor in event.factors:
            yield ("event", index), ("node", factor.node)
            if mutual:
                yield ("node", factor.node), ("event", index)


def maintenance_influences(system: System) -> Iterator[tuple[Vertex, Vertex]]:
    """Edges from each event, action, crew, stock and check to whatever decides what it does, or what is done to it."""
    contested = contested_crews(system)
    visiting = called_out(system)
    for index, action in enumerate(system.actions):
        yield from ((("event", effect.event), ("action", index)) for effect in action.effects)
        if action.stock is not None:
            yield from ((("action", index), ("stock", action.stock)), (("stock", action.stock), ("action", index)))
        if action.crew in visiting:  # whether a job needs a call-out depends on the crew's other jobs
            yield from ((("action", index), ("crew", action.crew)), (("crew", action.crew), ("action", index)))
        elif action.crew in contested:
            yield ("action", index), ("crew", action.crew)
            if action.duration or action.preempts:  # otherwise it never stands in the way of the crew's other actions
                yield ("crew", action.crew), ("action", index)
    for index, check in enumerate(system.checks):
        yield ("action", check.action), ("check", index)
        yield from (
            (("check", index), ("action", action)) for action in (check.action, *check.reset_by, *check.occasions)
        )
        yield from ((("check", index), ("event", condition.event)) for condition in check.conditions)
        yield from ((("check", index), ("node", node)) for node in check.signals)


def contested_crews(system: System) -> set[int]:
    """Those that can be full when another of their actions is wanted."""
    actions = Counter(action.crew for action in system.actions)
    timed = Counter(action.crew for action in system.actions if action.duration)
    return {crew for crew, count in timed.items() if min(count + 1, actions[crew]) > system.crews[crew].size}
