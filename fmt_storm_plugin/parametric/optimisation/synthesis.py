"""The best parameter values.

With up to four smooth ranges, for each combination of choices the metrics are roughly fitted over the ranges, in scales
that suit them: the logarithm of a value or a period, and the log-odds of a probability. The fits only show where to
look. Each local optimum that they can't tell from the best is finished by SLSQP on true solves, and the winner is the
best point that was solved. With choices alone, every combination is solved. Probabilities near 1 are compared through
their complements.
"""

from __future__ import annotations

import math
from typing import Unpack

from ...analysis.keywords import shared_keywords
from ...analysis.solving import metrics_of, require_tree, time_of
from ...common import limits
from ...common.errors import CallError
from ...common.progress import portion
from ...engines.options import Options, OptionValues
from ...tree.tree import Tree
from ...tree.values import Value
from ..proofs.enclosures import study_for_proof
from ..solves.space import MANY_RANGES, MAX_RANGES, Choices, Ranges, space_of
from ..solves.study import Study, study
from .additive import AdditiveTerms
from .as_a_whole import Synthesis
from .bounding import with_bound
from .by_modules import ModularSynthesis
from .by_simulation import SimulatedSynthesis
from .descent import Descent
from .goals import Goal, Objective, Required, requirements
from .lattice import steps_of
from .multiples import Bases, bases_of, in_multiples
from .on_average import best_on_average
from .plan import Plan

# Under simulation, so many choices are all tried, and so many smooth ranges get a surrogate. More are raced.
_MOST_SIMULATED_CHOICES = 40
_MOST_SIMULATED_RANGES = 2


@shared_keywords()
def synthesize(
    tree: Tree,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    require: Required = (),
    time: Value | None = None,
    ranges: Ranges = None,
    choices: Choices = None,
    step: Value | None = None,
    uncertain: bool = False,
    multiples_of: Value | tuple[Value, Value] | None = None,
    prove: bool = False,
    **options: Unpack[OptionValues],
) -> Plan:
    """The parameter values that minimise or maximise a metric.

    The model's own values are a candidate if they lie in the ranges, and are multiples of a `step` that is given.
    At the time limit, or on Ctrl-C, it gives the best plan so far, which is not `complete`.

    Args:
        minimize: The metric to make as low as possible.
        maximize: Or the one to make as high as possible.
        require: Conditions such as "reliability>=0.9".
        time: By default the model's horizon, or else 1.
        ranges: The two ends of each parameter, as in {"T_insp": ("3mo", "2y")}. A * in a name matches any text.
        choices: The values that other parameters may take, as in {"T_clean": ["1y", "never"]}.
        step: Periods are whole multiples of it. By default only where metrics jump: of a day, or of a hundredth of
            the range if that is less.
        uncertain: Optimise and require the means over the uncertain parameters, not the values at their means.
        multiples_of: Every period with a range is a multiple of this base period, or of the best between two ends.
        prove: Also give a `bound` that no point in the ranges can beat. It needs Erlang timing.
    """
    require_tree(tree)
    goal = Goal(Objective.given(minimize, maximize), requirements(tree, require))
    metrics = metrics_of(tree, [goal.objective.metric, *(need.metric for need in goal.required)])
    space = space_of(tree, ranges, choices, most_ranges=limits.RANGES)
    at = time_of(tree, time)
    settings = Options.given(options)

    bases = None if multiples_of is None else bases_of(tree, space, multiples_of, step)

    def searched(solves: Study, aim: Goal) -> Plan:
        return _searched(solves, aim, step, bases, are_runs_given=bool(options.get("runs")))

    if prove:
        if uncertain:
            raise CallError("the means over uncertain parameters are sampled, so they can't be proven")
        with study_for_proof(tree, space, metrics, at, settings) as solves:
            with portion(1 / 5):
                plan = searched(solves, goal)
            return with_bound(plan, solves)
    if uncertain:
        return best_on_average(tree, space, goal, metrics, at, settings, searched)
    with study(tree, space, metrics, at, settings) as solves:
        return searched(solves, goal)


def _searched(solves: Study, goal: Goal, step: Value | None, bases: Bases | None, *, are_runs_given: bool) -> Plan:
    """Few parameters are searched together on the whole model, and many in the modules that they touch."""
    space = solves.space
    given = {"is_step_given": step is not None, "are_runs_given": are_runs_given}
    can_try_all = not space.axes and math.prod(map(len, space.choices.values())) <= limits.GRID_POINTS
    if solves.is_statistical:
        can_try_all = not space.axes and math.prod(map(len, space.choices.values())) <= _MOST_SIMULATED_CHOICES
    is_raced = solves.is_statistical and AdditiveTerms(goal).add_up and not can_try_all
    steps = steps_of(solves, step) if is_raced else {}
    is_raced = is_raced and (bool(steps) or bool(space.choices) or len(space.axes) > _MOST_SIMULATED_RANGES)
    is_large = len(space.names) > MAX_RANGES and not (can_try_all or is_raced)
    descent = Descent(solves, goal, step) if bases or is_large else None
    if is_raced:
        free = SimulatedSynthesis(solves, goal, steps, **given).plan()
    elif descent and (len(space.axes) > MANY_RANGES or descent.pays):
        free = ModularSynthesis(solves, goal, descent, **given).plan()
    else:
        free = Synthesis(solves, goal, steps_of(solves, step), **given).plan()
    return (
        in_multiples(free, solves, descent, bases, are_runs_given=are_runs_given)
        if descent and bases and free.complete
        else free
    )
