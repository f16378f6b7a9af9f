"""A tree's results at every draw of its uncertain parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ...analysis.results import Result, Results
from ...analysis.solving import MEANS_NOTE, ask, to_results
from ...common import limits
from ...common.arrays import Floats, Indices, Mask
from ...common.errors import ModelError, NoAnswerError
from ...engines import auto
from ...engines.options import Options
from ...engines.question import Answer, Question, Reading
from ...engines.registry import SIMULATOR
from ...semantics.compiling import compile_model, require_real
from ...semantics.open_model import Point, bind
from ...tree.elements import Domain
from ...tree.source import Diagnostics
from ...tree.tree import Tree
from ..solves.space import Space
from ..solves.study import PILOTS_PER_BUDGET, Study, spanning_points, study
from .draws import BLOCKS, Draws, draws_at
from .regression import Regressed, pays, regressed
from .tails import Cloud, with_tails

USUAL_POINTS = 1024
POINTS_IF_SIMULATED = 128
# Beyond this share of draws that the model can't take, the rest say little about the laws as they were written.
_MOST_LEFT_OUT = 0.5
_SPANNING_DRAWS = 8
_NO_SPACE = Space((), {}, frozenset())


@dataclass(frozen=True)
class SolvedDraws:
    """`values` has a row for each of the results in `first`, and a column for each draw that is `kept`. `every` has
    each draw's results, unless they were solved as one batch, or most were `regressed`. `tails` has further draws, if
    they were asked for and could be solved."""

    draws: Draws
    kept: Mask
    first: Results
    values: Floats
    every: Sequence[Results]
    notes: tuple[str, ...]
    regressed: Regressed | None = None
    tails: Cloud | None = None

    @property
    def blocks(self) -> Indices:
        return np.flatnonzero(self.kept) * BLOCKS // len(self.kept)

    @property
    def cloud(self) -> Cloud:
        return Cloud(self.draws.normal[:, self.kept], self.values, self.weights, self.blocks)

    @property
    def weights(self) -> Floats:
        return self.draws.weights[self.kept] / self.draws.weights[self.kept].sum()

    def noise(self, place: int) -> float:
        """The mean half-width of a simulated result, or the mean error of a polynomial."""
        if self.regressed:
            return float(self.regressed.errors[place])
        widths = [np.ptp(each[place]._interval) / 2 if each[place].low is not None else 0.0 for each in self.every]
        return float(self.weights @ widths) if self.every else 0.0


def is_simulated(tree: Tree, metrics: tuple[str, ...], times: tuple[Fraction, ...], options: Options) -> bool:
    return auto.choose(ask(tree, metrics, times, options))[0] is SIMULATOR


def studying(
    tree: Tree,
    draws: Draws,
    metrics: tuple[str, ...],
    times: tuple[Fraction, ...],
    options: Options,
    space: Space = _NO_SPACE,
) -> AbstractContextManager[Study]:
    """If it is simulated, all draws together keep to about the time budget."""
    require_real(tree, draws.values)
    ends = dict.fromkeys(int(end(drawn)) for drawn in draws.values.values() for end in (np.argmin, np.argmax))
    points: list[Point] = []
    for index, draw in enumerate([*ends, *range(_SPANNING_DRAWS)][: 2 * _SPANNING_DRAWS]):
        around = spanning_points(space)
        point = {**around[index % len(around)], **draws.point(draw)}
        points += [point] * (_fault(tree, point, options) is None)
    budget = options.time_budget * min(PILOTS_PER_BUDGET / len(draws), 1)
    brief = replace(options, time_budget=budget)
    return study(tree, space, metrics, times[-1], brief, spanning=points, earlier=times[:-1])


def _fault(tree: Tree, point: Point, options: Options) -> ModelError | None:
    try:
        compile_model(bind(tree, point), timing=options.timing)
    except ModelError as error:
        return error
    return None


def sample_of(
    tree: Tree,
    draws: Draws,
    metrics: tuple[str, ...],
    times: tuple[Fraction, ...],
    options: Options,
    *,
    tails: bool = False,
) -> SolvedDraws:
    """With `tails` there are further draws for the shares of the variance, where solves are quick and exact."""

    def as_batch(wanted: Draws) -> SolvedDraws | None:
        return _as_one_batch(tree, wanted, metrics, times, options)

    if batch := as_batch(draws):
        return _with_tails(tree, batch, options.seed, as_batch) if tails else batch
    with studying(tree, draws, metrics, times, options) as solves:
        solves.expect(len(draws))
        solved: dict[int, Results] = {}

        def solve(indices: Sequence[int]) -> list[Results]:
            new = [index for index in indices if index not in solved]
            solved.update(zip(new, solves.solve_afresh([*map(draws.point, new)], "drawing"), strict=True))
            return [solved[index] for index in indices]

        is_slow = not solves.is_statistical and pays(draws, solves.seconds_per_solve)
        if not is_slow or any(_fault(tree, draws.point(index), options) for index in range(len(draws))):
            sample = sample_at(solves, {}, draws, "drawing")
            if not tails or is_slow or solves.is_statistical:
                return sample
            return _with_tails(tree, sample, options.seed, lambda more: sample_at(solves, {}, more, "in the tails"))
        kept = np.ones(len(draws), bool)
        if found := regressed(draws, solve):
            return SolvedDraws(draws, kept, found.first, found.values, (), _notes_of(found.first), found)
        return _of_results(draws, kept, solve(range(len(draws))), ())


def _with_tails(
    tree: Tree, sample: SolvedDraws, seed: int, sampled: Callable[[Draws], SolvedDraws | None]
) -> SolvedDraws:
    def solve(normal: Floats) -> Floats | None:
        squares = (normal**2).sum(axis=0)
        try:
            found = sampled(draws_at(tree, normal, np.exp((squares.min() - squares) / 2)))
        except (ModelError, NoAnswerError):  # values this extreme may be beyond the engines
            return None
        if found is None:
            return None
        values = np.full((len(found.values), len(found.kept)), np.nan)
        values[:, found.kept] = np.where(np.isfinite(found.values), found.values, np.nan)
        values[~np.isfinite(sample.values).all(axis=1)] = np.inf
        return values

    return replace(sample, tails=with_tails(sample.cloud, len(sample.draws), seed, solve))


def sample_at(solves: Study, point: Point, draws: Draws, purpose: str, metrics: tuple[str, ...] = ()) -> SolvedDraws:
    kept = np.ones(len(draws), bool)
    options = solves.options_for(len(draws))
    faults = list[ModelError]()

    def questions() -> Iterator[Question]:
        for index in range(len(draws)):
            try:
                yield solves.question({**point, **draws.point(index)}, options, metrics)
            except ModelError as error:
                kept[index] = False
                faults.extend([error] * (not faults))

    every = list(solves.answers(questions(), len(draws), purpose))
    return _of_results(draws, kept, every, _left_out(draws, kept, faults[0]) if faults else ())


def _notes_of(results: Results) -> tuple[str, ...]:
    return tuple(note for note in results.notes if note != MEANS_NOTE)


def _of_results(draws: Draws, kept: Mask, every: Sequence[Results], notes: tuple[str, ...]) -> SolvedDraws:
    values = np.array([[_single(row) for row in results] for results in every]).T
    return SolvedDraws(draws, kept, every[0], values, every, (*notes, *_notes_of(every[0])))


def _single(row: Result) -> float:
    return Results([row], None).value(row.metric) if row.value is None else row.value


def _left_out(draws: Draws, kept: Mask, first: ModelError) -> tuple[str, ...]:
    share = float(draws.weights[~kept].sum() / draws.weights.sum())
    fault = first.diagnostics[0]
    amount = f"{np.sum(~kept):,} of {len(draws):,} draws, with {100 * share:.2g}% of the probability,"
    if share > _MOST_LEFT_OUT:
        raise ModelError(replace(fault, message=f"{amount} are values that the model can't take; {fault.message}"))
    place = f" in line {fault.line}" if fault.line else ""
    return (f"{amount} are left out, as the model can't take them. The first{place}: {fault.message}",)


def _as_one_batch(
    tree: Tree, draws: Draws, metrics: tuple[str, ...], times: tuple[Fraction, ...], options: Options
) -> SolvedDraws | None:
    """If the engine takes many values at once."""
    require_real(tree, draws.values)
    at_means = ask(tree, metrics, times, options)
    solver = auto.solver_of(auto.choose(at_means)[0])
    if not solver.takes_batches:
        return None
    kept = _within_domains(tree, draws)
    faults = (_fault(tree, draws.point(index), options) for index in np.flatnonzero(~kept).tolist())
    notes = _left_out(draws, kept, fault) if (fault := next(filter(None, faults), None)) else ()
    question = replace(at_means, model=compile_model(tree, timing=options.timing, free=draws.values))
    with options.start_progress() as progress:
        batch = solver.solve_many(question, {name: drawn[kept] for name, drawn in draws.values.items()}, progress)
    if batch is None:
        return None
    readings = {key: Reading(float(values[0]), source=batch.source) for key, values in batch.values.items()}
    first = to_results(tree, at_means, Answer("", "", "", readings))
    return SolvedDraws(draws, kept, first, np.array([batch.values[key] for key in at_means.wanted()]), (), notes)


def _within_domains(tree: Tree, draws: Draws) -> Mask:
    """What `bind` checks of each value alone, for all draws at once."""
    scope = tree.scope(Diagnostics(tree.source), draws.values)
    kept = np.ones(len(draws), bool)
    tests: Mapping[Domain, tuple[float, float]] = {Domain.REAL: (-np.inf, np.inf), Domain.PROBABILITY: (0, 1)}
    for _, domain, text in tree.values():
        if (formula := scope.evaluate(text)) and formula.parameters():
            with np.errstate(all="ignore"):
                values = formula.over(draws.values)
                (low, high) = tests.get(domain, (0, np.inf))
            kept &= (low <= values) & (values <= high) & (np.abs(values) < 10.0**limits.DECIMAL_EXPONENT)
            kept &= (values > 0) | (domain not in (Domain.POSITIVE, Domain.PERIOD))
    return kept
