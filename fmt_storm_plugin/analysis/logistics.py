"""What a report adds about one plan: the spread of its cost, its workload, and what each stock buys."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from typing import TypeVar

from ..common.errors import NoAnswerError, OutOfTimeError
from ..common.progress import in_turn
from ..engines import auto
from ..engines.options import Options
from ..engines.question import Question
from ..engines.registry import SIMULATOR
from ..semantics.compiling import has_costs
from ..semantics.dialect import has_maintenance
from ..tree.elements import Check, Stock
from ..tree.tree import Tree
from .results import Results, Table
from .solving import answer, ask
from .workload import workload_of, workload_question

T = TypeVar("T")

PERCENTS = (2, *range(5, 100, 5), 98)
# Budgets of time, for each solve. With the fewest runs, the last percentile still has an interval.
_SECONDS = 1.0
_MIN_RUNS = 400
_MAX_RUNS = 20_000
_MAX_STOCKS = 8


@dataclass(frozen=True)
class StockValue:
    """The results at each of some sizes, the model's `planned` among them."""

    name: str
    planned: int
    results: dict[int, Results]


@dataclass(frozen=True)
class Logistics:
    """`spread` has the `PERCENTS` of the cost. `notes` say what is missing, and why."""

    spread: Results | None = None
    workload: Table | None = None
    stocks: tuple[StockValue, ...] = ()
    notes: tuple[str, ...] = ()


def logistics_of(tree: Tree, time: Fraction, options: Options) -> Logistics:
    if not has_maintenance(tree):
        return Logistics()
    notes: list[str] = []

    def attempt(what: str, work: Callable[[], T]) -> T | None:
        try:
            return work()
        except OutOfTimeError:
            raise
        except NoAnswerError as error:
            notes.append(f"{what} is left out: {error}")
            return None

    def solved(tree: Tree, metrics: tuple[str, ...], share: float = 1.0) -> Results:
        with options.start_progress() as progress:
            results = answer(tree, _briefly(ask(tree, metrics, (time,), options), share), progress)
        if results._interrupted:
            raise KeyboardInterrupt
        return results

    def workload() -> Table:
        with options.start_progress() as progress:
            return workload_of(tree, _briefly(workload_question(tree, time, options)), progress)

    def value_of(stock: Stock) -> StockValue:
        written_size = int(tree.number(stock.size or 0, "size") or 0)
        metrics = ("unavailability", *["cost"] * has_costs(tree))
        sizes = sorted({0, max(written_size - 1, 0), written_size, written_size + 1, written_size + 2})
        return StockValue(
            str(stock.name),
            written_size,
            {size: solved(_resized(tree, stock, size), metrics, 1 / len(tree.stocks)) for size in sizes},
        )

    percentiles = tuple(f"cost-p{percent}" for percent in PERCENTS)
    spread = attempt("The spread of the cost", lambda: solved(tree, percentiles)) if has_costs(tree) else None
    work = attempt("The workload", workload) if tree.all(Check) else None
    stocks = [attempt(f"The stock {each.name}", partial(value_of, each)) for each in in_turn(tree.stocks[:_MAX_STOCKS])]
    if len(tree.stocks) > _MAX_STOCKS:
        notes.append(f"Only the first {_MAX_STOCKS} of {len(tree.stocks)} stocks are varied")
    return Logistics(spread, work, tuple(filter(None, stocks)), tuple(notes))


def _resized(tree: Tree, stock: Stock, size: int) -> Tree:
    """Its reorder point stays, if that is still below the size."""
    stays = stock.reorder is not None and (tree.number(stock.reorder, "reorder") or 0) < size
    changed = replace(stock, size=str(size), reorder=stock.reorder if stays else None)
    return replace(tree, stocks=tuple(changed if each is stock else each for each in tree.stocks))


def _briefly(question: Question, share: float = 1.0) -> Question:
    """Exactly where that is quick, and else by as many runs as are."""
    options = replace(question.options, engine="auto")
    engine, needs = auto.choose(question := replace(question, options=options))
    if engine is not SIMULATOR and needs.seconds <= 2 * _SECONDS:
        return question
    simulated = replace(options, engine=SIMULATOR.name, runs=_MAX_RUNS)
    runs = int(
        _MAX_RUNS * min(share * _SECONDS / auto.estimate(SIMULATOR, replace(question, options=simulated)).seconds, 1)
    )
    if runs < _MIN_RUNS / 20:
        raise NoAnswerError("simulating it would take too long for a report; ask analyze for it")
    return replace(question, options=replace(simulated, runs=max(runs, _MIN_RUNS)))
