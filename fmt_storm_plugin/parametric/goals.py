"""What a planner asks for: an objective and requirements."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ..errors import CallError, quote
from ..results import Results
from ..semantics.metrics import HIGHER_IS_BETTER, PROBABILITIES, check_metrics
from ..tree.tree import Tree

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


@dataclass(frozen=True)
class Requirement:
    metric: str
    relation: str
    bound: float

    @property
    def scale(self) -> float:
        """The size against which a shortfall counts: of 0.999, the 0.001."""
        return (min(self.bound, 1 - self.bound) if self.metric in PROBABILITIES else abs(self.bound)) or 1.0

    def slack(self, value: Any) -> Any:
        """Negative where the requirement is missed."""
        return (value - self.bound if self.relation[0] == ">" else self.bound - value) / self.scale

    def shortfall(self, results: Results, time: float | None = None, strategy: str | None = None) -> float:
        """0 only if the whole interval meets the requirement."""
        slack = min(map(self.slack, results.get(self.metric, time, strategy=strategy)._interval))
        return -slack if slack < 0 else math.ulp(0) if not slack and len(self.relation) == 1 else 0.0

    def __str__(self) -> str:
        return f"{self.metric} {self.relation} {self.bound:.10g}"


def requirements(tree: Tree, texts: Required) -> tuple[Requirement, ...]:
    found = []
    for text in [texts] if isinstance(texts, str) else texts:
        parts = re.fullmatch(r"\s*([\w-]+)\s*(>=|<=|>|<)\s*(\S.*)", str(text).replace("≥", ">=").replace("≤", "<="))
        if not parts:
            raise CallError(
                f"can't read the requirement {quote(str(text))}; write it in quotes, like 'reliability>=0.9'"
            )
        (metric,), bound = check_metrics([parts[1]]), tree.number(parts[3], f"bound on {parts[1]}")
        if bound is None or (metric in PROBABILITIES and not 0 <= bound <= 1):
            wanted = "between 0 and 1" if metric in PROBABILITIES else "a number"
            raise CallError(f"the bound on {metric} must be {wanted}, not {quote(parts[3])}")
        found.append(Requirement(metric, parts[2], float(bound)))
    return tuple(found)
