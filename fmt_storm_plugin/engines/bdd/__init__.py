"""The `bdd` engine: static trees of independent events that nothing restores. It needs no state space."""

from __future__ import annotations

from typing import Any

from ...common.errors import counted
from ...common.progress import Progress
from ..isolation import run_isolated
from ..options import Options
from ..question import Answer, Estimate, Question, Solver

NAME = "bdd"


class BddSolver(Solver):
    def estimate(self, question: Question) -> Estimate:
        return Estimate(1e-4 * len(question.relevant.nodes), 0)

    def solve(self, question: Question, progress: Progress) -> Answer:
        progress.tick("building the decision diagram")
        arguments = question.relevant, question.quantities()
        totals, size = run("analyses:totals", *arguments, options=question.options, progress=progress)
        return Answer(NAME, "exact", f"a binary decision diagram of {counted(size, 'node')}", question.readings(totals))


def run(function: str, *arguments: Any, options: Options, progress: Progress) -> Any:
    """A diagram can explode inside native code, so it is built in a child process."""
    return run_isolated(f"engines.bdd.{function}", *arguments, progress=progress, memory=options.memory_limit)


SOLVER = BddSolver()
