"""What other engines compute for each part alone: the first failure, and the cost of the work."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

import networkx as nx

from ...common.errors import NoAnswerError
from ...common.estimate import Estimate
from ...common.graphs import reachable
from ...common.progress import Progress, in_turn
from ...semantics.compiling import CompiledModel
from ...semantics.logic import AtLeast
from ...semantics.metrics import COSTS, FAILURE, SURVIVAL, Totals
from ...semantics.prices import charges
from ...semantics.system import Prices, System
from .. import auto
from ..question import Answer, Question
from ..registry import EXACT
from .groups import Alike, Groups

_OTHERS = [engine for engine in EXACT if not engine.by_metric]


def _about(question: Question, system: System, metrics: tuple[str, ...]) -> Question:
    return replace(question, model=CompiledModel(system, None, system.prices), metrics=metrics, complements=True)


def needs_of(question: Question) -> Estimate:
    refusals: auto.Refusals = {}
    for engine in auto.candidates(question, _OTHERS, refusals):
        return auto.estimate(engine, question)
    raise NoAnswerError(f"no exact engine takes one of the parts ({auto.reasons(refusals)})")


def _solved(question: Question, progress: Progress) -> Answer:
    answer = auto.solve(question, progress, _OTHERS)
    if any(answer.source_of(reading).accuracy != "exact" for reading in answer.readings.values()):
        raise NoAnswerError("one of the parts has no exact answer")
    return answer


class FirstFailure:
    """An or-gate has never failed if none of its children has. No other gate is like that, once events are restored."""

    def __init__(self, question: Question, groups: Groups) -> None:
        self._counts = Counter(map(Alike(), _in_series(groups)))
        if self._counts.total() < 2:
            raise NoAnswerError("reliability combines only where the top event is an or-gate of independent parts")
        self.asked = [_about(question, system, ("unreliability",)) for system in self._counts]

    def solve(self, progress: Progress) -> Totals:
        hazards: dict[float, float] = defaultdict(float)
        for question, count in in_turn(zip(self.asked, self._counts.values(), strict=True)):
            for (_, time), reading in _solved(question, progress).readings.items():
                failed, up = reading.value or 0.0, (reading.complement or (0.0,))[0]
                hazards[time] -= count * (math.log1p(-failed) if failed < up else math.log(up) if up else -math.inf)
        survival = {(SURVIVAL, time): math.exp(-hazard) for time, hazard in hazards.items()}
        return survival | {(FAILURE, time): -math.expm1(-hazard) for time, hazard in hazards.items()}


def _in_series(groups: Groups) -> Iterator[System]:
    nodes, graph = groups.system.nodes, nx.Graph()

    def alternatives(index: int) -> tuple[int, ...]:
        return node.children if isinstance(node := nodes[index], AtLeast) and node.count == 1 else ()

    for operand in reachable([groups.system.top], alternatives):
        if not alternatives(operand):
            nx.add_star(graph, [("operand", operand), *(("group", group) for group in groups.under(operand))])
    for members in sorted(map(sorted, nx.connected_components(graph))):
        own, operands = ([index for kind, index in members if kind == wanted] for wanted in ("group", "operand"))
        part, outputs = groups.cut(own, nodes, operands)
        yield replace(part, nodes=(*part.nodes[:-1], AtLeast(1, outputs)))


class WorkCosts:
    """Expected costs add up, whatever the gates are."""

    def __init__(self, question: Question, groups: Groups) -> None:
        prices, metrics = (
            Prices(discount=question.model.prices.discount, workload=question.model.prices.workload),
            tuple(m for m in question.metrics if m in COSTS),
        )
        self._names: dict[System, list[dict[str, str]]] = defaultdict(list)
        first_like = Alike()
        for group in range(len(groups.members)):
            named = replace(groups.cut([group], groups.system.nodes, [])[0], prices=prices)
            pairs = zip(charges(prices, part := first_like(named)), charges(prices, named), strict=True)
            if names := {first.part: own.part for first, own in pairs}:
                self._names[part].append(names)
        self.asked = [_about(question, part, metrics) for part in self._names]

    def solve(self, progress: Progress) -> dict[tuple[str, float], dict[str, float]]:
        """For each metric and time, the parts of the cost."""
        found: dict[tuple[str, float], dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for question, groups in in_turn(zip(self.asked, self._names.values(), strict=True)):
            for key, reading in _solved(question, progress).readings.items():
                for names in groups:
                    for part, cost in reading.parts.items():
                        found[key][names[part]] += cost
        return found
