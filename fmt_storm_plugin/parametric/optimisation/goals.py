"""What a planner asks for: an objective and requirements."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from ...analysis.differences import difference
from ...analysis.results import Result, Results
from ...common.arguments import listed
from ...common.arrays import Floats
from ...common.errors import CallError, quote
from ...semantics.metrics import HIGHER_IS_BETTER, PROBABILITIES, check_metrics
from ...tree.tree import Tree
from ..solves.scales import Scale, central

Required = str | Iterable[str]


@dataclass(frozen=True)
class Objective:
    """`sign` is 1 to minimise and -1 to maximise."""

    metric: str
    sign: int

    @staticmethod
    def natural(metric: str) -> Objective:
        return Objective(metric, -1 if metric in HIGHER_IS_BETTER else 1)

    @staticmethod
    def given(minimize: str | None, maximize: str | None) -> Objective:
        if (minimize is None) == (maximize is None):
            raise CallError("name one metric, either to minimize or to maximize")
        return Objective(check_metrics([str(minimize or maximize)])[0], 1 if minimize else -1)

    def loss(self, row: Result) -> float:
        """Lower is better. It keeps apart probabilities that differ only far behind a row of nines."""
        return self.sign * Scale(self.metric).of(row)

    def gain(self, new: Result, old: Result) -> float | None:
        """The share by which `new` is better."""
        (value, rest) = central(new)
        (before, rest_before) = central(old)
        rise = rest_before - rest if self.metric in PROBABILITIES and before > 0.5 else value - before
        return -self.sign * rise / before + 0.0 if before and math.isfinite(before) else None

    def gain_interval(self, new: Result, old: Result) -> tuple[float, float] | None:
        """The 95% interval of that share, from the paired difference. None unless a result is simulated."""
        if not (new.runs or old.runs) or not old.value or not math.isfinite(old.value):
            return None
        _, low, high = difference(new, old).scaled(-self.sign / old.value)
        return low, high

    def worsening(self, new: Result, best: Result) -> float:
        """The share by which `new` is worse. Near 1, that is a share of the complement, as 1% of 0.999 says nothing."""
        (value, rest) = central(new)
        (before, rest_before) = central(best)
        if self.metric in PROBABILITIES and before > 0.5:
            value = -rest
            before = -rest_before
        if value == before:
            return 0.0
        return self.sign * (value - before) / abs(before) if before and math.isfinite(before) else math.inf


@dataclass(frozen=True)
class Requirement:
    metric: str
    relation: str
    bound: Fraction

    @property
    def scale(self) -> float:
        """The size against which a shortfall counts: of 0.999, the 0.001."""
        return float(min(self.bound, 1 - self.bound) if self.metric in PROBABILITIES else abs(self.bound)) or 1.0

    @property
    def _direction(self) -> int:
        return 1 if self.relation[0] == ">" else -1

    def slacks(self, row: Result) -> list[float]:
        """At the ends of the result's interval, the lower first; negative where the requirement is missed."""
        if self.metric in PROBABILITIES and self.bound > 0.5:
            excesses = [float(1 - self.bound) - rest for rest in row._complement_interval]
        else:
            excesses = [value - float(self.bound) for value in row._interval]
        return sorted(self._direction * excess / self.scale for excess in excesses)

    def score_slack(self, scale: Scale, scores: Floats) -> Floats:
        return self._direction * (scores - scale.score(float(self.bound), float(1 - self.bound)))

    def shortfall(self, results: Results, time: float | None = None, strategy: str | None = None) -> float:
        """0 only if the whole interval meets the requirement."""
        slack = self.slacks(results.get(self.metric, time, strategy=strategy))[0]
        return -slack if slack < 0 else math.ulp(0) if not slack and len(self.relation) == 1 else 0.0

    def __str__(self) -> str:
        text = f"{float(self.bound):.10g}"
        if self.metric in PROBABILITIES and text == "1" and self.bound < 1:
            text = f"1 - {float(1 - self.bound):.4g}"
        return f"{self.metric} {self.relation} {text}"


@dataclass(frozen=True)
class Goal:
    objective: Objective
    required: tuple[Requirement, ...]

    def shortfall(self, results: Results) -> float:
        return max((need.shortfall(results) for need in self.required), default=0.0)

    def rank(self, results: Results, caution: float = 0) -> tuple[float, float]:
        """Lower is better. `caution` counts the half-widths by which a simulated result must clear a requirement."""
        shortfall = self.shortfall(results)
        if caution:
            for low, high in (need.slacks(results.get(need.metric)) for need in self.required):
                shortfall = max(shortfall, caution * (high - low) / 2 - (low + high) / 2)
        return shortfall, self.objective.loss(results.get(self.objective.metric))


def requirements(tree: Tree, texts: Required) -> tuple[Requirement, ...]:
    found = []
    for text in listed(texts):
        parts = re.fullmatch(r"\s*([\w.-]+)\s*(>=|<=|>|<)\s*(\S.*)", str(text).replace("≥", ">=").replace("≤", "<="))
        if not parts:
            raise CallError(
                f"can't read the requirement {quote(str(text))}; write it in quotes, like 'reliability>=0.9'"
            )
        (metric,) = check_metrics([parts[1]])
        bound = tree.number(parts[3], f"bound on {parts[1]}")
        if bound is None or (metric in PROBABILITIES and not 0 <= bound <= 1):
            wanted = "between 0 and 1" if metric in PROBABILITIES else "a number"
            raise CallError(f"the bound on {metric} must be {wanted}, not {quote(parts[3])}")
        found.append(Requirement(metric, parts[2], bound))
    return tuple(found)
