"""The best parameter values: found on a surrogate, and finished on true solves."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Unpack

import numpy as np

from ..analysis.keywords import shared_keywords
from ..analysis.results import Results
from ..analysis.solving import metrics_of, require_tree, time_of
from ..common import limits
from ..common.arrays import Floats
from ..common.display import Displayable
from ..common.errors import CallError, NoAnswerError, OutOfTimeError
from ..engines.options import Options, OptionValues
from ..semantics.compiling import unset_parameters
from ..tree.tree import Tree
from ..tree.values import Value
from .goals import Objective, Required, Requirement, requirements
from .search import Problem, search
from .space import Choices, Point, Ranges, as_floats, space_of
from .study import Study, study
from .surrogate import Surrogate, survey

_OBJECTIVE_TOLERANCE = 3e-3
_REQUIREMENT_TOLERANCE = 2e-2
_CONFIRMATIONS = 3
_NEGLIGIBLE_GAIN = 1e-4


@dataclass(frozen=True, kw_only=True)
class Plan(Displayable):
    """The best `parameters` (infinity is `never`) or, if none is `feasible`, those that come closest.

    `results` are solved at that point. `baseline` has those of the model's own values, and `gain` is the share by
    which the objective improves on them; both are None if the model has no values of its own.
    """

    feasible: bool
    parameters: Mapping[str, float]
    results: Results
    baseline: Results | None
    gain: float | None
    notes: tuple[str, ...]
    _objective: Objective = field(repr=False)
    _required: tuple[Requirement, ...] = field(repr=False)
    _own_values: Mapping[str, float] = field(repr=False)
    _durations: frozenset[str] = field(repr=False)
    _surrogate: Surrogate | None = field(repr=False)

    @property
    def _ranges(self) -> dict[str, tuple[float, float]]:
        return {
            axis.name: (float(axis.low), float(axis.high)) for axis in (self._surrogate.axes if self._surrogate else ())
        }

    def _landscape(self, at: Mapping[str, Floats]) -> tuple[Floats, Floats | None]:
        """For a plot: roughly the objective at these parameters, and what is negative where a requirement is missed."""
        assert self._surrogate
        scores, scales = self._surrogate.scores_at(at), self._surrogate.scales
        slacks = [need.score_slack(scales[need.metric], scores[need.metric]) for need in self._required]
        values = scales[self._objective.metric].value(scores[self._objective.metric])
        return values, np.min(slacks, axis=0) if slacks else None

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""
        return {
            "feasible": self.feasible,
            "parameters": dict(self.parameters),
            **self.results.to_dict(),
            "baseline": self.baseline and self.baseline.to_dict()["results"],
            "gain": self.gain,
            "notes": list(self.notes),
        }


@shared_keywords()
def synthesize(
    tree: Tree,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    require: Required = (),
    time: Value | None = None,
    ranges: Ranges = None,
    choices: Choices = None,
    **options: Unpack[OptionValues],
) -> Plan:
    """The parameter values that minimise or maximise a metric.

    Keywords:
        minimize: The metric to make as low as possible.
        maximize: Or the one to make as high as possible.
        require: Conditions such as "reliability>=0.9".
        time: By default the model's horizon, or else 1.
        ranges: The two ends of each parameter that varies, as in {"T_insp": ("3mo", "2y")}.
        choices: The values that other parameters may take, as in {"T_clean": ["1y", "never"]}.
    """
    require_tree(tree)
    objective, required = Objective.given(minimize, maximize), requirements(tree, require)
    metrics = metrics_of(tree, [objective.metric, *(requirement.metric for requirement in required)])
    space = space_of(tree, ranges, choices)
    if math.prod(map(len, space.choices.values())) > limits.GRID_POINTS:
        raise CallError(f"the choices make more than {limits.GRID_POINTS:,} combinations")
    with study(tree, space, metrics, time_of(tree, time), Options.given(options)) as solves:
        return _Synthesis(solves, objective, required).plan()


class _Synthesis:
    def __init__(self, solves: Study, objective: Objective, required: tuple[Requirement, ...]) -> None:
        self._study, self._objective, self._required = solves, objective, required
        self._surrogates: dict[tuple[Fraction | None, ...], Surrogate] = {}
        self._finished: list[Point] = []

    def plan(self) -> Plan:
        solves, space = self._study, self._study.space
        if space.axes:
            for chosen in space.combinations():
                self._search(chosen)
        else:
            solves.solve(space.combinations(), "trying the choices")
        point, results = self._winner()
        notes = [self._how(), *results.notes]
        baseline = self._baseline(notes)
        own, metric = solves.tree.scope_values(), self._objective.metric
        return Plan(
            feasible=not self._shortfall(results),
            parameters=as_floats(point),
            results=results,
            baseline=baseline,
            gain=self._objective.gain(results.get(metric), baseline.get(metric)) if baseline else None,
            notes=tuple(notes),
            _objective=self._objective,
            _required=self._required,
            _own_values={name: own.get(name, math.inf) for name in space.names} if baseline else {},
            _durations=solves.space.durations,
            _surrogate=self._surrogates.get(tuple(point[name] for name in space.choices)),
        )

    def _shortfall(self, results: Results) -> float:
        return max((requirement.shortfall(results) for requirement in self._required), default=0.0)

    def _search(self, chosen: Point) -> None:
        tolerances = dict.fromkeys(self._study.metrics, _REQUIREMENT_TOLERANCE)
        surrogate = survey(self._study, chosen, tolerances | {self._objective.metric: _OBJECTIVE_TOLERANCE})
        self._surrogates[tuple(chosen.values())] = surrogate
        self._finished += search(self._study, chosen, Problem(surrogate, self._objective, self._required))

    def _winner(self) -> tuple[Point, Results]:
        solves, objective = self._study, self._objective

        def rank(results: Results, caution: float) -> tuple[float, float]:
            """`caution` counts the half-widths by which a simulated result must clear a requirement."""
            ends = [need.slacks(results.get(need.metric)) for need in self._required]
            room = [(low + high) / 2 - caution * (high - low) / 2 for low, high in ends] if caution else []
            return max(self._shortfall(results), -min(room, default=0.0)), objective.loss(results.get(objective.metric))

        if not solves.is_statistical:
            # The points that a search ends on have few digits, so one on the way there must be clearly better.
            finished = {tuple(point[name] for name in solves.space.names) for point in self._finished}

            def preference(key: tuple[Fraction | None, ...]) -> tuple[float, float]:
                shortfall, loss = rank(solves.solved[key], 0)
                bonus = _NEGLIGIBLE_GAIN if key in finished else 0.0
                return shortfall * (1 - bonus), loss - bonus

            key = min(solves.solved, key=preference)
            return solves.point(key), solves.solved[key]
        # The search has favoured lucky points, so only fresh runs give an honest interval.
        for attempt in range(_CONFIRMATIONS):
            point = solves.point(min(solves.solved, key=lambda key: rank(solves.solved[key], 1.5 + attempt)))
            (results,) = solves.solve_afresh([point], "confirming on fresh runs", solves.options.seed + 1 + attempt)
            if not self._shortfall(results):
                break
        return point, results

    def _baseline(self, notes: list[str]) -> Results | None:
        if unset_parameters(self._study.tree):
            return None
        try:
            own = self._study.tree.scope_values()
            point = {
                name: self._study.tree.number(name, name) if name in own else None for name in self._study.space.names
            }
            return self._study.solve([point], "solving the model's own values")[0]
        except OutOfTimeError:
            raise
        except NoAnswerError as error:
            notes.append(f"the model's own values have no answer: {error}")
            return None

    def _how(self) -> str:
        solves = self._study
        if not self._surrogates:
            how = f"all {len(solves.solved)} combinations of choices were solved"
        else:
            error = max(error for surrogate in self._surrogates.values() for error in surrogate.errors.values())
            finished = "" if solves.is_statistical else " and finished on true solves"
            how = f"searched on fitted functions (measured error {error:.1g} relative){finished}"
            how += f", with {len(solves.solved)} solves"
        confirmed = "; the results are from fresh runs, and a requirement counts as met only by the whole interval"
        return how + (confirmed if solves.is_statistical else "; the results are solved at the point itself")
