"""What each asset costs a plant, and how much downtime it causes: what would go if it needed no work and never failed.

The assets are the instances of templates, or else the events. The shares overlap where assets back each other up or
wait for one crew, so they needn't add up to the whole.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from typing import Any

from ..common.errors import NoAnswerError
from ..common.formula import ZERO
from ..common.progress import Progress, until_stopped
from ..engines import auto
from ..engines.options import Options
from ..engines.question import Answer, Question
from ..engines.registry import SIMULATOR
from ..runtime.executors import executor
from ..semantics.compiling import CompiledModel, has_costs
from ..semantics.system import Event, System
from ..tree.tree import Tree
from .differences import Difference, difference
from .results import Result, Table
from .solving import ask, to_results

# All solves together get this share of the time budget, but no fewer runs each than show an interval.
_SHARE_OF_THE_BUDGET = 1 / 12
_FEWEST_RUNS = 200


def assets_of(tree: Tree, system: System) -> dict[str, list[int]]:
    """The events of each."""
    assets = defaultdict(list)
    for index, event in enumerate(system.events):
        assets[tree.instances.asset_of(event.name)].append(index)
    return assets


def with_perfect(system: System, events: Collection[int]) -> System:
    """These events never fail, and the checks that serve nothing else are gone."""
    perfect = {index: Event(system.events[index].name, system.events[index].phases, ZERO) for index in events}

    def is_left(action: int) -> bool:
        return any(effect.event not in perfect for effect in system.actions[action].effects)

    return replace(
        system,
        events=tuple(perfect.get(index, event) for index, event in enumerate(system.events)),
        checks=tuple(check for check in system.checks if is_left(check.action)),
    )


def _solve(question: Question, progress: Progress) -> Answer:
    return auto.solve(question, progress)


def asset_importance(tree: Tree, time: Fraction, options: Options) -> Table:
    if not time:
        raise NoAnswerError("costs and downtime add up over time, so they need a time above 0")
    measures = {"cost": "cost"} if has_costs(tree) else {}
    measures["downtime"] = "unavailability"
    whole = ask(tree, tuple(measures.values()), (time,), options, complements=True)
    assets = assets_of(tree, whole.system)
    whole = whole.with_options(_for_each(whole, len(assets) + 1))
    systems = [whole.system, *(with_perfect(whole.system, events) for events in assets.values())]
    solved = []
    with until_stopped() as stop, options.start_progress() as progress, executor(options, progress) as pool:
        settings = replace(whole.options, threads=1, scheduler=None)
        questions = [replace(whole, model=CompiledModel(each, None, each.prices), options=settings) for each in systems]
        with closing(pool.map(_solve, questions)) as answers:
            for question, answer in zip(questions, answers, strict=True):
                solved.append(to_results(tree, question, answer))
                progress.tick(f"asset {len(solved) - 1} of {len(assets)}", len(solved) / len(questions))
    notes = stop.note(max(len(solved) - 1, 0), len(assets), "assets")
    as_it_is, *without = solved
    rows: list[dict[str, Any]] = [{"asset": name} for name, _ in zip(assets, without, strict=False)]
    for name, metric in measures.items():
        others = [results.get(metric) for results in without]
        unit = float(time) if name == "downtime" else 1.0
        for row, other, ranks in zip(rows, others, _ranks(others), strict=True):
            row |= _cells(name, difference(as_it_is.get(metric), other).scaled(unit), ranks)
    rows.sort(key=lambda row: -row[next(iter(measures))])
    first = as_it_is[0]
    span = f"up to time {float(time):g} {tree.timeunit or ''}".strip()
    notes += [
        f"each figure is what would go, {span}, if the asset never failed and needed no work; downtime is the top "
        f"event's{f', in {tree.timeunit}' if tree.timeunit else ''}",
        "a range of ranks means that the asset can't be told apart from others",
        f"engine {first.engine}: {first.method}" + "; intervals are of paired differences, at 95%" * bool(first.runs),
    ]
    return Table(columns=tuple(rows[0]), rows=rows, notes=tuple(notes), _interrupted=stop.is_interrupt)


def _for_each(question: Question, count: int) -> Options:
    """Exact where all solves together are affordable, and otherwise with the same runs for each."""
    options = question.options
    engine, needs = auto.choose(question)
    if engine is not SIMULATOR and (options.engine != "auto" or count * needs.seconds <= options.time_budget):
        return options
    simulated = replace(options, engine=SIMULATOR.name)
    runs = options.runs or auto.affordable_runs(
        question.with_options(simulated), _SHARE_OF_THE_BUDGET / count, _FEWEST_RUNS
    )
    return replace(simulated, runs=runs)


def _ranks(without: Sequence[Result]) -> list[tuple[int, int]]:
    """The best and the worst rank that each may have. The less is left without an asset, the more it matters."""
    above = [0] * len(without)
    below = [0] * len(without)
    order = sorted(range(len(without)), key=lambda index: without[index].value or 0.0)
    for place, first in enumerate(order):
        for second in order[place + 1 :]:
            if difference(without[second], without[first]).low > 0:
                above[second] += 1
                below[first] += 1
    return [(1 + more, len(without) - less) for more, less in zip(above, below, strict=True)]


def _cells(name: str, amount: Difference, ranks: tuple[int, int]) -> dict[str, Any]:
    keys = (name, f"{name}:low", f"{name}:high", f"{name}:best_rank", f"{name}:worst_rank")
    return dict(zip(keys, (*amount, *ranks), strict=True))
