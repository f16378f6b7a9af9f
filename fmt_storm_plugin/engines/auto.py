"""Picks an engine by asking each what it would need."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Protocol, cast

from ..common import limits
from ..common.errors import NoAnswerError, OutOfTimeError
from ..common.machine import show_size
from ..common.progress import Progress
from .question import AFFORDABLE_SECONDS, Answer, Estimate, Question
from .tasks import too_many_states

EXACT = ("bdd", "tensor", "storm")


class Engine(Protocol):
    def estimate(self, question: Question) -> Estimate:
        """What an answer would need. Raises `NoAnswerError` with the reason if there can be none."""

    def solve(self, question: Question, progress: Progress) -> Answer: ...


def engine(name: str) -> Engine:
    return cast(Engine, import_module(f"{__package__}.{name}"))


def estimate(name: str, question: Question) -> Estimate:
    """The engine's estimate, if that is within the limits."""
    needs = engine(name).estimate(question)
    if needs.states > limits.STATES:
        raise NoAnswerError(too_many_states(needs.states))
    if needs.memory > (limit := question.options.memory_limit):
        size = f"about {show_size(needs.memory)}" + (f" for {needs.states:,.0f} states" if needs.states else "")
        raise NoAnswerError(f"it needs {size}, above the memory limit of {show_size(limit)} (see --memory)")
    return needs


def candidates(question: Question, names: Sequence[str], refusals: dict[str, str]) -> Iterator[str]:
    """The engines that can answer, in the order of `names` but the affordable ones first."""
    slow: dict[str, float] = {}
    for name in names:
        try:
            seconds = estimate(name, question).seconds
        except NoAnswerError as error:
            refusals[name] = str(error)
            continue
        if seconds <= AFFORDABLE_SECONDS or name not in EXACT:
            yield name
        else:
            slow[name] = seconds
            refusals[name] = f"it would take about {show_duration(seconds)}; force it with --engine {name}"
    yield from (name for name in sorted(slow, key=slow.__getitem__) if slow[name] < 30 * AFFORDABLE_SECONDS)


def preferred(question: Question) -> Sequence[str]:
    return ("storm", "tensor", "simulate") if question.model.dynamic else (*EXACT, "simulate")


def choose(question: Question) -> tuple[str, Estimate]:
    """The engine that would be tried first, and its needs."""
    name = question.options.engine
    if name == "auto":
        refusals: dict[str, str] = {}
        for name in candidates(question, preferred(question), refusals):
            return name, estimate(name, question)
        raise _nobody(refusals)
    try:
        return name, estimate(name, question)
    except NoAnswerError as error:
        others = candidates(question, (*EXACT, "simulate", "decompose"), {})
        advice = " or ".join(f"--engine {other}" for other in others)
        raise NoAnswerError(f"the {name} engine declines: {error}" + (f"\n  try {advice}" if advice else "")) from None


def solve(question: Question, progress: Progress, among: Sequence[str] | None = None) -> Answer:
    """By the engine that the options name, or by the first `among` these that succeeds."""
    if among is None and question.options.engine != "auto":
        name, needs = choose(question)
        if needs.states and needs.seconds > 20:
            progress.announce(f"{name}: up to {needs.states:,.0f} states, roughly {show_duration(needs.seconds)}")
        return _run(name, question, progress)
    refusals: dict[str, str] = {}
    for name in candidates(question, among or preferred(question), refusals):
        try:
            answer = _run(name, question, progress)
        except OutOfTimeError:
            raise
        except NoAnswerError as error:
            refusals[name] = str(error)
            continue
        if name not in EXACT:
            reasons = "; ".join(f"{other}: {refusals[other]}" for other in ("tensor", "storm") if other in refusals)
            answer = replace(answer, notes=(f"auto chose {name} over an exact engine ({reasons})", *answer.notes))
        return answer
    raise _nobody(refusals)


def _nobody(refusals: dict[str, str]) -> NoAnswerError:
    return NoAnswerError("no engine can answer" + "".join(f"\n  {name}: {why}" for name, why in refusals.items()))


def _run(name: str, question: Question, progress: Progress) -> Answer:
    try:
        answer = engine(name).solve(question, progress)
    except MemoryError:
        raise NoAnswerError(f"the {name} engine ran out of memory") from None
    if any(reading.value is not None and math.isnan(reading.value) for reading in answer.readings.values()):
        raise NoAnswerError(f"the {name} engine lost the result to rounding")
    return answer


def show_duration(seconds: float) -> str:
    for unit, size in (("years", 31_536_000), ("days", 86_400), ("hours", 3_600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}" if seconds < 1e15 else "forever"
    return f"{seconds:.0f} s" if seconds >= 1 else "under a second"
