"""Solves a dynamic tree: its dynamic modules by `stormpy.dft`, and the static rest by a BDD. Runs in the child."""

from __future__ import annotations

import json
import math
from dataclasses import replace
from functools import cache, cached_property
from itertools import product
from typing import Any

import networkx as nx
import numpy as np
import stormpy
import stormpy.dft

from ...errors import NoAnswerError, counted
from ...semantics.dynamic import DynamicTree, Part
from ...semantics.logic import Circuit, Down
from ...semantics.metrics import FAILURES, LONG_RUN, MTTF
from ...semantics.system import Event, LogNormal, Weibull
from ...tree.formula import ZERO
from ...tree.formula import number as exactly
from ..bdd.diagram import Diagram
from ..bdd.lifetimes import Curve, Floats, event_curve, unrepaired_totals
from ..isolation import Report
from ..question import Answer, Question, Reading, Totals
from .modules import split
from .solver import number, time_bound

_SAME = 1e-7
_EVENTS_SOLVED_WHOLE = 14
_STATES_WORTH_ONE_PASS = 2_000


def load(tree: DynamicTree, value_type: type = float) -> Any:
    try:
        dft = stormpy.dft.load_dft_json_string[value_type](json.dumps(tree.to_json(keep_names=False)))
        dft = stormpy.dft.prepare_for_analysis(dft)
        valid, reason = stormpy.dft.developer.is_well_formed(dft, check_valid_for_analysis=True)
    except RuntimeError as error:
        valid, reason = False, str(error)
    if not valid:
        raise NoAnswerError(f"Storm refuses this dynamic tree: {tree.with_own_names(reason)}")
    return dft


def build(tree: DynamicTree, properties: Any = (), value_type: type = float) -> Any:
    settings = stormpy.dft.DftEnvironment()
    settings.model_builder_environment.use_symmetry_reduction = False  # it is wrong on some trees with shared spares
    tracked = _to_track(tree)
    kept = [f"e{index}" for index, name in enumerate(tree.parts) if name in tracked]
    relevant = stormpy.dft.compute_relevant_events(properties, additional_relevant_names=kept)
    return stormpy.dft.build_model(load(tree, value_type), relevant_events=relevant, environment=settings)


def _to_track(tree: DynamicTree) -> set[str]:
    """Storm stops tracking what it takes to be irrelevant. For these elements that can change the result."""
    triggers = {part.children[0] for part in tree.parts.values() if part.type in ("fdep", "pdep")}
    restricted = tree.below("seq", "mutex")
    gates = {name for name in triggers | tree.below("spare") if tree.parts[name].children}
    # A spare gate that no longer matters upwards must still wake a spare that acts elsewhere.
    acting = triggers | restricted
    waking = {name for name, part in tree.parts.items() if part.type == "spare" and acting & tree.under(part.children)}
    return restricted | gates | waking


class _Module:
    def __init__(self, tree: DynamicTree, report: Report) -> None:
        report(f"Storm is building the module {tree.top}", None)
        self.model = build(tree)
        self._report, self._tree = report, tree
        self.has_choices = self.model.is_nondeterministic_model and self.model.nr_choices > self.model.nr_states
        if self.model.is_nondeterministic_model:  # Storm can't bound a Markov automaton by time 0
            self.model.labeling.add_label("instant")
            self.model.labeling.set_states("instant", ~self.model.markovian_states)
        self._ask = cache(lambda formula: number(self.model, formula))

    def mean_time(self, worst: bool) -> float:
        return self._ask(f'T{"min" if worst and self.has_choices else "max"}=? [F "failed"]')

    def curve(self, times: Floats, worst: bool) -> tuple[Floats, Floats]:
        if len(times) > 1 and not self.has_choices and self.model.nr_states > _STATES_WORTH_ONE_PASS:
            self._report(f"Storm, {self.model.nr_states:,} states: integrating the module {self._tree.top}", None)
            pairs = np.array([self._lifetime.at(float(time)) for time in times])
        else:
            pairs = np.array([self._at(float(time), worst and self.has_choices) for time in times])
        return pairs[:, 0], pairs[:, 1]

    def _at(self, time: float, worst: bool) -> tuple[float, float]:
        self._report(f"Storm, {self.model.nr_states:,} states: the module {self._tree.top}", None)
        most, bound = "max" if worst else "min", time_bound(time)
        path = (
            "F"
            if time == LONG_RUN
            else f"F<={bound}"
            if time or not self.model.is_nondeterministic_model
            else '"instant" U'
        )
        failed = self._ask(f'P{most}=? [{path} "failed"]')
        if failed < 0.99 or time in (0, LONG_RUN) or self.has_choices:
            return 1 - failed, failed
        if self.model.is_nondeterministic_model:
            return self._lifetime.at(time)[0], failed
        return self._ask(f'P=? [F[{bound},{bound}] !"failed"]'), failed

    @cached_property
    def _lifetime(self) -> Any:
        from .lifetime import Lifetime

        return Lifetime(self.model, sum(part.data.get("phases", 1) for part in self._tree.parts.values()))


def solve(question: Question, report: Report) -> Answer:
    tree = question.meaning.dynamic
    assert tree
    modules = {top: _Module(module, report) for top, module in split(tree).items()}
    diagram, leaves = _static_part(tree, set(modules))

    def totals(worst: bool) -> Totals:
        def curve(times: Floats) -> tuple[Floats, Floats]:
            return diagram.probabilities(
                [
                    modules[name].curve(times, worst) if name in modules else _curve(name, tree.parts[name])(times)
                    for name in leaves
                ]
            )

        wanted = question.quantities()
        direct = {}
        if (MTTF, LONG_RUN) in wanted and (whole := _whole(tree, modules, report)):
            direct = {(MTTF, LONG_RUN): whole.mean_time(worst)}
        return unrepaired_totals(curve, wanted - set(direct)) | direct

    scenarios = [totals(worst) for worst in (False, True)[: 1 + any(m.has_choices for m in modules.values())]]
    states = sum(module.model.nr_states for module in modules.values())
    method = f"stormpy.dft on {counted(len(modules), 'independent module')}, {counted(states, 'state')}"
    readings = {key: _enclose(question, key, scenarios) for key in question.wanted()}
    return Answer("storm", "exact", method, readings, states)


def _whole(tree: DynamicTree, modules: dict[str, _Module], report: Report) -> _Module | None:
    """One model of the whole tree, where that is cheap, or where integrating would not give the true extremes."""
    if tree.top in modules:
        return modules[tree.top]
    laws = [part.data["distribution"] for part in tree.parts.values() if part.type == "be"]
    wanted = len(laws) <= _EVENTS_SOLVED_WHOLE or any(module.has_choices for module in modules.values())
    return _Module(tree, report) if wanted and not {"weibull", "lognormal"} & set(laws) else None


def _enclose(question: Question, key: tuple[str, float], scenarios: list[Totals]) -> Reading:
    """A cost can be at its extreme with the downtime of one scenario and the failures of the other."""
    readings = [
        question.reading(*key, times | {k: value for k, value in counts.items() if k[0] == FAILURES})
        for times, counts in product(scenarios, repeat=2)
    ]
    values = [reading.value or 0.0 for reading in readings]
    if math.isclose(min(values), max(values), rel_tol=_SAME):
        return readings[0]
    return Reading(None, min(values), max(values))


def _static_part(tree: DynamicTree, modules: set[str]) -> tuple[Diagram, list[str]]:
    graph = nx.DiGraph((n, c) for n, part in tree.parts.items() if n not in modules for c in part.children)
    graph.add_node(tree.top)
    circuit, nodes, leaves = Circuit(), dict[str, int](), list[str]()
    for name in nx.dfs_postorder_nodes(graph, tree.top):
        part = tree.parts[name]
        if name in modules or part.votes is None:
            nodes[name] = circuit.add(Down(len(leaves)))
            leaves.append(name)
        else:
            nodes[name] = circuit.at_least(part.votes, (nodes[child] for child in part.children))
    return Diagram(circuit.nodes, nodes[tree.top]), leaves


def _curve(name: str, part: Part) -> Curve:
    data, event = part.data, Event(name, 1, ZERO)
    if data["distribution"] == "weibull":
        event = replace(event, lifetime=Weibull(data["rate"], data["shape"]))
    elif data["distribution"] == "lognormal":
        event = replace(event, lifetime=LogNormal(data["mean"], data["stddev"]))
    elif "rate" in data:
        event = Event(name, data.get("phases", 1), data["rate"])
    else:
        event = replace(event, starts_failed=data["prob"] if "prob" in data else exactly(data["failed"]))
    return event_curve(event)
