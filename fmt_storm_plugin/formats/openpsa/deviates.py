"""Draws of the format's random deviates, and of the expressions that hold them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .definitions import Definitions
from .document import BadXmlError, Xml
from .expressions import Expressions, Linear

if TYPE_CHECKING:
    from ...common.arrays import Floats


def _quantiles(xml: Xml, scope: str, expressions: Expressions, scores: Any) -> Any:
    """The values that are as likely to be exceeded as these normal scores. NaN where the arguments allow none."""
    import numpy as np
    from scipy import special

    shares = special.ndtr(scores)
    if xml.tag == "histogram":
        lowest, *bins = xml.children
        ends, weights = np.transpose([[expressions.number(each, scope) for each in one.children] for one in bins])
        return np.interp(shares * weights.sum(), np.cumsum([0, *weights]), [expressions.number(lowest, scope), *ends])
    first, second, *level = (expressions.number(child, scope) for child in xml.children)
    if xml.tag == "uniform-deviate":
        return first + (second - first) * shares
    if xml.tag == "normal-deviate":
        return first + second * scores
    if xml.tag == "gamma-deviate":
        return second * special.gammaincinv(first, shares)
    if xml.tag == "beta-deviate":
        return special.betaincinv(first, second, shares)
    if not level:
        return np.exp(first + second * scores)
    deviation = np.log(second) / special.ndtri(level[0])  # from the mean, the error factor and its level
    return first * np.exp(deviation * scores - deviation**2 / 2)


class _AtScores(Expressions):
    def __init__(self, definitions: Definitions, scores: dict[Xml, float]) -> None:
        super().__init__(definitions)
        self._scores = scores

    def _operation(self, xml: Xml, scope: str) -> Linear:
        if xml in self._scores:
            return Linear(float(_quantiles(xml, scope, self, self._scores[xml])))
        return super()._operation(xml, scope)


@dataclass(frozen=True, eq=False)
class Drawn:
    """An expression as a function of the normal scores of these `deviates`. It is NaN where it has no value."""

    xml: Xml
    scope: str
    deviates: Sequence[Xml]
    definitions: Definitions

    def __call__(self, *scores: Floats) -> Floats:
        import numpy as np

        with np.errstate(all="ignore"):
            if list(self.deviates) == [self.xml]:
                return np.asarray(_quantiles(self.xml, self.scope, Expressions(self.definitions), scores[0]))
            return np.array([self._at(each) for each in zip(*scores, strict=True)])

    def _at(self, scores: Sequence[float]) -> float:
        try:
            return _AtScores(self.definitions, dict(zip(self.deviates, scores, strict=True))).number(
                self.xml, self.scope
            )
        except BadXmlError:
            return math.nan
