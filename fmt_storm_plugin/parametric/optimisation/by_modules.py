"""A plan for many parameters, from a descent over modules.

Each parameter is searched only in the modules that it touches, in turns where they share one. Whole numbers and choices
go beside the periods. A requirement on the whole gets a price, at which each module trades it against the objective.
The plan is then solved on the whole model, and corrected until it meets the requirements there. With up to twelve
ranges, a module's own periods by the calendar are also searched together.
"""

from __future__ import annotations

from dataclasses import replace

from ...common.errors import counted
from ..solves.space import MANY_RANGES
from ..solves.study import Study
from .as_a_whole import Synthesis
from .descent import Descent
from .goals import Goal
from .plan import Plan
from .usable import attempt, nearest_round_values


class BrieflyExplained(Synthesis):
    """For plans of many parameters."""

    def _has_met_better(self, plan: Plan) -> bool:
        return False

    def _made_usable(self, plan: Plan) -> Plan:
        """The range that is nearly as good would take a dozen solves of the whole model for each parameter."""
        found = [plan]
        notes = list(plan.notes)
        metric = self._goal.objective.metric

        def round_it() -> None:
            near = nearest_round_values(self._study, plan._point)
            point = {
                **plan._point,
                **{
                    name: min((abs(each - (plan._point[name] or 0)), each) for each in candidates)[1]
                    for name, candidates in near.items()
                },
            }
            if point != plan._point:
                other = replace(
                    self._plan_at(point, self._study.solve_like(plan.results, point, "rounding the plan")), notes=()
                )
                extra = self._goal.objective.worsening(other.results.get(metric), plan.results.get(metric))
                found.append(replace(plan, rounded=other, rounding_cost=extra))

        attempt(round_it, notes, "the round plan")
        return self._with_edges(replace(found[-1], notes=tuple(notes)))


class ModularSynthesis(BrieflyExplained):
    def __init__(
        self, solves: Study, goal: Goal, descent: Descent, *, is_step_given: bool, are_runs_given: bool
    ) -> None:
        super().__init__(solves, goal, descent.steps, is_step_given=is_step_given, are_runs_given=are_runs_given)
        self._descent = descent

    def _search(self) -> None:
        lattice = self._lattice
        descent = self._descent
        start = self._finished[0] if self._finished else lattice.point(lattice.site_near(descent.start))
        descent.descend(start, descent.slices)
        if len(self._study.space.axes) <= MANY_RANGES and not self._study.is_statistical:
            descent.whole(descent.together(self._winner()[0]))

    def _how(self, is_exact: bool) -> str:
        how = f"each parameter was searched in those of {counted(self._descent.count, 'module')} that it touches"
        how += ", without call-outs" * (self._descent.has_callouts and self._descent.pays)
        how += f", and {counted(len(self._study.solved), 'plan')} solved on the whole model: the best found, not proven"
        return how + self._confirmation()
