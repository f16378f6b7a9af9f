"""Solves that spend no more digits than a fit needs. Their error is measured at a few points, against true solves."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from ...analysis.results import Result, Results
from ...common.errors import NoAnswerError, OutOfTimeError
from ...semantics.open_model import Point
from .study import Key, Study

# The shares of a fit's tolerance that a sketch aims at, and that it may be found to be off by.
_AIM = 1 / 100
_ALLOWED = 1 / 20
# Below this a sketch saves nothing.
_FINEST = 1e-5


class Sketches:
    """`error` is the largest relative one that was seen at the `probes`. It is 0 if all are true solves after all:
    where the engine has no quicker way, or that is too rough."""

    def __init__(self, study: Study, probes: Sequence[Point], tolerance: float) -> None:
        self._study = study
        self._aim = _AIM * tolerance
        self._drawn = dict[Key, Results]()
        self.error = 0.0
        if study.is_statistical or not study.has_sketches or tolerance < _FINEST:
            return
        try:
            (first,) = self._draw(probes[:1], "trying a quicker solve")
            if all(row.accuracy == "exact" for row in first):
                study.solved.setdefault(study.key(probes[0]), first)
                return
            both = zip(self._draw(probes, "trying a quicker solve"), study.solve(probes, "checking it"), strict=True)
            error = max(_apart(*rows) for pair in both for rows in zip(*pair, strict=True))
            self.error = error if error <= _ALLOWED * tolerance else 0.0
        except OutOfTimeError:
            raise
        except NoAnswerError:
            pass  # the true solves will say why, if they fail too

    def _draw(self, points: Sequence[Point], purpose: str) -> list[Results]:
        study = self._study
        new = {study.key(point): point for point in points if study.key(point) not in self._drawn}
        options = replace(study.options_for(len(new)), sketch=self._aim, tolerance=self._aim)
        answers = study.answers((study.question(point, options) for point in new.values()), len(new), purpose)
        self._drawn.update(zip(new, answers, strict=True))
        return [self._drawn[study.key(point)] for point in points]

    def solve(self, points: Sequence[Point], purpose: str, later: Sequence[Point] = ()) -> list[Results]:
        return self._draw(points, purpose) if self.error else self._study.solve(points, purpose, later)


def _apart(drawn: Result, true: Result) -> float:
    """As a share of the value, or of its complement if that is less."""
    if drawn.value is None or true.value is None or true.accuracy != "exact":
        return math.inf
    size = min(true.value, 1 - true.value) if true.value <= 1 else true.value
    return abs(drawn.value - true.value) / size if 0 < size < math.inf else math.inf
