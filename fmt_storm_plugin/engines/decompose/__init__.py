"""The `decompose` engine: solves modules from the bottom up, and replaces each by one event.

The method is that of Cauchi, Hoque, Stoelinga and Abate, Maintenance of Smart Buildings using Fault Trees (2018).
Nothing limits its error, so its results are approximate.

A module is a gate that shares no event with the rest of the tree; an RDEP ties its trigger to its dependents.
Independent inputs of an `or` or `and` can form a module too.

While the model has more states than `--state-budget`, a module is cut out: the smallest that is enough, or else the
largest that fits. The parts are solved exactly from the bottom up. For each time, a part is replaced by one event that
has the part's downtime, and its probability of failure (for reliability) or its number of failures (for the rest).

Unlike in the paper, no check or action touches that event, since its part was maintained already. A check that parts
share is charged once. A shared action is charged as often as any part would start it, taking the parts as independent.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from ...common.errors import NoAnswerError
from ...common.estimate import Estimate
from ...common.formula import ONE, number
from ...common.progress import Progress, in_turn
from ...semantics.compiling import CompiledModel
from ...semantics.metrics import DOWNTIME, FAILURE, FAILURES, SURVIVAL, UPTIME, Quantity, Totals
from ...semantics.prices import charges
from ...semantics.sizes import count_states
from ...semantics.system import Event, Prices, System
from ...statespace.tasks import Task, solve_tasks, tasks
from .. import auto
from ..question import Answer, Question, Solver
from ..registry import EXACT
from .splitting import split, stand_in

# A budget of time: each part is solved on its own.
_MAX_EVENTS = 500
_COUNTING = Prices(ONE, ONE, ONE)


def _parts(question: Question, task: Task) -> list[System]:
    return split(task.system, question.options.state_budget)


def _about(question: Question, part: System, metrics: Sequence[str], times: Sequence[Fraction]) -> Question:
    """With every price at 1, the parts of the cost are the plain totals."""
    checks = tuple(replace(check, cost=ONE) for check in part.checks)
    actions = tuple(replace(action, cost=ONE) for action in part.actions)
    counted = replace(part, checks=checks, actions=actions, prices=_COUNTING)
    return Question(CompiledModel(counted, None, _COUNTING), tuple(metrics), tuple(times), question.options)


class Decomposer(Solver):
    def estimate(self, question: Question) -> Estimate:
        system = question.relevant
        if len(system.events) > _MAX_EVENTS:
            raise NoAnswerError(f"it takes at most {_MAX_EVENTS} events")
        if "point-unavailability" in question.metrics:
            raise NoAnswerError("it matches modules over a span of time, so it has no point-unavailability")
        if any(count > 1 for count in Counter(check.name for check in system.checks).values()):
            raise NoAnswerError("it can't share out the copies of an action with each=yes")
        needs = [Estimate(0, 0, 1)]
        for _, task in tasks(question):
            if task.is_settled:
                continue
            for part in _parts(question, task):
                refusals: dict[str, str] = {}
                about = _about(question, part, ("cost",), task.times)
                if (solver := next(auto.candidates(about, EXACT, refusals), None)) is None:
                    raise NoAnswerError(f"a part can't be split further, and {list(refusals.values())[-1]}")
                needs.append(auto.estimate(solver, about))
        return Estimate(sum(n.seconds for n in needs), max(n.memory for n in needs), max(n.states for n in needs))

    def solve(self, question: Question, progress: Progress) -> Answer:
        sizes: list[list[float]] = [[]]

        def solve_task(task: Task) -> Totals:
            parts = _parts(question, task)
            sizes.append([count_states(part) for part in parts])
            return _BottomUp(question, task, parts, progress).totals()

        readings = question.readings(solve_tasks(question, solve_task))
        largest = max(sizes, key=sum)
        method = f"{len(largest)} independent parts" if len(largest) > 1 else "one part, as it fits the budget"
        return Answer(
            "decompose", "approximate", f"{method}, {sum(largest):,.0f} states in all", readings, sum(largest)
        )


class _BottomUp:
    def __init__(self, question: Question, task: Task, parts: list[System], progress: Progress) -> None:
        self._question = question
        self._task = task
        self._parts = parts
        self._progress = progress
        self._solved: list[Totals] = []

    def totals(self) -> Totals:
        task = self._task
        names = {stand_in(index): index for index in range(len(self._parts))}
        for part in in_turn(self._parts):
            metrics = ["reliability", "unreliability"] if task.until_failure else []
            if not task.until_failure or part is not self._parts[-1]:
                metrics.append("cost")
            found: Totals = {}
            if names.keys().isdisjoint(event.name for event in part.events):
                found = self._solve(part, metrics, task.times)
            else:
                for time in in_turn(task.times):
                    events = (self._matched(names[e.name], float(time)) if e.name in names else e for e in part.events)
                    found |= self._solve(replace(part, events=tuple(events)), metrics, [time])
            self._solved.append(found)
        return {
            (q, float(time)): self._whole(q, float(time))
            for q in task.timed
            if q.kind != "cause"
            for time in task.times
        }

    def _solve(self, part: System, metrics: Sequence[str], times: Sequence[Fraction]) -> Totals:
        about = _about(self._question, part, metrics, times)
        quantities = {name: quantity for name, _, quantity in charges(_COUNTING, about.system)}
        totals: Totals = {}
        for (metric, time), reading in auto.solve(about, self._progress, EXACT).readings.items():
            totals |= {(quantities[name], time): total for name, total in reading.parts.items()}
            if metric != "cost":
                totals[SURVIVAL if metric == "reliability" else FAILURE, time] = reading.value or 0.0
        return totals

    def _matched(self, part: int, time: float) -> Event:
        """An event with the part's probability of failure, or its failures, and with its downtime."""
        totals = self._solved[part]
        if self._task.until_failure:
            failed = totals[FAILURE, time]
            rate = (-math.log1p(-failed) if failed < 0.5 else -math.log(max(totals[SURVIVAL, time], 1e-300))) / time
        else:
            rate = totals[FAILURES, time] / totals[UPTIME, time]
        recovers = rate and (self._task.system.restores or not self._task.until_failure)
        repair = _repair_rate(rate, totals[DOWNTIME, time], time) if recovers else 0.0
        return Event(stand_in(part), 1, number(rate), repair=number(repair))

    def _whole(self, quantity: Quantity, time: float) -> float:
        """What the parts share is counted once: a check as in one part, an action if any part would start it."""
        if quantity.kind not in ("check", "action"):
            return self._solved[-1][quantity, time]
        counts = [totals.get((quantity, time), 0.0) for totals in self._solved]
        if quantity.kind == "check":
            return max(counts)
        system = self._task.system
        starters = [check for check in system.checks if system.actions[check.action].name == quantity.name]
        chances = sum(self._whole(Quantity("check", check.name), time) for check in starters)
        if not chances or all(check.always for check in starters):
            return max(counts)
        return chances * (1 - math.prod(1 - min(count / chances, 1) for count in counts))


def _repair_rate(rate: float, downtime: float, time: float) -> float:
    """The repair rate at which an event that fails at `rate` is down for `downtime` of [0, time]."""

    def down(repair: float) -> float:
        both = (rate + repair) * time
        return rate * time**2 * ((both + math.expm1(-both)) / both**2 if both > 1e-4 else 0.5 - both / 6)

    if not 0 < downtime < down(0.0):
        return 0.0
    from scipy.optimize import brentq

    return float(brentq(lambda repair: down(repair) - downtime, 0.0, rate * time / downtime, xtol=1e-300, rtol=1e-14))


SOLVER = Decomposer()
