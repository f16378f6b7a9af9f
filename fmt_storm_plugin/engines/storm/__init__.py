"""The `storm` engine: Storm on the JANI model, or on a dynamic fault tree. Storm runs in a child process.

The JANI model is built once for all times: up to the top event for reliability and `mttf`, and in full for the other
metrics. Time bounds are Storm's, at a precision of 1e-9; a small and stiff chain is solved by squaring its matrix
instead. Events with `prob=` give one chain for each way they can start.

Storm's linear solvers lose rare events to rounding, so `mttf` and the long run are solved on its matrix by our own:

- Up to 1,500 states, by the elimination of Grassmann, Taksar and Heyman, which never subtracts.
- Above that, by iteration with a bound on the error that is proved from the residual. Without a proof, elimination
  takes over up to 10,000 states. Beyond those the engine declines.
- What is 0 or infinite is decided on the graph.

A dynamic tree's modules are solved apart, and a decision diagram combines them with the static rest. Availability and
cost are integrals over dozens of times, which one uniformisation of a large module's matrix gives together.
"""

from __future__ import annotations

from dataclasses import replace
from typing import cast

from ...common.errors import NoAnswerError, counted, quote
from ...common.estimate import Estimate
from ...common.progress import Progress
from ...runtime.isolation import run_isolated
from ...semantics.metrics import COSTS, TIMED, Totals
from ...semantics.phase_types import with_phase_types
from ...statespace.tasks import Task, estimate_tasks, solve_tasks
from ..question import Answer, Question, SolverForAnyLaw
from .effort import estimate_task

# Storm fills this with the states of a dynamic tree in some minutes.
_AFFORDABLE_MEMORY = 4 * 2**30


class StormSolver(SolverForAnyLaw):
    def estimate(self, question: Question) -> Estimate:
        if dynamic := question.model.dynamic:
            if question.model.further_prices and any(metric in COSTS for metric in question.metrics):
                raise NoAnswerError("Storm's dynamic fault trees have no prices for stocks or named elements")
            for name, node in dynamic.elements.items():
                if node.lifetime and not _is_in_static_part(question, name):
                    raise NoAnswerError(
                        f"Storm's dynamic gates can't hold the {node.lifetime.name} law of {quote(name)}"
                    )
            # Storm's reductions make a bound on the states meaningless, so the limits are enforced while it runs.
            return Estimate(1, 0)
        if question.options.engine == "auto" and (laws := question.relevant.laws):
            law, name = next(iter(laws.items()))
            raise NoAnswerError(
                f"it would only approximate the {law.name} law ({quote(name)}); force it with --engine storm"
            )
        return estimate_tasks(_as_chain(question)[0], estimate_task)

    def solve(self, question: Question, progress: Progress) -> Answer:
        memory = question.options.memory_limit
        if question.model.dynamic:
            return _solve_dynamic(question, progress)
        sizes = [0]

        def solve_task(task: Task) -> Totals:
            totals, states = run_isolated("engines.storm.chain:solve", task, progress=progress, memory=memory)
            sizes.append(states)
            return dict(totals)

        chain, how_far = _as_chain(question)
        readings = question.readings(solve_tasks(chain, solve_task))
        method = "; ".join(filter(None, [f"Storm on the JANI model, {counted(max(sizes), 'state')}", how_far]))
        return Answer("storm", "approximate" if how_far else "exact", method, readings, max(sizes))


def _as_chain(question: Question) -> tuple[Question, str]:
    if not question.relevant.laws:
        return question, ""
    system, how_far = with_phase_types(question.relevant)
    return replace(question, model=replace(question.model, system=system)), how_far


def _is_in_static_part(question: Question, event: str) -> bool:
    from .splitting import split

    assert question.model.dynamic
    return all(event not in module.elements for module in split(question.model.dynamic).values())


def _solve_dynamic(question: Question, progress: Progress) -> Answer:
    """Its size shows only in the attempt, and Storm counts no work. So where simulation could take over, `auto` limits
    the states by the memory that they fill."""
    options = question.options
    can_yield = options.engine == "auto" and question.model.system and set(question.metrics) <= set(TIMED)
    memory = min(options.memory_limit, _AFFORDABLE_MEMORY) if can_yield else options.memory_limit
    found = run_isolated("engines.storm.dynamic:solve", question.portable(), progress=progress, memory=memory)
    return cast(Answer, found)


SOLVER = StormSolver()
