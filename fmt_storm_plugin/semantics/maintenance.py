"""Lowers checks and actions: their defaults, targets, conditions and crews."""

from __future__ import annotations

from collections.abc import Mapping

from ..tree import elements as written
from ..tree.elements import erlang_stages
from ..tree.formula import ZERO, Formula, number
from ..tree.scope import Scope
from ..tree.tree import Tree
from .system import Action, Check, Condition, Delay, Effect

DEFAULT_TIMING = "erlang3"
SHARED_CREW = ""


def targets(tree: Tree, element: written.Action | written.Check | written.DftcalcInspection) -> list[written.Event]:
    if isinstance(element, written.DftcalcInspection):  # a gate among its children only signals
        children = (tree.by_name[name] for name in dict.fromkeys(element.children))
        return [child for child in children if isinstance(child, written.Event)]
    if element.children:
        return tree.events_under(element.children)
    if isinstance(element, written.Check):
        return targets(tree, action_of(tree, element))
    return tree.all(written.Event)


def action_of(tree: Tree, check: written.Check) -> written.Action:
    action = tree.by_name[str(check.do)]
    assert isinstance(action, written.Action)
    return action


def conditions(check: written.Check) -> set[str]:
    return set((check.when or ("degraded" if check.kind == "inspection" else "worn")).split(","))


def noticed(event: written.Event, when: set[str]) -> tuple[int, bool] | None:
    """The lowest working level that is noticed, and whether failure is; None if nothing is."""
    lowest = 1 if "worn" in when else int(event.threshold or 1) if "degraded" in when else event.failed_level
    failed = bool(when & {"worn", "failed"})
    return (lowest, failed) if failed or lowest < event.failed_level else None


class Maintenance:
    """The checks that are switched on, the actions that they start, and the crews of those."""

    def __init__(
        self, tree: Tree, scope: Scope, event_index: Mapping[str, int], failed: Mapping[str, int], timing: str | None
    ) -> None:
        self._failed = failed
        self._tree, self._scope, self._event_index, self._timing = tree, scope, event_index, timing
        self.checks: list[Check] = []
        self.actions: list[Action] = []
        self.crews: list[str] = []
        self._action_index: dict[str, int] = {}
        self._crew_index: dict[str, int] = {}
        for element in tree.elements:
            if isinstance(element, written.Check):
                self._add_check(element)
            elif isinstance(element, written.DftcalcInspection):
                self._add_renewal(element)

    def _delay(self, mean: Formula, own_timing: str | None) -> Delay:
        return Delay(mean, erlang_stages(self._timing or own_timing or self._tree.timing or DEFAULT_TIMING))

    def _conditions_of(self, events: list[written.Event], when: set[str]) -> tuple[Condition, ...]:
        found = ((event, noticed(event, when)) for event in events)
        return tuple(Condition(self._event_index[event.name], *condition) for event, condition in found if condition)

    def _add_check(self, check: written.Check) -> None:
        period = self._scope.evaluate(str(check.every))
        if period is None:
            return
        when = conditions(check)
        looked_for = () if "always" in when else self._conditions_of(targets(self._tree, check), when)
        action = self._action(action_of(self._tree, check))
        delay = self._delay(period, check.timing)
        self.checks.append(
            Check(str(check.name), delay, action, looked_for, "always" in when, self._scope.value(check.cost))
        )

    def _action(self, action: written.Action) -> int:
        if action.name not in self._action_index:
            crew = str(action.crew or SHARED_CREW)
            if crew not in self._crew_index:
                self._crew_index[crew] = len(self.crews)
                self.crews.append(crew)
            effects = tuple(self._effect(action, event) for event in targets(self._tree, action))
            mean = self._scope.value(action.duration)
            duration = self._delay(mean, action.timing) if mean else None
            self._action_index[action.name] = len(self.actions)
            preempts, cost = action.preempt == "yes", self._scope.value(action.cost)
            self.actions.append(Action(str(action.name), effects, self._crew_index[crew], cost, duration, preempts))
        return self._action_index[action.name]

    def _effect(self, action: written.Action, event: written.Event) -> Effect:
        index, last = self._event_index[event.name], event.failed_level
        if action.kind == "repair":
            return Effect(index, 0, min(int(action.to or 0), last - 1))
        back = min(int(action.steps or 1), last) if action.kind == "clean" else last
        return Effect(index, back, last if action.failed == "no" else last - back)

    def _add_renewal(self, renewal: written.DftcalcInspection) -> None:
        name, events, pace = str(renewal.name), targets(self._tree, renewal), self._scope.value(renewal.pace)
        if renewal.stages:
            delay = self._delay(number(renewal.stages) / pace, f"erlang{renewal.stages}")
        else:
            delay = self._delay(pace, "fixed")
        effects = tuple(
            Effect(self._event_index[event.name], 0, event.failed_level, requests_repair=True)
            if self._scope.value(event.repair)
            else Effect(self._event_index[event.name], event.failed_level, 0)
            for event in events
        )
        gates = (child for child in renewal.children if isinstance(self._tree.by_name[child], written.Gate))
        conditions, signals = (
            self._conditions_of(events, {"degraded", "failed"}),
            tuple(self._failed[gate] for gate in gates),
        )
        self.checks.append(Check(name, delay, len(self.actions), conditions, False, ZERO, signals))
        self.actions.append(Action(name, effects, len(self.crews)))
        self.crews.append(name)
