"""The network: an automaton per event, timer and crew, synchronised where a job starts or ends."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping

from ..common.errors import NoAnswerError, quote
from ..semantics.metrics import DOWNTIME, FAILURES, UPTIME, Quantity
from ..semantics.system import Check, Effect, System
from ..tree.formula import ONE, Formula, Number
from .expressions import Identifiers, Json, all_of, any_of, binary, choice, negation, product, real
from .structure import GateFunctions

_IDLE = 0


def obstacle(system: System) -> str | None:
    """Why the system is not a continuous-time Markov chain, random starts aside."""
    if system.timing in ("fixed", "mixed"):
        return f"a Markov chain can't keep to the calendar, and the timing is {system.timing} (try --timing erlang3)"
    for event in system.events:
        if event.lifetime:
            return f"a Markov chain can't hold the Weibull or log-normal event {quote(event.name)}"
    return None


class Network:
    """`model` is the JANI document; `rewards`, `labels` and `constants` tell the names that things got in it."""

    def __init__(self, system: System, *, free: Collection[str] = (), causes: bool = False) -> None:
        if reason := obstacle(system):
            raise NoAnswerError(reason)
        for event in system.events:
            if event.has_random_start:
                raise NoAnswerError(
                    f"a JANI Markov chain has no random start, which prob= on {quote(event.name)} needs"
                )
        self._system = system
        self._names = names = Identifiers()
        for reserved in ("failed", "cost", "uptime", "downtime", "failures"):
            names.new(reserved)
        self.constants = {name: names.new(name) for name in free}
        elements = [*system.labels, *(c.name for c in system.checks), *(a.name for a in system.actions)]
        self.labels = {name: names.new(name) for name in sorted(dict.fromkeys(elements), key=_needs_respelling)}
        counted = [Quantity("check", check.name) for check in system.checks]
        counted += [Quantity("action", action.name) for action in system.actions]
        counted += [Quantity("cause", event.name) for event in system.events if causes]
        self.rewards = {UPTIME: "uptime", DOWNTIME: "downtime", FAILURES: "failures"}
        self.rewards |= {quantity: names.new(f"{quantity.kind}s_{quantity.name}") for quantity in counted}

        self._structure = GateFunctions(system, names)
        self._jobs = [names.new(f"job_{crew or 'crew'}") for crew in system.crews]
        self._ends = [names.new(f"end_{action.name}") for action in system.actions]
        self._starts = [names.new(f"start_{check.name}") for check in system.checks]
        self._variables: list[Json] = []
        self._automata: list[Json] = []
        self._syncs: dict[str, dict[int, str]] = defaultdict(dict)
        self._level_changes: list[str] = []
        self.model = self._document()

    def _document(self) -> Json:
        system = self._system
        effects: dict[int, list[tuple[int, Effect]]] = defaultdict(list)
        for index, action in enumerate(system.actions):
            for effect in action.effects:
                effects[effect.event].append((index, effect))
        for index in range(len(system.events)):
            self._event(index, effects[index])
        for index in range(len(system.checks)):
            self._timer(index)
        for index in range(len(system.crews)):
            self._crew(index)
        if system.memory:
            self._memory()
        self._observer()
        return {
            "jani-version": 1,
            "name": "fault_maintenance_tree",
            "type": "ctmc",
            "features": ["derived-operators", "functions"],
            "actions": [
                {"name": name} for name in dict.fromkeys(a for sync in self._syncs.values() for a in sync.values())
            ],
            "constants": [{"name": name, "type": "real"} for name in self.constants.values()],
            "variables": self._variables,
            "functions": self._structure.functions(),
            "automata": self._automata,
            "system": {
                "elements": [{"automaton": automaton["name"]} for automaton in self._automata],
                "syncs": [
                    {"synchronise": [members.get(index) for index in range(len(self._automata))]}
                    for members in self._syncs.values()
                ],
            },
        }

    def _real(self, formula: Formula) -> Json:
        return real(formula, self.constants)

    def _counter(self, name: str, highest: int, comment: str, first: int = 0) -> None:
        bounded = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": max(highest, 1)}
        self._variables.append({"name": name, "type": bounded, "initial-value": first, "comment": comment})

    def _automaton(self, name: str, edges: list[Json], values: Mapping[str, Json] | None = None) -> None:
        location = {"name": "l", **({"transient-values": _assignments(values)} if values else {})}
        automaton = {"name": self._names.new(name), "locations": [location], "initial-locations": ["l"], "edges": edges}
        self._automata.append(automaton)

    def _join(self, sync: str, action: str) -> str:
        """Let the automaton being built take part in `sync` with its edges labelled `action`."""
        self._syncs[sync][len(self._automata)] = action
        return action

    def _syncs_that_end(self, action: int) -> list[str]:
        if self._system.actions[action].duration:
            return [self._ends[action]]
        return [start for start, check in zip(self._starts, self._system.checks, strict=True) if check.action == action]

    def _event(self, index: int, effects: list[tuple[int, Effect]]) -> None:
        system, structure = self._system, self._structure
        event, level = system.events[index], structure.levels[index]
        self._counter(level, event.phases, f"{event.name}: 0 is new, {event.phases} is failed", event.first_level)
        own = None
        if system.memory:
            own = self._names.new(f"change_{event.name}")
            self._level_changes.append(self._join(own, own))

        edges, working = [], binary("<", level, event.phases)
        factors = [(structure.holds(factor.node), factor.times) for factor in event.factors]
        moving = all_of(*(negation(holds) for holds, times in factors if not times))
        # Storm takes a product of calls without variables for a constant, and fails on it; `working` prevents that.
        speed = [choice(all_of(working, holds), self._real(times), 1.0) for holds, times in factors if times]
        if step := event.rate * (ONE - event.renewal):
            rate, last = product([self._real(step), *speed]), binary("=", level, event.phases - 1)
            if event.phases > 1:
                guard = all_of(binary("<", level, event.phases - 1), moving)
                edges.append(_edge(guard, rate, {level: binary("+", level, 1)}, own))
            fatal = all_of(negation(structure.holds(system.top)), structure.holds(system.top, index))
            charges = {"failures": choice(fatal, 1.0, 0.0)}
            if cause := self.rewards.get(Quantity("cause", event.name)):
                charges[cause] = charges["failures"]
            if system.prices.failure:
                charges["cost"] = choice(fatal, self._real(system.prices.failure), 0.0)
            edges.append(_edge(all_of(last, moving), rate, {level: event.phases, **charges}, own))
        if renewal := event.rate * event.renewal:
            guard = all_of(binary(">", level, 0), working, moving)
            edges.append(_edge(guard, product([self._real(renewal), *speed]), {level: 0}, own))
        requested = None
        if event.repair_on_request:
            requested = self._names.new(f"in_repair_{event.name}")
            self._variables.append({"name": requested, "type": "bool", "initial-value": False})
            edges.append(_edge(requested, self._real(event.repair), {level: 0, requested: False}, own))
        elif event.repair:
            edges.append(_edge(negation(working), self._real(event.repair), {level: 0}, own))
        for action, effect in effects:
            for sync in self._syncs_that_end(action):
                self._join(sync, self._ends[action])
            back = binary("max", binary("-", level, effect.back), 0) if effect.back else level
            changes = {level: choice(working, back, effect.from_failed)}
            if requested and effect.requests_repair:
                changes[requested] = any_of(requested, binary(">", level, 0))
            edges.append(_edge(True, 1, changes, self._ends[action]))
        self._automaton(f"event_{event.name}", edges)

    def _condition(self, check: Check) -> Json:
        noticed = []
        for condition in check.conditions:
            level, phases = self._structure.levels[condition.event], self._system.events[condition.event].phases
            noticed.append(all_of(binary("≥", level, condition.lowest), condition.failed or binary("<", level, phases)))
        return any_of(check.always, *noticed, *map(self._structure.holds, check.signals))

    def _timer(self, index: int) -> None:
        check = self._system.checks[index]
        action, stage = self._system.actions[check.action], self._names.new(f"stage_{check.name}")
        last, rate = check.period.stages - 1, self._real(check.period.stage_rate)
        self._counter(stage, last, f"the stage of the period of {check.name}")
        due = all_of(binary("=", stage, last), action.preempts or binary("=", self._jobs[action.crew], _IDLE))
        condition = self._condition(check)
        happens = {stage: 0, self.rewards[Quantity("check", check.name)]: 1.0, "cost": self._real(check.cost)}
        starts = dict(happens)
        if not action.duration:
            starts |= {self.rewards[Quantity("action", action.name)]: 1.0, "cost": self._real(check.cost + action.cost)}
        edges = [_edge(binary("<", stage, last), rate, {stage: binary("+", stage, 1)})] if last else []
        if not check.always:
            edges.append(_edge(all_of(due, negation(condition)), rate, happens))
        edges.append(_edge(all_of(due, condition), rate, starts, self._join(self._starts[index], self._starts[index])))
        self._automaton(f"timer_{check.name}", edges)

    def _crew(self, crew: int) -> None:
        system, job, name = self._system, self._jobs[crew], self._system.crews[crew] or "crew"
        stage = self._names.new(f"stage_{name}")
        timed = {
            i: action.duration for i, action in enumerate(system.actions) if action.crew == crew and action.duration
        }
        legend = "".join(f", {index + 1} is {system.actions[index].name}" for index in timed)
        self._counter(job, max(timed, default=0) + 1, f"0 is idle{legend}")
        self._counter(stage, max((d.stages - 1 for d in timed.values()), default=0), "the stage of the running job")
        edges = []
        for check, start in zip(system.checks, self._starts, strict=True):
            if system.actions[check.action].crew == crew:
                taken = check.action + 1 if check.action in timed else _IDLE
                edges.append(_edge(True, 1, {job: taken, stage: 0}, self._join(start, start)))
        for index, duration in timed.items():
            action, running, rate = system.actions[index], binary("=", job, index + 1), self._real(duration.stage_rate)
            if duration.stages > 1:
                guard = all_of(running, binary("<", stage, duration.stages - 1))
                edges.append(_edge(guard, rate, {stage: binary("+", stage, 1)}))
            ends = {job: _IDLE, stage: 0, self.rewards[Quantity("action", action.name)]: 1.0}
            guard, end = all_of(running, binary("=", stage, duration.stages - 1)), self._ends[index]
            edges.append(_edge(guard, rate, ends | {"cost": self._real(action.cost)}, self._join(end, end)))
        self._automaton(f"crew_{name}", edges)

    def _memory(self) -> None:
        system, structure, remember = self._system, self._structure, self._names.new("remember")
        self._variables += [{"name": bit, "type": "bool", "initial-value": True} for bit in structure.bits]
        for sync in self._level_changes + [
            s for index in range(len(system.actions)) for s in self._syncs_that_end(index)
        ]:
            self._join(sync, remember)
        updates = {bit: structure.holds(node) for bit, node in zip(structure.bits, system.memory, strict=True)}
        self._automaton("memory", [_edge(True, 1, updates, remember)])

    def _observer(self) -> None:
        """Labels and rates of reward are transient variables, which a location sets."""
        system, down = self._system, self._structure.holds(self._system.top)
        labels = {self.labels[check.name]: self._condition(check) for check in system.checks}
        for index, action in enumerate(system.actions):
            labels.setdefault(self.labels[action.name], binary("=", self._jobs[action.crew], index + 1))
        labels |= {self.labels[name]: self._structure.holds(node) for name, node in system.labels.items()}
        originals = {label: name for name, label in self.labels.items()}
        for name in ("failed", *labels):
            comment = {"comment": originals[name]} if originals.get(name, name) != name else {}
            self._variables.append({"name": name, "type": "bool", "transient": True, "initial-value": False, **comment})
        for name in ("cost", *self.rewards.values()):
            self._variables.append({"name": name, "type": "real", "transient": True, "initial-value": 0.0})
        rates = {"failures": 0.0, "uptime": choice(down, 0.0, 1.0), "downtime": choice(down, 1.0, 0.0)}
        rates["cost"] = choice(down, self._real(system.prices.downtime), self._real(system.prices.uptime))
        # Storm earns no reward in a state without transitions, so a model that can come to rest loops there.
        edges = []
        if not system.checks:
            guards = (
                edge["guard"]["exp"] for automaton in self._automata for edge in automaton["edges"] if "guard" in edge
            )
            pace = next((event.rate for event in system.events if isinstance(event.rate, Number) and event.rate), ONE)
            edges.append(_edge(negation(any_of(*guards)), self._real(pace), {}))
        self._automaton("observer", edges, {"failed": down, **labels, **rates})


def _needs_respelling(name: str) -> bool:
    return not (name.isascii() and name.isidentifier())


def _assignments(values: Mapping[str, Json]) -> list[Json]:
    return [{"ref": name, "value": value} for name, value in values.items()]


def _edge(guard: Json, rate: Json, assignments: Mapping[str, Json], action: str | None = None) -> Json:
    """Synchronised edges multiply their rates, so all but the one that sets the pace have rate 1."""
    return {
        "location": "l",
        **({"action": action} if action else {}),
        **({} if guard is True else {"guard": {"exp": guard}}),
        "rate": {"exp": rate},
        "destinations": [{"location": "l", "assignments": _assignments(assignments)}],
    }
