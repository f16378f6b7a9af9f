"""What other engines compute for each part alone: the first failure, and the cost of the work."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import chain, product
from typing import Any

import networkx as nx
import numpy as np

from ...common.errors import NoAnswerError
from ...common.estimate import Estimate
from ...common.graphs import reachable
from ...common.progress import Progress, in_turn
from ...semantics.compiling import CompiledModel
from ...semantics.logic import AtLeast
from ...semantics.metrics import COSTS, FAILURE, LONG_RUN, MTTF, SURVIVAL, TIMED, Quantity, Totals
from ...semantics.prices import charges
from ...semantics.system import Action, Check, Crew, Prices, System
from ...statespace.ageing.course import outputs_of, total
from .. import auto
from ..question import Answer, Question
from ..registry import EXACT
from .batches import AlikeGroups, batches_of
from .groups import Alike, Groups
from .mean_time import MeanTime
from .rounds import Rounds

_OWNERS = {"check": Check, "callouts": Crew}
_OTHERS = [engine for engine in EXACT if not engine.by_metric]


def _about(question: Question, system: System, metrics: tuple[str, ...]) -> Question:
    model = CompiledModel(system, None, system.prices)
    options = replace(question.options, sketch=0.0, tolerance=0.0)
    return replace(question, model=model, metrics=metrics, complements=True, options=options)


def needs_of(question: Question) -> Estimate:
    refusals: auto.Refusals = {}
    for engine in auto.candidates(question, _OTHERS, refusals):
        return auto.estimate(engine, question)
    raise NoAnswerError(f"no exact engine takes one of the parts ({auto.reasons(refusals)})")


class Parts:
    """Systems of which the same is asked. Those in no batch are put to the other engines, each once.

    `error` is the largest relative error of such an answer, if one was not exact.
    """

    def __init__(self, question: Question, systems: list[System], metrics: tuple[str, ...]) -> None:
        self.batches, singles = batches_of(systems)
        self.asked = {place: _about(question, systems[place], metrics) for place in singles if metrics}
        self.error = 0.0
        self._answers = dict[int, Answer]()

    def answers(self, progress: Progress) -> dict[int, Answer]:
        for place, question in in_turn(() if self._answers else self.asked.items()):
            answer = self._answers[place] = auto.solve(question, progress, _OTHERS)
            for reading in (
                candidate for candidate in answer.readings.values() if answer.source_of(candidate).accuracy != "exact"
            ):
                if reading.low is None or reading.high is None or not reading.value:
                    raise NoAnswerError("one of the parts has no exact answer")
                self.error = max(
                    self.error,
                    (reading.high - reading.low) / 2 / min(reading.value, (reading.complement or (math.inf,))[0]),
                )
        return self._answers


class FirstFailure(Parts):
    """An or-gate has never failed if none of its children has. No other gate is like that, once events are restored."""

    def __init__(self, question: Question, groups: Groups) -> None:
        first_like = Alike()
        self._question = question
        likes = [first_like(system) for system in _in_series(groups)]
        if len(likes) < 2:
            raise NoAnswerError(
                "reliability and mttf combine only where the top event is an or-gate of independent parts"
            )
        self._systems = list({id(system): system for system in likes}.values())
        self._counts = np.array(list(Counter(map(id, likes)).values()))
        self._is_timed = any(
            quantity.stops_at_failure and 0 < time < LONG_RUN for quantity, time in question.quantities()
        )
        self._mean_time = MeanTime(self._systems, self._counts) if "mttf" in question.metrics else None
        super().__init__(question, self._systems, ("unreliability",) * self._is_timed)

    @property
    def has_grids(self) -> bool:
        return bool(self.batches or self._mean_time)

    @property
    def residual(self) -> float:
        """Of the last solve."""
        return self._mean_time.residual if self._mean_time else 0.0

    def needs(self) -> list[Estimate]:
        return [*map(needs_of, self.asked.values()), *(self._mean_time.needs(self.batches) if self._mean_time else ())]

    def solve(self, level: int, progress: Progress) -> Totals:
        hazards: dict[float, float] = defaultdict(float)
        for place, answer in self.answers(progress).items():
            for (_, time), reading in answer.readings.items():
                failed = reading.value or 0.0
                up = (reading.complement or (0.0,))[0]
                log_survival = math.log1p(-failed) if failed < up else math.log(up) if up else -math.inf
                hazards[time] -= int(self._counts[place]) * log_survival
        for batch in self.batches * self._is_timed:
            course = batch.course(outputs_of(batch.shape), self._question.times, level, progress, until_failure=True)
            for time in map(float, self._question.times):
                left, lost = (total(course, batch.shape, each, time) for each in (SURVIVAL, FAILURE))
                with np.errstate(all="ignore"):
                    logarithms = np.where(lost < left, np.log1p(-lost), np.log(left))
                hazards[time] -= float(self._counts[batch.members] @ logarithms)
        totals = {(SURVIVAL, time): math.exp(-hazard) for time, hazard in hazards.items()}
        totals |= {(FAILURE, time): -math.expm1(-hazard) for time, hazard in hazards.items()}
        return totals | (
            {(MTTF, LONG_RUN): self._mean_time.solve(self.batches, level, progress)} if self._mean_time else {}
        )


def _in_series(groups: Groups) -> Iterator[System]:
    nodes = groups.system.nodes
    graph = nx.Graph()

    def alternatives(index: int) -> tuple[int, ...]:
        return node.children if isinstance(node := nodes[index], AtLeast) and node.count == 1 else ()

    for operand in reachable([groups.system.top], alternatives):
        if not alternatives(operand):
            nx.add_star(graph, [("operand", operand), *(("group", group) for group in groups.under(operand))])
    for members in sorted(map(sorted, nx.connected_components(graph))):
        member_groups, operands = (
            [index for kind, index in members if kind == wanted] for wanted in ("group", "operand")
        )
        part, outputs = groups.cut(member_groups, nodes, operands)
        yield replace(part, nodes=(*part.nodes[:-1], AtLeast(1, outputs)))


class WorkCosts(Parts):
    """Expected costs add up, whatever the gates are."""

    def __init__(self, question: Question, system: System) -> None:
        self._prices = Prices(discount=question.model.prices.discount, workload=question.model.prices.workload)
        self._question = question
        rounds = Rounds(system, self._prices)
        self._visits = {
            (metric, float(time)): rounds.costs(time)
            for metric in question.metrics
            if metric in COSTS
            for time in (question.times if metric in TIMED else (LONG_RUN,))
        }
        groups = Groups(rounds.rest)
        # For each kind of group: its system, and for each group of the kind the name of each part of its cost.
        kinds: dict[int, tuple[System, list[dict[str, str]]]] = {}
        first_like = Alike()
        for group in range(len(groups.members)):
            named = replace(groups.cut([group], groups.system.nodes, [])[0], prices=self._prices)
            if named_charges := charges(self._prices, named):
                part = first_like(named)
                pairs = zip(named_charges if part is named else charges(self._prices, part), named_charges, strict=True)
                kinds.setdefault(id(part), (part, []))[1].append({first.part: its.part for first, its in pairs})
        self._kinds = list(kinds.values())
        super().__init__(question, [part for part, _ in self._kinds], tuple(m for m in question.metrics if m in COSTS))

    def solve(self, level: int, progress: Progress) -> dict[tuple[str, float], dict[str, float]]:
        """For each metric and time, the parts of the cost."""
        found: dict[tuple[str, float], dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for key, parts in self._visits.items():
            found[key].update(parts)
        singles = (
            (place, key, *part)
            for place, answer in self.answers(progress).items()
            for key, reading in answer.readings.items()
            for part in reading.parts.items()
        )
        for place, key, part, cost in chain(singles, *(self._of_batch(each, level, progress) for each in self.batches)):
            for names in self._kinds[place][1]:
                found[key][names[part]] += cost
        return found

    def _of_batch(
        self, batch: AlikeGroups, level: int, progress: Progress
    ) -> Iterator[tuple[int, tuple[str, float], str, float]]:
        discount = float(self._prices.discount)
        shape = batch.shape
        for metric in (metric for metric in self._question.metrics if metric in COSTS):
            times = self._question.times if metric in TIMED else None
            course = batch.course(outputs_of(shape), times, level, progress, discount=discount)
            amounts = cache(
                lambda quantity, time, bound_course=course: total(
                    bound_course, shape, quantity._replace(discount=discount), time
                ).tolist()
            )
            for column, place in enumerate(batch.members):
                representative = self._kinds[place][0]
                pairs: Iterator[tuple[Any, Any]] = zip(
                    (*representative.checks, *representative.actions, *representative.crews),
                    (*shape.checks, *shape.actions, *shape.crews),
                    strict=True,
                )
                names = {(type(mine), mine.name): shared.name for mine, shared in pairs}
                for (part, price, quantity), time in product(
                    charges(self._prices, representative), map(float, times or [LONG_RUN])
                ):
                    plain = Quantity(quantity.kind, names[_OWNERS.get(quantity.kind, Action), quantity.name])
                    yield place, (metric, time), part, float(price) * amounts(plain, time)[column]
