"""The figures behind importance and cut sets: from one diagram if the groups are small, or else solve by solve."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..common.arrays import Floats
from ..common.errors import NoAnswerError, OutOfTimeError, counted
from ..common.progress import Progress, in_turn, portion
from ..engines import auto
from ..engines.independent.effort import estimate_combination
from ..engines.independent.groups import Groups, without_costs
from ..engines.independent.influence import Influence
from ..engines.independent.outputs import outputs_of
from ..engines.question import AFFORDABLE_SECONDS, Question
from ..engines.registry import BY_GROUPS, EXACT
from ..numerics.diagrams.building import diagram_of
from ..numerics.diagrams.cuts import minimal_cut_sets
from ..semantics.features import Feature
from ..semantics.logic import FALSE, TRUE, AtLeast, Down, Node, Not, cone

# A budget of time: about a minute for a small maintained model.
_MAX_SOLVES = 400


class Structure:
    """The question asks for `point-unavailability` or `unavailability` at one time. `method` says how it was done."""

    def __init__(self, question: Question, progress: Progress) -> None:
        self._question = question
        self._progress = progress
        self.system = question.relevant
        question.require_meaning()
        if self.system.memory:
            raise NoAnswerError("the order of failures matters in this tree, so its structure alone doesn't decide")
        self._influence = self._from_groups()
        self.method = "a binary decision diagram"

    def _from_groups(self) -> Influence | None:
        question = self._question
        memory = self._question.options.memory_limit
        try:
            auto.require_support(BY_GROUPS, question)
            groups = Groups(without_costs(self.system))
            outputs = outputs_of(groups, list(groups.system.nodes), self.system.down, per_event=True)
            needs = estimate_combination(outputs, question.times[0])
            if needs.seconds < AFFORDABLE_SECONDS / 4 and needs.memory < memory:
                return Influence(outputs, question.times[0], memory, self._progress)
        except OutOfTimeError:
            raise
        except NoAnswerError:
            if not self.system.restores:
                raise
        return None

    def figures(self) -> tuple[list[int], float, Floats]:
        """The events under the top, and what `Influence.figures` gives."""
        if self._influence:
            return self._influence.events, *self._influence.figures(
                average=self._question.metrics == ("unavailability",)
            )
        system = self.system
        rows = []
        leaves = {i: node.event for i in cone(system.nodes, [system.down]) if isinstance(node := system.nodes[i], Down)}
        self._allow(4 * len(leaves))
        for leaf in in_turn(leaves):
            nodes = list(system.nodes)
            if_failed, if_up = (_copy(nodes, system.down, leaf, constant) for constant in (TRUE, FALSE))
            rise = self._gap(nodes, if_failed, system.down)
            fall = self._gap(nodes, system.down, if_up)
            rows.append([self._solve(nodes, leaf), rise, fall, self._solve(nodes, if_up)])
        return list(leaves.values()), self._solve(system.nodes, system.down), np.array(rows).T

    def cut_sets(self, max_order: int | None) -> list[tuple[tuple[int, ...], float]]:
        """An event that is failed from the start and for good is in no set."""
        system = self.system
        if system.negates:
            raise NoAnswerError("a tree with negation has no minimal cut sets: a further failure can end its top event")
        treated = {effect.event for action in system.actions for effect in action.effects}
        certain = {i for i, e in enumerate(system.events) if e.first_level == e.phases and not e.repair} - treated
        nodes = [TRUE if isinstance(node, Down) and node.event in certain else node for node in system.nodes]
        options = self._question.options
        diagram = diagram_of(nodes, system.top, lambda: options.memory_limit, self._progress, modular=False)
        sets = minimal_cut_sets(diagram, max_order, self._progress)
        if self._influence:
            return list(zip(sets, self._influence.all_failed(sets), strict=True))
        self._allow(len(sets))
        leaves = {node.event: index for index, node in enumerate(system.nodes) if isinstance(node, Down)}
        gates = (AtLeast(len(events), tuple(leaves[event] for event in events)) for events in sets)
        return list(zip(sets, (self._solve([*system.nodes, gate], len(nodes)) for gate in in_turn(gates)), strict=True))

    def _allow(self, solves: int) -> None:
        if solves > _MAX_SOLVES:
            many = f"{solves:,} solves, above the limit of {_MAX_SOLVES}"
            raise NoAnswerError(f"its events share so much maintenance that it would take {many}")
        self.method = f"{counted(solves, 'solve')} of the whole tree"

    def _gap(self, nodes: list[Node], first: int, second: int) -> float:
        """The difference of two probabilities, without subtracting numbers that are nearly equal."""

        def only(holds: int, other: int) -> float:
            return self._solve([*nodes, Not((other,)), AtLeast(2, (holds, len(nodes)))], len(nodes) + 1, negates=True)

        return only(first, second) - (only(second, first) if self.system.negates else 0.0)

    def _solve(self, nodes: Sequence[Node], root: int, *, negates: bool = False) -> float:
        system = self.system
        model = self._question.model
        stops = system.out_of_service is not None
        system = replace(system, nodes=tuple(nodes), negates=negates or system.negates)
        system = replace(system, out_of_service=root) if stops else replace(system, top=root)
        question = replace(self._question, model=replace(model, system=system, dynamic=None))
        with portion(1 / 4):  # each event takes four solves
            answer = auto.solve(question, self._progress, [e for e in EXACT if Feature.NEGATION in e.features])
        (reading,) = answer.readings.values()
        if answer.source_of(reading).accuracy != "exact":
            raise NoAnswerError("no engine gives all that they need exactly")
        return reading.value or 0.0


def _copy(nodes: list[Node], root: int, leaf: int, constant: Node) -> int:
    """Appends the circuit under `root` with a constant for one leaf, and gives its root."""
    moved = {leaf: len(nodes)}
    nodes.append(constant)
    for index in cone(nodes, [root]):
        if any(child in moved for child in nodes[index].children):
            moved[index] = len(nodes)
            children = tuple(moved.get(child, child) for child in nodes[index].children)
            nodes.append(replace(nodes[index], children=children))  # type: ignore[arg-type]
    return moved[root]
