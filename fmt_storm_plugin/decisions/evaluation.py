"""The metrics of a tree under given answers: exactly, part by part, or by simulation."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..common.arrays import Floats
from ..common.errors import NoAnswerError, counted
from ..common.progress import Progress, in_turn
from ..engines.question import Answer, Question
from ..engines.refinement import Attempt, answer_within, refined
from ..engines.registry import SIMULATOR
from ..numerics.cells import gauss, subdivided
from ..semantics.metrics import (
    DOWN,
    DOWNTIME,
    FAILURE,
    FAILURES,
    LIMITS,
    LONG_RUN,
    SURVIVAL,
    TIME_FAILED,
    TIME_STOPPED,
    TIMED,
    UPTIME,
    Quantity,
    Totals,
    percentile_of,
)
from ..statespace.answers import Answers
from ..statespace.process import Process
from ..statespace.readings import ReadingRule
from ..statespace.stretches import Stretches
from ..statespace.tasks import Task
from .following import Following, tasks_for
from .parts import Part

ENGINE = "policy"
# What doesn't add up over parts in series.
_OF_THE_TOP = (UPTIME, DOWNTIME, TIME_FAILED, TIME_STOPPED, FAILURES)
# A budget of time.
_MOST_NODES = 40_000

Wanted = Collection[tuple[Quantity, float]]


class RuledPart(NamedTuple):
    part: Part
    answers: Answers | ReadingRule


def evaluate(ruled: Sequence[RuledPart], question: Question, progress: Progress) -> Answer:
    for metric in question.metrics:
        if metric == "mttf" or percentile_of(metric) or metric not in (*TIMED, *LIMITS):
            raise NoAnswerError(f"{metric} can't be computed under a rule")
    if question.options.engine == SIMULATOR.name:
        from ..engines.simulate.rules import simulated_under

        processes = [(part.process(question.times), answers) for part, answers in ruled]
        return simulated_under(processes, question, progress)
    if question.options.engine != "auto":
        raise NoAnswerError(f"a rule is followed exactly, or with --engine {SIMULATOR.name}; no other engine takes one")
    wanted = question.quantities()
    method = "the Markov chain under the rule"
    if len(ruled) == 1:
        return Answer(ENGINE, "exact", method, question.readings(_totals(ruled[0], wanted, question, progress)))
    of_the_top = {key for key in wanted if key[0]._replace(discount=0.0) in _OF_THE_TOP}
    survival_times = {time for quantity, time in wanted if quantity in (SURVIVAL, FAILURE)}
    of_parts = (wanted - of_the_top) | {(each, time) for each in (SURVIVAL, FAILURE) for time in survival_times}
    totals = _in_series([_totals(each, of_parts, question, progress) for each in in_turn(ruled)])

    def at_level(level: int) -> Attempt:
        return Attempt(question.readings(totals | _combined(ruled, of_the_top, question, level, progress)))

    readings, error = refined(at_level, question, progress) if of_the_top else (question.readings(totals), 0.0)
    return answer_within(ENGINE, f"{method}, in {counted(len(ruled), 'part')} that are combined", readings, error)


def _totals(ruled: RuledPart, wanted: Wanted, question: Question, progress: Progress) -> Totals:
    totals: Totals = {}
    for task in tasks_for(ruled.part, wanted, question.times):
        totals |= Following(ruled.part, task, question.options.memory_limit, progress).totals(ruled.answers)
    return totals


def _in_series(parts: Sequence[Totals]) -> Totals:
    """Work adds up, and the plant works while every part does."""
    totals: Totals = {}
    for quantity, time in parts[0]:
        amounts = [part[quantity, time] for part in parts]
        if quantity in (FAILURE, DOWN):
            totals[quantity, time] = float(_chance_of_any(np.array(amounts)))
        else:
            totals[quantity, time] = math.prod(amounts) if quantity == SURVIVAL else sum(amounts)
    return totals


def _chance_of_any(chances: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(-np.expm1(np.log1p(-chances.clip(max=1)).sum(axis=0)))


def _combined(ruled: Sequence[RuledPart], wanted: Wanted, question: Question, level: int, progress: Progress) -> Totals:
    """By quadrature over each part's probabilities of being down and failed, and its rate of failing."""
    totals: Totals = {}
    for is_limit in {time == LONG_RUN for _, time in wanted}:
        if is_limit and any(quantity.discount for quantity, time in wanted if time == LONG_RUN):
            raise NoAnswerError("parts that are decided apart can't be discounted in the long run")
        nodes, weights = _nodes([each.part for each in ruled], None if is_limit else question.times, level)
        of_parts = [_curves(each, nodes, question, progress, is_limit=is_limit) for each in ruled]
        down, failed, failing = np.transpose(of_parts, (1, 0, 2))
        working = np.maximum(1 - failed, 1e-300)
        curves = {
            UPTIME: (1 - down).prod(axis=0),
            DOWNTIME: _chance_of_any(down),
            TIME_FAILED: _chance_of_any(failed),
            TIME_STOPPED: _chance_of_any(down) - _chance_of_any(failed),
            FAILURES: (failing / working).sum(axis=0) * working.prod(axis=0),
        }
        moments = np.array(nodes, float)
        for quantity, time in (key for key in wanted if (key[1] == LONG_RUN) == is_limit):
            shares = weights / weights.sum() if is_limit else weights * (moments < time)
            totals[quantity, time] = float(
                shares * np.exp(-quantity.discount * moments) @ curves[quantity._replace(discount=0.0)]
            )
    return totals


def _nodes(parts: Sequence[Part], times: Sequence[Fraction] | None, level: int) -> tuple[tuple[Fraction, ...], Floats]:
    """With their weights. There is an edge at every instant, and each cell begins with shorter ones for what is
    quick."""
    edges = {Fraction(0), *(times or ())}
    ends = set()
    fastest = 0.0
    for part in parts:
        process = part.process(times or ())
        if times or process.controller.has_calendar:
            every = Stretches(process)
            stretches = list(every.until(process.ticks(times[-1]))) if times else every.cycle()
            edges |= {process.time(stretch.end) for stretch in stretches}
            ends.add(process.time(stretches[-1].end))
        fastest = max(fastest, _fastest_rate(process))
    if len(ends) > 1:
        raise NoAnswerError("parts that are decided apart must have the same calendar in the long run")
    if not ends:
        return (Fraction(1),), np.ones(1)
    starts = np.array(sorted(edges), float)
    quick = np.add.outer(starts[:-1], 4.0 ** np.arange(1, 30) / fastest)
    starts = np.union1d(starts, quick[quick < starts[:-1, None] + np.diff(starts)[:, None] / 2])
    starts = subdivided(starts, starts[-1] / 4 / 1.5**level)
    nodes, weights = gauss(4 + level)
    if len(starts) * len(nodes) > _MOST_NODES:
        raise NoAnswerError(f"combining the parts would take more than the limit of {_MOST_NODES:,} times")
    moments = (starts[:-1, None] + np.outer(np.diff(starts), nodes)).ravel()
    return tuple(Fraction(f"{moment:.13g}") for moment in moments), np.outer(np.diff(starts), weights).ravel()


def _fastest_rate(process: Process) -> float:
    rates = [event.fastest_rate + float(event.repair) for event in process.system.events]
    return max([*rates, *(float(delay.stage_rate) for delay in process.system.delays if delay.mean)])


def _curves(
    ruled: RuledPart, times: tuple[Fraction, ...], question: Question, progress: Progress, *, is_limit: bool
) -> Floats:
    quantities = (DOWNTIME, TIME_FAILED, FAILURES)
    task = Task(ruled.part.system, False, times, (), quantities if is_limit else ())
    return Following(ruled.part, task, question.options.memory_limit, progress).rates(ruled.answers, quantities)
