"""Short rules that count readings, as in "renew after two in a row", and the search for the best of them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ..common.progress import Progress
from ..numerics.pomdp.plans import Plans, values_of
from .observing import Observed
from .parts import Part

NEVER = 0
_IN_A_ROW = (1, 2, 3, 4, NEVER)
_LOOKS = (NEVER, 1, 2, 3, 4, 6, 8, 12, 16, 24, 36, 52)
# Budgets of time, in plans times observations: for one rule, and for all.
_WORK_OF_ONE = 40_000
_WORK_OF_ALL = 400_000
# A move must gain more than rounding.
_LEAST_GAIN = 1e-7


class ReadingCounts(NamedTuple):
    """For one check: how often each target has been noticed `in_a_row`, and the `looks` since it last started its
    job. As a rule, the counts at which it starts the job."""

    in_a_row: tuple[int, ...]
    looks: int


@dataclass(frozen=True)
class CountingRule:
    part: Part
    limits: Mapping[int, ReadingCounts]

    def sentences(self) -> Iterator[str]:
        system = self.part.system
        for check, (in_a_row, looks) in self.limits.items():
            targets = (system.events[condition.event].name for condition in system.checks[check].conditions)
            clauses = [f"if {name} is noticed{_times(n)}" for name, n in zip(targets, in_a_row, strict=True) if n]
            if looks:
                clauses = [*clauses, f"at the latest after {looks} looks"] if looks > 1 else ["every time"]
            job = self.part.system.job_of(check)
            order = f"start {job} {', or '.join(clauses)}" if clauses else f"never start {job}"
            yield f"At {system.checks[check].name}, {order}."


def _times(count: int) -> str:
    return {1: "", 2: " twice in a row"}.get(count, f" {count} times in a row")


@cache
def _after_reading(counts: ReadingCounts, limits: ReadingCounts, reading: int) -> ReadingCounts:
    """What the rule doesn't go by isn't counted."""
    both = enumerate(zip(counts.in_a_row, limits.in_a_row, strict=True))
    in_a_row = tuple(count + 1 if limit and reading >> bit & 1 else 0 for bit, (count, limit) in both)
    return ReadingCounts(in_a_row, counts.looks + 1 if limits.looks else 0)


@cache
def _says_yes(counts: ReadingCounts, limits: ReadingCounts) -> bool:
    pairs = zip((*counts.in_a_row, counts.looks), (*limits.in_a_row, limits.looks), strict=True)
    return any(limit and count >= limit for count, limit in pairs)


def plans_of(observed: Observed, limits: Mapping[int, ReadingCounts], most: float = math.inf) -> Plans | None:
    """A plan for each node and each state of the counts that occurs. None if they are more than `most`."""
    checks = observed.process.system.checks
    zeros = {check: ReadingCounts((0,) * len(checks[check].conditions), 0) for check in limits}
    met = [(0, tuple(zeros.values()))]
    numbers = {met[0]: 0}
    options = []
    following = []
    for node, state in met:
        if len(met) > most:
            return None
        counts = dict(zip(limits, state, strict=True))
        answers = {check: _says_yes(counts[check], limits[check]) for check in limits}
        meanings = enumerate(observed.meanings[node])
        option, meaning = next(each for each in meanings if all(answers[c] == yes for c, yes in each[1].answers))
        counts |= {check: zeros[check] for check, is_yes in meaning.answers if is_yes}
        outcomes = [counts]
        for check in meaning.read:
            readings = range(1 << len(checks[check].conditions))
            if check in limits:
                outcomes = [
                    each | {check: _after_reading(each[check], limits[check], reading)}
                    for each in outcomes
                    for reading in readings
                ]
            else:
                outcomes = [each for each in outcomes for _ in readings]
        row = [0] * observed.problem.most_observations
        for place, successor in enumerate(observed.problem.nodes[node][option].successors.tolist()):
            if (key := (successor, tuple(outcomes[place].values()))) not in numbers:
                numbers[key] = len(met)
                met.append(key)
            row[place] = numbers[key]
        options.append(option)
        following.append(row)
    return Plans(np.array([node for node, _ in met]), np.array(options), np.array(following, np.intp))


class Counted(NamedTuple):
    rule: CountingRule
    plans: Plans
    value: float


def best_counting_rule(part: Part, observed: Observed, share_of_work: float, progress: Progress) -> Counted:
    """From the model's own rule, the counts of all checks together, or of one, take the values that help most, until
    none do."""
    problem = observed.problem
    checks = part.system.checks
    written = {
        check: ReadingCounts((1,) * len(checks[check].conditions), int(checks[check].always))
        for check in part.open_checks
    }
    best = _valued(part, observed, written, math.inf)
    assert best
    tried = {tuple(written.values())}
    work_left = _WORK_OF_ALL * share_of_work
    most = _WORK_OF_ONE / max(problem.most_observations, 1)
    with_looks = False  # those rules take the longest to value, so they come last
    while work_left > 0:
        before = best
        for limits in _neighbours(before.rule.limits, with_looks=with_looks):
            if work_left > 0 and (key := tuple(limits.values())) not in tried:
                progress.tick("trying short rules")
                tried.add(key)
                found = _valued(part, observed, limits, most)
                work_left -= found.plans.following.size if found else _WORK_OF_ONE
                best = found if found and found.value < best.value * (1 - _LEAST_GAIN) else best
        if best is before and with_looks:
            break
        with_looks |= best is before
    return best


def _neighbours(limits: Mapping[int, ReadingCounts], *, with_looks: bool) -> Iterator[dict[int, ReadingCounts]]:
    """A longer count may pay only together with a latest look."""
    for check, (in_a_row, looks) in limits.items():
        for place, count in product(range(len(in_a_row)), _IN_A_ROW):
            yield {**limits, check: ReadingCounts((*in_a_row[:place], count, *in_a_row[place + 1 :]), looks)}
        yield from ({**limits, check: ReadingCounts(in_a_row, other)} for other in (looks - 1, looks + 1) if other > 1)
    for moving, count in product([*([check] for check in limits), list(limits)], _IN_A_ROW):
        for looks in _LOOKS if with_looks else (NEVER,):
            if count == NEVER or not 0 < looks <= count:
                yield {
                    **limits,
                    **{check: ReadingCounts((count,) * len(limits[check].in_a_row), looks) for check in moving},
                }


def _valued(part: Part, observed: Observed, limits: Mapping[int, ReadingCounts], most: float) -> Counted | None:
    if (plans := plans_of(observed, limits, most)) is None:
        return None
    value = values_of(observed.problem, plans)[0] @ observed.problem.start
    return Counted(CountingRule(part, limits), plans, float(value))
