"""How much each event matters to the top event, from the diagram of all groups."""

from __future__ import annotations

import math
from decimal import Decimal, localcontext
from fractions import Fraction
from functools import cache
from itertools import groupby

import numpy as np

from ...common.arrays import Floats
from ...common.progress import Progress
from ...numerics.diagrams.diagram import Numbers
from ...numerics.quadrature import integrals
from ...semantics.logic import Down
from .combination import Combination
from .outputs import Outputs

# Enough to tell 1 from 1 minus the smallest normal float, with 20 digits to spare.
_DIGITS = 330
# A few units in the last place of a float.
_ROUNDING = 1e-15
# Rounding may take a hundredth of the error that `exact` allows.
_LOST = 1e-8


class Influence:
    """`events` are the events under the top. The `outputs` must be those per event."""

    def __init__(self, outputs: Outputs, time: Fraction, memory: int, progress: Progress) -> None:
        self._time = float(time)
        self._outputs = [number for number, node in enumerate(outputs.sources) if isinstance(node, Down)]
        self.events = [node.event for node in outputs.sources if isinstance(node, Down)]
        self._place = {
            n: (part, column)
            for part, nodes_of_part in enumerate(outputs.numbers)
            for column, n in enumerate(nodes_of_part)
        }
        alone = {
            nodes_of_part[0]
            for nodes_of_part, (part, _) in zip(outputs.numbers, outputs.parts, strict=True)
            if part.is_one_lifetime
        }
        self._probed = {n: place for place, n in enumerate(n for n in self._outputs if n not in alone)}
        self._combination = Combination(outputs, time, memory, progress, probed=self._probed)

    def figures(self, *, average: bool) -> tuple[float, Floats]:
        """The probability of the top event, and rows over the events: each one's own probability, by how much the
        top's would rise if it were failed and fall if it were up, and the top's if it were up.

        Where rounding would cost digits, they are computed again with enough of them for the range of floats.
        """
        for precisely in (False, True):
            if average and self._time:
                curves = lambda anchors, offsets, p=precisely: self._curves(anchors, offsets, precisely=p)  # noqa: E731
                values, noise = (
                    np.array(integrals(curves, self._combination.edges, np.array([self._time]))) / self._time
                )
            else:
                values, noise = self._curves(np.array([self._time]), np.zeros(1), precisely=precisely)
            if (noise <= _LOST * np.abs(values)).all():
                break
        return float(values[0, 0]), values[1:, 0].reshape(4, -1)

    def _curves(self, anchors: Floats, offsets: Floats, *, precisely: bool) -> tuple[Floats, Floats]:
        combination = self._combination
        patterns = self._combination.patterns(anchors, offsets)
        chances = combination.chances(patterns, len(anchors))
        probabilities = []
        rises = []
        falls = []
        with localcontext(prec=_DIGITS):
            if precisely:
                chances = [_as_decimals(up, failed) for up, failed in chances]
            top = combination.diagram.probabilities(chances)[1]
            both = np.array(combination.diagram.slopes(chances))
            for output in self._outputs:
                part, column = self._place[output]
                kind = combination.kind_of[part]
                probabilities.append(patterns[kind][combination.transients[kind].patterns[:, column]].sum(axis=0))
                if output in self._probed:
                    variable = combination.firsts[-1] + 2 * self._probed[output]
                    rises.append(both[:, variable])
                    falls.append(both[:, variable + 1] * [[-1], [1]])
                else:
                    variable = combination.firsts[part]
                    rises.append(both[:, variable] * chances[variable][0])
                    falls.append(both[:, variable] * chances[variable][1])
            changes = np.array(rises + falls).reshape(-1, 2, len(anchors))
            without = (top - changes[len(rises) :, 0]).astype(float)
        top = top.astype(float)
        changes = changes.astype(float)
        values = np.vstack([top, *probabilities, changes[:, 0], np.where(np.abs(without) > 1e-300 * top, without, 0.0)])
        noise = np.vstack([np.zeros((1 + len(probabilities), len(top))), changes[:, 1], top + changes[len(rises) :, 1]])
        return values, noise * (0.0 if precisely else _ROUNDING)

    def all_failed(self, sets: list[tuple[int, ...]]) -> list[float]:
        """For each set of events, the probability that all of them are failed."""
        combination = self._combination
        patterns = self._combination.patterns(np.array([self._time]), np.zeros(1))
        places = {event: self._place[output] for event, output in zip(self.events, self._outputs, strict=True)}

        @cache
        def within(kind: int, columns: tuple[int, ...]) -> float:
            return float(patterns[kind][combination.transients[kind].patterns[:, columns].all(axis=1)].sum())

        def chance(events: tuple[int, ...]) -> float:
            parts = groupby(sorted(places[event] for event in events), key=lambda place: place[0])
            return math.prod(
                (within(combination.kind_of[part], tuple(c for _, c in part_outputs)) for part, part_outputs in parts),
                start=1.0,
            )

        return [chance(events) for events in sets]


def _as_decimals(up: Floats, failed: Floats) -> tuple[Numbers, Numbers]:
    """The smaller of the two is taken as it is, and they add up to exactly 1."""
    pairs = zip(up.tolist(), failed.tolist(), strict=True)
    exact = np.array([Decimal(down) if down < working else 1 - Decimal(working) for working, down in pairs], object)
    return 1 - exact, exact
