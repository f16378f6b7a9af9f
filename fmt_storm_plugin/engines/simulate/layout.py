"""Writes a system as the simulator's records. Conditions and effects are copied from the system's own maps."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from fractions import Fraction
from hashlib import blake2b
from typing import Any, cast

import numpy as np

from ...common import limits
from ...common.errors import NoAnswerError
from ...laws.law import Law
from ...laws.registry import SAMPLED_LAWS
from ...semantics.controller import ticks_per_unit
from ...semantics.logic import AtLeast, Down, Not, Running, Stored, evaluate
from ...semantics.metrics import DOWNTIME, FAILURES, TIME_FAILED, TIME_STOPPED, UPTIME, Quantity
from ...semantics.prices import (
    callouts,
    checks_done,
    jobs_ended,
    of_element,
    orders_placed,
    parts_taken,
    price_list,
    targets_treated,
    time_held,
    time_waited,
    time_working,
)
from ...semantics.system import Action, Check, Condition, Delay, Effect, Event, Stock, System
from . import records as rec
from .records import NO_RULE, NONE, TICK_WORD_BASE, Model, RuleTables, array_of


def counted_quantities(system: System) -> list[Quantity]:
    """What each counter counts. The copies of a check or an action share theirs."""
    if counted_quantities not in system.common:
        system.common[counted_quantities] = _counted_quantities(system)
    return cast(list[Quantity], system.common[counted_quantities])


def _counted_quantities(system: System) -> list[Quantity]:
    fixed = [UPTIME, DOWNTIME, TIME_FAILED, TIME_STOPPED, FAILURES]
    causes = [Quantity("cause", event.name) for event in system.events]
    work = *map(checks_done, system.checks), *map(jobs_ended, system.actions), *map(targets_treated, system.actions)
    return list(dict.fromkeys([*fixed, *causes, *work, *price_list(system)]))


def lay_out(
    system: System,
    times: Sequence[Fraction],
    *,
    stops_at_failure: bool = False,
    rule: RuleTables = NO_RULE,
    is_paired: bool = False,
) -> Model:
    """If it `is_paired` with others, each job whose duration has a law draws that from a stream of its own. A change to
    one asset then leaves the repairs of the others as they were."""
    key = "layout", tuple(times), stops_at_failure, is_paired
    if rule is NO_RULE and key in system.common and (model := system.common[key].renumbered(system)):
        return cast(Model, model)
    layout = _Layout(system, times, rule, stops_at_failure=stops_at_failure, is_paired=is_paired)
    if rule is NO_RULE:
        system.common[key] = layout
    return layout.copy_of_model()


def _ticks_per_unit(system: System, times: Sequence[Fraction]) -> int:
    """0 without a calendar."""
    scale = ticks_per_unit(system, times) if system.timing in ("fixed", "mixed") else 0
    if 4 * max(times) * scale >= TICK_WORD_BASE**2 // 2:
        raise NoAnswerError(
            "the periods, durations and times need more than the limit of 36 digits to be compared exactly"
        )
    return scale


def _stream(name: str) -> np.uint64:
    return np.uint64(int.from_bytes(blake2b(name.encode(), digest_size=8).digest()))


def _span(name: str, shared: list[Any], items: Iterable[Any]) -> dict[str, int]:
    """Add the items to a shared list. Gives the two fields that say where they are."""
    first = len(shared)
    shared.extend(items)
    return {f"first_{name}": first, f"end_{name}": len(shared)}


def _next_unlike(values: Sequence[int | None]) -> list[int]:
    """For each place, the first later one with another value. None is unlike everything."""
    ends = list(range(1, len(values) + 1))
    for index in reversed(range(len(values) - 1)):
        if values[index] is not None and values[index] == values[index + 1]:
            ends[index] = ends[index + 1]
    return ends


def _least_age(condition: Condition | None) -> float:
    """An age is a difference of two floats, which may round to just below the age that it stands for."""
    if condition and (condition.aged or condition.older):
        return 0.0 if condition.aged else float(condition.older) * (1 - 1e-9)
    return math.inf


class _Layout:
    def __init__(
        self, system: System, times: Sequence[Fraction], rule: RuleTables, *, stops_at_failure: bool, is_paired: bool
    ) -> None:
        self._is_paired = is_paired
        self._rule = rule
        self._system = system
        self._times = times
        self._scale = _ticks_per_unit(system, times)
        self._counters = {quantity: index for index, quantity in enumerate(counted_quantities(system))}
        self._clocks = list(self._all_clocks())
        self._clock_of = {(clock.kind, clock.owner): i for i, clock in reversed(list(enumerate(self._clocks)))}
        self._factors: list[rec.FactorRecord] = []
        self._conditions: list[rec.ConditionRecord] = []
        self._watchers: list[rec.WatcherRecord] = []
        self._effects: list[rec.EffectRecord] = []
        self._links: list[int] = []
        self._paces: list[float] = []
        self._tables: list[int] = []
        self._rows: dict[tuple[int, ...], int] = {}
        self._delays: dict[Delay, int] = {}
        self._laws: dict[Law, int] = {}
        self._gauges: list[rec.GaugeRecord] = []
        queueing = (index for index, action in enumerate(system.actions) if action.queues)
        self._in_turn = sorted(queueing, key=lambda index: system.actions[index].place)
        self._model = self._laid_out(stops_at_failure)

    def copy_of_model(self) -> Model:
        return Model(*(array.copy() for array in self._model))

    def renumbered(self, system: System) -> Model | None:
        """The model of a system that differs only in its numbers; None if one of them is in a shared list."""
        other = copy(self)
        other._system = system
        other._scale = _ticks_per_unit(system, self._times)
        other._delays = dict(self._delays)
        other._laws = dict(self._laws)
        model = self.copy_of_model()
        kinds: list[tuple[str, Callable[[Any], dict[str, Any]], list[str]]] = [
            ("events", other._event_numbers, ["factors", "stays"]),
            ("checks", other._check_numbers, ["conditions"]),
            ("actions", other._action_numbers, ["effects"]),
            ("stocks", other._stock_numbers, ["size"]),
        ]
        for kind, numbers_of, listed in kinds:
            for index, (old, new) in enumerate(zip(getattr(self._system, kind), getattr(system, kind), strict=True)):
                if old is new:
                    continue
                if any(getattr(old, name) != getattr(new, name) for name in listed):
                    return None
                for name, value in numbers_of(new).items():
                    getattr(model, kind)[name][index] = value
        model.settings["tick"] = 1 / other._scale if other._scale else 0.0
        model.settings["discount"] = float(system.prices.discount)
        return model._replace(**other._numbers())

    def _numbers(self) -> dict[str, Any]:
        """The arrays that hold the delays, the laws and the prices. All records must have named theirs."""
        prices = price_list(self._system)
        return {
            "delays": array_of(rec.DelayRecord, map(self._delay_record, self._delays)),
            "horizons": array_of(rec.DelayRecord, map(self._on_calendar, self._times)),
            "law_kinds": np.array([SAMPLED_LAWS.index(type(law.base)) for law in self._laws], np.int64),
            "law_parameters": self._law_parameters(),
            "law_shares": np.array([law.share_of_base for law in self._laws], float),
            "prices": np.array([float(prices.get(quantity, 0)) for quantity in self._counters]),
        }

    def _laid_out(self, stops_at_failure: bool) -> Model:
        system = self._system
        settings = rec.SettingsRecord(
            top=system.top,
            down=system.down,
            stops_at_failure=stops_at_failure,
            most_steps=limits.STEPS_OF_A_RUN,
            tick=1 / self._scale if self._scale else 0.0,
            discount=float(system.prices.discount),
        )
        memory = [(i, system.memory[node.slot]) for i, node in enumerate(system.nodes) if isinstance(node, Stored)]
        # The records that refer to shared lists come first, since they fill them.
        return Model(
            settings=array_of(rec.SettingsRecord, [settings]),
            clocks=array_of(rec.ClockRecord, self._clocks),
            events=array_of(rec.EventRecord, self._events()),
            nodes=array_of(rec.NodeRecord, self._nodes()),
            checks=array_of(rec.CheckRecord, self._checks()),
            actions=array_of(rec.ActionRecord, self._actions()),
            crews=array_of(rec.CrewRecord, self._crews()),
            turns=array_of(rec.TurnRecord, self._turns()),
            stocks=array_of(rec.StockRecord, self._stocks()),
            priced=array_of(rec.PricedRecord, self._priced()),
            gauges=array_of(rec.GaugeRecord, self._gauges),
            factors=array_of(rec.FactorRecord, self._factors),
            conditions=array_of(rec.ConditionRecord, self._conditions),
            watchers=array_of(rec.WatcherRecord, self._watchers),
            effects=array_of(rec.EffectRecord, self._effects),
            paces=np.array(self._paces, float),
            links=np.array(self._links, np.int64),
            tables=np.array(self._tables, np.int64),
            memory=np.array(memory, np.int64).reshape(-1, 2),
            **self._numbers(),
            rule_parts=self._rule.parts,
            rule_terms=self._rule.terms,
            rule_digits=self._rule.digits,
            rule_entries=self._rule.entries,
            rule_bits=self._rule.bits,
            rule_first_steps=self._rule.first_steps,
            rule_steps=self._rule.steps,
            rule_successors=self._rule.successors,
        )

    def _all_clocks(self) -> Iterator[rec.ClockRecord]:
        """Streams go by name, so that an event keeps its random stream when a check is switched off."""
        system = self._system
        seen = Counter[str]()
        clocks = [(rec.EVENT_CLOCK, i, f"event {event.name}") for i, event in enumerate(system.events)]
        clocks += [(rec.CHECK_CLOCK, i, f"check {check.name}") for i, check in enumerate(system.checks)]
        clocks += [(rec.JOB_CLOCK, i, f"crew {i}") for i, crew in enumerate(system.crews) for _ in range(crew.size)]
        clocks += [
            (rec.REPAIR_CLOCK, i, f"repair {e.name}") for i, e in enumerate(system.events) if e.repair_on_request
        ]
        clocks += [(rec.DELAY_CLOCK, i, f"delay {each.name}") for i, each in enumerate(system.actions) if each.delay]
        for index, stock in enumerate(system.stocks):
            clocks += [(rec.ORDER_CLOCK, index, f"order {stock.name}")] * system.most_orders(index)
        for kind, owner, name in clocks:
            unique_name = f'{name}"{seen[name]}' if seen[name] else name
            seen[name] += 1
            yield rec.ClockRecord(kind=kind, owner=owner, stream=_stream(unique_name))

    def _law(self, law: Law | None) -> int:
        return self._laws.setdefault(law, len(self._laws)) if law else NONE

    def _law_parameters(self) -> rec.Array:
        rows = np.zeros((len(self._laws), max((len(law.base.parameters) for law in self._laws), default=0)))
        for row, law in zip(rows, self._laws, strict=True):
            row[: len(law.base.parameters)] = law.base.parameters
        return rows

    def _delay(self, delay: Delay | None) -> int:
        return self._delays.setdefault(delay, len(self._delays)) if delay else NONE

    def _delay_record(self, delay: Delay) -> rec.DelayRecord:
        if delay.is_fixed:
            return self._on_calendar(delay.mean.exact)
        kind = rec.ERLANG if delay.is_erlang else rec.LAW
        return rec.DelayRecord(kind=kind, mean=float(delay.mean), stages=delay.stages, law=self._law(delay.law))

    def _on_calendar(self, length: Fraction) -> rec.DelayRecord:
        ticks = int(length * self._scale)
        if self._rule is NO_RULE:  # anything past the horizon is as good, unless a rule looks at it
            ticks = min(ticks, 2 * int(self._times[-1] * self._scale) + 1)
        high, low = divmod(ticks, TICK_WORD_BASE)
        return rec.DelayRecord(kind=rec.FIXED, mean=float(length), high=high, low=low)

    def _row(self, per_level: Sequence[int]) -> int:
        if (key := tuple(per_level)) not in self._rows:
            self._rows[key] = len(self._tables)
            self._tables += key
        return self._rows[key]

    def _shows(self, condition: Condition) -> int:
        return self._row(condition.shows(self._system.events[condition.event].phases))

    def _events(self) -> Iterator[rec.EventRecord]:
        system = self._system
        watchers = defaultdict(list)
        for index, check in enumerate(system.checks):
            if check.is_alarm or check.latches:
                for condition in check.conditions:
                    watchers[condition.event].append(rec.WatcherRecord(check=index, shows=self._shows(condition)))
        down = {node.event: index for index, node in enumerate(system.nodes) if isinstance(node, Down)}
        for index, event in enumerate(system.events):
            factors = (rec.FactorRecord(node=factor.node, times=float(factor.times)) for factor in event.factors)
            yield rec.EventRecord(
                phases=event.phases,
                node=down.get(index, NONE),
                level=event.start_level,
                repair_clock=self._clock_of.get((rec.REPAIR_CLOCK, index), NONE),
                first_pace=self._first_pace(event),
                **_span("factor", self._factors, factors),
                **_span("watcher", self._watchers, watchers[index]),
                **self._event_numbers(event),
            )

    def _first_pace(self, event: Event) -> int:
        if not event.stays:
            return NONE
        self._paces += event.paces
        return len(self._paces) - event.phases

    def _event_numbers(self, event: Event) -> dict[str, Any]:
        return {
            "law": self._law(event.lifetime),
            "rate": float(event.rate),
            "renewal": float(event.renewal),
            "repair": float(event.repair),
            "starts_failed": float(event.starts_failed),
            "can_fail": float(event.can_fail),
            "starts_failed_drawn": float(event.starts_failed),
            "can_fail_drawn": float(event.can_fail),
            "age": float(event.start_age),
            "warning": float(event.warning),
        }

    def _check_numbers(self, check: Check) -> dict[str, Any]:
        return {
            "period": self._delay(check.period),
            "first_period": self._delay(check.first or check.period),
            "chance_if_met": float(check.chance_for(is_met=True)),
            "chance_if_not": float(check.chance_for(is_met=False)),
        }

    def _action_numbers(self, action: Action) -> dict[str, Any]:
        return {
            "duration": self._delay(action.duration),
            "delay": self._delay(action.delay),
            "success": float(action.success),
        }

    def _stock_numbers(self, stock: Stock) -> dict[str, Any]:
        return {"lead": self._delay(stock.lead)}

    def _job_stream(self, action: Action) -> np.uint64:
        if not (self._is_paired and action.duration and action.duration.law):
            return np.uint64(0)
        first_target = "".join(self._system.events[effect.event].name for effect in action.effects[:1])
        return _stream(f'job {action.name}"{first_target}')

    def _nodes(self) -> Iterator[rec.NodeRecord]:
        system = self._system
        parents, dependents, signals, priced = (defaultdict[int, list[int]](list) for _ in range(4))
        for index, element in enumerate(system.priced):
            for priced_node in {element.failed, element.down}:
                priced[priced_node].append(index)
        for index, node in enumerate(system.nodes):
            for child in node.children:
                parents[child].append(index)
        for index, event in enumerate(system.events):
            for factor in event.factors:
                dependents[factor.node].append(index)
        for index, check in enumerate(system.checks):
            for signal in check.signals:
                signals[signal].append(index)
        holds = evaluate(system.nodes, lambda _: False, range(len(system.nodes)))
        for index, node in enumerate(system.nodes):
            lists: dict[str, Any] = _span("parent", self._links, parents[index])
            lists |= _span("dependent", self._links, dependents[index]) | _span("signal", self._links, signals[index])
            lists |= _span("priced", self._links, priced[index])
            yield rec.NodeRecord(
                needed=node.count if isinstance(node, AtLeast) else 1,
                negated=isinstance(node, Not),
                inputs=sum(holds[child] for child in node.children),
                holds=bool(holds[index]),
                **lists,
            )

    def _checks(self) -> Iterator[rec.CheckRecord]:
        checks = self._system.checks
        actions = self._system.actions
        started = (actions[check.action] for check in checks)
        ends = _next_unlike([None if action.preempts or action.queues else action.crew for action in started])
        for index, check in enumerate(checks):
            conditions = (
                rec.ConditionRecord(event=c.event, shows=self._shows(c), least_age=_least_age(c))
                for c in check.conditions
            )
            yield rec.CheckRecord(
                action=check.action,
                clock=self._clock_of[rec.CHECK_CLOCK, index],
                counter=self._counters[checks_done(check)],
                is_alarm=check.is_alarm,
                always=check.always,
                latches=check.latches,
                # An age is above 0 at once, so an alarm on that is always due.
                noticed=check.always + sum(each.aged or each.lowest == 0 for each in check.conditions),
                **_span("condition", self._conditions, conditions),
                next_check_of_other_crew=ends[index],
                rule_part=self._rule.part_of_check.get(index, NONE),
                listener=self._rule.listener_of_check.get(index, NONE),
                is_decided=index in self._rule.decided_by_readings,
                **self._check_numbers(check),
            )

    def _actions(self) -> Iterator[rec.ActionRecord]:
        system = self._system
        turns = {action: turn for turn, action in enumerate(self._in_turn)}
        resets, alarms, opportunities = (defaultdict[int, list[int]](list) for _ in range(3))
        for index, check in enumerate(system.checks):
            for resetting in check.reset_by:
                resets[resetting].append(index)
            for occasion in check.occasions:
                opportunities[occasion].append(index)
            if check.is_alarm:
                alarms[check.action].append(index)
        running = {node.action: index for index, node in enumerate(system.nodes) if isinstance(node, Running)}
        places = {place: rank for rank, place in enumerate(sorted(action.place for action in system.actions))}
        for index, action in enumerate(system.actions):
            yield rec.ActionRecord(
                crew=action.crew,
                turn=turns.get(index, NONE),
                delay_clock=self._clock_of.get((rec.DELAY_CLOCK, index), NONE),
                stock=NONE if action.stock is None else action.stock,
                working_gauge=self._gauge(time_working(action)),
                preempts=action.preempts,
                place=places[action.place],
                node=running.get(index, NONE),
                job_counter=self._counters[jobs_ended(action)],
                target_counter=self._counters[targets_treated(action)],
                **_span("effect", self._effects, map(self._effect, action.effects)),
                **_span("reset", self._links, resets[index]),
                **_span("alarm", self._links, alarms[index]),
                **_span("opportunity", self._links, opportunities[index]),
                stream=self._job_stream(action),
                **self._action_numbers(action),
            )

    def _gauge(self, quantity: Quantity, start: int = 0) -> int:
        """Only what has a price is followed."""
        if quantity not in self._counters:
            return NONE
        self._gauges.append(rec.GaugeRecord(counter=self._counters[quantity], start=start))
        return len(self._gauges) - 1

    def _crews(self) -> Iterator[rec.CrewRecord]:
        for index, crew in enumerate(self._system.crews):
            counter = self._counters.get(callouts(crew), NONE)
            yield rec.CrewRecord(
                first_slot=self._clock_of[rec.JOB_CLOCK, index], size=crew.size, callout_counter=counter
            )

    def _turns(self) -> Iterator[rec.TurnRecord]:
        actions = [self._system.actions[index] for index in self._in_turn]
        crews = _next_unlike([each.crew for each in actions])
        stocks = _next_unlike([each.stock for each in actions])
        for action, crew, stock in zip(self._in_turn, crews, stocks, strict=True):
            yield rec.TurnRecord(action=action, next_of_other_crew=crew, next_of_other_stock=stock)

    def _stocks(self) -> Iterator[rec.StockRecord]:
        for index, stock in enumerate(self._system.stocks):
            yield rec.StockRecord(
                size=stock.size,
                reorder=stock.reorder,
                **self._stock_numbers(stock),
                first_slot=self._clock_of.get((rec.ORDER_CLOCK, index), NONE),
                order_counter=self._counters.get(orders_placed(stock), NONE),
                taken_counter=self._counters.get(parts_taken(stock), NONE),
                held_gauge=self._gauge(time_held(stock), stock.size),
                waited_gauge=self._gauge(time_waited(stock)),
            )

    def _priced(self) -> Iterator[rec.PricedRecord]:
        for element in self._system.priced:
            up, down, failures = of_element(element)
            yield rec.PricedRecord(
                failed=element.failed,
                down=element.down,
                failure_counter=self._counters.get(failures, NONE),
                up_gauge=self._gauge(up, 1),
                down_gauge=self._gauge(down),
            )

    def _effect(self, effect: Effect) -> rec.EffectRecord:
        event = self._system.events[effect.event]
        if_failed, if_working = (effect.age_kept(event.phases, failed=failed) for failed in (True, False))
        return rec.EffectRecord(
            event=effect.event,
            after=self._row(effect.after(event.phases)),
            applies=self._row(effect.applies(event.phases)),
            least_age=_least_age(effect.only),
            keeps_old_age=effect.keeps_old_age,
            marks_age=effect.back > 0,
            requests=effect.requests_repair,
            is_idle_when_new=not event.lifetime,
            kept_if_failed=-1.0 if if_failed is None else float(if_failed),
            kept_if_working=-1.0 if if_working is None else float(if_working),
        )
