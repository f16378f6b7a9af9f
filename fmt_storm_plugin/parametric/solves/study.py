"""Solves a tree at many points of its parameters, in parallel and each point once."""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from fractions import Fraction
from itertools import tee

from ...analysis.results import Results
from ...analysis.solving import ask, to_results
from ...common.errors import NoAnswerError
from ...common.progress import Progress, portion
from ...engines import auto
from ...engines.options import Neighbours, Options
from ...engines.question import Answer, Question
from ...engines.registry import ENGINES, EXACT, SIMULATOR
from ...runtime.blas import blas_threads
from ...runtime.executors import Executor, executor
from ...semantics.compiling import whole_parameters
from ...semantics.metrics import TIMED
from ...semantics.open_model import OpenModel, Point, bind
from ...tree.elements import attributes
from ...tree.laws import is_law
from ...tree.tree import Tree
from .space import MANY_RANGES, Space


class Key(tuple[Fraction | None, ...]):
    """The values of a point, in the order of the names. A sensitivity has thousands, and a fraction hashes slowly."""

    def __hash__(self) -> int:
        return hash(tuple([value and (value.numerator, value.denominator) for value in self]))


# Rules of thumb for sharing out the time. No result's accuracy depends on them.
PILOTS_PER_BUDGET = 20
_MAX_NEIGHBOURS = 14
_USUAL_SOLVES_PER_RANGE = 50  # as in the fits and searches on the HVAC
_FEW_SOLVES = 5
_SHARE_FOR_MANY = 1 / 5
_FEWEST_RUNS = 100
_SMALL_SECONDS = 0.3


class Study:
    """Simulated points share their seed and number of runs, so that differences between them are not sampling error."""

    has_sketches = True

    def __init__(self, tree: Tree, space: Space, pilot: Question, pool: Executor, slots: int, seconds: float) -> None:
        self.tree = tree
        self.space = space
        self._pilot = pilot
        self._pool = pool
        self._slots = slots
        self.metrics = pilot.metrics
        self.time = pilot.times[-1]
        self.options = pilot.options
        self.seconds_per_solve = seconds
        self.solved: dict[Key, Results] = {}
        self._finished = 0
        self._expected = _USUAL_SOLVES_PER_RANGE * max(len(space.axes), 1)
        self._is_open_ended = True
        self.model = OpenModel(tree, self.options.timing, plainest=self.options.engine != SIMULATOR.name)

    def about(self, tree: Tree, space: Space) -> Study:
        """The same question about a part of the tree. It is solved exactly if it can be, though the whole can't."""
        middle = bind(tree, middle_of(tree, space))
        options = replace(self.options, neighbours=None)
        pilot = ask(middle, self.metrics, self._pilot.times, replace(options, engine="auto"), complements=True)
        engine, needs = auto.choose(pilot)
        pilot = replace(pilot, options=options) if engine is SIMULATOR and self.is_statistical else pilot
        # Small solves are mostly Python's own work, which threads would only slow down.
        return Study(
            tree, space, pilot, self._pool, self._slots if needs.seconds > _SMALL_SECONDS else 1, needs.seconds
        )

    def simulated(self, tree: Tree, space: Space) -> Study:
        """The same question about a part of a tree that is simulated, and by simulation too."""
        return Study(tree, space, self._pilot, self._pool, self._slots, self.seconds_per_solve)

    def expect(self, solves: int, *, exactly: bool = True) -> None:
        """So many more solves are to come. This is only for the display of progress."""
        self._expected = self._finished + solves
        self._is_open_ended = not exactly

    @property
    def is_statistical(self) -> bool:
        return self.options.engine in ENGINES and ENGINES[self.options.engine].accuracy == "statistical"

    @property
    def progress(self) -> Progress:
        return self._pool.progress

    def time_of(self, metric: str) -> float | None:
        return float(self.time) if metric in TIMED else None

    def point(self, key: Key) -> Point:
        return dict(zip(self.space.names, key, strict=True))

    def key(self, point: Point) -> Key:
        return Key(map(point.__getitem__, self.space.names))

    def solve(self, points: Sequence[Point], purpose: str, later: Sequence[Point] = ()) -> list[Results]:
        """Slots that the points leave idle solve some of those that are wanted `later`."""
        keys = [self.key(point) for point in points]
        new = [key for key in dict.fromkeys(keys) if key not in self.solved]
        others = [key for key in map(self.key, later) if key not in self.solved and key not in new]
        new += others[: -len(new) % self._slots]
        for key, results in zip(new, self.solve_afresh([self.point(key) for key in new], purpose), strict=True):
            self.solved[key] = results
        return [self.solved[key] for key in keys]

    def has_solved(self, point: Point) -> bool:
        return self.key(point) in self.solved

    def affords(self, point: Point, metrics: tuple[str, ...]) -> bool:
        """Whether other metrics at this point are about as cheap as a few more solves."""
        try:
            engine, needs = auto.choose(ask(bind(self.tree, point), metrics, (self.time,), self.options))
        except NoAnswerError:
            return False
        is_alike = self.is_statistical or engine in EXACT
        return is_alike and needs.seconds <= _FEW_SOLVES * self.seconds_per_solve + 1

    def solve_afresh(
        self,
        points: Sequence[Point],
        purpose: str,
        seed: int | None = None,
        metrics: tuple[str, ...] = (),
        runs: int | None = None,
    ) -> Iterator[Results]:
        """Without the memory of earlier solves. `seed` gives independent runs. `runs` and `metrics` replace the
        study's."""
        options = self.options_for(len(points))
        options = replace(
            options, seed=options.seed if seed is None else seed, runs=options.runs and (runs or options.runs)
        )
        questions = (self.question(point, options, metrics) for point in points)
        return self.answers(questions, len(points), purpose)

    def solve_like(self, results: Results, point: Point, purpose: str) -> Results:
        """On the runs that gave these results, so that the two can be compared in pairs."""
        (found,) = self.solve_afresh([point], purpose, results[0].seed, runs=results[0].runs)
        return found

    def options_for(self, count: int) -> Options:
        """Those of each of so many solves that run side by side."""
        threads = 1 if self._pool.is_remote else self.options.cores // max(min(self._slots, count), 1)
        return replace(self.options, threads=threads, scheduler=None)

    def question(self, point: Point, options: Options, metrics: tuple[str, ...] = ()) -> Question:
        return replace(self._pilot, model=self.model.at(point), metrics=metrics or self.metrics, options=options)

    def answers(self, questions: Iterable[Question], count: int, purpose: str) -> Iterator[Results]:
        """To at most `count` questions."""
        # A search may always take longer than usual, by about as much again as it has taken.
        self._expected = max(self._expected, self._finished + count + self._is_open_ended * self._finished)
        questions, sent = tee(questions)
        with closing(self._pool.map(_solve, sent, self._slots if self._slots < self._pool.slots else None)) as answers:
            for number, question in enumerate(questions, 1):
                with portion(1 / (self._expected - self._finished)):
                    self._pool.progress.tick(f"{purpose}: solve {number} of {count}")
                    answer = next(answers)
                self._finished += 1
                yield to_results(self.tree, question, answer)


def _solve(question: Question, progress: Progress) -> Answer:
    """Exact engines agree, so any may take a point; mixing in simulation would break a fit."""
    among = [engine for engine in auto.preferred(question) if engine in EXACT]
    return auto.solve(question, progress, among if question.options.engine == "auto" else None)


@contextmanager
def study(
    tree: Tree,
    space: Space,
    metrics: tuple[str, ...],
    time: Fraction,
    options: Options,
    *,
    complements: bool = True,
    spanning: Sequence[Point] = (),
    earlier: Sequence[Fraction] = (),
    solves: int = 0,
) -> Iterator[Study]:
    """A pilot point, with every check switched on, settles the engine and how many solves fit in memory.

    The points to come lie between those `spanning`, which by default span the space. Each is solved at the
    `earlier` times too. If so many `solves` are known to come, simulations share the time budget among them.
    """
    middle = bind(tree, middle_of(tree, space))
    with options.start_progress() as progress, blas_threads(1), executor(options, progress) as pool:
        spanning = spanning or spanning_points(space)[: 4 if len(space.names) > MANY_RANGES else None]
        options = replace(options, memory=pool.memory)
        pilot = ask(middle, metrics, (*earlier, time), options, complements=complements)
        # Only exact engines share work among neighbours, and those take time to compile.
        if auto.may_be_exact(pilot):
            options = replace(options, neighbours=_neighbours(tree, spanning, options.timing))
            pilot = pilot.with_options(options)
        engine, needs = auto.choose(pilot)
        if engine is not SIMULATOR and _changes_in_kind(tree):
            others = (ask(bind(tree, point), metrics, (time,), options) for point in spanning)
            if any(auto.choose(question)[0] is SIMULATOR for question in others):
                engine = SIMULATOR
        if engine.accuracy == "statistical":
            brief = replace(options, engine=engine.name, time_budget=options.time_budget / PILOTS_PER_BUDGET)
            if options.runs:
                runs = options.runs
            elif solves > PILOTS_PER_BUDGET:
                most = auto.affordable_runs(pilot, _SHARE_FOR_MANY / solves, _FEWEST_RUNS)
                runs = min(most, _runs(pilot.with_options(replace(brief, time_budget=brief.time_budget / 5)), progress))
            else:
                runs = _runs(pilot.with_options(brief), progress)
            pilot = replace(pilot, options=replace(options, engine=engine.name, runs=runs))
        slots = pool.slots if pool.is_remote else int(max(1, min(pool.slots, pool.memory // max(needs.memory, 1))))
        yield Study(tree, space, pilot, pool, slots, auto.estimate(engine, pilot).seconds)


def middle_of(tree: Tree, space: Space) -> Point:
    """With every check switched on."""
    chosen = {name: min(values, key=lambda value: (value is None, value)) for name, values in space.choices.items()}
    # The least size is seldom the best, and its shortages would call for far more runs than the others need.
    for name in space.whole:
        written = tree.scope_values().get(name)
        values = space.choices[name]
        chosen[name] = next((value for value in values if value == written), values[len(values) // 2])
    return space.point([0] * len(space.axes), chosen)


def _changes_in_kind(tree: Tree) -> bool:
    """Whether a parameter can take it beyond the exact engines: by a size, or a law that is Erlang at some values."""
    return bool(whole_parameters(tree)) or any(is_law(text) for part in tree.parts for _, _, text in attributes(part))


def _runs(pilot: Question, progress: Progress) -> int:
    with portion(1 / _USUAL_SOLVES_PER_RANGE):
        answer = auto.solve(pilot, progress)
    if answer.interrupted:
        raise KeyboardInterrupt
    return max(answer.runs or 0, 2)


def spanning_points(space: Space) -> list[Point]:
    """The ends of all ranges and choices, and seeded points between."""
    rng = random.Random(0)
    points = []
    choices = {
        name: sorted(values, key=lambda value: (value is None, value))[: max(1, len(values) - (None in values))]
        for name, values in space.choices.items()
    }
    for place in (-1, 1):
        for is_off in (False, True):
            ends = {name: values[0 if place < 0 else -1] for name, values in choices.items()}
            off = {name: None for name, values in space.choices.items() if is_off and None in values}
            points.append(space.spread([place] * len(space.axes), ends | off))
    for _ in range(min(2 + 4 * len(space.names), _MAX_NEIGHBOURS)):
        places = [max(-1, min(rng.uniform(-1.4, 1.4), 1)) for _ in space.axes]
        points.append(space.spread(places, {name: rng.choice(values) for name, values in space.choices.items()}, 4))
    return points


def _neighbours(tree: Tree, points: Sequence[Point], timing: str | None) -> Neighbours:
    distinct = {tuple(point.items()): point for point in points}.values()
    model = OpenModel(tree, timing)
    systems = (model.at(point).system for point in distinct)
    return Neighbours(tuple(filter(None, systems)))
