"""What the controller does within one instant, recorded as a graph that can be run both ways.

Run backwards, it gives the value of each combination of levels from the values afterwards, and takes the better side of
each open decision. Run forwards, it moves probability, or single runs of a simulation.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Floats, Indices, Mask
from ..semantics.control import Control
from ..semantics.controller import Branches, Components
from ..semantics.metrics import Quantity
from ..semantics.prices import checks_done, jobs_ended, targets_treated
from ..statespace.space import LevelSpace

Decision = tuple[int, Control]
"""A check that is open, and the controller's state as it happens."""
Choose = Callable[[Decision], Mask]
"""For each combination of levels, whether the answer is yes."""

# A yes must be better by more than rounding.
_TIE = 1e-11


def started(check: int) -> Quantity:
    """Counts the times that the answer to an open check is yes."""
    return Quantity("yes", str(check))


class Particles(NamedTuple):
    """Each has a label of where it came from, a combination of levels, and a weight."""

    sources: Indices
    levels: Indices
    weights: Floats

    def only(self, kept: Mask) -> Particles:
        return Particles(self.sources[kept], self.levels[kept], self.weights[kept])

    def share(self, chances: Floats, rng: np.random.Generator | None) -> tuple[Particles, Particles]:
        """The parts that take these chances and that don't. With `rng`, each particle goes one way as a whole."""
        if rng:
            is_taken = rng.random(len(chances)) < chances
            return self.only(is_taken), self.only(~is_taken)
        taken, left = (self._replace(weights=self.weights * own).only(own > 0) for own in (chances, 1 - chances))
        return taken, left


def together(parts: Collection[Particles]) -> Particles:
    return next(iter(parts)) if len(parts) == 1 else Particles(*map(np.concatenate, zip(*parts, strict=True)))


Tap = Callable[[Quantity, Particles], None]
"""Is told that each of the particles adds its weight to a quantity."""


@dataclass(eq=False)
class Node:
    """A mass within the instant. Only where alarms could ring for ever is its `support` followed."""

    graph: Graph
    support: Mask | None

    def __add__(self, other: Node) -> Node:
        both = Node(self.graph, None if self.support is None else self.support | other.support)  # type: ignore[operator]
        self.graph.steps.append(("sum", both, self, other))
        return both


class Graph(Components[Node]):
    """`control` must be that of the check which is happening. `exits` has the mass in each state afterwards."""

    def __init__(self, space: LevelSpace, open_checks: Collection[int]) -> None:
        self._space, self._open = space, open_checks
        has_alarms = any(check.is_alarm for check in space.system.checks)
        self.entry = Node(self, np.ones(space.size, bool) if has_alarms else None)
        self.steps: list[tuple[Any, ...]] = []
        self.exits: Branches[Node] = {}
        self.control = Control(())

    @property
    def decisions(self) -> list[Decision]:
        return [step[-1] for step in self.steps if step[0] == "decide"]

    def notice(self, check: int, mass: Node) -> tuple[Node | None, Node | None]:
        if check in self._open:
            yes, no = Node(self, mass.support), Node(self, mass.support)
            self.steps += [("decide", mass, yes, no, (check, self.control)), ("tap", yes, started(check), None)]
            return yes, no
        supports = (None if mass.support is None else mass.support & (own > 0) for own in self._space.detection(check))
        noticed, missed = (Node(self, own) if own is None or own.any() else None for own in supports)
        self.steps.append(("notice", mass, noticed, missed, check))
        return noticed, missed

    def book(self, quantity: Quantity, mass: Node) -> None:
        self.steps.append(("tap", mass, quantity, None))

    def count(self, check: int, mass: Node) -> None:
        self.book(checks_done(self._space.system.checks[check]), mass)

    def end(self, action: int, mass: Node) -> Node:
        own, support = self._space.system.actions[action], mass.support
        self.book(jobs_ended(own), mass)
        if own.cost_each:
            self.steps.append(("tap", mass, targets_treated(own), action))
        for chance, destinations in self._space.outcomes(action) if support is not None else ():
            support = (np.bincount(destinations[support], minlength=self._space.size) > 0) | (support & (chance < 1))  # type: ignore[operator]
        self.steps.append(("end", mass, after := Node(self, support), action))
        return after

    def backward(
        self, after: Mapping[Control, Floats], prices: Mapping[Quantity, float], chosen: dict[Decision, Mask]
    ) -> Floats:
        """The values at the entry. The best answers are added to `chosen`."""
        space, values = (
            self._space,
            defaultdict[Node | None, Any](float, {node: after[own] for own, node in self.exits.items()}),
        )
        for kind, node, *rest in reversed(self.steps):
            if kind == "sum":
                value = values.pop(node)
                values[rest[0]], values[rest[1]] = values[rest[0]] + value, values[rest[1]] + value
                continue
            if kind == "tap":
                if rest[0] not in prices:
                    continue
                value = prices[rest[0]] * (1 if rest[1] is None else space.treated(rest[1]))
            elif kind == "end":
                value = values.pop(rest[0])
                for chance, destinations in reversed(space.outcomes(rest[1])):
                    value = value[destinations] if chance == 1 else chance * value[destinations] + (1 - chance) * value
            elif kind == "notice":
                value = sum(
                    own * values.pop(side, 0.0) for own, side in zip(space.detection(rest[2]), rest, strict=False)
                )
            else:
                yes, no = values.pop(rest[0]), values.pop(rest[1])
                chosen[rest[2]] = yes < no - _TIE * np.abs(no)
                value = np.where(chosen[rest[2]], yes, no)
            values[node] = values[node] + value if node in values else value
        return np.asarray(values[self.entry])

    def forward(
        self, entering: Particles, choose: Choose, tap: Tap, rng: np.random.Generator | None = None
    ) -> dict[Control, Particles]:
        space, masses = self._space, dict[Node | None, Particles]({self.entry: entering})
        for kind, node, *rest in self.steps:
            if kind == "sum":
                masses[node] = together([masses[rest[0]], masses[rest[1]]])
                continue
            own = masses[node]
            if kind == "tap":
                tap(
                    rest[0],
                    own if rest[1] is None else own._replace(weights=own.weights * space.treated(rest[1])[own.levels]),
                )
            elif kind == "end":
                for chance, destinations in space.outcomes(rest[1]):
                    moved, *left = own.share(np.full(len(own.levels), chance), rng) if chance < 1 else [own]
                    own = together([moved._replace(levels=destinations[moved.levels]), *left])
                masses[rest[0]] = own
            elif kind == "notice":
                masses[rest[0]], masses[rest[1]] = own.share(space.detection(rest[2])[0][own.levels], rng)
            else:
                is_yes = choose(rest[2])[own.levels]
                masses[rest[0]], masses[rest[1]] = own.only(is_yes), own.only(~is_yes)
        return {control: masses[node] for control, node in self.exits.items()}
