"""Picks an engine by asking the registry what each supports, and each what it would need."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib import import_module
from itertools import groupby

from ..common import limits
from ..common.errors import NoAnswerError, OutOfTimeError
from ..common.estimate import Estimate
from ..common.machine import show_size
from ..common.progress import Progress, in_turn, portion
from ..semantics.compiling import CompiledModel
from ..semantics.coupling import contested_crews
from ..semantics.features import Feature, declined, unsupported
from ..semantics.metrics import LIVES, LONG_RUN, PERCENTILES
from ..semantics.reduction import before_first_failure
from ..statespace.tasks import too_many_states
from .lives import LifeSearch, as_unreliability
from .question import AFFORDABLE_SECONDS, Answer, Question, Reading, Solver
from .registry import ENGINES, EXACT, RANKED, SIMULATOR, Engine

Refusals = dict[str, str]
"""Why each engine, by name, gave no answer."""

_OF_FIRST_FAILURE = ("reliability", "unreliability", "mttf")
# Nominal: a part of a question is split off only if it takes no longer.
_QUICK_SECONDS = 5
_WITH_LAWS = {Feature.LIFETIME, Feature.LAW_TIMING}
# Where nothing else can answer, an exact engine may take up to two hours.
_LAST_RESORT_SECONDS = 30 * AFFORDABLE_SECONDS
# Less than an import takes. Asking the system what is free would slow the solves of many small parts.
_SLIGHT_MEMORY = 2**26


def solver_of(engine: Engine) -> Solver:
    solver: Solver = import_module(f"{__package__}.{engine.name}").SOLVER
    return solver


def require_support(engine: Engine, question: Question) -> None:
    used = question.features(as_storm_tree=Feature.STORM_GATES in engine.features)
    missing = unsupported(used, engine.features)
    if used.keys() & _WITH_LAWS:
        unknown = {law: name for law, name in question.relevant.laws.items() if law not in solver_of(engine).laws()}
        if unknown:  # the law's own name says more than the feature's
            missing = {f"the {law.name} law": name for law, name in unknown.items()} | {
                words: name for words, name in missing.items() if words not in (each.value for each in _WITH_LAWS)
            }
    if missing:
        raise declined(missing, "it")


def estimate(engine: Engine, question: Question) -> Estimate:
    """The engine's estimate, if it supports the question and keeps within the limits."""
    if engine is not SIMULATOR:
        question = as_unreliability(question)
    require_support(engine, question)
    needs = solver_of(engine).estimate(question)
    if needs.states > limits.STATES:
        raise NoAnswerError(too_many_states(needs.states))
    is_slight = needs.memory <= _SLIGHT_MEMORY and question.options.memory is None
    if not is_slight and needs.memory > (limit := question.options.memory_limit):
        size = f"about {show_size(needs.memory)}" + (f" for {needs.states:,.0f} states" if needs.states else "")
        raise NoAnswerError(f"it needs {size}, above the memory limit of {show_size(limit)} (see --memory)")
    return needs


def candidates(question: Question, engines: Sequence[Engine], refusals: Refusals) -> Iterator[Engine]:
    """The engines that can answer, in the given order but the affordable ones first."""
    slow: dict[Engine, float] = {}
    for _, alike in groupby(engines, lambda engine: engine.rank):
        seconds: dict[Engine, float] = {}
        for engine in alike:
            try:
                seconds[engine] = estimate(engine, question).seconds
            except NoAnswerError as error:
                refusals[engine.name] = str(error)
        for engine in sorted(seconds, key=seconds.__getitem__):
            if seconds[engine] <= AFFORDABLE_SECONDS or engine.accuracy != "exact":
                yield engine
            else:
                slow[engine] = seconds[engine]
                duration = show_duration(seconds[engine])
                refusals[engine.name] = f"it would take about {duration}; force it with --engine {engine.name}"
    yield from (engine for engine in sorted(slow, key=slow.__getitem__) if slow[engine] < _LAST_RESORT_SECONDS)


def preferred(question: Question) -> list[Engine]:
    """By rank, except that a dynamic tree goes first to an engine that is made for those."""
    if question.model.dynamic:
        return sorted(RANKED, key=lambda engine: Feature.STORM_GATES not in engine.features)
    return RANKED


def may_be_exact(question: Question) -> bool:
    """Whether an engine that shares work among neighbouring points supports it."""
    if question.options.engine == SIMULATOR.name:
        return False
    return not question.model.system or not question.relevant.laws or choose(question)[0] is not SIMULATOR


def choose(question: Question) -> tuple[Engine, Estimate]:
    """The engine that would be tried first, and its needs."""
    question.require_meaning()
    if question.options.engine == "auto":
        refusals: Refusals = {}
        engine = next(candidates(question, preferred(question), refusals), None)
        if engine is None:
            raise nobody(refusals)
        return engine, estimate(engine, question)
    engine = ENGINES[question.options.engine]
    try:
        return engine, estimate(engine, question)
    except NoAnswerError as error:
        advice = " or ".join(f"--engine {other.name}" for other in candidates(question, list(ENGINES.values()), {}))
        refusal = f"the {engine.name} engine declines: {error}"
        raise NoAnswerError(f"{refusal}\n  try {advice}" if advice else refusal) from None


def solve(question: Question, progress: Progress, among: Sequence[Engine] | None = None) -> Answer:
    """By the engine that the options name, or by the first `among` these that succeeds."""
    question.require_meaning()
    if question.options.engine != SIMULATOR.name and len(parts := _by_kind(question)) > 1:
        return _joined([solve(part, progress, among) for part in in_turn(parts)])
    if question.options.engine != SIMULATOR.name and question.metrics[0] in LIVES:
        return _lives(question, progress, among)
    if among is None and question.options.engine != "auto":
        engine, needs = choose(question)
        if needs.states and needs.seconds > 20:
            duration = show_duration(needs.seconds)
            progress.announce(f"{engine.name}: up to {needs.states:,.0f} states, roughly {duration}")
        return _run(engine, question, progress)
    if among is None and (apart := _first_failure_apart(question, progress)):
        return apart
    refusals: Refusals = {}
    rough = None
    for engine in candidates(question, among or preferred(question), refusals):
        if rough and engine.accuracy != "exact":
            break
        if engine.accuracy != "exact" and among is None and (mixed := _by_metric(question, progress)):
            return mixed
        try:
            answer = _run(engine, question, progress)
        except OutOfTimeError:
            raise
        except NoAnswerError as error:
            refusals[engine.name] = str(error)
            continue
        if question.metrics[0] in PERCENTILES:  # no exact engine has those, so there is no choice to explain
            return answer
        if engine.accuracy != "exact":
            note = f"auto chose {engine.name} over an exact engine ({reasons(refusals)})"
            return replace(answer, notes=(note, *answer.notes))
        if question.options.sketch or _will_do(answer, question.options.tolerance):
            return answer
        rough = rough or answer
    if rough:
        return rough
    raise nobody(refusals)


def _will_do(answer: Answer, tolerance: float) -> bool:
    def is_close(reading: Reading) -> bool:
        if answer.source_of(reading).accuracy == "exact":
            return True
        if reading.low is None or reading.high is None or reading.value is None:
            return False
        return reading.high - reading.low <= 2 * tolerance * reading.value

    return all(map(is_close, answer.readings.values()))


def _by_kind(question: Question) -> list[Question]:
    """Percentiles are found in other ways than the rest, which needn't be simulated for their sake."""
    kinds: dict[tuple[bool, bool], list[str]] = defaultdict(list)
    for metric in question.metrics:
        kinds[metric in PERCENTILES, metric in LIVES].append(metric)
    return [replace(question, metrics=tuple(kinds[kind])) for kind in sorted(kinds)]


def _joined(answers: Sequence[Answer]) -> Answer:
    readings = {key: replace(r, source=each.source_of(r)) for each in answers for key, r in each.readings.items()}
    notes = (note for each in answers for note in each.notes)
    interrupted = any(each.interrupted for each in answers)
    return replace(answers[0], readings=readings, notes=tuple(notes), interrupted=interrupted)


class _WouldSimulateError(Exception):
    pass


def _lives(question: Question, progress: Progress, among: Sequence[Engine] | None) -> Answer:
    def exactly(asked: Question) -> Answer:
        if asked.options.engine != "auto" or among:
            return solve(asked, progress, among)
        try:
            if choose(asked)[0] is not SIMULATOR:
                return solve(asked, progress, [engine for engine in preferred(asked) if engine is not SIMULATOR])
        except OutOfTimeError:
            raise
        except NoAnswerError:
            if asked.model.system is None:
                raise
        raise _WouldSimulateError

    try:
        with portion(0):
            search = LifeSearch(question, exactly)
            readings = {(metric, LONG_RUN): search.reading(metric) for metric in question.metrics}
    except _WouldSimulateError:
        return solve(replace(question, options=replace(question.options, engine=SIMULATOR.name)), progress)
    return Answer("", "", "", readings)


def _first_failure_apart(question: Question, progress: Progress) -> Answer | None:
    """Repairs that come after the first failure can't change the reliability. Without them, lives with laws that a crew
    ties together may be independent, and a tiny reliability then needs neither fine grids nor many runs."""
    first = tuple(metric for metric in question.metrics if metric in _OF_FIRST_FAILURE)
    system = question.model.system
    if not (first and system and question.relevant.laws and len(question.relevant.events) > 1):
        return None
    simpler = before_first_failure(system)
    if len(simpler.checks) == len(system.checks) or not contested_crews(question.relevant):
        return None
    alone = replace(question, model=CompiledModel(simpler, None, simpler.prices), metrics=first)
    engine = next(candidates(alone, EXACT, {}), None)
    if engine is None or estimate(engine, alone).seconds > _QUICK_SECONDS:
        return None
    try:
        with portion(len(first) / len(question.metrics)):
            found = _run(engine, alone, progress)
    except OutOfTimeError:
        raise
    except NoAnswerError:
        return None
    others = tuple(metric for metric in question.metrics if metric not in first)
    return _joined([solve(replace(question, metrics=others), progress), found]) if others else found


def _by_metric(question: Question, progress: Progress) -> Answer | None:
    """Exact readings for some of the metrics, beside whatever the others can get."""
    engines = [engine for engine in RANKED if engine.by_metric]

    def has_taker(metric: str) -> bool:
        alone = replace(question, metrics=(metric,))
        return any(estimate(each, alone).seconds <= AFFORDABLE_SECONDS for each in candidates(alone, engines, {}))

    taken = tuple(filter(has_taker, question.metrics)) if len(question.metrics) > 1 else ()
    others = tuple(metric for metric in question.metrics if metric not in taken)
    if not (taken and others):
        return None
    try:
        with portion(len(taken) / len(question.metrics)):
            exact = solve(replace(question, metrics=taken), progress, engines)
    except OutOfTimeError:
        raise
    except NoAnswerError:
        return None
    return _joined([solve(replace(question, metrics=others), progress), replace(exact, notes=())])


def reasons(refusals: Refusals) -> str:
    """Those of the engines that are made for maintenance, each cut after its first few features."""
    names: dict[str, list[str]] = defaultdict(list)
    for name, why in refusals.items():
        if Feature.DURATION in ENGINES[name].features:
            parts = why.split("), ")
            names["), ".join(parts[:2]) + ") and more" * (len(parts) > 2)].append(name)
    return "; ".join(f"{', '.join(engines)}: {why}" for why, engines in names.items())


def nobody(refusals: Refusals) -> NoAnswerError:
    return NoAnswerError("no engine can answer" + "".join(f"\n  {name}: {why}" for name, why in refusals.items()))


def _run(engine: Engine, question: Question, progress: Progress) -> Answer:
    try:
        with portion(1.0):
            answer = solver_of(engine).solve(question, progress)
    except MemoryError:
        raise NoAnswerError(f"the {engine.name} engine ran out of memory") from None
    if any(reading.value is not None and math.isnan(reading.value) for reading in answer.readings.values()):
        raise NoAnswerError(f"the {engine.name} engine lost the result to rounding")
    return answer


def affordable_runs(question: Question, share: float, fewest: int) -> int:
    """How many fit in this share of the time budget. More than the precision calls for are never needed."""
    options = question.options
    one = question.with_options(replace(options, engine=SIMULATOR.name, runs=1))
    runs = share * options.time_budget / estimate(SIMULATOR, one).seconds
    return int(max(fewest, min(runs, 4 / options.precision**2)))


def show_duration(seconds: float) -> str:
    for unit, size in (("years", 31_536_000), ("days", 86_400), ("hours", 3_600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}" if seconds < 1e15 else "forever"
    return f"{seconds:.0f} s" if seconds >= 1 else "under a second"
