"""The search on the whole model, and what makes its result a plan."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial

from ...analysis.results import Results
from ...analysis.solving import metrics_of
from ...common import limits
from ...common.errors import OutOfTimeError
from ...common.progress import wrapping_up
from ...semantics.compiling import unset_parameters
from ...semantics.metrics import TIMED
from ...semantics.open_model import Point
from ..fitting.surrogate import Surrogate, survey
from ..solves.space import MAX_RANGES, as_floats
from ..solves.study import Key, Study
from ..uncertain.averaging import AveragedStudy
from .boundary import better_edge, edge_note, edges_of, never_note, whole_edges_of
from .exploring import Explorer
from .goals import Goal
from .horizon import HORIZON_NOTE, gains_only_by_horizon
from .lattice import Lattice
from .plan import Plan
from .search import Problem, finish_smooth, search
from .usable import Surroundings, as_text, attempt

# Budgets of time.
_MAX_SURROGATES = 16
_MAX_TRIED_WITHOUT = 24
# A surrogate need only find the right valley, since true solves finish the search.
_OBJECTIVE_TOLERANCE = 3e-3
_REQUIREMENT_TOLERANCE = 2e-2
# Sets of fresh runs that a simulated plan may take to meet its requirements.
_CONFIRMATIONS = 3
# An interval of twice the precision is worth more runs, up to so many times as many. They are few beside the search.
_WIDE = 2
_MORE_RUNS = 10
# What the descent on true solves stops at.
_NEGLIGIBLE_GAIN = 1e-4
_ALWAYS_COMPARED = ("reliability", "cost")


class Synthesis:
    def __init__(
        self, solves: Study, goal: Goal, steps: Mapping[str, Fraction], *, is_step_given: bool, are_runs_given: bool
    ) -> None:
        self._are_runs_given = are_runs_given
        self._study = solves
        self._goal = goal
        self._steps = steps
        self._lattice = Lattice(solves, steps)
        self._surrogates: dict[tuple[Fraction | None, ...], Surrogate] = {}
        self._finished: list[Point] = []
        self._notes: list[str] = []
        self._baseline: Results | None = None
        self._is_exhaustive = False
        self._is_step_given = is_step_given
        self._written_point: Point = {}
        self._preferred: Key | None = None

    def plan(self) -> Plan:
        solves = self._study
        found = None
        try:
            attempt(self._solve_as_written, self._notes, "the model's own plan")
            self._search()
            found = self._plan_at(*self._winner())
            found = self._made_usable(found) if found.feasible else self._with_edges(found)
            if self._has_met_better(found):
                found = self._plan_at(*self._winner())
                found = self._made_usable(found)
            found = self._judged_beyond_the_horizon(found)
        except (KeyboardInterrupt, OutOfTimeError) as stop:
            if not self._eligible():
                raise
            wrapping_up.set()
            reason = "Ctrl-C" if isinstance(stop, KeyboardInterrupt) else "the time limit"
            if found is None:
                key = min(self._eligible(), key=lambda key: self._goal.rank(solves.solved[key]))
                found = replace(self._plan_at(solves.point(key), solves.solved[key]), complete=False, proven=False)
                note = f"stopped by {reason} after {len(solves.solved):,} solves: this is only the best plan so far"
                note += ", and no fresh runs have confirmed it" * solves.is_statistical
                found = replace(found, notes=(note, *found.notes[1:]), _caveats=(note,))
            else:
                found = replace(
                    found,
                    notes=(
                        *found.notes,
                        f"{reason} left no time for the round plan and the range that is nearly as good",
                    ),
                )
            return replace(found, _interrupted=isinstance(stop, KeyboardInterrupt))
        return found

    def _judged_beyond_the_horizon(self, plan: Plan) -> Plan:
        solves = self._study
        if not (plan.baseline and plan.feasible and self._written_point) or isinstance(solves, AveragedStudy):
            return plan
        new, old = (solves.question(point, solves.options_for(1)) for point in (plan._point, self._written_point))
        if not gains_only_by_horizon(self._goal.objective, (new, plan.results), (old, plan.baseline), solves.progress):
            return plan
        return replace(plan, gain_is_from_horizon=True, notes=(*plan.notes, HORIZON_NOTE))

    def _eligible(self) -> list[Key]:
        return list(self._study.solved)

    def _has_met_better(self, plan: Plan) -> bool:
        """Looking around a smooth plan can meet a better one, as on the far side of a kink."""
        if self._steps or self._study.is_statistical or not plan.feasible:
            return False
        self._preferred = None
        return self._goal.rank(self._winner()[1]) < (0, self._goal.rank(plan.results)[1] - _NEGLIGIBLE_GAIN)

    def _solve_as_written(self) -> None:
        solves = self._study
        tree = self._study.tree
        if unset_parameters(tree):
            return
        self._written_point = point = {name: tree.number(name, name) for name in solves.space.names}
        is_off_step = self._is_step_given and any((point[name] or 0) % step for name, step in self._steps.items())
        if solves.space.contains(point) and not is_off_step:
            (self._baseline,) = solves.solve([point], "solving the model's own values")
            self._finished.append(point)
        else:
            (self._baseline,) = solves.solve_afresh([point], "solving the model's own values")

    def _search(self) -> None:
        solves = self._study
        space = self._study.space
        combinations = math.prod(map(len, space.choices.values()))
        if not space.axes and combinations <= limits.GRID_POINTS:
            solves.expect(combinations, exactly=False)
            solves.solve(space.combinations(), "trying the choices")
            self._is_exhaustive = True
        elif space.axes and not self._steps and len(space.axes) <= MAX_RANGES and combinations <= _MAX_SURROGATES:
            for chosen in space.combinations():
                tolerances = dict.fromkeys(solves.metrics, _REQUIREMENT_TOLERANCE)
                surrogate = survey(solves, chosen, tolerances | {self._goal.objective.metric: _OBJECTIVE_TOLERANCE})
                self._surrogates[tuple(chosen.values())] = surrogate
                self._finished += search(solves, chosen, Problem(surrogate, self._goal.objective, self._goal.required))
        else:
            explorer = Explorer(solves, self._lattice)
            explorer.search_roughly(self._goal.rank)
            self._is_exhaustive = explorer.is_exhaustive
            smooth = [axis for axis in space.axes if axis.name not in self._steps]
            if smooth and not solves.is_statistical:
                self._finished.append(finish_smooth(solves, smooth, self._goal, self._winner()[0]))
        if not solves.is_statistical:
            attempt(self._try_the_edges, self._notes, "the edge of a range")

    def _try_the_edges(self) -> None:
        """A search stops on a slope that is nearly flat, though the best value may be at its end."""
        for dimension in self._lattice.dimensions:
            point, results = self._winner()
            if (edge := better_edge(self._study, self._goal, dimension, point, results)) is not None:
                self._preferred = self._study.key(edge)

    def _winner(self) -> tuple[Point, Results]:
        solves = self._study
        goal = self._goal
        if not solves.is_statistical:
            # The points that a search ends on have few digits, so one on the way there must be clearly better.
            finished = set(map(solves.key, self._finished))

            def preference(key: Key) -> tuple[float, float]:
                shortfall, loss = goal.rank(solves.solved[key])
                bonus = _NEGLIGIBLE_GAIN if key in finished else 0.0
                return shortfall * (1 - bonus), loss - bonus

            key = self._preferred or min(self._eligible(), key=preference)
            return solves.point(key), solves.solved[key]
        # The search has favoured points with a kind sample, so only fresh runs give an honest interval.
        for trial in range(_CONFIRMATIONS):
            point = solves.point(min(self._eligible(), key=lambda key: goal.rank(solves.solved[key], 1.5 + trial)))
            seed = solves.options.seed + 1 + trial
            runs = self._runs_to_confirm(point) * (solves.options.runs or 0)
            (results,) = solves.solve_afresh([point], "confirming on fresh runs", seed, runs=runs)
            if not goal.shortfall(results):
                break
        if self._baseline and self._written_point:
            self._baseline = solves.solve_like(results, self._written_point, "comparing on fresh runs")
        return point, results

    def _runs_to_confirm(self, point: Point) -> int:
        """As a multiple of the search's. Those were chosen at a pilot point, and may be too few for this one."""
        low, high = self._study.solved[self._study.key(point)].get(self._goal.objective.metric)._interval
        excess = (high - low) / (2 * self._study.options.precision * high) if 0 < high < math.inf else 1.0
        return 1 if self._are_runs_given or excess < _WIDE else min(math.ceil(excess), _MORE_RUNS)

    def _plan_at(self, point: Point, results: Results) -> Plan:
        solves = self._study
        space = self._study.space
        baseline = self._baseline
        goal = self._goal
        written = solves.tree.scope_values()
        metric = goal.objective.metric
        unit = solves.tree.timeunit
        is_exact = all(row.accuracy == "exact" for each in solves.solved.values() for row in each)
        return Plan(
            feasible=not goal.shortfall(results),
            parameters=as_floats(point),
            results=results,
            baseline=baseline,
            gain=goal.objective.gain(results.get(metric), baseline.get(metric)) if baseline else None,
            gain_interval=goal.objective.gain_interval(results.get(metric), baseline.get(metric)) if baseline else None,
            notes=(self._how(is_exact), *self._notes, *results.notes),
            settings={name: as_text(value, unit if name in space.durations else None) for name, value in point.items()},
            proven=self._is_exhaustive and is_exact,
            _goal=goal,
            _point=point,
            _space=space,
            _stepped=frozenset(self._steps),
            _written_values={name: written.get(name, math.inf) for name in space.names} if baseline else {},
            _surrogate=self._surrogates.get(tuple(point[name] for name in space.choices)),
            _solved=[(as_floats(solves.point(key)), each) for key, each in solves.solved.items()],
        )

    def _made_usable(self, plan: Plan) -> Plan:
        near = Surroundings(self._study, self._lattice, self._goal, plan._point)
        found = [plan]
        notes = list(plan.notes)
        caveats = list[str]()

        def round_it() -> None:
            if rounded := near.rounded():
                other = replace(self._plan_at(*rounded), notes=(), proven=False)
                found.append(replace(found[-1], rounded=other, rounding_cost=near.extra(other.results)))

        def find_nearly_best() -> None:
            ends = {name: (float(low), float(high)) for name, (low, high) in near.nearly_best().items()}
            found.append(replace(found[-1], leeway=ends))

        def find_side_effects() -> None:
            """A saving may cost reliability, and the other way round."""
            solves = self._study
            points = [plan._point, self._written_point]
            others = tuple(
                m for m in metrics_of(solves.tree, None) if m in _ALWAYS_COMPARED and m not in solves.metrics
            )
            is_timed = any(metric in TIMED for metric in solves.metrics) or solves.tree.horizon is not None
            if (
                others
                and is_timed
                and plan.baseline
                and plan._point != self._written_point
                and solves.affords(plan._point, others)
            ):
                new, old = solves.solve_afresh(points, "comparing with the model's own values", metrics=others)
                found.append(replace(found[-1], _side_effects=(new, old)))

        attempt(lambda: caveats.extend(filter(None, [near.horizon_note()])), notes, "the plan one step shorter")
        attempt(round_it, notes, "the round plan")
        attempt(find_nearly_best, notes, "the range that is nearly as good")
        attempt(find_side_effects, notes, "the comparison in other metrics")
        return self._with_edges(replace(found[-1], notes=(*notes, *caveats), _caveats=tuple(caveats)))

    def _with_edges(self, plan: Plan) -> Plan:
        edges = edges_of(self._lattice, plan._point) | whole_edges_of(self._study, plan._point)
        notes = list(plan.notes)
        caveats: list[str] = []
        for name, side in edges.items():
            caveats.append(edge_note(name, side))
            if side == "high" and len(caveats) < _MAX_TRIED_WITHOUT:
                attempt(partial(self._try_never, plan, name, caveats), notes, f"{name}=never")
        return replace(plan, edges=edges, notes=(*notes, *caveats), _caveats=(*plan._caveats, *caveats))

    def _try_never(self, plan: Plan, name: str, caveats: list[str]) -> None:
        caveats.extend(filter(None, [never_note(self._study, self._goal, plan._point, plan.results, name)]))

    def _how(self, is_exact: bool) -> str:
        solves = self._study
        unit = self._study.tree.timeunit
        sizes = ", ".join(f"{name} in steps of {as_text(step, unit)}" for name, step in self._steps.items())
        count = f"{len(solves.solved):,}"
        if self._is_exhaustive:
            how = f"all {count} {f'points ({sizes})' if sizes else 'combinations of choices'} were solved"
            how += ", so the optimum is proven among them" if is_exact else ""
        elif self._surrogates:
            error = max(error for surrogate in self._surrogates.values() for error in surrogate.errors.values())
            how = f"searched on fitted functions (measured error {error:.1g} relative)"
            how += "" if solves.is_statistical else " and finished on true solves"
            how += f", with {count} solves: the best found, not proven"
        else:
            how = f"searched on {count} true solves{f' ({sizes})' if sizes else ''}: the best found, not proven"
        return how + self._confirmation()

    def _confirmation(self) -> str:
        confirmed = "; the results are from fresh runs, and a requirement counts as met only by the whole interval"
        return confirmed if self._study.is_statistical else "; the results are solved at the point itself"
