"""The best parameter values: found on fitted functions, and then solved."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Unpack

from .. import limits
from ..analysis import metrics_of, require_tree, time_of
from ..display import Displayable
from ..engines.options import Options, OptionValues
from ..errors import CallError, NoAnswerError, OutOfTimeError
from ..results import Results
from ..semantics.meaning import unset_parameters
from ..tree.tree import Tree
from ..tree.values import Value
from .fitting import Fit, half_width
from .goals import Objective, Required, Requirement, requirements
from .rational import Function
from .search import best_point
from .space import Choices, Point, Ranges, as_floats, space_of
from .study import Study, study

SEARCH_TOLERANCE = 4e-4
_CORRECTIONS = 8
_CONFIRMATIONS = 3
_DIGITS = 6
_MARGIN = 2e-5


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
    _fits: Mapping[str, Function] = field(repr=False)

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
    """The values within `ranges` and among `choices` that minimise or maximise a metric.

    `require` takes conditions such as "reliability>=0.9". `time` defaults to the model's horizon.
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
        self._fits: dict[tuple[Any, ...], dict[str, Function]] = {}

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
        own = solves.tree.scope_values()
        return Plan(
            feasible=not self._shortfall(results),
            parameters=as_floats(point),
            results=results,
            baseline=baseline,
            gain=self._gain(results, baseline) if baseline else None,
            notes=tuple(notes),
            _objective=self._objective,
            _required=self._required,
            _own_values={name: own.get(name, math.inf) for name in space.names} if baseline else {},
            _durations=solves.space.durations,
            _fits=self._fits.get(tuple(point[name] for name in space.choices), {}),
        )

    def _shortfall(self, results: Results) -> float:
        return max((requirement.shortfall(results) for requirement in self._required), default=0.0)

    def _search(self, chosen: Point) -> None:
        """Solve the fits' best point, shift each requirement by the fit's error there, and go on until that settles."""
        solves = self._study
        # A requirement matters only near its bound, where the solves below correct the fit.
        sizes = {need.metric: 3 * need.scale for need in self._required if need.metric != self._objective.metric}
        fits = Fit(solves, chosen, SEARCH_TOLERANCE, for_search=sizes).functions
        self._fits[tuple(chosen.values())] = fits
        margins = [_MARGIN] * len(self._required)
        for attempt in range(_CORRECTIONS):
            point = solves.space.point(
                best_point(fits, self._objective, self._required, margins).tolist(), chosen, _DIGITS
            )
            known = len(solves.solved)
            (results,) = solves.solve([point], "solving the best point")
            at = {axis.name: as_floats(point)[axis.name] for axis in solves.space.axes}
            before, margins = margins, []
            for need in self._required:
                error = need.slack(fits[need.metric](**at)) - need.slack(results.value(need.metric))
                # Fresh runs must confirm the point, so leave room for their luck as well as for their interval.
                margins.append(error + _MARGIN * 2**attempt + 2 * half_width(results, need.metric) / need.scale)
            moved = max((abs(new - old) for new, old in zip(margins, before, strict=True)), default=0.0)
            if (attempt and len(solves.solved) == known) or (not self._shortfall(results) and moved < 1e-4):
                return
            if solves.is_statistical and attempt >= 2:
                return

    def _winner(self) -> tuple[Point, Results]:
        solves, objective = self._study, self._objective

        def rank(results: Results, caution: float) -> tuple[float, float]:
            room = [
                need.slack(results.value(need.metric)) - caution * half_width(results, need.metric) / need.scale
                for need in self._required
            ]
            shortfall = max(self._shortfall(results), -min(room, default=0.0))
            return shortfall, objective.sign * results.value(objective.metric)

        if not solves.is_statistical:
            key = min(solves.solved, key=lambda key: rank(solves.solved[key], 0))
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

    def _gain(self, results: Results, baseline: Results) -> float | None:
        new, old = results.value(self._objective.metric), baseline.value(self._objective.metric)
        return self._objective.sign * (old - new) / old + 0.0 if old and math.isfinite(old) else None

    def _how(self) -> str:
        solves = self._study
        if not self._fits:
            how = f"all {len(solves.solved)} combinations of choices were solved"
        else:
            error = max(function.error for fits in self._fits.values() for function in fits.values())
            how = (
                f"searched on fitted functions (measured error {error:.1g} relative), with {len(solves.solved)} solves"
            )
        confirmed = "; the results are from fresh runs, and a requirement counts as met only by the whole interval"
        return how + (confirmed if solves.is_statistical else "; the results are solved at the point itself")
