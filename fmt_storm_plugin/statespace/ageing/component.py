"""The course of one component from its renewal equation: up to a time, or in the limit."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ...numerics.cells import Cells, gauss
from ...semantics.logic import evaluate
from ...semantics.metrics import Quantity
from ...semantics.prices import checks_done, jobs_ended, targets_treated, time_working
from ...semantics.system import System
from . import renewals, timeline
from .course import ONE_CELL, Course, Pattern
from .policy import Policy
from .renewals import (
    BORN,
    BORN_LATE,
    FAILED,
    FAILED_IN_JOB,
    FIRST,
    REBORN,
    REBORN_LATE,
    REPAIR,
    TIME_FAILED,
    Flow,
    Renewals,
)

Solution = tuple[Cells, Mapping[Flow, Floats]]
_TIME = "time"
# The share of the lives that may be lost from the grid, at the first level. It is halved at each.
_LOST = 1e-5


def _begin(cells: Cells, cases: int, *, where: Sequence[tuple[int, int]] | None = None, first: int = 0) -> Floats:
    """A unit mass at time 0 in the case `first`; or one at each of these nodes, in the cases from that on."""
    masses = np.zeros((len(cells), cells.order, cases))
    if where is None:
        masses[0, :, first] = gauss(cells.order)[1]
    for case, (cell, node) in enumerate(where or (), first):
        masses[cell, node, case] = 1.0
    return masses


@lru_cache(maxsize=1024)
def _over_time(
    policy: Policy, times: tuple[Fraction, ...], level: int, until_failure: bool, for_curves: bool
) -> Solution:
    line = timeline.up_to(policy, times, level, for_curves=for_curves)
    solved = Renewals(policy, line, level, {FIRST: _begin(line.cells, 1)}, until_failure=until_failure, is_closed=True)
    flows = {**solved.flows, _TIME: line.cells.weights[..., None]}
    if not solved.counts_checks:
        flows |= {renewals.checks(number): np.zeros_like(flows[_TIME]) for number in range(len(policy.rounds))}
        for cell, number in ((cell, number) for cell, numbers in line.due.items() for number in numbers):
            flows[renewals.checks(number)][cell, :, 0] = gauss(line.cells.order)[1]
    return line.cells, flows


@lru_cache(maxsize=1024)
def _in_the_limit(policy: Policy, discount: float, level: int, until_failure: bool, for_curves: bool) -> Solution:
    """Each life is followed until the next begins, from each node of one cycle of the calendar. That gives a Markov
    chain over those nodes, whose first state is the first life."""
    if len(policy.rounds) > 1 or any(not 0 < each.first <= each.period for each in policy.rounds if not policy.by_age):
        raise NoAnswerError("in the long run it takes one timed check, which first falls due within its period")
    line = timeline.of_one_life(policy, discount, level, for_curves=for_curves)
    cells, cycle = line.cells, line.cycle
    nodes = [(cell, node) for cell in range(cycle) for node in range(cells.order)]
    may_wait = cycle and (policy.rounds[0].stage or (policy.blocks and not until_failure))
    kinds = [(BORN, REBORN), (BORN_LATE, REBORN_LATE)][: 1 + bool(may_wait)]
    each = len(nodes) or 1
    cases = 1 + each * len(kinds)
    given: dict[Flow, Floats] = {FIRST: _begin(cells, cases)} | {
        born: _begin(cells, cases, where=nodes or None, first=1 + place * each) for place, (born, _) in enumerate(kinds)
    }
    solved = Renewals(policy, line, level, given, until_failure=until_failure, is_closed=False)
    flows, fading = solved.flows, np.exp(-discount * cells.nodes)
    # How long after its place in the first cycle each node lies.
    later = cells.nodes - np.tile(cells.nodes[:cycle], (len(cells) // cycle, 1)) if cycle else cells.nodes

    def folded(masses: Floats) -> Floats:
        return (
            masses.reshape(-1, cycle, *masses.shape[1:]).sum(axis=0)
            if cycle
            else masses.sum(axis=(0, 1), keepdims=True)
        )

    def chain(weights: Floats | float) -> Floats:
        """From each state, in a column, to the next."""
        rows = (folded(flows[reborn] * np.asarray(weights)[..., None]).reshape(each, cases) for _, reborn in kinds)
        return np.vstack([np.zeros(cases), *rows])

    moves, failures = chain(1.0), (flows[FAILED] + flows[FAILED_IN_JOB]) * until_failure
    moves[0] = failures.sum(axis=(0, 1))  # which starts it all again
    if np.abs(moves.sum(axis=0) - 1).max() > _LOST / 2**level:
        raise NoAnswerError("not every life is followed by another")
    if discount:
        visits = discount * np.linalg.solve(np.eye(cases) - chain(np.exp(-discount * later)), np.eye(cases)[0])
        found = {flow: np.tensordot(fading, masses @ visits, 2).reshape(1, 1, 1) for flow, masses in flows.items()}
        return ONE_CELL, _with_plain_checks(policy, solved, found | {_TIME: np.ones((1, 1, 1))}, ONE_CELL, discount)
    balance = np.vstack([np.eye(cases) - moves / moves.sum(axis=0), np.ones(cases)])
    visits = np.linalg.lstsq(balance, np.eye(cases + 1)[-1])[0]
    length = float((chain(later).sum(axis=0) + np.tensordot(cells.nodes, failures, 2)) @ visits)
    if until_failure:
        return ONE_CELL, {_TIME: np.full((1, 1, 1), length / rate if (rate := moves[0] @ visits) > 0 else math.nan)}
    one = Cells(cells.starts[:cycle], cells.lengths[:cycle], cells.order) if cycle else ONE_CELL
    found = {flow: folded(masses @ visits)[..., None] * one.ends[-1] / length for flow, masses in flows.items()}
    return one, _with_plain_checks(policy, solved, found | {_TIME: one.weights[..., None]}, one, 0.0)


def _with_plain_checks(
    policy: Policy, solved: Renewals, flows: dict[Flow, Floats], cells: Cells, discount: float
) -> dict[Flow, Floats]:
    if not policy.rounds or solved.counts_checks:
        return flows
    first, period = float(policy.rounds[0].first), float(policy.rounds[0].period)
    rate = discount * math.exp(-discount * first) / -math.expm1(-discount * period) if discount else 1 / period
    return flows | {renewals.checks(0): rate * cells.weights[..., None]}


def course_of_component(
    system: System,
    policy: Policy,
    outputs: Sequence[int],
    times: tuple[Fraction, ...] | None,
    level: int,
    *,
    until_failure: bool = False,
    discount: float = 0.0,
    for_curves: bool = False,
) -> Course:
    """Without `times`, in the limit. Only there does the `discount` count."""
    for_curves = for_curves and any(stage.law for stage in policy.repair or ())
    if times is None:
        cells, found = _in_the_limit(policy, discount, level, until_failure, for_curves)
    else:
        cells, found = _over_time(policy, times, level, until_failure, for_curves)
    flows = defaultdict(lambda: np.zeros_like(found[_TIME]), found)
    timed = [check for check in system.checks if check.period]
    jobs = dict(zip([REPAIR], (check for check in system.checks if check.is_alarm), strict=False)) | dict(
        enumerate(timed)
    )

    def pattern(job: int | None, *, failed: bool) -> Pattern:
        holds = evaluate(system.nodes, lambda _: failed, outputs, running=[] if job is None else [jobs[job].action])
        return tuple(bool(holds[node]) for node in outputs)

    up, down = pattern(None, failed=False), pattern(None, failed=True)
    spent: dict[Pattern, Floats] = defaultdict(lambda: np.zeros_like(found[_TIME]))
    failures: dict[tuple[Pattern, Pattern], Floats] = defaultdict(lambda: np.zeros_like(found[_TIME]))
    counts: dict[Quantity, Floats] = defaultdict(lambda: np.zeros_like(found[_TIME]))
    stage = policy.rounds[0].stage if policy.rounds else None
    in_job = pattern(0, failed=False) if stage and stage.works else up
    stopped = flows[renewals.working(0, is_sound=True)]
    spent[up] += flows[_TIME] - flows[TIME_FAILED] - stopped
    spent[in_job] += stopped
    spent[down] += flows[TIME_FAILED]
    failures[up, down] += flows[FAILED]
    failures[in_job, down] += flows[FAILED_IN_JOB]
    for job, check in jobs.items():
        action = system.actions[check.action]
        counts[checks_done(check)] += flows[renewals.checks(job)]
        counts[time_working(action)] += flows[renewals.working(job)]
        for quantity in (jobs_ended(action), targets_treated(action)):
            counts[quantity] += flows[renewals.ended(job)]
    return Course(cells, up, dict(spent), dict(failures), dict(counts))
