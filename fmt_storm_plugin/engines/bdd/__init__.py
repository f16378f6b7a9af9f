"""The `bdd` engine: static trees of independent events that nothing restores. It needs no state space."""

from __future__ import annotations

from typing import Any

from ...common.errors import NoAnswerError, counted
from ...common.progress import Progress
from ...semantics.system import System
from ..isolation import run_isolated
from ..options import Options
from ..question import Answer, Estimate, Question


def require_static(system: System) -> None:
    if system.restores:
        raise NoAnswerError("it takes only trees without maintenance")
    if system.memory or any(event.factors for event in system.events):
        raise NoAnswerError("it takes only independent events under static gates, without spares, pand or rdep")


def estimate(question: Question) -> Estimate:
    require_static(question.relevant)
    return Estimate(1e-4 * len(question.relevant.nodes), 0)


def run(function: str, *arguments: Any, options: Options, progress: Progress) -> Any:
    """A diagram can explode inside native code, so it is built in a child process."""
    return run_isolated(f"engines.bdd.{function}", *arguments, progress=progress, memory=options.memory_limit)


def solve(question: Question, progress: Progress) -> Answer:
    progress.tick("building the decision diagram")
    arguments = question.relevant, question.quantities()
    totals, size = run("analyses:totals", *arguments, options=question.options, progress=progress)
    return Answer("bdd", "exact", f"a binary decision diagram of {counted(size, 'node')}", question.readings(totals))
