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
from ...semantics.open_model import Point
from ...tree.values import Value
from ..solves.modules import modules_of
from ..solves.study import Study, middle_of
from .additive import AdditiveTerms, allocate
from .exploring import Explorer
from .goals import Goal
from .lattice import Dimension, Lattice, steps_of
from .slices import Slice

# Budgets of time: passes over parameters that share modules, looks along a slice, and corrections by the whole model.
_SWEEPS = 8
_LOOKS = 12
_CORRECTIONS = 5
# A gain below this share ends the sweeps.
_SETTLED = 2e-6


class Descent:
    """A call-out would tie all of a crew's work into one module. It is left out of them, and the whole model has it."""

    def __init__(self, solves: Study, goal: Goal, step: Value | None) -> None:
        self._study = solves
        self.goal = goal
        self.terms = AdditiveTerms(goal)
        space = solves.space
        tree = replace(solves.tree, crews=tuple(replace(crew, callout=None) for crew in solves.tree.crews))
        self.start = middle_of(tree, space)
        self.has_callouts = tree.crews != solves.tree.crews
        trees = modules_of(tree, self.start, solves.options.timing) if self.terms.add_up else [tree]
        self.count = len(trees)
        self.steps = dict[str, Fraction]()
        self._touched: dict[str, list[tuple[Study, Lattice]]] = {name: [] for name in space.names}
        for variant in trees if len(trees) > 1 else [solves.tree]:
            if names := used_parameters(variant, (text for _, _, text in variant.values())) & self._touched.keys():
                module = solves.about(variant, space.only(names)) if len(trees) > 1 else solves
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
        chosen = (
            Dimension(dimension.name, choices=choices[dimension.name]) if dimension.name in choices else dimension
            for dimension in dimensions
        )
        return [Slice(dimension, self._touched[dimension.name], self.terms) for dimension in chosen]

    def whole(self, point: Point) -> Results:
        with portion(1 / 20):
            return self._study.solve([point], "confirming on the whole model")[0]

    def descend(self, start: Point, slices: Sequence[Slice]) -> list[Point]:
        """The points that were solved on the whole model, of which the last is usually the best."""
        sharing = nx.Graph((piece, id(module)) for piece in slices for module, _ in piece.modules)
        colours = nx.greedy_color(nx.projected_graph(sharing, slices), lambda graph, _: iter(slices))
        turns = [[piece for piece in slices if colours[piece] == colour] for colour in sorted(set(colours.values()))]
        points = [start]
        loss = np.inf
        for piece in in_turn(slices):
            with portion(1 / 2):
                piece.scan(start)
        for _ in range(_SWEEPS if len(turns) > 1 else 1):
            for active in turns:
                points.append(self._moved(points[-1], active, slices))
            before = loss
            loss = self.goal.rank(self.whole(points[-1]))[1]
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
        modules = dict.fromkeys(touched[0] for touched in self._touched.values())
        for module, lattice in in_turn(list(modules)):
            names = module.space.names
            is_separate = all(self._touched[name] == [(module, lattice)] for name in names)
            if is_separate and len(names) > 1 and self.steps.keys() & names and not module.is_statistical:
                point = {**point, **self._best_within(module, lattice, {name: point[name] for name in names})}
        return self._study.space.allowed(point)

    def _best_within(self, module: Study, lattice: Lattice, start: Point) -> Point:
        present = self.terms.of(module.solve([start], "varying a module")[0])

        def rank(results: Results) -> tuple[float, float]:
            loss, *others = (self.terms.of(results) - present) * self.terms.signs / np.maximum(present, 1e-300)
            return max([0.0, *others]), loss

        explorer = Explorer(module, lattice, 1 / self.count)
        explorer.search(rank)
        best = min(explorer.solved, key=lambda site: rank(explorer.solved[site]))
        return lattice.point(best) if rank(explorer.solved[best]) < (0, -_SETTLED) else start

    def _moved(self, point: Point, active: Sequence[Slice], slices: Sequence[Slice]) -> Point:
        """The `active` slices share no module, and move. The others only say what a requirement is worth."""
        room = self.terms.room(self.whole(point)) if self.goal.required else np.zeros(0)
        with portion(1 / 10):
            for piece in active:
                piece.scan(point)
        for _ in range(_LOOKS):
            rows = dict(
                zip(slices, allocate([each.table(point[each.name]) for each in slices], room)[0].tolist(), strict=True)
            )
            values = {each.name: each.value(rows[each]) for each in active}
            with portion(1 / 10):
                if not sum(each.look_at(values[each.name]) for each in active):
                    break
        for piece in (each for each in active if not each.is_smooth):
            piece.solve([values[piece.name]])
        return self._study.space.allowed({**point, **values})
