"""The metrics of a tree under given answers: exactly, part by part, or by simulation."""

from __future__ import annotations

import math
import time as clock
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ..common.arrays import Floats
from ..common.errors import NoAnswerError, counted
from ..common.progress import Progress, in_turn
from ..engines.question import Answer, Question, Reading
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
    PROBABILITIES,
    SURVIVAL,
    TIME_FAILED,
    TIME_STOPPED,
    TIMED,
    UPTIME,
    Quantity,
    Totals,
    percentile_of,
)
from .answers import Answers
from .flows import Flows, Measure
from .following import Following, Masses
from .parts import Part
from .process import Process
from .simulating import Simulation

ENGINE = "policy"
Ruled = Sequence[tuple[Part, Answers]]
_OF_THE_TOP = (UPTIME, DOWNTIME, TIME_FAILED, TIME_STOPPED, FAILURES)
# Budgets of time and memory.
_BATCH, _MOST_RUNS, _MOST_PROBES = 20_000, 2_000_000, 40_000
_SCORE = 1.959964  # the 97.5th percentile of the standard normal distribution


def evaluate(ruled: Ruled, question: Question, progress: Progress) -> Answer:
    for metric in question.metrics:
        if metric == "mttf" or percentile_of(metric) or metric not in (*TIMED, *LIMITS):
            raise NoAnswerError(f"{metric} can't be computed under a rule")
    if question.options.engine == SIMULATOR.name:
        return _simulated(ruled, question, progress)
    if question.options.engine != "auto":
        raise NoAnswerError(f"a rule is followed exactly, or with --engine {SIMULATOR.name}; no other engine takes one")
    wanted, method = question.quantities(), "the Markov chain under the rule"
    if len(ruled) == 1:
        return Answer(ENGINE, "exact", method, question.readings(_totals(*ruled[0], wanted, question.times, progress)))
    shared = {key for key in wanted if key[0]._replace(discount=0.0) in _OF_THE_TOP}
    times = {time for quantity, time in wanted if quantity in (SURVIVAL, FAILURE)}
    own = (wanted - shared) | {(quantity, time) for quantity in (SURVIVAL, FAILURE) for time in times}
    totals = _in_series([_totals(*each, own, question.times, progress) for each in in_turn(ruled)])

    def at_level(level: int) -> Attempt:
        return Attempt(question.readings(totals | _of_the_top(ruled, shared, question.times, level, progress)))

    readings, error = refined(at_level, question, progress) if shared else (question.readings(totals), 0.0)
    return answer_within(ENGINE, f"{method}, in {counted(len(ruled), 'part')} that are combined", readings, error)


def _chance(process: Process, quantity: Quantity, masses: Masses) -> float:
    return float(sum(np.sum(own * process.rate_of(quantity, control)) for control, own in masses.items()))


def _totals(
    part: Part,
    answers: Answers,
    wanted: Iterable[tuple[Quantity, float]],
    times: Sequence[Fraction],
    progress: Progress,
) -> Totals:
    process, totals, runs = Process(part.system, part.open_checks, times), Totals(), defaultdict(set)
    for quantity, time in wanted:
        runs[quantity.stops_at_failure, quantity.discount, time == LONG_RUN].add(quantity)
    for (until_failure, discount, is_limit), own in runs.items():
        quantities = sorted(own)
        columns = [{quantity._replace(discount=0.0): 1.0} for quantity in quantities]
        following = Following(Flows(process, Measure(columns, discount, until_failure), progress), answers)
        if is_limit:
            totals |= {
                (each, LONG_RUN): total for each, total in zip(quantities, following.long_run().tolist(), strict=True)
            }
        else:
            totals |= _over_time(process, following, quantities, times)
    return totals


def _over_time(process: Process, following: Following, quantities: list[Quantity], times: Sequence[Fraction]) -> Totals:
    totals, asked = Totals(), set(times)

    def watch(time: Fraction, masses: Masses, sums: Floats) -> None:
        for quantity, total in zip(quantities, sums.tolist(), strict=True) if time in asked else ():
            totals[quantity, float(time)] = (
                _chance(process, quantity, masses) if quantity in (SURVIVAL, DOWN) else total
            )

    following.until(times, watch)
    return totals


def _in_series(parts: Sequence[Mapping[tuple[Quantity, float], Any]]) -> dict[tuple[Quantity, float], Any]:
    """Of means, or of arrays with a value for each run. Work adds up, and the plant works while every part does."""
    totals = {key: sum(own[key] for own in parts) for key in parts[0]}
    for key in totals:
        if key[0] == SURVIVAL:
            totals[key] = math.prod(own[key] for own in parts)
        elif key[0] in (FAILURE, DOWN):
            chances = _any(np.array([own[key] for own in parts], float))
            totals[key] = chances if chances.ndim else float(chances)
    return totals


def _any(chances: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(-np.expm1(np.log1p(-chances.clip(max=1)).sum(axis=0)))


def _of_the_top(
    ruled: Ruled, wanted: set[tuple[Quantity, float]], times: Sequence[Fraction], level: int, progress: Progress
) -> Totals:
    """By quadrature over each part's probabilities of being down and failed, and its rate of failing."""
    totals = Totals()
    for is_limit in {time == LONG_RUN for _, time in wanted}:
        if is_limit and any(quantity.discount for quantity, time in wanted if time == LONG_RUN):
            raise NoAnswerError("parts that are decided apart can't be discounted in the long run")
        nodes, weights = _probes([part for part, _ in ruled], None if is_limit else times, level)
        down, failed, failing = np.transpose(
            [_curves(*each, nodes, progress, is_limit=is_limit) for each in ruled], (1, 0, 2)
        )
        working, moments = np.maximum(1 - failed, 1e-300), np.array(nodes, float)
        rate = (failing / working).sum(axis=0) * working.prod(axis=0)
        curves = (1 - down).prod(axis=0), _any(down), _any(failed), _any(down) - _any(failed), rate
        for quantity, time in (key for key in wanted if (key[1] == LONG_RUN) == is_limit):
            shares = (
                weights / weights.sum()
                if is_limit
                else weights * (moments < time) * np.exp(-quantity.discount * moments)
            )
            totals[quantity, time] = float(shares @ curves[_OF_THE_TOP.index(quantity._replace(discount=0.0))])
    return totals


def _probes(parts: Sequence[Part], times: Sequence[Fraction] | None, level: int) -> tuple[list[Fraction], Floats]:
    """Nodes and weights, with edges at every instant. Each cell begins with shorter ones, for what is quick."""
    edges, fastest, cycles = {Fraction(0), *(times or ())}, 0.0, set()
    for part in parts:
        process = Process(part.system, part.open_checks, times or ())
        stops = [int(time * process.controller.ticks_per_unit) for time in times or ()]
        if times or process.controller.has_calendar:
            stages = list(process.stages(process.begin.exits, 0, stops)) if times else process.cycle()
            edges |= {process.time(stage.end) for stage in stages}
            cycles.add(process.time(stages[-1].end))
        rates = [own.fastest_rate + float(own.repair) for own in part.system.events]
        fastest = max(fastest, *rates, *(float(own.stage_rate) for own in part.system.delays))
    if len(cycles) > 1:
        raise NoAnswerError("parts that are decided apart must have the same calendar in the long run")
    if not cycles:
        return [Fraction(1)], np.ones(1)
    starts = np.array(sorted(edges), float)
    quick = np.add.outer(starts[:-1], 4.0 ** np.arange(1, 30) / fastest)
    starts = np.union1d(starts, quick[quick < starts[:-1, None] + np.diff(starts)[:, None] / 2])
    starts, (nodes, weights) = subdivided(starts, starts[-1] / 4 / 1.5**level), gauss(4 + level)
    if len(starts) * len(nodes) > _MOST_PROBES:
        raise NoAnswerError(f"combining the parts would take more than the limit of {_MOST_PROBES:,} times")
    moments = (starts[:-1, None] + np.outer(np.diff(starts), nodes)).ravel()
    return [Fraction(f"{moment:.13g}") for moment in moments], np.outer(np.diff(starts), weights).ravel()


def _curves(part: Part, answers: Answers, times: list[Fraction], progress: Progress, *, is_limit: bool) -> Floats:
    process, quantities, found = Process(part.system, part.open_checks, times), (DOWNTIME, TIME_FAILED, FAILURES), {}
    following, asked = (
        Following(Flows(process, Measure([{own: 1.0} for own in quantities]), progress), answers),
        set(times),
    )

    def watch(time: Fraction, masses: Masses, _: Floats) -> None:
        if time in asked:
            found[time] = [_chance(process, quantity, masses) for quantity in quantities]

    if not is_limit:
        following.until(times, watch)
    elif not process.controller.has_calendar:
        return np.tile(following.long_run()[:, None], len(times))
    else:
        following.long_run(times, watch)
    return np.transpose([found[time] for time in times])


def _simulated(ruled: Ruled, question: Question, progress: Progress) -> Answer:
    options, started = question.options, clock.monotonic()
    quantities, rng = {quantity for quantity, _ in question.quantities()}, np.random.default_rng(options.seed)
    if any(metric in LIMITS for metric in question.metrics):
        raise NoAnswerError("a rule is simulated only up to a time")
    if len(ruled) > 1 and any(quantity._replace(discount=0.0) in _OF_THE_TOP for quantity in quantities):
        raise NoAnswerError(
            "parts that are decided apart are simulated apart, which doesn't give the top event's downtime or failures;"
            " leave out --engine"
        )
    simulations = [
        Simulation(Process(part.system, part.open_checks, question.times), answers, quantities, rng, progress)
        for part, answers in ruled
    ]
    runs, means, samples = 0, defaultdict[tuple[Quantity, float], float](float), defaultdict(list)
    while runs < (options.runs or _MOST_RUNS):
        count = min(_BATCH, (options.runs or _MOST_RUNS) - runs)
        totals = _in_series([each.run(count, question.times) for each in simulations])
        runs += count
        for key, values in totals.items():
            means[key] += (float(values.sum()) - count * means[key]) / runs
        for metric, time in question.wanted():
            samples[metric, time].append(
                sum((t.weight * totals[t.quantity, time] for t in question.terms(metric, time)), np.zeros(count))
            )
        readings = {
            key: _interval(key[0], np.concatenate(own), question.reading(*key, means)) for key, own in samples.items()
        }
        is_precise = all(
            (own.high or 0) - (own.low or 0) <= 2 * options.precision * (own.value or 0) for own in readings.values()
        )
        if not options.runs and (is_precise or clock.monotonic() - started > options.time_budget):
            break
    return Answer(
        SIMULATOR.name, "statistical", f"{runs:,} runs under the rule, seed {options.seed}", readings, runs=runs
    )


def _interval(metric: str, values: Floats, mean: Reading) -> Reading:
    """Normal, and widened by what one more run at the far end would change. That keeps it honest for rare events."""
    assert mean.value is not None
    is_share = metric in PROBABILITIES
    reach = max(float(np.ptp(values)), 1.0 if is_share or metric.startswith("failure") else 0.0)
    half = _SCORE * float(values.std(ddof=1)) / math.sqrt(len(values)) + (1 if np.ptp(values) else 3) * reach / len(
        values
    )
    return Reading(
        mean.value, max(mean.value - half, 0.0), min(mean.value + half, 1.0 if is_share else math.inf), mean.parts
    )
