"""The search over many parameters: each along its own slice, with a multiplier for each requirement."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import networkx as nx
import numpy as np

from ...analysis.results import Results
from ...common.progress import in_turn, portion
from ...semantics.compiling import used_parameters
from ...tree.values import Value
from ..solves.modules import modules_of
from ..solves.space import Point
from ..solves.study import Study, middle_of
from .burdens import Burdens, allocate
from .exploring import Explorer
from .goals import Goal
from .lattice import Dimension, Lattice, steps_of
from .slices import Slice

# Budgets of time: passes over parameters that share modules, looks along a slice, and corrections by the whole model.
_SWEEPS, _LOOKS, _CORRECTIONS = 8, 12, 5
# A gain below this share ends the sweeps.
_SETTLED = 2e-6


class Descent:
    """A call-out would tie all of a crew's work into one module. It is left out of them, and the whole model has it."""

    def __init__(self, solves: Study, goal: Goal, step: Value | None) -> None:
        self._study, self.goal, self.burdens, space = solves, goal, Burdens(goal), solves.space
        tree = replace(solves.tree, crews=tuple(replace(crew, callout=None) for crew in solves.tree.crews))
        self.start = middle_of(tree, space)
        self.has_callouts = tree.crews != solves.tree.crews
        trees = modules_of(tree, self.start, solves.options.timing) if self.burdens.add_up else [tree]
        self.count, self.steps = len(trees), dict[str, Fraction]()
        self._touched: dict[str, list[tuple[Study, Lattice]]] = {name: [] for name in space.names}
        for own in trees if len(trees) > 1 else [solves.tree]:
            if names := used_parameters(own, (text for _, _, text in own.values())) & self._touched.keys():
                module = solves.about(own, space.only(names)) if len(trees) > 1 else solves
                self.steps |= (steps := steps_of(module, step if module.space.durations else None))
                lattice = Lattice(module, steps)
                for name in names:
                    self._touched[name].append((module, lattice))
        for modules in self._touched.values():  # as for a price of a call-out
            modules += [(solves, Lattice(solves, self.steps))] if not modules else []
        self.slices = self.sliced({})

    @property
    def pays(self) -> bool:
        return self.count > 1

    def sliced(self, choices: Mapping[str, Sequence[Fraction]]) -> list[Slice]:
        """With these `choices` in place of some ranges."""
        dimensions = Lattice(self._study, self.steps).dimensions
        chosen = (Dimension(own.name, choices=choices[own.name]) if own.name in choices else own for own in dimensions)
        return [Slice(own, self._touched[own.name], self.burdens) for own in chosen]

    def whole(self, point: Point) -> Results:
        with portion(1 / 20):
            return self._study.solve([point], "confirming on the whole model")[0]

    def descend(self, start: Point, slices: Sequence[Slice]) -> list[Point]:
        """The points that were solved on the whole model, of which the last is usually the best."""
        sharing = nx.Graph((own, id(module)) for own in slices for module, _ in own.modules)
        colours = nx.greedy_color(nx.projected_graph(sharing, slices), lambda graph, _: iter(slices))
        turns = [[own for own in slices if colours[own] == colour] for colour in sorted(set(colours.values()))]
        points, loss = [start], np.inf
        for own in in_turn(slices):
            with portion(1 / 2):
                own.scan(start)
        for _ in range(_SWEEPS if len(turns) > 1 else 1):
            for active in turns:
                points.append(self._moved(points[-1], active, slices))
            before, loss = loss, self.goal.rank(self.whole(points[-1]))[1]
            if abs(before - loss) < _SETTLED:
                break
        for _ in range(_CORRECTIONS if self.goal.required else 0):
            # The slices that moved last are up to date, so they make up for what the sum of the modules missed.
            if (point := self._moved(points[-1], turns[-1], turns[-1])) in points:
                break
            self.whole(point)
            points.append(point)
        return [point for point in points if self._study.key(point) in self._study.solved]

    def together(self, point: Point) -> Point:
        """By the calendar two periods may gain only if both move, as when they fall together. So those that a module
        has to itself are searched at once, for a place that is no worse in any requirement."""
        modules = dict.fromkeys(own[0] for own in self._touched.values())
        for module, lattice in in_turn(list(modules)):
            names = module.space.names
            is_own = all(self._touched[name] == [(module, lattice)] for name in names)
            if is_own and len(names) > 1 and self.steps.keys() & names and not module.is_statistical:
                point = {**point, **self._best_within(module, lattice, {name: point[name] for name in names})}
        return self._study.space.allowed(point)

    def _best_within(self, module: Study, lattice: Lattice, start: Point) -> Point:
        present = self.burdens.of(module.solve([start], "varying a module")[0])

        def rank(results: Results) -> tuple[float, float]:
            loss, *others = (self.burdens.of(results) - present) * self.burdens.signs / np.maximum(present, 1e-300)
            return max([0.0, *others]), loss

        explorer = Explorer(module, lattice, 1 / self.count)
        explorer.search(rank)
        best = min(explorer.solved, key=lambda site: rank(explorer.solved[site]))
        return lattice.point(best) if rank(explorer.solved[best]) < (0, -_SETTLED) else start

    def _moved(self, point: Point, active: Sequence[Slice], slices: Sequence[Slice]) -> Point:
        """The `active` slices share no module, and move. The others only say what a requirement is worth."""
        room = self.burdens.room(self.whole(point)) if self.goal.required else np.zeros(0)
        with portion(1 / 10):
            for own in active:
                own.scan(point)
        for _ in range(_LOOKS):
            rows = dict(
                zip(slices, allocate([own.table(point[own.name]) for own in slices], room)[0].tolist(), strict=True)
            )
            values = {own.name: own.value(rows[own]) for own in active}
            with portion(1 / 10):
                if not sum(own.look_at(values[own.name]) for own in active):
                    break
        for own in (own for own in active if not own.is_smooth):
            own.solve([values[own.name]])
        return self._study.space.allowed({**point, **values})
