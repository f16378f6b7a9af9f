"""Simulates a plant under a rule. The rule is written as the tables in which `decisions` looks its answers up."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ...common.errors import NoAnswerError
from ...common.progress import Progress
from ...laws.random_streams import GOLDEN, mix
from ...semantics.control import Control
from ...semantics.controller import ticks_per_unit
from ...semantics.counterparts import Counterparts
from ...semantics.logic import Stored
from ...semantics.metrics import TIMED
from ...semantics.prices import called_out
from ...semantics.system import Delay, System
from ...statespace.answers import Answers
from ...statespace.process import Decision, Process
from ...statespace.readings import ReadingRule
from ...statespace.stretches import Stretches
from ..auto import require_support
from ..question import Answer, Question
from ..registry import SIMULATOR
from . import SOLVER
from . import records as rec
from .records import TICK_WORD_BASE, RuleTables, array_of

# The time of an instant may round to just below it.
_JUST_BEFORE = 1 - 1e-14


def simulated_under(
    ruled: Sequence[tuple[Process, Answers | ReadingRule]], question: Question, progress: Progress
) -> Answer:
    """Each process is a part of the plant, with the answers to its open checks."""
    if any(metric not in TIMED for metric in question.metrics):
        raise NoAnswerError("a rule is simulated only up to a time")
    whole = replace(question, keeps_all=True)
    require_support(SIMULATOR, whole)
    writer = _RuleWriter(whole.relevant, question.times)
    for process, answers in ruled:
        if isinstance(answers, ReadingRule):
            writer.add_listener(process, answers)
        elif process.open_checks:
            writer.add(process, answers, progress)
    return SOLVER.solve_under(whole, writer.tables(), progress)


def _term(place: int, value: int) -> int:
    with np.errstate(over="ignore"):
        return int(mix(mix(np.uint64(place + 1)) + np.uint64(value) * np.uint64(GOLDEN)))


class _RuleWriter:
    def __init__(self, whole: System, times: Sequence[Fraction]) -> None:
        self._whole = whole
        self._horizon = times[-1]
        self._ticks_per_unit = ticks_per_unit(whole, times)
        longest = max((delay.mean.exact for delay in whole.delays if delay.is_fixed), default=0)
        if 4 * (self._horizon + longest) * self._ticks_per_unit >= TICK_WORD_BASE:
            raise NoAnswerError("under a rule, periods and times may need at most 18 digits to be compared exactly")
        self._part_of_check: dict[int, int] = {}
        self._parts: list[rec.RulePartRecord] = []
        self._terms: list[rec.TermRecord] = []
        self._digits: list[rec.DigitRecord] = []
        self._entries: dict[int, list[rec.EntryRecord]] = {}
        self._rows: dict[bytes, int] = {}
        self._bytes = 0
        self._listener_of_check: dict[int, int] = {}
        self._decided_by_readings: set[int] = set()
        self._first_steps: list[int] = []
        self._steps: list[rec.StepRecord] = []
        self._successors: list[int] = []

    def tables(self) -> RuleTables:
        entries = (entry for signature in sorted(self._entries) for entry in self._entries[signature])
        return RuleTables(
            self._part_of_check,
            array_of(rec.RulePartRecord, self._parts),
            array_of(rec.TermRecord, self._terms),
            array_of(rec.DigitRecord, self._digits),
            array_of(rec.EntryRecord, entries),
            np.frombuffer(b"".join(self._rows), np.uint8).copy(),
            self._listener_of_check,
            self._decided_by_readings,
            np.array(self._first_steps, np.int64),
            array_of(rec.StepRecord, self._steps),
            np.array(self._successors, np.int64),
        )

    def add_listener(self, process: Process, rule: ReadingRule) -> None:
        in_whole = Counterparts(process.system, self._whole).of["check"]
        self._decided_by_readings |= {in_whole[check] for check in process.open_checks}
        for index, check in enumerate(process.system.checks):
            if check.conditions or index in process.open_checks:
                self._listener_of_check[in_whole[index]] = len(self._first_steps)
        first = len(self._steps)
        self._first_steps.append(first)
        for check_of_step, answer, successors in rule.steps:
            check_in_whole = in_whole[check_of_step] if successors else rec.NONE
            self._steps.append(rec.StepRecord(check_in_whole, answer, len(self._successors)))
            self._successors += [first + successor for successor in successors]

    def add(self, process: Process, answers: Answers, progress: Progress) -> None:
        indices = Counterparts(process.system, self._whole)
        self._part_of_check |= {indices.of["check"][check]: len(self._parts) for check in process.open_checks}
        terms = list(self._terms_of(process.system, indices))
        places = {(kind, index): len(self._terms) + number for number, (kind, index, _) in enumerate(terms)}
        digits = list(self._digits_of(process, indices))
        first_term = len(self._terms)
        first_digit = len(self._digits)
        self._terms += [record for _, _, record in terms]
        self._digits += digits
        self._parts.append(rec.RulePartRecord(first_term, len(self._terms), first_digit, len(self._digits)))
        for decision, origin, start, inside in self._occasions(process, answers):
            progress.tick()
            check, control = decision
            values = self._values(process, check, process.controller.shifted(control, origin))
            signature = _term(-1, indices.of["check"][check])
            signature += sum(_term(places[kind, index], value) for kind, index, value in values)
            bits = np.packbits(answers.at(process, decision, origin, inside)).tobytes()
            self._note(signature % 2**64, float(start) * _JUST_BEFORE, bits)

    def _note(self, signature: int, start: float, bits: bytes) -> None:
        if bits not in self._rows:
            self._rows[bits] = self._bytes
            self._bytes += len(bits)
        entries = self._entries.setdefault(signature, [])
        if not entries or entries[-1].row != self._rows[bits]:
            entries.append(rec.EntryRecord(np.uint64(signature), start if entries else -math.inf, self._rows[bits]))

    def _occasions(self, process: Process, answers: Answers) -> Iterator[tuple[Decision, int, Fraction, Fraction]]:
        """In the order of time: each decision, the tick from which its deadlines count, the time from which its answer
        holds, and a time at which to ask for that."""
        every = Stretches(process)
        yield from ((decision, 0, Fraction(0), Fraction(0)) for decision in every.begin.decisions)
        for stretch in every.until(process.ticks(self._horizon)):
            start = process.time(stretch.start)
            end = process.time(stretch.end)
            if between := every.decisions_between(stretch.controls):
                for first, last in pairwise([start, *answers.switches(start, end), end]):
                    yield from ((decision, stretch.start, first, (first + last) / 2) for decision in between)
            at_end = dict.fromkeys(decision for tape in stretch.instant.values() for decision in tape.decisions)
            yield from ((decision, stretch.end, end, end) for decision in at_end)

    def _terms_of(self, system: System, indices: Counterparts) -> Iterator[tuple[int, int, rec.TermRecord]]:
        """Each with its kind and its index in the part."""
        for index, check in enumerate(system.checks):
            in_whole = indices.of["check"][index]
            if check.period and (check.period.is_erlang or check.reset_by):
                has_first = bool(check.first and check.first.is_erlang)
                yield rec.TIMER_TERM, index, rec.TermRecord(rec.TIMER_TERM, in_whole, has_first)
            if not check.is_alarm:
                yield rec.WAITING_TERM, index, rec.TermRecord(rec.WAITING_TERM, in_whole)
        for kind, members in (
            (rec.JOB_TERM, "action"),
            (rec.CALL_TERM, "action"),
            (rec.SHELF_TERM, "stock"),
            (rec.ORDER_TERM, "stock"),
        ):
            yield from (
                (kind, index, rec.TermRecord(kind, in_whole)) for index, in_whole in enumerate(indices.of[members])
            )
        actions = zip(system.actions, indices.of["action"], strict=True)
        crews = {action.crew: self._whole.actions[in_whole].crew for action, in_whole in actions}
        for crew in sorted(called_out(system) & crews.keys()):
            yield rec.PRESENT_TERM, crew, rec.TermRecord(rec.PRESENT_TERM, crews[crew])

    def _digits_of(self, process: Process, indices: Counterparts) -> Iterator[rec.DigitRecord]:
        space = process.space
        stored = {node.slot: index for index, node in enumerate(self._whole.nodes) if isinstance(node, Stored)}
        axes = {event: (rec.LEVEL_DIGIT, in_whole) for event, in_whole in enumerate(indices.of["event"])}
        axes |= {
            bit: (rec.MEMORY_DIGIT, stored[slot])
            for bit, slot in zip(space.memory_bits, indices.of["slot"], strict=True)
        }
        axes |= {bit: (rec.REQUEST_DIGIT, indices.of["event"][event]) for event, bit in space.request_bits.items()}
        axes |= {bit: (rec.SIGNAL_DIGIT, indices.of["check"][check]) for check, bit in space.signal_bits.items()}
        return (rec.DigitRecord(*axes[axis], stride) for axis, stride in space.strides.items())

    def _values(self, process: Process, deciding: int, control: Control) -> Iterator[tuple[int, int, int]]:
        """The kind, index and value of each term of a signature."""
        system = process.system

        def progress(delay: Delay | None, stage_or_tick: int) -> int:
            is_tick = delay and delay.is_fixed
            return int(process.time(stage_or_tick) * self._ticks_per_unit) if is_tick else stage_or_tick

        for index, (check, timer) in enumerate(zip(system.checks, control.timers, strict=True)):
            if check.first and timer < 0:
                yield rec.TIMER_TERM, index, 2 * (timer + check.first.stages) + 1
            elif check.period and (check.period.is_erlang or check.reset_by):
                yield rec.TIMER_TERM, index, 2 * progress(check.period, timer)
            if not check.is_alarm:
                yield rec.WAITING_TERM, index, index != deciding and index in control.waiting
        for action, value in control.jobs:
            yield rec.JOB_TERM, action, progress(system.actions[action].duration, value)
        for call in control.calls:
            delay = 0 if call.delay is None else 1 + progress(system.actions[call.action].delay, call.delay)
            yield rec.CALL_TERM, call.action, 2 * delay + call.lacks_part
        for index, shelf in enumerate(control.shelves):
            yield rec.SHELF_TERM, index, shelf.on_hand
            yield from ((rec.ORDER_TERM, index, progress(system.stocks[index].lead, order)) for order in shelf.orders)
        at_work = {system.actions[action].crew for action in control.running}
        for crew in called_out(system) & {action.crew for action in system.actions}:
            yield rec.PRESENT_TERM, crew, crew in control.present - at_work
