"""Finds the members of a part of a plant in the whole."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence

from .logic import Down, cone
from .system import System


class Counterparts:
    """For each member of a part, its index in the whole plant. Copies share a name, and go by their targets."""

    def __init__(self, part: System, whole: System) -> None:
        of_part = self._keys(part)
        of_whole = self._keys(whole)
        self.of: dict[str, list[int]] = {}
        for kind, keys in of_part.items():
            places = {key: index for index, key in enumerate(self._numbered(of_whole[kind]))}
            self.of[kind] = [places[key] for key in self._numbered(keys)]

    @staticmethod
    def _numbered(keys: Sequence[Hashable]) -> Iterator[tuple[Hashable, int]]:
        seen = Counter[Hashable]()
        for key in keys:
            yield key, seen[key]
            seen[key] += 1

    @staticmethod
    def _keys(system: System) -> dict[str, Sequence[Hashable]]:
        events = [event.name for event in system.events]
        actions = [(each.name, *(events[effect.event] for effect in each.effects)) for each in system.actions]

        def events_under(node: int) -> frozenset[str]:
            leaves = (system.nodes[index] for index in cone(system.nodes, [node]))
            return frozenset(events[leaf.event] for leaf in leaves if isinstance(leaf, Down))

        return {
            "event": events,
            "action": actions,
            "check": [(check.name, actions[check.action]) for check in system.checks],
            "stock": [stock.name for stock in system.stocks],
            "slot": [events_under(node) for node in system.memory],
        }
