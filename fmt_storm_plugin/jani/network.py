"""The network: an automaton per event, timer and crew, synchronised where a job starts or ends."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace

from ..common.errors import NoAnswerError, quote
from ..common.formula import ONE, Formula, Number
from ..semantics.cascades import follows_at_once, instant_actions
from ..semantics.features import MARKOV, Feature, require_features
from ..semantics.metrics import DOWNTIME, FAILURES, TIME_FAILED, TIME_STOPPED, UPTIME, Quantity
from ..semantics.prices import of_element, price_list
from ..semantics.system import Check, Delay, Effect, System
from .edges import AT_ONCE, Changes, Edge, assignments, edge, merged
from .expressions import Identifiers, Json, all_of, any_of, binary, by_stage, choice, negation, product, real, total
from .rules import Rules
from .settling import Settling
from .start import Start
from .state import DecisionNames, StateNames
from .structure import GateFunctions
from .supply import Amounts

_SUPPORTED = MARKOV | {Feature.PHASE_TYPE}


def _require_chain(system: System) -> None:
    if system.timing in ("fixed", "mixed"):
        raise NoAnswerError(
            f"a Markov chain can't keep to the calendar, and the timing is {system.timing} (try --timing erlang3)"
        )
    for law, name in system.laws.items():
        raise NoAnswerError(f"a Markov chain can't hold the {law.name} law of {quote(name)}")
    if system.negates:
        raise NoAnswerError("the JANI model counts failures as if no repair could cause one, so it takes no negation")
    for event in system.events:
        if event.probability_at:
            raise NoAnswerError(f"a Markov chain can't hold the formula of the mission time of {quote(event.name)}")
        if event.has_random_start:
            raise NoAnswerError(
                f"a JANI Markov chain has no random start, which {event.start_keyword} on {quote(event.name)} needs"
            )
    require_features(system.features, _SUPPORTED, "JANI")


class Network:
    """`model` is the JANI document; `rewards`, `labels` and `constants` tell the names that things got in it.

    `down_label` holds while the system is not available. `at_start` counts what happens at time 0, before the model
    begins. With a discount, the model has `expired_label`: it comes to hold at that rate, and ends all cost.
    With called jobs or opportunities it has `settled_label`, which must hold in every state: nothing is left to happen.
    With checks to `decide` it is a Markov automaton, in which each of those is a choice between yes and no.
    `answers` gives conditions that replace those of some checks, in the names of the `state`.
    """

    def __init__(
        self,
        system: System,
        *,
        free: Collection[str] = (),
        causes: bool = False,
        decide: Collection[str] = (),
        answers: Callable[[Network], Mapping[int, Json]] | None = None,
    ) -> None:
        _require_chain(system)
        self._decide = decide
        self._answers = answers
        self.system = system
        self._prices = price_list(system)
        self._start = Start(system)
        self.start = self._start.control
        self.at_start = self._start.counts
        self._names = names = Identifiers()
        for reserved in ("failed", "cost", "uptime", "downtime", "failures"):
            names.new(reserved)
        self.constants = {name: names.new(name) for name in free}
        elements = [*system.labels, *(c.name for c in system.checks), *(a.name for a in system.actions)]
        self.labels = {name: names.new(name) for name in sorted(dict.fromkeys(elements), key=_needs_respelling)}
        self._gates = GateFunctions(system, names)
        self._timers = {i: names.new(f"stage_{check.name}") for i, check in enumerate(system.checks) if check.period}
        self._rules = Rules(system, self._gates, self._timers, names)
        self.rewards = {UPTIME: "uptime", DOWNTIME: "downtime", FAILURES: "failures"}
        self.rewards |= {quantity: names.new(name) for quantity, name in dict(self._further_rewards(causes)).items()}

        self._has_alarms = any(check.is_alarm for check in system.checks)
        self._settling = Settling(system, self._gates, self._rules, names) if follows_at_once(system) else None
        self.settled_label = names.new("settled") if self._rules.due or self._rules.supply.calls else None
        mends_at_once = bool(instant_actions(system))
        self._just_failed = names.new("just_failed") if mends_at_once else None
        self.down_label = names.new("down") if mends_at_once or system.out_of_service is not None else "failed"
        self._expired = names.new("is_expired") if system.prices.discount else None
        self.expired_label = self._expired and names.new("expired")
        gates = self._gates
        self.state = StateNames(
            gates.levels,
            gates.bits,
            gates.jobs,
            gates.signals,
            self._timers,
            self._rules.due,
            self._rules.supply,
            self._expired,
        )
        self._ends = [names.new(f"end_{action.name}") for action in system.actions]
        self._starts = {index: names.new(f"start_{system.checks[index].name}") for index in self._timers}
        self._variables: list[Json] = []
        self._automata: dict[str, list[Edge]] = {}
        self._syncs: dict[str, dict[int, str]] = defaultdict(dict)
        self._level_changes: list[str] = []
        self.model = self._document()

    def _further_rewards(self, causes: bool) -> Iterator[tuple[Quantity, str]]:
        system = self.system
        for index in range(len(system.checks)):
            yield from ((quantity, f"checks_{quantity.name}") for quantity in self._rules.of_check(index))
        for index in range(len(system.actions)):
            yield from ((q, f"{q.kind.removesuffix('s')}s_{q.name}") for q in self._rules.of_end(index))
        if causes:
            yield from ((Quantity("cause", event.name), f"causes_{event.name}") for event in system.events)
        if system.out_of_service is not None:
            yield from ((TIME_FAILED, "time_failed"), (TIME_STOPPED, "time_stopped"))
        for quantity in self._prices:
            if quantity.kind not in ("check", "action", "targets") and (quantity.name or quantity.kind == "callouts"):
                yield quantity, f"{quantity.kind}_{quantity.name}"

    def _document(self) -> Json:
        system = self.system
        effects: dict[int, list[tuple[int, Effect]]] = defaultdict(list)
        for index, action in enumerate(system.actions):
            for effect in action.effects:
                effects[effect.event].append((index, effect))
        for index in range(len(system.events)):
            self._event(index, effects[index])
        answers = self._answers(self) if self._answers else {}
        for index in self._timers:
            self._timer(index, answers.get(index))
        for crew, declared in enumerate(system.crews):
            jobs = (index for index in self._gates.jobs if system.actions[index].crew == crew)
            self._automaton(f"crew_{declared.name or 'crew'}", [each for index in jobs for each in self._job(index)])
        if system.memory:
            self._memory()
        self._supplies()
        if self._settling:
            self._settle(self._settling)
        elif self._decide:
            self._merge_syncs({}, [])
        if self._decide:
            self._earn_at_once()
        if self._expired:
            self._flag(self._expired, False)
            self._automaton(
                "discount", [edge(negation(self._expired), self._real(system.prices.discount), {self._expired: True})]
            )
        values = self._observer()
        for place, edges in enumerate(self._automata.values()):
            self._syncs.update({each.name: {place: each.name} for each in edges if each.name})
        automata: list[Json] = [
            {
                "name": name,
                "locations": [{"name": "l"}],
                "initial-locations": ["l"],
                "edges": [e.to_json() for e in edges],
            }
            for name, edges in self._automata.items()
        ]
        automata[-1]["locations"][0]["transient-values"] = assignments(values)
        used = dict.fromkeys([*self._syncs, *(action for sync in self._syncs.values() for action in sync.values())])
        return {
            "jani-version": 1,
            "name": "fault_maintenance_tree",
            "type": "ma" if self._decide else "ctmc",
            "features": ["derived-operators", "functions"],
            "actions": [{"name": name} for name in used],
            "constants": [{"name": name, "type": "real"} for name in self.constants.values()],
            "variables": self._variables,
            "functions": self._gates.functions(),
            "automata": automata,
            "system": {
                "elements": [{"automaton": name} for name in self._automata],
                "syncs": [
                    # Without a result, Storm's symbolic builder lets other edges join in.
                    {"synchronise": [members.get(index) for index in range(len(self._automata))], "result": result}
                    for result, members in self._syncs.items()
                ],
            },
        }

    def _real(self, formula: Formula) -> Json:
        return real(formula, self.constants)

    def _counter(self, name: str, bounds: tuple[int, int], first: int, comment: str) -> None:
        bounded = {"kind": "bounded", "base": "int", "lower-bound": bounds[0], "upper-bound": max(bounds[1], 1)}
        self._variables.append({"name": name, "type": bounded, "initial-value": first, "comment": comment})

    def _flag(self, name: str, first: bool, **more: Json) -> None:
        self._variables.append({"name": name, "type": "bool", "initial-value": first, **more})

    def _automaton(self, name: str, edges: list[Edge]) -> None:
        self._automata[self._names.new(name)] = [each for each in edges if each.guard is not False]

    def _join(self, sync: str, action: str) -> str:
        """Let the automaton being built take part in `sync` with its edges labelled `action`."""
        self._syncs[sync][len(self._automata)] = action
        return action

    def _syncs_that_end(self, action: int) -> list[str]:
        if self.system.actions[action].duration:
            return [self._ends[action]]
        if self.system.actions[action].queues:
            return []
        return [start for check, start in self._starts.items() if self.system.checks[check].action == action]

    def _earned(self, amounts: Amounts) -> Changes:
        """The rewards for these amounts, their cost among them."""
        changes = {self.rewards[quantity]: amount for quantity, amount in amounts.items() if quantity in self.rewards}
        costs = [product([self._real(self._prices[q]), amount]) for q, amount in amounts.items() if q in self._prices]
        return changes | ({"cost": choice(self._expired or False, 0.0, total(costs))} if costs else {})

    def _event(self, index: int, effects: list[tuple[int, Effect]]) -> None:
        system = self.system
        gates = self._gates
        event = system.events[index]
        level = gates.levels[index]
        legend = f"{event.name}: 0 is new, {event.phases} is failed"
        self._counter(level, (0, event.phases), self._start.levels[index], legend)
        label = None
        if system.memory or self._has_alarms:
            label = self._names.new(f"change_{event.name}")
            self._level_changes.append(self._join(label, label))

        edges = []
        working = binary("<", level, event.phases)
        factors = [(gates.holds(factor.node), factor.times) for factor in event.factors]
        moving = all_of(*(negation(holds) for holds, times in factors if not times))
        # Storm takes a product of calls without variables for a constant, and fails on it; `working` prevents that.
        speed = [choice(all_of(working, holds), self._real(times), 1.0) for holds, times in factors if times]
        if event.stays:
            paces = enumerate(ONE / stay / event.rate for stay in event.stays)
            speed.append(total(choice(binary("=", level, at), self._real(pace), 0.0) for at, pace in paces))
        if step := event.rate * (ONE - event.renewal):
            rate = product([self._real(step), *speed])
            last = binary("=", level, event.phases - 1)
            earlier = event.phases > 1 and binary("<", level, event.phases - 1)
            onward = rate
            if event.steps:
                (earlier, onward), (last, rate) = (by_stage(level, 0, each) for each in zip(*event.steps, strict=True))
                onward = product([onward, *speed])
                rate = product([rate, *speed])
            higher = {level: binary("+", level, 1), **self._rules.raised(index, fails=False)}
            edges.append(edge(all_of(earlier, moving), onward, higher, label))
            fatal = choice(gates.brings_about(index, system.top), 1.0, 0.0)
            named = {of_element(e)[-1]: choice(gates.brings_about(index, e.failed), 1.0, 0.0) for e in system.priced}
            earned = self._earned({FAILURES: fatal, Quantity("cause", event.name): fatal} | named)
            changes = {level: event.phases, **earned, **self._rules.raised(index, fails=True)}
            edges.append(edge(all_of(last, moving), rate, changes, label))
        if renewal := event.rate * event.renewal:
            guard = all_of(binary(">", level, 0), working, moving)
            edges.append(edge(guard, product([self._real(renewal), *speed]), {level: 0}, label))
        requested = None
        if event.repair_on_request:
            self._flag(requested := self._names.new(f"in_repair_{event.name}"), False)
            self.state.requests[index] = requested
            edges.append(edge(requested, self._real(event.repair), {level: 0, requested: False}, label))
        elif event.repair:
            edges.append(edge(negation(working), self._real(event.repair), {level: 0}, label))
        for action, effect in effects:
            if syncs := self._syncs_that_end(action):
                for sync in syncs:
                    self._join(sync, self._ends[action])
                changes = {level: self._rules.new_level(effect)}
                if requested and effect.requests_repair:
                    changes[requested] = any_of(requested, binary(">", level, 0))
                success = system.actions[action].success
                outcomes = [(1, changes)] if success == ONE else [(self._real(ONE - success), {})]
                if success and success != ONE:
                    outcomes.append((self._real(success), changes))
                edges.append(Edge(True, 1, outcomes, self._ends[action]))
        self._automaton(f"event_{event.name}", edges)

    def _timer(self, index: int, answer: Json | None) -> None:
        check = self.system.checks[index]
        stage = self._timers[index]
        rules = self._rules
        assert check.period
        first = -check.first.stages if check.first else 0
        legend = f"the stage of the period of {check.name}" + ("; the first period's are negative" if first else "")
        self._counter(stage, (first, check.period.stages - 1), self._start.control.timers[index], legend)
        happens = {stage: 0, **self._earned(rules.of_check(index))}
        if signal := self._gates.signals.get(index):
            self._flag(signal, self.system.starts_signalled(check))
            happens[signal] = False
        changes, amounts = self._noticing(check.action)
        starts = happens | changes | self._earned(rules.of_check(index) | amounts)
        sync = self._join(self._starts[index], self._starts[index])
        condition = rules.condition(index) if answer is None else answer
        missed = self._missed(check)
        periods: list[tuple[int, Delay]] = [(0, check.period), *([(first, check.first)] if check.first else [])]
        edges = []
        deciding = check.name in self._decide and self._names.new(f"deciding_{check.name}")
        # Or one decision would be several states, which a scheduler could answer differently.
        forgotten = {stage: 0} | ({self._just_failed: False} if self._just_failed else {})
        if deciding:
            self._flag(deciding, False)
            yes, no = (
                self._names.new(f"{check.name}_{verb}_{self.system.job_of(index)}") for verb in ("starts", "skips")
            )
            self.state.decisions[index] = DecisionNames(deciding, yes, no)
            edges += [
                replace(edge(deciding, AT_ONCE, happens | {deciding: False}), name=no),
                replace(edge(deciding, AT_ONCE, starts | {deciding: False}, sync), name=yes),
            ]
        for lowest, delay in periods:
            last = lowest + delay.stages - 1
            rate = self._real(delay.stage_rate)
            if lowest < last:
                guard = all_of(binary("≥", stage, lowest), binary("<", stage, last))
                edges.append(edge(guard, rate, {stage: binary("+", stage, 1)}))
            due = all_of(binary("=", stage, last), rules.can_happen(index))
            if deciding:
                edges.append(edge(all_of(due, negation(deciding)), rate, {deciding: True, **forgotten}))
            elif not check.errs:
                edges.append(edge(all_of(due, negation(condition)), rate, happens))
                edges.append(edge(all_of(due, condition), rate, starts, sync))
            else:
                edges.append(edge(due, product([rate, missed]), happens))
                may_notice = any_of(
                    all_of(condition, bool(check.chance_for(is_met=True))), bool(check.chance_for(is_met=False))
                )
                noticing = rate if may_notice is False else product([rate, binary("-", 1.0, missed)])
                edges.append(edge(all_of(due, may_notice), noticing, starts, sync))
        self._automaton(f"timer_{check.name}", edges)

    def _noticing(self, index: int) -> tuple[Changes, Amounts]:
        """What a timed check does if it notices something. The events' automata see to the levels."""
        action = self.system.actions[index]
        rules = self._rules
        if action.queues:
            return rules.supply.call(index)
        changes = rules.start(index)
        amounts = rules.of_start(index, rules.is_at_work(action.crew))
        if self._settling and (present := self._settling.present.get(action.crew)):
            changes[present] = True
        if action.duration:
            return changes, amounts
        return changes | rules.resets(index), amounts | rules.of_end(index)

    def _missed(self, check: Check) -> Json:
        if_met, if_not = (self._real(ONE - check.chance_for(is_met=is_met)) for is_met in (True, False))
        return product(choice(self._gates.meets(each), if_met, if_not) for each in check.conditions)

    def _job(self, index: int) -> list[Edge]:
        action = self.system.actions[index]
        job = self._gates.jobs[index]
        assert action.duration
        last = action.duration.stages
        rate = self._real(action.duration.stage_rate)
        self._counter(
            job, (0, last), int(index in self._start.control.running), f"the stage of {action.name}; 0 is not running"
        )
        ends = {job: 0, **self._rules.resets(index), **self._earned(self._rules.of_end(index))}
        onward = (last > 1 and all_of(binary(">", job, 0), binary("<", job, last)), rate)
        ending = (binary("=", job, last), rate)
        if action.duration.steps:
            onward, ending = (by_stage(job, 1, each) for each in zip(*action.duration.steps, strict=True))
        return [
            edge(*ending, ends, self._join(self._ends[index], self._ends[index])),
            edge(*onward, {job: binary("+", job, 1)}),
        ]

    def _memory(self) -> None:
        remember = self._names.new("remember")
        for bit in self._gates.bits:
            self._flag(bit, True)
        ending = [sync for index in range(len(self.system.actions)) for sync in self._syncs_that_end(index)]
        for sync in self._level_changes + ending:
            self._join(sync, remember)
        self._automaton("memory", [edge(True, 1, self._gates.remembering(), remember)])

    def _supplies(self) -> None:
        supply = self._rules.supply
        edges = []
        first = supply.values(self._start.control)
        for name, highest, legend in supply.variables():
            self._counter(name, (0, highest), first[name], legend)
        for index, due in self._rules.due.items():
            self._flag(due, index in self._start.control.waiting)
        for guard, rate, count, changes, is_last in supply.stages():
            sync = self._join(name := self._names.new("supply"), name) if is_last else None
            edges.append(edge(guard, product([self._real(rate), *[count] * (count != 1)]), changes, sync))
        if edges:
            self._automaton("supplies", edges)

    def _settle(self, settling: Settling) -> None:
        """Storm 2.0 multiplies the rewards of a transition with later assignments by its rate if it is synchronised,
        so none is."""
        for name in (settling.fires, *settling.present.values()):
            self._flag(name, False, transient=True)
        steps: list[Changes] = []
        if self._just_failed:
            self._flag(self._just_failed, self.system.starts_down)
            steps.append({self._just_failed: binary(">", "failures", 0.0)})
        steps += settling.steps(self._earned)
        first = {present: self._rules.is_at_work(crew) for crew, present in settling.present.items()}
        self._merge_syncs(first, steps)

    def _merge_syncs(self, first: Changes, steps: list[Changes]) -> None:
        automata = list(self._automata.values())
        edges = list[Edge]()
        for members in self._syncs.values():
            edges += merged(
                [[e for e in automata[i] if e.action == label] for i, label in members.items()], first, steps
            )
        self._automata = {name: [e for e in edges if e.action is None] for name, edges in self._automata.items()}
        self._syncs.clear()
        self._automaton("changes", edges)

    def _earn_at_once(self) -> None:
        """In a Markov automaton Storm 2.0 adds up the rewards of a state's timed edges, whichever of them is taken. So
        one that earns only notes its number, and an edge that takes no time does its work."""
        taken = self._names.new("taken")
        rewards = {"cost", *self.rewards.values()}
        count = 0
        for edges in self._automata.values():
            for place, existing in enumerate(list(edges)):
                if existing.rate != AT_ONCE and existing.assigned & rewards:
                    count += 1
                    edges[place] = edge(all_of(binary("=", taken, 0), existing.guard), existing.rate, {taken: count})
                    outcomes = [(chance, changes | {taken: 0}) for chance, changes in existing.outcomes]
                    edges.append(Edge(binary("=", taken, count), AT_ONCE, outcomes, None, existing.later))
        self._counter(taken, (0, count), 0, "the timed edge whose changes are due; 0 is none")

    def _observer(self) -> Changes:
        """Labels and rates of reward are transient variables, which a location sets."""
        system = self.system
        gates = self._gates
        failed = gates.holds(system.top)
        down = gates.holds(system.down)
        cases: dict[str, list[Json]] = defaultdict(list)
        for index, check in enumerate(system.checks):
            cases[self.labels[check.name]].append(self._rules.condition(index))
        for index, action in enumerate(system.actions):
            cases[self.labels[action.name]].append(gates.is_running(index))
        labels = {self.down_label: down, "failed": any_of(failed, self._just_failed or False)}
        labels |= {name: any_of(*each) for name, each in cases.items()}
        labels |= {self.labels[name]: gates.holds(node) for name, node in system.labels.items()}
        if self.expired_label:
            labels[self.expired_label] = self._expired
        if self._settling and self.settled_label:
            labels[self.settled_label] = self._settling.is_done()
        originals = {label: name for name, label in self.labels.items()}
        for name in labels:
            comment = {"comment": originals[name]} if originals.get(name, name) != name else {}
            self._flag(name, False, transient=True, **comment)
        for name in ("cost", *self.rewards.values()):
            self._variables.append({"name": name, "type": "real", "transient": True, "initial-value": 0.0})
        times = {
            UPTIME: negation(down),
            DOWNTIME: down,
            TIME_FAILED: failed,
            TIME_STOPPED: all_of(down, negation(failed)),
        }
        for element in system.priced:
            up, out, _ = of_element(element)
            times |= {up: negation(gates.holds(element.down)), out: gates.holds(element.down)}
        rates = self._earned({q: choice(holds, 1.0, 0.0) for q, holds in times.items()} | self._rules.amounts())
        # Storm earns no reward in a state without transitions, so a model that can come to rest loops there.
        edges = []
        if not self._timers:
            guards = (each.guard for edges in self._automata.values() for each in edges if each.guard is not True)
            pace = next((event.rate for event in system.events if isinstance(event.rate, Number) and event.rate), ONE)
            edges.append(edge(negation(any_of(*guards)), self._real(pace), {}))
        self._automaton("observer", edges)
        return labels | {"failures": 0.0, "cost": 0.0} | rates


def _needs_respelling(name: str) -> bool:
    return not (name.isascii() and name.isidentifier())
