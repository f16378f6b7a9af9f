"""What a synthesis gives."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...analysis.results import Results
from ...common.arrays import Floats
from ...common.display import Displayable
from ...semantics.open_model import Point
from ..fitting.surrogate import Surrogate
from ..solves.space import Space
from .goals import Goal


@dataclass(frozen=True, kw_only=True)
class Plan(Displayable):
    """The best `parameters` (infinity is `never`) or, if none is `feasible`, those that come closest.

    `results` are solved at that point, and `settings` are its values as text for `--set` or `bind`. `baseline` has the
    results of the model's own values, and `gain` is the share by which the objective improves on them; both are None
    if the model has no values of its own. Under simulation `gain_interval` is the 95% interval of the gain, from the
    paired difference on fresh runs. `gain_is_from_horizon` if it comes only from pushing a job past the horizon.

    It is `proven` if every point was solved exactly, and not `complete` if the search was stopped. `rounded` is the
    nearest plan in whole weeks or months, whose objective is worse by the share `rounding_cost`. `leeway` has the
    stretch of each range that stays within 1% of the best and meets the requirements, with the others unchanged.
    `edges` says "low" or "high" for each parameter that is at that end of its range.

    After a proof, no point in the ranges that meets the requirements is better than the `bound`, which is infinite if
    there is no such point. The plan is worse than that by at most the share `bound_gap`.

    With a `base` period, `multiples` has that of each period. `free` is the best plan without a base, and the objective
    is worse than its by the share `multiples_cost`, which is below 0 if the rounds save.
    """

    feasible: bool
    parameters: Mapping[str, float]
    results: Results
    baseline: Results | None
    gain: float | None
    notes: tuple[str, ...]
    settings: Mapping[str, str]
    proven: bool
    complete: bool = True
    gain_interval: tuple[float, float] | None = None
    gain_is_from_horizon: bool = False
    bound: float | None = None
    bound_gap: float | None = None
    rounded: Plan | None = None
    rounding_cost: float | None = None
    leeway: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    edges: Mapping[str, str] = field(default_factory=dict)
    base: float | None = None
    multiples: Mapping[str, int] = field(default_factory=dict)
    free: Plan | None = None
    multiples_cost: float | None = None
    _base_text: str = field(default="", repr=False)
    _goal: Goal = field(repr=False)
    _point: Point = field(repr=False)
    _space: Space = field(repr=False)
    _stepped: frozenset[str] = field(repr=False)
    _written_values: Mapping[str, float] = field(repr=False)
    _surrogate: Surrogate | None = field(repr=False)
    _solved: Sequence[tuple[Mapping[str, float], Results]] = field(repr=False)
    _interrupted: bool = field(default=False, repr=False)
    _caveats: tuple[str, ...] = field(default=(), repr=False)  # the notes that change what the plan is worth
    _side_effects: tuple[Results, Results] | None = field(
        default=None, repr=False
    )  # other metrics, here and as modelled

    @property
    def _durations(self) -> frozenset[str]:
        return self._space.durations

    @property
    def _ranges(self) -> dict[str, tuple[float, float]]:
        return {axis.name: (float(axis.low), float(axis.high)) for axis in self._space.axes}

    def _landscape(self, at: Mapping[str, Floats]) -> tuple[Floats, Floats | None]:
        """For a plot: roughly the objective at these parameters, and what is negative where a requirement is missed."""
        assert self._surrogate
        scores = self._surrogate.scores_at(at)
        scales = self._surrogate.scales
        metric = self._goal.objective.metric
        slacks = [need.score_slack(scales[need.metric], scores[need.metric]) for need in self._goal.required]
        return scales[metric].value(scores[metric]), np.min(slacks, axis=0) if slacks else None

    def to_dict(self) -> dict[str, Any]:
        """What `--format json` prints."""

        def briefly(plan: Plan | None) -> dict[str, Any] | None:
            whole = plan.to_dict() if plan else {}
            return {key: whole[key] for key in ("feasible", "parameters", "settings", "results")} if plan else None

        rounds = {
            "base": self.base,
            "multiples": dict(self.multiples),
            "free": briefly(self.free),
            "multiples_cost": self.multiples_cost,
        }
        return {
            "feasible": self.feasible,
            "parameters": dict(self.parameters),
            **self.results.to_dict(),
            "baseline": self.baseline and self.baseline.to_dict()["results"],
            "gain": self.gain,
            "gain_interval": self.gain_interval and list(self.gain_interval),
            "gain_is_from_horizon": self.gain_is_from_horizon,
            "notes": list(self.notes),
            "settings": dict(self.settings),
            "proven": self.proven,
            "complete": self.complete,
            "bound": self.bound,
            "bound_gap": self.bound_gap,
            "rounded": briefly(self.rounded),
            "rounding_cost": self.rounding_cost,
            "leeway": {name: list(ends) for name, ends in self.leeway.items()},
            "edges": dict(self.edges),
            **(rounds if self.free else {}),
        }
