"""The search for a plant that only simulation takes.

Crews tie the assets weakly. So the first stage gives every job a crew of its own, and the plant falls into small
modules. Each parameter is raced over its whole range, on just the modules that it touches. The second stage takes the
plant as it is, and races each parameter against the values beside it. The sweeps of a stage end when nothing moves.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ...analysis.results import Results
from ...common.arrays import Floats
from ...common.errors import counted
from ...common.progress import in_turn, portion
from ...semantics.compiling import used_parameters
from ...semantics.open_model import Point
from ...tree.elements import Action, Crew
from ...tree.tree import Tree
from ..solves.modules import modules_of
from ..solves.study import Key, Study, middle_of
from .additive import AdditiveTerms, allocate
from .by_modules import BrieflyExplained
from .goals import Goal
from .racing import Race

# Budgets of time. A race starts on the first number of runs, which grows by the second in each heat.
_FIRST_RUNS = 100
_GROWTH = 4
_SWEEPS = 3
_HEATS = 14
_CORRECTIONS = 4
# A race may end with so many times the runs of a plan that is solved whole, unless the caller has given those.
_MOST_RUNS = 4
# A gain below this share of the precision isn't worth more runs.
_INDIFFERENCE = 1 / 40


def with_crews_apart(tree: Tree) -> Tree:
    """No job waits for a crew, and no call-out is shared."""
    rates = {crew.name: crew.rate for crew in tree.crews}
    # No name in a model holds a quote.
    crews = {
        action.name: Crew(f'"{action.name}', "unlimited", None, rates.get(action.crew or ""))
        for action in tree.all(Action)
    }
    elements = tuple(
        replace(each, crew=crews[each.name].name) if isinstance(each, Action) else each for each in tree.elements
    )
    return replace(tree, elements=elements, crews=tuple(crews.values()))


class SimulatedSynthesis(BrieflyExplained):
    def __init__(
        self, solves: Study, goal: Goal, steps: Mapping[str, Fraction], *, is_step_given: bool, are_runs_given: bool
    ) -> None:
        super().__init__(solves, goal, steps, is_step_given=is_step_given, are_runs_given=are_runs_given)
        self._terms = AdditiveTerms(goal)
        self._most_runs = (solves.options.runs or _FIRST_RUNS) * (1 if are_runs_given else _MOST_RUNS)
        self._weak_modules = 1
        self._tried = 0

    def _search(self) -> None:
        solves = self._study
        middle = middle_of(solves.tree, solves.space)
        start = self._finished[0] if self._finished else middle
        point = self._lattice.point(self._lattice.site_near(start))
        modules = modules_of(solves.tree, middle, solves.options.timing)
        apart = modules_of(with_crews_apart(solves.tree), middle, solves.options.timing)
        size = abs(float(self._terms.of(self._whole(point))[0])) / len(modules)
        indifference = _INDIFFERENCE * solves.options.precision * size
        scanned: set[str] = set()
        if len(apart) > len(modules):
            self._weak_modules = len(apart)
            with portion(1 / 2):
                point = self._stage(self._races(apart), point, scanned, indifference)
        with portion(0.8):
            self._finished.append(self._stage(self._races(modules), point, scanned, indifference))

    def _races(self, trees: Sequence[Tree]) -> list[Race]:
        solves = self._study
        touched: dict[str, list[Study]] = {name: [] for name in solves.space.names}
        for tree in trees:
            if names := used_parameters(tree, (text for _, _, text in tree.values())) & touched.keys():
                module = solves.simulated(tree, solves.space.only(names)) if len(trees) > 1 else solves
                for name in names:
                    touched[name].append(module)
        return [Race(each, touched[each.name], self._terms) for each in self._lattice.dimensions if touched[each.name]]

    def _whole(self, point: Point) -> Results:
        with portion(1 / 20):
            return self._study.solve([self._study.space.allowed(point)], "solving the whole plant")[0]

    def _stage(self, races: Sequence[Race], point: Point, scanned: set[str], indifference: float) -> Point:
        """A race is run again only if a parameter of its modules has moved since."""
        due = set(races)
        for _ in in_turn(range(_SWEEPS)):
            for active in in_turn(_turns([race for race in races if race in due])):
                due -= set(active)
                before = point
                point = self._raced(active, races, point, scanned, indifference)
                moved = {name for name in point if point[name] != before[name]}
                due |= {
                    race
                    for race in races
                    if race not in active and any(moved.intersection(m.space.names) for m in race.modules)
                }
            self._whole(point)
            # A move that is a near thing would only set off another sweep of near things.
            indifference *= 2
        for _ in range(_CORRECTIONS if self._goal.required else 0):
            if not self._goal.rank(self._whole(point), 1.5)[0]:
                break
            point = self._chosen(races, races, point, self._terms.room(self._whole(point)))
        return point

    def _raced(
        self, active: Sequence[Race], races: Sequence[Race], point: Point, scanned: set[str], indifference: float
    ) -> Point:
        """The `active` races share no module, so all of them move at once. The others say what a requirement is
        worth."""
        room = self._terms.room(self._whole(point)) if self._goal.required else np.zeros(0)
        with portion(1 / 4):
            for race in active:
                race.begin(point, min(_FIRST_RUNS, self._most_runs), scans=race.dimension.name not in scanned)
                scanned.add(race.dimension.name)
        begun = [race for race in races if race.changes]
        for _ in range(_HEATS):
            rows, prices = allocate([race.table() for race in begun], room)
            leaders = {race: race.index_in_table(row) for race, row in zip(begun, rows.tolist(), strict=True)}
            with portion(1 / 4):
                going = [race.go_on(leaders[race], prices, indifference, self._next_runs(race)) for race in active]
            if not any(going):
                break
        self._tried += sum(len(race.changes) for race in active)
        return self._chosen(active, begun, point, room, indifference)

    def _next_runs(self, race: Race) -> int | None:
        return min(_GROWTH * race.runs, self._most_runs) if race.runs < self._most_runs else None

    def _chosen(
        self, active: Sequence[Race], begun: Sequence[Race], point: Point, room: Floats, indifference: float = 0.0
    ) -> Point:
        rows, prices = allocate([race.table() for race in begun], room)
        values = {}
        for race, row in zip(begun, rows.tolist(), strict=True):
            index = race.index_in_table(row)
            is_worth_it = prices @ race.changes[index] < -indifference / 4 or (room < 0).any()
            if race in active and is_worth_it:
                race.move_to(index)
                values[race.dimension.name] = race.dimension.value(index)
        return self._study.space.allowed({**point, **values})

    def _eligible(self) -> list[Key]:
        """The races have had more runs than any plan that was solved whole, so their last word counts."""
        solves = self._study
        last = [solves.key(point) for point in self._finished[-1:] if solves.has_solved(point) and self._tried]
        is_trusted = last and len(self._finished) > (self._written_point in self._finished) and not self._goal.required
        return last if is_trusted else super()._eligible()

    def _how(self, is_exact: bool) -> str:
        how = (
            f"{counted(self._tried, 'value')} were raced on the same random numbers, with more runs as they drew level"
        )
        if self._weak_modules > 1:
            how += f", first in {self._weak_modules:,} modules with crews apart and then in the plant as it is"
        return f"{how}: the best found, not proven{self._confirmation()}"


def _turns(races: Sequence[Race]) -> list[list[Race]]:
    """Sets of races of which no two share a module."""
    turns: list[list[Race]] = []
    taken: list[set[int]] = []
    for race in races:
        modules = set(map(id, race.modules))
        place = next((place for place, others in enumerate(taken) if others.isdisjoint(modules)), len(turns))
        if place == len(turns):
            turns.append([])
            taken.append(set())
        turns[place].append(race)
        taken[place] |= modules
    return turns
