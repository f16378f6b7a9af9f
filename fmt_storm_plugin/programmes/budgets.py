"""A saved programme on the model as it stands, beside the best ones for other budgets."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..common.errors import NoAnswerError, OutOfTimeError
from ..common.progress import in_turn, until_stopped
from ..engines.options import Options
from ..runtime.blas import blas_threads
from ..tree.tree import Tree
from .planning import Planner, system_of
from .programme import Programme
from .search import SearchOutcome
from .stops import Separated

# Budgets of time: the other programmes, and the share of the usual runs that each gets.
_OTHERS = 5
_EFFORT = 1 / 3


class Budgets(NamedTuple):
    """`programmes` are in the order of their budgets, and the one that was given is at the place `chosen`."""

    programmes: list[Programme]
    chosen: int


def beside_other_budgets(tree: Tree, given: Programme, options: Options) -> Budgets:
    """The others have budgets from the least that would do to one that never binds, and keep the limits on labour."""
    given._applied_to(tree)
    terms = given._terms(tree)
    limits = terms.limits
    others = []
    with options.start_progress() as progress, blas_threads(1):
        planner = Planner(tree, system_of(tree, options), terms, options, progress, _EFFORT)
        saved = given._times_in(tree)
        dates = {task.name: saved.get(task.name, task.written) for task in planner.tasks}
        followed = planner.programme(
            SearchOutcome(True, Separated(dates, {}, []), planner.search.figures(dates)), limits
        )
        reasons = {job["check"]: job.get("reason", "") for job in given.jobs}
        followed = replace(
            followed,
            jobs=[{**job, "reason": reasons.get(job["check"], "the model's own date")} for job in followed.jobs],
            budget_gains=given.budget_gains,
            changes=given.changes,
        )
        is_finite = bool(limits.budget) and np.isfinite(limits.budget).all() and min(limits.budget) > 0
        shape = np.array(limits.budget) / max(limits.budget) if is_finite else np.ones(terms.years)
        with until_stopped() as stop:
            tight = planner.search.within(replace(limits, budget=tuple(1e-3 * shape * planner.peak.min())))
            most = float((planner.peak / shape).max()) * 1.01
            least = max(tight.least_budget, default=most) * 1.02
            for size in in_turn(np.geomspace(least, most, _OTHERS).tolist() if 0 < least < most else []):
                rounded = float(f"{size * 1.005:.3g}")
                other = replace(limits, budget=tuple((rounded * shape).tolist()))
                try:
                    if rounded != max(limits.budget, default=None) and (outcome := planner.search.within(other)).fits:
                        others.append(planner.programme(outcome, other))
                except OutOfTimeError:
                    raise
                except NoAnswerError:  # a budget at the very edge costs only its own point
                    continue
    if stop:
        followed = replace(
            followed, notes=(*followed.notes, f"stopped by {stop.cause}, so some other budgets are missing")
        )
    every = sorted([followed, *others], key=lambda each: max(each.budget, default=np.inf))
    return Budgets(every, next(place for place, each in enumerate(every) if each is followed))
