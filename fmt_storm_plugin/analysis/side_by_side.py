"""Solves several models that are to be told apart. Those that are simulated get the same runs, draw for draw."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from ..common.errors import NoAnswerError, OutOfTimeError
from ..common.progress import Progress, in_turn, portion
from ..engines.options import Options
from ..engines.question import Question
from ..semantics.metrics import HIGHER_IS_BETTER, PROBABILITIES
from ..tree.tree import Tree
from .differences import difference
from .results import Result, Results
from .solving import answer

# Each model is first simulated as if alone, within this share of the time budget.
_FIRST_SHARE = 1 / 256
_GROWTH = 4


def solve_side_by_side(
    tree: Tree, questions: Mapping[str, Question], progress: Progress, found: dict[str, Results], kind: str
) -> None:
    """`found` has the best results so far, if it is stopped. `kind` is the word for a model in a message.

    The runs go on until every value has its precision, or until each model is told apart from the first in every
    metric, or is known to be within the precision of it. A precision that the caller has chosen holds for every value.
    """
    options = next(iter(questions.values())).options
    budget = options.time_budget

    def solve(name: str, **changes: object) -> Results:
        progress.prefix = f"{name} ({list(questions).index(name) + 1} of {len(questions)}): "
        question = questions[name]
        try:
            results = answer(tree, question.with_options(replace(question.options, **changes)), progress)  # type: ignore[arg-type]
        except OutOfTimeError:
            raise
        except NoAnswerError as error:
            raise type(error)(f'{kind} "{name}": {error}') from None
        if results._interrupted:
            raise KeyboardInterrupt
        return results

    if options.runs or len(questions) == 1:
        for name in in_turn(questions):
            found[name] = solve(name)
        return
    share = _FIRST_SHARE
    with portion(0.9):
        for name in in_turn(questions):
            found[name] = solve(name, time_budget=budget * share)
    simulated = [name for name in questions if any(row.runs for row in found[name])]
    counts = {name: {row.runs for row in found[name] if row.runs} for name in simulated}
    runs = max((max(each) for each in counts.values()), default=0)
    # The designs for rare failures each choose their own number.
    has_one_design = all(len(each) == 1 for each in counts.values())
    is_hurried = any("time budget" in row.method for name in simulated for row in found[name])
    if has_one_design and not is_hurried:  # a run without a partner would count in full towards the error
        for name in in_turn([name for name in simulated if runs not in counts[name]]):
            found[name] = solve(name, runs=runs, why_so_many_runs="as many as the others needed")
    while is_hurried and share < 1:
        growth = min(_GROWTH, 1 / share)
        share *= growth
        runs = int(runs * growth)
        same_runs = {"runs": runs, "why_so_many_runs": "the same for all that are compared"}
        with portion(1 / 2):
            for name in in_turn(simulated):
                found[name] = solve(name, **same_runs) if has_one_design else solve(name, time_budget=budget * share)
        is_precise = all(_is_precise(row, options.precision) for name in simulated for row in found[name])
        may_be_rougher = has_one_design and options.precision == Options.precision
        is_hurried = not (is_precise or (may_be_rougher and _are_decided(list(found.values()), options.precision)))


def _is_precise(row: Result, precision: float) -> bool:
    low, high = row._interval
    return not (row.runs and row.time != 0) or high - low <= 2 * precision * (row.value or 0.0)


def _are_decided(every: list[Results], precision: float) -> bool:
    def is_decided(row: Result, first: Result) -> bool:
        gap = difference(row, first)
        size = max(abs(each) for each in first._interval)
        if row.metric in PROBABILITIES and row.metric in HIGHER_IS_BETTER:
            size = max(size, 1 - size)  # no plan turns on the third digit of a reliability that is next to nothing
        return gap.is_clear or not math.isfinite(size) or (gap.high - gap.low) / 2 <= precision * size

    return all(is_decided(*pair) for results in every[1:] for pair in zip(results, every[0], strict=True))
