"""Lowers checks and actions: their defaults, targets, conditions, copies and crews."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from ..common.errors import quote
from ..common.formula import ONE, ZERO, Formula, at_least_zero, number
from ..tree import elements as written
from ..tree.elements import erlang_stages
from ..tree.laws import is_law
from ..tree.scope import Scope
from ..tree.source import Diagnostics
from ..tree.tree import Tree
from .system import Action, Check, Condition, Crew, Delay, Effect, Stock, Timing
from .targets import action_of, conditions, noticed, signal_level, targets
from .written_laws import delay_of

DEFAULT_TIMING = "erlang3"
SHARED_CREW = ""


def timing_is_unchosen(tree: Tree) -> bool:
    """Whether some period or length of time gets the default timing."""

    def is_plain(*lengths: str | None) -> bool:
        return any(text and not is_law(text) for text in lengths)

    checks = tree.all(written.Check)
    actions = tree.all(written.Action)
    timings = [check.timing for check in checks if check.every]
    timings += [action.timing for action in actions if is_plain(action.duration, action.delay)]
    timings += [None for stock in tree.stocks if is_plain(stock.lead)]
    return bool(checks) and tree.timing is None and None in timings


class Maintenance:
    """The checks that are switched on, the actions that they start, the crews of those, and the stocks.

    `stoppers` maps an event to the actions whose jobs take it out of service.
    """

    def __init__(
        self,
        tree: Tree,
        scope: Scope,
        event_index: Mapping[str, int],
        failed: Mapping[str, int],
        timing: str | None,
        diagnostics: Diagnostics,
    ) -> None:
        self._tree = tree
        self._scope = scope
        self._event_index = event_index
        self._failed = failed
        self._timing = timing
        self._diagnostics = diagnostics
        self.checks: list[Check] = []
        self.actions: list[Action] = []
        self.crews: list[Crew] = []
        self.stoppers: dict[str, list[int]] = defaultdict(list)
        self._events = tree.all(written.Event)
        self._places = {element.name: place for place, element in enumerate(tree.elements)}
        self._action_index: dict[tuple[str, str], int] = {}
        self._crew_index: dict[str, int] = {}
        self._resetting: dict[int, list[written.Event]] = {}
        self._opportunities: dict[int, tuple[str, ...]] = {}
        self._stock_index = {stock.name: index for index, stock in enumerate(tree.stocks)}
        self.stocks = [self._stock(stock) for stock in tree.stocks]
        for element in tree.elements:
            if isinstance(element, written.Action):
                self._check_keep(element)
            elif isinstance(element, written.Check):
                self._add_check(element)
            elif isinstance(element, written.DftcalcInspection):
                self._add_dftcalc_inspection(element)
        self._link_resets()
        self._link_opportunities()
        self._size_crews()

    def _delay(self, mean: Formula, written_timing: str | None) -> Delay:
        stages = erlang_stages(self._timing or written_timing or self._tree.timing or DEFAULT_TIMING)
        return Delay(Timing.FIXED, mean) if stages is None else Delay(Timing.ERLANG, mean, stages)

    def _length(self, text: str | None, written_timing: str | None) -> Delay | None:
        """A duration, delay or lead time; None if it takes no time."""
        if text and is_law(text):
            return delay_of(text, self._scope)
        return self._delay(mean, written_timing) if (mean := self._scope.value(text)) else None

    def _stock(self, stock: written.Stock) -> Stock:
        size = int(stock.size or int(stock.reorder or 0) + 1)  # a parameter may have no value yet
        prices = map(self._scope.value, (stock.cost, stock.order_cost, stock.holding))
        reorder = size - 1 if stock.reorder is None else int(stock.reorder)
        return Stock(str(stock.name), size, reorder, self._length(stock.lead, None), *prices)

    def _watched(self, check: written.Check, event: written.Event, *, sees_age: bool) -> Condition | None:
        condition = self._condition(event, conditions(check), sees_age=sees_age)
        never = Condition(self._event_index[event.name], event.failed_level, False)
        if check.older and event.ages:
            return replace(condition or never, older=self._scope.value(check.older))
        return condition or (never if self._scope.value(check.false_alarm) else None)

    def _condition(self, event: written.Event, when: set[str], *, sees_age: bool) -> Condition | None:
        levels = noticed(event, when)
        return levels and Condition(self._event_index[event.name], *levels, sees_age and event.ages and "worn" in when)

    def _add_check(self, check: written.Check) -> None:
        period = first = None
        if check.every is not None:
            if (mean := self._scope.evaluate(check.every)) is None:
                return
            period = self._delay(mean, check.timing)
        if check.first is not None:
            first = self._delay(self._scope.value(check.first), check.timing)
            if first.is_erlang and not first.mean:
                self._diagnostics.add(check.first, "first=0 needs fixed timing: an Erlang period can't have the mean 0")
        if check.since is not None and period:
            first = self._delay(at_least_zero(period.mean - self._scope.value(check.since)), check.timing)
            if first.is_erlang and not first.mean:
                problem = f"by its since= {quote(check.name)} is due at once, which needs fixed timing"
                self._diagnostics.add(check.since, f"{problem}: an Erlang period can't have the mean 0")
        action = action_of(self._tree, check)
        when = conditions(check)
        seen = targets(self._tree, check)
        treated = targets(self._tree, action)
        if check.older and not any(event.ages for event in seen):
            problem = f"no target of {quote(check.name)} has an age"
            self._diagnostics.add(check.older, f"older= is for events with a lifetime, such as Weibull, and {problem}")
        copies = [(seen, treated)]
        if action.each == "yes":
            both = {self._event_index[e.name] for e in seen} & {self._event_index[e.name] for e in treated}
            copies = [([self._events[index]], [self._events[index]]) for index in sorted(both)]
        # A repair lowers no age of a working event, so its check has always looked for failures alone.
        sees_age = action.kind != "repair"
        for seen, treated in copies:
            found = (self._watched(check, event, sees_age=sees_age) for event in seen)
            lowered = Check(
                name=str(check.name),
                period=period,
                action=self._action(action, treated),
                conditions=() if "always" in when else tuple(filter(None, found)),
                always="always" in when,
                cost=self._scope.value(check.cost),
                first=None if first == period else first,
                detect=ONE if "always" in when else self._scope.value(check.detect, ONE),
                false_alarm=ZERO if "always" in when else self._scope.value(check.false_alarm),
                is_opportunity=check.kind == "opportunity",
            )
            if check.occasions:
                self._opportunities[len(self.checks)] = check.occasions
            if check.reset == "yes":
                self._resetting[len(self.checks)] = seen
            if lowered.is_alarm and self._may_ring_for_ever(lowered):
                problem = f"{quote(action.name)} takes no time and may leave its condition standing"
                advice = "give the action a duration=, or let it clear the condition"
                self._diagnostics.add(
                    check.name, f"the alarm {quote(check.name)} could fire for ever: {problem}; {advice}"
                )
            self.checks.append(lowered)

    def _may_ring_for_ever(self, alarm: Check) -> bool:
        action = self.actions[alarm.action]
        if action.duration or action.delay:
            return False
        effects = {effect.event: effect for effect in action.effects}
        for condition in alarm.conditions:
            event = self._events[condition.event]
            effect = effects.get(condition.event)
            shows = condition.shows(event.failed_level)
            if (
                effect is None
                or action.success != ONE
                or condition.aged
                or ((effect.keep or effect.keeps_old_age) and any(shows[:-1]))
            ):
                return True
            if any(shows[level] and shows[after] for level, after in enumerate(effect.after(event.failed_level))):
                return True
        return alarm.always

    def _action(self, action: written.Action, treated: list[written.Event]) -> int:
        key = action.name, treated[0].name if action.each == "yes" else ""
        if key not in self._action_index:
            self._action_index[key] = len(self.actions)
            value = self._scope.value
            duration = self._length(action.duration, action.timing)
            if action.stops == "yes" and duration:
                for event in treated:
                    self.stoppers[event.name].append(len(self.actions))
            self.actions.append(
                Action(
                    name=str(action.name),
                    effects=tuple(self._effect(action, event) for event in treated),
                    crew=self._crew(str(action.crew or SHARED_CREW)),
                    cost=value(action.cost),
                    place=(self._places[action.name], self._event_index.get(key[1], 0)),
                    duration=duration,
                    preempts=action.preempt == "yes",
                    cost_each=value(action.cost_each),
                    success=value(action.success, ONE),
                    queues=action.uses is not None or action.delay is not None,
                    delay=self._length(action.delay, action.timing),
                    stock=self._stock_index.get(action.uses or ""),
                )
            )
        return self._action_index[key]

    def _crew(self, name: str) -> int:
        if name not in self._crew_index:
            self._crew_index[name] = len(self.crews)
            self.crews.append(Crew(name))
        return self._crew_index[name]

    def _size_crews(self) -> None:
        """No crew needs more slots than it has actions."""
        jobs = Counter(action.crew for action in self.actions)
        for crew in self._tree.crews:
            if (index := self._crew_index.get(crew.name)) is not None:
                size = jobs[index] if crew.size == "unlimited" else min(int(crew.size or 1), jobs[index])
                self.crews[index] = Crew(str(crew.name), size, *map(self._scope.value, (crew.callout, crew.rate)))

    def _effect(self, action: written.Action, event: written.Event) -> Effect:
        index = self._event_index[event.name]
        last = event.failed_level
        keep = self._scope.value(action.keep or action.keep_new if event.ages else None)
        ageing: dict[str, Any] = {"keep": keep, "keeps_old_age": event.ages and action.keep_new is not None}
        only = None
        when = set((action.only or "always").split(","))
        if "always" not in when:
            only = self._condition(event, when, sees_age=True) or Condition(index, last, False)
        if action.kind == "repair":
            if only or action.cost_each:
                only = Condition(index, last, only is None or only.failed)
            return Effect(index, 0, 0 if event.ages else min(int(action.to or 0), last - 1), only=only, **ageing)
        back = min(int(action.steps or 1), last) if action.kind == "clean" and not event.ages else last
        return Effect(index, back, last if action.failed == "no" else last - back, only=only, **ageing)

    def _check_keep(self, action: written.Action) -> None:
        """Only a clean, which counts steps too, may give `keep` for some of its targets."""
        keyword, keep = ("keep_new", action.keep_new) if action.keep_new else ("keep", action.keep)
        if keep is None and action.kind != "clean":
            return
        treated = targets(self._tree, action)
        ageing = [e.name for e in treated if e.ages]
        phased = [e.name for e in treated if not e.ages]
        if keep is None and ageing:
            what = f"{quote(action.name)} cleans {quote(ageing[0])}, which has a lifetime"
            self._diagnostics.add(action.name, f"{what}, so it needs keep=, the share of the age that remains")
        elif keep and phased and not (ageing and action.kind == "clean"):
            problem = f"{keyword}= is for events with a lifetime, such as Weibull, but {quote(phased[0])} has phases"
            self._diagnostics.add(keep, f"{problem}; list other targets, or use steps= or to=")

    def _link_resets(self) -> None:
        if not self._resetting:
            return
        treating: dict[int, list[int]] = defaultdict(list)
        for index, action in enumerate(self.actions):
            for effect in action.effects:
                treating[effect.event].append(index)
        for index, seen in self._resetting.items():
            actions = {action for event in seen for action in treating[self._event_index[event.name]]}
            self.checks[index] = replace(self.checks[index], reset_by=tuple(sorted(actions)))

    def _link_opportunities(self) -> None:
        copies: dict[str, list[int]] = defaultdict(list)
        for (name, _), index in self._action_index.items():
            copies[name].append(index)
        for index, names in self._opportunities.items():
            occasions = {action for name in names for action in copies[name]}
            self.checks[index] = replace(self.checks[index], occasions=tuple(sorted(occasions)))
        self._refuse_endless_preemption()

    def _refuse_endless_preemption(self) -> None:
        """An alarm restarts a job that an opportunity has abandoned, and that start may be an opportunity again."""
        opportunities = [check for check in self.checks if check.is_opportunity]
        restarted = {check.action for check in self.checks if check.is_alarm}
        restarted &= {action for check in opportunities for action in check.occasions}
        victims = {self.actions[index].crew: self.actions[index] for index in restarted if self.actions[index].duration}
        for action in (self.actions[check.action] for check in opportunities):
            if action.preempts and (victim := victims.get(action.crew)):
                problem = f"{quote(action.name)} could abandon {quote(victim.name)} for ever, as an alarm restarts it"
                self._diagnostics.add(self._tree.by_name[action.name].name, f"{problem}; leave out preempt=yes")

    def _add_dftcalc_inspection(self, inspection: written.DftcalcInspection) -> None:
        name = str(inspection.name)
        events = targets(self._tree, inspection)
        pace = self._scope.value(inspection.pace)
        if inspection.stages:
            delay = self._delay(number(inspection.stages) / pace, f"erlang{inspection.stages}")
        else:
            delay = self._delay(pace, "fixed")
        effects = tuple(
            Effect(self._event_index[event.name], 0, event.failed_level, requests_repair=True)
            if self._scope.repair_rate(event)
            else Effect(self._event_index[event.name], event.failed_level, 0)
            for event in events
        )
        watched = tuple(Condition(self._event_index[event.name], signal_level(event), True) for event in events)
        signals = tuple(self._failed[gate] for gate in self._signalling_gates(inspection, events))
        latches = bool(signals) or not self._levels_tell_the_signal(events)
        self.checks.append(Check(name, delay, len(self.actions), watched, False, latches=latches, signals=signals))
        self.actions.append(Action(name, effects, len(self.crews)))
        self.crews.append(Crew(name))

    def _signalling_gates(self, inspection: written.DftcalcInspection, events: list[written.Event]) -> list[str]:
        """A gate over the inspection's own events can fail only as one of those signals, so it is left out."""
        tree = self._tree
        targeted = {event.name for event in events}
        gates = [child for child in inspection.children if isinstance(tree.by_name[child], written.Gate)]
        if gates and any(each.kind == "fdep" for each in tree.all(written.Dependency)):
            return gates
        return [gate for gate in gates if any(event.name not in targeted for event in tree.events_under([gate]))]

    def _levels_tell_the_signal(self, events: list[written.Event]) -> bool:
        """Whether an inspection may look at the levels in place of a signal, which halves the states.

        It may if nothing else restores its events. It also may if each signals as soon as it isn't new, since then
        each is treated just when it has signalled itself, or is in repair already.
        """

        def is_left_alone(event: written.Event) -> bool:
            may_renew_itself = event.res is not None and signal_level(event) < event.failed_level
            return self._restorers[event.name] == 1 and not (may_renew_itself or self._scope.repair_rate(event))

        return all(map(is_left_alone, events)) or all(signal_level(each) == 1 and not each.ages for each in events)

    @cached_property
    def _restorers(self) -> Counter[str]:
        """How many actions and inspections of DFTCalc's treat each event."""
        restorers = (
            each for each in self._tree.elements if isinstance(each, written.Action | written.DftcalcInspection)
        )
        return Counter(event.name for each in restorers for event in targets(self._tree, each))
