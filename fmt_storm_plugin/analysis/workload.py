"""How much work a plan is: for each action, crew and stock."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from typing import Any

from ..common.errors import NoAnswerError
from ..common.progress import Progress
from ..engines import auto
from ..engines.options import Options
from ..engines.question import Question
from ..semantics.compiling import CompiledModel, compile_model
from ..semantics.metrics import Quantity
from ..semantics.prices import callouts, jobs_ended, part_of, parts_taken, time_waited, time_working
from ..semantics.system import Prices
from ..tree.tree import Tree
from .results import WORKLOAD_COLUMNS, Table

SHARED_CREW = "(shared)"


def workload_question(tree: Tree, time: Fraction, options: Options) -> Question:
    """Its cost has a part for each amount of work."""
    system = compile_model(tree, timing=options.timing).system
    prices = Prices(workload=True)
    if system is None or not (system.actions or system.stocks):
        raise NoAnswerError("there is no workload, as nothing in the model starts an action")
    return Question(CompiledModel(replace(system, prices=prices), None, prices), ("cost",), (time,), options)


def workload_of(tree: Tree, question: Question, progress: Progress) -> Table:
    system = question.system
    time = float(question.times[0])
    answer = auto.solve(question, progress)
    if answer.interrupted:
        raise KeyboardInterrupt
    (reading,) = answer.readings.values()
    source = answer.source_of(reading)

    def amount(quantity: Quantity) -> float:
        return reading.parts.get(part_of(quantity), 0.0)

    def row(kind: str, name: str, **amounts: float | None) -> dict[str, Any]:
        known = {"kind": kind, "name": name, "time": time, "engine": source.engine, "accuracy": source.accuracy}
        return dict.fromkeys(WORKLOAD_COLUMNS) | known | amounts

    actions = {action.name: action for action in system.actions}.values()
    rows = [row("action", a.name, jobs=amount(jobs_ended(a)), working_time=amount(time_working(a))) for a in actions]
    for index, crew in enumerate(system.crews):
        working = sum(amount(time_working(action)) for action in actions if action.crew == index)
        size = _written_size(tree, crew.name)
        busy = working / (size * time) if size and time else None
        rows.append(
            row("crew", crew.name or SHARED_CREW, working_time=working, busy=busy, callouts=amount(callouts(crew)))
        )
    for stock in system.stocks:
        rows.append(
            row("stock", stock.name, parts_used=amount(parts_taken(stock)), waiting_time=amount(time_waited(stock)))
        )
    return Table(columns=WORKLOAD_COLUMNS, rows=rows, notes=(f"the workload is by {source.engine}: {source.method}",))


def _written_size(tree: Tree, crew: str) -> float | None:
    """The system has no more places than it can fill, but the idle ones count too. None is unlimited."""
    size = next((each.size for each in tree.crews if each.name == crew), None) or "1"
    return None if size == "unlimited" else float(tree.number(size, "size") or 1)
