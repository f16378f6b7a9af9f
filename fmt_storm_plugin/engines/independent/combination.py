"""The transients of all groups, combined in one decision diagram.

A diagram needs independent variables, and the outputs of a group aren't. But they can be drawn one after the other,
each given those before it. Every such draw is a variable of its own, and the draws are independent.

The rate of failures is a complex-step derivative: W. Squire and G. Trapp, "Using complex variables to estimate
derivatives of real functions", SIAM Review 40(1), 1998, 110–112.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from ...common.arrays import Floats, Indices
from ...common.errors import NoAnswerError
from ...common.progress import Progress
from ...numerics.diagrams.building import diagram_of
from ...numerics.diagrams.diagram import Chances, Diagram, Numbers
from ...numerics.landmarks import merged
from ...semantics.logic import Circuit, Down, Node
from ...semantics.metrics import LONG_RUN
from ...statespace.ageing.course import Course, weights_until
from .ageing import Fineness, OnGrid, course_of, is_never_down, needs_grid, repeated
from .outputs import Outputs
from .transients import GroupTransient, MixedStarts, transient_of

# Ten outputs in any combination. Each pattern is a branch of the diagram.
MAX_PATTERNS = 1024
# The step of the complex-step derivative. It subtracts nothing, so it may be far below the rounding.
_STEP = 1e-30
# A few units in the last place of a float.
_ROUNDING = 1e-15


class _Draws:
    """A draw splits the patterns that agree on the outputs so far, into those where the next holds and the others."""

    def __init__(self, transient: GroupTransient) -> None:
        self._patterns = transient.patterns
        if len(self._patterns) > MAX_PATTERNS:
            raise NoAnswerError(f"a group reaches the gates that it shares in more than {MAX_PATTERNS:,} ways")
        self._sides: list[Indices] = []
        sets = [np.arange(len(self._patterns))]
        for holds in self._patterns.T:
            halves = [[half for half in (rows[~holds[rows]], rows[holds[rows]]) if len(half)] for rows in sets]
            self._sides += [half for pair in halves if len(pair) == 2 for half in pair]
            sets = [half for pair in halves for half in pair]
        self.count = len(self._sides) // 2
        ends = np.cumsum([0, *map(len, self._sides)])
        rows = np.concatenate([np.zeros(0, np.intp), *self._sides])
        self._sums = csr_array((np.ones(len(rows)), rows, ends), shape=(2 * self.count, len(self._patterns)))

    def outputs(self, circuit: Circuit, first: int) -> list[int]:
        """The node of each output, with the draws numbered from `first`."""
        sets = [(np.arange(len(self._patterns)), list[int]())]
        found = []
        for holds in self._patterns.T:
            after = []
            for rows, path in sets:
                if holds[rows].all() or not holds[rows].any():
                    after.append((rows, path))
                    continue
                draw = circuit.add(Down(first))
                first = first + 1
                after += [(rows[~holds[rows]], [*path, circuit.negation(draw)]), (rows[holds[rows]], [*path, draw])]
            sets = after
            found.append(circuit.any(circuit.all(path) for rows, path in sets if holds[rows[0]]))
        return found

    def chances(self, patterns: Numbers) -> Chances:
        sides = (self._sums @ patterns).reshape(self.count, 2, patterns.shape[1])
        sides[:, 0] += (sides == 0).all(axis=1)  # a draw that is never reached
        return [(up, failed) for up, failed in sides / sides.sum(axis=1, keepdims=True)]


class Combination:
    """The node at the root of the `outputs`, from time 0 to `end`. Groups that are alike are solved once.

    Each of the `probed` outputs gets two more variables after the draws, which never hold: one would make it hold, and
    one would keep it from holding. Groups with laws and batches need a `fineness`.
    """

    def __init__(
        self,
        outputs: Outputs,
        end: Fraction,
        memory: int,
        progress: Progress,
        *,
        long_run: bool = False,
        probed: Collection[int] = (),
        fineness: Fineness | None = None,
    ) -> None:
        self.outputs = outputs
        self._memory = memory
        self._progress = progress
        self._probed = list(probed)
        kinds = outputs.kinds
        batches, singles = outputs.batches if fineness else ([], range(len(kinds)))
        averages = long_run and all(is_never_down(system) for system, _ in kinds)

        def on_grid(course: Course) -> GroupTransient:
            course = course.summed(weights_until(course.cells, LONG_RUN)) if averages else course
            return OnGrid(repeated(course, float(end)) if long_run else course)

        # The transient of each kind, and its place among that one's systems.
        self.transients = list[GroupTransient]()
        places = dict[int, tuple[int, int]]()
        for number in singles:
            progress.tick("independent: solving the groups", number / len(kinds) / 2)  # combining is the other half
            system, kind_times = kinds[number]
            places[number] = len(self.transients), 0
            if fineness and needs_grid(system):
                ways = [(p, on_grid(course_of(way, kind_times, fineness, progress))) for p, way in system.starts()]
                self.transients.append(ways[0][1] if len(ways) == 1 else MixedStarts(ways))
                continue
            if (key := (number, end, long_run)) not in outputs.solved:
                outputs.solved[key] = transient_of(system, kind_times, end, memory, progress, long_run=long_run)
            self.transients.append(outputs.solved[key])
        for batch in batches:
            assert fineness
            places |= {member: (len(self.transients), place) for place, member in enumerate(batch.members)}
            kind_times = kinds[batch.members[0]][1]
            self.transients.append(
                on_grid(batch.course(kind_times, fineness.times, fineness.level, progress, for_curves=True))
            )
        self._places = [places[kind] for kind in outputs.kind_of]
        self.kind_of = [kind for kind, _ in self._places]
        self._draws = [_Draws(transient) for transient in self.transients]
        self.firsts = np.cumsum([0, *(self._draws[kind].count for kind in self.kind_of)]).tolist()

    @cached_property
    def edges(self) -> Floats:
        """Where a quadrature must have the edges of its panels."""
        landmarks = {each.tobytes(): each for transient in self.transients for each in transient.landmarks()}
        return np.concatenate([merged(landmarks.values()), *(transient.instants for transient in self.transients)])

    @cached_property
    def diagram(self) -> Diagram:
        circuit = Circuit()
        nodes = dict[int, int]()
        for kind, numbers, first in zip(self.kind_of, self.outputs.numbers, self.firsts, strict=False):
            nodes |= zip(numbers, self._draws[kind].outputs(circuit, first), strict=True)
        for place, output in enumerate(self._probed):
            sets, clears = (circuit.add(Down(self.firsts[-1] + 2 * place + side)) for side in (0, 1))
            nodes[output] = circuit.any([circuit.all([nodes[output], circuit.negation(clears)]), sets])
        new: list[int] = []
        for node in self.outputs.upper:
            new.append(nodes[node.event] if isinstance(node, Down) else circuit.add(_moved(node, new)))
        return diagram_of(circuit.nodes, new[self.outputs.root], lambda: self._memory, self._progress)

    def patterns(self, anchors: Floats, offsets: Floats) -> list[Floats]:
        """For each kind of group."""
        return [transient.at(anchors, offsets, with_flow=False)[0] for transient in self.transients]

    def chances(self, patterns: Sequence[Numbers], cases: int) -> Chances:
        self._progress.tick()
        drawn = [
            [(up.reshape(-1, cases), failed.reshape(-1, cases)) for up, failed in draws.chances(kind_patterns)]
            for draws, kind_patterns in zip(self._draws, patterns, strict=True)
        ]
        never = np.zeros(cases, np.result_type(float, *patterns[:1]))
        pairs = [(up[place], failed[place]) for kind, place in self._places for up, failed in drawn[kind]]
        return pairs + [(1 + never, never)] * (2 * len(self._probed) + 1)

    def at_start(self) -> tuple[float, float]:
        """The probabilities of up and of failed, before any check at time 0."""
        up, failed = self.diagram.probabilities(
            self.chances([transient.start().reshape(-1, transient.systems) for transient in self.transients], 1)
        )
        return float(up[0]), float(failed[0])

    def at(self, anchors: Floats, offsets: Floats) -> tuple[Floats, Floats]:
        up, failed = self.diagram.probabilities(self.chances(self.patterns(anchors, offsets), len(anchors)))
        return up, failed

    def failed_after(self, times: Floats) -> Floats:
        """Just after times that it was solved for."""
        patterns = [transient.after(times) for transient in self.transients]
        return np.asarray(self.diagram.probabilities(self.chances(patterns, len(times)))[1])

    def with_failure_rate(self, anchors: Floats, offsets: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Up and failed, the rate of failures, and a bound on its rounding.

        The rate is the derivative of the probability along the groups' flows by failures. It is taken by a complex
        step, which unlike a finite difference subtracts nothing.
        """
        found = [transient.at(anchors, offsets, with_flow=True) for transient in self.transients]
        patterns = [chances + 1j * _STEP * flow for chances, flow in found if flow is not None]
        up, failed = self.diagram.probabilities(self.chances(patterns, len(anchors)))
        rate = np.where(failed.real < up.real, failed.imag, -up.imag) / _STEP
        fastest = sum(
            count * self.transients[kind].fastest(*found[kind]) for kind, count in Counter(self.kind_of).items()
        )
        return up.real, failed.real, rate, _ROUNDING * fastest * np.minimum(up.real, failed.real)


def _moved(node: Node, places: Sequence[int]) -> Node:
    return replace(node, children=tuple(places[child] for child in node.children))  # type: ignore[arg-type]
