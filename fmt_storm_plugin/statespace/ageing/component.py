"""The course of one component from its renewal equation: up to a time, or in the limit.

Up to a time, `renewals` is solved from one life at time 0. In the limit, the renewal-reward theorem gives

    rate of a flow = E[its amount in a cycle] / E[length of a cycle].

Under a calendar the cycle is the calendar's, and the lives that begin in it are the fixed point of the linear map from
those of one cycle to those of the next.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache

import numpy as np

from ...common.arrays import Floats
from ...common.errors import NoAnswerError
from ...common.work import spend
from ...numerics.cells import Cells, gauss
from ...semantics.lifetimes import Life
from ...semantics.logic import evaluate
from ...semantics.metrics import Quantity
from ...semantics.prices import checks_done, jobs_ended, targets_treated, time_working
from ...semantics.system import System
from . import renewals, timeline
from .course import ONE_CELL, Course, Pattern, weights_until
from .renewals import (
    BORN,
    BORN_LATE,
    FAILED,
    FAILED_IN_JOB,
    FIRST,
    REBORN,
    REBORN_LATE,
    REPAIR,
    STOPPED,
    TIME_FAILED,
    Flow,
    Renewals,
)
from .upkeep import Upkeep

_TIME = "time"
# The share of the lives that may be lost from the grid, at the first level. It is halved at each.
_LOST = 1e-5
# The probability of being up is 1 less that of having failed.
_LEAST_SURVIVAL = 1e-9
# The limit takes over where a time is at least so many settling times.
_FAR = 2
# A discount this many times faster than a cell is long would outrun its polynomial. After the second, nothing is left.
_DISCOUNT_PER_CELL = 2
_FADED = 750


@dataclass(frozen=True)
class Solution:
    """`chances` has what `Renewals.chances_after` gives at each time. `seconds` is its nominal work."""

    cells: Cells
    flows: Mapping[Flow, Floats]
    seconds: float
    chances: Mapping[float, Mapping[Flow, float]] = field(default_factory=dict)
    residual: float = 0.0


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
    upkeep: Upkeep, times: tuple[Fraction, ...], level: int, until_failure: bool, for_curves: bool
) -> Solution:
    line = timeline.up_to(upkeep, times, level, for_curves=for_curves)
    solved = Renewals(upkeep, line, level, {FIRST: _begin(line.cells, 1)}, until_failure=until_failure, is_closed=True)
    flows = {**solved.flows, _TIME: line.cells.weights[..., None]}
    if not solved.counts_checks:
        flows |= {renewals.checks(number): np.zeros_like(flows[_TIME]) for number in range(len(upkeep.rounds))}
        for cell, number in ((cell, number) for cell, numbers in line.due.items() for number in numbers):
            flows[renewals.checks(number)][cell, :, 0] = gauss(line.cells.order)[1]
    chances = {time: solved.chances_after(time) for time in map(float, times)}
    return Solution(line.cells, flows, solved.seconds, chances)


def _far_ahead(
    upkeep: Upkeep,
    times: tuple[Fraction, ...],
    settling: timeline.SettledSpan,
    level: int,
    discount: float,
    for_curves: bool,
) -> Solution:
    """Up to the time when it has settled, and from there on at the rates of the limit.

    Each later rate is a mean of earlier ones, over as long as a life and its repair can last. So it differs from its
    limit by no more than the rates did while they were `settling`, and that is the residual.
    """
    settled = Fraction(f"{settling.end:.4g}")
    early = _over_time(upkeep, (*(time for time in times if time < settled), settled), level, False, for_curves)
    limit = _in_the_limit(upkeep, 0.0, level, False, for_curves)
    rates = {flow: float(masses.sum()) for flow, masses in limit.flows.items()}
    start = float(settled)
    count = int(np.searchsorted(early.cells.starts + early.cells.lengths / 2, start * (1 + 1e-14), "right"))
    late_times = [float(time) for time in times if time >= settled]
    fading = np.arange(start, _FADED / discount, _DISCOUNT_PER_CELL / discount) if discount else np.zeros(0)
    edges = np.unique([start, *late_times, *fading[fading < late_times[-1]]])
    late = Cells(edges[:-1], np.diff(edges), early.cells.order)
    cells = Cells(
        np.append(early.cells.starts[:count], late.starts),
        np.append(early.cells.lengths[:count], late.lengths),
        late.order,
    )
    flows = {
        flow: np.concatenate([masses[:count], rates.get(flow, 0.0) * late.weights[..., None]])
        for flow, masses in early.flows.items()
    }
    chances = {time: defaultdict(float, rates) for time in late_times}
    window = slice(int(np.searchsorted(cells.ends, settling.start)), count)
    lengths = cells.lengths[window]
    residual = 0.0
    for flow in (flow for flow in (FAILED, TIME_FAILED, STOPPED, renewals.ended(0)) if rates.get(flow)):
        excess = flows[flow][window].sum(axis=(1, 2)) / rates[flow] - lengths
        residual = max(residual, float(np.abs(excess / np.maximum(lengths, lengths.max() / 4)).max()))
    return Solution(cells, flows, early.seconds + limit.seconds, {**early.chances, **chances}, residual)


@lru_cache(maxsize=1024)
def _in_the_limit(upkeep: Upkeep, discount: float, level: int, until_failure: bool, for_curves: bool) -> Solution:
    """Each life is followed until the next begins, from each node of one cycle of the calendar. That gives a Markov
    chain over those nodes, whose first state is the first life."""
    if len(upkeep.rounds) > 1 or any(not 0 < each.first <= each.period for each in upkeep.rounds if not upkeep.by_age):
        raise NoAnswerError("in the long run it takes one timed check, which first falls due within its period")
    line = timeline.of_one_life(upkeep, discount, level, for_curves=for_curves)
    cells = line.cells
    cycle = line.cycle
    nodes = [(cell, node) for cell in range(cycle) for node in range(cells.order)]
    may_wait = cycle and (upkeep.rounds[0].stage or (upkeep.blocks and not until_failure))
    kinds = [(BORN, REBORN), (BORN_LATE, REBORN_LATE)][: 1 + bool(may_wait)]
    each = len(nodes) or 1
    cases = 1 + each * len(kinds)
    given: dict[Flow, Floats] = {FIRST: _begin(cells, cases)} | {
        born: _begin(cells, cases, where=nodes or None, first=1 + place * each) for place, (born, _) in enumerate(kinds)
    }
    solved = Renewals(upkeep, line, level, given, until_failure=until_failure, is_closed=False)
    flows = solved.flows
    fading = np.exp(-discount * cells.nodes)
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

    moves = chain(1.0)
    failures = (flows[FAILED] + flows[FAILED_IN_JOB]) * until_failure
    moves[0] = failures.sum(axis=(0, 1))  # which starts it all again
    if np.abs(moves.sum(axis=0) - 1).max() > _LOST / 2**level:
        raise NoAnswerError("not every life is followed by another")
    if discount:
        visits = discount * np.linalg.solve(np.eye(cases) - chain(np.exp(-discount * later)), np.eye(cases)[0])
        found = {flow: np.tensordot(fading, masses @ visits, 2).reshape(1, 1, 1) for flow, masses in flows.items()}
        found = _with_plain_checks(upkeep, solved, found | {_TIME: np.ones((1, 1, 1))}, ONE_CELL, discount)
        return Solution(ONE_CELL, found, solved.seconds)
    balance = np.vstack([np.eye(cases) - moves / moves.sum(axis=0), np.ones(cases)])
    visits = np.linalg.lstsq(balance, np.eye(cases + 1)[-1])[0]
    length = float((chain(later).sum(axis=0) + np.tensordot(cells.nodes, failures, 2)) @ visits)
    if until_failure:
        mean_time = length / rate if (rate := moves[0] @ visits) > 0 else math.nan
        return Solution(ONE_CELL, {_TIME: np.full((1, 1, 1), mean_time)}, solved.seconds)
    one = Cells(cells.starts[:cycle], cells.lengths[:cycle], cells.order) if cycle else ONE_CELL
    found = {flow: folded(masses @ visits)[..., None] * one.ends[-1] / length for flow, masses in flows.items()}
    found = _with_plain_checks(upkeep, solved, found | {_TIME: one.weights[..., None]}, one, 0.0)
    return Solution(one, found, solved.seconds)


def _with_plain_checks(
    upkeep: Upkeep, solved: Renewals, flows: dict[Flow, Floats], cells: Cells, discount: float
) -> dict[Flow, Floats]:
    if not upkeep.rounds or solved.counts_checks:
        return flows
    first = float(upkeep.rounds[0].first)
    period = float(upkeep.rounds[0].period)
    rate = discount * math.exp(-discount * first) / -math.expm1(-discount * period) if discount else 1 / period
    return flows | {renewals.checks(0): rate * cells.weights[..., None]}


def solution_of(
    upkeep: Upkeep,
    times: tuple[Fraction, ...] | None,
    level: int,
    *,
    until_failure: bool = False,
    discount: float = 0.0,
    for_curves: bool = False,
) -> Solution:
    """Without `times`, in the limit. Only there does the `discount` weigh the flows."""
    for_curves = for_curves and any(stage.law for stage in upkeep.repair or ())
    if times is None:
        solution = _in_the_limit(upkeep, discount, level, until_failure, for_curves)
    elif not until_failure and (settling := timeline.settling_of(upkeep, level)) and _FAR * settling.end < times[-1]:
        solution = _far_ahead(upkeep, times, settling, level, discount, for_curves)
    else:
        solution = _over_time(upkeep, times, level, until_failure, for_curves)
    spend(solution.seconds)
    return solution


def failures_of_renewals(life: Life, span: Fraction, discount: float, level: int) -> tuple[float, float]:
    """The discounted number in this span, if each is replaced at once; and its residual."""
    upkeep = Upkeep(life, life, Fraction(0), repair=(), success=1.0, rounds=(), by_age=False, blocks=False)
    solution = solution_of(upkeep, (span,), level, discount=discount)
    weights = weights_until(solution.cells, float(span), discount)
    return float(np.tensordot(weights, solution.flows[FAILED][..., 0], 2)), solution.residual


def course_of_component(
    system: System,
    upkeep: Upkeep,
    outputs: Sequence[int],
    times: tuple[Fraction, ...] | None,
    level: int,
    *,
    until_failure: bool = False,
    discount: float = 0.0,
    for_curves: bool = False,
) -> Course:
    """The keywords are those of `solution_of`."""
    solution = solution_of(upkeep, times, level, until_failure=until_failure, discount=discount, for_curves=for_curves)
    found = solution.flows
    flows = defaultdict(lambda: np.zeros_like(found[_TIME]), found)
    timed = [check for check in system.checks if check.period]
    jobs = dict(zip([REPAIR], (check for check in system.checks if check.is_alarm), strict=False)) | dict(
        enumerate(timed)
    )

    def pattern(job: int | None, *, failed: bool) -> Pattern:
        holds = evaluate(system.nodes, lambda _: failed, outputs, running=[] if job is None else [jobs[job].action])
        return tuple(bool(holds[node]) for node in outputs)

    up = pattern(None, failed=False)
    down = pattern(None, failed=True)
    spent: dict[Pattern, Floats] = defaultdict(lambda: np.zeros_like(found[_TIME]))
    failures: dict[tuple[Pattern, Pattern], Floats] = defaultdict(lambda: np.zeros_like(found[_TIME]))
    counts: dict[Quantity, Floats] = defaultdict(lambda: np.zeros_like(found[_TIME]))
    stage = upkeep.rounds[0].stage if upkeep.rounds else None
    in_job = pattern(0, failed=False) if stage and stage.works else up
    stopped = flows[STOPPED]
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
    moments: dict[float, dict[Pattern, Floats]] = {}
    for time, chances in solution.chances.items():
        moments[time] = defaultdict(lambda: np.zeros(1))
        moments[time][up] += 1 - chances[TIME_FAILED] - chances[STOPPED]
        moments[time][in_job] += chances[STOPPED]
        moments[time][down] += chances[TIME_FAILED]
    return Course(
        solution.cells, up, dict(spent), dict(failures), dict(counts), moments, _LEAST_SURVIVAL, solution.residual
    )
