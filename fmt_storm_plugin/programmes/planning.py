"""The best work programme for a plant as it stands."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any, Unpack

import numpy as np

from ..analysis.differences import difference
from ..analysis.keywords import shared_keywords
from ..analysis.results import Result
from ..analysis.solving import notes_on_means, require_tree
from ..analysis.workload import SHARED_CREW
from ..analysis.yearly import date_at, labour_of, year_rows
from ..common.errors import CallError, NoAnswerError, counted, quote
from ..common.progress import Progress
from ..engines.options import Options, OptionValues
from ..engines.registry import SIMULATOR
from ..runtime.blas import blas_threads
from ..semantics.compiling import compile_model, has_costs
from ..semantics.features import require_features
from ..semantics.lifetimes import life_of
from ..semantics.system import Check, System
from ..tree import units
from ..tree.tree import Tree
from ..tree.values import Value
from .amounts import Solving
from .plant import Dates, WholePlant
from .programme import Programme, changes_since
from .search import Search, SearchOutcome
from .terms import NO_LIMITS, DatedTask, Limit, Limits, Terms, tasks_of, terms_of


@shared_keywords()
def programme(
    tree: Tree,
    *,
    years: int = 5,
    budget: Limit | None = None,
    labour: Mapping[str, Limit] | None = None,
    step: Value = "1mo",
    tasks: str | Iterable[str] | None = None,
    discount: Value | None = None,
    previous: Programme | None = None,
    **options: Unpack[OptionValues],
) -> Programme:
    """The next date of each periodic check, for the least present value of all future cost within the limits.

    Later dates follow the written period. Expected breakdowns count against the budget and the labour.

    Args:
        years: How many years the limits cover. A date beyond them is deferred work.
        budget: The most that a year may spend: one figure, or one for each year.
        labour: The same for each crew's working time, as in {"Fitters": "1600h"}.
        step: Dates are whole multiples of it.
        tasks: Only the checks, or instances, of these names. A * stands for any text.
        discount: The rate, in the model's time unit. By default the model's, or else 5% a year.
        previous: An earlier programme, against which the `changes` are listed.
    """
    require_tree(tree)
    if not isinstance(previous, Programme | None):
        raise CallError(f"previous takes a Programme, not a {type(previous).__name__}; get one from load_programme()")
    settings = Options.given(options)
    system = system_of(tree, settings)
    terms = terms_of(tree, system, years=years, step=step, discount=discount, budget=budget, labour=labour, tasks=tasks)
    with settings.start_progress() as progress, blas_threads(1):
        planner = Planner(tree, system, terms, settings, progress)
        found = planner.programme(planner.search.within(terms.limits), terms.limits)
    if discount is None and not system.prices.discount:
        found = replace(
            found, notes=(*found.notes, "the model has no discount, so the present values are at 5% a year")
        )
    return replace(found, changes=changes_since(previous, found.jobs, tree)) if previous else found


def system_of(tree: Tree, options: Options) -> System:
    model = compile_model(tree, timing=options.timing)
    if model.system is None:
        raise NoAnswerError(model.why_no_system)
    require_features(model.system.features, SIMULATOR.features, "a programme")
    if not has_costs(tree):
        raise CallError("a programme weighs costs, and the model has none; add cost= to its actions")
    return model.system


class Planner:
    """It solves the tables once, for programmes within any limits. `effort` scales the runs of the whole model."""

    def __init__(
        self, tree: Tree, system: System, terms: Terms, options: Options, progress: Progress, effort: float = 1.0
    ) -> None:
        self._tree = tree
        self._terms = terms
        self._labour = labour_of(tree, system)
        for crew in terms.limits.labour.keys() - {work.crew for work in self._labour.values()}:
            raise CallError(f"no job of the crew {quote(crew)} takes any time; give its actions labour= or duration=")
        self._plant = WholePlant(
            system, tasks_of(tree, system, terms), Solving(terms, self._labour, options, progress), effort
        )
        self.search = Search(self._plant, units.size("days", str(tree.timeunit)))
        if self._plant.is_linearised:  # the prices were those under the model's own dates
            self._plant.linearise(self.search.best_dates())
        self._free = self.search.within(NO_LIMITS)
        self._values: dict[tuple[Fraction, ...], Result] = {}
        self._copies: dict[str, list[Check]] = defaultdict(list)
        for check in system.checks:
            self._copies[check.name].append(check)

    @property
    def tasks(self) -> list[DatedTask]:
        return list(self._plant.tasks)

    @property
    def peak(self) -> np.ndarray[Any, Any]:
        """The spending of each year without limits."""
        return np.asarray(self._free.figures.yearly["spending"])

    def _value(self, dates: Dates) -> Result:
        if (key := tuple(dates[task.name] for task in self.tasks)) not in self._values:
            reading, source = self._plant.present_value(dates)
            self._values[key] = Result(
                metric="cost",
                time=None,
                value=reading.value,
                low=reading.low,
                high=reading.high,
                engine=source.engine if source else "",
                accuracy=source.accuracy if source else "",
                method=source.method if source else "",
                timing="fixed",
                runs=source.runs if source else None,
                _samples=reading.samples,
            )
        return self._values[key]

    def programme(self, outcome: SearchOutcome, limits: Limits) -> Programme:
        tree = self._tree
        terms = self._terms
        plant = self._plant
        figures = (
            outcome.figures if "availability" in outcome.figures.yearly else plant.figures(outcome.dates, of_top=True)
        )
        chosen = self._value(outcome.dates)
        free = self._value(self._free.dates)
        written = self._value({task.name: task.written for task in self.tasks})
        limits_cost = difference(chosen, free)
        saving = difference(written, chosen)
        intervals = {
            "present_value": chosen._interval,
            "unconstrained": free._interval,
            "as_written": written._interval,
        }
        intervals |= {
            "cost_of_limits": (0.0, 0.0) if chosen is free else limits_cost[1:],
            "saving": (0.0, 0.0) if chosen is written else saving[1:],
        }
        method = figures.source.method
        if plant.is_tied:
            how = (
                "of the assets as if they stood alone, with prices from the whole plant"
                if plant.is_linearised
                else "of simulated groups"
            )
            method = (
                f"the dates were chosen on tables {how}, which also give each job's figures. The years are the whole "
                f"model's, by {figures.source.engine}: {method}. "
                f"So are the present values, by {chosen.engine}: {chosen.method}"
            )
        notes = notes_on_means(tree)
        if stuck := outcome.separated.stuck:
            notes.append(
                f"the stops of {counted(len(stuck), 'task')}, such as {quote(stuck[0])}, meet others wherever they go"
            )
        if outcome.need_both:
            notes.append("neither more budget nor more labour alone would do")
        return Programme(
            feasible=outcome.fits,
            jobs=sorted((self._job(task, outcome) for task in self.tasks), key=lambda job: job["time"]),
            present_value=chosen.value or 0.0,
            unconstrained=free.value or 0.0,
            as_written=written.value or 0.0,
            cost_of_limits=limits_cost.value,
            saving=saving.value,
            intervals={name: list(ends) for name, ends in intervals.items()} if chosen.low is not None else {},
            bound=outcome.bound,
            years=year_rows(tree, figures.yearly, figures.labour, figures.source),
            budget=list(limits.budget),
            labour={crew: list(times) for crew, times in limits.labour.items()},
            budget_gains=list(outcome.budget_gains),
            least_budget=list(outcome.least_budget),
            least_labour={crew: list(times) for crew, times in (outcome.least_labour or {}).items()},
            changes=None,
            step=str(terms.step),
            discount=float(terms.discount),
            tasks=list(terms.patterns),
            timeunit=str(tree.timeunit),
            start=tree.start and str(tree.start),
            currency=tree.currency and str(tree.currency),
            top=str(tree.top),
            accuracy="statistical" if chosen.runs else figures.source.accuracy,
            method=method,
            notes=notes,
        )

    def _job(self, task: DatedTask, outcome: SearchOutcome) -> dict[str, Any]:
        system = self._plant.system
        tree = self._tree
        time = outcome.dates[task.name]
        best = self._free.dates[task.name]
        checks = self._copies[task.name]
        actions = [system.actions[check.action] for check in checks]
        parts = (f"check:{task.name}", f"action:{actions[0].name}")
        labour = len(checks) * sum(self._labour[part].time for part in parts if part in self._labour)
        events = [system.events[effect.event] for action in actions for effect in action.effects]
        wearing = [event for event in events if event.lifetime or event.phases > 1] or events
        asset = tree.instances.asset_of(task.name)

        def value(date: Fraction) -> float:
            return float(self._plant.at(task.name, date).present_value[0])

        return {
            "check": task.name,
            "time": float(time),
            "date": date_at(tree, time),
            "deferral": value(time + self._terms.year) - value(time),
            "asset": asset
            if asset != task.name
            else ", ".join(event.name for event in events[:3]) + ", ..." * (len(events) > 3),
            "action": actions[0].name,
            "crew": system.crews[actions[0].crew].name or SHARED_CREW,
            "hours": labour * float(units.HOURS[str(tree.timeunit)]),
            "cost": sum(_price_of(system, check) for check in checks),
            "deferred": time >= self._terms.end,
            "best_time": float(best),
            "delay_cost": max(value(time) - value(best), 0.0),
            "risk": 1 - math.prod(float(life_of(event).probabilities(np.array(float(time)))[0]) for event in wearing),
            "reason": self._reason(task, outcome),
            "first": str(time),
            "period": str(task.period),
        }

    def _reason(self, task: DatedTask, outcome: SearchOutcome) -> str:
        shift = outcome.dates[task.name] - self._free.dates[task.name]
        if abs(shift) >= self._terms.step / 2:
            length = units.readable(float(round(abs(shift) / self._terms.step) * self._terms.step), self._tree.timeunit)
            reason = f"{'put off' if shift > 0 else 'brought forward'} by {length} to keep the limits"
        elif outcome.dates[task.name] >= task.dates[-1]:
            reason = "as late as it may be: the job may not pay"
        else:
            reason = "overdue" if not task.written and outcome.dates[task.name] < self._terms.step else "its best date"
        if other := outcome.separated.moved.get(task.name):
            reason += f", and kept apart from the stop of {other}"
        return reason


def _price_of(system: System, check: Check) -> float:
    """Of one job, with its part and its crew."""
    action = system.actions[check.action]
    crew = system.crews[action.crew]
    price = float(check.cost) + float(action.cost) + len(action.effects) * float(action.cost_each) + float(crew.callout)
    price += float(crew.rate) * float(action.duration.mean) if action.duration else 0.0
    return price + (0.0 if action.stock is None else float(system.stocks[action.stock].cost))
