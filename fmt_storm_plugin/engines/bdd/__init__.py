"""The `bdd` engine: static trees of independent events that nothing restores. It needs no state space.

The gates are simplified first, and each module gets a diagram of its own. Several orders of the variables are tried
under a budget of nodes, which grows when all have failed. Reliability and unreliability are separate sums of positive
terms, so both keep their digits.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

from ...common.errors import counted
from ...common.estimate import Estimate
from ...common.progress import Progress
from ..question import Answer, Batch, Question, Solver

if TYPE_CHECKING:
    from ...common.arrays import Floats
    from ...laws.law import Law


class BddSolver(Solver):
    takes_batches = True

    def laws(self) -> Collection[type[Law]]:
        from ...laws.registry import LAWS

        return LAWS

    def estimate(self, question: Question) -> Estimate:
        return Estimate(1e-4 * len(question.relevant.nodes), 0)

    def solve(self, question: Question, progress: Progress) -> Answer:
        from ...numerics.diagrams.building import diagram_of
        from ...semantics.lifetimes import life_of
        from ...statespace.unrestored import Unrestored

        system = question.relevant
        diagram = diagram_of(system.nodes, system.top, lambda: question.options.memory_limit, progress)
        lives = [life_of(event) for event in system.events]

        def curve(times: Floats) -> tuple[Floats, Floats]:
            progress.tick(f"evaluating a decision diagram of {diagram.size:,} nodes")
            return diagram.probabilities([life.probabilities(times) for life in lives])

        readings = question.readings(
            Unrestored(curve, lives, is_constant=system.is_constant).totals(question.quantities())
        )
        return Answer("bdd", "exact", f"a binary decision diagram of {counted(diagram.size, 'node')}", readings)

    def solve_many(self, question: Question, values: Mapping[str, Floats], progress: Progress) -> Batch | None:
        from .batches import solve_many

        return solve_many(question, values, progress)


SOLVER = BddSolver()
