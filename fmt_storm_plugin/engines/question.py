"""What engines are asked, and what they answer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, cast

from ..common.errors import CallError, NoAnswerError, quote
from ..common.estimate import Estimate
from ..common.progress import Progress
from ..semantics.compiling import CompiledModel
from ..semantics.features import Feature, features_of
from ..semantics.metrics import (
    BLIND_TO_STOPS,
    COMPLEMENTS,
    COSTS,
    LONG_RUN,
    PRICED,
    PROBABILITIES,
    TIMED,
    Quantity,
    Term,
    Totals,
    metric_features,
    plain_term,
)
from ..semantics.prices import charges
from ..semantics.system import System
from .options import Options

if TYPE_CHECKING:
    from ..common.arrays import Floats
    from ..laws.law import Law

AFFORDABLE_SECONDS = 240
"""What `auto` lets an exact engine take before it prefers to simulate."""

# From here on, 1 minus the complement has three more digits than the probability itself.
_NEAR_ONE = 1e-3


@dataclass(frozen=True)
class Provenance:
    """How a value was computed."""

    engine: str
    accuracy: str
    method: str
    runs: int | None = None


@dataclass(frozen=True)
class Reading:
    """`complement` is the interval of 1 - value, with digits of its own. Without a `source`, that is the answer's.

    `samples` are the values of the first runs of a simulation, by which two on the same seed are compared.
    """

    value: float | None
    low: float | None = None
    high: float | None = None
    parts: Mapping[str, float] = field(default_factory=dict)
    complement: tuple[float, float] | None = None
    source: Provenance | None = None
    samples: Floats | None = field(default=None, compare=False)


@dataclass(frozen=True)
class Answer:
    """A reading for each metric and time. `method` tells a user how they were computed."""

    engine: str
    accuracy: str
    method: str
    readings: Mapping[tuple[str, float], Reading]
    states: float = 0
    runs: int | None = None
    notes: tuple[str, ...] = ()
    interrupted: bool = False

    def source_of(self, reading: Reading) -> Provenance:
        return reading.source or Provenance(self.engine, self.accuracy, self.method, self.runs)


@dataclass(frozen=True)
class Batch:
    """For each metric and time, a value at each of many points."""

    source: Provenance
    values: Mapping[tuple[str, float], Floats]


@dataclass(frozen=True)
class Question:
    """`times` ascend. With `causes`, the failures are wanted per event too, where the engine can tell.

    With `complements`, results are to be told apart: each probability is wanted with its complement, and each simulated
    value with its samples. With
    `keeps_all`, nothing is left out that another metric would need, since a rule may look at it.
    """

    model: CompiledModel
    metrics: tuple[str, ...]
    times: tuple[Fraction, ...]
    options: Options
    causes: bool = False
    complements: bool = False
    keeps_all: bool = False

    @property
    def system(self) -> System:
        if self.model.system is None:
            raise NoAnswerError(self.model.why_no_system)
        return self.model.system

    @cached_property
    def relevant(self) -> System:
        """The system, less all that can't matter to these metrics."""
        if self.model.system is None:
            raise NoAnswerError(self.model.why_no_system)
        return self.model.reduced(
            keep_costs=self.keeps_all or any(metric in PRICED for metric in self.metrics),
            keep_stops=self.keeps_all or any(metric not in BLIND_TO_STOPS for metric in self.metrics),
        )

    @cached_property
    def prepared(self) -> dict[object, Any]:
        """What an engine has worked out for an estimate, and needs again to solve."""
        return {}

    def features(self, *, as_storm_tree: bool) -> dict[Feature, str]:
        """What an engine must support. One that takes dynamic trees as they are needs nothing of the system."""
        used = features_of(self.model.prices) if as_storm_tree and self.model.dynamic else self.relevant.features
        return used | dict.fromkeys(metric_features(self.metrics), "")

    def require_meaning(self) -> None:
        """With negation a repair can bring the top event about, and a failure end it, so nothing is counted. Nor
        is anything where an event is only a probability at each time."""
        if "failure-frequency" in self.metrics and not self.times[0]:
            raise CallError("failure-frequency is the failures over the time, so it needs a time above 0")
        formulas = (
            [event.name for event in self.model.system.events if event.probability_at] if self.model.system else []
        )
        if formulas and (others := [metric for metric in self.metrics if metric != "point-unavailability"]):
            raise NoAnswerError(
                f"the probability of {quote(formulas[0])} is a formula of the mission time that is no known law, so it "
                f"gives no {others[0]}; ask for point-unavailability"
            )
        if not (self.model.system and self.model.system.negates) or self.relevant.is_constant:
            return
        counts_failures = self.model.prices.failure or any(element.failure for element in self.model.system.priced)
        for metric in self.metrics:
            if metric in BLIND_TO_STOPS or (metric in PRICED and counts_failures):
                raise NoAnswerError(
                    f"{metric} has no meaning in a tree with negation, where a failure can end the top event; "
                    "ask for point-unavailability or unavailability"
                )

    def with_options(self, options: Options) -> Question:
        """It keeps its reduced system."""
        other = replace(self, options=options)
        vars(other).update({"relevant": self.relevant} if "relevant" in vars(self) else {})
        return other

    def portable(self) -> Question:
        """The question without its link to a cluster, which can't be sent to another process."""
        return replace(self, options=replace(self.options, scheduler=None))

    def wanted(self) -> Iterator[tuple[str, float]]:
        for metric in self.metrics:
            yield from ((metric, float(time)) for time in (self.times if metric in TIMED else [LONG_RUN]))

    @cached_property
    def _cost_terms(self) -> list[Term]:
        discount = float(self.model.prices.discount)
        known = self.model.system.tariff if self.model.system else {}
        if (key := (Term, self.model.prices)) not in known:
            known[key] = [
                Term(charge.part, float(charge.price), charge.quantity._replace(discount=discount))
                for charge in charges(self.model.prices, self.model.system)
            ]
        return cast(list[Term], known[key])

    def terms(self, metric: str, time: float) -> list[Term]:
        return self._cost_terms if metric in COSTS else [plain_term(metric, time)]

    def complement(self, metric: str, time: float) -> Term | None:
        if not (self.complements and metric in PROBABILITIES):
            return None
        term = plain_term(metric, time)
        return term._replace(quantity=COMPLEMENTS[term.quantity]) if term.quantity in COMPLEMENTS else None

    def quantities(self) -> set[tuple[Quantity, float]]:
        return {
            (term.quantity, time)
            for metric, time in self.wanted()
            for term in (*self.terms(metric, time), self.complement(metric, time))
            if term
        }

    def reading(self, metric: str, time: float, totals: Totals) -> Reading:
        def amount(term: Term) -> float:
            return float(term.weight * max(totals[term.quantity, time], 0.0))

        parts: dict[str, float] = {}
        for term in self.terms(metric, time):
            parts[term.part] = parts.get(term.part, 0.0) + amount(term)
        value = float(sum(parts.values()))
        if metric in COSTS:
            return Reading(value, parts=parts)
        if metric == "failures" and self.causes and self.model.system:
            causes = ((Quantity("cause", event.name), time) for event in self.model.system.events)
            return Reading(value, parts={key[0].name: float(totals[key]) for key in causes if key in totals})
        if other := self.complement(metric, time):
            rest = min(amount(other), 1.0)
            return Reading(1 - rest if rest < _NEAR_ONE else min(value, 1.0), complement=(rest, rest))
        return Reading(min(value, 1.0) if metric in PROBABILITIES else value)

    def readings(self, totals: Totals) -> dict[tuple[str, float], Reading]:
        return {(metric, time): self.reading(metric, time, totals) for metric, time in self.wanted()}


class Solver(ABC):
    """The working side of an engine. It is asked only about what the registry says it supports."""

    takes_batches = False

    def laws(self) -> Collection[type[Law]]:
        """The laws that it takes, wherever its features allow one."""
        return ()

    @abstractmethod
    def estimate(self, question: Question) -> Estimate:
        """What an answer would need. Raises `NoAnswerError` with the reason if there can be none."""

    @abstractmethod
    def solve(self, question: Question, progress: Progress) -> Answer:
        """Calls `progress.tick` often, for the display and the time limit."""

    def solve_many(self, question: Question, values: Mapping[str, Floats], progress: Progress) -> Batch | None:
        """At each of these values of the question's open parameters, if it `takes_batches` and can take this one."""
        return None


class SolverForAnyLaw(Solver):
    """One that needs no more of a law than every `Law` offers, and a density."""

    def laws(self) -> Collection[type[Law]]:
        from ..laws.registry import LAWS

        return [law for law in LAWS if law.has_density]
