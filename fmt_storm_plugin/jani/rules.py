"""The controller's rules and the actions' effects, restated as JANI expressions. A test holds them to the originals."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

from ..semantics.metrics import Quantity
from ..semantics.prices import callouts, checks_done, jobs_ended, targets_treated, time_working
from ..semantics.system import Effect, System
from .edges import Changes
from .expressions import Identifiers, Json, all_of, any_of, binary, choice, negation, total
from .structure import GateFunctions
from .supply import Amounts, SupplyVariables


class Rules:
    """`timers` names the variable of each timed check, and `due` that of each opportunity."""

    def __init__(self, system: System, gates: GateFunctions, timers: Mapping[int, str], names: Identifiers) -> None:
        self._system = system
        self._gates = gates
        self._timers = timers
        self.supply = SupplyVariables(system, names)
        self.due = {i: names.new(f"due_{check.name}") for i, check in enumerate(system.checks) if check.is_opportunity}
        self._alarm_actions = {check.action for check in system.checks if check.is_alarm}
        self._crews: dict[int, list[int]] = defaultdict(list)
        for index in sorted(gates.jobs, key=lambda index: system.actions[index].place):
            self._crews[system.actions[index].crew].append(index)

    def condition(self, check: int) -> Json:
        happening = self._system.checks[check]
        return self._gates.signals.get(check) or any_of(happening.always, *map(self._gates.meets, happening.conditions))

    def raised(self, event: int, *, fails: bool) -> Changes:
        """The signals after a step of the event, which is its last if it `fails`."""
        changes = {}
        gates = self._gates
        for index, signal in gates.signals.items():
            check = self._system.checks[index]
            lowest = [each.lowest for each in check.conditions if each.event == event]
            reasons = [fails or binary("=", gates.levels[event], level - 1) for level in lowest]
            if reasons := reasons + [gates.brings_about(event, node) for node in check.signals if fails]:
                changes[signal] = any_of(signal, *reasons)
        return changes

    def _jobs_in_the_way(self, action: int) -> dict[int, Json]:
        """For each job of its crew, when that is the one in the action's way."""
        crew = self._system.actions[action].crew
        is_running = self._gates.is_running
        jobs = self._crews[crew]
        size = self._system.crews[crew].size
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
        happening = self._system.checks[check]
        if self._system.actions[happening.action].queues:
            return negation(any_of(self._gates.is_running(happening.action), self.supply.is_called(happening.action)))
        blockers = self._jobs_in_the_way(happening.action)
        if self._system.actions[happening.action].preempts:
            blockers = {
                job: holds for job, holds in blockers.items() if happening.is_alarm and job in self._alarm_actions
            }
        return negation(any_of(*blockers.values()))

    def can_start(self, action: int) -> Json:
        """Of a job that was called."""
        return all_of(self.supply.is_ready(action), negation(any_of(*self._jobs_in_the_way(action).values())))

    def is_at_work(self, crew: int) -> Json:
        return any_of(*map(self._gates.is_running, self._crews[crew]))

    def of_start(self, action: int, is_there: Json) -> Amounts:
        """`is_there` tells whether the crew needs no call-out."""
        return {callouts(self._system.crews[self._system.actions[action].crew]): choice(is_there, 0.0, 1.0)}

    def start(self, action: int) -> Changes:
        """What becomes of the crew's jobs, and which opportunities fall due."""
        jobs = self._gates.jobs
        changes: Changes = {due: True for i, due in self.due.items() if action in self._system.checks[i].occasions}
        if self._system.actions[action].preempts:
            changes |= {jobs[job]: choice(holds, 0, jobs[job]) for job, holds in self._jobs_in_the_way(action).items()}
        return changes | ({jobs[action]: 1} if action in jobs else {})

    def resets(self, action: int) -> Changes:
        return {timer: 0 for check, timer in self._timers.items() if action in self._system.checks[check].reset_by}

    def new_level(self, effect: Effect) -> Json:
        level = self._gates.levels[effect.event]
        phases = self._system.events[effect.event].phases
        back = binary("max", binary("-", level, effect.back), 0) if effect.back else level
        return choice(self._applies(effect), choice(binary("<", level, phases), back, effect.from_failed), level)

    def _applies(self, effect: Effect) -> Json:
        return effect.only is None or self._gates.meets(effect.only)

    def of_check(self, check: int) -> Amounts:
        return {checks_done(self._system.checks[check]): 1.0}

    def of_end(self, action: int) -> Amounts:
        ending = self._system.actions[action]
        amounts: Amounts = {jobs_ended(ending): 1.0}
        if ending.cost_each:
            amounts[targets_treated(ending)] = total(
                choice(self._applies(effect), 1.0, 0.0) for effect in ending.effects
            )
        return amounts

    def amounts(self) -> Amounts:
        """How fast the times of jobs and stocks grow."""
        running: dict[Quantity, list[Json]] = defaultdict(list)
        for index in self._gates.jobs:
            running[time_working(self._system.actions[index])].append(choice(self._gates.is_running(index), 1.0, 0.0))
        return {quantity: total(each) for quantity, each in running.items()} | self.supply.amounts()
