"""The controller's rules and the actions' effects, restated as JANI expressions. A test holds them to the originals."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

from ..semantics.metrics import Quantity
from ..semantics.prices import checks_done, jobs_ended, targets_treated
from ..semantics.system import Effect, System
from .edges import Changes
from .expressions import Json, all_of, any_of, binary, choice, negation, total
from .structure import GateFunctions

Amounts = dict[Quantity, Json]


class Rules:
    """`timers` names the variable of each timed check."""

    def __init__(self, system: System, gates: GateFunctions, timers: Mapping[int, str]) -> None:
        self._system, self._gates, self._timers = system, gates, timers
        self._alarm_actions = {check.action for check in system.checks if check.period is None}
        self._crews: dict[int, list[int]] = defaultdict(list)
        for index in sorted(gates.jobs, key=lambda index: system.actions[index].place):
            self._crews[system.actions[index].crew].append(index)

    def condition(self, check: int) -> Json:
        own = self._system.checks[check]
        return self._gates.signals.get(check) or any_of(own.always, *map(self._gates.meets, own.conditions))

    def raised(self, event: int, *, fails: bool) -> Changes:
        """The signals after a step of the event, which is its last if it `fails`."""
        changes, gates = {}, self._gates
        for index, signal in gates.signals.items():
            check = self._system.checks[index]
            lowest = [each.lowest for each in check.conditions if each.event == event]
            reasons = [fails or binary("=", gates.levels[event], level - 1) for level in lowest]
            if reasons := reasons + [gates.brings_about(event, node) for node in check.signals if fails]:
                changes[signal] = any_of(signal, *reasons)
        return changes

    def _jobs_in_the_way(self, action: int) -> dict[int, Json]:
        """For each job of its crew, when that is the one in the action's way."""
        crew, is_running = self._system.actions[action].crew, self._gates.is_running
        jobs, size = self._crews[crew], self._system.crews[crew].size
        if size == 1:
            return {job: is_running(job) for job in jobs}
        is_full = len(jobs) >= size and binary("≥", total(choice(is_running(job), 1, 0) for job in jobs), size)
        return {
            job: is_running(job)
            if job == action
            else all_of(is_full, is_running(job), *(negation(is_running(j)) for j in (action, *jobs[place + 1 :])))
            for place, job in enumerate(jobs)
        }

    def can_happen(self, check: int) -> Json:
        own = self._system.checks[check]
        blockers = self._jobs_in_the_way(own.action)
        if self._system.actions[own.action].preempts:
            blockers = {
                job: holds for job, holds in blockers.items() if own.period is None and job in self._alarm_actions
            }
        return negation(any_of(*blockers.values()))

    def start(self, action: int) -> Changes:
        """What becomes of the crew's jobs."""
        jobs, changes = self._gates.jobs, {}
        if self._system.actions[action].preempts:
            changes = {jobs[job]: choice(holds, 0, jobs[job]) for job, holds in self._jobs_in_the_way(action).items()}
        return changes | ({jobs[action]: 1} if action in jobs else {})

    def resets(self, action: int) -> Changes:
        return {timer: 0 for check, timer in self._timers.items() if action in self._system.checks[check].reset_by}

    def new_level(self, effect: Effect) -> Json:
        level, phases = self._gates.levels[effect.event], self._system.events[effect.event].phases
        back = binary("max", binary("-", level, effect.back), 0) if effect.back else level
        return choice(self._applies(effect), choice(binary("<", level, phases), back, effect.from_failed), level)

    def _applies(self, effect: Effect) -> Json:
        return effect.only is None or self._gates.meets(effect.only)

    def of_check(self, check: int) -> Amounts:
        return {checks_done(self._system.checks[check]): 1.0}

    def of_end(self, action: int) -> Amounts:
        own = self._system.actions[action]
        amounts: Amounts = {jobs_ended(own): 1.0}
        if own.cost_each:
            amounts[targets_treated(own)] = total(choice(self._applies(effect), 1.0, 0.0) for effect in own.effects)
        return amounts

    def scans(self) -> int:
        """How often the alarms must be gone through. An alarm can make an earlier one due only by an action that takes
        no time: by leaving a failed event at a level that is noticed, or by freeing a slot of a crew."""
        system, alarms = self._system, [check for check in self._system.checks if check.period is None]
        instant = [system.actions[alarm.action] for alarm in alarms if not system.actions[alarm.action].duration]
        watched = {c.event for alarm in alarms for c in alarm.conditions if c.lowest < system.events[c.event].phases}
        revived = {e.event for action in instant for e in action.effects if e.from_failed and e.event in watched}
        freed = {job for action in instant if action.preempts for job in self._crews[action.crew]}
        return 1 + len(revived) + len(freed)
